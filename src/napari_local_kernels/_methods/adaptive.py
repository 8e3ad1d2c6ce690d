"""Auto's method: a blend of transform filters whose γ follows the noise in each coefficient."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from .._engine.chunks import Chunk
from .._engine.threads import ThreadPool
from .._engine.tiles import Region, counted_from
from .._model import curves, per_channel
from .._model.arrays import Array
from .._model.blend import Blend
from .._model.curves import Kernel
from .._model.noise_model import strongest_std
from ..kernels import Cauchy
from .block_shapes import BlockShapes
from .components import COMPONENT_REACH, Component, component_of
from .drift import Drift
from .events import EVENT_FRAMES, EVENT_REACH, Events
from .interface import WHOLE_IMAGE, Geometry, Method, Placement, Steps
from .outcome import FILTERED, Outcome
from .parameters import Parameters
from .slow_part import Runs, SlowComponent
from .spots import SPOT_REACH, Spots

# Float32 images that are alive at once: in blocks, and in groups of blocks.
_IMAGES, _IMAGES_FOR_GROUPS = 4, 19
_IMAGES_FOR_TIME = 2


@dataclass(frozen=True)
class AdaptiveParameters(Parameters):
    blend: Blend | None
    fast: bool
    time_axis: int | None  #: ``Geometry`` has it laid on the image


@dataclass(frozen=True)
class AdaptiveFilter(Method):
    """Takes the noise for σ√2γ where it is typical, so σ and γ both say how much to smooth.

    A σ below 1 removes that share of what σ = 1 does. That leaves an even grain, where a lower
    threshold would leave blotches.
    """

    name, label, partner, since = "adaptive", "Adaptive transform filter", "transform-map", 2
    takes = AdaptiveParameters
    needs_noise_model = gamma_follows_noise = True

    kernel: Kernel
    assumed_noise: float
    blend: Blend
    fast: bool
    geometry: Geometry
    share: float = 1.0

    @classmethod
    def of(cls, parameters: AdaptiveParameters, geometry: Geometry) -> Self:
        p, blend = parameters, parameters.blend or Blend()
        count = geometry.channels
        if geometry.noise is not None and geometry.noise_axis is not None:
            count = len(geometry.noise.channels)
        if len(blend.weights) not in (1, count):
            raise ValueError(
                f"the blend has weights for {len(blend.weights)} channels, and the image with its "
                f"noise model has {count}; tune again for this image"
            )
        assumed_noise = max(p.sigma, 1) * math.sqrt(2) * p.curve.gamma
        return cls(p.kernel, assumed_noise, blend, p.fast, geometry, min(p.sigma, 1))

    @classmethod
    def defaults(cls, noise: float, steps: Steps) -> dict[str, Any]:
        return {"curve": Cauchy(noise / math.sqrt(2))}

    @classmethod
    def check(cls, parameters: AdaptiveParameters) -> list[str]:
        if not curves.uses_gamma(parameters.curve):
            raise ValueError(
                f"the adaptive filter needs a kernel with a gamma, and {parameters.curve!r} has "
                "none; use kernels.Cauchy, or another method"
            )
        return []

    @property
    def shapes(self) -> BlockShapes:
        return BlockShapes.of(self.geometry, self.blend)

    def weights(self, channel: int) -> Mapping[str, float]:
        """The blend's, as far as this image's axes have those estimates."""
        wanted = dict(per_channel.entry(self.blend.weights, channel))
        if self.fast:
            fine = sum(
                wanted.get(name, 0) for name in ("tiny", "small", "planar", "grouped", "regrouped")
            )
            return {"small" if fine > 0.75 else "medium": 1.0}
        if set(wanted) <= set(self.shapes.estimates):
            return wanted
        return dict(Blend().weights[0])

    def sides(self) -> tuple[int, ...]:
        return self.shapes.blocks("medium").sides

    @property
    def drift(self) -> Drift | None:
        shapes = self.shapes
        if shapes.time is None:
            return None
        drift = Drift.of(shapes.time, shapes.plane, self.blend.drift, len(shapes.shape))
        return drift if any(drift.velocity) else None

    @property
    def runs(self) -> Runs | None:
        time = self.shapes.time
        if time is None or not (self.blend.span and self.share):
            return None
        return Runs.of(time, self.geometry.shape[time], self.blend.span)

    @property
    def _finds_events(self) -> bool:
        return self.blend.lean and self.shapes.time is not None and len(self.shapes.plane) == 2

    def _reach_when_still(self) -> tuple[int, ...]:
        names = {name for i in range(len(self.blend.weights)) for name in self.weights(i)}
        shapes = self.shapes
        widths = np.add(shapes.reach(names), shapes.reach(shapes.pilots(names, self.fast)))
        if shapes.time is not None:  # for flashes
            widths[list(shapes.plane)] += SPOT_REACH
            widths[shapes.time] += 1
        return tuple(widths.tolist())

    def _reach_of_giving_back(self) -> tuple[int, ...]:
        """How far what blocks have removed is searched for spots and events."""
        shapes, widths = self.shapes, np.zeros(len(self.shapes.shape), int)
        widths[list(shapes.plane)] = SPOT_REACH
        if self._finds_events:
            widths[list(shapes.plane)] += EVENT_REACH
            widths[shapes.time] = EVENT_FRAMES
        return tuple(widths.tolist())

    def reach(self) -> tuple[int, ...]:
        still = self._reach_when_still()
        widths = np.add(
            self.drift.reach(still) if self.drift else still, self._reach_of_giving_back()
        )
        widths[list(self.shapes.plane)] += COMPONENT_REACH
        return tuple(widths.tolist())

    @property
    def bytes_per_pixel(self) -> int:
        channels = range(len(self.blend.weights))
        in_groups = any("grouped" in name for i in channels for name in self.weights(i))
        images = _IMAGES_FOR_GROUPS if in_groups else _IMAGES
        if self.drift:
            images += _IMAGES
        if self.shapes.time is not None:
            images += _IMAGES_FOR_TIME
        return 4 * (images + self.geometry.channels)

    def run(
        self, image: Array, out: Array, pool: ThreadPool, place: Placement = WHOLE_IMAGE
    ) -> Outcome:
        origin = place.origin or (0,) * (image.ndim - 1)
        wanted = place.wanted or tuple(slice(0, length) for length in image.shape[1:])
        if image is not out:
            out[...] = image
        if not self.assumed_noise * self.share or not self.shapes.plane:
            return FILTERED
        assert self.geometry.noise is not None
        # The rest of the halo was for the search for outliers and blanks.
        seen = Chunk.around(wanted, self.reach(), image.shape[1:])
        out, means = out[:, *seen.outer], place.slow and place.slow.cut(seen.outer)
        origin = tuple(at + part.start for at, part in zip(origin, seen.outer, strict=True))
        parts = list(self.geometry.noise_parts(seen.inner, origin))
        mixed, steps = self.blend.mixes_colours and len(image) > 1, len(parts) * len(image)
        for number, (cut, region, noises, first) in enumerate(parts):
            pixels, from_each = out[:, *cut], []
            # A movie's chunk is mostly halo. That is not needed again, and may hold the component.
            room = pixels[0] if len(pixels) == 1 and pixels.dtype == np.float32 else None
            result = pixels[:, *region] if room is None else pixels[:, *region].copy()
            for index in range(len(image)):
                step = number * len(image) + index
                of_index = partial(
                    component_of, noises=noises, plane=self.shapes.plane, index=index, mixed=mixed,
                    shared=self.geometry.noise.shared,
                )  # fmt: skip
                if (component := of_index(pixels, room=room)) is None:
                    continue
                slow = means.cut(cut).of_component(of_index, origin) if means else None
                with pool.part(step / steps, (step + 1) / steps):
                    part = self._removed(component, slow, first + index, origin, region, pool)
                if component.filled is not None:
                    part[~component.is_present(region)] = 0
                from_each.append((part, component.to_channels))
            # Only now, since each mixture is made from all channels.
            for part, units in from_each:
                for target, unit in zip(result, units, strict=True):
                    if unit:
                        target -= part * out.dtype.type(self.share * unit)
            pixels[:, *region] = result
        return FILTERED

    def _removed(
        self,
        component: Component,
        slow: SlowComponent | None,
        channel: int,
        origin: tuple[int, ...],
        region: Region,
        pool: ThreadPool,
    ) -> Array:
        from .estimates import WIENER, Estimator

        assert self.geometry.noise is not None
        weights, shapes = self.weights(channel), self.shapes
        typical = strongest_std(self.geometry.noise)
        factor = min(max(self.assumed_noise / typical, 1e-6), 1e6) ** 2
        kernel = curves.with_gamma(self.kernel, WIENER.gamma)

        def in_blocks(part: Component, origin: tuple[int, ...], region: Region) -> Array:
            removed = np.zeros(part.image[region].shape, np.float32)

            def add(name: str, at: Region, some: Array) -> None:
                removed[counted_from(at, region)] += np.multiply(some, weights[name], out=some)

            estimator = Estimator(part, shapes, origin, pool, kernel, factor, self.fast)
            with Spots(part, shapes.plane, factor, pool).without_flashes(shapes.time):
                estimator.run(weights, region, add)
            return removed

        if slow:
            component = slow.take_from(component)
        chunk = Chunk.around(region, self._reach_of_giving_back(), component.image.shape)
        if self.drift:
            reach = self._reach_when_still()
            removed = self.drift.follow(in_blocks, reach, component, origin, chunk.outer, pool)
        else:
            removed = in_blocks(component, origin, chunk.outer)
        if component.filled is not None:
            removed[np.isnan(component.image[chunk.outer])] = np.nan
        # Blocks that reach through planes or frames draw a faint bead better than its raw pixels.
        faint_beads = shapes.lean and shapes.is_planar
        Spots(component, shapes.plane, factor, pool).give_back(
            removed, chunk.outer, faint_beads=faint_beads
        )
        if self._finds_events:
            events = Events(component, shapes.plane, shapes.time or 0, origin, factor, pool)
            events.give_back(removed, chunk, slow)
        if slow:
            slow.add(slow.removed, region, removed[chunk.inner])
        return removed[chunk.inner]
