"""What a method is. Whatever has this interface gets axes, dask, streaming, preview and flags."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._engine.threads import ThreadPool
from .._model.arrays import Array
from .._model.neighbourhood import Neighbourhood
from .outcome import Outcome

#: A `Settings`. That checks itself against the methods, and so cannot be imported here.
AnySettings = Any


class Geometry(NamedTuple):
    """The whole image as a method sees it. Axes are counted without the channel axis."""

    shape: tuple[int, ...]
    channels: int  #: that are filtered together
    near: Neighbourhood  #: has the spatial axes and their steps
    dtype: np.dtype[Any]  #: of the result


class Placement(NamedTuple):
    """What a chunk has to know of the whole image."""

    origin: tuple[int, ...] | None = None  #: of the chunk with its halo; None for the whole image
    statistics: Sequence[Array] = ()  #: one for each of `Method.statistics_passes`, if known


WHOLE_IMAGE = Placement()


class Method(ABC):
    """An algorithm with its settings, on arrays with channels first and NaN where absent."""

    name: ClassVar[str]  #: the value of ``Settings.method``
    label: ClassVar[str]
    #: The fields of `Settings` that it reads, besides those that every method has.
    uses: ClassVar[tuple[str, ...]]
    #: Whether it iterates towards the minimiser of a loss, as against applying a kernel.
    is_global: ClassVar[bool] = False
    #: The other view of the same model, for comparing local with global.
    partner: ClassVar[str]

    @classmethod
    @abstractmethod
    def of(cls, settings: AnySettings, geometry: Geometry) -> Self: ...

    @classmethod
    def check(cls, settings: AnySettings) -> list[str]:
        """Raise `ValueError` for settings that cannot run. Return warnings about the others."""
        return []

    def faults_on(self, crop: Callable[[], Array], pool: ThreadPool) -> list[str]:
        """Warnings from a trial before a long run. ``crop`` reads a part of the image."""
        return []

    @abstractmethod
    def run(
        self, image: Array, out: Array, pool: ThreadPool, place: Placement = WHOLE_IMAGE
    ) -> Outcome:
        """Write the result to ``out``, which may be the image itself."""

    @abstractmethod
    def reach(self) -> tuple[int, ...]:
        """Along each axis, how many pixels beyond a region its result depends on."""

    @abstractmethod
    def sides(self) -> tuple[int, ...]:
        """Along each axis, the side of its window or block."""

    def memory(self, shape: tuple[int, ...]) -> tuple[int, str]:
        """The bytes that it needs beyond input and output, and what would need fewer."""
        return 0, ""

    @property
    def leaves_seams(self) -> bool:
        """Whether chunks may differ visibly from the whole image's result, despite the reach."""
        return False

    @property
    def statistics_passes(self) -> int:
        """How often all chunks must be read for a number that depends on the whole image."""
        return 0

    def statistic_sums(
        self, image: Array, pool: ThreadPool, earlier: Sequence[Array], counted: Array
    ) -> Array:
        """A chunk's share of the next statistic: two sums for each separate image.

        The image is a copy that may be changed.
        """
        raise NotImplementedError

    def statistic(self, sums: Array) -> Array:
        """The statistic from the sums of all chunks."""
        raise NotImplementedError
