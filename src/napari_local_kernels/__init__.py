"""Denoising and deconvolution for microscopy, with settings that are chosen from the image.

Start with `denoise`, and use `check` to see what it does to your image. `deconvolve` undoes the
microscope's blur. `local_filter`, `map_denoise` and `compare` take a kernel or a loss of your
choice. The following holds for all functions of an image.

**Images.** An image is any array of real numbers, and is never changed. Arrays that are empty, all
NaN, complex, text or masked are refused. A NaN or infinite pixel is returned as it was, and affects
no other pixel. With a ``channel_axis``, it is enough that one of its channels is NaN or infinite.

**Results.** A result is in the image's own units: nothing is rescaled, rounded or clipped. It is
float32 if the image is bool, an integer type of 8 or 16 bits, float16 or float32. Otherwise it is
float64. A dask or zarr array, or an xarray that holds a dask array, gives a lazy dask array.

**Options.** Options are keyword-only, and mean the same in every function.

**Errors.** A bad argument raises ``ValueError`` or ``TypeError``, with the argument's name, the
value that came, and what would do. If the work does not fit in free memory, the error is both a
``ValueError`` and a ``MemoryError``.

**Threads.** You may call the functions from several threads at once, and from forked processes.

**Start-up.** Importing the package loads neither napari nor Qt, and numba is loaded on first use.
The first call with a new kind of image, kernel or loss compiles for a few seconds. The compiled
code is then kept on disk.

Any name that begins with an underscore is private, and may change.
"""

# It cannot be imported once the script has ended, when a thread may still make its first call.
import concurrent.futures.thread  # noqa: F401
import importlib
from typing import TYPE_CHECKING, Any

from . import kernels, losses
from ._engine import forking as _forking  # noqa: F401
from ._model.blend import Blend
from ._model.levels import Levels
from ._model.noise_model import ChannelNoise, NoiseModel
from ._model.stabiliser import Stabiliser
from ._running.results import Comparison, MapResult
from ._settings.settings import Settings
from ._version import __version__ as __version__

if TYPE_CHECKING:
    from . import psf, theory
    from ._api.denoising import check, deconvolve, denoise, estimate_noise, tune
    from ._api.files import deconvolve_file, denoise_file
    from ._api.filters import (
        bilateral,
        compare,
        error_bound,
        local_filter,
        map_denoise,
        nonlocal_means,
    )
    from ._checking.report import Report

__all__ = [
    "Blend",
    "ChannelNoise",
    "Comparison",
    "Levels",
    "MapResult",
    "NoiseModel",
    "Report",
    "Settings",
    "Stabiliser",
    "bilateral",
    "check",
    "compare",
    "deconvolve",
    "deconvolve_file",
    "denoise",
    "denoise_file",
    "error_bound",
    "estimate_noise",
    "kernels",
    "local_filter",
    "losses",
    "map_denoise",
    "nonlocal_means",
    "psf",
    "theory",
    "tune",
]
_HOMES = {
    "Report": "._checking.report",
    "check": "._api.denoising",
    "deconvolve": "._api.denoising",
    "deconvolve_file": "._api.files",
    "denoise": "._api.denoising",
    "denoise_file": "._api.files",
    "estimate_noise": "._api.denoising",
    "tune": "._api.denoising",
}


def __getattr__(name: str) -> Any:
    """Import numba and scipy on first use, so that the plugin adds nothing to napari's launch."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("psf", "theory"):
        return importlib.import_module(f".{name}", __name__)
    home = _HOMES.get(name, "._api.filters")
    return getattr(importlib.import_module(home, __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
