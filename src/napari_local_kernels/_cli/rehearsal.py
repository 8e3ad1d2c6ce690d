"""Run settings on a few made-up pixels before the image.

That raises the library's warnings once and on this machine, and keeps compiling out of the times.
"""

import numpy as np

from .._api import running
from .._api.plan import Plan
from .._engine.team import Team
from .._files.image_file import ImageFile

_SIDE = 4


def rehearse(image: ImageFile, plan: Plan) -> None:
    settings = plan.settings.replace(stabiliser=None, max_iterations=2)
    shape = [
        length if axis == plan.channel_axis else min(length, _SIDE if axis in plan.axes else 1)
        for axis, length in enumerate(plan.shape)
    ]
    pixels = np.random.default_rng(0).integers(0, 2, shape).astype(image.dtype)
    with Team(1) as team:
        if settings.method == "map":
            running.solve(pixels, settings, team)
        else:
            # A number stands in for a rule, which may have no value on such pixels.
            running.run(
                pixels, settings.replace(alpha=1.0) if plan.needs_whole_image else settings, team
            )
