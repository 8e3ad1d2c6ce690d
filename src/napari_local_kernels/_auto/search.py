"""Choose the settings with the least estimated error, and put them in the image's units."""

from typing import Any

from .. import kernels
from .._api.plan import Plan
from .._api.presets import default_window, layout_of
from .._api.settings import Settings
from .._engine.team import Team
from .candidates import Blur
from .descent import best_candidate
from .noise import stabiliser_for
from .risk import RiskEstimate
from .survey import survey

# Channels whose noise is within this factor need no stabiliser to even them out.
_ALIKE = 1.1
# Beyond this, local means are restored. It is well below the 0.5% that the whole image must
# keep to, because the crops only estimate the shift.
_MOST_SHIFT = 0.0015


def choose_settings(image: Any, layout: Settings, team: Team) -> Settings:
    """Return settings for the image, on the axes of ``layout``."""
    plan, given = Plan.of(image, layout.replace(window=3)), layout_of(layout)
    with team.part(0, 0.15):
        seen = survey(image, plan, team)
    if seen is None:
        window = default_window(len(plan.axes))
        return Settings(kernels.Gaussian(1.0), sigma=0, window=window, **given)

    risk = RiskEstimate(seen, team)
    with team.part(0.15, 1):
        best = best_candidate(risk, team)

    levels = [noise.typical for noise in seen.noises if noise.typical]
    unit = max(levels)
    uneven = (seen.grows and best.stabilised) or unit > _ALIKE * min(levels)
    with team.part(1, 1):
        needed = (uneven and not isinstance(best, Blur)) or risk.mean_shift(best) > _MOST_SHIFT
    stabiliser = stabiliser_for(seen.noises, unit, seen.noise_axis, growing=best.stabilised)
    return best.settings(unit, seen.steps, stabiliser=stabiliser if needed else None, **given)
