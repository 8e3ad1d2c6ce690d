"""Look at an image once: its noise in each channel, and crops that stand for it."""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from .._api.crops import box_within, even_starts, sample_crops, spatial_steps
from .._api.plan import Plan
from .._engine.graph import Array
from .._engine.threads import ThreadPool
from .noise import Noise, estimate_noise

_READ_PIXELS = 2**21
_GLANCE_PIXELS = 2**16
# Blocks for measuring the noise: in all channels together, and the least for one.
_BLOCKS, _LEAST_BLOCKS = 2**15, 2**11
_SCORED_VALUES = 60_000
_CROP_PIXELS = {1: 2**12, 2: 2**13, 3: 2**14}
# An axis may hold channels if it is this short, and does if their noise differs this much.
_MOST_CHANNELS, _CHANNEL_CONTRAST = 8, 1.5


@dataclass(frozen=True)
class Survey:
    """Crops as (crop, channel, *spatial axes), in units of each channel's typical noise."""

    crops: Array
    weights: Array  #: how much of the image a pixel of each crop stands for
    noise_index: Array  #: for each crop and channel, its entry in ``noises``
    noises: list[Noise]  #: in the image's units; a crop's 0 is its noise's ``level``
    noise_axis: int | None  #: the axis of the image that ``noises`` runs along
    steps: tuple[float, ...]  #: along the spatial axes, as multiples of the finest

    @property
    def grows(self) -> bool:
        """Whether some channel's noise grows with brightness."""
        return any(noise.gain for noise in self.noises)


def survey(image: Any, plan: Plan, pool: ThreadPool) -> Survey | None:
    """Return None for an image that shows no noise."""
    axis, steps = _separate_channel_axis(image, plan), spatial_steps(plan)
    places = [{}] if axis is None else [{axis: index} for index in range(plan.shape[axis])]
    channels = 1 if plan.channel_axis is None else plan.shape[plan.channel_axis]
    pixels = _READ_PIXELS // max(len(places) * channels // 2, 1)
    blocks = max(_BLOCKS // max(len(places) * channels, 2), _LEAST_BLOCKS)
    estimate = partial(estimate_noise, steps=steps, most_blocks=blocks)
    noises: list[Noise] = []
    chosen: list[tuple[Array, Array, Array]] = []
    for place in places:
        pool.report()
        sites = sample_crops(image, plan, pixels, place)
        with pool.part(0, 0):
            found = pool.map(estimate, list(sites.swapaxes(0, 1)))
        if any(noise.typical for noise in found):
            # A channel without noise must not outweigh the others, nor count for nothing.
            quietest = min(noise.typical for noise in found if noise.typical)
            for channel, noise in enumerate(found):
                sites[:, channel] -= noise.level
                sites[:, channel] /= noise.typical or quietest
            crops, weights = _choose_crops(sites, steps, _SCORED_VALUES // len(places))
            index = np.broadcast_to(len(noises) + np.arange(len(found)), crops.shape[:2])
            chosen.append((crops, weights, index))
        noises += found
    if not chosen:
        return None
    crops, weights, index = map(np.concatenate, zip(*chosen, strict=True))
    noise_axis = plan.channel_axis if axis is None else axis
    # In the result's dtype, so that the search and the run share their compiled code.
    return Survey(crops.astype(plan.dtype), weights, index, noises, noise_axis, tuple(steps))


def _separate_channel_axis(image: Any, plan: Plan) -> int | None:
    """The axis, if any, along which images that are filtered one by one differ in their noise."""
    if plan.channel_axis is not None:
        return None
    contrasts, steps = {}, spatial_steps(plan)
    for axis, length in enumerate(plan.shape):
        if axis not in plan.axes and 1 < length <= _MOST_CHANNELS:
            glances = (sample_crops(image, plan, _GLANCE_PIXELS, {axis: i}) for i in range(length))
            levels = [estimate_noise(seen[:, 0], steps, _LEAST_BLOCKS).typical for seen in glances]
            if any(levels):
                contrasts[axis] = max(levels) / min(filter(None, levels))
    strongest = max(contrasts, key=lambda axis: contrasts[axis], default=-1)
    return strongest if contrasts.get(strongest, 0) > _CHANNEL_CONTRAST else None


def _choose_crops(sites: Array, steps: list[float], values: int) -> tuple[Array, Array]:
    """Favour crops with structure, where settings matter most, and weigh them down to match."""
    sides = box_within(sites.shape[2:], steps, _CROP_PIXELS[len(steps)])
    cuts = [
        [slice(start, start + side) for start in even_starts(length, side)]
        for length, side in zip(sites.shape[2:], sides, strict=True)
    ]
    crops = np.concatenate([sites[:, :, *region] for region in itertools.product(*cuts)])
    # Further channels cost little more than one, because they share their weights.
    count = max(round(values / math.prod(sides) / math.sqrt(sites.shape[1])), 2)
    activity = _activity(crops)
    # Crops that are constant or absent come out alike from every filter.
    if activity.any():
        crops, activity = crops[activity > 0], activity[activity > 0]
    if count >= len(crops):
        return crops, np.full(len(crops), 1 / len(crops))
    structure = np.maximum(activity - np.quantile(activity, 0.1), 0)
    chances = np.sqrt(structure + structure.mean() / 4 + 1e-4)
    order = np.argsort(activity, kind="stable")
    marks = (np.arange(count) + 0.5) / count * chances.sum()
    # The busiest crop is always seen, or a few beads in an empty field would be blurred away.
    drawn = order[np.searchsorted(np.cumsum(chances[order]), marks)]
    picked, hits = np.unique(drawn[drawn != order[-1]], return_counts=True)
    weights = hits / chances[picked]
    weights *= (len(crops) - 1) / (weights.sum() or 1.0)
    return crops[[*picked, order[-1]]], np.append(weights, 1) / len(crops)


def _activity(crops: Array) -> Array:
    """The mean square of each crop's slopes, after a slight blur has removed most of the noise."""
    axes = tuple(axis for axis in range(2, crops.ndim) if crops.shape[axis] > 1)[-2:]
    smooth = ndimage.gaussian_filter(crops, 1.0, radius=2, axes=axes)
    slopes = (np.nan_to_num(np.diff(smooth, axis=axis)).reshape(len(crops), -1) for axis in axes)
    # Rounded, so that ties stay ties when the image is scaled or shifted.
    activity: Array = np.round(np.sum([np.square(s).mean(axis=1) for s in slopes], axis=0), 4)
    return activity
