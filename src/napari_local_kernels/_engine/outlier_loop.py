"""The search for hot and dead pixels in a plane: those that no optics could have drawn."""

from collections.abc import Callable
from typing import Any

import numpy as np

#: How far the search looks from a pixel, and so the width of the margin of NaN that it needs.
REACH = 13
SUSPECT, OUTLIER = 1, 2

# In standard deviations. Noise alone passes the first in 1 of 150,000 pixels, and never the second.
_SUSPECT_AT, _OUTLIER_AT = 4.5, 6.5
# Beside the peak of a Gaussian of one pixel, wherever it lies, the third brightest neighbour has
# at least 0.61 of its height, and the fifth 0.37.
_THIRD, _FIFTH = 0.55, 0.3
# Anything that has more pixels above half its height is a line or a corner.
LARGEST_DEFECT = 24


def build_outlier_loop() -> Callable[..., int]:
    """Return the loop. It lists indices, and for each its kind and the most that could be true.

    The plane is flat, and counted from the level at which the variance starts to grow.
    """

    def outlier_loop(
        plane: Any, width: int, first: int, last: int, floor: float, gain: float, around: Any,
        found: Any, kinds: Any, limits: Any, ranked: Any, defect: Any,
    ) -> int:  # fmt: skip

        def deviations(value: float, base: float) -> float:
            """Anscombe's measure, by which a few photons in the dark are nothing unusual."""
            spread = np.sqrt(floor + gain * max(base, 0.0) + 0.375 * gain * gain)
            if value > base:
                spread = (spread + np.sqrt(floor + gain * max(value, 0.0) + 0.375 * gain**2)) / 2
            return float((value - base) / spread)

        def rank(at: Any, begin: int, end: int, sign: float) -> int:
            """Sort the present neighbours, the nearest to the outlier's side first."""
            count = 0
            for k in range(begin, end):
                value, place = sign * plane[at + around[k]], count
                if value == value:
                    while place and ranked[place - 1] < value:
                        ranked[place] = ranked[place - 1]
                        place -= 1
                    ranked[place] = value
                    count += 1
            return count

        def is_small(at: Any, sign: float, half_height: float) -> bool:
            defect[0], size, visited = at, 1, 0
            while visited < size:
                for k in range(8):
                    other = defect[visited] + around[k]
                    is_new = sign * plane[other] > half_height
                    for known in range(size if is_new else 0):
                        is_new &= defect[known] != other
                    if is_new:
                        down, across = other // width - at // width, other % width - at % width
                        if size == LARGEST_DEFECT or max(abs(down), abs(across)) == REACH:
                            return False
                        defect[size] = other
                        size += 1
                visited += 1
            return True

        count = 0
        for at in range(np.uintp(first), np.uintp(last)):
            value = plane[at]
            # Nearly all pixels end here: more than four neighbours are not far to either side.
            margin = 3 * np.sqrt(floor + gain * max(value, 0.0)) / 2
            below = above = 0
            for k in range(8):
                step = plane[np.uintp(np.intp(at) + around[k])] - value
                below, above = below + (not step > -margin), above + (not step < margin)
            if max(below, above) < 4 or value != value:
                continue
            here, sign = np.intp(at), 1.0 if below > above else -1.0
            present = rank(here, 0, 8, sign)
            if present < 3:
                continue
            third, fifth = ranked[present // 3], ranked[present // 2]
            roughness = third - ranked[present - 2]
            height = sign * deviations(value, sign * fifth)
            if not height > _SUSPECT_AT:
                continue
            present = rank(here, 8, around.size, sign)
            base = min(ranked[present * 2 // 3], fifth) if present else fifth
            limit = sign * (base + min((third - base) / _THIRD, (fifth - base) / _FIFTH))
            excess = min(height, sign * deviations(value, limit) + 0.5)
            # In sharp texture, a pixel may stand out as far as its neighbours differ.
            stands_out = excess > _SUSPECT_AT and sign * (value - limit) > roughness
            if stands_out and is_small(here, sign, (sign * value + fifth) / 2):
                found[count], limits[count] = here, limit
                kinds[count] = OUTLIER if excess > _OUTLIER_AT else SUSPECT
                count += 1
        return count

    return outlier_loop
