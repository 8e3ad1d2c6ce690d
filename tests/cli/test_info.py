import re
from pathlib import Path

import numpy as np
import pytest
import tifffile

from cli.inputs import names_in
from pipeline.collections_of_images import save_series


def test_it_shows_what_the_file_holds_and_what_would_be_done(command):
    pixels = np.random.default_rng(0).normal(1000, 20, (2, 2, 4, 48, 48)).astype(np.uint16)
    facts = {"axes": "TCZYX", "TimeIncrement": 5, "Channel": {"Name": ["DAPI", "GFP"]}}
    sizes = {"PhysicalSizeZ": 0.5, "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}
    tifffile.imwrite("a.ome.tif", pixels, metadata=facts | sizes, photometric="minisblack")
    said = command("info a.ome.tif").out
    for words in (
        "TCZYX 2 x 2 x 4 x 48 x 48, uint16", "Z 0.5 µm, Y 0.1 µm, X 0.1 µm", "T 5 s",
        "'DAPI', 'GFP'", "ZYX together; each T and C by itself",
    ):  # fmt: skip
        assert words in said
    assert float(re.search(r"noise\D+([\d.]+)", said)[1]) == pytest.approx(20, rel=0.1)
    assert names_in() == ["a.ome.tif"]


def test_every_series_is_named_and_the_first_are_described(command):
    save_series("a.ome.tif", [f"field {number}" for number in range(13)])
    said = command("info a.ome.tif").out
    assert "series 12 of 0 to 12: 'field 12'" in said
    assert said.count("voxel size") == 12
    assert command("info a.ome.tif --series 12").out.count("voxel size") == 1


def test_what_cannot_be_read_is_named(command):
    Path("a.tif").write_text("damaged")
    assert "cannot read a.tif" in command("info a.tif", status=1).err
    assert "no such file" in command("info b.tif", status=1).err
    assert "folder" in command("info .", status=1).err
