import pytest

from napari_local_kernels._staging import staged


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
