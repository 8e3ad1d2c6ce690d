"""Steps on dask arrays that cost nothing until a part of their result is asked for.

dask lists the tasks of an overlap, a rechunk or a reduction for the whole array, which takes
minutes for a million chunks, however little of it is then shown.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.array.overlap import overlap_internal
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import Alias
from dask.utils import cached_cumsum

Chunks = tuple[tuple[int, ...], ...]
Index = tuple[int, ...]
Tasks = dict[Any, Any]

# Chunks further apart than this get boxes of their own, so that those between cost nothing.
_BOX_SIDE = 32


def overlapped(image: da.Array, chunks: Chunks, halo: tuple[int, ...]) -> da.Array:
    """Rechunk, and grow each chunk by the halo on the sides where it has a neighbour."""
    if chunks == image.chunks and not any(halo):
        return image
    grown = tuple(
        tuple(side + width * ((i > 0) + (i + 1 < len(sides))) for i, side in enumerate(sides))
        for sides, width in zip(chunks, halo, strict=True)
    )
    # The tasks need the image's keys and not its graph, which would travel with them.
    stand_in = da.Array({}, image.name, image.chunks, meta=image._meta)
    name = f"with-halo-{tokenize(image.name, chunks, halo)}"
    return _deferred(name, grown, image, partial(_overlap_tasks, stand_in, chunks, halo))


def read_again(image: da.Array, seed: int) -> da.Array:
    """The same values from tasks of their own, so that two passes need not hold every chunk.

    dask's own ``clone`` loses the dependencies of a sliced or rechunked array.
    """
    name = f"again-{tokenize(image.name, seed)}"
    return _deferred(name, image.chunks, image, partial(_renamed_tasks, image))


def gathered(
    combine: Callable[[Any], Any],
    parts: da.Array,
    dtype: Any = float,
    axes: Sequence[int] | None = None,
) -> Any:
    """Join small chunks along some axes, which keep a length of 1, or along all, to one number."""
    kept = () if axes is None else tuple(range(parts.ndim))
    joined = kept if axes is None else axes
    labels = [parts.ndim + a if a in joined or axes is None else a for a in range(parts.ndim)]
    return da.blockwise(
        combine, kept, parts, labels, concatenate=True, new_axes=dict.fromkeys(joined, 1),
        meta=np.empty((0,) * len(kept), dtype),
    )  # fmt: skip


def folded(summarise: Callable[..., Any], combine: Callable[[Any], Any], *arrays: Any) -> Any:
    """Return ``combine`` of what ``summarise`` makes of each chunk, as a lazy number."""
    ndim = arrays[0].ndim
    parts = da.map_blocks(
        partial(_boxed, summarise), *_chunked_alike(arrays), chunks=(1,) * ndim,
        meta=np.empty((0,) * ndim, object),
    )  # fmt: skip
    return gathered(partial(_unboxed, combine), parts)


def chunk_by_chunk(function: Callable[..., Any], *arrays: Any) -> da.Array:
    """Apply a function whose result is like its last argument."""
    alike = _chunked_alike(arrays)
    result: da.Array = da.map_blocks(function, *alike, meta=alike[-1]._meta)
    return result


def _chunked_alike(arrays: Sequence[Any]) -> list[da.Array]:
    chunks = [array.chunks for array in arrays if isinstance(array, da.Array)][-1]
    return [overlapped(da.asarray(array), chunks, (0,) * len(chunks)) for array in arrays]


def _boxed(summarise: Callable[..., Any], *blocks: Any) -> Any:
    box = np.empty((1,) * blocks[0].ndim, object)
    box[(0,) * box.ndim] = summarise(*map(np.asarray, blocks))
    return box


def _unboxed(combine: Callable[[Any], Any], boxes: Any) -> Any:
    return np.float64(combine(list(boxes.flat)))


def _deferred(
    name: str, chunks: Chunks, source: Any, build: Callable[[str, list[Index]], Tasks]
) -> da.Array:
    layer = _DeferredLayer(name, tuple(map(len, chunks)), build)
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[source])
    return da.Array(graph, name, chunks, meta=source._meta)


class _DeferredLayer(Layer):
    """Has ``build(name, indices)`` make the tasks for the chunks that dask keeps."""

    has_legacy_tasks = False

    def __init__(
        self, name: str, counts: tuple[int, ...], build: Callable[[str, list[Index]], Tasks]
    ) -> None:
        super().__init__()
        self._name, self._counts, self._build = name, counts, build

    def cull(self, keys: Collection[Any], all_hlg_keys: Collection[Any]) -> Any:
        wanted: set[Any] = {key for key in keys if isinstance(key, tuple) and key[0] == self._name}
        tasks = self._build(self._name, [key[1:] for key in wanted]) if wanted else {}
        return MaterializedLayer(tasks, annotations=self.annotations).cull(wanted, ())

    def get_output_keys(self) -> set[Any]:
        return set(itertools.product([self._name], *map(range, self._counts)))

    def is_materialized(self) -> bool:
        return "_tasks" in vars(self)

    @cached_property
    def _tasks(self) -> Tasks:
        return dict(self.cull(self.get_output_keys(), ())[0])

    def __getitem__(self, key: Any) -> Any:
        return self._tasks[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks) if self.is_materialized() else math.prod(self._counts)


def _overlap_tasks(
    image: da.Array, chunks: Chunks, halo: tuple[int, ...], name: str, wanted: list[Index]
) -> Tasks:
    """Have dask rechunk and overlap a box around the wanted chunks."""
    groups: dict[Index, list[Index]] = defaultdict(list)
    for index in wanted:
        groups[tuple(i // _BOX_SIDE for i in index)].append(index)
    edges = [cached_cumsum(sides, initial_zero=True) for sides in chunks]
    tasks: Tasks = {}
    for group in groups.values():
        box = [
            slice(max(min(along) - bool(width), 0), min(max(along) + 1 + bool(width), len(sides)))
            for along, width, sides in zip(zip(*group, strict=True), halo, chunks, strict=True)
        ]
        part = image[*(slice(at[b.start], at[b.stop]) for at, b in zip(edges, box, strict=True))]
        part_chunks = tuple(sides[b] for sides, b in zip(chunks, box, strict=True))
        part = overlap_internal(part.rechunk(part_chunks, method="tasks"), dict(enumerate(halo)))
        listed = dict(part.dask)
        tasks |= convert_legacy_graph(listed, _Keys(listed, image.name))
        for index in group:
            inside = (i - b.start for i, b in zip(index, box, strict=True))
            tasks[name, *index] = Alias((name, *index), (part.name, *inside))
    return tasks


@dataclass(frozen=True)
class _Keys:
    """The keys of some tasks and of an array, without listing the latter."""

    tasks: Tasks
    array_name: str

    def __contains__(self, key: Any) -> bool:
        return key in self.tasks or (isinstance(key, tuple) and key[:1] == (self.array_name,))


def _renamed_tasks(image: da.Array, name: str, wanted: list[Index]) -> Tasks:
    # What a cluster already holds drops out of the converted graph, and so keeps its name.
    listed = convert_legacy_graph(dict(image.dask.cull({(image.name, *i) for i in wanted})))
    renamed = {key: (f"copy-{name}", key) for key in listed}
    tasks: Tasks = {new: listed[key].substitute(renamed, new) for key, new in renamed.items()}
    for index in wanted:
        key = (image.name, *index)
        tasks[name, *index] = Alias((name, *index), renamed.get(key, key))
    return tasks
