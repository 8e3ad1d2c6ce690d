"""What a result says about the run that made it, and settings that are read back from that."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from .._api.settings import Settings
from .._files import formats
from .._files.image_file import ImageFile
from .._files.reading import read_image

REPORT_ENDING = "_comparison.json"


class Saved(NamedTuple):
    settings: Settings
    image_axes: str | None  #: of the image that they were made for, where that is known


def fingerprint(image: ImageFile) -> str:
    """Tells a source from another of its name, at little cost. A date would not survive copying."""
    region = image.middle([256 if letter in "YXS" else 1 for letter in image.axes])
    values = np.ascontiguousarray(image.pixels[region], "<f8")
    return f"{'x'.join(map(str, image.shape))}-{zlib.crc32(values.data):08x}"


def record_of(settings: Settings, image: ImageFile, request: Mapping[str, Any]) -> dict[str, Any]:
    """``request`` holds the source's name and the options, by which a rerun knows its own work."""
    return {
        "version": __version__,
        "settings": settings.to_dict(),
        "image_axes": image.axes,
        "fingerprint": fingerprint(image),
        "request": request,
    }


def read_record(path: Path) -> Mapping[str, Any] | None:
    if formats.is_image(path):
        return read_image(path).record
    stored = json.loads(path.read_bytes())
    return stored if isinstance(stored, dict) else None


def load_saved(path: Path) -> Saved:
    if not path.exists():
        raise FileNotFoundError(f"there is no settings file {path}")
    if not (formats.is_image(path) or path.name.endswith(REPORT_ENDING)):
        return Saved(Settings.load(path), None)
    record = read_record(path)
    if not record or "settings" not in record:
        raise ValueError(f"{path} holds no recorded settings; only this command's results do")
    return Saved(Settings.from_dict(record["settings"]), record.get("image_axes"))
