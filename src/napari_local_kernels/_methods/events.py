"""Give back what is clear in a region of a movie, and too faint in each pixel for the blocks.

In each window, what the filter has removed is fitted as a level plus a multiple of the still image.
So a cell that brightens or dims is found by its own shape, however thin, and anything else as a
patch. Where the fit is beyond chance, it goes back, with whatever finer detail stands out from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from .._engine.cell_loops import build_summing_loop
from .._engine.chunks import Chunk
from .._engine.smoothing import dilated, smoothed
from .._engine.threads import ThreadPool
from .._engine.tiles import Region, moved
from .._model.arrays import Array
from .._model.noise_power import line_power
from .components import Component
from .slow_part import SlowComponent

# Windows are these taps over cells. Cells of 4 and 8 pixels find events, and those of 2 draw them.
_WIDE, _NARROW = np.array([1, 4, 6, 4, 1], "f4") / 16, np.array([1, 2, 1], "f4") / 4
_LARGEST_CELL = 8
# Events are sought in sums of so many frames, and drawn from sums of fewer.
_LENGTHS = {1: (1, 3), 3: (9,)}
# In standard deviations: where a fit starts to count, and where it counts in full.
_LIMITS = (4.7, 5.7)
# Of an event that blocks have kept in part, the rest alone looks faint. So it counts by up to this
# many deviations more where what they have kept is as brief.
_MOST_HINT = 2.5
# In variances: where a level starts to count as a patch, and where it counts in full.
_PATCH = (9, 20)
# A still image that varies less than this in a window, in variances of its noise, gives no shape.
_LEAST_CONTRAST = 0.1
_PIXELS_AT_ONCE = 2**18
#: Within the plane: a cell, the window, and the cover with its soft edge. And along time.
EVENT_REACH, EVENT_FRAMES = 5 * _LARGEST_CELL, 3 * 9 // 2 + 9 // 2


class _Fit(NamedTuple):
    """In each window, residual ≈ level + slope·(guide − its mean)."""

    weight: Array
    guide: Array
    level: Array
    slope: Array
    spread: Array  #: the weight of the slope

    @classmethod
    def of(cls, sums: Array, taps: Array, length: int) -> "_Fit":
        return cls.in_windows(smoothed(sums[:5], taps, (-2, -1)), length)

    @classmethod
    def in_windows(cls, sums: Array, length: int) -> "_Fit":
        weight, guides, squares, residuals, products = sums[:5]
        weight = weight + np.float32(1e-20)
        guide = guides / weight
        spread = np.maximum(squares - guides * guide, 0) + np.float32(1e-5) * squares
        spread += np.float32(_LEAST_CONTRAST * length)
        slope = (products - residuals * guide) / spread
        return cls(weight, guide, residuals / weight, slope, spread)

    def squares(self, level: Array | float, slope: Array | float) -> Array:
        """How far these terms stand out, but for a factor."""
        return np.asarray(np.square(level) * self.weight + np.square(slope) * self.spread)


@dataclass(frozen=True)
class Events:
    """Of one component, whose noise's variance is taken ``noise_factor`` times."""

    component: Component
    plane: tuple[int, ...]
    time: int
    origin: tuple[int, ...]  #: of the component in the whole image
    noise_factor: float
    pool: ThreadPool

    def give_back(self, removed: Array, part: Chunk, slow: SlowComponent | None) -> None:
        """In place, take them out of what was ``removed`` from a part. Its halo is only read."""
        residual, count = removed.transpose(self._order), removed.shape[self.time]
        wanted, *inner = (part.inner[axis] for axis in self._order)
        cells = partial(self._in_cells, residual, part.outer, slow)

        def draw(frame: int) -> Array:
            first = max(frame - max(covers) // 2, 0)
            sums, guide = cells(slice(first, min(frame + max(covers) // 2 + 1, count)))
            free, line = np.ones_like(sums[0, 0]), np.zeros_like(sums[:2, 0])
            for length, cover in covers.items():
                if cover[frame].any():
                    share = free * _doubled(cover[frame])
                    around = slice(
                        max(frame - length // 2, 0) - first, frame + length // 2 + 1 - first
                    )
                    line += share * self._line(sums[:5, around].sum(axis=1), length)
                    free = free - share
            corner = zip(self._corner(part.outer), guide.shape[-2:], strict=True)
            rows, columns = (slice(at, at + n) for at, n in corner)
            offset, slope = _doubled(line)[..., rows, columns]
            return np.asarray(offset + slope * np.nan_to_num(guide[frame - first]))[tuple(inner)]

        with self.pool.part(0, 0):
            covers = self._covers(cells, count, max(_PIXELS_AT_ONCE // residual[0].size, 1))
            hits = [
                frame
                for frame in range(wanted.start, wanted.stop)
                if any(cover[frame].any() for cover in covers.values())
            ]
            # Each is drawn from the frames around it, so none may go back before all are drawn.
            for frame, event in zip(hits, self.pool.map(draw, hits), strict=True):
                residual[frame][tuple(inner)] -= event

    @property
    def _order(self) -> list[int]:
        """Of the axes, with time first and the plane last."""
        ends = (self.time, *self.plane)
        return [self.time, *(a for a in range(len(self.origin)) if a not in ends), *self.plane]

    def _corner(self, region: Region) -> list[int]:
        """How far a region begins into its first cell. The cells are the whole image's."""
        return [(self.origin[axis] + region[axis].start) % _LARGEST_CELL for axis in self.plane]

    def _in_cells(
        self, residual: Array, region: Region, slow: SlowComponent | None, frames: slice
    ) -> tuple[Array, Array]:
        """For some frames of a region's residual: its sums in cells of 2 pixels, and the guide."""
        from .._engine.compiler import compiled  # which loads numba

        part, sides, corner = self.component, residual.shape[-2:], self._corner(region)
        at = (
            *region[: self.time],
            *moved((frames,), (region[self.time],)),
            *region[self.time + 1 :],
        )
        still = np.zeros_like(part.image[at])
        if slow:
            slow.add(slow.denoised, at, still)
        image, guide, brightness = (
            one.transpose(self._order) for one in (part.image[at], still, part.brightness_in(at))
        )
        if part.slope and not part.photon:  # the residual cannot be taken out of a mixture's
            brightness = smoothed(brightness, _WIDE, (-2, -1), nearest=True)
        cells = [
            -(-(n + start) // _LARGEST_CELL) * _LARGEST_CELL // 2
            for n, start in zip(sides, corner, strict=True)
        ]
        sums = np.zeros((8, *image.shape[:-2], *cells), np.float32)
        arrays = (image, residual[frames], guide, brightness)
        # Where there are hardly any photons, the estimate cannot be trusted to tell how few.
        arguments = (
            *(np.ascontiguousarray(one).reshape(-1, *sides) for one in arrays),
            part.floor + 0.02 * bool(part.slope), part.slope, part.photon, *corner,
            sums.reshape(8, -1, *cells),
        )  # fmt: skip
        compiled(build_summing_loop, (), arguments, allocates=False)(*arguments)
        return sums, guide

    def _covers(
        self, cells: Callable[[slice], tuple[Array, Array]], count: int, step: int
    ) -> dict[int, Array]:
        """For each length from which events are drawn. ``step`` frames are summed at a time."""

        def in_windows(first: int) -> list[Array]:
            fine = _halved(cells(slice(first, min(first + step, count)))[0])
            return [smoothed(one, _WIDE, (-2, -1)) for one in (fine, _halved(fine))]

        parts = zip(*self.pool.map(in_windows, range(0, count, step)), strict=True)
        levels = [np.concatenate(one, axis=1) for one in parts]
        del parts
        lengths = [length for sought in _LENGTHS.values() for length in sought]
        found = dict(
            zip(lengths, self.pool.map(partial(self._cover, levels), lengths), strict=True)
        )
        return {
            drawn: reduce(np.maximum, map(found.__getitem__, sought))
            for drawn, sought in _LENGTHS.items()
        }

    def _chance(self, taps: Array, cell: int, length: int) -> float:
        """The variance of a fit's terms, each times the root of its weight, for noise alone."""
        spectrum, stripes = self.component.power((2 * cell,) * 2, (0, 1))
        lingering = line_power(self.component.colouring.persistence[1], length)[0]
        power = spectrum[:2, :2].mean() + stripes[0, 0] / max(self.component.floor, 0.5)
        return float(self.noise_factor * power * lingering * np.vdot(taps, taps) ** 2)

    def _cover(self, levels: list[Array], length: int) -> Array:
        """In cells of 4 pixels, from 0 to 1: how surely an event of about this length is there."""
        covers = []
        for cell, sums in zip((4, 8), levels, strict=True):
            sums = _in_time(sums, length)
            fit, noise = _Fit.in_windows(sums, length), self._chance(_WIDE, cell, length)
            # As in Anscombe's transform, the noise lies between that with the event and without.
            chance = noise * (1 + np.maximum(sums[7] / (cell**2 * length), 0))
            score = np.sqrt(fit.squares(fit.level, fit.slope) / chance)
            # The ends of the movie are no event, so what was kept is taken for each unit of weight.
            kept = sums[5:7] / fit.weight
            level, products = kept - _either_side(kept, length)
            slope = (products - level * fit.guide) * fit.weight / fit.spread
            score += np.minimum(np.sqrt(fit.squares(level, slope) / chance), _MOST_HINT)
            cover = np.clip((score - _LIMITS[0]) / (_LIMITS[1] - _LIMITS[0]), 0, 1)
            if cover.any():
                cover = dilated(dilated(cover, 1, (-2, -1)), length // 2, (0,))
            covers.append(cover)
        fine, wide = covers
        return np.asarray(np.maximum(fine, _doubled(wide)) if wide.any() else fine)

    def _line(self, sums: Array, length: int) -> Array:
        """In cells of 2 pixels, the event's offset and its slope on the guide."""
        wide, fine = _Fit.of(_halved(sums), _WIDE, length), _Fit.of(sums, _NARROW, length)
        offset, slope = _doubled(np.stack([wide.level - wide.slope * wide.guide, wide.slope]))
        has_shape = 1 - _LEAST_CONTRAST * length / fine.spread
        more_level, more_slope = (
            fine.level - offset - slope * fine.guide,
            fine.slope - slope * has_shape,
        )
        squares = fine.squares(more_level, more_slope)
        chance = (1 + has_shape) * self._chance(_NARROW, 2, length)
        squares, chance = _doubled(
            smoothed(_halved(np.stack([squares, chance])), _NARROW, (-2, -1))
        )
        gain = np.maximum(1 - chance / np.maximum(squares, np.float32(1e-20)), 0)
        # A patch that the still image does not show has only the fine fit to give it its edge.
        level, shaped = (wide.squares(*terms) for terms in ((wide.level, 0), (0, wide.slope)))
        is_patch = np.interp((level - shaped) / self._chance(_WIDE, 4, length), _PATCH, (0, 1))
        is_patch *= dilated(shaped, 2, (-2, -1)) < dilated(level, 2, (-2, -1)) / 3
        gain = np.maximum(gain, _doubled(dilated(is_patch, 1, (-2, -1))))
        return np.stack(
            [offset + gain * (more_level - more_slope * fine.guide), slope + gain * more_slope]
        )


def _in_time(sums: Array, length: int) -> Array:
    return smoothed(sums, np.ones(length, np.float32), (1,)) if length > 1 else sums


def _either_side(sums: Array, distance: int) -> Array:
    """The mean of the frames so far before and after."""
    padded = np.pad(sums, [(0, 0), (distance, distance), *[(0, 0)] * (sums.ndim - 2)], "edge")
    return np.asarray((padded[:, : -2 * distance] + padded[:, 2 * distance :]) / 2)


def _halved(cells: Array) -> Array:
    rows = cells[..., ::2, :] + cells[..., 1::2, :]
    return np.asarray(rows[..., ::2] + rows[..., 1::2])


def _doubled(cells: Array) -> Array:
    """By linear interpolation."""
    return smoothed(cells.repeat(2, -1).repeat(2, -2), _NARROW, (-2, -1), nearest=True)
