import os
import stat
from pathlib import Path

import pytest

from napari_local_kernels import Settings, _staging
from napari_local_kernels._staging import staged
from napari_local_kernels.losses import Huber


def put(path, kind, text):
    if kind == "zarr":
        path.mkdir()
    (path / "zarr.json" if kind == "zarr" else path).write_text(text)


def content(path):
    return (path / "zarr.json" if path.is_dir() else path).read_text()


@pytest.mark.parametrize("old", ["file", "zarr"])
@pytest.mark.parametrize("new", ["file", "zarr"])
def test_the_old_output_stays_until_the_new_one_is_complete(tmp_path, old, new):
    put(path := tmp_path / "out", old, "old")
    with staged(path) as unfinished:
        put(unfinished, new, "new")
        assert content(path) == "old"
    assert content(path) == "new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("kind", ["file", "zarr"])
def test_an_interruption_leaves_the_old_output_and_nothing_else(tmp_path, kind):
    def interrupted():
        with staged(path) as unfinished:
            put(unfinished, kind, "half")
            raise KeyboardInterrupt

    put(path := tmp_path / "out", kind, "old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert content(path) == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_the_old_store_returns_if_the_new_one_cannot_take_its_place(tmp_path):
    put(path := tmp_path / "out", "zarr", "old")
    with pytest.raises(FileNotFoundError), staged(path):
        pass
    assert content(path) == "old"


def test_a_folder_of_other_things_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").touch()
    with pytest.raises(IsADirectoryError, match="never replaced"), staged(tmp_path):
        pass
    assert (tmp_path / "thesis.txt").exists()


@pytest.mark.skipif(os.name != "posix", reason="looks at POSIX modes")
@pytest.mark.parametrize("has_modes", [True, False])
def test_the_staging_folder_is_as_open_as_its_neighbours(tmp_path, monkeypatch, has_modes):
    """Windows turns a private mode into a private ACL, and copies a folder's read-only mark."""
    monkeypatch.setattr(_staging, "_HAS_POSIX_MODES", has_modes)
    (tmp_path / "neighbour").mkdir()
    tmp_path.chmod(0o777)
    with staged(tmp_path / "out") as unfinished:
        unfinished.touch()
        expected = tmp_path if has_modes else tmp_path / "neighbour"
        assert unfinished.parent.stat().st_mode == expected.stat().st_mode


def test_settings_that_fail_to_be_saved_leave_the_old_ones(tmp_path, monkeypatch):
    def full_disk(path, text, encoding):
        path.write_bytes(text[:5].encode())
        raise OSError("no space left")

    Settings(Huber(1), sigma=2).save(path := tmp_path / "a.json")
    monkeypatch.setattr(Path, "write_text", full_disk)
    with pytest.raises(OSError, match="no space"):
        Settings(Huber(1), sigma=3).save(path)
    assert (Settings.load(path).sigma, list(tmp_path.iterdir())) == (2, [path])


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_settings_are_saved_through_a_link_and_keep_their_mode(tmp_path):
    (path := tmp_path / "a.json").touch(0o600)
    (link := tmp_path / "link.json").symlink_to(path)
    Settings(Huber(1), sigma=3).save(link)
    assert (link.is_symlink(), Settings.load(path).sigma) == (True, 3)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with pytest.raises(FileNotFoundError):
        Settings(Huber(1)).save(tmp_path / "missing" / "a.json")
