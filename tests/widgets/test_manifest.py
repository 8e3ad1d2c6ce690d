import napari
import pytest
import tifffile
from npe2 import PluginManifest

from driving import COMPARE, DENOISE, PLUGIN, noisy_steps, run
from napari_local_kernels._cli.main import main

CONTRIBUTIONS = PluginManifest.from_distribution(PLUGIN).contributions


def test_both_widgets_are_also_under_layers_filter():
    assert [widget.display_name for widget in CONTRIBUTIONS.widgets] == [DENOISE, COMPARE]
    assert [item.command for item in CONTRIBUTIONS.menus["napari/layers/filter"]] == [
        widget.command for widget in CONTRIBUTIONS.widgets
    ]


@pytest.mark.parametrize(
    ("key", "filtered"),
    [("micrograph", "Y, X"), ("reference", "Y, X"), ("colour", "Y, X"), ("nuclei", "Z, Y, X")],
)
def test_each_sample_opens_and_is_denoised_along_its_axes(viewer, denoise, key, filtered):
    (sample,) = viewer.open_sample(PLUGIN, key)
    (result,) = run(denoise)
    assert f"Filters along {filtered} in" in denoise.description.value
    assert result.data.std() < sample.data.std()


@pytest.mark.parametrize("name", ["micrograph", "my cells"])
def test_the_gui_command_opens_an_image_and_the_widgets(viewer, dock, monkeypatch, tmp_path, name):
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)
    tifffile.imwrite(file := tmp_path / f"{name}.tif", noisy_steps((20, 20)))
    assert main(["gui", *[str(file)] * (name != "micrograph")]) == 0
    assert [dock(widget).source.layer.name for widget in (DENOISE, COMPARE)] == [name, name]
