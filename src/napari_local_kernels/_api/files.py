"""The public functions that work on files and folders."""

import dataclasses
import logging
import os
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike

from .._docstrings import documented
from .._engine.threads import Progress
from .._model.noise_model import NoiseModel
from .._pipeline.batch import Summary, run_batch
from .._pipeline.denoising import Deconvolve, Denoise
from .._pipeline.options import DEFAULT_BLOCK_SIZE, Options, as_path, inputs_among
from .._pipeline.reporting import Position, Reporter
from .._pipeline.settings_choice import SettingsChoice
from .._running import running
from .._settings.settings import Settings

PathLike = str | os.PathLike[str]
_LOG = logging.getLogger(__name__.partition(".")[0])


@documented("Ong", "Dabov", "Ramani")
def denoise_file(
    source: PathLike,
    target: PathLike,
    settings: Settings | PathLike | None = None,
    *,
    preset: str | None = None,
    kernel: str | None = None,
    loss: str | None = None,
    strength: float | None = None,
    noise_model: NoiseModel | None = None,
    input_axes: str | None = None,
    series: int | str | None = None,
    stack: str | None = None,
    subfolders: bool = False,
    format: str | None = None,
    dtype: DTypeLike | None = None,
    compress: bool = False,
    save_settings: PathLike | None = None,
    report: bool | PathLike = False,
    overwrite: bool = False,
    skip_finished: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    block_size: float = DEFAULT_BLOCK_SIZE,
    progress: Progress | None = None,
    **changes: Any,
) -> list[Path]:
    """Denoise a file or a folder, of any size, as ``local-kernels denoise`` does.

    Every option of the command is a keyword, with underscores in place of dashes. What the command
    would print goes to the logger ``napari_local_kernels`` at level ``INFO``. Its warnings are
    Python warnings.

    Parameters
    ----------
    settings : Settings or path, optional
        Settings, or the path of a settings file or of an earlier result. They are adapted to each
        image's axes and voxel size. If you give no ``settings``, ``preset``, ``kernel`` or
        ``loss``, Auto chooses for each image.
    preset : str, optional
        The name of a well-known denoiser, such as "bilateral". It is scaled to each image's noise.
    kernel : str, optional
        The name of a kernel, such as "gaussian". Its γ is set from the noise, unless you give
        ``gamma``.
    loss : str, optional
        The name of a loss, such as "huber", in place of a kernel.
    series : int or str, optional
        Which image to take from a file that has several: its number from 0, its name, or "all".
    stack : {"Z", "T", "C", "Q"}, optional
        Take the folder's files as the planes of one image, along this axis.
    subfolders : bool
        Search the subfolders too, and give the results the same tree of folders.
    format : str, optional
        The ending of the results in a folder, such as "ome.zarr". The default is the input's, or
        "ome.tif" for a vendor's format.
    dtype : dtype or "same", optional
        The data type of the results. The default is floats. Integers are rounded and clipped.
    compress : bool
        Compress a TIFF, without loss.
    overwrite : bool
        Replace results that exist.
    skip_finished : bool
        Skip each image whose result was already made from the same source with the same options.
    scheduler : str, optional
        The address of a dask cluster, whose workers see the files under the same paths.
    block_size : float
        The most megapixels in a chunk, which limits the memory that is used.
    progress : callable, optional
        It is called with the share of the whole run that is done. To cancel, raise any exception
        in it. The unfinished result is then removed and the finished ones stay, so that
        ``skip_finished=True`` can resume the run.
    **changes
        Single settings, such as ``sigma=2`` or ``gamma=30``. ``axes`` and ``channel_axis`` also
        take letters, as in ``axes="YX"``. ``channel_axis="none"`` filters each colour by itself.
        ``gain``, ``offset`` and ``read_noise`` each take a number, a map or the path of a map.
        ``dark_frames`` takes an array or a path, and ``camera`` the name of a saved profile.

    Returns
    -------
    list of pathlib.Path
        The results that were written, and then those that ``skip_finished`` left alone.

    Raises
    ------
    ValueError, TypeError, OSError
        A single image raises the error that stopped it. In a folder, the other images are processed
        first. A ``ValueError`` is then raised, whose attribute ``failed`` is a dict from each
        failed source to its error.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, tifffile
    >>> from napari_local_kernels import denoise_file
    >>> with tempfile.TemporaryDirectory() as name:
    ...     raw = pathlib.Path(name, "raw.tif")
    ...     tifffile.imwrite(raw, np.random.default_rng(0).poisson(50, (64, 64)).astype("uint16"))
    ...     [result] = denoise_file(raw, raw.with_name("done.tif"), preset="bilateral")
    ...     bool(tifffile.imread(result).std() < 4)
    True
    """
    running.check_progress(progress)
    given: dict[str, Any] = {"source": source, "target": target, "dtype": dtype}
    options = Options(
        **given, input_axes=input_axes, series=series, stack=stack, subfolders=subfolders,
        format=format, compress=compress, overwrite=overwrite, skip_finished=skip_finished,
        threads=threads, scheduler=scheduler, block_size=block_size,
    )  # fmt: skip
    choice = SettingsChoice.of(
        settings, preset=preset, kernel=kernel, loss=loss, strength=strength,
        noise_model=noise_model, **changes,
    )  # fmt: skip
    saving = None if save_settings is None else as_path("save_settings", save_settings)
    inputs = inputs_among({"settings": settings, **changes})
    verb = Denoise(choice, saving, _report(report))
    return results_of(run_batch(verb, options, ScriptReporter(progress), inputs))


@documented("Ong", "Venkatakrishnan", "Huber")
def deconvolve_file(
    source: PathLike,
    target: PathLike,
    psf: Any = None,
    *,
    settings: Settings | PathLike | None = None,
    strength: float | None = None,
    noise_model: NoiseModel | None = None,
    save_settings: PathLike | None = None,
    report: bool | PathLike = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[Path]:
    """Deconvolve a file or a folder, of any size, as ``local-kernels deconvolve`` does.

    Its messages and errors are like those of `denoise_file`.

    Parameters
    ----------
    psf : path, array, psf.PSF or list of those, optional
        The point spread function. If you give no ``psf``, ``beads`` or ``gaussian``, it is computed
        from the optics that each file states.
    settings : Settings or path, optional
        The settings of an earlier deconvolution, or the path of its result. They include their PSF.
    **options
        Every other option of the command, with underscores in place of dashes.

    Returns
    -------
    list of pathlib.Path
        The results that were written, and then those that ``skip_finished`` left alone.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, tifffile
    >>> from scipy import ndimage
    >>> from napari_local_kernels import deconvolve_file
    >>> points = np.zeros((64, 64))
    >>> points[16::16, 16::16] = 5000
    >>> image = np.random.default_rng(0).poisson(10 + ndimage.gaussian_filter(points, 2))
    >>> with tempfile.TemporaryDirectory() as name:
    ...     tifffile.imwrite(raw := pathlib.Path(name, "raw.tif"), image.astype("uint16"))
    ...     [result] = deconvolve_file(raw, raw.with_name("sharp.tif"), gaussian=2)
    ...     bool(tifffile.imread(result).max() > 2 * image.max())
    True
    """
    running.check_progress(progress)
    names = [field.name for field in dataclasses.fields(Options) if field.name != "sample"]
    files: dict[str, Any] = {name: options.pop(name) for name in names if name in options}
    files |= {"source": source, "target": target}
    choice = SettingsChoice.of_deconvolution(
        settings, psf=psf, strength=strength, noise_model=noise_model, **options
    )
    saving = None if save_settings is None else as_path("save_settings", save_settings)
    verb = Deconvolve(choice, saving, _report(report))
    inputs = inputs_among({"settings": settings, "psf": psf, **options})
    return results_of(run_batch(verb, Options(**files), ScriptReporter(progress), inputs))


def _report(given: Any) -> bool | Path:
    return given if isinstance(given, bool) else as_path("report, unless True or False,", given)


class FailedFilesError(ValueError):
    """Some files of a folder failed, and the others are done."""

    def __init__(self, message: str, failed: dict[Path, Exception] | None = None) -> None:
        super().__init__(message)
        self.failed = failed or {}


def results_of(summary: Summary) -> list[Path]:
    if summary.failed and summary.source_count == 1:
        raise next(iter(summary.failed.values()))
    if summary.failed:
        causes = "".join(f"\n  {path}: {error}" for path, error in summary.failed.items())
        raise FailedFilesError(
            f"{len(summary.failed)} of {summary.source_count} files failed:{causes}", summary.failed
        )
    return summary.written + summary.finished_before


class ScriptReporter(Reporter):
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress

    def say(self, text: str) -> None:
        _LOG.info("%s", text)

    def warn(self, text: str) -> None:
        running.warn(text)

    def progress(self, position: Position) -> None:
        if self._progress:
            self._progress(position.of_run)
