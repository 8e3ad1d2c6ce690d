import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QApplication

import napari_local_kernels as lk
from driving import click, fill, noisy_steps, press, run, settings_of
from napari_local_kernels import kernels, losses
from napari_local_kernels._cli.main import main
from napari_local_kernels._files.reading import read_image


def run_copied_script(widget, layer):
    widget.viewer.layers.selection.active = layer
    click(widget.keeping.copy)
    names = {}
    exec(QApplication.clipboard().text(), names)
    return names["result"]


@pytest.mark.parametrize("kind", ["uint16", "int32", "rgb"])
def test_copied_python_makes_each_layer_again(viewer, either, kind):
    image = noisy_steps((3, 32, 40))
    image = np.moveaxis(image / 24, 0, -1).astype(np.uint8) if kind == "rgb" else image.astype(kind)
    viewer.add_image(image, name='it\'s "a"\\\n); raise SystemExit #')
    if hasattr(either, "removed_box"):
        click(either.removed_box)
    added = run(either)
    fill(either, sigma=0.3)  # the script is the layer's, and not the form's
    for layer in added:
        np.testing.assert_array_equal(run_copied_script(either, layer), layer.data, strict=True)


def test_copied_python_keeps_what_auto_found(viewer, denoise):
    photons = np.random.default_rng(0).poisson(np.geomspace(2, 400, 128), (128, 128))
    viewer.add_image(photons.astype(np.uint16))
    press(denoise, denoise.auto_button)
    (result,) = run(denoise)
    assert settings_of(result).stabiliser is not None
    np.testing.assert_array_equal(run_copied_script(denoise, result), result.data)


def test_copied_python_can_hold_an_infinite_shape(source, denoise):
    fill(denoise, curve="Barron loss", beta="-inf")
    (result,) = run(denoise)
    np.testing.assert_array_equal(run_copied_script(denoise, result), result.data)


def test_saved_settings_repeat_the_layer_on_the_command_line(
    source, denoise, choose_file, tmp_path
):
    fill(denoise, preset="Huber TV", gamma=33.3)
    (result,) = run(denoise)
    noisy, settings, out = (tmp_path / name for name in ("in.tif", "mes réglages.json", "out.tif"))
    choose_file(settings)
    click(denoise.keeping.save)
    tifffile.imwrite(noisy, source.data)
    assert main(["denoise", str(noisy), "-o", str(out), "--settings", str(settings)]) == 0
    np.testing.assert_array_equal(tifffile.imread(out), result.data)


@pytest.mark.parametrize(
    "stored",
    [
        lk.Settings(losses.Barron(90, beta=0.5), method="map", window=(3, 5), tol=1e-2),
        lk.Settings(kernels.Cauchy(1e2 / 3), form="division-free", alpha="mean", iterations=2),
        lk.Settings(losses.Huber(50).kernel(2), sigma=3, axes=(1,)),
        lk.Settings(kernels.Gaussian(300), spacing=(2, 1), spatial_sigma=2),
    ],
)
def test_loaded_settings_do_what_they_do_in_python(source, denoise, choose_file, tmp_path, stored):
    stored.save(tmp_path / "settings.json")
    choose_file(tmp_path / "settings.json")
    press(denoise, denoise.keeping.load)
    np.testing.assert_array_equal(run(denoise)[0].data, lk.denoise(source.data, stored))


def test_a_bad_settings_file_is_named_and_changes_nothing(source, denoise, choose_file, tmp_path):
    before = denoise.form.settings()
    (tmp_path / "odd.json").write_text(before.to_json().replace('"sigma"', '"sigmah"'))
    choose_file(tmp_path / "odd.json")
    click(denoise.keeping.load)
    assert "sigmah" in denoise.status.value
    assert denoise.form.settings() == before


FILES = {
    "beads.tif": {
        "imagej": True,
        "byteorder": ">",
        "resolution": (1 / 0.0225, 1 / 0.0225),
        "metadata": {"axes": "ZYX", "spacing": 0.125, "unit": "um"},
    },
    "no names.TIF": {"metadata": None, "photometric": "minisblack"},
    "series.ome.tif": {"metadata": {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}},
}


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        *((name, "out.tif") for name in FILES),
        ("beads.tif", "out.ome.tif"),
        ("series.ome.tif", "out.ome.zarr"),
    ],
)
def test_a_file_comes_back_with_its_axes_and_voxel_size(
    viewer, denoise, choose_file, tmp_path, name, saved
):
    tifffile.imwrite(tmp_path / name, noisy_steps((5, 24, 32)).astype(np.uint16), **FILES[name])
    choose_file(tmp_path / name)
    press(denoise, denoise.keeping.open_image)
    (result,) = run(denoise)
    choose_file(tmp_path / saved)
    press(denoise, denoise.keeping.save_image)
    given, written = read_image(tmp_path / name), read_image(tmp_path / saved)
    assert written.dimensions == given.dimensions
    np.testing.assert_array_equal(written.data, result.data)


def test_a_broken_image_file_is_named(viewer, denoise, choose_file, tmp_path):
    (tmp_path / "broken.tif").write_bytes(b"II*\0 and no more")
    choose_file(tmp_path / "broken.tif")
    press(denoise, denoise.keeping.open_image)
    assert "broken.tif" in denoise.status.value
    assert not viewer.layers
