"""Look at an image once: its noise in each channel, and crops that stand for it."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._api.plan import Plan
from .._engine.graph import Array
from .._engine.team import Team
from .noise import Noise, estimate_noise
from .sites import box_within, even_starts, read_sites, spatial_steps

_READ_PIXELS = 2**22
_GLANCE_PIXELS = 2**16
_SCORED_VALUES = 120_000
_CROP_PIXELS = {1: 2**12, 2: 2**13, 3: 2**15}
# An axis may hold channels if it is this short, and does if their noise differs this much.
_MOST_CHANNELS, _CHANNEL_CONTRAST = 8, 1.5


@dataclass(frozen=True)
class Survey:
    """Crops as (crop, channel, *spatial axes), in units of each channel's typical noise."""

    crops: Array
    shares: Array  #: of the image, that each crop stands for
    noise_index: Array  #: for each crop and channel, its entry in ``noises``
    noises: list[Noise]  #: in the image's units; a crop's 0 is its noise's ``level``
    noise_axis: int | None  #: the axis of the image that ``noises`` runs along


def survey(image: Any, plan: Plan, team: Team) -> Survey | None:
    """Return None for an image that shows no noise."""
    axis, steps = _separate_channel_axis(image, plan), spatial_steps(plan)
    places = [{}] if axis is None else [{axis: index} for index in range(plan.shape[axis])]
    channels = 1 if plan.channel_axis is None else plan.shape[plan.channel_axis]
    pixels = _READ_PIXELS // max(len(places) * channels // 2, 1)
    noises: list[Noise] = []
    chosen: list[tuple[Array, Array, Array]] = []
    for place in places:
        team.report()
        sites = read_sites(image, plan, pixels, place)
        with team.part(0, 0):
            found = team.map(lambda one: estimate_noise(one, steps), list(sites.swapaxes(0, 1)))
        if any(noise.typical for noise in found):
            # A channel without noise must not outweigh the others, nor count for nothing.
            quietest = min(noise.typical for noise in found if noise.typical)
            for channel, noise in enumerate(found):
                sites[:, channel] -= noise.level
                sites[:, channel] /= noise.typical or quietest
            crops, shares = _choose_crops(sites, steps, _SCORED_VALUES // len(places))
            index = np.broadcast_to(len(noises) + np.arange(len(found)), crops.shape[:2])
            chosen.append((crops, shares, index))
        noises += found
    if not chosen:
        return None
    crops, shares, index = map(np.concatenate, zip(*chosen, strict=True))
    noise_axis = plan.channel_axis if axis is None else axis
    return Survey(crops.astype(np.float32), shares / shares.sum(), index, noises, noise_axis)


def _separate_channel_axis(image: Any, plan: Plan) -> int | None:
    """The axis, if any, along which images that are filtered one by one differ in their noise."""
    if plan.channel_axis is not None:
        return None
    contrasts = {}
    for axis, length in enumerate(plan.shape):
        if axis not in plan.axes and 1 < length <= _MOST_CHANNELS:
            glances = (read_sites(image, plan, _GLANCE_PIXELS, {axis: i}) for i in range(length))
            levels = [estimate_noise(sites[:, 0], spatial_steps(plan)).typical for sites in glances]
            if any(levels):
                contrasts[axis] = max(levels) / min(filter(None, levels))
    axis = max(contrasts, key=contrasts.__getitem__, default=None)  # type: ignore[assignment]
    return axis if contrasts.get(axis, 0) > _CHANNEL_CONTRAST else None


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
    if count >= len(crops):
        return crops, np.full(len(crops), 1 / len(crops))
    steps_along_rows = np.nan_to_num(np.diff(crops, axis=-1 if sides[-1] > 1 else 2))
    activity = np.round(np.square(steps_along_rows).reshape(len(crops), -1).mean(axis=1), 3)
    chances = activity + activity.mean() / 2 + 1e-3
    order = np.argsort(activity, kind="stable")
    marks = (np.arange(count) + 0.5) / count * chances.sum()
    picked, hits = np.unique(order[np.searchsorted(np.cumsum(chances[order]), marks)], return_counts=True)
    shares = hits / chances[picked]
    return crops[picked], shares / shares.sum()
