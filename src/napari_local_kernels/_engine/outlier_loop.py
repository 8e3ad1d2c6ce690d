"""The search for hot and dead pixels in a plane: those that no optics could have drawn."""

from collections.abc import Callable
from typing import Any

import numpy as np

#: How far the search looks from a pixel, and so the width of the margin of NaN that it needs.
REACH = 13
#: So many pixels are compared with their neighbours at a time, in a loop that can be vectorised.
VOTES = 512

# In standard deviations. Noise alone never passes the second.
SUSPECT_AT, OUTLIER_AT = 4.75, 6.5
# Beside the peak of a Gaussian of one pixel, wherever it lies, the third brightest neighbour has
# at least 0.61 of its height, and the fifth 0.37. Anywhere on it, the four corners and either
# pair beside a pixel have a mean of at least 0.45 of that pixel's height.
_THIRD, _FIFTH, _SIX = 0.55, 0.3, 0.44
# A few bright beads do not tell their own photon noise, so an outlier must be this many times as
# high as a bead could be.
_BEYOND_DOUBT = 1.4
# Anything that has more pixels above half its height is a line or a corner.
LARGEST_DEFECT = 24
# A spike must be this many times the unevenness around it.
_ABOVE_PAIRS, _ABOVE_SPIKES, _CLUSTER = 2.0, 2.5, 12.0


def build_outlier_loop() -> Callable[..., int]:
    """Return the loop. It lists indices, with standard deviations beyond what could be true.

    ``spikes`` has the height of those that only `spike` has found, and NaN for the others. The
    plane is flat, and counted from the level at which the variance starts to grow.
    """

    def outlier_loop(
        plane: Any, width: int, first: int, last: int, floor: float, gain: float, around: Any,
        found: Any, excesses: Any, spikes: Any, ranked: Any, defect: Any, margins: Any,
        votes: Any,
    ) -> int:  # fmt: skip

        def deviations(value: float, base: float) -> float:
            """Anscombe's measure, by which a few photons in the dark are nothing unusual."""
            spread = np.sqrt(floor + gain * max(base, 0.0) + 0.375 * gain * gain)
            if value > base:
                spread = (spread + np.sqrt(floor + gain * max(value, 0.0) + 0.375 * gain**2)) / 2
            return float((value - base) / spread)

        def pair(at: Any, k: int) -> float:
            """The mean of two opposite neighbours, which does not feel a slope."""
            return float(plane[at + around[k]] + plane[at - around[k]]) / 2

        def spike(at: Any) -> float:
            """By how much a pixel exceeds what its ring predicts. It has 1.5 times the noise."""
            return float(plane[at]) - pair(at, 0) - pair(at, 2) + (pair(at, 4) + pair(at, 6)) / 2

        def rank(at: Any, begin: int, end: int, sign: float, step: int) -> int:
            """Sort neighbours, or at a step of 2 their pairs, the outlier's side first."""
            count = 0
            for k in range(begin, end, step):
                value, place = sign * (pair(at, k) if step == 2 else plane[at + around[k]]), count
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

        def vote(start: int, length: int) -> None:
            """Count the neighbours that lie far below each pixel, and in sixteens far above."""
            values = plane[start : start + length]
            for i in range(length):
                spread = np.sqrt(floor + gain * (values[i] if values[i] > 0 else 0.0))
                margins[i], votes[i] = SUSPECT_AT * (spread + np.sqrt(floor)) / 2, 0
            for k in range(8):
                beside = plane[start + around[k] : start + around[k] + length]
                for i in range(length):
                    step = beside[i] - values[i]
                    votes[i] += (not step > -margins[i]) + 16 * (not step < margins[i])

        count = 0
        for here in range(first, last):
            turn = (here - first) % VOTES
            if turn == 0:
                vote(here, min(VOTES, last - here))
            value, below, above = plane[here], votes[turn] & 15, votes[turn] >> 4
            # Nearly all pixels end here: more than four neighbours are not far to either side.
            if max(below, above) < 4 or value != value:
                continue
            sign = 1.0 if below > above else -1.0
            present = rank(here, 0, 8, sign, 1)
            if present < 3:
                continue
            third, fifth = ranked[present // 3], ranked[present // 2]
            # In a cluster, the third is an outlier too.
            roughness = min(third - ranked[present - 2], _CLUSTER * (fifth - ranked[present - 1]))
            height = sign * deviations(value, sign * fifth)
            if not height > SUSPECT_AT:
                continue
            present = rank(here, 8, around.size, sign, 1)
            base = lowest = min(ranked[present * 2 // 3], fifth) if present else fifth
            limit = base + min((third - base) / _THIRD, (fifth - base) / _FIFTH)
            # In sharp texture, a pixel may stand out as far as its neighbours differ.
            stands_out = sign * value - limit > roughness
            # Ranks are proof against further outliers nearby, and pairs against slopes.
            six = min(sign * pair(here, 0), sign * pair(here, 2))
            six = (six + sign * (pair(here, 4) + pair(here, 6))) / 3
            if six == six and rank(here, 8, around.size, sign, 2) == 8:
                base = min(ranked[4], six)
                by_pairs = base + (six - base) / _SIX
                unevenness = _ABOVE_PAIRS * (ranked[2] - ranked[6])
                if by_pairs < limit and sign * value - by_pairs > unevenness:
                    limit, stands_out = by_pairs, True
            excess = min(height, sign * deviations(value, sign * limit) + 0.5)
            stands_out &= excess > SUSPECT_AT
            if stands_out and is_small(here, sign, (sign * value + fifth) / 2):
                if sign * value - lowest < _BEYOND_DOUBT * (limit - lowest):
                    excess = SUSPECT_AT
                found[count], excesses[count], spikes[count] = here, excess, np.nan
                count += 1
                continue
            # On bright detail, a hot pixel may be no sharper than a bead. It is set aside all the
            # same, which does a bead no harm, but never called an outlier.
            size, nearby = spike(here), 0.0
            excess = sign * deviations(value, value - size) / 1.5 + 1
            # Beside an outlier, the prediction is further off than the pixel.
            if excess > SUSPECT_AT and sign * size < 1.5 * (sign * value - fifth):
                for k in range(4):
                    nearby = max(nearby, abs(spike(here + 2 * around[k])))
                if sign * size > _ABOVE_SPIKES * nearby:
                    found[count], spikes[count] = here, size
                    excesses[count] = SUSPECT_AT
                    count += 1
        return count

    return outlier_loop
