"""Where chunks are worked on. Either way, only a few of them are under way at any time."""

import itertools
from collections.abc import Iterable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, Self, TypeVar

from .._engine.chunks import Chunk, ChunkGrid
from .._engine.threads import Progress, ThreadPool, default_threads
from .._model.arrays import Array
from .reporting import Reporter
from .tasks import Delivery, Found, Receive, Task

Result = TypeVar("Result")
_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_REPORTS = 0.5
# Enough to keep a thread busy for far longer than it takes to hand the chunk over.
_PIXELS_PER_THREAD = 2**21
# Below this, sending a chunk to a worker costs as much as denoising it.
_LEAST_SHARED_PIXELS = 2**20


class ClusterLostError(OSError):
    def __init__(self) -> None:
        super().__init__("the cluster was lost, or has cancelled the work")


class ThisMachine:
    """All threads share one chunk, while the next is read and the last is written."""

    are_remote = False
    #: By what factor the work may grow for the sake of `wanted_pixels`.
    cost_tolerance = 1.0

    def __init__(self, threads: int | None) -> None:
        self._threads = threads or default_threads()

    def wanted_pixels(self, total: int) -> float:
        """In a chunk. Nothing overlaps the first read and the last write, so small is good."""
        return _PIXELS_PER_THREAD * self._threads

    def run(
        self, task: Task[Found], grid: ChunkGrid, receive: Receive[Found], progress: Progress
    ) -> None:
        def write(chunk: Chunk, images: Sequence[Array], found: Found) -> None:
            receive(chunk, task.deliver(chunk, images), found)

        # Leaving waits for the reader and the writer, so nothing is written after the clearing up.
        with (
            ThreadPool(self._threads, progress) as pool,
            ThreadPoolExecutor(1, "local-kernels-reader") as reader,
            ThreadPoolExecutor(1, "local-kernels-writer") as writer,
        ):
            reads = (reader.submit(task.read, chunk) for chunk in grid)
            reading, writing = next(reads), None
            for index, chunk in enumerate(grid):
                with pool.part(index / len(grid), (index + 1) / len(grid)):
                    pixels = _awaited(reading, pool)
                    reading = next(reads, reading)
                    result = task.work(chunk, pixels, pool)
                    if writing:
                        _awaited(writing, pool)
                    writing = writer.submit(write, chunk, *result)
                    del pixels, result
            if writing:
                _awaited(writing, pool)


def _awaited(future: Future[Result], pool: ThreadPool) -> Result:
    """Report progress meanwhile, so that the caller can cancel."""
    pool.report()
    while wait([future], timeout=0.1).not_done:
        pool.report()
    return future.result()


class Cluster:
    """Each thread of each worker takes one chunk."""

    are_remote = True
    cost_tolerance = 2.0

    def __init__(self, address: str, reporter: Reporter) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise OSError("`scheduler` needs dask's cluster: pip install distributed") from error
        try:
            self._client: Any = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OSError(f"no dask scheduler answers at {address}: {error}") from error
        self._reporter = reporter

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def wanted_pixels(self, total: int) -> float:
        return max(total / max(self._threads(), 1), _LEAST_SHARED_PIXELS)

    def _threads(self) -> int:
        if self._client.status != "running":
            raise ClusterLostError
        return int(sum(self._client.nthreads().values()))

    def run(
        self, task: Task[Found], grid: ChunkGrid, receive: Receive[Found], progress: Progress
    ) -> None:
        from distributed import KilledWorker

        if not self._threads():
            self._reporter.warn("the cluster has no workers yet; waiting for some")
        waiting, done = iter(grid), 0
        under_way: dict[Any, Chunk] = {}
        try:
            while done < len(grid):
                # Twice as many keep a worker busy while its last result is fetched.
                room = max(2 * max(self._threads(), 1) - len(under_way), 0)
                for chunk in itertools.islice(waiting, room):
                    under_way[self._client.submit(_on_one_thread, task, chunk, pure=False)] = chunk
                progress(done / len(grid))
                for future in self._wait(under_way, "FIRST_COMPLETED", _SECONDS_BETWEEN_REPORTS):
                    receive(under_way.pop(future), *future.result())
                    future.release()
                    done += 1
        except KilledWorker as error:
            raise OSError("workers keep dying on one chunk; try a lower `block_size`") from error
        except CancelledError as error:
            raise ClusterLostError from error
        except Exception:
            # A running task cannot be stopped, and would write on after the clearing up.
            with suppress(CancelledError):
                self._wait(under_way if self._threads() else (), "ALL_COMPLETED")
            raise
        finally:
            for future in under_way:
                future.release()

    def _wait(self, futures: Iterable[Any], until: str, seconds: float | None = None) -> Any:
        from distributed import wait

        # A default client would also take over the small reads by which Auto chooses.
        with self._client.as_current(), suppress(TimeoutError):
            return wait(list(futures), seconds, until).done
        return ()


Workers = ThisMachine | Cluster


def _on_one_thread(task: Task[Found], chunk: Chunk) -> tuple[list[Delivery], Found]:
    """dask already runs a task on every core."""
    with ThreadPool(1) as pool:
        images, found = task.work(chunk, task.read(chunk), pool)
    return task.deliver(chunk, images), found
