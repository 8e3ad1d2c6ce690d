"""An uncompressed array at a fixed place in a file, read and written in parts."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.tiles import Region


@dataclass(frozen=True)
class RawArray:
    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]  #: with the file's byte order

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def read(self, region: Any) -> NDArray[Any]:
        # A map that is kept would count all that was ever read as memory in use.
        mapped = np.memmap(self.path, self.dtype, "r", self.offset, self.shape)
        return np.array(mapped[region], self.dtype.newbyteorder("="))

    def write(self, region: Region, block: NDArray[Any]) -> None:
        """Plain writes report a full disk, where a memory map would kill the process."""
        cut = [axis for axis, length in enumerate(block.shape) if length < self.shape[axis]]
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(block.ndim)]
        first = sum((part.start or 0) * n for part, n in zip(region, strides, strict=True))
        with self.path.open("r+b") as file:
            for run in np.ndindex(block.shape[: max(cut, default=0)]):
                pixel = first + sum(i * stride for i, stride in zip(run, strides, strict=False))
                file.seek(self.offset + pixel * self.dtype.itemsize)
                file.write(np.ascontiguousarray(block[run], self.dtype).data)
