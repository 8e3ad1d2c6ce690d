"""What happens to one chunk, here or on a worker of a cluster: reading, work and delivery."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._engine.chunks import Chunk
from .._engine.threads import ThreadPool
from .._files.conversion import convert
from .._files.interface import Writer
from .._model.arrays import Array

Found = TypeVar("Found")
#: Takes a chunk and its pixels with the halo. Returns an image of that shape for each output, and
#: whatever else it has found. For a cluster, it must be picklable.
Work = Callable[[Chunk, Array, ThreadPool], tuple[Sequence[Array], Found]]


class Delivery(NamedTuple):
    pixels: Array | None  #: what remains for the caller to write
    clipped: int


@dataclass(frozen=True)
class Task(Generic[Found]):
    source: Any  #: reads what is sliced from it
    work: Work[Found]
    #: The dtype of each output, and its writer if that can be used from afar.
    outputs: Sequence[tuple[np.dtype[Any], Writer | None]] = ()

    def read(self, chunk: Chunk) -> Array:
        return np.asarray(self.source[chunk.outer])

    def deliver(self, chunk: Chunk, images: Sequence[Array]) -> list[Delivery]:
        deliveries = []
        for image, (dtype, writer) in zip(images, self.outputs, strict=True):
            pixels, clipped = convert(image[chunk.inner], dtype)
            if writer:
                writer.write(chunk.region, pixels)
            deliveries.append(Delivery(None if writer else pixels, clipped))
        return deliveries


#: Takes what comes of each chunk, one at a time and in any order.
Receive = Callable[[Chunk, list[Delivery], Found], object]
