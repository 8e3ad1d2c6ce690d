import numpy as np
import pytest
from qtpy.QtCore import QLocale
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QScrollArea, QSlider

from driving import click, fill, run, settings_of, settle
from napari_local_kernels._model.curves import NAMED_CURVES


def shown_fields(widget):
    return {name for name, field in widget.form.fields.items() if field.native.isVisible()}


@pytest.mark.parametrize("typed", ["1e-6", "20000", "0.123456789012"])
def test_gamma_arrives_unrounded(source, denoise, typed):
    fill(denoise, gamma=typed)
    assert settings_of(run(denoise)[0]).gamma == float(typed)


def test_a_decimal_comma_is_read_and_written(source, denoise):
    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        fill(denoise, preset="Huber TV", gamma="1,234")
        assert "," in denoise.form.fields["sigma"].text.value
        assert denoise.form.settings().gamma == 1.234
    finally:
        QLocale.setDefault(usual)


def test_bad_values_switch_run_off_with_the_reason(source, either):
    for name, bad, good, reason in [
        ("sigma", "-1", 1, "sigma"),
        ("sigma", "much", 1, "Strength σ must be a number"),
        ("gamma", "0", 50, "gamma"),
        ("gamma", "nan", 50, "gamma"),
        ("gamma", "20,000", 50, "such as 2.5"),
        ("window", "4", 5, "odd"),
        ("window", "9999", 5, "window"),
        ("window", "3 3 3", 5, "window"),
    ]:
        fill(either, **{name: bad})
        assert not either.run_button.enabled
        assert reason in either.warning.value
        fill(either, **{name: good})
        assert either.run_button.enabled


def test_overshoot_is_named_with_its_remedy(source, compare):
    assert compare.warning.value == ""
    fill(compare, sigma=4)
    assert "overshoots" in compare.warning.value
    assert "normalized" in compare.warning.value
    fill(compare, form="Normalized")
    assert compare.warning.value == ""


def test_the_awkward_second_order_kernels_are_explained(source, denoise):
    fill(denoise, curve="Total variation loss", order="Second")
    assert "does nothing" in denoise.warning.value
    fill(denoise, curve="Welsch loss")
    assert "division-free" in denoise.warning.value
    assert not denoise.run_button.enabled


def test_every_named_curve_can_be_chosen(source, either):
    box, chosen = either.form.fields["curve"].native, set()
    for index in range(box.count()):
        box.setCurrentIndex(index)
        chosen.add(type(either.form.settings().curve))
    assert chosen == set(NAMED_CURVES.values())


def test_controls_that_do_not_apply_are_hidden(source, denoise):
    everyday = {"method", "curve", "sigma", "gamma", "window"}
    assert shown_fields(denoise) == everyday
    click(denoise.form.more_button)
    both = everyday | {"patch", "spatial_sigma", "noise"}
    assert shown_fields(denoise) == both | {"form", "iterations"}
    fill(denoise, form="Division-free", curve="Barron loss")
    assert shown_fields(denoise) == both | {"form", "iterations", "alpha", "order", "beta"}
    fill(denoise, method="MAP solver", curve="Quadratic loss")
    assert shown_fields(denoise) == both - {"gamma", "noise"} | {"tol", "max_iterations"}


def test_defaults_follow_the_layer_and_typed_values_stay(viewer, source, denoise):
    fill(denoise, sigma=7)
    gamma = denoise.form.settings().gamma
    viewer.add_image(source.data / np.float32(1000))
    settle(denoise)
    assert denoise.form.settings().gamma == pytest.approx(gamma / 1000, rel=0.02)
    assert denoise.form.settings().sigma == 7


def test_a_slider_sets_its_value(source, denoise):
    window = denoise.form.fields["window"]
    window.slider.value = window.slider.min
    assert denoise.form.settings().window == 3


def test_every_control_has_a_tooltip(source, either):
    controls = [
        control
        for kind in (QAbstractButton, QComboBox, QLineEdit, QSlider)
        for control in either.native.findChildren(kind)
        if not control.objectName().startswith(("qt_", "Scroll"))  # parts of Qt's own controls
    ]
    assert len(controls) > 30
    for control in controls:
        assert control.toolTip() or control.parent().toolTip(), control


def test_it_fits_a_narrow_dock_whatever_the_layer_is_called(source, either):
    source.name = "long" * 60
    run(either)
    click(either.form.more_button)
    scrolled = either.native.findChild(QScrollArea)
    assert either.native.minimumSizeHint().width() <= 380
    assert either.native.minimumSizeHint().height() <= 400
    assert scrolled.widget().minimumSizeHint().width() <= scrolled.viewport().width()
