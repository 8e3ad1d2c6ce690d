"""Point spread functions from theory."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

from .._docstrings import documented
from .._engine.memory import require_memory
from .._model import checks
from .._model.point_spread import PSF, Theory, voxel_size, with_theory
from ._diffraction import Grid, Lens, Planes, Steps

WIDEST_PINHOLE = 20
_WAVELENGTHS = {"least": 150.0, "most": 2500.0}


@documented()
def gaussian(sigma: Steps, *, spacing: Steps | None = None) -> PSF:
    """Return a Gaussian PSF.

    Parameters
    ----------
    sigma : float or sequence of float
        The standard deviation along each axis, which is the full width at half maximum over 2.355.
        One number makes a 2-D PSF. It is in pixels, or in µm if ``spacing`` is given.
    spacing : float or sequence of float, optional
        The voxel size in µm.

    Returns
    -------
    PSF
        It sums to 1.

    Examples
    --------
    >>> from napari_local_kernels import psf
    >>> psf.gaussian((1, 2, 2)).shape
    (9, 17, 17)
    """
    several = checks.is_sequence
    count = next((len(given) for given in (sigma, spacing) if several(given)), 2)  # type: ignore[arg-type]
    given: Any = sigma if several(sigma) else [sigma] * count
    sigmas = [checks.number("sigma", one, least=0) for one in given]
    if not 1 <= len(sigmas) <= 3:
        raise ValueError(f"sigma must be one to three numbers, one for each axis, got {sigma!r}")
    steps = None if spacing is None else voxel_size(spacing, count)
    widths = np.maximum(np.divide(sigmas, steps or 1), 1e-3)
    require_memory(int(32 * np.prod(8 * widths + 3)), "this Gaussian", "check sigma and its unit")
    values = np.ones(())
    for width in widths:
        radius = math.ceil(4 * width)
        line = np.exp(-np.square(np.arange(-radius, radius + 1) / width) / 2)
        values = np.multiply.outer(values, line)
    sizes = " x ".join(f"{one:.4g}" for one in sigmas) + (" µm" if steps else " pixels")
    return PSF(values, spacing=steps, description=f"Gaussian, sigma {sizes}")


@documented("Richards", "Gibson")
def widefield(
    *,
    numerical_aperture: float,
    emission_nm: float,
    refractive_index: float,
    spacing: Steps,
    shape: Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0.0,
) -> PSF:
    """Return the PSF of a widefield microscope.

    It is Richards and Wolf's vectorial integral for unpolarised light, summed over each pixel.
    Gibson and Lanni's path difference adds the spherical aberration of a sample whose refractive
    index is not the immersion's. The brightest plane is the middle one.

    Parameters
    ----------
    spacing : float or sequence of float
        The voxel size in µm, as (Z, Y, X). For the 2-D PSF in focus, give (Y, X) or one number.
    shape : sequence of int, optional
        The PSF's sides, which must be odd. If you leave them out, `deconvolve` extends a 3-D PSF to
        span the stack, because a widefield PSF's haze never ends. The PSF that is returned here
        then reaches four times the axial resolution to either side, or in 2-D six times the lateral
        resolution, and at most 127 pixels.

    Returns
    -------
    PSF
        The PSF, with its voxel size. It sums to 1.

    Examples
    --------
    >>> from napari_local_kernels import psf
    >>> plane = psf.widefield(
    ...     numerical_aperture=0.75, emission_nm=520, refractive_index=1, spacing=0.1
    ... )
    >>> [round(width, 2) for width in psf.widths(plane)]
    [0.38, 0.38]
    """
    lens = Lens.of(numerical_aperture, refractive_index, sample_index, depth)
    grid = Grid.of(lens, _um("emission", emission_nm), spacing, shape, blurs=4)
    is_open = shape is None and len(grid.radii) == 3
    theory = Theory(
        lens.nyquist_steps(grid.wavelength), partial(_widefield, grid) if is_open else None
    )
    return with_theory(_widefield(grid), theory)


def _widefield(grid: Grid, lengths: Sequence[float] | None = None) -> PSF:
    grid = grid if lengths is None else grid.spanning(lengths)
    description = f"widefield, {grid.lens}, emission {1000 * grid.wavelength:g} nm"
    return _on(grid, grid.focus(grid.wavelength), description)


@documented("Richards", "Gibson")
def confocal(
    *,
    numerical_aperture: float,
    excitation_nm: float,
    emission_nm: float,
    refractive_index: float,
    spacing: Steps,
    pinhole: float = 1.0,
    shape: Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0.0,
) -> PSF:
    """Return the PSF of a confocal microscope: the excitation PSF times the detection PSF.

    Parameters
    ----------
    pinhole : float
        The pinhole's diameter, in Airy units at the emission wavelength.
    spacing : float or sequence of float
        The voxel size in µm, as (Z, Y, X). For the 2-D PSF in focus, give (Y, X) or one number.
    shape : sequence of int, optional
        The PSF's sides, which must be odd. By default it reaches three times the axial resolution
        to either side.

    Returns
    -------
    PSF
        The PSF, with its voxel size. It sums to 1.

    Examples
    --------
    >>> from napari_local_kernels import psf
    >>> plane = psf.confocal(
    ...     numerical_aperture=1.4, excitation_nm=488, emission_nm=520, refractive_index=1.518,
    ...     spacing=0.04,
    ... )
    >>> [round(width, 2) for width in psf.widths(plane)]
    [0.19, 0.19]
    """
    lens = Lens.of(numerical_aperture, refractive_index, sample_index, depth)
    laser, emitted = _um("excitation", excitation_nm), _um("emission", emission_nm)
    pinhole = checks.number("pinhole, in Airy units,", pinhole, least=0, most=WIDEST_PINHOLE)
    grid = Grid.of(lens, min(laser, emitted), spacing, shape, blurs=3)
    radius = pinhole * lens.airy_radius(emitted)
    # Emission from beyond the grid also passes the pinhole.
    margins = [math.ceil(radius / step) for step in grid.fine_steps]
    lit, seen = grid.focus(laser), grid.focus(emitted, margins)
    # The rim is shared out among the samples that it crosses.
    disc = np.clip((radius - grid.distances(margins)) / max(grid.fine_steps) + 0.5, 0, 1)
    made = _on(
        grid,
        lambda z: lit(z) * signal.fftconvolve(seen(z), disc, "valid"),
        f"confocal, {lens}, excitation {excitation_nm:g} nm, emission {emission_nm:g} nm, "
        f"pinhole {pinhole:g} Airy units",
    )
    return with_theory(made, Theory(lens.nyquist_steps(grid.wavelength)))


@documented("Richards", "Gibson")
def two_photon(
    *,
    numerical_aperture: float,
    excitation_nm: float,
    refractive_index: float,
    spacing: Steps,
    shape: Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0.0,
) -> PSF:
    """Return the PSF of a two-photon microscope: the square of the excitation PSF.

    Parameters
    ----------
    spacing : float or sequence of float
        The voxel size in µm, as (Z, Y, X). For the 2-D PSF in focus, give (Y, X) or one number.
    shape : sequence of int, optional
        The PSF's sides, which must be odd. By default it reaches three times the axial resolution
        to either side.

    Returns
    -------
    PSF
        The PSF, with its voxel size. It sums to 1.

    Examples
    --------
    >>> from napari_local_kernels import psf
    >>> plane = psf.two_photon(
    ...     numerical_aperture=1, excitation_nm=920, refractive_index=1.333, spacing=0.1
    ... )
    >>> [round(width, 2) for width in psf.widths(plane)]
    [0.36, 0.36]
    """
    lens = Lens.of(numerical_aperture, refractive_index, sample_index, depth)
    laser = _um("excitation", excitation_nm)
    grid = Grid.of(lens, laser, spacing, shape, blurs=3)
    lit = grid.focus(laser)
    made = _on(grid, lambda z: lit(z) ** 2, f"two-photon, {lens}, excitation {excitation_nm:g} nm")
    # Squaring narrows the focus by this factor.
    return with_theory(made, Theory(lens.nyquist_steps(laser / math.sqrt(2))))


def _on(grid: Grid, planes: Planes, description: str) -> PSF:
    return PSF(grid.summed(planes), spacing=grid.spacing, description=description)


def _um(light: str, nanometres: float) -> float:
    return checks.number(f"{light}_nm, in nanometres,", nanometres, **_WAVELENGTHS) / 1000
