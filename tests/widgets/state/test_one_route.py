"""The widget, the folder widget, the command and Python give one file the same pixels."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import napari_local_kernels as lk
from driving import choose, run, settings_of, settle
from napari_local_kernels._cli.main import main
from napari_local_kernels._files.reading import read_image
from napari_local_kernels._widgets.state import calibration, storage
from napari_local_kernels._widgets.state.deconvolve import DeconvolveSession
from napari_local_kernels._widgets.state.denoise import DenoiseSession
from napari_local_kernels._widgets.state.folder import AS_SHOWN, DECONVOLVE, FolderSession
from napari_local_kernels._widgets.state.point_spread import GAUSSIAN

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Auto's, about so few pixels

LENGTHS = {"T": 3, "Z": 4, "C": 2, "Y": 16, "X": 24}
EVERY = ["YX", "TYX", "ZYX", "CYX", "TZYX", "TCYX", "ZCYX", "TZCYX"]
# What the axes are, what the file calls them, and whether the user corrects that.
NAMED = [(axes, axes, False) for axes in EVERY]
UNNAMED = [(axes, None, False) for axes in EVERY[1:]]
RELABELLED = [
    ("TYX", "ZYX", True), ("ZYX", "TYX", True), ("CYX", "ZYX", True), ("TZYX", None, True),
    ("TCYX", "ZCYX", True), ("ZCYX", "TCYX", True), ("TZCYX", None, True),
]  # fmt: skip
FILES = NAMED + UNNAMED + RELABELLED
# Deconvolution takes ten times as long, and so has one file of each kind.
BLURRED = [
    ("YX", "YX", False), ("TCYX", "TCYX", False), ("ZCYX", "ZCYX", False), ("CYX", None, False),
    ("TYX", "ZYX", True), ("ZYX", "TYX", True), ("CYX", "ZYX", True),
]  # fmt: skip


def write(path, axes, labels, seed=0):
    """The channels differ in their noise, and so do the time points."""
    shape, rng = [LENGTHS[letter] for letter in axes], np.random.default_rng(seed)
    at = dict(zip(axes, np.indices(shape), strict=True))
    scene = 40 * np.sin(at["X"] / 4)
    noise = 20 * 4 ** at.get("C", 0) * 1.5 ** at.get("T", 0)
    pixels = rng.normal(2000 + scene, noise).astype(np.uint16)
    path.parent.mkdir(exist_ok=True)
    if labels:
        described = {"axes": labels} | ({"unit": "um", "spacing": 0.2} if labels == axes else {})
        resolution = (10, 10) if labels == axes else None
        tifffile.imwrite(path, pixels, imagej=True, resolution=resolution, metadata=described)
    else:
        tifffile.imwrite(path, pixels, photometric="minisblack")
    return pixels


def opened(attach, kind, path, names=None):
    session = attach(kind)
    session.set_in_sight(False)  # nothing is measured before Run
    storage.open_image(session, path)
    settle(session)
    if names:
        own = names.replace("C", "") if len(session.selection.layers) > 1 else names
        calibration.name_axes(session, own, (), None, None)
    return session


def as_one_array(layers, axes):
    return np.stack([one.data for one in layers], axes.index("C")) if layers[1:] else layers[0].data


def from_folder(attach, path, start):
    folder = attach(FolderSession)
    folder.source, folder.target = str(path.parent), str(path.parent.with_name("folder"))
    folder.starts_from = start
    run(folder)
    assert folder.status.endswith("1 done."), folder.problems
    return tifffile.imread(path.parent.with_name("folder") / path.name)


@pytest.mark.parametrize(
    ("axes", "labels", "corrected", "start"),
    [(*file, start) for file in FILES for start in ("Auto", "Bilateral")]
    + [(*file, "deconvolve") for file in BLURRED],
)
def test_all_front_ends_agree(attach, tmp_path, axes, labels, corrected, start):
    pixels = write(path := tmp_path / "raw" / "a.tif", axes, labels)
    known = axes if labels or corrected else "Q" * (len(axes) - 2) + "YX"
    options, words = {"input_axes": known}, ["--input-axes", axes] if corrected else []
    spacing = (0.2, 0.1, 0.1) if labels == axes and "Z" in axes else None
    kind = DeconvolveSession if start == "deconvolve" else DenoiseSession
    session = opened(attach, kind, path, axes if corrected else None)
    if start == "deconvolve":
        session.settings.psf.set("source", GAUSSIAN)
        session.settings.psf.set("gaussian", (0.8,))
        choose(session, denoise_first=False)
        psf = lk.psf.gaussian((0.8,) * (3 if "Z" in known else 2))
        in_python = lk.deconvolve(pixels, psf, denoise_first=False, spacing=spacing, **options)
        words += ["--gaussian", "0.8", "--no-denoise-first"]
    elif start == "Auto":
        if "T" in axes:
            session.settings.use_frames(True)
            options, words = options | {"time_axis": 0}, [*words, "--across-time"]
        in_python = lk.denoise(pixels, spacing=spacing, **options)
    else:
        choose(session, start)
        [written] = lk.denoise_file(path, tmp_path / "python.tif", preset=start, **options)
        in_python, words = tifffile.imread(written), [*words, "--preset", start]
    verb = "deconvolve" if start == "deconvolve" else "denoise"
    assert main([verb, str(path), "-o", str(tmp_path / "command.tif"), "-q", *words]) == 0
    results = {
        "command": tifffile.imread(tmp_path / "command.tif"),
        "widget": as_one_array(run(session), axes),
        "folder": from_folder(attach, path, DECONVOLVE if start == "deconvolve" else AS_SHOWN),
    }
    assert np.std(in_python - pixels) > 3
    for name, result in results.items():
        assert_allclose(result, in_python, atol=0.02, err_msg=name)


@pytest.mark.parametrize("labels", ["TYX", "ZYX"])
def test_frames_and_planes_are_never_taken_for_channels(viewer, denoise, tmp_path, labels):
    pixels = write(tmp_path / "a.tif", "TYX", labels)
    assert lk.estimate_noise(pixels, axes=(1, 2)).axis == 0  # with no names, they could be
    assert lk.estimate_noise(pixels, input_axes=labels, axes="YX").axis is None
    viewer.add_image(pixels, axis_labels=list(labels))
    denoise.settings.set_layout(axes=(-2, -1))
    assert settings_of(run(denoise)[0]).noise_model.axis is None


@pytest.mark.parametrize(("axes", "labels"), [("TYX", "ZYX"), ("TCYX", "ZCYX"), ("TYX", None)])
def test_one_click_makes_a_movie_and_saved_settings_remember_it(attach, tmp_path, axes, labels):
    write(tmp_path / "a.tif", axes, labels)
    other = write(tmp_path / "b.tif", axes, labels or "ZYX", seed=1)
    session = opened(attach, DenoiseSession, tmp_path / "a.tif")
    session.settings.use_frames(True)
    run(session)
    assert session.description.startswith("Filters along Y, X")
    assert "the neighbouring frames" in session.description  # whether Auto takes them or not
    storage.save_settings(session, tmp_path / "s.json")
    storage.save_results(session, tmp_path / "result.tif")
    settle(session)
    expected = lk.denoise(other, lk.Settings.load(tmp_path / "s.json"))
    for saved in ("s.json", "result.tif"):
        [written] = lk.denoise_file(tmp_path / "b.tif", tmp_path / f"{saved}.tif", tmp_path / saved)
        assert read_image(written).record["settings"]["time_axis"] == 0
        assert_allclose(tifffile.imread(written), expected, atol=0.02)

    session.viewer.layers.clear()
    storage.open_image(session, tmp_path / "b.tif")
    settle(session)
    storage.load_settings(session, tmp_path / "s.json")
    assert_allclose(as_one_array(run(session), axes), expected, atol=0.02)
    session.settings.use_frames(False)
    assert settings_of(run(session)[0]).time_axis is None


def test_a_true_stack_stays_one_under_the_settings_of_a_true_movie(tmp_path):
    write(tmp_path / "movie.tif", "TYX", "TYX")
    write(tmp_path / "stack.tif", "ZYX", "ZYX")
    [first] = lk.denoise_file(tmp_path / "movie.tif", tmp_path / "a.tif", across_time=True)
    [second] = lk.denoise_file(tmp_path / "stack.tif", tmp_path / "b.tif", first)
    settings = lk.Settings.from_dict(read_image(second).record["settings"])
    assert (settings.image_axes, settings.axes, settings.time_axis) == ("ZYX", (1, 2), None)


def test_of_unnamed_axes_the_first_is_time_everywhere(viewer, denoise, tmp_path):
    viewer.add_image(write(tmp_path / "a.tif", "TZYX", None))
    denoise.settings.use_frames(True)
    [written] = lk.denoise_file(tmp_path / "a.tif", tmp_path / "b.tif", across_time=True)
    assert read_image(written).record["settings"]["time_axis"] == 0
    assert settings_of(run(denoise)[0]).time_axis == -4
