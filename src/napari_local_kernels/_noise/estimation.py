"""Estimate one channel's noise from some of its planes, whatever outliers they hold."""

import math
from dataclasses import replace

import numpy as np

from .._engine.threads import ThreadPool
from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .enlargement import Repeats, measure_interpolated
from .outliers import find_outliers
from .quiet_blocks import Measured, measure_in_blocks
from .spots import could_be_spots
from .stripes import row_noise, without_row_noise
from .white_floor import measure_white_floor, white_ceiling

# So few pixels, taken wrongly either way, do not move the estimate.
_HARMLESS_SHARE = 3e-4
# A white floor that is further below the correlated noise is the rounding of floats.
_FINEST_SHARE = 1e-3


def estimate_channel(planes: Array, most_blocks: int, pool: ThreadPool) -> Measured:
    """``planes`` are (plane, Y, X), or (line, X), with NaN where absent.

    Their outliers are replaced in place.
    """
    if planes.ndim == 2:
        return measure_in_blocks(planes, most_blocks)
    if repeats := Repeats.of(planes):
        measured = _despite_outliers(repeats.thinned(planes), most_blocks, pool)
        outliers = find_outliers(planes, (1, 2), measured.noise, pool)
        planes[outliers.at] = outliers.replacements
        return measured._replace(noise=repeats.spread(measured.noise))
    return _despite_outliers(planes, most_blocks, pool)


def _despite_outliers(planes: Array, most_blocks: int, pool: ThreadPool) -> Measured:
    outliers = find_outliers(planes, (1, 2), _rough_noise(planes), pool)
    given = planes[outliers.at]
    planes[outliers.at] = outliers.replacements
    measured = _without_outliers(planes, most_blocks)
    if measured.noise.std:
        # The rough figure takes photons in bright parts for outliers, and misses those in the dark.
        planes[outliers.at] = given
        rough, outliers = outliers, find_outliers(planes, (1, 2), measured.noise, pool)
        if sharp := outliers.are_mostly_detail(planes.size):
            outliers = find_outliers(planes, (1, 2), replace(measured.noise, sharp=True), pool)
        planes[outliers.at] = outliers.replacements
        if abs(len(outliers.places) - len(rough.places)) > _HARMLESS_SHARE * planes.size:
            measured = _without_outliers(planes, most_blocks)
        measured = measured._replace(noise=replace(measured.noise, sharp=sharp))
    return measured._replace(outlier_share=np.count_nonzero(outliers.certain) / planes.size)


def _rough_noise(planes: Array) -> ChannelNoise:
    """Even noise, as strong as all but the largest steps between neighbours allow."""
    steps = np.abs(np.diff(planes[:, :: planes.size // 2**17 + 1], axis=2)).ravel()
    steps = steps[np.isfinite(steps)]
    std = float(np.quantile(steps, 0.97)) / 3 if steps.size else 0.0
    if not std and np.count_nonzero(steps) > 0.015 * steps.size:  # single photons, or a mask
        std = float(np.median(steps[steps > 0]))
    # Steps hold the specimen's slopes too. Second differences along both axes, of norm 6, do not.
    some = planes[:: planes.size // 2**18 + 1, :512, :512]
    bends = np.abs(np.diff(np.diff(some, 2, axis=1), 2, axis=2))
    if (bends := bends[bends > 0]).size:
        std = min(std, float(np.quantile(bends, 0.9)) / 6)
    return ChannelNoise(std=std, floor=std**2)


def _without_outliers(planes: Array, most_blocks: int) -> Measured:
    stripes = (row_noise(planes), row_noise(planes.swapaxes(1, 2)))
    if stripes[0]:
        planes = without_row_noise(planes)
    if stripes[1]:
        planes = without_row_noise(planes.swapaxes(1, 2)).swapaxes(1, 2)
    measured = measure_in_blocks(planes, most_blocks)
    if not measured.noise.std:
        return measured
    white = measure_white_floor(planes, most_blocks) if measured.is_busy else None
    if white and white.std > _FINEST_SHARE * measured.noise.std and not _is_rounding(planes, white):
        measured = Measured(white)
    elif measured.is_band_limited or _is_rounding(planes, measured.noise):
        measured = measure_interpolated(planes, measured, most_blocks) or measured
    if could_be_spots(planes, measured.noise):
        ceiling = white_ceiling(planes, measured.noise, most_blocks)
        measured = Measured(ceiling, is_spotted=True) if ceiling else measured
    return measured._replace(noise=replace(measured.noise, stripes=stripes))


def _is_rounding(planes: Array, noise: ChannelNoise) -> bool:
    """Whether the noise is hardly more than the steps between grey levels explain."""
    steps = np.abs(np.diff(planes[:, ::8], axis=2))
    return noise.std < 0.75 * float(steps.min(where=steps > 0, initial=math.inf))
