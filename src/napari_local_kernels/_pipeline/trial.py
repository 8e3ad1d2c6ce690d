"""Try settings on a few pixels before the image, so that warnings come before a long run."""

import numpy as np

from .._api import running
from .._api.blocks import as_filtered
from .._api.plan import Plan
from .._api.warm_up import small_shape, warm_up
from .._engine.threads import ThreadPool
from .._files.image_file import ImageFile
from .reporting import Tracker

_SAMPLED_PIXELS = 2**18
_HARMLESS_SHARE = 0.01


def try_out(image: ImageFile, plan: Plan, tracker: Tracker) -> None:
    """Warn here and not on workers, and keep compiling out of the times."""
    for message in running.idle_settings(plan):
        tracker.warn(message)
    with ThreadPool(1, tracker.stage("compiling", 0)) as pool:
        warm_up(plan, image.dtype, pool)
        if "form" in plan.method.uses:
            _warn_of_overshoot(image, plan, pool, tracker)


def _warn_of_overshoot(image: ImageFile, plan: Plan, pool: ThreadPool, tracker: Tracker) -> None:
    s = plan.settings
    if s.form == "normalized" or (s.sigma <= 1 and s.alpha == 1 and s.loss.smooth):
        return  # a weighted average
    region = image.middle(small_shape(plan, _SAMPLED_PIXELS))
    seen = as_filtered(np.asarray(image.pixels[region]), plan, region, pool)
    if (share := plan.filter.overshooting_share(seen, pool)) > _HARMLESS_SHARE:
        tracker.warn(
            f"the division-free filter overshoots at {share:.0%} of the pixels in the image's "
            "middle; lower `sigma`, or use `form` normalized"
        )
