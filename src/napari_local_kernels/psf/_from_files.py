"""Point spread functions from files: stored in them, or implied by what they say of the optics."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._docstrings import documented
from .._files.image_file import Axis, ImageFile
from .._files.reading import read_image
from .._files.units import in_metres
from .._model.point_spread import PSF
from .._running.psf_fitting import for_channels
from ._beads import from_beads
from ._optics import Optics


@documented()
def read(
    path: str | os.PathLike[str], *, beads: bool = False, diameter: float | None = None
) -> PSF | list[PSF]:
    """Return the PSF in an image file, with its voxel size.

    Parameters
    ----------
    path : path
        A file in any format that the command reads.
    beads : bool
        Whether the file is an image of beads, which are averaged as by `from_beads`.
    diameter : float, optional
        The beads' diameter, in µm.

    Returns
    -------
    PSF or list of PSF
        A list, if the file has several channels.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, tifffile
    >>> from napari_local_kernels import psf
    >>> with tempfile.TemporaryDirectory() as name:
    ...     tifffile.imwrite(path := pathlib.Path(name, "psf.tif"), np.asarray(psf.gaussian(2)))
    ...     psf.read(path).shape
    (17, 17)
    """
    if diameter is not None and not beads:
        raise ValueError("a diameter is for beads; give beads=True too")
    name, make = Path(path).name, partial(from_beads, diameter=diameter) if beads else PSF
    with closing(read_image(Path(path))) as image:
        axes = [a for a, n in enumerate(image.shape) if n > 1 and image.axes[a] not in "CS"]
        spacing, psfs = micrometres(image.dimensions, axes), []
        channels = [a for a, n in enumerate(image.shape) if n > 1 and a not in axes]
        if len(axes) > 3 or len(channels) > 1 or not axes:
            raise ValueError(
                f"{name} has the axes {image.axes} of {image.shape}; a PSF is one plane or one "
                "stack for each channel"
            )
        for index in range(image.shape[channels[0]] if channels else 1):
            at = [
                slice(None) if a in axes else (index if a in channels else 0)
                for a in range(len(image.shape))
            ]
            pixels = image.data[*at]
            try:
                psf = make(np.asarray(pixels), spacing=spacing)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from error
            psfs.append(replace(psf, description=f"{psf.description} from {name}".strip()))
    return psfs if channels else psfs[0]


@documented("Richards")
def from_metadata(
    path: str | os.PathLike[str],
    *,
    series: int = 0,
    spacing: Sequence[float] | None = None,
    **optics: Any,
) -> PSF:
    """Return the PSF of the microscope that took an image, from what its file says.

    The PSF of a stack is 3-D. If the file has several channels, the result holds a PSF for each.

    Parameters
    ----------
    path : path
        The image's file.
    series : int
        Which image to take from a file that has several.
    spacing : sequence of float, optional
        The voxel size in µm. With only two values, the result is the 2-D PSF in focus.
    **optics
        Values that the file lacks or has wrong: ``microscope`` ("widefield", "confocal" or
        "two-photon") and the arguments of `confocal`. Each is one value, or one for each channel.

    Returns
    -------
    PSF
        The PSF, with its voxel size. It sums to 1.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, tifffile
    >>> from napari_local_kernels import psf
    >>> pixel = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    >>> lens = {"microscope": "widefield", "numerical_aperture": 0.75, "refractive_index": 1}
    >>> with tempfile.TemporaryDirectory() as name:
    ...     path = pathlib.Path(name, "cells.ome.tif")
    ...     tifffile.imwrite(path, np.zeros((64, 64), "uint16"), metadata=pixel)
    ...     [round(w, 2) for w in psf.widths(psf.from_metadata(path, emission_nm=520, **lens))]
    [0.38, 0.38]
    """
    with closing(read_image(Path(path), series)) as image:
        axes = [a for a, n in enumerate(image.shape) if n > 1 and image.axes[a] in "ZYX"]
        psfs = from_optics(image, spacing or micrometres(image.dimensions, axes), optics)
        return for_channels(psfs, image.axes.find("C"))


def from_optics(
    image: ImageFile, spacing: Sequence[float] | None, facts: dict[str, Any]
) -> list[PSF]:
    """One for each channel."""
    count = image.length("C")
    optics = [Optics.of(image, index).told(facts, index, count) for index in range(count)]
    made = {one: one.psf(spacing) for one in dict.fromkeys(optics)}
    return [made[one] for one in optics]


def micrometres(dimensions: Sequence[Axis], axes: Sequence[int]) -> tuple[float, ...] | None:
    """The steps along some axes, if each has a unit of length, to the digits that a form shows."""
    chosen = [dimensions[axis] for axis in axes]
    # Dots per inch are what a TIFF says when nobody has measured anything.
    steps = tuple(float(f"{1e6 * one.step * (in_metres(one.unit) or 0):.5g}") for one in chosen)
    printed = any(axis.unit == "in" for axis in chosen)
    return steps if all(steps) and not printed else None
