"""The public functions that take their settings as arguments, and choose nothing."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import kernels
from .._docstrings import documented
from .._engine.threads import Progress
from .._model import checks
from .._model.curves import Kernel, Loss, as_kernel, as_loss
from .._model.neighbourhood import MAX_WINDOW_SIDE
from .._resolving.arrays import on_array
from .._running import running
from .._running.agreement import compare_methods
from .._running.images import accept
from .._running.plan import Plan
from .._running.results import Comparison, MapResult
from .._settings.settings import Settings, as_curve

CurveLike = Kernel | Loss | Callable[[Any], Any]
Sides = int | Sequence[int]


@documented("Ong", "Milanfar")
def local_filter(
    image: Any,
    kernel: CurveLike,
    *,
    sigma: float = 1.0,
    window: Sides = 11,
    patch: Sides = 1,
    spatial_sigma: float | None = None,
    form: str = "normalized",
    alpha: float | str = 1.0,
    iterations: int = 1,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Denoise in one pass, with weights that a kernel gives to each pair of nearby pixels.

    Returns
    -------
    array
        The result, as floats in the image's units. A dask or zarr array gives a lazy result.

    Examples
    --------
    >>> from napari_local_kernels import kernels, local_filter
    >>> local_filter([0, 3, 0, 90, 90], kernels.Boxcar(gamma=10), window=3)
    array([ 1. ,  1.5,  1. , 90. , 90. ])
    """
    settings = _settings(
        as_kernel(as_curve("kernel", kernel)), sigma=sigma, window=window, patch=patch,
        spatial_sigma=spatial_sigma, form=form, alpha=alpha, iterations=iterations,
        channel_axis=channel_axis, axes=axes, spacing=spacing,
    )  # fmt: skip
    with running.pool_for(threads, progress) as pool:
        return running.run(accept(image), on_array(image, settings), pool)


@documented("Ong")
def map_denoise(
    image: Any,
    loss: CurveLike,
    *,
    sigma: float = 1.0,
    window: Sides = 11,
    patch: Sides = 1,
    spatial_sigma: float | None = None,
    tol: float = 1e-3,
    max_iterations: int = 1000,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> MapResult:
    """Minimise ½‖u − image‖² + σ²φ(u), where φ adds up a loss over the pairs of nearby pixels.

    Returns
    -------
    MapResult
        The solution as ``image``, and whether the solver has converged.

    Examples
    --------
    >>> from napari_local_kernels import losses, map_denoise
    >>> found = map_denoise([0, 0, 9, 9], losses.TotalVariation(gamma=4), window=3)
    >>> found.image, found.converged
    (array([1., 1., 8., 8.]), True)
    """
    settings = _settings(
        as_loss(as_curve("loss", loss)), method="map", sigma=sigma, window=window, patch=patch,
        spatial_sigma=spatial_sigma, tol=tol, max_iterations=max_iterations,
        channel_axis=channel_axis, axes=axes, spacing=spacing,
    )  # fmt: skip
    with running.pool_for(threads, progress) as pool:
        return running.solve(accept(image), on_array(image, settings), pool)


@documented("Ong")
def compare(
    image: Any,
    loss: CurveLike | Settings | None = None,
    *,
    settings: Settings | None = None,
    order: int = 1,
    sigma: float = 1.0,
    window: Sides = 11,
    patch: Sides = 1,
    spatial_sigma: float | None = None,
    form: str = "division-free",
    alpha: float | str = 1.0,
    iterations: int = 1,
    tol: float = 1e-3,
    max_iterations: int = 1000,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    peak: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run the MAP solver with a loss, and the local filter with its kernel of the given order.

    Parameters
    ----------
    settings : Settings, optional
        Use these settings instead of ``loss`` and the options that they hold. You may also pass
        them in the place of ``loss``.
    order : {1, 2}
        The filter's kernel is ρ′/t at the first order, and ρ″ at the second.
    peak : float, optional
        The peak value of the PSNR. The default is the image's highest value minus its lowest.

    Returns
    -------
    Comparison
        Both results, their difference and how well they agree.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import compare, losses
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> both = compare(noisy, losses.Huber(gamma=5))
    >>> both.psnr > both.psnr_input + 10
    True
    """
    options = {
        "order": order, "sigma": sigma, "window": window, "patch": patch,
        "spatial_sigma": spatial_sigma, "form": form, "alpha": alpha, "iterations": iterations,
        "tol": tol, "max_iterations": max_iterations, "channel_axis": channel_axis, "axes": axes,
        "spacing": spacing,
    }  # fmt: skip
    if (loss is None) == (settings is None) or not isinstance(settings, Settings | None):
        raise TypeError(
            "give either a loss, such as losses.Huber(gamma=5), or Settings as settings"
        )
    settings = loss if isinstance(loss, Settings) else settings
    if settings is None:
        settings = _settings(as_loss(as_curve("loss", loss)), **options)
    elif any(np.any(value != compare.__kwdefaults__[name]) for name, value in options.items()):  # type: ignore[index]
        raise TypeError("give either Settings or options; Settings.replace changes an option")
    peak = None if peak is None else checks.positive("peak", peak)
    with running.pool_for(threads, progress) as pool:
        return compare_methods(accept(image), on_array(image, settings), pool, peak)


@documented("Ong")
def error_bound(
    image: Any,
    result: Any,
    loss: CurveLike,
    *,
    sigma: float = 1.0,
    window: Sides = 11,
    patch: Sides = 1,
    spatial_sigma: float | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Bound the distance of any result from the MAP solution for an image, without solving.

    This costs one pass of the filter. The loss must be convex and smooth.

    Parameters
    ----------
    result : array
        A denoised version of the image, from any method.

    Returns
    -------
    float
        The most that ``result`` can differ from the MAP solution, as a root mean square in the
        image's units. It is lazy if either array is.

    Examples
    --------
    >>> from napari_local_kernels import error_bound, losses
    >>> error_bound([0, 8], [2, 6], losses.Quadratic(), window=3)
    0.0
    """
    settings = _settings(
        as_loss(as_curve("loss", loss)), method="map", sigma=sigma, window=window, patch=patch,
        spatial_sigma=spatial_sigma, channel_axis=channel_axis, axes=axes, spacing=spacing,
    )  # fmt: skip
    if not running.has_bound(settings):
        raise ValueError(
            f"loss must be convex and smooth, such as losses.Huber, got {settings.loss!r}"
        )
    image, result, settings = accept(image), accept(result, "result"), on_array(image, settings)
    if result.shape != image.shape:
        raise ValueError(f"result must have the image's shape {image.shape}, got {result.shape}")
    with running.pool_for(threads, progress) as pool:
        return running.bound(image, result, settings, pool)


@documented("Tomasi")
def bilateral(
    image: Any,
    *,
    gamma: float = 30.0,
    spatial_sigma: float = 2.0,
    window: Sides | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Apply the textbook bilateral filter.

    A neighbour's weight is a Gaussian of its difference in intensity, with the standard deviation
    γ, times a Gaussian of its distance.

    Parameters
    ----------
    spatial_sigma : float
        The standard deviation of the Gaussian of the distance, in pixels.
    window : int or sequence of int, optional
        The odd side of the neighbourhood. By default it reaches three times ``spatial_sigma`` to
        each side.

    Returns
    -------
    array
        The result, as floats in the image's units. A dask or zarr array gives a lazy result.

    Examples
    --------
    >>> from napari_local_kernels import bilateral
    >>> bilateral([0, 3, 0, 90, 90], gamma=10, spatial_sigma=1).round(1)
    array([ 1. ,  1.4,  1. , 90. , 90. ])
    """
    spatial_sigma = checks.positive("spatial_sigma", spatial_sigma)
    if window is None:
        if 3 * spatial_sigma > MAX_WINDOW_SIDE // 2:
            raise ValueError(
                f"spatial_sigma={spatial_sigma:g} needs a window six times as wide, and the limit "
                f"is {MAX_WINDOW_SIDE}; lower it, or give a window"
            )
        window = 2 * math.ceil(3 * spatial_sigma) + 1
    settings = _settings(
        kernels.Gaussian(gamma), window=window, spatial_sigma=spatial_sigma,
        channel_axis=channel_axis, axes=axes, spacing=spacing,
    )  # fmt: skip
    return _textbook_average(image, settings, threads, progress)


@documented("Buades")
def nonlocal_means(
    image: Any,
    *,
    gamma: float = 10.0,
    window: Sides = 11,
    patch: Sides = 5,
    noise: float = 0.0,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Apply non-local means, which averages the pixels of a window whose patches are alike.

    A neighbour's weight is a Gaussian of the difference between the patches, with the standard
    deviation γ.

    Parameters
    ----------
    noise : float
        The noise's standard deviation. Patches count as equal if this much noise explains their
        difference.

    Returns
    -------
    array
        The result, as floats in the image's units. A dask or zarr array gives a lazy result.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import nonlocal_means
    >>> clean = np.kron([[100, 200], [200, 100]], np.ones((64, 64)))
    >>> noisy = np.random.default_rng(0).normal(clean, 20)
    >>> bool(np.std(nonlocal_means(noisy, gamma=16, noise=20) - clean) < 5)
    True
    """
    settings = _settings(
        kernels.Gaussian(gamma), window=window, patch=patch, noise=noise,
        channel_axis=channel_axis, axes=axes, spacing=spacing,
    )  # fmt: skip
    return _textbook_average(image, settings, threads, progress)


def _textbook_average(
    image: Any, settings: Settings, threads: int | None, progress: Progress | None
) -> Any:
    image, settings = accept(image), on_array(image, settings)
    settings = settings.replace(sigma=Plan.of(image, settings).near.textbook_sigma)
    with running.pool_for(threads, progress) as pool:
        return running.run(image, settings, pool)


def _settings(curve: Kernel | Loss, **options: Any) -> Settings:
    """Callers may pass any sequence where `Settings` keeps a tuple."""
    return Settings(curve, **options)
