"""One job with its settings: streams blocks from its image to its outputs."""

import math
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._api.plan import Plan
from .._engine.graph import Array
from .._files import formats
from .._files.image_file import ImageFile
from .._files.writing import writing_image
from .._methods.local import alpha_from
from . import tasks
from .console import Console
from .cutting import Block, Cutting, Shape
from .jobs import Job
from .tasks import Delivering, Delivery, Found
from .workers import Workers

# Below this, sending a block to a worker costs as much as denoising it.
_LEAST_SHARED_PIXELS = 2**20


@dataclass(frozen=True)
class Run:
    job: Job
    plan: Plan
    record: Mapping[str, Any]
    options: Namespace
    workers: Workers
    console: Console

    def announce(self) -> None:
        plan, letters = self.plan, self.job.image.axes
        radii = plan.on_image_axes(plan.near.radii, 0)
        window = " x ".join(str(2 * radii[axis] + 1) for axis in plan.axes)
        text = f"  filtering along {''.join(letters[axis] for axis in plan.axes)}, window {window}"
        if plan.channel_axis is not None:
            text += f", with weights shared along {letters[plan.channel_axis]}"
        self.console.say(f"{text}\n  {plan.settings!r}")
        for axis in plan.axes:
            if not radii[axis] and isinstance(plan.settings.window, int):
                self.console.say(
                    f"  the window does not reach the next step along {letters[axis]}; a wider "
                    "--window would, or one side for each axis"
                )

    def cut(self, plan: Plan, halo: Shape) -> Cutting:
        loss = plan.settings.loss
        seams_show = plan.settings.method == "map" and not (loss.convex and loss.smooth)
        share = max(math.prod(plan.shape) / self.workers.blocks_at_once, _LEAST_SHARED_PIXELS)
        if seams_show:  # they are not made just to keep workers busy
            joined = (n for a, n in enumerate(plan.shape) if a in (*plan.axes, plan.channel_axis))
            share = max(share, math.prod(joined))
        most_pixels = min(self.options.block_size * 2**20, share)
        cutting = Cutting.of(self.job.image, plan, halo, most_pixels)
        if cutting.has_seams and seams_show:
            self.console.warn(
                f"{self.job.label} is solved in blocks, which for {loss!r} need not give the "
                "whole image's solution; a higher --block-size avoids that"
            )
        return cutting

    def alphas(self, plan: Plan, cutting: Cutting) -> list[Array]:
        """Each iteration's α, where that depends on more than one block."""
        alphas: list[Array] = []
        while (
            plan.needs_whole_image and cutting.has_seams and len(alphas) < plan.settings.iterations
        ):
            alphas.append(self._next_alpha(plan, cutting, tuple(alphas)))
        return alphas

    def _next_alpha(self, plan: Plan, cutting: Cutting, earlier: Sequence[Array]) -> Array:
        shape = [1 if axis in plan.axes else length for axis, length in enumerate(plan.shape)]
        sums = np.zeros((2, *plan.without_channels(shape)))

        def add(block: Block, part: Array) -> None:
            sums[:, *tasks.alpha_region(block, plan)] += part

        with self.console.progress("finding alpha") as progress:
            self.workers.run(partial(tasks.sum_for_alpha, plan, earlier), cutting, add, progress)
        return alpha_from(sums)

    def dtype_of(self, role: str) -> np.dtype[Any]:
        source, asked = self.job.image.dtype, self.options.dtype
        if role == "difference":
            return self.plan.dtype
        if asked == "same" or (not asked and formats.suffix_of(self.job.outputs[role]) == ".png"):
            return np.dtype(np.uint8) if source.kind == "b" else source.newbyteorder("=")
        return np.dtype(asked or self.plan.dtype)

    def stream(
        self,
        work: Callable[..., tuple[Sequence[Array], Found]],
        plan: Plan,
        cutting: Cutting,
        records: Mapping[str, Mapping[str, Any]],
    ) -> list[Found]:
        """Write the images of ``work(alphas, block, pool)`` to the outputs that have these records.

        Return what else it found in each block. ``plan`` is the one whose α is meant.
        """
        found: list[Found] = []
        clipped = dict.fromkeys(records, 0)
        with ExitStack() as unfinished:
            writers = [
                unfinished.enter_context(
                    writing_image(
                        self.job.outputs[role], self._described(role), self.dtype_of(role),
                        record, cutting.block,
                    )
                )
                for role, record in records.items()
            ]  # fmt: skip

            def receive(block: Block, result: tuple[list[Delivery], Found]) -> None:
                for role, writer, delivery in zip(records, writers, result[0], strict=True):
                    clipped[role] += delivery.clipped
                    if delivery.pixels is not None:
                        writer.write(block.region, delivery.pixels)
                found.append(result[1])

            outputs = [
                (self.dtype_of(role), writer if writer.shareable else None)
                for role, writer in zip(records, writers, strict=True)
            ]
            task = Delivering(partial(work, self.alphas(plan, cutting)), outputs)
            with self.console.progress(self.options.command) as progress:
                self.workers.run(task, cutting, receive, progress)
        if lost := dict.fromkeys(words for writer in writers for words in writer.lost):
            self.console.warn(f"{self.job.label}: not carried over: {'; '.join(lost)}")
        for role, count in clipped.items():
            if count:
                self.console.warn(
                    f"{self.job.outputs[role].name}: {count} values did not fit "
                    f"{self.dtype_of(role)}, and were clipped (NaN to 0)"
                )
        return found

    def _described(self, role: str) -> ImageFile:
        """The source's contrast limits and colours would hide a difference."""
        return replace(self.job.image, annotations={}) if role == "difference" else self.job.image
