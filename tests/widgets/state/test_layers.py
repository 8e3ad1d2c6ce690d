import itertools

import numpy as np
import pytest

import napari_local_kernels as lk
from driving import choose, grid_of, noisy_steps, run, settings_of, settle, visible
from napari_local_kernels._widgets.tasks.differences import display_limit

PLACED = {
    "scale": (2, 0.5),
    "translate": (10, -4),
    "rotate": 20,
    "shear": [0.2],
    "affine": [[1, 0.1, 3], [0, 1.5, 7], [0, 0, 1]],
    "units": ("µm", "µm"),
    "axis_labels": ("up", "across"),
}


@pytest.fixture
def composite(viewer):
    image = noisy_steps((3, 40, 48)) * np.float32([1, 0.1, 0.01])[:, None, None]
    return viewer.add_image(image, channel_axis=0, colormap=["red", "green", "blue"], name="rgb")


def test_new_layers_lie_exactly_on_the_source(viewer, either):
    source = viewer.add_image(noisy_steps((40, 48)), **PLACED)
    if hasattr(either, "show_view"):
        either.show_view("What was removed")
    added = run(either)
    assert len(added) > 1
    for layer in added:
        for point in [(0, 0), (39, 0), (5, 47)]:
            np.testing.assert_allclose(layer.data_to_world(point), source.data_to_world(point))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)


def test_results_look_like_the_source_which_does_not_show_through(viewer, either):
    look = {"colormap": "green", "gamma": 0.7, "blending": "additive"}
    source = viewer.add_image(noisy_steps((40, 48)), contrast_limits=(1800, 4100), **look)
    either.show_side_by_side(False)
    run(either)
    added = run(either)
    (result,) = visible(viewer)
    assert result in added
    for name in (*look, "contrast_limits"):
        assert getattr(result, name) == getattr(source, name)


def test_run_does_all_selected_layers_each_with_its_own_noise(viewer, composite, denoise):
    viewer.layers.selection = composite
    added = run(denoise)
    for channel, result in zip(composite, added, strict=True):
        np.testing.assert_array_equal(result.data, lk.denoise(channel.data))
    assert denoise.selected_results() == added


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_channels_done_in_any_order_keep_the_composite(viewer, composite, bilateral, order):
    for index in order:
        viewer.layers.selection.active = composite[index]
        bilateral.show_preview(True)
        settle(bilateral)
        for _ in ("preview", "result"):
            looks = [(one.colormap.name, one.blending == "additive") for one in visible(viewer)]
            assert looks[-3:] == [("red", False), ("green", True), ("blue", True)]
            run(bilateral) if bilateral.previewing else None
    assert all(one.name.endswith("denoised") for one in visible(viewer)[-3:])


def test_an_image_that_would_cover_the_result_is_hidden_and_named(viewer, source, bilateral):
    viewer.add_image(noisy_steps((96, 80)), name="above")
    beside = viewer.add_image(noisy_steps((96, 80)), translate=(0, 200))
    viewer.layers.selection.active = source
    (result,) = run(bilateral)
    assert visible(viewer) == [source, result, beside]
    assert "above" in bilateral.status


def test_before_and_after_stay_available_after_run(viewer, composite, bilateral):
    viewer.layers.selection = composite
    added = run(bilateral)
    order, after = list(viewer.layers), visible(viewer)
    bilateral.flip()
    assert visible(viewer) == composite
    bilateral.flip()
    assert visible(viewer) == after

    bilateral.show_side_by_side(True)
    assert (grid_of(viewer).enabled, grid_of(viewer).stride) == (True, 3)
    assert visible(viewer) == [*composite, *added]
    bilateral.show_side_by_side(False)
    assert (list(viewer.layers), visible(viewer)) == (order, after)
    assert not grid_of(viewer).enabled
    assert set(viewer.layers.selection) == set(added)


def test_what_was_removed_is_seen_and_completes_the_result(viewer, source, bilateral):
    (result,) = run(bilateral)
    bilateral.show_view("What was removed")
    settle(bilateral)
    (removed,) = visible(viewer)
    assert removed.name == "cells: source − result"
    np.testing.assert_allclose(removed.data + result.data, source.data, atol=1e-3)
    bilateral.show_view("Result")
    assert visible(viewer) == [source, result]

    bilateral.show_view("What was removed")
    viewer.layers.remove(removed)
    settle(bilateral)
    assert (list(viewer.layers), bilateral.view_shown) == ([source, result], "Result")
    assert result.visible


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
    local, solved, difference = run(compare)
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


@pytest.mark.parametrize("height", [10, 6e4, 1e30])
def test_the_limits_of_a_difference_resist_outliers_and_their_neighbours(height):
    random = np.random.default_rng(0)
    plain = random.normal(size=(200, 200))
    spiked = plain.copy()
    for row, column in random.integers(1, 199, (200, 2)):  # 0.5% of the pixels
        spiked[row - 1 : row + 2, column - 1 : column + 2] = -height / 8
        spiked[row, column] = height
    assert 2 < display_limit(plain) < display_limit(spiked) < 1.2 * display_limit(plain)
    assert display_limit(np.where(spiked == height, height, 0)) == 1


def test_absent_pixels_stay_and_spoil_no_others(viewer, compare):
    image = noisy_steps((40, 48))
    image[:5], image[20, 20] = np.nan, np.inf
    viewer.add_image(image, contrast_limits=(0, 6000))
    for layer in run(compare):
        np.testing.assert_array_equal(np.isfinite(layer.data), np.isfinite(image))
    assert "nan" not in compare.status


def test_a_colour_result_has_its_sources_thumbnail(viewer, bilateral):
    colours = np.array([[(200, 100, 50)], [(20, 60, 160)]])[:, None]
    source = viewer.add_image(
        np.random.default_rng(0).normal(colours, 3, (2, 40, 60, 3)).astype("u1")
    )
    (result,) = run(bilateral)
    for plane in (0, 1):
        viewer.dims.set_current_step(0, plane)
        np.testing.assert_allclose(result.thumbnail[8:24], source.thumbnail[8:24], atol=15)


def test_the_profile_follows_the_line_through_source_and_result(viewer, bilateral):
    source = viewer.add_image(noisy_steps((3, 40, 50)), scale=(1, 0.5, 0.5), units=("µm",) * 3)
    choose(bilateral)
    bilateral.show_plot("Line profile")
    (result,) = run(bilateral)
    viewer.dims.set_current_step(0, 2)
    bilateral.profile.ends.data = np.array([[5, 7], [30, 7]])
    settle(bilateral)
    for layer, (distances, values) in zip(
        (source, result), bilateral.profile.curves.values(), strict=True
    ):
        np.testing.assert_allclose(distances, 0.5 * np.arange(26))
        np.testing.assert_array_equal(values, layer.data[2, 5:31, 7])
    assert (bilateral.profile.unit, settings_of(result).axes) == ("µm", (-2, -1))
    bilateral.show_plot("Faint spots")
    assert list(viewer.layers) == [source, result]
