"""What a format has no place for, as JSON that goes with the file."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from .acquisition import Acquisition, Channel, date_of
from .image_file import RECORD_KEY, Axis, ImageFile

METADATA_KEY = f"{RECORD_KEY}-metadata"
Facts = TypeVar("Facts", Channel, Acquisition)

_TO_JSON: dict[str, Any] = {
    "date": lambda date: date.isoformat(),
    "colour_table": lambda table: table.tobytes().hex(),
}
_FROM_JSON: dict[str, Any] = {
    "date": date_of,
    "colour_table": lambda text: np.frombuffer(bytes.fromhex(text), np.uint8).reshape(256, 3),
    "colour": tuple,
    "display_range": tuple,
}


def own_metadata(image: ImageFile, axes: Iterable[Axis] = ()) -> dict[str, Any]:
    """All that is known of the image's making, and those axes that the format cannot describe."""
    channels = [_stated(image.channel(index)) for index in range(image.length("C"))]
    stored = {
        "name": image.name,
        "channels": channels if any(channels) else [],
        "acquisition": _stated(image.acquisition),
        "axes": [[a.letter, float(a.step), a.unit, float(a.origin)] for a in axes],
    }
    return {key: value for key, value in stored.items() if value}


def filled_in(image: ImageFile, stored: Mapping[str, Any] | None) -> ImageFile:
    """The format's own fields come first, since another program may have changed them."""
    if not stored:
        return image
    channels = image.channels
    if len(stored.get("channels", ())) == image.length("C"):
        channels = tuple(_filled(image.channel(i), c) for i, c in enumerate(stored["channels"]))
    axes = {values[0]: Axis.stated(*values) for values in stored.get("axes", ())}
    absent = {axis.letter: axis for axis in image.absent_axes} | axes
    return replace(
        image,
        name=image.name or stored.get("name", ""),
        channels=channels,
        acquisition=_filled(image.acquisition, stored.get("acquisition", {})),
        dimensions=tuple(axes.get(axis.letter, axis) for axis in image.dimensions),
        absent_axes=tuple(axis for letter, axis in absent.items() if letter not in image.axes),
    )


def _is_stated(value: Any) -> bool:
    return bool(value) if isinstance(value, str) else value is not None


def _stated(facts: Channel | Acquisition) -> dict[str, Any]:
    values = {field.name: getattr(facts, field.name) for field in fields(facts)}
    return {
        key: _TO_JSON[key](value) if key in _TO_JSON else np.asarray(value).tolist()
        for key, value in values.items()
        if _is_stated(value)
    }


def _filled(facts: Facts, stored: Mapping[str, Any]) -> Facts:
    missing = {field.name for field in fields(facts) if not _is_stated(getattr(facts, field.name))}
    found = {k: _FROM_JSON[k](v) if k in _FROM_JSON else v for k, v in stored.items()}
    return replace(facts, **{key: found[key] for key in missing & found.keys()})
