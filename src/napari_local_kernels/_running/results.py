"""What the public functions return, where that is more than an array."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._docstrings import documented
from .._settings.settings import Settings


@documented("Ong")
@dataclass(frozen=True, eq=False)
class MapResult:
    """The MAP solution and the solver's report, as `map_denoise` returns them.

    The solver stops without converging if it runs out of iterations, or if rounding errors are as
    large as the error that ``tol`` allows. For example, float32 cannot reach the default ``tol`` if
    the noise is 1 and the intensities are near 60000. Pass the image as float64 in that case.

    For a stack of separate images, the objectives are added up, and the other figures are those of
    the worst image. For a lazy image, every field is lazy and `objective` is empty. The figures are
    then those of the worst chunk, and say nothing about the cuts between chunks.

    Parameters
    ----------
    image : array
        The solution; for a non-convex loss, a stationary point reached from the input.
    converged : bool
        Whether `residual` reached ``tol``.
    iterations : int
        How many steps the solver took.
    objective : array
        ½‖u − x‖² + σ²φ(u) at the start and after each iteration. It never rises.
    residual : float
        The solver's remaining error. For a convex loss, the distance from the true minimiser is at
        most this share of what was removed, ‖u − x‖.

    Examples
    --------
    >>> from napari_local_kernels import losses, map_denoise
    >>> found = map_denoise([0, 0, 9, 9], losses.Huber(gamma=4), window=3)
    >>> found.converged, bool(found.objective[-1] < found.objective[0])
    (True, True)
    """

    image: Any = field(repr=False)
    converged: bool
    iterations: int
    objective: NDArray[np.float64] = field(repr=False)
    residual: float


@documented("Ong")
@dataclass(frozen=True, eq=False)
class Comparison:
    """The local filter beside the MAP solver, as `compare` returns them.

    For a lazy image, arrays and figures are lazy.

    Parameters
    ----------
    local : array
        The filter's result.
    map : array
        The solver's result.
    difference : array
        ``local - map``.
    psnr : float
        Agreement of `local` with `map`, in dB.
    psnr_input : float
        The agreement of the unfiltered image with `map`. If `psnr` is close to this, the filter
        has done no better than doing nothing.
    peak : float
        The peak value that both PSNRs use.
    error_bound : float or None
        What `error_bound` gives for `local`. It is None where no bound holds, as for a loss that
        is not convex and smooth.
    solution : MapResult
        The solver's report.
    local_seconds : float
        The time that the filter took, with any compiling; NaN for a lazy image.
    map_seconds : float
        The same for the solver.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import compare, losses
    >>> noisy = np.random.default_rng(0).normal(100, 10, (32, 32))
    >>> both = compare(noisy, losses.Huber(gamma=5), window=5, sigma=0.5)
    >>> both.psnr > both.psnr_input, both.difference.shape
    (True, (32, 32))
    """

    local: Any = field(repr=False)
    map: Any = field(repr=False)
    difference: Any = field(repr=False)
    psnr: float
    psnr_input: float
    peak: float
    error_bound: float | None
    solution: MapResult
    local_seconds: float
    map_seconds: float


def unconverged_message(settings: Settings) -> str:
    return (
        f"the MAP solver stopped short of tol={settings.tol:g}; raise tol or max_iterations, or "
        "pass float64 if the noise is tiny beside the intensities"
    )
