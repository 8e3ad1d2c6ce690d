"""Find the candidate with the least estimated error."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import kernels
from .._api.plan import Plan
from .._api.presets import default_window, layout_of
from .._api.settings import Settings
from .._engine.team import Team
from .candidates import Candidate, first_guesses, stabiliser_for
from .noise import Noise
from .risk import RiskEstimate
from .sites import spatial_steps
from .survey import Survey, survey

# A count and not a time, so that every machine chooses alike.
_MOST_TRIALS = 40
_LEAST_GAIN = 1e-3
# Channels whose noise is within this factor need no stabiliser to even them out.
_ALIKE = 1.1
# The filter may move the mean by this share of the noise before local means are restored.
_MOST_SHIFT = 0.005

# Directions as (gamma, sigma, width, noise). The last follows the valley in which less of the
# noise's share is made up for by a wider kernel.
_MOVES = np.array([(0.5, 0, 0, 0), (0, 0, 0.5, 0), (0, 1, 0, 0), (0.3, 0, 0, -0.2), (0, 0, 0, 0.1)])


def choose_settings(image: Any, layout: Settings, team: Team) -> Settings:
    plan = Plan.of(image, layout.replace(window=3))
    given = layout_of(layout)
    with team.part(0, 0.15):
        seen = survey(image, plan, team)
    if seen is None:
        return Settings(kernels.Gaussian(1.0), sigma=0, window=default_window(len(plan.axes)), **given)

    steps, risk = spatial_steps(plan), RiskEstimate(seen, team)
    grows = any(noise.gain for noise in seen.noises)
    with team.part(0.15, 1):
        best = _descend(lambda tried: risk(_on_crops(tried, seen, steps)), len(steps), grows, team)

    levels = [noise.typical for noise in seen.noises if noise.typical]
    unit = max(levels)
    with team.part(1, 1):
        needed = (
            (grows and best.stabilised)
            or unit > _ALIKE * min(levels)
            or abs(risk.mean_shift(_on_crops(best, seen, steps))) > _MOST_SHIFT
        )
    stabiliser = stabiliser_for(seen.noises, unit, seen.noise_axis, growing=best.stabilised)
    return best.settings(unit, steps, stabiliser=stabiliser if needed else None, **given)


def _on_crops(candidate: Candidate, seen: Survey, steps: list[float]) -> Settings:
    stabiliser = None
    if any(noise.gain for noise in seen.noises):
        # The noises run along either the crops or their channels.
        axis = int(seen.crops.shape[1] > 1)
        noises = [_in_own_units(seen.noises[i]) for i in seen.noise_index.take(0, 1 - axis)]
        stabiliser = stabiliser_for(noises, 1.0, axis, growing=candidate.stabilised)
    axes = tuple(range(2, seen.crops.ndim))
    return candidate.settings(1.0, steps, stabiliser=stabiliser, channel_axis=1, axes=axes, spacing=steps)


def _in_own_units(noise: Noise) -> Noise:
    unit = noise.typical or 1.0
    return Noise(1.0, 0.0, noise.floor / unit**2, noise.gain / unit)


def _descend(risk: Callable[[Candidate], float], n_axes: int, grows: bool, team: Team) -> Candidate:
    """A pattern search. It only compares, so rounding in the image hardly ever changes its path."""
    risks: dict[Candidate, float] = {}
    best = first_guesses(n_axes)[0]

    def improves(tried: Candidate) -> bool:
        nonlocal best
        if tried in risks or not tried.allowed or len(risks) >= _MOST_TRIALS:
            return False
        with team.part(len(risks) / _MOST_TRIALS, len(risks) / _MOST_TRIALS):
            risks[tried] = risk(tried)
        if risks[tried] < risks[best] - _LEAST_GAIN * abs(risks[best]):
            best = tried
        return best == tried

    for guess in first_guesses(n_axes):
        improves(guess)
    for stride in (1.0, 0.5, 0.5, 0.25):
        for move in stride * _MOVES:
            for sign in (1, -1):
                start = best
                while improves(_moved(best, sign * move)):
                    pass
                if best != start:
                    break
        if stride == 1:
            for change in _other_kinds(grows):
                while improves(change(best)):
                    pass
    return best


def _moved(candidate: Candidate, move: Any) -> Candidate:
    gamma, sigma, width, noise = np.round(np.add(candidate[:4], move), 6).tolist()
    return candidate._replace(gamma=gamma, sigma=sigma, width=width, noise=noise)


def _other_kinds(grows: bool) -> Iterator[Callable[[Candidate], Candidate]]:
    # A smaller patch has a noisier distance, and needs a wider kernel.
    yield lambda c: c._replace(patch=c.patch - 2, gamma=c.gamma + 0.25)
    yield lambda c: c._replace(patch=c.patch + 2, gamma=c.gamma - 0.25)
    yield lambda c: c._replace(long_tailed=True)
    if grows:
        yield lambda c: c._replace(stabilised=False, gamma=c.gamma + 1)
