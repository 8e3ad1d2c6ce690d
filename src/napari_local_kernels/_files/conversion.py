"""Bring results into the dtype of a file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def convert(values: NDArray[Any], dtype: np.dtype[Any]) -> tuple[NDArray[Any], int]:
    """Round and clip, never wrap. Also return how many values did not fit; NaN becomes 0."""
    if values.dtype == dtype or (dtype.kind == "f" and np.can_cast(values.dtype, dtype)):
        return values.astype(dtype, copy=False), 0
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        beyond = np.isfinite(values) & (np.abs(values) > largest)
        clipped = np.where(beyond, np.copysign(largest, values), values)
        return clipped.astype(dtype), int(np.count_nonzero(beyond))
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    # float32 would round the limits of 32 bits up, and float64 does so with those of 64.
    rounded = np.rint(values, dtype=np.result_type(values.dtype, dtype, np.float32))
    top = high if float(high) == high else np.nextafter(float(high), 0)
    fitting = np.count_nonzero((rounded >= low) & (rounded <= top))
    np.nan_to_num(np.clip(rounded, low, top, out=rounded), copy=False)
    return rounded.astype(dtype), rounded.size - int(fitting)
