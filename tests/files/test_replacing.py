"""An input is replaced only when all that it holds is known to be carried over."""

import cv2
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image, PngImagePlugin

from files.made import calibrated, save_ome_zarr, values, write
from napari_local_kernels._files.acquisition import Acquisition, Channel
from napari_local_kernels._files.reading import read_image

STACK = values((5, 8, 9))
MARK = "mouse 7"


def contents(path):
    return {file: file.read_bytes() for file in (path, *path.rglob("*")) if file.is_file()}


def tiff(pixels=STACK, **options):
    return "a.tif", lambda path: tifffile.imwrite(path, pixels, **options)


def changed(made, change):
    name, make = made
    return name, lambda path: (make(path), change(path))


def with_xml(old, new):
    def change(path):
        text = tifffile.tiffcomment(path)
        assert old in text
        tifffile.tiffcomment(path, text.replace(old, new, 1).encode())

    return changed(tiff(ome=True, metadata={"axes": "ZYX"}), change)


def two_pages(**second):
    def make(path):
        with tifffile.TiffWriter(path) as file:
            file.write(STACK[0], metadata=None)
            file.write(**{"data": STACK[1], "metadata": None} | second)

    return "a.tif", make


def png(*chunks):
    info = PngImagePlugin.PngInfo()
    for chunk in chunks:
        info.add(*chunk)
    return "a.png", lambda path: Image.fromarray(STACK[0]).save(path, pnginfo=info)


def appended(path):
    path.write_bytes(path.read_bytes() + MARK.encode())


def attributes(member, **more):
    return lambda path: zarr.open(path / member, mode="r+").attrs.update(more)


def converted(path):
    zarr.create_group(path, zarr_format=2, attributes={"bioformats2raw.layout": 3})
    save_ome_zarr(path / "0", [STACK], (1, 1, 1), 2)
    (path / "OME").mkdir()
    (path / "OME/METADATA.ome.xml").write_text("<OME/>")


PAGES = [Image.fromarray(plane) for plane in STACK]
OME_ZARR = "a.zarr", lambda path: save_ome_zarr(path, [STACK, STACK[:, ::2, ::2]], (1, 1, 1))
ARRAY = "a.zarr", lambda path: zarr.save(path, STACK)
ORDINARY = {
    "tifffile": tiff(),
    "compressed tiles": tiff(compression="lzw", tile=(16, 16), bigtiff=True),
    "colour": tiff(values((8, 9, 3), np.uint8)),
    "ImageJ": tiff(imagej=True, resolution=(9, 9), metadata={"axes": "ZYX", "unit": "um"}),
    "OME": tiff(ome=True, metadata={"axes": "ZYX"}),
    "Pillow": ("a.tif", lambda path: PAGES[0].save(path, save_all=True, append_images=PAGES[1:])),
    "Pillow at 72 dpi": ("a.tif", lambda path: PAGES[0].save(path, dpi=(72, 72))),
    "libtiff": ("a.tif", lambda path: cv2.imwrite(str(path), STACK[0])),
    "Bio-Formats' later pages": two_pages(description="ImageJ=\nhyperstack=true\nimages=2"),
    "PNG": png((b"gAMA", b"\0\0\xb1\x8f")),
    "OME-Zarr": OME_ZARR,
    "zarr": ARRAY,
}
CARRIED = {
    "artist": tiff(extratags=[(315, "s", 0, MARK, True)]),
    "software": tiff(software=MARK),
    "tifffile's name": tiff(metadata={"name": MARK}),
    "a line of ImageJ's": tiff(imagej=True, metadata={"sample": MARK}),
    "ImageJ's labels": tiff(imagej=True, metadata={"axes": "ZYX", "Labels": [MARK] * 5}),
    "OME's name": with_xml('Name="Image0"', f'Name="{MARK}"'),
    "OME's description": with_xml("<Pixels", f"<Description>{MARK}</Description><Pixels"),
    "OME's channel": with_xml("<Channel ", f'<Channel Fluor="{MARK}" '),
    "OME's experimenter": with_xml(
        "<Image", f'<Experimenter ID="Experimenter:0" Email="{MARK}"/><Image'
    ),
    "a comment in OME": with_xml("<Pixels", f"<!-- {MARK} --><Pixels"),
    "PNG's text": png((b"tEXt", f"Title\0{MARK}".encode())),
    "a group's attribute": changed(OME_ZARR, attributes("", sample=MARK)),
    "an array's attribute": changed(ARRAY, attributes("", sample=MARK)),
    "a pyramid's metadata": (
        "a.zarr", lambda path: save_ome_zarr(path, [STACK] * 2, (1, 1, 1), metadata={"a": MARK}),
    ),
    "an axis's name": (
        "a.zarr",
        lambda path: zarr.create_array(path, data=STACK, dimension_names=(MARK, "y", "x")),
    ),
}  # fmt: skip
REFUSED = {
    "the TIFF tags 65000": tiff(extratags=[(65000, "s", 0, MARK, True)]),
    "the TIFF tags XMP": tiff(extratags=[(700, "B", 7, MARK.encode(), True)]),
    "the TIFF tags ImageDescription": tiff(description=MARK),
    "the image description": tiff(description=MARK, metadata=None),
    "the metadata sample": tiff(metadata={"sample": MARK}),
    "PageName of single pages": two_pages(extratags=[(285, "s", 0, MARK, True)]),
    "its other series": two_pages(data=STACK[0, :4]),
    "thumbnails": two_pages(data=STACK[0, :5, :2], subfiletype=1),
    "the data after the last page": changed(tiff(), appended),
    "MINISWHITE": tiff(photometric="miniswhite"),
    "the intensity calibration": tiff(imagej=True, metadata={"cf": 0, "c0": -32768, "c1": 1}),
    "comments around": with_xml("<OME ", f"<!-- {MARK} --><OME "),
    "older schema": with_xml("2016-06", "2012-06"),
    "the PNG chunk 'prVt'": png((b"prVt", MARK.encode())),
    "after the end of the image": changed(png(), appended),
    "the file 'notes.txt'": changed(OME_ZARR, lambda path: (path / "notes.txt").touch()),
    "the file 's1/c/notes'": changed(OME_ZARR, lambda path: (path / "s1/c/notes").touch()),
    "the file 'a.zarr/notes'": changed(ARRAY, lambda path: (path / "notes").touch()),
    "sample of the level 's0'": changed(OME_ZARR, attributes("s0", sample=MARK)),
    "bioformats2raw.layout, the file 'OME'": ("a.zarr", converted),
    "the original MRC file": ("a.mrc", lambda path: mrcfile.write(path, STACK)),
    "the original JPEG file": ("a.jpg", lambda path: PAGES[0].convert("L").save(path)),
}


def made_in(folder, made):
    name, make = made
    make(folder / name)
    return folder / name


def replace_by_result(path):
    dtype = np.uint16 if path.suffix == ".png" else np.float32
    return write(path, read_image(path), {"version": "1"}, 16, dtype)


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_file_is_replaced_and_so_is_its_result(tmp_path, kind):
    path = made_in(tmp_path, ORDINARY[kind])
    before = read_image(path).dimensions
    assert replace_by_result(path) == replace_by_result(path) == []
    assert (read_image(path).record, read_image(path).dimensions) == ({"version": "1"}, before)


@pytest.mark.parametrize("kind", CARRIED)
def test_what_is_known_to_be_carried_over_is_still_there(tmp_path, kind):
    path = made_in(tmp_path, CARRIED[kind])
    assert replace_by_result(path) == replace_by_result(path) == []
    stored = b"".join(contents(path).values())
    assert MARK.encode() in stored or MARK.encode("utf-16-le") in stored


@pytest.mark.parametrize("named", REFUSED)
def test_anything_else_is_named_and_the_input_untouched(tmp_path, named):
    path = made_in(tmp_path, REFUSED[named])
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"would lose .*{named}"):
        replace_by_result(path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr", "a.mrc"])
def test_a_result_with_all_its_facts_can_be_replaced(tmp_path, name):
    like = calibrated(
        "CZYX", np.float32, channels=(Channel("a", (1, 2, 3), exposure_s=2),) * 3, name=MARK,
        acquisition=Acquisition(objective="63x"),
    )  # fmt: skip
    write(tmp_path / name, like, {"version": "0"}, 16)
    assert replace_by_result(tmp_path / name) == []
    image = read_image(tmp_path / name)
    assert (image.name, image.acquisition.objective) == (MARK, "63x")


def test_renamed_axes_do_not_take_the_planes_facts_with_them(tmp_path):
    facts = {"axes": "ZYX", "Plane": {"ExposureTime": [0.1, 0.2, 0.3, 0.4, 0.5]}}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", STACK, metadata=facts)
    with pytest.raises(ValueError, match=r"would lose .*ExposureTime"):
        write(path, read_image(path).with_axes("TYX"))
