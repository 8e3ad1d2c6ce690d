"""Call a user's function on many distances, and refuse what cannot be used."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .table import Samples

# Beyond this many gammas an overflow, as in log(cosh(t)), is the arithmetic's and not the curve's.
_FAR = 64.0
_LARGEST = 1e30


def sample(function: Callable[[Any], Any], t: Samples, kind: str) -> Samples:
    """Return the finite values of a "kernel" or "loss" function of arrays or of single floats."""
    if not callable(function):
        raise TypeError(f"function must be callable, such as lambda t: ..., got {function!r}")
    with np.errstate(all="ignore"):
        values = _on_array(function, t)
        if values is None:
            values = np.array([_on_float(function, point, kind) for point in t.tolist()])
    unusable = np.isnan(values) | (np.isinf(values) & (t < _FAR))
    if kind == "kernel":
        unusable |= (np.abs(values) > _LARGEST) & (t >= _FAR)
    if unusable.any():
        raise ValueError(
            f"the {kind} function gives {values[unusable][0]:g} at t = {t[unusable][0]:.3g} "
            "(in units of gamma); it must be finite for every t ≥ 0"
            + (" and stay bounded" if kind == "kernel" else "")
        )
    overflowed = np.abs(values) > _LARGEST
    if kind == "loss" and overflowed.any():
        values[overflowed] = _continued(t, values, int(np.argmax(overflowed)))[overflowed]
    return values


def _continued(t: Samples, values: Samples, first_lost: int) -> Samples:
    """The straight line that goes on from the last good values."""
    if first_lost < 2 or t[first_lost] < _FAR:
        raise ValueError(f"the loss function passes {_LARGEST:g} at t = {t[first_lost]:.3g}")
    a, b = first_lost - 2, first_lost - 1
    line: Samples = values[b] + (t - t[b]) * (values[b] - values[a]) / (t[b] - t[a])
    return line


def _on_array(function: Callable[[Any], Any], t: Samples) -> Samples | None:
    try:
        values = np.asarray(function(t.copy()))
    except Exception:  # a function of single floats; any true fault shows again there
        return None
    usable = values.shape == t.shape and values.dtype.kind in "biuf"
    return values.astype(np.float64) if usable else None


def _on_float(function: Callable[[Any], Any], t: float, kind: str) -> float:
    try:
        result = function(t)
    except OverflowError:
        # A kernel such as 1/cosh(t) overflows inside, where it has long been 0.
        return 0.0 if kind == "kernel" and t >= _FAR and _has_died(function, t) else np.inf
    except Exception as error:
        raise ValueError(f"the {kind} function fails at t = {t:.3g}: {error!r}") from error
    value = np.asarray(result)
    if value.ndim or value.dtype.kind not in "biuf":
        raise TypeError(f"the {kind} function must give one real number for each t, got {result!r}")
    return float(value)


def _has_died(function: Callable[[Any], Any], t: float) -> bool:
    for point in _FAR / 4 * 2.0 ** np.arange(6):
        try:
            if point < t and abs(function(float(point))) < 1e-12:
                return True
        except OverflowError:
            break
    return False
