"""A result keeps its source's identity, units and look. `write` validates all that is OME."""

import sys
from dataclasses import replace
from datetime import datetime

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image

from files.made import (
    assert_reads,
    assert_refused_when_cut,
    calibrated,
    save_ome_zarr,
    values,
    write,
)
from napari_local_kernels._files import formats
from napari_local_kernels._files.acquisition import Acquisition, Channel
from napari_local_kernels._files.image_file import Axis
from napari_local_kernels._files.ome.schema import NAMESPACE
from napari_local_kernels._files.reading import UnreadableError, read_image
from napari_local_kernels._files.writing import write_image

NAME = 'knockout <b> & "é"\n]]>'
FACTS = Acquisition(datetime(2024, 5, 6, 7, 8), "Apo 63×", 63, 1.4, "Oil", 1.518)
CHANNELS = tuple(
    Channel(f"<dye {c}>", (255, 40 * c, 0), None, (5, 90 + c), 488, 509.5, 0.1 + c, 40, "confocal")
    for c in range(3)
)
RAMP = np.arange(256, dtype=np.uint8)
GREEN, INVERTED = np.stack([0 * RAMP, RAMP, 0 * RAMP]), np.stack([RAMP[::-1]] * 3)


def attributes_of(path):
    return zarr.open_group(path, mode="r").attrs["ome"]


@pytest.mark.parametrize("dtype", [np.uint16, np.float16])
@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_names_channels_and_optics_come_back(tmp_path, name, dtype):
    like = calibrated("CZYX", dtype, name=NAME, channels=CHANNELS, acquisition=FACTS)
    write(tmp_path / name, like, side=16)
    image = read_image(tmp_path / name)
    assert (image.name, image.channels, image.acquisition) == (NAME, CHANNELS, FACTS)


def test_other_programs_find_the_facts_in_the_ome_xml(tmp_path):
    like = calibrated("ZCYX", name=NAME + "\1", channels=CHANNELS, acquisition=FACTS)
    write(tmp_path / "a.ome.tif", like, side=16)
    found = ome_types.from_tiff(tmp_path / "a.ome.tif")
    (image,), (objective,) = found.images, found.instruments[0].objectives
    assert (image.name, image.acquisition_date) == (NAME + "\ufffd", FACTS.date)
    assert (objective.lens_na, image.objective_settings.refractive_index) == (1.4, 1.518)
    channel = image.pixels.channels[1]
    assert (channel.color.as_rgb_tuple(), channel.emission_wavelength) == ((255, 40, 0), 509.5)
    assert {(p.the_c, p.exposure_time) for p in image.pixels.planes} == {
        (0, 0.1),
        (1, 1.1),
        (2, 2.1),
    }
    assert_array_equal(tifffile.imread(tmp_path / "a.ome.tif"), like.data)


def test_one_image_of_an_ome_plate_keeps_its_well_and_drops_the_others(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as tiff:
        for name in ("wildtype", "knockout"):
            tiff.write(values((8, 9)), metadata={"Name": name})
    wells = "".join(
        f'<Well ID="Well:{n}" Row="1" Column="{n}"><WellSample ID="WellSample:{n}" Index="{n}">'
        f'<ImageRef ID="Image:{n}"/></WellSample></Well>'
        for n in range(2)
    )
    text = tifffile.tiffcomment(path)
    tifffile.tiffcomment(
        path, text.replace("<Image", f'<Plate ID="Plate:0">{wells}</Plate><Image', 1)
    )
    assert write(tmp_path / "b.ome.tif", read_image(path, 1)) == []
    found = ome_types.from_tiff(tmp_path / "b.ome.tif")
    assert [image.name for image in found.images] == ["knockout"]
    assert [len(well.well_samples) for well in found.plates[0].wells] == [0, 1]


def test_phases_that_alternate_along_depth_are_an_axis_of_their_own(tmp_path):
    stack = values((2, 3, 8, 9))
    tifffile.imwrite(
        tmp_path / "a.ome.tif", stack, photometric="minisblack", metadata={"axes": "ZPYX"}
    )
    assert_reads(image := read_image(tmp_path / "a.ome.tif"), stack)
    assert image.axes == "ZQYX"


def test_an_ome_pyramid_is_known_for_one(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(stack := values((5, 8, 10)), subifds=1, metadata={"axes": "ZYX"})
        tiff.write(stack[:, ::2, ::2], subfiletype=1)
    assert_reads(image := read_image(tmp_path / "a.ome.tif"), stack)
    assert image.coarser_shapes == ((5, 4, 5),)


def test_a_converted_store_gives_the_facts_in_its_xml(tmp_path):
    zarr.create_group(path := tmp_path / "a.zarr", attributes={"ome": {"bioformats2raw.layout": 3}})
    save_ome_zarr(path / "0", [values((2, 8, 9))], (1, 1, 1))
    (path / "OME").mkdir()
    (path / "OME/METADATA.ome.xml").write_text(
        f'<OME xmlns="{NAMESPACE}"><Image><Pixels><Channel EmissionWavelength="0.5" '
        'EmissionWavelengthUnit="µm"/></Pixels></Image></OME>',
        encoding="utf-8",
    )
    assert read_image(path).channels[0].emission_nm == 500


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.ome.zarr"])
@pytest.mark.parametrize(("interval", "step"), [({"finterval": 5}, (5, "s")), ({}, (1, None))])
def test_depth_that_is_renamed_to_time_takes_the_frame_interval(tmp_path, name, interval, step):
    stated = {"axes": "ZYX", "unit": "micron", "spacing": 0.3} | interval
    tifffile.imwrite(tmp_path / "a.tif", values((5, 8, 9)), imagej=True, metadata=stated)
    write(tmp_path / name, read_image(tmp_path / "a.tif").with_axes("TYX"), side=16)
    image = read_image(tmp_path / name)
    assert image.dimensions[0] == ("T", *step, 0)
    assert image.with_axes("ZYX").dimensions[0] == ("Z", 0.3, "µm", 0)


@pytest.mark.parametrize(
    ("letters", "units"),
    [("ZTYX", ("µm", "s")), ("CZYX", (None, "µm")), ("TCYX", ("s", None)), ("QZYX", ("s", "µm"))],
)
def test_steps_follow_their_meaning_when_axes_are_renamed(letters, units):
    assert calibrated("TZYX").with_axes(letters).units == (*units, "µm", "µm")


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr"])
@pytest.mark.parametrize("unit", ["A", "1/nm", "nm-1", "a.u.", "-", "s", "µm", "a=b\nc", None])
def test_any_unit_comes_back_and_breaks_no_standard(tmp_path, name, unit):
    like = replace(calibrated("TZYX"), dimensions=tuple(Axis(c, 0.25, unit, 2) for c in "TZYX"))
    write(tmp_path / name, like, side=32)
    assert read_image(tmp_path / name).dimensions == like.dimensions
    if name == "a.ome.zarr":
        axes = attributes_of(tmp_path / name)["multiscales"][0]["axes"]
        stated = ["second" if unit == "s" else None, *["micrometer" if unit == "µm" else None] * 3]
        assert [axis.get("unit") for axis in axes] == stated


def test_the_omero_window_of_floats_is_that_of_their_values(tmp_path):
    like = calibrated("CYX", np.float32, channels=(Channel("a"), Channel("b"), CHANNELS[2]))
    like.pixels[1] *= 1000
    write(tmp_path / "a.ome.zarr", like, side=32)
    windows = [
        entry["window"] for entry in attributes_of(tmp_path / "a.ome.zarr")["omero"]["channels"]
    ]
    assert [(w["start"], w["end"]) for w in windows] == [
        (like.pixels[0].min(), like.pixels[0].max()), (0, like.pixels[1].max()), (5, 92),
    ]  # fmt: skip
    assert all(w["min"] <= w["start"] < w["end"] <= w["max"] for w in windows)


def test_a_named_colour_image_has_three_channels_in_omero(tmp_path):
    write(tmp_path / "a.ome.zarr", calibrated("YXS", np.uint8, channels=(Channel("HE"),)), side=32)
    entries = attributes_of(tmp_path / "a.ome.zarr")["omero"]["channels"]
    assert [entry["color"] for entry in entries] == ["FF0000", "00FF00", "0000FF"]
    assert read_image(tmp_path / "a.ome.zarr").channel_names == ("HE",)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize(
    ("options", "table"),
    [
        ({"colormap": GREEN.astype(np.uint16) * 257}, GREEN),
        ({"metadata": {"LUTs": [INVERTED]}}, INVERTED),
        ({"photometric": "miniswhite"}, INVERTED),
    ],
)
def test_one_channel_has_its_look_where_imagej_looks(tmp_path, options, table, dtype):
    stated = options.get("metadata", {}) | {"min": 9.0, "max": 70.0}
    pixels = values((8, 9), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, **options | {"metadata": stated})
    assert write(tmp_path / "b.tif", read_image(tmp_path / "a.tif"), dtype=dtype) == []
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert_array_equal(tiff.pages.first.colormap >> 8, table)
        assert (tiff.imagej_metadata["min"], tiff.imagej_metadata["max"]) == (9, 70)


@pytest.mark.parametrize("ranges", [{"Ranges": (1.0, 50.0, 2.0, 60.0)}, {}])
def test_a_composite_stays_one_and_bytes_keep_their_contrast_as_floats(tmp_path, ranges):
    stated = {"axes": "TCYX", "mode": "composite", "LUTs": [GREEN, INVERTED], "fps": 7} | ranges
    tifffile.imwrite(
        tmp_path / "a.tif", values((3, 2, 8, 9), np.uint8), imagej=True, metadata=stated
    )
    write(tmp_path / "b.tif", source := read_image(tmp_path / "a.tif"), dtype=np.float32)
    write(tmp_path / "c.tif", source.without_display(), dtype=np.float32)
    with (
        tifffile.TiffFile(tmp_path / "b.tif") as tiff,
        tifffile.TiffFile(tmp_path / "c.tif") as bare,
    ):
        found = tiff.imagej_metadata
        assert not {"LUTs", "Ranges"} & set(bare.imagej_metadata)
    assert (found["mode"], found["fps"]) == ("composite", 7)
    assert found["Ranges"] == ranges.get("Ranges", (0, 255, 0, 255))
    assert_array_equal(found["LUTs"], [GREEN, INVERTED])


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize(
    ("name", "axes"),
    [("a.tif", "TZCYX"), ("a.ome.tif", "CZYXS"), ("a.tif", "QSYX"), ("a.tif", "YXQ")],
)
def test_compression_changes_nothing_but_the_size(tmp_path, name, axes, dtype):
    like = calibrated(axes, dtype)
    write(tmp_path / f"plain{name}", like, side=16)
    write(tmp_path / name, like, side=16, compress=True)
    plain, packed = read_image(tmp_path / f"plain{name}"), read_image(tmp_path / name)
    assert_reads(packed, plain.data)
    assert (packed.kind, packed.dimensions) == (plain.kind, plain.dimensions)
    with tifffile.TiffFile(tmp_path / name) as tiff:
        assert_array_equal(tiff.asarray(), plain.data)
        assert tiff.pages.first.predictor == 1  # which ImageJ 1.52 would ignore
        assert sum(tiff.pages.first.databytecounts) < 0.8 * tiff.pages.first.nbytes
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(("side", "shards", "chunks"), [(64, 24, 6), (16, 16, 4)])
def test_shards_stay_and_none_lies_in_two_blocks(tmp_path, side, shards, chunks):
    pixels = values((40, 50))
    zarr.create_array(
        tmp_path / "a.zarr", data=pixels, chunks=(6, 6), shards=(24, 24), dimension_names=("y", "x")
    )
    write(tmp_path / "b.ome.zarr", read_image(tmp_path / "a.zarr"), side=side)
    result = zarr.open_array(tmp_path / "b.ome.zarr/0", mode="r")
    assert (result.shards, result.chunks) == ((shards,) * 2, (chunks,) * 2)
    assert_array_equal(result[:], pixels)


def test_an_image_is_written_whole_with_its_values_clipped(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_local_kernels._files.writing._WRITTEN_AT_ONCE", 300)
    like, shares = calibrated("TZYX", np.float32), []
    like.pixels[0, 0, 0, :2] = -3, 300
    assert write_image(tmp_path / "a.tif", like, {}, np.uint8, progress=shares.append) == ([], 2)
    assert_array_equal(tifffile.imread(tmp_path / "a.tif"), like.pixels.clip(0, 255))
    assert shares == sorted(set(shares)) and len(shares) > 10  # noqa: PT018


@pytest.fixture(scope="module")
def tiled(tmp_path_factory):
    path, stack = tmp_path_factory.mktemp("tiled") / "a.tif", values((2, 3, 40, 50))
    options = {"photometric": "rgb", "planarconfig": "separate", "compression": "zlib"}
    tifffile.imwrite(path, stack, tile=(16, 32), **options)
    return read_image(path).pixels, stack


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.tuples(*(st.slices(n) | st.integers(-n, n - 1) for n in (2, 3, 40, 50))))
def test_compressed_tiles_are_sliced_as_numpy_would_without_zarr(tiled, key):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "tifffile.zarr", None)
        assert_array_equal(tiled[0][key], tiled[1][key], strict=True)


@pytest.mark.parametrize(("mode", "axes"), [("L", "YX"), ("RGB", "YXS"), ("CMYK", "YXS")])
def test_jpeg_is_read_and_never_padded(tmp_path, mode, axes):
    picture = Image.fromarray(values((40, 50, 3), np.uint8)).convert(mode)
    picture.save(path := tmp_path / "a.JPG", dpi=(50800, 72))
    with Image.open(path) as saved:
        assert_reads(
            image := read_image(path), np.array(saved.convert("L" if mode == "L" else "RGB"))
        )
    assert (image.axes, image.spacing[:2]) == (axes, (1, 0.5))
    assert formats.result_suffix(path) == ".ome.tif"
    assert_refused_when_cut(path)


def test_a_missing_library_gives_the_command_that_installs_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    monkeypatch.delitem(sys.modules, "napari_local_kernels._files.nd2", raising=False)
    (tmp_path / "a.nd2").write_bytes(b"pixels")
    with pytest.raises(UnreadableError, match=r"a\.nd2: ND2 files need .* pip install czifile nd2"):
        read_image(tmp_path / "a.nd2")


@pytest.mark.parametrize("known", formats.FORMATS, ids=lambda known: known.name)
def test_every_format_names_a_file_that_is_not_of_it_and_logs_nothing(
    tmp_path, known, caplog, recwarn
):
    (path := tmp_path / f"a{known.suffixes[0]}").write_bytes(b"II*\0" + bytes(range(256)) * 9)
    with pytest.raises(UnreadableError, match=rf"cannot read {path.name}: \w"):
        read_image(path)
    assert not caplog.records
    assert not [warning for warning in recwarn if warning.category is not DeprecationWarning]


def test_a_channel_without_a_range_gets_one_beside_those_that_have(tmp_path):
    like = calibrated("CYX", channels=(Channel(display_range=(1, 9)), Channel(), Channel()))
    like.pixels[1] = 7
    write(tmp_path / "a.tif", like)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.imagej_metadata["Ranges"] == (1, 9, 7, 8, 0, like.pixels[2].max())


def test_every_compressed_page_of_bytes_has_the_colour_map_that_imagej_wants(tmp_path):
    like = calibrated("ZYX", np.uint8, channels=(Channel(colour=(0, 255, 0)),))
    write(path := tmp_path / "a.tif", like, side=32, compress=True)
    with tifffile.TiffFile(path) as tiff:
        assert_array_equal([page.colormap >> 8 for page in tiff.pages], [GREEN] * 5)
    assert write(path, read_image(path), side=32) == []
