"""The evidence about a layer: its figures, its two maps, and a quick look at what was removed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checking.findings import crop_regions, find, share_beyond_noise
from ..._checking.maps import BEYOND_NOISE, removed_signal, removed_signal_map, uncertainty_map
from ..._checking.report import Evidence
from ..._checking.subject import Subject
from ..._engine.threads import ThreadPool
from ..._engine.tiles import Region
from ..._model.arrays import Array
from ..._model.noise_model import NoiseModel
from ..._running.images import accept, is_lazy
from ..._settings.channels import for_region
from ..._settings.settings import Settings
from .crops import LARGE_CROP, crop_around
from .differences import display_limit


class Map(NamedTuple):
    values: Array
    limit: float  #: for showing it
    region: Region  #: of the layer


def gather(
    image: Any,
    settings: Settings,
    noise: NoiseModel,
    title: str,
    names: Sequence[str],
    warnings: Sequence[str],
    pool: ThreadPool,
) -> Evidence:
    subject = Subject.of(image := accept(image), settings, noise)
    return Evidence(subject, find(image, subject, pool), title, names, warnings)


def map_of(
    levels: list[Any],
    settings: Settings,
    noise: NoiseModel,
    view: Region,
    pool: ThreadPool,
    *,
    uncertainty: bool,
) -> Map:
    """Of a lazy layer only the part in view: napari stands still while it computes a slice."""
    image = accept(levels[0])
    region = tuple(slice(0, length) for length in image.shape)
    if is_lazy(image) or len(levels) > 1:
        image, _, region = crop_around(image, settings, view, LARGE_CROP)
    subject = _subject_of_part(image, settings, noise, region)
    if uncertainty:
        values = uncertainty_map(image, subject, pool)
        return Map(values, display_limit(values), region)
    return Map(removed_signal_map(image, subject, pool), 2 * BEYOND_NOISE, region)


def beyond_noise(
    before: Array,
    after: Array,
    settings: Settings,
    noise: NoiseModel | None,
    region: Region,
    pool: ThreadPool,
) -> float | None:
    """The share of a region where more than noise was removed, from crops. None without noise."""
    if noise is None or not settings.sigma or not np.isfinite(before).any():
        return None
    subject = _subject_of_part(before, settings, noise, region)
    if not any(one.std for one in subject.noises):
        return None
    with pool.part(1, 1):
        signals = [
            subject.plan.colours(removed_signal(subject, before[at], after[at], at, pool)).ravel()
            for at in crop_regions(subject)
        ]
    return share_beyond_noise(np.concatenate(signals))


def _subject_of_part(
    pixels: Array, settings: Settings, noise: NoiseModel, region: Region
) -> Subject:
    own = for_region(settings.replace(noise_model=noise), region).noise_model
    return Subject.of(pixels, for_region(settings, region), own or noise)
