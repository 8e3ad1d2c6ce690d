import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_local_kernels as lk
from driving import camera_of, click, fill, noisy_steps, press, run, settle, wait


def previewed(widget, source):
    """The preview's pixels, and the region of the source that they lie on."""
    wait(0.2)
    settle(widget)
    layer = widget.preview.layer
    corner = source.world_to_data(layer.data_to_world(np.zeros(layer.ndim)))
    np.testing.assert_allclose(corner, np.round(corner), atol=1e-3)
    starts = np.round(corner).astype(int)
    return layer.data, tuple(
        slice(a, a + n) for a, n in zip(starts, layer.data.shape, strict=False)
    )


@pytest.mark.parametrize(
    ("values", "tolerance"),
    [
        ({"preset": "Bilateral"}, 0.01),
        ({"preset": "Non-local means"}, 0.01),
        ({"preset": "Anisotropic diffusion", "alpha": "mean"}, 0.01),
        ({"preset": "Huber TV"}, 2),
    ],
)
def test_it_equals_run_in_the_visible_region(viewer, denoise, values, tolerance):
    source = viewer.add_image(noisy_steps((3, 300, 400)), scale=(1, 2, 2), translate=(0, 5, -9))
    viewer.dims.set_current_step(0, 2)
    camera_of(viewer).zoom *= 4
    fill(denoise, **values)
    click(denoise.preview_box)
    pixels, region = previewed(denoise, source)
    assert region[0] == slice(2, 3)
    assert pixels.size < 300 * 400 / 4
    np.testing.assert_allclose(pixels, run(denoise)[0].data[region], atol=tolerance)


def test_one_layer_follows_the_controls_the_plane_and_the_view(viewer, denoise):
    source = viewer.add_image(noisy_steps((3, 200, 200)), rotate=30)
    press(denoise, denoise.preview_box)
    layer, regions = denoise.preview.layer, []
    for change in (
        lambda: fill(denoise, gamma=77),
        lambda: viewer.dims.set_current_step(0, 0),
        lambda: setattr(camera_of(viewer), "zoom", 30),
    ):
        change()
        pixels, region = previewed(denoise, source)
        expected = lk.denoise(source.data, denoise.form.settings())[region]
        np.testing.assert_allclose(pixels, expected, rtol=1e-6)
        assert region not in regions
        regions.append(region)
    assert list(viewer.layers) == [source, layer]
    assert denoise.source.box.choices == (source,)


def test_stale_work_is_never_shown(source, denoise):
    press(denoise, denoise.preview_box)
    shown = []
    denoise.preview.layer.events.data.connect(lambda event: shown.append(event.value))
    for sigma in range(1, 20):
        denoise.form.fields["sigma"].value = sigma
    settle(denoise)
    (only,) = shown
    np.testing.assert_array_equal(only, lk.denoise(source.data, denoise.form.settings()))


def test_a_button_and_a_key_flip_between_before_and_after(viewer, source, denoise):
    press(denoise, denoise.preview_box)
    layer = denoise.preview.layer
    after = layer.data
    click(denoise.flip_button)
    np.testing.assert_array_equal(layer.data, source.data)
    QTest.keyClick(viewer.window._qt_viewer, Qt.Key.Key_B)
    np.testing.assert_array_equal(layer.data, after)
    assert not np.array_equal(after, source.data)


@pytest.mark.parametrize("ending", ["unticked", "dock closed", "deleted", "source deleted"])
def test_it_goes_and_leaves_the_source_as_it_was(viewer, source, denoise, ending):
    source.blending = "additive"
    press(denoise, denoise.preview_box)
    assert not source.visible
    {
        "unticked": lambda: click(denoise.preview_box),
        "dock closed": lambda: viewer.window.remove_dock_widget(denoise.native),
        "deleted": lambda: viewer.layers.remove(denoise.preview.layer),
        "source deleted": lambda: viewer.layers.remove(source),
    }[ending]()
    wait(0.2)
    assert list(viewer.layers) == [source] * (ending != "source deleted")
    assert source.visible


def test_a_pyramid_is_previewed_at_the_level_in_view(viewer, denoise):
    full = noisy_steps((4096, 4096))
    source = viewer.add_image([full, full[::2, ::2], full[::8, ::8]])
    click(denoise.preview_box)
    wait(0.2)
    settle(denoise)
    layer = denoise.preview.layer
    assert layer.data.shape == source.data[source.data_level].shape != full.shape
    np.testing.assert_allclose(layer._extent_augmented.world, source._extent_augmented.world)
    pixels = layer.data
    np.testing.assert_allclose(pixels, run(denoise)[0].data[source.data_level], rtol=1e-6)
