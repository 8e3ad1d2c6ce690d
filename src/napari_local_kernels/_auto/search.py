"""Choose the settings with the least estimated error, and put them in the image's units."""

from typing import Any

from .. import kernels
from .._api.plan import Plan
from .._api.presets import default_window, layout_of
from .._api.settings import Settings
from .._engine.threads import ThreadPool
from .._model.stabiliser import Stabiliser
from .candidates import Blur, Candidate
from .descent import best_candidate
from .noise import stabiliser_for
from .risk import RiskEstimate
from .survey import survey

# Channels whose noise is within this factor need no stabiliser to even them out.
_ALIKE = 1.1
# Beyond this, local means are restored. The whole image must keep to 0.5%, and its shift can be
# twice that of the crops.
_MOST_SHIFT = 0.002


def choose_settings(image: Any, layout: Settings, pool: ThreadPool) -> Settings:
    """Return settings for the image, on the axes of ``layout``."""
    plan, given = Plan.of(image, layout.replace(window=3)), layout_of(layout)
    with pool.part(0, 0.15):
        seen = survey(image, plan, pool)
    if seen is None:
        window = default_window(len(plan.axes))
        return Settings(kernels.Gaussian(1.0), sigma=0, window=window, **given)

    risk = RiskEstimate(seen, pool)
    with pool.part(0.15, 1):
        best = best_candidate(risk, pool)

    unit = max(noise.typical for noise in seen.noises)
    with pool.part(1, 1):
        stabiliser = _stabiliser(best, unit, risk)
    return best.settings(unit, seen.steps, stabiliser=stabiliser, **given)


def _stabiliser(best: Candidate, unit: float, risk: RiskEstimate) -> Stabiliser | None:
    """One that evens out the noise, one that only restores local means, or none."""
    seen = risk.survey
    quietest = min(noise.typical for noise in seen.noises if noise.typical)
    uneven = (seen.grows and best.stabilised) or unit > _ALIKE * quietest
    if isinstance(best, Blur):
        # It treats every scale alike, and moves the mean only at borders: in an image larger than
        # one crop that is too little to bring noise back for.
        if len(seen.crops) > 1:
            return None
    elif uneven:
        return stabiliser_for(seen.noises, unit, seen.noise_axis, growing=best.stabilised)
    return Stabiliser() if risk.mean_shift(best) > _MOST_SHIFT else None
