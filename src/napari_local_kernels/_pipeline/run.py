"""One job under way: streams chunks from its image to its outputs."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._api.images import result_dtype
from .._api.plan import Plan
from .._engine.graph import Array
from .._engine.threads import ThreadPool
from .._files import formats
from .._files.image_file import ImageFile
from .._files.writing import writing_image
from .._methods.local import alpha_from
from . import tasks
from .chunking import Chunk, Chunking, Shape
from .jobs import Job
from .options import Options
from .record import record_of
from .reporting import Tracker
from .tasks import Delivering, Delivery, Found
from .workers import Workers

# Below this, sending a block to a worker costs as much as denoising it.
_LEAST_SHARED_PIXELS = 2**20


@dataclass(frozen=True)
class Run:
    job: Job
    request: Mapping[str, Any]
    options: Options
    workers: Workers
    tracker: Tracker

    def record(self, **made_with: Any) -> dict[str, Any]:
        """What the results hold of their making."""
        return record_of(self.job.image, self.request, **made_with)

    def cut(self, plan: Plan, halo: Shape) -> Chunking:
        loss = plan.settings.loss
        seams_show = plan.settings.method == "map" and not (loss.convex and loss.smooth)
        share = max(math.prod(plan.shape) / self.workers.blocks_at_once, _LEAST_SHARED_PIXELS)
        if seams_show:  # they are not made just to keep workers busy
            joined = (n for a, n in enumerate(plan.shape) if a in (*plan.axes, plan.channel_axis))
            share = max(share, math.prod(joined))
        most_pixels = min(self.options.block_size * 2**20, share)
        chunking = Chunking.of(self.job.image, plan, halo, most_pixels)
        if chunking.has_seams and seams_show:
            self.tracker.warn(
                f"{self.job.label} is solved in blocks, which for {loss!r} need not give the "
                "whole image's solution; a higher `block_size` avoids that"
            )
        return chunking

    def alphas(self, plan: Plan, chunking: Chunking) -> list[Array]:
        """Each iteration's α, where that depends on more than one block."""
        alphas: list[Array] = []
        while (
            plan.needs_whole_image and chunking.has_seams and len(alphas) < plan.settings.iterations
        ):
            alphas.append(self._next_alpha(plan, chunking, tuple(alphas)))
        return alphas

    def _next_alpha(self, plan: Plan, chunking: Chunking, earlier: Sequence[Array]) -> Array:
        shape = [1 if axis in plan.axes else length for axis, length in enumerate(plan.shape)]
        sums = np.zeros((2, *plan.without_channels(shape)))

        def add(block: Chunk, part: Array) -> None:
            sums[:, *tasks.alpha_region(block, plan)] += part

        progress = self.tracker.stage("finding alpha", 1 / (plan.settings.iterations + 1))
        self.workers.run(partial(tasks.sum_for_alpha, plan, earlier), chunking, add, progress)
        return alpha_from(sums)

    def dtype_of(self, role: str) -> np.dtype[Any]:
        source, asked = self.job.image.dtype, self.options.dtype
        if role == "difference":
            return result_dtype(source)
        if asked == "same" or (not asked and formats.suffix_of(self.job.outputs[role]) == ".png"):
            return np.dtype(np.uint8) if source.kind == "b" else source.newbyteorder("=")
        return np.dtype(asked or result_dtype(source))

    def stream(
        self,
        work: Callable[[Chunk, ThreadPool], tuple[Sequence[Array], Found]],
        chunking: Chunking,
        records: Mapping[str, Mapping[str, Any]],
    ) -> list[Found]:
        """Write the images of ``work(chunk, pool)`` to the outputs that have these records.

        Return what else it found in each block.
        """
        found: list[Found] = []
        clipped = dict.fromkeys(records, 0)
        with ExitStack() as unfinished:
            writers = [
                unfinished.enter_context(
                    writing_image(
                        self.job.outputs[role], self._described(role), self.dtype_of(role),
                        record, chunking.block,
                    )
                )
                for role, record in records.items()
            ]  # fmt: skip

            def receive(block: Chunk, result: tuple[list[Delivery], Found]) -> None:
                for role, writer, delivery in zip(records, writers, result[0], strict=True):
                    clipped[role] += delivery.clipped
                    if delivery.pixels is not None:
                        writer.write(block.region, delivery.pixels)
                found.append(result[1])

            outputs = [
                (self.dtype_of(role), writer if writer.shareable else None)
                for role, writer in zip(records, writers, strict=True)
            ]
            task = Delivering(work, outputs)
            progress = self.tracker.stage(self.request["command"], 1)
            self.workers.run(task, chunking, receive, progress)
        if lost := dict.fromkeys(words for writer in writers for words in writer.lost):
            self.tracker.warn(f"{self.job.label}: not carried over: {'; '.join(lost)}")
        for role, count in clipped.items():
            if count:
                self.tracker.warn(
                    f"{self.job.outputs[role].name}: {count} values did not fit "
                    f"{self.dtype_of(role)}, and were clipped (NaN to 0)"
                )
        return found

    def _described(self, role: str) -> ImageFile:
        """The source's contrast limits and colours would hide a difference."""
        return replace(self.job.image, annotations={}) if role == "difference" else self.job.image
