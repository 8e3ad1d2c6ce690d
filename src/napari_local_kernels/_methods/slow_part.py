"""The slow part of a movie: the means of long runs of frames, as they are and denoised.

Blocks reach only 16 frames, and most of a movie stands still for far longer. So the means are
denoised as images of their own, and the blocks see only what differs from them. A camera's fixed
pattern is in the means, and goes with their noise.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._engine.tiles import Region
from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .._model.noise_power import share_in_mean
from .components import Component


@dataclass(frozen=True)
class Runs:
    """A movie's frames, cut evenly. Between the runs' middles, their means are interpolated."""

    axis: int  #: counted without the channel axis
    frames: int
    count: int

    @classmethod
    def of(cls, axis: int, frames: int, span: int) -> "Runs":
        return cls(axis, frames, math.ceil(frames / span))

    def run(self, index: int) -> slice:
        return slice(*(self.frames * at // self.count for at in (index, index + 1)))

    @property
    def reach(self) -> int:
        """From a frame to the far end of the next run."""
        return math.ceil(1.5 * self.frames / self.count) + 2

    def weights(self, frame: int) -> dict[int, float]:
        """Of the one or two runs that make a frame's slow part."""
        place = min(max((frame + 0.5) * self.count / self.frames - 0.5, 0), self.count - 1)
        before, share = int(place), place % 1
        return {before: 1 - share, before + 1: share} if share else {before: 1.0}

    def needed_for(self, frames: slice) -> range:
        return range(min(self.weights(frames.start)), max(self.weights(frames.stop - 1)) + 1)

    def noise_of_mean(self, noise: ChannelNoise) -> ChannelNoise:
        kept = share_in_mean(noise.persistence[1], self.frames // self.count)

        def variance(total: float, fixed: float) -> float:
            return kept * total + (1 - kept) * min(fixed**2, total)

        stripes = zip(noise.stripes, noise.pattern[1:], strict=True)
        return dataclasses.replace(
            noise, std=math.sqrt(variance(noise.std**2, noise.pattern[0])),
            floor=variance(noise.floor, noise.pattern[0]), gain=kept * noise.gain,
            stripes=tuple(math.sqrt(variance(total**2, fixed)) for total, fixed in stripes),
        )  # fmt: skip


@dataclass(frozen=True)
class SlowPart:
    """For a part of the image. The arrays have channels first, and runs in place of frames."""

    runs: Runs
    first: int  #: the run that they begin with
    means: Array
    denoised: Array

    def cut(self, region: Region) -> "SlowPart":
        """It keeps all its runs."""
        at = (slice(None), *region[: self.runs.axis], slice(None), *region[self.runs.axis + 1 :])
        return dataclasses.replace(self, means=self.means[at], denoised=self.denoised[at])

    def of_component(
        self, component_of: Callable[[Array], Component | None], origin: tuple[int, ...]
    ) -> "SlowComponent":
        """Where a pixel is absent from a whole run, its slow part is the darkest level."""
        parts = (component_of(one) for one in (self.means, self.denoised))
        means, denoised = (np.nan_to_num(one.image) for one in parts if one)
        return SlowComponent(self.runs, self.first, origin[self.runs.axis], means, denoised)


@dataclass(frozen=True)
class SlowComponent:
    """The same for one component, in its units."""

    runs: Runs
    first: int
    origin: int  #: the component's first frame in the whole movie
    means: Array
    denoised: Array

    @cached_property
    def removed(self) -> Array:
        return np.asarray(self.means - self.denoised)

    def add(self, of_runs: Array, region: Region, out: Array, factor: float = 1.0) -> None:
        """Add one of the arrays, as it is in each frame, to a region of the component."""
        axis = self.runs.axis
        each = np.moveaxis(of_runs[*region[:axis], :, *region[axis + 1 :]], axis, 0)
        for frame, target in enumerate(np.moveaxis(out, axis, 0), self.origin + region[axis].start):
            for index, weight in self.runs.weights(frame).items():
                target += np.float32(factor * weight) * each[index - self.first]

    def take_from(self, component: Component) -> Component:
        """In place, which spares a movie's worth of memory."""
        changes = component.image
        self.add(self.means, tuple(slice(0, length) for length in changes.shape), changes, -1)
        lost = partial(self.add, self.means) if component.brightness is changes else None
        return dataclasses.replace(component.without_pattern(changes), add_lost_light=lost)
