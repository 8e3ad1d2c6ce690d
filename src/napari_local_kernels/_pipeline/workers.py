"""Where blocks are worked on. Either way, only a few of them are under way at any time."""

import itertools
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, Self, TypeVar

from .._engine.threads import Progress, ThreadPool
from .chunking import Chunk, Chunking
from .reporting import EXPECTED_ERRORS, Reporter

Result = TypeVar("Result")
_SECONDS_TO_CONNECT = 10


class ClusterLostError(OSError):
    def __init__(self) -> None:
        super().__init__("the cluster was lost, or has cancelled the work")


class ThisMachine:
    """All threads share one block, so memory does not grow with their number."""

    blocks_at_once = 1

    def __init__(self, threads: int | None) -> None:
        self._threads = threads

    def run(
        self,
        task: Callable[[Chunk, ThreadPool], Result],
        chunking: Chunking,
        receive: Callable[[Chunk, Result], object],
        progress: Progress,
    ) -> None:
        """Call ``receive`` with each block's result."""
        count = len(chunking)
        with ThreadPool(self._threads, progress) as pool:
            for index, block in enumerate(chunking.blocks(from_file=False)):
                with pool.part(index / count, (index + 1) / count):
                    receive(block, task(block, pool))
                    pool.report(1)


class Cluster:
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

    @property
    def blocks_at_once(self) -> int:
        return max(self._threads(), 1)

    def _threads(self) -> int:
        if self._client.status != "running":
            raise ClusterLostError
        return int(sum(self._client.nthreads().values()))

    def run(
        self,
        task: Callable[[Chunk, ThreadPool], Result],
        chunking: Chunking,
        receive: Callable[[Chunk, Result], object],
        progress: Progress,
    ) -> None:
        """Call ``receive`` on this thread with each block's result, in any order."""
        from distributed import KilledWorker

        if not self._threads():
            self._reporter.warn("the cluster has no workers yet; waiting for some")
        # Pixels that were sent along would all pass through the scheduler.
        waiting, done = chunking.blocks(from_file=True), 0
        under_way: dict[Any, Chunk] = {}
        try:
            while done < len(chunking):
                # Twice as many keep a worker busy while its last result is fetched.
                room = max(2 * self.blocks_at_once - len(under_way), 0)
                for block in itertools.islice(waiting, room):
                    under_way[self._client.submit(_on_one_thread, task, block, pure=False)] = block
                for future in self._wait(under_way, "FIRST_COMPLETED"):
                    receive(under_way.pop(future), future.result())
                    future.release()
                    done += 1
                    progress(done / len(chunking))
        except KilledWorker as error:
            raise OSError("workers keep dying on one block; try a lower `block_size`") from error
        except CancelledError as error:
            raise ClusterLostError from error
        except EXPECTED_ERRORS:
            # A running task cannot be stopped, and would write on after the clearing up.
            with suppress(CancelledError):
                self._wait(under_way, "ALL_COMPLETED")
            raise
        finally:
            for future in under_way:
                future.release()

    def _wait(self, futures: Iterable[Any], until: str) -> Any:
        from distributed import wait

        # A default client would also take over the small reads by which Auto chooses.
        with self._client.as_current():
            return wait(list(futures), return_when=until).done


Workers = ThisMachine | Cluster


def _on_one_thread(task: Callable[[Chunk, ThreadPool], Result], block: Chunk) -> Result:
    """dask already runs a task on every core."""
    with ThreadPool(1) as pool:
        return task(block, pool)
