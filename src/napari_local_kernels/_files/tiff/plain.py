"""TIFF as tifffile finds it by itself, and the description that it gives to any array."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..acquisition import Channel
from ..errors import TruncatedError, logged_errors
from ..image_file import AXIS_LETTERS, CALIBRATION_KEYS, Axis, ImageFile
from .dialect import Dialect
from .pixels import PageStack
from .tags import tagged_axis


class Plain(Dialect):
    def __init__(self, path: Path, tiff: Any) -> None:
        super().__init__(path, tiff)
        with logged_errors() as errors:
            found = list(enumerate(tiff.series))
        # tifffile logs a broken chain of pages, and goes on with those that it has. A private tag
        # that cannot be parsed is common, and harms no pixel.
        if any("TiffTag" not in error for error in errors):
            raise TruncatedError
        self.found = [(index, one) for index, one in found if not one.keyframe.is_reduced] or found
        self.has_thumbnails = len(self.found) < len(found)
        self.names = [
            "" if one.kind in ("generic", "uniform") else one.name for _, one in self.found
        ]

    @classmethod
    def of(cls, path: Path, tiff: Any) -> "Plain | None":
        return cls(path, tiff)

    def stack(self, series: int) -> PageStack:
        return PageStack.of(self.found[series][1])

    def describe(self, series: int, bare: ImageFile) -> ImageFile:
        index, found = self.found[series]
        page, unread = found.keyframe, ["thumbnails"] * self.has_thumbnails
        stored = (self.tiff.shaped_metadata or ())[index] if found.kind == "shaped" else {}
        columns = [stored.get(key) for key in CALIBRATION_KEYS]
        known = {"shape", "axes", "name", "channel_names", "truncated"}
        if all(isinstance(column, list) and len(column) == len(bare.shape) for column in columns):
            dimensions = tuple(map(Axis.stated, bare.axes, *columns))
            known |= set(CALIBRATION_KEYS)
        else:
            dimensions = tuple(tagged_axis(page, letter) for letter in bare.axes)
        channels = tuple(Channel(str(name)) for name in stored.get("channel_names", ()))
        if len(channels) not in (0, bare.length("C")):
            known, channels = known - {"channel_names"}, ()
        if set(stored.get("axes", "")) - {*AXIS_LETTERS, "I"}:
            known.remove("axes")
        if others := sorted(stored.keys() - known):
            unread.append(f"the metadata {', '.join(others)}")
        if found.kind != "shaped" and page.description:
            unread.append("the image description")
        return replace(
            bare, dimensions=dimensions, channels=channels, unread=tuple(unread),
            coarser_shapes=tuple(level.shape for level in found.levels[1:]),
        )  # fmt: skip


def plain_description(like: ImageFile, order: tuple[int, ...]) -> dict[str, Any]:
    stored: dict[str, Any] = like.calibration(order)
    return stored | {"axes": "".join(like.axes[axis] for axis in order)}
