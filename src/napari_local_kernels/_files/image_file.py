"""An image on disk, and what its file says about it."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._engine.tiles import Region
from .units import in_metres, symbol_of

#: Time, channels, depth, height, width, the samples of a colour pixel, and anything else.
AXIS_LETTERS = "TCZYXSQ"
#: The name under which a result's file holds the record of its run.
RECORD_KEY = "napari-local-kernels"
CALIBRATION_KEYS = ("spacing", "units", "translation")
LARGEST_READ_AT_ONCE = 2**28


class Axis(NamedTuple):
    letter: str
    step: float = 1.0
    unit: str | None = None
    origin: float = 0.0

    @classmethod
    def stated(cls, letter: str, step: Any = None, unit: Any = None, origin: Any = 0.0) -> "Axis":
        """Files say 0, or nothing, for a step that was never measured."""
        letter = letter if letter in AXIS_LETTERS else "Q"
        if step is None or not 0 < float(step) < math.inf:
            return cls(letter, origin=float(origin))
        return cls(letter, float(step), symbol_of(unit), float(origin))

    @property
    def calibrated(self) -> bool:
        return self.step != 1 or self.unit is not None


def unnamed_axes(ndim: int) -> str:
    return ("Q" * ndim + "YX")[-ndim:] if ndim else ""


@dataclass(frozen=True, eq=False)
class ImageFile:
    pixels: Any  #: has shape and dtype, and reads what is sliced from it
    dimensions: tuple[Axis, ...]
    kind: str  #: "tiff", "imagej", "ome-tiff", "png", "zarr" or "ome-zarr"
    rgba: bool = False  #: the last sample along S is opacity
    channel_names: tuple[str, ...] = ()
    coarser_shapes: tuple[tuple[int, ...], ...] = ()  #: of a pyramid's other levels
    series_count: int = 1
    zarr_format: int = 3
    record: Mapping[str, Any] | None = None  #: of the run that wrote the file
    #: Metadata that only a file of the same kind can take over, under the format's own keys.
    annotations: Mapping[str, Any] = field(default_factory=dict)
    unread: tuple[str, ...] = ()  #: what else the file holds, in words

    @cached_property
    def data(self) -> Any:
        """The full resolution: a NumPy array, or a dask array if it is large."""
        if isinstance(self.pixels, np.ndarray) or not self.is_large:
            return np.asarray(self.pixels[tuple(map(slice, self.shape))])
        return self.lazy

    @cached_property
    def lazy(self) -> Any:
        """The same as a dask array, whatever its size, for pixels that are stored in chunks."""
        import dask.array as da

        # Stored chunks may be single rows, and each costs dask a task.
        stored = zip(self.axes, self.pixels.chunks, strict=True)
        chunks = da.core.normalize_chunks(
            tuple("auto" if letter in "ZYX" else side for letter, side in stored),
            self.shape, limit=2**25, dtype=self.dtype, previous_chunks=self.pixels.chunks,
        )  # fmt: skip
        meta = np.empty((0,) * len(self.shape), self.dtype)
        return da.from_array(self.pixels, chunks, name=False, fancy=False, meta=meta)

    @property
    def is_large(self) -> bool:
        return math.prod(self.shape) * self.dtype.itemsize > LARGEST_READ_AT_ONCE

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.pixels.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = self.pixels.dtype
        return dtype

    @property
    def axes(self) -> str:
        return "".join(axis.letter for axis in self.dimensions)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(axis.step for axis in self.dimensions)

    @property
    def units(self) -> tuple[str | None, ...]:
        return tuple(axis.unit for axis in self.dimensions)

    @property
    def translation(self) -> tuple[float, ...]:
        return tuple(axis.origin for axis in self.dimensions)

    def middle(self, sides: Sequence[int]) -> Region:
        """The region around the centre that has at most these sides."""
        spans = zip(self.shape, map(min, self.shape, sides), strict=True)
        return tuple(slice((n - side) // 2, (n + side) // 2) for n, side in spans)

    def along(self, letter: str) -> Axis:
        return next((axis for axis in self.dimensions if axis.letter == letter), Axis(letter))

    def calibration(self, order: Sequence[int]) -> dict[str, list[Any]]:
        """As plain values, for formats that have no place of their own for it."""
        columns = zip(CALIBRATION_KEYS, (self.spacing, self.units, self.translation), strict=True)
        return {key: [values[axis] for axis in order] for key, values in columns}

    def comparable_steps(self, axes: Sequence[int]) -> tuple[float, ...] | None:
        """The steps along some axes in one unit, or None if their units do not convert."""
        chosen = [self.dimensions[axis] for axis in axes]
        if len({axis.unit for axis in chosen}) == 1:
            return tuple(axis.step for axis in chosen)
        metres = [(in_metres(axis.unit) or 0) * axis.step for axis in chosen]
        last_unit = in_metres(chosen[-1].unit)
        return tuple(step / last_unit for step in metres) if last_unit and all(metres) else None

    def with_axes(self, letters: str) -> "ImageFile":
        """Give the axes other names."""
        named = letters.replace("Q", "")
        if (
            len(letters) != len(self.shape)
            or len(set(named)) < len(named)
            or set(letters) - set(AXIS_LETTERS)
        ):
            raise ValueError(
                f"an image of shape {self.shape} needs {len(self.shape)} different letters from "
                f"{AXIS_LETTERS} for its axes, got {letters!r}"
            )
        renamed = zip(self.dimensions, letters, strict=True)
        same = {letter: letters.find(letter) == self.axes.find(letter) for letter in "CS"}
        four_samples = "S" in letters and self.shape[letters.index("S")] == 4
        return dataclasses.replace(
            self,
            dimensions=tuple(axis._replace(letter=letter) for axis, letter in renamed),
            rgba=self.rgba if same["S"] else four_samples,
            channel_names=self.channel_names if same["C"] else (),
        )

    def close(self) -> None:
        """Let go of the file, which Windows needs before it is replaced. Reading reopens it."""
        if hasattr(self.pixels, "close"):
            self.pixels.close()
