"""What a result says about the run that made it, and settings that are read back from that."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from .._api.settings import Settings
from .._api.settings_file import from_text
from .._files import formats
from .._files.image_file import ImageFile
from .._files.reading import read_image

_SAMPLED_SIDE = 1024


class Saved(NamedTuple):
    settings: Settings
    image_axes: str | None  #: of the image that they were made for, where that is known


def fingerprint(image: ImageFile) -> str:
    """Tells a source from another of its name. A date would not survive copying.

    Of a large image only the middle counts, because reading all of it could take hours.
    """
    middle = image.middle([_SAMPLED_SIDE if letter in "YXS" else 1 for letter in image.axes])
    pixels = image.pixels[middle] if image.is_large else image.data
    values = np.ascontiguousarray(pixels, image.dtype.newbyteorder("<"))
    return f"{'x'.join(map(str, image.shape))}-{zlib.crc32(values.data):08x}"


def record_of(image: ImageFile, request: Mapping[str, Any], **made_with: Any) -> dict[str, Any]:
    """``request`` holds the source's name and the options, by which a rerun knows its own work."""
    return {
        "version": __version__,
        **made_with,
        "image_axes": image.axes,
        "fingerprint": fingerprint(image),
        "request": request,
    }


def as_stored(values: Mapping[str, Any]) -> Any:
    """As they read back from JSON proper, where infinity and NaN can only be text."""
    return json.loads(json.dumps(values, default=_plain), parse_constant=str)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, and ranges."""
    return np.asarray(value).tolist()


def read_record(path: Path) -> Mapping[str, Any] | None:
    if formats.is_image(path):
        return read_image(path).record
    stored = from_text(path.read_bytes())
    return stored if isinstance(stored, dict) else None


def load_saved(path: Path) -> Saved:
    if not path.exists():
        raise FileNotFoundError(f"there is no settings file {path}")
    try:
        record = read_record(path)
        if record and "settings" in record:
            return Saved(Settings.from_dict(record["settings"]), record.get("image_axes"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error
    if formats.is_image(path):
        raise ValueError(f"{path} holds no recorded settings; only results do")
    return Saved(Settings.load(path), None)
