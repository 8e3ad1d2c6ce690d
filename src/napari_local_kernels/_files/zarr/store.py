"""The folders of a zarr store: their attributes, the images among them, and what else lies there.

zarr's own listing warns about every other file, and takes long over the groups of a plate.
"""

import json
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ..._staging import is_zarr
from ..formats import natural_key
from ..image_file import RECORD_KEY

#: Holds what OME-Zarr cannot say: that the channels are colour samples, and the last is opacity.
SAMPLES_KEY = f"{RECORD_KEY}-samples"
#: Holds the voxel size of a plain array.
CALIBRATION_KEY = f"{RECORD_KEY}-calibration"
#: Where bioformats2raw puts the description of all images.
OME_XML = "OME/METADATA.ome.xml"
# The last three are caches, of zarr and of file managers.
_BOOKKEEPING = (
    "zarr.json",
    ".zarray",
    ".zgroup",
    ".zattrs",
    ".zmetadata",
    ".DS_Store",
    "Thumbs.db",
)
_CHUNK_KEY = re.compile(r"c|(c\.)?\d+(\.\d+)*")


def _json_in(file: Path) -> dict[str, Any]:
    return dict(json.loads(file.read_bytes())) if file.is_file() else {}


def attributes_of(folder: Path) -> dict[str, Any]:
    return _json_in(folder / "zarr.json").get("attributes") or _json_in(folder / ".zattrs")


def ome_attributes_of(folder: Path) -> dict[str, Any]:
    """Version 0.5 nests what 0.4 has at the top."""
    attributes = attributes_of(folder)
    return dict(attributes.get("ome", attributes))


def is_array(folder: Path) -> bool:
    in_format_3 = _json_in(folder / "zarr.json").get("node_type") == "array"
    return in_format_3 or (folder / ".zarray").is_file()


def is_plate(folder: Path) -> bool:
    return "plate" in ome_attributes_of(folder)


def images_in(root: Path) -> list[Path]:
    """A plate, or a converted file with several series, is a tree of groups."""
    stored = ome_attributes_of(root)
    if is_array(root) or "multiscales" in stored:
        return [root]
    if "plate" in stored:
        wells = (inside(root, well["path"]) for well in stored["plate"]["wells"])
        return [
            inside(well, field["path"])
            for well in wells
            for field in ome_attributes_of(well).get("well", {}).get("images", ())
        ]
    members = sorted(filter(is_zarr, root.iterdir()), key=natural_key)
    return [image for member in members for image in images_in(member)]


def inside(folder: Path, relative: str) -> Path:
    """A path from a file's metadata must not lead reading, or writing, out of its store."""
    path = Path(os.path.normpath(folder / relative))
    if Path(relative).anchor or ".." in Path(relative).parts or not Path(relative).parts:
        raise ValueError(f"its metadata names the path {relative!r}, which is not inside it")
    return folder / path.relative_to(os.path.normpath(folder))


def others_in(root: Path, known: Collection[Path], folder: Path | None = None) -> Iterator[str]:
    """In words, what lies beside the known members, and on the groups that lead to them."""
    for entry in sorted((folder or root).iterdir()):
        name = entry.relative_to(root).as_posix()
        if entry in known or entry.name in _BOOKKEEPING:
            continue
        if any(entry in member.parents for member in known):
            yield from [f"the attributes of the group {name!r}"] * bool(attributes_of(entry))
            yield from others_in(root, known, entry)
        else:
            kind = "array" if is_array(entry) else "group" if is_zarr(entry) else "file"
            yield f"the {kind} {name!r}"


def strays_among_chunks(array: Path) -> Iterator[str]:
    for folder, folders, files in os.walk(array):
        for name in (*folders, *files):
            is_metadata = name in _BOOKKEEPING and (
                Path(folder) == array or name in _BOOKKEEPING[-2:]
            )
            if not (is_metadata or _CHUNK_KEY.fullmatch(name)):
                yield f"the file {Path(folder, name).relative_to(array.parent).as_posix()!r}"
