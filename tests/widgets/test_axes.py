import dask.array as da
import numpy as np
import pytest

import napari_local_kernels as lk
from driving import click, fill, noisy_steps, pick, run, settings_of, settle, wait_until


def by_itself(image, layer, **layout):
    """What the layer's settings do to an image that has only spatial axes."""
    return lk.denoise(image, settings_of(layer).replace(**{"axes": None} | layout))


def test_unnamed_axes_go_plane_by_plane_and_it_says_so(viewer, denoise):
    stack = noisy_steps((5, 16, 16))
    stack[2] += 300
    viewer.add_image(stack)
    (result,) = run(denoise)
    assert denoise.form.axes.axes.current_choice == "Plane by plane (Y, X)"
    assert "never across axis -3" in denoise.description.value
    np.testing.assert_allclose(result.data, [by_itself(p, result) for p in stack], rtol=1e-6)


def test_time_and_channels_do_not_mix_unless_asked(viewer, denoise):
    image = noisy_steps((2, 2, 6, 16, 20))
    viewer.add_image(image, axis_labels=list("TCZYX"), scale=(30, 1, 0.2, 0.1, 0.1))
    (result,) = run(denoise)
    assert "Filters along Z, Y, X" in denoise.description.value
    assert "never across T, C" in denoise.description.value
    assert settings_of(result).spacing == (0.2, 0.1, 0.1)
    assert np.max(settings_of(result).window) <= 7
    np.testing.assert_allclose(result.data[1, 0], by_itself(image[1, 0], result), rtol=1e-6)

    pick(denoise.form.axes.axes, "3-D (T, Y, X)")
    pick(denoise.form.axes.channels, "Along C")
    (asked,) = run(denoise)
    expected = by_itself(image[:, :, 3], asked, channel_axis=1)
    np.testing.assert_allclose(asked.data[:, :, 3], expected, rtol=1e-6)


def test_the_units_of_the_voxels_change_nothing(viewer, denoise):
    results = []
    for scale, units in [
        ((0.125, 0.0225, 0.0225), ("µm",) * 3),
        ((125, 22.5, 22.5), ("nm",) * 3),
        ((0.125, 22.5, 22.5), ("µm", "nm", "nm")),
    ]:
        viewer.layers.clear()
        viewer.add_image(noisy_steps((6, 24, 24)), scale=scale, units=units, axis_labels="ZYX")
        fill(denoise, window=13)
        assert "3 × 13 × 13" in denoise.description.value
        results.append(run(denoise)[0].data)
    np.testing.assert_allclose(results[1:], [results[0]] * 2, rtol=1e-6)


@pytest.mark.parametrize(("channels", "rgb"), [(3, False), (3, True), (4, True)])
def test_a_short_last_axis_is_colour_only_if_the_layer_says_so(viewer, denoise, channels, rgb):
    image = np.random.default_rng(0).normal(120, 10, (40, 40, channels)).astype(np.uint8)
    viewer.add_image(image, rgb=rgb)
    if not rgb:
        pick(denoise.form.axes.axes, "3-D (axis -3, Y, X)")
    (result,) = run(denoise)
    expected = by_itself(image[..., :3], result, channel_axis=-1 if rgb else None, rgba=False)
    assert result.rgb == rgb
    np.testing.assert_array_equal(result.data[..., :3], expected)
    np.testing.assert_array_equal(result.data[..., 3:], image[..., 3:])


def test_a_colour_result_is_shown_as_bright_as_its_source(viewer, denoise):
    image = np.random.default_rng(0).normal((200, 100, 50), 5, (40, 40, 3)).astype(np.uint8)
    viewer.add_image(image)
    before = viewer.screenshot(canvas_only=True, flash=False).mean(axis=(0, 1))
    run(denoise)
    after = viewer.screenshot(canvas_only=True, flash=False).mean(axis=(0, 1))
    np.testing.assert_allclose(after, before, atol=2)


def test_axes_of_length_one_keep_their_place(viewer, denoise):
    image = noisy_steps((1, 1, 1, 32, 32))
    viewer.add_image(image)
    (result,) = run(denoise)
    np.testing.assert_array_equal(result.data, by_itself(image[0, 0, 0], result)[None, None, None])


class Endless:
    """Noise of any shape, which counts the pixels that are read."""

    dtype, read = np.dtype(np.float32), 0

    def __init__(self, shape):
        self.shape, self.ndim = shape, len(shape)

    def __getitem__(self, region):
        shape = np.broadcast_to(0, self.shape)[region].shape
        self.read += np.prod(shape)
        return noisy_steps(shape)


def test_only_what_is_shown_of_a_huge_stack_is_read(viewer, dock):
    pixels = Endless((4000, 500, 256, 256))  # half a terabyte
    lazy = da.from_array(pixels, (20, 1, 256, 256), name=False, inline_array=True)
    viewer.add_image(lazy, contrast_limits=(0, 6000))
    denoise = dock("Denoise")
    click(denoise.preview_box)
    wait_until(lambda: denoise.preview.layer)
    click(denoise.removed_box)
    added = run(denoise)
    assert [isinstance(layer.data, da.Array) for layer in added] == [True, True]
    assert "lazy" in denoise.status.value
    assert pixels.read < 2**26


def test_a_lazy_layer_gives_the_same_layers_lazily(viewer, compare):
    image = noisy_steps((2, 48, 48))
    viewer.add_image(image)
    at_once = run(compare)
    viewer.add_image(da.from_array(image, 16))
    for lazy, expected in zip(run(compare), at_once, strict=True):
        assert isinstance(lazy.data, da.Array)
        np.testing.assert_allclose(lazy.data, expected.data, atol=0.5)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pyramid_gives_a_pyramid_that_overlays_it(viewer, denoise, lazy):
    full = noisy_steps((256, 192))
    levels = [full.reshape(256 // f, f, -1, f).mean(axis=(1, 3)) for f in (1, 2, 4)]
    source = viewer.add_image(
        [da.from_array(level, 64) if lazy else level for level in levels], scale=(2, 2)
    )
    settle(denoise)
    (result,) = run(denoise)
    assert result.multiscale
    assert all(isinstance(level, da.Array) == lazy for level in result.data)
    np.testing.assert_array_equal(result.level_shapes, source.level_shapes)
    np.testing.assert_array_equal(result.extent.world, source.extent.world)
    np.testing.assert_allclose(result.data[0], lk.denoise(full, settings_of(result)), rtol=1e-6)
    for level, denoised in zip(levels, result.data, strict=True):
        # Along a column the truth is constant.
        assert np.asarray(denoised).std(axis=0).mean() < 0.6 * level.std(axis=0).mean()
