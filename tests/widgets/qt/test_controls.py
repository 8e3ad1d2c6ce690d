import numpy as np
import pytest
import tifffile
from qtpy.QtCore import QLocale, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication, QComboBox, QLineEdit, QSlider

import napari_local_kernels as lk
from driving import click, fill, noisy_steps, pick, press, run, settle, shown_settings, visible
from napari_local_kernels._model.curves import NAMED_CURVES
from napari_local_kernels._settings.fields import FIELDS
from napari_local_kernels._widgets.qt.compare import CompareWidget
from napari_local_kernels._widgets.qt.denoise import DenoiseWidget
from napari_local_kernels._widgets.qt.folder import FolderWidget


def shown_fields(widget):
    QApplication.processEvents()
    return {name for name, field in widget.form.fields.items() if field.native.isVisible()}


def test_the_strength_comes_first_and_the_rest_is_one_click_away(source, denoise):
    assert denoise.form.preset.current_choice == "Auto"
    boxes = {name for name, field in FIELDS.items() if field.kind == "flag"}
    assert shown_fields(denoise) - boxes == {"sigma"}
    fill(denoise, preset="Bilateral")
    click(denoise.form.fold_button)
    assert shown_fields(denoise) - boxes == {"sigma", "method", "curve", "gamma", "window"}
    click(denoise.form.more_button)
    assert shown_fields(denoise) == set(denoise.session.settings.applicable(source))
    typed = {name for name, field in FIELDS.items() if field.group in ("everyday", "further")}
    assert denoise.form.fields.keys() >= typed
    assert set(denoise.form.fields["method"].choices) >= {"local", "map", "transform", "adaptive"}
    assert set(denoise.form.fields["curve"].choices) == set(NAMED_CURVES)


def test_what_is_typed_arrives_unrounded_and_stays_as_typed(viewer, source, denoise):
    fill(denoise, preset="Bilateral", window="5 x 9", curve="Cauchy kernel")
    for typed in ("1e-6", "20000", "0.123456789012"):
        fill(denoise, gamma=typed)
        assert shown_settings(denoise).curve == lk.kernels.Cauchy(float(typed))
        assert denoise.form.fields["gamma"].text.value == typed
    assert shown_settings(denoise).window == (5, 9)
    viewer.add_image(noisy_steps((20, 20)))
    settle(denoise)
    assert denoise.form.preset.current_choice == "Auto"
    pick(denoise.layer_box, "cells")
    assert denoise.form.fold_button.text.endswith("Settings: Bilateral, changed")
    assert denoise.form.fields["gamma"].value == 0.123456789012

    window = denoise.form.fields["window"]
    window.slider.value = window.slider.min
    assert shown_settings(denoise).window == 3


def test_a_decimal_comma_is_read_and_written(source, denoise):
    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        fill(denoise, preset="Huber TV", gamma="1,234")
        assert "," in denoise.form.fields["sigma"].text.value
        assert shown_settings(denoise).gamma == 1.234
    finally:
        QLocale.setDefault(usual)


def test_bad_text_switches_run_off_with_the_reason(source, compare):
    for name, bad, reason in [
        ("sigma", "much", "Strength σ must be a number"),
        ("gamma", "20,000", "such as 2.5"),
        ("gamma", "nan", "gamma"),
        ("window", "5.5", "odd number"),
    ]:
        fill(compare, **{name: bad})
        assert not compare.run_button.enabled
        assert reason in compare.warning.value
        assert compare.form.fields[name].text.value == bad
        fill(compare, **{name: 1 if name == "sigma" else 5})
        assert compare.run_button.enabled


def test_b_flips_and_never_types(viewer, source, denoise):
    fill(denoise, preset="Huber TV")
    (result,) = run(denoise)
    before = shown_settings(denoise)
    QTest.keyClick(denoise.form.fields["sigma"].text.native, Qt.Key.Key_B)
    assert (visible(viewer), denoise.check.flip_button.text) == ([source], "After (B)")
    QTest.keyClick(denoise.form.preset.native, Qt.Key.Key_B)  # B as in Bilateral
    assert (result.visible, shown_settings(denoise)) == (True, before)
    denoise.tabs.setCurrentIndex(1)
    click(denoise.check.flip_button)
    assert not result.visible


def test_the_buttons_reach_the_session(viewer, source, denoise, choose_file, tmp_path):
    fill(denoise, preset="Bilateral", gamma=222)
    assert not denoise.files.save_image.enabled
    denoise.tabs.setCurrentIndex(1)
    pick(denoise.check.plot_box, "Line profile")
    settle(denoise)
    plot = denoise.check.canvases["Line profile"]
    (result,) = run(denoise)
    assert [line.get_label() for line in plot.figure.axes[0].lines] == [
        "source", "result",
    ]  # fmt: skip
    pick(denoise.check.plot_box, "Faint spots")
    denoise.tabs.setCurrentIndex(0)
    choose_file(tmp_path / "settings")
    click(denoise.files.save)
    fill(denoise, gamma=5)
    click(denoise.files.reuse)
    assert denoise.form.fields["gamma"].value == 222
    fill(denoise, gamma=5)
    choose_file(tmp_path / "settings.json")
    click(denoise.files.load)
    assert denoise.form.fields["gamma"].value == 222
    click(denoise.files.copy)
    assert "Gaussian(gamma=222.0)" in QApplication.clipboard().text()
    assert "uint16" in denoise.files.dtype_box.text
    click(denoise.files.dtype_box)
    choose_file(tmp_path / "out")
    press(denoise, denoise.files.save_image)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), result.data.round())
    choose_file(tmp_path / "out.tif")
    click(denoise.files.load)
    assert "out.tif" in denoise.status.value
    press(denoise, denoise.files.open_image)
    assert denoise.layer_box.current_choice == "out"


def test_axes_are_named_and_chosen_and_names_stay_text(viewer, denoise):
    viewer.add_image(noisy_steps((4, 20, 20)), axis_labels=("<b>deep</b>", "y", "x"))
    fill(denoise, preset="Bilateral")
    form = denoise.axes_form
    assert "<b>deep</b>" in form.description.native.text()
    assert form.description.native.textFormat() == Qt.TextFormat.PlainText
    click(form.fold_button)
    form.letters.value, form.size.text.value = "ZYX", "0,4 x 0.2 x 0.2"
    press(denoise, form.apply_button)
    assert shown_settings(denoise).spacing == (0.4, 0.2, 0.2)
    pick(form.axes, "Plane by plane (Y, X)")
    viewer.add_points()  # napari resets the choices of magicgui's lists
    assert shown_settings(denoise).axes == (-2, -1)
    assert form.axes.current_choice == "Plane by plane (Y, X)"


def test_neighbouring_frames_are_offered_for_a_movie_with_auto(viewer, source, denoise):
    assert not denoise.form.time_box.visible
    viewer.add_image(noisy_steps((4, 24, 24)), axis_labels=list("TYX"))
    settle(denoise)
    click(denoise.form.time_box)
    click(denoise.form.fields["remove_outliers"])
    assert (shown_settings(denoise).time_axis, shown_settings(denoise).remove_outliers) == (
        -3,
        True,
    )
    fill(denoise, preset="Bilateral")
    assert not denoise.form.time_box.visible


def test_long_messages_scroll_and_short_ones_do_not(source, denoise):
    denoise.session.say("a line\nand another")
    click(denoise.notes.more_button)
    for lines, scrolls in ((3, False), (40, True), (1, False)):
        denoise.session.say("\n".join(["a line"] * lines))
        QApplication.processEvents()
        assert denoise.notes.verticalScrollBar().isVisible() == scrolls
        assert (denoise.status.native.height() > denoise.notes.height()) == scrolls
        assert denoise.native.height() == 640


def test_compare_lists_its_runs_and_labels_the_histogram(source, compare, choose_file, tmp_path):
    legend = compare.canvases["Curves"].figure.axes[0].get_legend()
    assert "histogram" in legend.get_texts()[0].get_text()
    run(compare)
    click(compare.replace_box)
    fill(compare, sigma=0.5)
    run(compare)
    assert [compare.table.item(row, 1).text() for row in range(2)] == ["1", "0.5"]
    assert len(compare.viewer.layers) == 4
    for name, canvas in compare.canvases.items():
        compare.tabs.setCurrentWidget(canvas)
        assert canvas.figure.axes[0].lines, name
    choose_file(tmp_path / "figures")
    click(compare.csv_button)
    assert "psnr" in (tmp_path / "figures.csv").read_text("utf-8-sig")


def test_the_folder_widget_shows_each_file_and_the_failures(show, choose_file, tmp_path):
    (raw := tmp_path / "raw").mkdir()
    tifffile.imwrite(raw / "a.tif", noisy_steps((40, 48)).astype(np.uint16))
    (raw / "b.tif").write_bytes(b"II*\0")
    widget = show(FolderWidget)
    assert not widget.run_button.enabled
    widget.source.value = str(raw)
    widget.changes["strength"].text.value = "0.7"
    pick(widget.writing["dtype"], "Each source's type")
    run(widget)
    assert [widget.table.item(row, 1).text()[:4] for row in range(2)] == ["done", "fail"]
    assert widget.problems.toPlainText().startswith("cannot read b.tif: ")
    assert tifffile.imread(tmp_path / "raw_denoised" / "a.tif").dtype == np.uint16
    click(widget.copy_button)
    assert "--strength 0.7" in QApplication.clipboard().text()


@pytest.mark.parametrize("kind", [DenoiseWidget, CompareWidget, FolderWidget])
def test_every_control_has_a_tooltip(source, show, kind):
    native = show(kind).native
    controls = [
        control
        for sort in (QAbstractButton, QComboBox, QLineEdit, QSlider)
        for control in native.findChildren(sort)
        # Qt's own controls have parts.
        if not control.objectName().startswith(("qt_", "Scroll"))
        and not control.inherits("QTableCornerButton")
    ]
    assert len(controls) > 10
    for control in controls:
        assert control.toolTip() or control.parent().toolTip(), control


def test_the_check_tab_copies_methods_and_saves_a_report(source, denoise, choose_file, tmp_path):
    fill(denoise, preset="Bilateral")
    denoise.tabs.setCurrentIndex(1)
    settle(denoise)
    assert "In another exposure" in denoise.check.verdict.value
    assert denoise.form.fields["keep_spots"].native.isVisible()
    click(denoise.check.methods_button)
    assert "denoised with napari-local-kernels" in QApplication.clipboard().text()
    choose_file(tmp_path / "report")
    press(denoise, denoise.check.report_button)
    assert "Check of cells" in (tmp_path / "report.html").read_text("utf-8")


def test_the_rest_of_a_message_is_a_click_away(denoise):
    denoise.session.warning = "One. Two."
    denoise.session.say("Done. Well.\nMore to say.")
    assert (denoise.warning.value, denoise.status.value) == ("One.", "Done. Well.")
    click(denoise.notes.more_button)
    assert (denoise.warning.value, denoise.status.value) == (
        "One. Two.",
        "Done. Well.\nMore to say.",
    )


def test_a_long_number_is_shown_short_and_kept_whole(source, compare):
    compare.session.settings.set("gamma", 249.779468123)
    fill(compare, sigma="0.123456789")
    gamma, sigma = (compare.form.fields[name] for name in ("gamma", "sigma"))
    assert (gamma.text.value, sigma.text.value) == ("249.779", "0.123456789")
    assert gamma.value == shown_settings(compare).gamma == 249.779468123
    fill(compare, gamma="249.779")
    assert shown_settings(compare).gamma == 249.779
