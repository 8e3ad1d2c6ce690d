"""Allocate working arrays, and refuse work that cannot fit."""

from typing import Any

import numpy as np
import psutil
from numpy.typing import DTypeLike, NDArray

from .cgroups import free_in_groups

# Asking the system costs more than small work does.
_ALWAYS_FITS = 2**26


class TooLargeError(ValueError, MemoryError):
    """The work needs more memory than is free."""


def free_memory() -> int:
    """The bytes that this process may still take: of the machine, and of its job or container."""
    return int(min(psutil.virtual_memory().available, free_in_groups()))


def require_memory(needed: int, work: str, way_out: str) -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise TooLargeError(
            f"{work} needs {needed / 1e9:.1f} GB of memory and {free / 1e9:.1f} GB is free; "
            + way_out
        )


def aligned_zeros(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line: a vector that straddles two costs twice as much."""
    spare = np.zeros(size + 64, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][:size]
