import dask.array as da
import numpy as np
import pytest

import napari_local_kernels as lk
from driving import (
    camera_of,
    choose,
    noisy_steps,
    rms,
    run,
    settle,
    shown_settings,
    visible,
    wait_until,
)


def look_at(layer, rows, columns):
    """What napari's canvas does when it has drawn."""
    corners = np.zeros((2, layer.ndim), int)
    corners[:, -2:] = np.transpose([rows, columns])
    layer.corner_pixels = corners


def previewed(session, source):
    """The preview's pixels, and the region of the source that they lie on."""
    settle(session)
    layer = session.preview.layers[source]
    corner = source.world_to_data(layer.data_to_world(np.zeros(layer.ndim)))
    np.testing.assert_allclose(corner, np.round(corner), atol=1e-3)
    spans = zip(np.round(corner).astype(int), layer.data.shape, strict=False)
    return layer.data, tuple(slice(start, start + length) for start, length in spans)


@pytest.mark.parametrize(
    ("values", "tolerance"),
    [
        ({"preset": "Auto"}, 0.01),
        ({"preset": "Non-local means"}, 0.01),
        ({"preset": "Anisotropic diffusion", "alpha": "mean"}, 0.01),
        ({"preset": "Huber TV"}, 2),
    ],
)
def test_it_equals_run_in_the_visible_region(viewer, bilateral, values, tolerance):
    source = viewer.add_image(noisy_steps((3, 130, 140)), scale=(1, 2, 2), translate=(0, 5, -9))
    viewer.dims.set_current_step(0, 2)
    look_at(source, (51, 80), (63, 99))
    choose(bilateral, **values)
    bilateral.show_preview(True)
    pixels, region = previewed(bilateral, source)
    assert region == np.s_[2:3, 51:81, 63:100]
    np.testing.assert_allclose(pixels, run(bilateral)[0].data[region], atol=tolerance)
    assert not bilateral.previewing


def test_one_layer_follows_the_settings_the_plane_and_the_view(viewer, bilateral):
    source = viewer.add_image(noisy_steps((3, 60, 60)), rotate=30)
    bilateral.show_preview(True)
    regions = [previewed(bilateral, source)[1]]
    layer = bilateral.preview.layers[source]
    for change in (
        lambda: choose(bilateral, gamma=77),
        lambda: viewer.dims.set_current_step(0, 0),
        lambda: look_at(source, (10, 30), (5, 20)),
        lambda: setattr(source, "data", source.data[::-1] * 2),
    ):
        change()
        pixels, region = previewed(bilateral, source)
        expected = lk.denoise(source.data, shown_settings(bilateral))[region]
        np.testing.assert_allclose(pixels, expected, rtol=1e-6)
        regions.append(region)
    assert regions[1] != regions[2] != regions[3]
    assert list(viewer.layers) == [source, layer]
    assert list(bilateral.selection.choices()) == [(source,)]


def test_the_plane_that_is_shown_is_previewed_whatever_the_units(viewer, bilateral):
    viewer.add_image(noisy_steps((20, 16, 16)), scale=(500, 100, 100), units=("nm",) * 3)
    source = viewer.add_image(noisy_steps((20, 16, 16)), scale=(0.5, 0.1, 0.1), units=("µm",) * 3)
    viewer.dims.set_current_step(0, 6)
    bilateral.show_preview(True)
    plane = previewed(bilateral, source)[1][0].start
    np.testing.assert_array_equal(source._slice.image.raw, source.data[plane])


def test_stale_work_is_never_shown(source, bilateral):
    bilateral.show_preview(True)
    settle(bilateral)
    shown = []
    bilateral.preview.layers[source].events.data.connect(lambda event: shown.append(event.value))
    for sigma in range(1, 20):
        bilateral.settings.set("sigma", sigma)
    settle(bilateral)
    (only,) = shown
    np.testing.assert_array_equal(only, lk.denoise(source.data, shown_settings(bilateral)))


def test_all_selected_layers_are_previewed_with_what_was_removed(viewer, bilateral):
    viewer.layers.selection = channels = viewer.add_image(noisy_steps((2, 30, 30)), channel_axis=0)
    bilateral.show_preview(True)
    bilateral.show_view("What was removed")
    settle(bilateral)
    for channel, removed in zip(channels, visible(viewer), strict=True):
        expected = channel.data - lk.denoise(channel.data, bilateral.ready[channel])
        np.testing.assert_array_equal(removed.data, expected)
        assert 1 < removed.contrast_limits[1] / expected.std() < 4
    bilateral.flip()
    assert visible(viewer) == channels
    bilateral.show_preview(False)
    assert list(viewer.layers) == visible(viewer) == channels


@pytest.mark.parametrize("ending", ["unticked", "dock closed", "deleted", "source deleted"])
def test_it_goes_and_leaves_the_source_as_it_was(viewer, source, bilateral, ending):
    source.blending = "additive"
    bilateral.show_preview(True)
    settle(bilateral)
    assert not source.visible
    {
        "unticked": lambda: bilateral.show_preview(False),
        "dock closed": bilateral.detach,
        "deleted": lambda: viewer.layers.remove(bilateral.preview.layers[source]),
        "source deleted": lambda: viewer.layers.remove(source),
    }[ending]()
    settle(bilateral)
    assert list(viewer.layers) == [source] * (ending != "source deleted")
    assert source.visible


@pytest.mark.parametrize("values", [{"sigma": 3}, {"method": "transform", "block": 4}])
def test_compare_previews_both_methods_as_on_the_whole_image(viewer, compare, values):
    source = viewer.add_image(noisy_steps((170, 180)), name="a")
    look_at(source, (71, 100), (73, 109))
    choose(compare, **values)
    compare.show_differences("All three differences")
    compare.show_preview(True)
    region = previewed(compare, source)[1]
    assert region == np.s_[71:101, 73:110]
    whole = lk.compare(source.data, shown_settings(compare))
    x, local, solved = source.data[region], whole.local[region], whole.map[region]
    expected = {
        "local": local, "MAP": solved, "local − MAP": local - solved,
        "source − local": x - local, "source − MAP": x - solved,
    }  # fmt: skip
    for layer, (label, pixels) in zip(visible(viewer)[1:], expected.items(), strict=True):
        assert layer.name == f"{label}: preview of a"
        np.testing.assert_allclose(layer.data, pixels, atol=0.01 * rms(x - solved))
    apart = 20 * np.log10(np.ptp(x) / rms(local - solved))
    assert compare.message.startswith("Preview: The one-shot filter")
    assert float(compare.message.split("MAP: ")[1].split()[0]) == pytest.approx(apart, abs=0.1)
    assert compare.scale_note.startswith("Red: the first of the two")
    run(compare)
    assert not compare.previewing
    assert [layer.name for layer in viewer.layers if "preview" in layer.name] == []


def test_compare_never_mixes_settings_and_marks_a_figure_that_is_out_of_date(source, compare):
    compare.show_preview(True)
    settle(compare)
    shown = []
    for layer in compare.viewer.layers[1:]:
        layer.events.data.connect(lambda event: shown.append(event.value))
    for sigma in np.linspace(0.1, 0.9, 9):
        compare.settings.set("sigma", sigma)
        assert compare.message.startswith("Out of date: ")
    settle(compare)
    expected = lk.compare(source.data, shown_settings(compare))
    np.testing.assert_allclose(shown, [expected.local, expected.map, expected.difference], atol=0.1)
    assert compare.message.startswith("Preview: ")


def test_compare_shows_the_middle_of_a_large_view_first(viewer, compare):
    source = viewer.add_image(noisy_steps((730, 730)))
    choose(compare, window=3, sigma=0.3)
    compare.show_preview(True)
    wait_until(lambda: compare.preview.layers, compare.poll)
    layer = compare.preview.layers[source]
    middle, (top, left) = layer.data, layer.translate.astype(int)
    assert middle.size <= source.data.size / 4
    assert compare.preview.note.startswith("In the middle: The one-shot filter covers")
    whole, _ = previewed(compare, source)
    assert whole.shape == source.data.shape
    np.testing.assert_allclose(
        whole[top:, left:][: len(middle), : middle.shape[1]], middle, atol=0.1
    )


def test_compare_previews_colours(viewer, compare):
    image = (noisy_steps((30, 32, 4)) / 12).astype(np.uint8)
    viewer.add_image(image, rgb=True)
    compare.show_preview(True)
    expected = lk.compare(image, shown_settings(compare))
    difference = np.moveaxis(viewer.layers[-1].data, 0, -1)
    np.testing.assert_allclose(difference, expected.difference[..., :3], atol=0.01)
    assert f"{expected.psnr:.1f} dB" in compare.message


def test_compare_previews_a_lazy_pyramid_at_the_level_in_view(viewer, compare):
    full = noisy_steps((128, 128))
    viewer.add_image([da.from_array(full[::step, ::step], 32) for step in (1, 4)])
    compare.show_preview(True)
    settle(compare)
    shown = [layer.data for layer in viewer.layers[1:]]
    np.testing.assert_allclose(shown, [layer.data[1] for layer in run(compare)], atol=0.1)


def test_one_widget_previews_at_a_time(viewer, source, bilateral, compare):
    for first, second, count in ((bilateral, compare, 4), (compare, bilateral, 2)):
        for session in (first, second):
            session.show_preview(True)
            settle(session)
        assert (first.previewing, len(viewer.layers)) == (False, count)
    compare.show_preview(True)
    settle(compare)
    (result,) = run(bilateral)
    settle(compare)
    assert list(viewer.layers) == [source, result]
    assert result.visible


def test_the_grid_keeps_the_part_that_was_zoomed_in_on(viewer, source, compare):
    camera = camera_of(viewer)
    camera.center, camera.zoom = (0, 20, 30), 4 * camera.zoom
    before = camera.zoom
    for shown, zoom in ((True, before / 2), (False, before)):
        compare.show_preview(shown)
        settle(compare)
        assert (camera.center, camera.zoom) == ((0, 20, 30), pytest.approx(zoom, rel=0.05))


def test_a_pyramid_is_previewed_at_the_level_in_view(viewer, bilateral):
    full = noisy_steps((256, 256))
    source = viewer.add_image([full, full[::2, ::2], full[::8, ::8]])
    bilateral.show_preview(True)
    settle(bilateral)
    layer = bilateral.preview.layers[source]
    assert layer.data.shape == source.data[source.data_level].shape != full.shape
    np.testing.assert_allclose(layer._extent_augmented.world, source._extent_augmented.world)
    pixels = layer.data
    np.testing.assert_allclose(pixels, run(bilateral)[0].data[source.data_level], rtol=1e-6)
