"""Total variation's dual: a flow between the pixels of each pair, up to a limit.

The image u is x plus what flows in. The flows that leave u shortest give the minimiser, in which
every pair below its limit is level.
"""

import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import wavefront
from .compiler import compiled
from .flow_loops import LISTED, build_flatten, build_join, build_measure, build_sweep
from .graph import Array
from .memory import aligned_zeros
from .threads import ThreadPool
from .vector_ir import lane_count

# A strip stays in the second-level cache, and the strips between two sweeps in the third.
_STRIP_BYTES, _WAVEFRONT_BYTES = 2**17, 2**22
# A thread takes a band of strips at a time. There are about this many, unless they would be large.
_BANDS, _BAND_BYTES = 8, 2**23
_MOST_AT_ONCE = 4
# Pixels that tell how fast u still changes.
_SAMPLE = 4096


class Verdict(NamedTuple):
    objective: float
    moved: float  #: ‖candidate − x‖
    error: float  #: a bound on the candidate's distance from the minimiser
    looser_error: float  #: one that also holds for any image with a lower objective


class Flows:
    def __init__(self, image: Array, offsets: Array, limits: Array, pool: ThreadPool) -> None:
        """``image`` is float with channels first, and ``limits`` bound the flows' norms."""
        self._pool, self._channels, dtype = pool, len(image), image.dtype
        lanes = lane_count(dtype)
        self._variant = (dtype.name, lanes, self._channels)
        # One halo serves both sides, because the end of a row touches the start of the next.
        padded = np.array(image.shape[1:])
        padded[1:] += np.abs(offsets).max(axis=0)[1:]
        self._shifts = offsets @ np.cumprod([1, *padded[:0:-1]], dtype=np.intp)[::-1]
        self._limits = limits.astype(dtype)
        self._padded, self._shape = tuple(padded.tolist()), image.shape[1:]

        def whole_vectors(count: int) -> int:
            return -(-count // lanes) * lanes

        self._margin = margin = whole_vectors(int(self._shifts.max()))
        stop = margin + whole_vectors(math.prod(self._padded))
        self._size = stop + margin
        # Strips two apart never touch.
        pixel_bytes = dtype.itemsize * self._channels * (2 * len(offsets) + 2)
        strip = whole_vectors(max(_STRIP_BYTES // pixel_bytes, 2 * margin))
        self._edges = np.array([*range(margin, stop, strip), stop], np.intp)
        strips, strip_bytes = len(self._edges) - 1, strip * pixel_bytes
        per_band = max(min(-(-strips // _BANDS), _BAND_BYTES // strip_bytes), 2)
        band = per_band * strip
        self._bands = [(at, min(at + band, stop)) for at in range(margin, stop, band)]
        in_cache = max(_WAVEFRONT_BYTES // (2 * strip_bytes), 1)
        #: The sweeps that `sweep` makes.
        self.at_once = min(wavefront.most_sweeps(per_band), in_cache, _MOST_AT_ONCE)
        self._stages = wavefront.schedule(strips, per_band, self.at_once)
        self._scratch = threading.local()
        self._room = self._channels * (min(strip, stop) + 2 * lanes)

        self._x, self._u, self._candidate = (
            aligned_zeros(self._channels * self._size, dtype) for _ in range(3)
        )
        self._flows, self._earlier = (
            aligned_zeros(len(offsets) * self._x.size, dtype).reshape(len(offsets), -1)
            for _ in range(2)
        )
        self._x.fill(np.nan)
        self._present = np.isfinite(image).all(axis=0)
        np.copyto(self._shaped(self._x), image, where=self._present)
        # Small steps are lost on large values, so u is kept near 0.
        some = image.reshape(len(image), -1)[:, :: self._present.size // 4096 + 1]
        some = some[:, np.isfinite(some).all(axis=0)]
        self._centre = np.median(some, axis=1) if some.size else np.zeros(len(image), dtype)
        self._u.fill(np.nan)
        self._candidate[:] = self._x
        # Steps by the golden ratio fall in with no length of row.
        places = np.arange(min(_SAMPLE, self._x.size)) * (math.sqrt(5) - 1) / 2 % 1 * self._x.size
        places = np.sort(places.astype(np.intp))
        self._sample = places[np.isfinite(self._x[places])]
        centres = self._centre[self._sample // self._size]
        self._sampled_x = self._sampled_u = self._x[self._sample].astype(np.float64) - centres

    def sweep(self, momenta: Sequence[float]) -> float:
        """`at_once` times, repeat a share of the last change, and visit each pair there and back.

        With momentum, visiting them one way only would diverge for wide windows and for colour.
        Return how far a sample of u has moved in a sweep, as a share of its distance from x.
        """
        both = (self._earlier.ravel(), self._flows.ravel())
        arrays = (self._u, self._x, both, self._shifts, self._limits, self._centre)
        shares = np.array(momenta, self._u.dtype)

        def visit(visits: Array) -> None:
            if not hasattr(self._scratch, "changes"):
                self._scratch.changes = aligned_zeros(self._room, self._u.dtype)
            self._run(build_sweep, (*arrays, shares, self._edges, visits, self._scratch.changes))

        for tasks in self._stages:
            self._pool.map(visit, tasks)
        if self.at_once % 2:
            self._flows, self._earlier = self._earlier, self._flows
        last, self._sampled_u = self._sampled_u, self._u[self._sample].astype(np.float64)
        with np.errstate(all="ignore"):
            change, whole = (np.square(self._sampled_u - u).sum() for u in (last, self._sampled_x))
            return float(np.sqrt(change / whole)) / self.at_once

    def take_unlevelled(self) -> None:
        """Make the candidate u as it is."""
        u, candidate = (flat.reshape(self._channels, -1) for flat in (self._u, self._candidate))
        np.add(u, self._centre[:, None], out=candidate)

    def take_levelled(self) -> None:
        """Make the candidate u with each region of pairs below their limit at its mean."""
        index_type = np.dtype(np.uint32 if self._size < 2**32 else np.uint64)
        parents = np.arange(self._size, dtype=index_type)
        arrays = (parents, self._x, self._flows.ravel(), self._shifts, self._limits)

        def join(band: tuple[int, int], inside: bool = True) -> None:
            room = (np.empty(LISTED, self._x.dtype), np.empty(LISTED, np.uintp))
            self._run(build_join, (*arrays, *band, inside, *room), index_type.name)

        self._pool.map(join, self._bands)
        for band in self._bands:
            join(band, inside=False)
            self._pool.report()
        room = (np.empty(self._size), np.empty_like(parents))
        arguments = (self._candidate, self._u, parents, self._centre, *room)
        self._run(build_flatten, arguments, index_type.name)

    def judge(self) -> Verdict:
        """Bound the candidate's error by the duality gap.

        The objective and its dual are both 1-strongly convex in the image, so twice the gap bounds
        the squared errors of the candidate and of u together. The minimiser thus lies in a ball
        around their midpoint.
        """
        arrays = (self._candidate, self._x, self._flows, self._shifts, self._limits)
        measure = compiled(build_measure, self._variant, (*arrays, 0, 0))
        parts = self._pool.map(lambda band: measure(*arrays, *band), self._bands)
        moved, variation, astray, slack = np.sum(parts, axis=(0, 2)).tolist()
        error = math.sqrt(astray / 4) + math.sqrt(astray / 4 + slack)
        return Verdict(
            moved / 2 + variation, math.sqrt(moved), error, math.sqrt(astray + 2 * slack)
        )

    def write_candidate(self, out: Array) -> None:
        np.copyto(out, self._shaped(self._candidate), where=self._present)

    def _run(self, build: Any, arguments: tuple[Any, ...], *variant: str) -> None:
        compiled(build, (*self._variant, *variant), arguments, allocates=False)(*arguments)

    def _shaped(self, flat: Array) -> Array:
        body = flat.reshape(self._channels, -1)[:, self._margin :][:, : math.prod(self._padded)]
        return body.reshape(-1, *self._padded)[:, *map(slice, self._shape)]
