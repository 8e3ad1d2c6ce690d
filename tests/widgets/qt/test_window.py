"""What only a real window can show."""

import re
from functools import partial
from pathlib import Path

import napari
import numpy as np
import pytest
import tifffile
from matplotlib.colors import to_rgb
from npe2 import PluginManifest
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QLabel
from skimage.color import rgb2xyz

from driving import (
    COMPARE,
    DENOISE,
    FOLDER,
    PLUGIN,
    camera_of,
    click,
    fill,
    noisy_steps,
    pick,
    press,
    rms,
    run,
    settle,
    wait,
    write_stack,
)  # fmt: skip
from fresh_python import run_python
from napari_local_kernels._cli.main import main
from napari_local_kernels._settings.fields import MAX_PASSES
from napari_local_kernels._widgets.launch import open_placeholder

CONTRIBUTIONS = PluginManifest.from_distribution(PLUGIN).contributions
NAMES = [widget.display_name for widget in CONTRIBUTIONS.widgets]


def luminance(colour):
    return rgb2xyz(np.array(to_rgb(colour)))[1]


def mean_colour(viewer):
    return viewer.screenshot(canvas_only=True, flash=False)[..., :3].mean(axis=(0, 1))


@pytest.mark.parametrize("split_first", [False, True])
def test_a_dropped_stack_is_a_calibrated_composite_after_one_run_and_one_save(
    window, dock, choose_file, tmp_path, split_first
):
    noisy, clean = write_stack(tmp_path / "cells.tif")
    widget = dock(DENOISE)
    window.window._qt_viewer._qt_open([str(tmp_path / "cells.tif")], stack=False)  # as a drop does
    if split_first:
        press(widget, widget.axes_form.calibrate_button)
    run(widget)
    choose_file()
    press(widget, widget.files.save_image)
    with tifffile.TiffFile(tmp_path / "cells_denoised.tif") as saved:
        described, pixels = saved.imagej_metadata, saved.asarray()
        assert saved.series[0].axes == "ZCYX"
        assert saved.pages[0].get_resolution() == pytest.approx((10, 10))
    assert (described["mode"], described["spacing"]) == ("composite", 0.3)
    assert described["unit"] in ("um", "micron", r"\u00B5m", "µm")
    assert [table[:, -1].argmax() for table in described["LUTs"]] == [0, 1, 2]
    for channel in range(3):
        errors = [rms((image - clean)[:, channel]) for image in (pixels, noisy)]
        assert errors[0] < 0.4 * errors[1]


def test_the_canvas_keeps_its_colours_and_brightness(window, dock):
    image = np.random.default_rng(0).normal((200, 100, 50), 5, (40, 40, 3)).astype(np.uint8)
    widget = dock(DENOISE)
    colours = {"colormap": ["red", "green", "blue"], "contrast_limits": (0, 255)}
    for options in ({}, {"channel_axis": -1, **colours}):
        window.layers.clear()
        window.add_image(image, **options)
        before = mean_colour(window)
        for layer in reversed(list(window.layers)):
            window.layers.selection.active = layer
            fill(widget, preset="Bilateral")
            press(widget, widget.preview_box)
            np.testing.assert_allclose(mean_colour(window), before, atol=2)
            run(widget)
            np.testing.assert_allclose(mean_colour(window), before, atol=2)


def test_the_preview_follows_the_zoom_and_the_key_flips_it(window, dock):
    source = window.add_image(noisy_steps((200, 200)))
    widget = dock(DENOISE)
    press(widget, widget.preview_box)
    preview = window.layers[1]
    camera_of(window).zoom *= 5
    wait(0.3)
    settle(widget)
    assert preview.data.size < source.data.size / 4
    QTest.keyClick(window.window._qt_viewer, Qt.Key.Key_B)
    assert (source.visible, preview.visible) == (True, False)

    fill(widget, preset="Bilateral")
    widget.form.fields["iterations"].value = MAX_PASSES
    click(widget.run_button)
    widget.native.parent().hide()
    assert widget.session.busy
    window.window.remove_dock_widget(widget.native)
    assert (widget.session.busy, list(window.layers)) == (False, [source])


def test_all_widgets_are_tabs_that_fit_a_small_screen_in_both_themes(window, dock, tmp_path):
    write_stack(tmp_path / f"{'long' * 30}.tif", (4, 2, 24, 24))
    window.open(tmp_path / f"{'long' * 30}.tif")
    widgets, main_window = [dock(name) for name in NAMES], window.window._qt_window
    wait(0.1)
    assert len(main_window.tabifiedDockWidgets(widgets[0].native.parent())) == len(NAMES) - 1
    for name, widget in zip(NAMES, widgets, strict=True):
        widget.native.parent().raise_()
        if name in (DENOISE, COMPARE):
            run(widget)
        for button in widget.native.findChildren(QAbstractButton):
            if button.text().startswith("▸"):
                button.click()
        wait(0.1)
        assert main_window.height() <= 768
        assert widget.native.width() <= 380
        assert widget.page.native.width() <= widget.scrolled.viewport().width()
        for part in widget.native.findChildren(QLabel) + widget.native.findChildren(
            QAbstractButton
        ):
            if (
                part.isVisible()
                and part.text()
                and not (isinstance(part, QLabel) and part.wordWrap())
            ):
                assert part.width() >= part.minimumSizeHint().width(), (name, part.text())

    compare = widgets[NAMES.index(COMPARE)]
    compare.native.parent().raise_()
    brightness = {}
    for theme in ("light", "dark"):
        window.theme = theme
        brightness[theme] = np.mean(compare.canvases["Curves"].figure.get_facecolor()[:3])
    assert brightness["dark"] < 0.3 < 0.7 < brightness["light"]


def test_compare_needs_no_scrolling_for_any_experiment_or_curve(window, dock, tmp_path):
    write_stack(tmp_path / "cells.tif", (4, 2, 24, 24))
    window.open(tmp_path / "cells.tif")
    dock(DENOISE)  # its tab takes room
    widget = dock(COMPARE)
    press(widget, widget.preview_box)
    choices = [{"preset": name} for name in widget.form.preset.choices if "aper" in name]
    longest = {"preset": "Paper: Huber, first order", "curve": "Barron loss"}
    for values in (*choices, longest):
        fill(widget, **values)
        wait(0.05)
        assert widget.scrolled.verticalScrollBar().maximum() == 0, values
        assert widget.page.native.width() <= widget.scrolled.viewport().width(), values
    assert "Barron" in widget.form.fields["curve"].current_choice
    assert "β" in widget.formulas.text()
    assert "Local filter" not in widget.form.fields["method"].current_choice
    press(widget, widget.remedy_button)
    assert widget.form.fields["form"].value == "normalized"
    assert not widget.remedy_button.native.isVisible()
    pick(widget.difference_box, "source − local")
    assert widget.scale_note.value.startswith("Red: the source is brighter.")

    for theme in ("light", "dark"):
        window.theme = theme
        ground = luminance(widget.canvases["Curves"].figure.get_facecolor())
        first, second = re.findall(r'color="(#\w+)"', widget.formulas.text())
        for ink in map(luminance, (first, second)):
            assert (max(ink, ground) + 0.05) / (min(ink, ground) + 0.05) > 4.5  # as WCAG asks


def test_deconvolve_needs_no_scrolling_with_the_most_optics(window, dock):
    window.add_image(noisy_steps((4, 24, 24)), scale=(0.3, 0.1, 0.1), units=("µm",) * 3)
    dock(COMPARE)  # its tab takes room
    widget = dock("Deconvolve")
    pick(widget.psf_fields["microscope"], "Confocal")
    for name, value in {"numerical_aperture": 1, "refractive_index": 1.33}.items():
        widget.psf_fields[name].value = value
    for name in ("emission_nm", "excitation_nm"):
        widget.psf_fields[name].value = 500
    settle(widget)
    assert widget.psf_picture.isVisible()
    for index in (0, 1):
        widget.tabs.setCurrentIndex(index)
        wait(0.05)
        assert widget.scrolled.verticalScrollBar().maximum() == 0
    assert widget.files.load.native.isVisible()


def test_nothing_changes_while_napari_is_inserting_or_removing_a_layer(window, dock):
    window.layers.selection = window.add_image(noisy_steps((2, 24, 24)), channel_axis=0)
    widget, heard = dock(COMPARE), []
    model = window.window._qt_viewer.layers.model()
    model.sourceModel().dataChanged.connect(
        lambda *_: heard.append(len(window.layers) - model.rowCount())
    )
    run(widget)
    press(widget, widget.preview_box)
    if hasattr(window.layers, "batched_update"):  # napari 0.6 always draws within an insertion
        assert set(heard) == {0}
    window.layers.clear()
    settle(widget)
    assert not window.layers


def test_the_gui_command_opens_an_image_and_the_widgets(window, dock, monkeypatch, tmp_path):
    monkeypatch.setattr(napari, "Viewer", lambda: window)
    monkeypatch.setattr(napari, "run", lambda: None)
    tifffile.imwrite(file := tmp_path / "my cells.tif", noisy_steps((20, 20)))
    for arguments, name in (([str(file)], "my cells"), ([], "micrograph")):
        main_window = window.window._qt_window
        screen = main_window.screen().availableGeometry()
        main_window.setGeometry(screen.right() - 950, 50, 900, 600)
        handled = []
        QTimer.singleShot(0, partial(handled.append, "an event"))
        assert main(["gui", *arguments]) == 0
        # Had it closed the window, the event loop would start without one, and never end.
        assert not handled
        widgets = {one: dock(one) for one in NAMES}
        wait(0.1)
        in_front = [one for one in NAMES if not widgets[one].native.visibleRegion().isEmpty()]
        assert in_front == [DENOISE]
        assert main_window.width() >= min(1366, screen.width())
        assert main_window.geometry().right() <= screen.right()
        assert [widgets[one].layer_box.current_choice for one in (DENOISE, COMPARE)] == [name] * 2
        window.layers.clear()


def test_the_widgets_are_also_under_layers_filter():
    assert {DENOISE, COMPARE, FOLDER} <= set(NAMES)
    assert [item.command for item in CONTRIBUTIONS.menus["napari/layers/filter"]] == [
        widget.command for widget in CONTRIBUTIONS.widgets
    ]


def test_the_process_exits_when_its_viewers_close_during_a_run():
    run_python(
        f"""
        import logging, sys
        import napari
        from qtpy.QtCore import QTimer
        sys.path.append({str(Path(__file__).parents[2])!r})
        from driving import *

        logging.disable(logging.WARNING)
        closers = []
        for by_the_user in (False, True):
            viewer = napari.Viewer()
            viewer.add_image(noisy_steps((256, 256)))
            widget = viewer.window.add_plugin_dock_widget(PLUGIN, DENOISE)[1]
            fill(widget, preset="Bilateral")
            press(widget, widget.preview_box)
            widget.form.fields["iterations"].value = {MAX_PASSES}
            click(widget.run_button)
            closers.append(viewer.window._qt_window.close if by_the_user else viewer.close)
        QTimer.singleShot(300, lambda: [close() for close in closers])
        napari.run()
        """
    )


@pytest.mark.parametrize(
    ("opened", "is_drawn_on", "stays"),
    [("nuclei", False, False), ("nuclei", True, True), ("reference", False, True)],
)
def test_the_first_sample_gives_way_unless_in_use(viewer, plugin, qapp, opened, is_drawn_on, stays):
    open_placeholder(viewer)
    whole = camera_of(viewer).zoom
    if is_drawn_on:
        viewer.add_points([[1, 1]])
    viewer.open_sample(PLUGIN, opened)
    wait(0.05)
    assert ("micrograph" in viewer.layers) == stays
    assert (camera_of(viewer).zoom < 2 * whole) == stays
