"""The findings in plain sentences. An option is named by its keyword, in `backticks`."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._noise.in_words import figure
from .._settings.settings import keeps_spots
from .findings import Findings
from .planting import PlantedSpots
from .subject import Subject

# Shares of the pixels. Well denoised images stay below the first, and a blur exceeds the second.
_NOISE_ALONE, _PLAIN_TO_SEE = 1e-4, 2e-3
_HALF, _NEARLY_ALL = 0.5, 0.85
NO_NOISE = "No noise was found, so there is nothing to hold the result against."


def verdicts(subject: Subject, findings: Findings, number: int) -> list[str]:
    """About one channel."""
    if (found := findings.channels.get(number)) is None:
        return [NO_NOISE]
    spread = (
        f"In another exposure a raw pixel would differ by {figure(found.noise, 2)} grey levels, "
        f"and the result by {figure(found.uncertainty, 2)}."
    )
    spots = [one for one in findings.spots if one.channel == number]
    removed = (of_misfit if subject.deconvolves else of_removed)(found.beyond_noise)
    return [*_of_spots(spots, subject), removed, spread]


def of_removed(share: float) -> str:
    if share <= _NOISE_ALONE:
        return "No structure stands out in what was removed."
    advice = "look at where" if share < _PLAIN_TO_SEE else "lower the strength"
    return f"More than noise was removed in {_percent(share)} of the pixels: {advice}."


def of_misfit(share: float) -> str:
    if share <= _NOISE_ALONE:
        return "Blurred again, the result explains the image within its noise."
    advice = "look at where" if share < _PLAIN_TO_SEE else "check the PSF, or lower the strength"
    return (
        f"Blurred again, the result misses the image in {_percent(share)} of the pixels: {advice}."
    )


def _percent(share: float) -> str:
    return f"{figure(100 * share, 2)}%"


def _of_spots(spots: Sequence[PlantedSpots], subject: Subject) -> Iterator[str]:
    """Of the narrowest, which fare worst."""
    if not spots:
        if not subject.deconvolves:
            yield "The image has too little room to plant spots in."
        return
    could_keep_more = False
    for brief in sorted({one.brief for one in spots}):
        alike = [one for one in spots if one.brief == brief]
        narrow = [one for one in alike if one.width == alike[0].width]
        could_keep_more |= any(one.kept < _NEARLY_ALL for one in narrow if one.height > 3)
        yield f"Small spots{' that last one frame' if brief else ''} {_fate(narrow)}."
    if could_keep_more and not keeps_spots(subject.plan.settings):
        yield "`keep_spots` preserves those that stand out from the noise."


def _fate(spots: Sequence[PlantedSpots]) -> str:
    """``spots`` rise in height."""
    halved = [index for index, one in enumerate(spots) if one.kept < _HALF]
    if not halved:
        least = min(one.kept for one in spots)
        return f"keep at least {least:.0%} of their height, even at only {_times(spots[0].height)}"
    if halved[-1] == len(spots) - 1:
        return f"lose over half their height, even at {_times(spots[-1].height)}"
    low, high = spots[halved[-1] : halved[-1] + 2]
    height = float(np.interp(_HALF, [low.kept, high.kept], [low.height, high.height]))
    return f"under {_times(height)} lose over half their height"


def _times(height: float) -> str:
    return "the height of the noise" if height == 1 else f"{figure(height, 2)} times the noise"
