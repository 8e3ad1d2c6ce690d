"""What is to be written, and what every format's writer can do."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._engine.tiles import Region
from .image_file import ImageFile


@dataclass(frozen=True)
class Target:
    path: Path
    like: ImageFile  #: gives the shape and the metadata
    dtype: np.dtype[Any]
    #: The shape of the regions that will be written: along each axis all of it, or a power of 2.
    block: tuple[int, ...]

    def annotations_for(self, kind: str) -> dict[str, Any]:
        return dict(self.like.annotations) if self.like.kind == kind else {}

    def losses(self, kind: str, *, pyramid: bool = False) -> list[str]:
        """What a file of this kind does not take over, in words."""
        lost = list(self.like.unread)
        if self.like.annotations and self.like.kind != kind:
            lost.append(f"the {self.like.kind} metadata {', '.join(sorted(self.like.annotations))}")
        if self.like.coarser_shapes and not pyramid:
            lost.append("the coarser levels of the pyramid (.ome.zarr keeps them)")
        return lost

    def order(self, ranks: Mapping[str, int]) -> tuple[int, ...]:
        """The axes, sorted by the ranks of their letters. Other letters have rank 0."""
        letters = self.like.axes
        return tuple(sorted(range(len(letters)), key=lambda axis: ranks.get(letters[axis], 0)))


class Writer(Protocol):
    #: What the source has and the file will not, in words.
    lost: list[str]
    #: Whether copies in other processes may write different regions at the same time.
    shareable: bool

    def write(self, region: Region, block: NDArray[Any]) -> None: ...

    def finish(self) -> None: ...
