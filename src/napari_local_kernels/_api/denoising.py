"""The public functions that choose their settings from the image."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._auto.warnings import warnings_about_camera, with_channel_names
from .._checking.findings import find
from .._checking.report import Evidence, Report
from .._checking.subject import Subject
from .._docstrings import documented
from .._engine.threads import Progress, ThreadPool
from .._model.noise_model import NoiseModel
from .._resolving.arrays import layout_of_array, with_channels_of
from .._resolving.request import Request
from .._resolving.start import Start, own_noise, starting_settings
from .._running import running
from .._running.images import accept
from .._running.measuring import Background, measure_noise
from .._running.psf_fitting import accept_psf
from .._settings.fields import FIELDS
from .._settings.settings import Settings, as_curve

Axis = int | str
# Choosing takes about as long as running on so many pixels.
_PIXELS_OF_CHOOSING = 2**17


@documented("Foi")
def estimate_noise(
    image: Any,
    *,
    channel_axis: Axis | None = None,
    axes: Sequence[Axis] | None = None,
    spacing: Sequence[float] | None = None,
    rgba: bool = False,
    time_axis: Axis | None = None,
    background: Any = None,
    noise_model: NoiseModel | None = None,
    input_axes: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> NoiseModel:
    """Measure how the noise grows with brightness, and its spectrum, from the noisy image alone.

    Each channel gets a model of its own. The channels lie along ``channel_axis``, or along an axis
    that is named C. If the axes have no names, a short axis that is not in ``axes`` counts as
    channels when the noise differs along it. Hot pixels are ignored.

    Parameters
    ----------
    time_axis : int, optional
        The axis of a movie's frames. The noise is then measured in the differences between frames,
        which also reveals a fixed pattern.
    background : array, optional
        A mask that marks a region with no specimen, by values other than 0. It must broadcast to
        the image. The grain in that region is taken for noise, which settles whether a fine texture
        elsewhere is real.
    noise_model : NoiseModel, optional
        A camera, from `NoiseModel.from_camera` or `NoiseModel.from_dark_frames`. Only the values
        that it lacks are measured. You get a warning if the image contradicts the others.

    Returns
    -------
    NoiseModel
        The noise. You can pass it as ``noise_model`` for other images from the same camera.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import estimate_noise
    >>> photons = np.broadcast_to(np.linspace(5, 200, 256), (256, 256))
    >>> noise = estimate_noise(100 + 2 * np.random.default_rng(0).poisson(photons))
    >>> round(noise.gain), round(noise.offset, -1)
    (2, 100.0)
    """
    request = Request.of(
        channel_axis=channel_axis, axes=axes, spacing=spacing, rgba=rgba, time_axis=time_axis
    )
    pixels, known = accept(image), FIELDS["noise_model"].checked(noise_model)
    marked = None if background is None else Background(np.asarray(background))
    layout = layout_of_array(image, request.changes, input_axes=input_axes)
    with running.pool_for(threads, progress) as pool:
        survey = measure_noise(pixels, layout, pool, known=known, background=marked)
    for warning in warnings_about_camera(survey):
        running.warn(with_channel_names(warning))
    return survey.model


@documented("Ong", "Dabov", "Ramani")
def tune(
    image: Any,
    *,
    channel_axis: Axis | None = None,
    axes: Sequence[Axis] | None = None,
    spacing: Sequence[float] | None = None,
    rgba: bool = False,
    time_axis: Axis | None = None,
    remove_outliers: bool | None = None,
    keep_spots: bool | None = None,
    fast: bool = False,
    psf: Any = None,
    prepare_psf: bool = True,
    strength: float | None = None,
    noise_model: NoiseModel | None = None,
    input_axes: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Settings:
    """Return the `Settings` that `denoise` would use, chosen from crops of the noisy image.

    You get a warning if there is reason to doubt the choice.

    Parameters
    ----------
    psf : array, psf.PSF or list of those, optional
        If you give a PSF, the settings are those that `deconvolve` would use.

    Returns
    -------
    Settings
        The chosen settings. You can change them, save them, and use them for other images.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import denoise, tune
    >>> clean = np.kron([[100, 200], [200, 100]], np.ones((64, 64)))
    >>> noisy = np.random.default_rng(0).normal(clean, 20)
    >>> settings = tune(noisy, strength=0.7)
    >>> settings.method, settings.sigma
    ('adaptive', 0.7)
    >>> np.array_equal(denoise(noisy, settings), denoise(noisy, strength=0.7))
    True
    """
    request = _request(
        None, psf, deconvolves=psf is not None, prepare_psf=prepare_psf,
        channel_axis=channel_axis, axes=axes,
        spacing=spacing, rgba=rgba, time_axis=time_axis, remove_outliers=remove_outliers,
        keep_spots=keep_spots, fast=fast, strength=strength, noise_model=noise_model,
    )  # fmt: skip
    with running.pool_for(threads, progress) as pool:
        return _start_for(image, accept(image), request, input_axes, pool).settings


@documented("Ong", "Dabov", "Ramani")
def denoise(
    image: Any,
    settings: Settings | None = None,
    *,
    channel_axis: Axis | None = None,
    axes: Sequence[Axis] | None = None,
    spacing: Sequence[float] | None = None,
    rgba: bool | None = None,
    time_axis: Axis | None = None,
    remove_outliers: bool | None = None,
    keep_spots: bool | None = None,
    fast: bool | None = None,
    strength: float | None = None,
    noise_model: NoiseModel | None = None,
    input_axes: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Denoise an image, with the settings that `tune` chooses unless you give some.

    Auto measures the noise, and blends filters of several block sizes so that the estimated error
    is smallest. You get a warning if there is reason to doubt the result, or if the settings are
    for a solver and that solver has not converged.

    Parameters
    ----------
    settings : Settings, optional
        Use these settings, and choose nothing. Any option that you also give overrides the setting
        of the same name.

    Returns
    -------
    array
        The result, as floats in the image's units. A dask or zarr array gives a lazy result.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import denoise
    >>> clean = np.kron([[100, 200], [200, 100]], np.ones((64, 64)))
    >>> noisy = np.random.default_rng(0).normal(clean, 20)
    >>> bool(np.std(denoise(noisy) - clean) < 5)
    True
    """
    request = Request.of(
        settings, channel_axis=channel_axis, axes=axes, spacing=spacing, rgba=rgba,
        time_axis=time_axis, remove_outliers=remove_outliers, fast=fast, strength=strength,
        keep_spots=keep_spots, noise_model=noise_model,
    )  # fmt: skip
    return _run(image, request, input_axes, threads, progress)


@documented("Ong", "Venkatakrishnan", "Huber")
def deconvolve(
    image: Any,
    psf: Any = None,
    *,
    settings: Settings | None = None,
    method: str | None = None,
    loss: Any = None,
    sigma: float | None = None,
    gamma: float | None = None,
    prepare_psf: bool = True,
    channel_axis: Axis | None = None,
    axes: Sequence[Axis] | None = None,
    spacing: Sequence[float] | None = None,
    strength: float | None = None,
    noise_model: NoiseModel | None = None,
    input_axes: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Undo the blur of a known point spread function. What is not given is chosen from the image.

    Parameters
    ----------
    image : array
        The raw image, in any units, with the camera's offset still in it. NaN pixels count as
        missing, and stay NaN.
    psf : array, psf.PSF or list of those
        The point spread function, with as many axes as are deconvolved. A list has one PSF for
        each channel.
    settings : Settings, optional
        Use these settings, such as ``tune(image, psf=psf)`` returns, and choose nothing. They
        include their PSF, so you may also pass them in the place of ``psf``.
    method : {"map", "local"}, optional
        "map", the default, minimises the data term plus σ²φ. "local" alternates steps on the data
        term with the local filter of the same loss.
    loss : Loss, Kernel or function of t, optional
        The default is the quadratic loss, or the Huber loss if its estimated error is lower.
    sigma : float, optional
        A larger σ gives a smoother result, and a smaller σ a sharper and noisier one. As a special
        case, 0 returns the image unchanged.
    gamma : float, optional
        The loss's scale, in intensity units.
    spacing : sequence of float, optional
        The image's voxel size. If the PSF has a voxel size too, give this in µm. The PSF is then
        resampled to the image's voxels.
    **options
        Other fields of `Settings`, such as ``denoise_first=False`` or ``background=100``.

    Returns
    -------
    array
        The result, as floats in the image's units. A dask or zarr array gives a lazy result.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import signal
    >>> from napari_local_kernels import deconvolve, psf
    >>> points = np.zeros((96, 96))
    >>> points[16::16, 16::16] = 5000
    >>> blur = psf.gaussian(2)
    >>> light = 10 + signal.convolve(points, np.asarray(blur), "same")
    >>> image = np.random.default_rng(0).poisson(light)
    >>> bool(deconvolve(image, blur).max() > 3 * image.max())
    True
    """
    loss = options.pop("curve", loss)
    request = _request(
        settings, psf, deconvolves=True, loss=None if loss is None else as_curve("loss", loss),
        method=method, sigma=sigma, gamma=gamma, channel_axis=channel_axis, axes=axes,
        spacing=spacing, strength=strength, noise_model=noise_model, prepare_psf=prepare_psf,
        **options,
    )  # fmt: skip
    return _run(image, request, input_axes, threads, progress)


@documented("Ramani", "Foi")
def check(
    image: Any,
    settings: Settings | None = None,
    *,
    channel_axis: Axis | None = None,
    axes: Sequence[Axis] | None = None,
    spacing: Sequence[float] | None = None,
    rgba: bool | None = None,
    time_axis: Axis | None = None,
    remove_outliers: bool | None = None,
    keep_spots: bool | None = None,
    fast: bool | None = None,
    psf: Any = None,
    prepare_psf: bool = True,
    strength: float | None = None,
    noise_model: NoiseModel | None = None,
    input_axes: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Find out what `denoise`, with the same arguments, does to this image.

    The figures come from crops, so they take a few seconds however large the image is.

    Parameters
    ----------
    settings : Settings, optional
        The settings to check, for any method including deconvolution. The default is those that
        `tune` chooses.
    psf : array, psf.PSF or list of those, optional
        If you give a PSF, `deconvolve` is checked instead of `denoise`.

    Returns
    -------
    Report
        The findings: ``spots``, ``removed_signal``, ``uncertainty`` and ``methods``. Print it for
        a verdict, or ``save`` it as HTML.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_local_kernels import check
    >>> ramp = np.broadcast_to(np.linspace(100, 200, 128), (128, 128))
    >>> report = check(np.random.default_rng(0).normal(ramp, 10), fast=True)
    >>> bool(report.uncertainty.mean() < 3), bool(abs(report.removed_signal).max() < 5)
    (True, True)
    """
    request = _request(
        settings, psf, deconvolves=psf is not None, channel_axis=channel_axis, axes=axes,
        spacing=spacing, rgba=rgba, time_axis=time_axis, remove_outliers=remove_outliers,
        keep_spots=keep_spots, fast=fast, strength=strength, noise_model=noise_model,
        prepare_psf=prepare_psf,
    )  # fmt: skip
    pixels, choosing = accept(image), 0.2 if request.is_auto else 0
    with running.pool_for(threads, progress) as pool:
        with pool.part(0, choosing):
            chosen, warnings = _start_for(image, pixels, request, input_axes, pool)
        subject = Subject.of(pixels, chosen, own_noise(pixels, request, chosen, pool))
        for message in running.idle_settings(subject.plan):
            running.warn(message)
            warnings += (message,)
        with pool.part(choosing, 1):
            findings = find(pixels, subject, pool)
    evidence = Evidence(subject, findings, warnings=warnings, noise_was_given=request.gives_noise)
    return Report(pixels, evidence, threads)


def _request(settings: Settings | None, psf: Any, **keywords: Any) -> Request:
    """Settings may also come in the place of the PSF."""
    if isinstance(psf, Settings):
        if settings is not None:
            raise TypeError("give the settings once: as settings, or in the place of psf")
        settings, psf = psf, None
    request = Request.of(settings, **keywords)
    if psf is not None:
        return dataclasses.replace(request, psfs=accept_psf(psf))
    if request.deconvolves and settings is None:
        raise TypeError(
            "deconvolve needs a psf, which is an array of real numbers or such as psf.gaussian(2), "
            "or else settings that hold one"
        )
    return request


def _run(
    image: Any, request: Request, input_axes: str | None, threads: Any, progress: Progress | None
) -> Any:
    pixels = accept(image)
    choosing = min(max(_PIXELS_OF_CHOOSING / pixels.size, 0.02), 0.6) if request.is_auto else 0
    with running.pool_for(threads, progress) as pool:
        with pool.part(0, choosing):
            settings = _start_for(image, pixels, request, input_axes, pool).settings
        with pool.part(choosing, 1):
            return running.run(pixels, settings, pool)


def _start_for(
    image: Any, pixels: Any, request: Request, input_axes: str | None, pool: ThreadPool
) -> Start:
    request.check()
    options = request.changes
    if input_axes is None and request.saved is None:
        options = with_channels_of(request.psfs, image, options)
    layout = layout_of_array(image, options, request.saved, input_axes)
    settings, warnings = starting_settings(pixels, layout, request, pool)
    warnings = tuple(map(with_channel_names, warnings))
    for warning in warnings:
        running.warn(warning)
    return Start(settings, warnings)
