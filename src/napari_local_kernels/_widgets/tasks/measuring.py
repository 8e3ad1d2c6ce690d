"""What has to be known of an image before there can be settings for it."""

from typing import Any, NamedTuple

from ..._api.images import accept
from ..._api.measuring import noise_level
from ..._api.settings import Settings
from ..._auto.search import choose_settings
from ..._engine.threads import ThreadPool
from ..._model.stabiliser import Stabiliser

_MOST_CHANNELS = 16


class NoiseLevel(NamedTuple):
    """What a preset follows."""

    deviation: float
    #: Brings the noise of each channel to that deviation, so that one γ suits them all.
    stabiliser: Stabiliser | None = None


class Chosen(NamedTuple):
    """What Auto has found."""

    settings: Settings
    doubts: tuple[str, ...] = ()


def measure_noise(image: Any, layout: Settings, channel_axis: int | None) -> NoiseLevel:
    image = accept(image)
    if channel_axis is None or image.shape[channel_axis] > _MOST_CHANNELS:
        return NoiseLevel(noise_level(image, layout))
    channels = (
        image[(slice(None),) * channel_axis + (slice(index, index + 1),)]
        for index in range(image.shape[channel_axis])
    )
    levels = [noise_level(channel, layout) for channel in channels]
    scale = tuple(float(f"{max(levels) / level:.4g}") for level in levels)
    return NoiseLevel(max(levels), Stabiliser(scale=scale, axis=channel_axis - image.ndim))


def choose(image: Any, layout: Settings, pool: ThreadPool) -> Chosen:
    choice = choose_settings(accept(image), layout, pool)
    return Chosen(choice.settings, choice.doubts)
