"""The words about a run say what it really does, and to which layers."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_local_kernels as lk
from driving import noisy_steps, settle
from napari_local_kernels._cli.main import main
from napari_local_kernels._widgets.state import calibration
from napari_local_kernels._widgets.state.folder import FolderSession

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Auto's, about so few pixels


def unrelated_planes():
    random = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(random.normal(size=(6, 64, 64)), (0, 3, 3))
    return random.normal(2000 + 500 * scene / scene.std(), 50).astype(np.float32)


def test_frames_that_auto_declines_are_not_said_to_be_used(viewer, denoise, tmp_path, capsys):
    viewer.add_image(movie := unrelated_planes(), axis_labels=list("TYX"))
    alone = lk.tune(movie, input_axes="TYX", fast=True)
    declined = alone.replace(time_axis=0, blend=replace(alone.blend, across_frames=False))
    declined.save(saved := tmp_path / "s.json")
    denoise.settings.adopt(declined, "saved")
    settle(denoise)
    tifffile.imwrite(file := tmp_path / "a.tif", movie, imagej=True, metadata={"axes": "TYX"})
    main(["denoise", str(file), "-o", str(tmp_path / "b.tif"), "--settings", str(saved)])
    for said in (denoise.description, capsys.readouterr().out):
        assert "differ too much" in said
        assert "frames along" not in said
    denoise.settings.adopt(
        declined.replace(blend=replace(alone.blend, across_frames=True)), "other"
    )
    settle(denoise)
    assert "using the neighbouring frames along T" in denoise.description


def test_each_layer_is_described_and_so_are_planes_in_the_methods(viewer, denoise):
    stacks = {"unlike": unrelated_planes(), "alike": noisy_steps((6, 64, 64))}
    viewer.layers.selection = [
        viewer.add_image(stack, name=name, axis_labels=list("ZYX"))
        for name, stack in stacks.items()
    ]
    settle(denoise)
    first, second = denoise.description.splitlines()
    assert first.startswith("unlike: Filters along Y, X")
    assert second == "alike: Filters along Z, Y, X."
    methods = lk.check(stacks["unlike"], denoise.ready[viewer.layers[0]]).methods
    assert "Each plane was filtered by itself." in methods


def test_channels_keep_their_numbers_and_stay_together_without_a_file(viewer, denoise):
    pixels = noisy_steps((2, 64, 64)) * [[[1]], [[5]]]
    viewer.add_image(pixels.clip(0, 24000), name="a", axis_labels=list("CYX"))
    settle(denoise)
    assert "in C1, " in denoise.message
    assert denoise.warning.startswith("In C2: ")
    calibration.calibrate_layers(denoise)
    settle(denoise)
    assert denoise.selection.choices()[tuple(viewer.layers)] == "2 channels of a"
    assert denoise.settings.channels_with(viewer.layers[1]) == list(viewer.layers)


def test_the_folders_table_has_the_advice_and_no_outliers_without_noise(attach, tmp_path):
    (tmp_path / "in").mkdir()
    drawn = np.zeros((3, 48, 48), np.uint8)
    drawn[0, 5::12, 5::12] = 200
    tifffile.imwrite(tmp_path / "in/a.tif", drawn, imagej=True, metadata={"axes": "TYX"})
    folder = attach(FolderSession)
    folder.source = str(tmp_path / "in")
    folder.run()
    settle(folder)
    table = (tmp_path / "in_denoised/local-kernels-summary.csv").read_text("utf-8")
    for said in (table, " ".join(folder.problems)):
        assert "more is to be had" in said
        assert "outlier" not in said
