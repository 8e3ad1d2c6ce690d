"""No input is lost, whichever name an output gives it."""

import os
from pathlib import Path

import pytest

from cli.inputs import FILTER, save
from pipeline.collections_of_images import save_linked_set, save_plate, save_series

needs_links = pytest.mark.skipif(os.name != "posix", reason="links need a privilege on Windows")


@pytest.fixture
def refusal(command):
    def run(line):
        def contents():
            return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

        before = contents()
        finished = command(f"denoise {line} {FILTER} --overwrite", status=1)
        assert contents() == before
        assert "filtering along" not in finished.out  # refused before any work
        return finished.err

    return run


@pytest.mark.parametrize(
    "line",
    [
        "set/t1.ome.tif -o set/t1.ome.tif", "set/t1.ome.tif -o set/t2.ome.tif", "set -o set",
        "set/t1.ome.tif -o set/../set", "a.tif -o set/t1.ome.tif",
        pytest.param("set/t0.ome.tif -o link/t1.ome.tif", marks=needs_links),
    ],
)  # fmt: skip
def test_a_member_of_a_set_is_never_replaced(refusal, line):
    save()
    save_linked_set("set")
    if "link" in line:
        Path("link").symlink_to("set")
    assert "3 files that belong together" in refusal(line)


@needs_links
def test_the_other_series_are_kept_when_the_source_is_a_link(refusal):
    save_series("a.ome.tif", ["one", "two"])
    Path("b.ome.tif").symlink_to("a.ome.tif")
    assert "its other series" in refusal("b.ome.tif -o a.ome.tif --series 0")


@needs_links
def test_an_output_does_not_replace_another_input(command):
    save("in/a.tif")
    save("out/a.tif", seed=1)
    Path("in/b.tif").symlink_to("../out/a.tif")
    before = Path("in/b.tif").read_bytes()
    assert "another input" in command(f"denoise in -o out {FILTER} --overwrite", status=1).err
    assert Path("in/b.tif").read_bytes() == before


@needs_links
def test_a_store_is_known_through_a_link(refusal):
    save_plate("p.zarr")
    Path("q.zarr").symlink_to("p.zarr")
    assert "inside each other" in refusal("p.zarr -o q.zarr/B/new.zarr")
    assert "inside each other" in refusal("q.zarr/B/3/0 -o p.zarr")
    assert "its other series" in refusal("q.zarr -o p.zarr --series 0")


def test_a_series_does_not_replace_the_result_of_another_file(command):
    save_series("in/a.ome.tif", ["one", "two"])
    save("in/a_series1.ome.tif")
    error = command(f"denoise in -o out {FILTER} --overwrite", status=1).err
    assert "a.ome.tif, series 1 is also written to" in error
