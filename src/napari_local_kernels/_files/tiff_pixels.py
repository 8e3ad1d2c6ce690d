"""Read parts of a TIFF series, from any thread or process."""

import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from .reading import naming_damage


class TiffPixels:
    def __init__(self, path: Path, index: int, series: Any) -> None:
        self.shape: tuple[int, ...] = tuple(series.shape)
        self.dtype: np.dtype[Any] = series.dtype
        self.ndim = len(self.shape)
        page = series.keyframe
        sides = {"Y": page.tilelength or page.rowsperstrip, "X": page.tilewidth or page.imagewidth}
        self.chunks = tuple(
            min(length, sides.get(letter, length if letter == "S" else 1) or length)
            for letter, length in zip(series.axes, self.shape, strict=True)
        )
        self._path, self._index = path, index
        self._stored_dtype = self.dtype.newbyteorder(series.parent.byteorder)
        plain = not series.is_multifile and series.transform is None
        self._offset = series.dataoffset if plain else None
        self._begin_closed()

    def _begin_closed(self) -> None:
        self._lock = threading.Lock()
        self._opened: tuple[Any, weakref.finalize[[], TiffPixels]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None, "_opened": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._begin_closed()

    def __getitem__(self, region: Any) -> NDArray[Any]:
        with naming_damage(self._path):
            if self._offset is not None:
                # A map that is kept would count all that was ever read as memory in use.
                mapped = np.memmap(self._path, self._stored_dtype, "r", self._offset, self.shape)
                return np.array(mapped[region], self.dtype)
            if np.broadcast_to(0, self.shape)[region].shape == self.shape:
                with tifffile.TiffFile(self._path) as tiff:
                    return np.asarray(tiff.series[self._index].asarray()[region])
            with self._lock:
                return np.asarray(self._segments()[region])

    def _segments(self) -> Any:
        """The strips or tiles as a zarr array. It is kept, as finding the pages can take long."""
        if self._opened is None:
            import zarr

            tiff = tifffile.TiffFile(self._path)
            closer = weakref.finalize(self, tiff.close)
            self._opened = zarr.open(tiff.series[self._index].aszarr(level=0), mode="r"), closer
        return self._opened[0]

    def close(self) -> None:
        with self._lock:
            if self._opened is not None:
                self._opened[1]()
            self._opened = None
