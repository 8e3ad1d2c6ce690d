"""--skip-finished takes no changed source for an unchanged one."""

import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

from cli.inputs import FILTER, save
from napari_local_kernels._pipeline import fingerprint
from pipeline.collections_of_images import save_linked_set
from specimens import noisy

RELEASE = Path(__file__).parents[1] / "releases/0.1.0"
LINE = f"denoise in -o out {FILTER} --skip-finished --overwrite"


def change_a_pixel(name):
    """In a corner of the first plane, leaving the file's size and date as they were."""
    state = os.stat(name)
    with tifffile.TiffFile(name) as tiff:
        offset = tiff.pages.first.dataoffsets[0]
    pixel = np.memmap(name, np.uint8, "r+", offset, 1)
    pixel ^= 1
    pixel.flush()
    os.utime(name, ns=(state.st_atime_ns, state.st_mtime_ns))


def is_skipped(command, line=LINE):
    return "finished before" in command(line).out


@pytest.fixture(params=["contents", "dates"])
def any_size(request, monkeypatch):
    if request.param == "dates":
        if os.name != "posix":
            pytest.skip("only POSIX keeps a date that no program can put back")
        monkeypatch.setattr(fingerprint, "_MOST_BYTES_HASHED", 0)


def test_any_pixel_of_any_member_counts(command, any_size):
    save_linked_set("in")
    assert [is_skipped(command), is_skipped(command)] == [False, True]
    change_a_pixel("in/t2.ome.tif")
    assert [is_skipped(command), is_skipped(command)] == [False, True]


def test_the_voxel_size_counts(command, any_size):
    for depth in (2, 3):
        save("in/a.tif", (4, 12, 14), imagej=True, metadata={"axes": "ZYX", "spacing": depth})
        assert not is_skipped(command)


def test_a_chunk_that_has_gone_counts(command, any_size):
    zarr.create_array("in/a.zarr", data=noisy((3, 12, 14)), chunks=(1, 12, 14))
    assert [is_skipped(command), is_skipped(command)] == [False, True]
    Path("in/a.zarr/c/0/0/0").unlink()
    assert not is_skipped(command)


def test_a_copy_of_the_folder_is_still_finished(command):
    save("first/a.tif")
    command(LINE.replace(" in ", " first "))
    shutil.copytree("first", "in", copy_function=shutil.copyfile)
    assert is_skipped(command)


@pytest.fixture
def released():
    """The release's command lines, with their sources copied after their results."""
    for folder in ("saved", "inputs"):
        shutil.copytree(RELEASE / folder, folder, copy_function=shutil.copyfile)
    for path in Path("saved").rglob("*"):
        os.utime(path, (1e9, 1e9))
    lines = map(shlex.split, (RELEASE / "commands.txt").read_text().replace(" -q", "").splitlines())
    return {words[3]: " ".join([*words, "--skip-finished", "--overwrite"]) for words in lines}


def test_results_of_the_first_release_are_finished(command, released):
    assert [name for name, line in released.items() if not is_skipped(command, line)] == []


def test_they_are_not_once_a_pixel_has_changed(command, released):
    change_a_pixel("inputs/plane.tif")
    assert not is_skipped(command, released["saved/preset.tif"])


def test_they_are_not_once_the_voxel_size_has_changed(command, released):
    pixels = tifffile.imread("inputs/plane.tif")
    tifffile.imwrite("inputs/plane.tif", pixels, imagej=True, resolution=(7, 7))
    assert not is_skipped(command, released["saved/preset.tif"])


def test_their_checksum_of_a_large_images_middle_needs_the_dates(command, released, monkeypatch):
    monkeypatch.setattr(fingerprint, "_FIRST_RELEASE_BYTES", 0)
    os.utime("saved/preset.tif", (4e9, 4e9))
    assert is_skipped(command, released["saved/preset.tif"])
    os.utime("saved/preset.tif", (1e9, 1e9))
    assert not is_skipped(command, released["saved/preset.tif"])
