"""A point spread function measured on an image of beads, and the widths of a peak."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, interpolate, ndimage, special

from .._docstrings import documented
from .._engine.memory import require_memory
from .._model import checks
from .._model.arrays import Array
from .._model.neighbourhood import MAX_AXES
from .._model.point_spread import PSF, voxel_size
from .._model.raw_psf import without_noise
from .._running.images import accept

# A bead stands this many deviations of the smoothed noise above the background.
_LEAST_HEIGHT = 8.0
# Dimmer peaks than this share of the brightest may be its rings, and add little but noise.
_DIMMEST = 0.2
# Beads that are brighter than the median by this factor are taken for clumps.
_CLUMP = 1.6
_MOST_BEADS = 200
# The PSF's radius in widths: across, and in depth.
_RADIUS_ACROSS, _RADIUS_IN_DEPTH = 4.0, 3.0
# A sphere's image is at least 0.87 of its diameter wide. Near that, it shows little of the PSF.
_LARGEST_BEAD = 1.0
_BEAD_ITERATIONS = 30


class Beads(NamedTuple):
    psf: PSF
    places: Array  #: the voxel at the peak of each one that was used


@documented()
def widths(image: Any, *, spacing: float | Sequence[float] | None = None) -> tuple[float, ...]:
    """Return the full width at half maximum of the brightest peak, along each axis.

    The peak's height is measured from the lowest value on each line through the peak.

    Parameters
    ----------
    image : PSF or array
        A PSF, or an image of a bead.
    spacing : float or sequence of float, optional
        The voxel size. By default it is that of the PSF, if the PSF has one.

    Returns
    -------
    tuple of float
        The widths, in the unit of ``spacing``, or else in pixels.

    Examples
    --------
    >>> from napari_local_kernels import psf
    >>> [round(width, 1) for width in psf.widths(psf.gaussian((2, 4)))]
    [4.7, 9.4]
    """
    if isinstance(image, PSF):
        if image.axis is not None:
            raise ValueError("these are the PSFs of several channels; take one with .channel(i)")
        image, spacing = np.pad(image, 1), spacing or image.spacing
    values = _spatial(image)
    steps = voxel_size(1 if spacing is None else spacing, values.ndim)
    values = np.nan_to_num(values, nan=np.nanmin(values))
    peak = np.unravel_index(np.argmax(values), values.shape)
    return tuple(np.multiply(_widths_at(values, peak), steps).tolist())


@documented()
def from_beads(
    image: Any,
    *,
    spacing: float | Sequence[float] | None = None,
    shape: Sequence[int] | None = None,
    diameter: float | None = None,
) -> PSF:
    """Return the mean of the beads in an image, aligned to a fraction of a voxel.

    The background is subtracted. Beads are left out if they are saturated, clumped, close to
    another or cut by the border. The PSF's description says how many were used.

    Parameters
    ----------
    image : array
        One channel, 2-D or 3-D.
    spacing : float or sequence of float, optional
        Its voxel size in µm, which lets the PSF be resampled for other images.
    shape : sequence of int, optional
        The PSF's sides, which must be odd. The default is eight times a bead's width in the plane,
        and six times in depth.
    diameter : float, optional
        The beads' diameter in µm, which needs ``spacing``. If you leave it out, the beads' size
        stays in the PSF. The PSF is then too wide, unless the beads are far smaller than the
        resolution.

    Returns
    -------
    PSF
        The mean bead, scaled to a sum of 1.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> from napari_local_kernels import psf
    >>> points = np.zeros((160, 160))
    >>> points[40::80, 40::80] = 1e6
    >>> beads = np.random.default_rng(0).poisson(100 + ndimage.gaussian_filter(points, 2))
    >>> [round(width, 1) for width in psf.widths(psf.from_beads(beads))]
    [4.7, 4.7]
    """
    return measure_beads(image, spacing, shape, diameter).psf


def measure_beads(
    image: Any,
    spacing: float | Sequence[float] | None,
    shape: Sequence[int] | None,
    diameter: float | None,
) -> Beads:
    values = _spatial(image)
    steps = None if spacing is None else voxel_size(spacing, values.ndim)
    values -= np.nanmedian(values)
    np.nan_to_num(values, copy=False)
    # The median takes hot pixels out.
    in_plane = (1, 3, 3)[-values.ndim :]
    smooth = ndimage.gaussian_filter(ndimage.median_filter(values, in_plane), 1)
    peaks, width = _peaks(smooth, values)
    radii = _radii(width, values.shape, shape)
    chosen = _single_beads(peaks, width, radii, smooth, values)
    total, count = np.zeros(2 * radii + 1), np.zeros(2 * radii + 1)
    for peak in chosen:
        bead = _aligned(values, smooth, peak, width, radii)
        total += np.nan_to_num(bead)
        count += np.isfinite(bead)
    description = f"mean of {len(chosen)} beads" if len(chosen) > 1 else "one bead"
    mean = total / np.maximum(count, 1)
    noise = 1.4826 * np.median(np.abs(np.diff(mean))) / np.sqrt(2) if mean.shape[-1] > 1 else 0.0
    mean = without_noise(mean, noise)
    if diameter is not None:
        diameter = checks.positive("the beads' diameter", diameter)
        mean, description = (
            _without_sphere(mean, diameter, steps),
            f"{description} of {diameter:g} µm",
        )
    return Beads(PSF(mean, spacing=steps, description=description), chosen)


def _spatial(image: Any) -> Array:
    image = accept(image)
    if image.ndim > MAX_AXES:
        raise ValueError(
            f"image must be one channel at one time, with at most {MAX_AXES} axes, got the shape "
            f"{image.shape}"
        )
    require_memory(32 * image.size, "measuring beads", "crop the image")
    values = np.array(image, np.float64)
    values[np.isinf(values)] = np.nan
    return values


def _widths_at(values: Array, peak: Any) -> Array:
    found = []
    for axis, at in enumerate(peak):
        line = values[*peak[:axis], :, *peak[axis + 1 :]]
        line = line - (line[at] + line.min()) / 2
        ends = np.array([-0.5, len(line) - 0.5])
        if len(line) > 1 and line[at] > 0:
            crossings = interpolate.CubicSpline(range(len(line)), line).roots(extrapolate=False)
            ends = np.append(ends, crossings)
        found.append(ends[ends > at].min() - ends[ends < at].max())
    return np.array(found)


def _peaks(smooth: Array, values: Array) -> tuple[Array, Array]:
    """Where beads are, the brightest first, and how wide they are."""
    noise = 1.4826 * np.median(np.abs(smooth - np.median(smooth)))
    if smooth.max() <= _LEAST_HEIGHT * noise:
        raise ValueError(
            "no bead stands out from the background; the image should show a few small, bright "
            "spots on a dark ground"
        )
    least = max(_LEAST_HEIGHT * noise, _DIMMEST * smooth.max())
    found = np.argwhere((smooth >= least) & (smooth == ndimage.maximum_filter(smooth, 3)))
    found = found[np.argsort(-smooth[*found.T], kind="stable")][: 10 * _MOST_BEADS]
    width = np.median([_widths_at(smooth, peak) for peak in found[:20]], axis=0)
    peaks = found[:1]
    for peak in found[1:]:
        if np.all(np.any(np.abs(peaks - peak) > width, axis=1)):
            peaks = np.vstack([peaks, peak])
    return peaks, width


def _radii(width: Array, image_shape: tuple[int, ...], shape: Sequence[int] | None) -> Array:
    if shape is None:
        wanted = width * (_RADIUS_IN_DEPTH, _RADIUS_ACROSS, _RADIUS_ACROSS)[-len(width) :]
        radii: Array = np.minimum(np.ceil(wanted), np.array(image_shape) // 2).astype(int)
        return radii
    sides = [checks.integer("shape", side, least=1) for side in np.ravel(shape).tolist()]
    if len(sides) != len(width) or not all(side % 2 for side in sides):
        raise ValueError(f"shape must be {len(width)} odd sides, got {shape!r}")
    given: Array = np.minimum(np.array(sides) // 2, image_shape)
    return given


def _single_beads(peaks: Array, width: Array, radii: Array, smooth: Array, values: Array) -> Array:
    room = np.minimum(peaks + 0.5, np.array(values.shape) - 0.5 - peaks)
    heights, top = smooth[*peaks.T], values.max()
    faults = {
        "cut by the border": np.any(room < np.minimum(width, radii), axis=1),
        "close to another": np.array(
            [np.all(np.abs(peaks - peak) <= radii + width, axis=1).sum() > 1 for peak in peaks]
        ),
        "clumped": heights > _CLUMP * np.median(heights),
        "saturated": np.array([np.sum(values[_around(p, width)] == top) > 4 for p in peaks]),
    }
    usable = ~np.any(list(faults.values()), axis=0)
    if not usable.any():
        counts = ", ".join(f"{sum(hit)} {fault}" for fault, hit in faults.items() if any(hit))
        raise ValueError(
            f"none of the {len(peaks)} beads can be used ({counts}); crop around a good one, or "
            "give a smaller shape"
        )
    chosen: Array = peaks[usable][:_MOST_BEADS]
    return chosen


def _around(peak: Array, radii: Array) -> tuple[slice, ...]:
    spans = zip(peak, np.ceil(radii).astype(int), strict=True)
    return tuple(slice(max(at - radius, 0), at + radius + 1) for at, radius in spans)


def _aligned(values: Array, smooth: Array, peak: Array, width: Array, radii: Array) -> Array:
    """The box around a bead's centre, with NaN outside the image."""
    core, box = _around(peak, width), _around(peak, radii + 4)
    centre = np.array(ndimage.center_of_mass(np.maximum(smooth[core] - smooth[*peak] / 3, 0)))
    centre += [inner.start - outer.start for inner, outer in zip(core, box, strict=True)]
    bead: Array = ndimage.affine_transform(
        values[box], np.ones(len(peak)), centre - radii, tuple(2 * radii + 1), cval=np.nan
    )
    return bead


def _without_sphere(bead: Array, diameter: float, steps: tuple[float, ...] | None) -> Array:
    """Undo the blur by a bead's own size, with Richardson and Lucy's iteration."""
    if steps is None:
        raise ValueError("the beads' diameter needs the voxel size of their image")
    if diameter > _LARGEST_BEAD * (narrowest := widths(bead, spacing=steps)[-1]):
        raise ValueError(
            f"the beads' diameter is {diameter:g} µm, and their image is only {narrowest:.3g} µm "
            "wide; check that it is in µm, or use smaller beads"
        )
    grid = np.ix_(*map(fft.fftfreq, bead.shape, steps))
    turns = np.maximum(np.pi * diameter * np.sqrt(sum(one**2 for one in grid)), 1e-6)
    transfer = 3 * special.spherical_jn(1, turns) / turns

    def blurred(values: Array) -> Array:
        return np.asarray(fft.ifftn(fft.fftn(values) * transfer).real)

    # A little light everywhere keeps the quotient tame where there is none.
    least = 1e-3 * bead.max()
    estimate = lifted = np.maximum(bead, 0) + least
    for _ in range(_BEAD_ITERATIONS):
        estimate = estimate * blurred(lifted / np.maximum(blurred(estimate), least / 2)).clip(0)
    return np.where(bead > 0, estimate - least, 0)
