import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_local_kernels as lk
from driving import click, fill, noisy_steps, pick, run, settings_of, settle

PLACED = {
    "scale": (2, 0.5),
    "translate": (10, -4),
    "rotate": 20,
    "shear": [0.2],
    "affine": [[1, 0.1, 3], [0, 1.5, 7], [0, 0, 1]],
    "units": ("µm", "µm"),
    "axis_labels": ("up", "across"),
}


def test_new_layers_lie_exactly_on_the_source(viewer, either):
    source = viewer.add_image(noisy_steps((40, 48)), **PLACED)
    if hasattr(either, "removed_box"):
        click(either.removed_box)
    added = run(either)
    assert len(added) > 1
    for layer in added:
        for point in [(0, 0), (39, 0), (5, 47)]:
            np.testing.assert_allclose(layer.data_to_world(point), source.data_to_world(point))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)


def test_results_look_like_the_source(viewer, either):
    look = {"colormap": "green", "gamma": 0.7, "blending": "additive"}
    source = viewer.add_image(noisy_steps((40, 48)), contrast_limits=(1800, 4100), **look)
    result = run(either)[-1]
    for name in (*look, "contrast_limits"):
        assert getattr(result, name) == getattr(source, name)
    assert [layer for layer in viewer.layers if layer.visible] == [result]
    assert "hidden" in either.status.value


@pytest.mark.parametrize("kind", ["uint16", "rgb", "constant"])
def test_a_difference_is_signed_and_diverging(viewer, compare, kind):
    image = noisy_steps((3, 40, 48))
    viewer.add_image(
        {
            "uint16": image[0].astype(np.uint16),
            "rgb": np.moveaxis(image / 24, 0, -1).astype(np.uint8),
            "constant": np.full((40, 48), 7, np.uint8),
        }[kind]
    )
    difference, local, solved = run(compare)
    expected = local.data - solved.data
    np.testing.assert_array_equal(
        difference.data, np.moveaxis(expected, -1, 0) if kind == "rgb" else expected
    )
    assert difference.data.dtype == np.float32
    assert (difference.data.min() < 0) == (kind != "constant")
    assert difference.name.startswith("local − MAP")
    low, high = difference.contrast_limits
    assert low == -high < 0
    below, zero, above = difference.colormap.map([0, 0.5, 1])[:, :3]
    assert (below.argmax(), above.argmax(), np.ptp(zero)) == (2, 0, pytest.approx(0, abs=0.02))


def test_a_result_carries_its_settings_and_the_version(source, denoise):
    (result,) = run(denoise)
    assert settings_of(result) == denoise.form.settings()
    assert result.metadata["napari_local_kernels"]["version"] == lk.__version__


def test_run_is_off_without_an_image(viewer, either):
    viewer.add_labels(np.zeros((9, 9), int))
    assert not either.run_button.enabled
    assert "no image" in either.warning.value
    image = viewer.add_image(noisy_steps((20, 20)))
    assert (either.run_button.enabled, either.warning.value) == (True, "")
    viewer.layers.remove(image)
    assert not either.run_button.enabled


def test_the_choice_stays_right_as_layers_change(viewer, source, either):
    box = either.source.box
    other = viewer.add_image(noisy_steps((20, 20)), name="other")
    assert box.value is other
    viewer.layers.selection.active = source
    viewer.add_labels(np.zeros((9, 9), int))
    source.name = "renamed"
    viewer.layers.move(0, 2)
    assert (box.value, box.current_choice, box.choices) == (source, "renamed", (other, source))
    viewer.layers.remove(source)
    assert (box.value, box.choices) == (other, (other,))


def test_the_lists_of_the_form_outlast_changes_to_the_layers(viewer, denoise):
    viewer.add_image(noisy_steps((3, 20, 20)))
    pick(denoise.form.axes.axes, "3-D (axis -3, Y, X)")
    fill(denoise, preset="Huber TV")
    before = denoise.form.settings()
    viewer.add_points()
    assert denoise.form.settings() == before
    assert denoise.form.preset.current_choice == "Huber TV"


def test_a_result_can_be_chosen_on_purpose(source, denoise):
    (first,) = run(denoise)
    pick(denoise.source.box, first.name)
    (second,) = run(denoise)
    np.testing.assert_array_equal(second.data, lk.denoise(first.data, settings_of(second)))


def test_new_data_in_the_layer_is_measured_again(source, denoise):
    gamma = denoise.form.settings().gamma
    source.data = source.data * np.float32(10)
    settle(denoise)
    assert denoise.form.settings().gamma == pytest.approx(10 * gamma, rel=0.02)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:napari")
def test_an_image_of_nan_is_refused_with_the_cause(viewer, denoise):
    viewer.add_image(np.full((20, 20), np.nan), contrast_limits=(0, 1))
    settle(denoise)
    assert not denoise.run_button.enabled
    assert "all NaN" in denoise.warning.value


def test_absent_pixels_stay_and_spoil_no_others(viewer, compare):
    image = noisy_steps((40, 48))
    image[:5], image[20, 20] = np.nan, np.inf
    viewer.add_image(image, contrast_limits=(0, 6000))
    for layer in run(compare):
        np.testing.assert_array_equal(np.isfinite(layer.data), np.isfinite(image))
    assert "nan" not in compare.status.value


def test_names_stay_text(viewer, denoise):
    viewer.add_image(noisy_steps((3, 20, 20)), axis_labels=("<b>deep</b>", "y", "x"))
    fill(denoise, window=3)
    assert "<b>deep</b>" in denoise.description.native.text()
    assert denoise.description.native.textFormat() == Qt.TextFormat.PlainText
