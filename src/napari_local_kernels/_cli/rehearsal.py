"""Try settings on a few pixels before the image, so that warnings come before a long run."""

import warnings

import numpy as np

from .._api import running
from .._api.blocks import as_filtered
from .._api.plan import Plan
from .._engine.threads import ThreadPool
from .._files.image_file import ImageFile

_MADE_UP_SIDE = 4
_SAMPLED_PIXELS = 2**18
_HARMLESS_SHARE = 0.01


def rehearse(image: ImageFile, plan: Plan) -> None:
    """Raise the library's warnings here and not on workers, and keep compiling out of times."""
    settings = plan.settings.replace(stabiliser=None, max_iterations=2)
    shape = _small_shape(plan, _MADE_UP_SIDE)
    pixels = np.random.default_rng(0).integers(0, 2, shape).astype(image.dtype)
    with ThreadPool(1) as pool:
        if settings.method == "map":
            running.solve(pixels, settings, pool)
        else:
            # A number stands in for a rule, which may have no value on such pixels.
            running.run(
                pixels, settings.replace(alpha=1.0) if plan.needs_whole_image else settings, pool
            )
            _warn_of_overshoot(image, plan, pool)


def _warn_of_overshoot(image: ImageFile, plan: Plan, pool: ThreadPool) -> None:
    s = plan.settings
    if s.form == "normalized" or (s.sigma <= 1 and s.alpha == 1 and s.loss.smooth):
        return  # a weighted average
    region = image.middle(_small_shape(plan, round(_SAMPLED_PIXELS ** (1 / len(plan.axes)))))
    seen = as_filtered(np.asarray(image.pixels[region]), plan, region, pool)
    if (share := plan.filter.overshooting_share(seen, pool)) > _HARMLESS_SHARE:
        warnings.warn(
            f"the division-free filter overshoots at {share:.0%} of the pixels in the image's "
            "middle; lower --sigma, or use --form normalized",
            stacklevel=1,
        )


def _small_shape(plan: Plan, side: int) -> list[int]:
    return [
        length if axis == plan.channel_axis else min(length, side if axis in plan.axes else 1)
        for axis, length in enumerate(plan.shape)
    ]
