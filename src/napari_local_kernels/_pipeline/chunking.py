"""Cut an image into blocks that are denoised without each other.

Each block reads its own halo from the file. In a dask graph, neighbours share their chunks
instead, and a whole cross-section of the volume stays in memory until they are all done.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._api.plan import Plan
from .._engine.graph import Array
from .._engine.memory import TooLargeError
from .._engine.tiles import Region, regions, with_halo
from .._files.image_file import ImageFile

# Decoding a pixel costs about a tenth of filtering it.
_COST_OF_READING = 0.1

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Chunk:
    region: Region  #: of the image, that this block yields
    outer: Region  #: the same with its halo
    inner: Region  #: where the region lies in that
    source: Any  #: the file's pixels, or those of ``outer`` where they are in memory

    def read(self) -> Array:
        in_memory = isinstance(self.source, np.ndarray)
        return np.asarray(self.source if in_memory else self.source[self.outer])

    def counted(self, plan: Plan) -> Array:
        """A mask without channels that leaves out the halo."""
        return plan.mask(tuple(part.stop - part.start for part in self.outer), self.inner)


@dataclass(frozen=True)
class Chunking:
    image: ImageFile
    halo: Shape
    block: Shape

    @classmethod
    def of(cls, image: ImageFile, plan: Plan, halo: Shape, most_pixels: float) -> "Chunking":
        """Halve the block along whichever axis wastes least, until it is small enough."""
        chunking = cls(image, halo, image.shape)
        while math.prod(chunking.block) > most_pixels or not chunking._fits_memory(plan):
            halved = list(chunking._halved(plan))
            if not halved:
                chunking._require_memory(plan)
                break
            # Only the solver's result changes at a seam.
            whole = [c for c in halved if not c.has_seams and plan.settings.method == "map"]
            chunking = min(whole or halved, key=lambda smaller: smaller._cost)
        return chunking

    def __len__(self) -> int:
        return math.prod(self._counts)

    def blocks(self, *, from_file: bool) -> Iterator[Chunk]:
        """Without ``from_file``, an image that is in memory already is not read again."""
        pixels = self.image.pixels
        if not (from_file or self.image.is_large):
            pixels = self.image.data
        for region in regions(self.image.shape, self.block):
            outer, inner = with_halo(region, self.halo, self.image.shape)
            source = pixels[outer] if isinstance(pixels, np.ndarray) else pixels
            yield Chunk(region, outer, inner, source)

    @property
    def has_seams(self) -> bool:
        return any(
            width and count > 1 for width, count in zip(self.halo, self._counts, strict=True)
        )

    @property
    def _counts(self) -> Shape:
        return tuple(-(-n // side) for n, side in zip(self.image.shape, self.block, strict=True))

    @property
    def _with_halo(self) -> Shape:
        sides = zip(self.block, self.halo, self.image.shape, strict=True)
        return tuple(min(side + 2 * width, length) for side, width, length in sides)

    def _fits_memory(self, plan: Plan) -> bool:
        try:
            plan.require_memory(self._with_halo)
        except TooLargeError:
            return False
        return True

    def _require_memory(self, plan: Plan) -> None:
        """The library's way out is to work in blocks, which has been tried."""
        try:
            plan.require_memory(self._with_halo)
        except TooLargeError as error:
            raise TooLargeError(
                f"for even the smallest block with its halo, {self._with_halo}, "
                f"{str(error).partition(';')[0]}; lower `sigma`, `window` or `iterations`, or "
                "filter along fewer `axes`"
            ) from error

    def _halved(self, plan: Plan) -> Iterator["Chunking"]:
        """Sides are powers of 2, so that the output's chunks can divide them."""
        for axis, side in enumerate(self.block):
            shorter = 2 ** (side - 1).bit_length() // 2
            if axis != plan.channel_axis and shorter >= max(self.halo[axis], 1):
                block = (*self.block[:axis], shorter, *self.block[axis + 1 :])
                yield Chunking(self.image, self.halo, block)

    @property
    def _cost(self) -> float:
        """How often the average pixel is filtered, and how often its chunk is decoded."""
        shape = self.image.shape
        chunks = getattr(self.image.pixels, "chunks", None) if self.image.is_large else None
        filtered = decoded = 1.0
        for axis, chunk in enumerate(chunks or (1,) * len(shape)):
            cuts, width = self._counts[axis] - 1, self.halo[axis]
            read_twice = 2 * max(width, chunk) if width else -self.block[axis] % chunk
            filtered *= 1 + cuts * 2 * width / shape[axis]
            decoded *= 1 + cuts * min(read_twice / shape[axis], 1)
        return filtered + _COST_OF_READING * decoded
