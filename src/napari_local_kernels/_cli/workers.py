"""Where blocks are worked on. Either way, only a few of them are under way at any time."""

import itertools
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, Self, TypeVar

from .._engine.team import Progress, Team
from .console import Console
from .cutting import Block, Cutting

Result = TypeVar("Result")
_SECONDS_TO_CONNECT = 10


class ThisMachine:
    """All threads share one block, so memory does not grow with their number."""

    blocks_at_once = 1

    def __init__(self, threads: int | None) -> None:
        self._threads = threads

    def run(
        self,
        task: Callable[[Block, Team], Result],
        cutting: Cutting,
        receive: Callable[[Block, Result], object],
        progress: Progress,
    ) -> None:
        """Call ``receive`` with each block's result."""
        count = len(cutting)
        with Team(self._threads, progress) as team:
            for index, block in enumerate(cutting.blocks(from_file=False)):
                with team.part(index / count, (index + 1) / count):
                    receive(block, task(block, team))
                    team.report(1)


class Cluster:
    def __init__(self, address: str, console: Console) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise OSError(
                '--scheduler needs dask.distributed: pip install "napari-local-kernels[cluster]"'
            ) from error
        try:
            self._client: Any = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OSError(f"no dask scheduler answers at {address}: {error}") from error
        self._console = console

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    @property
    def blocks_at_once(self) -> int:
        return max(int(sum(self._client.nthreads().values())), 1)

    def run(
        self,
        task: Callable[[Block, Team], Result],
        cutting: Cutting,
        receive: Callable[[Block, Result], object],
        progress: Progress,
    ) -> None:
        """Call ``receive`` on this thread with each block's result, in any order."""

        from distributed import KilledWorker, wait

        if not self._client.nthreads():
            self._console.warn("the cluster has no workers yet; waiting for some")
        # Pixels that were sent along would all pass through the scheduler.
        waiting, done = cutting.blocks(from_file=True), 0
        under_way: dict[Any, Block] = {}
        try:
            while done < len(cutting):
                # Twice as many keep a worker busy while its last result is fetched.
                room = max(2 * self.blocks_at_once - len(under_way), 0)
                for block in itertools.islice(waiting, room):
                    under_way[self._client.submit(_on_one_thread, task, block, pure=False)] = block
                for future in wait(list(under_way), return_when="FIRST_COMPLETED").done:
                    receive(under_way.pop(future), future.result())
                    future.release()
                    done += 1
                    progress(done / len(cutting))
        except KilledWorker as error:
            raise OSError("workers keep dying on one block; try a lower --block-size") from error
        except CancelledError as error:
            raise OSError("the cluster was lost, or has cancelled the work") from error
        finally:
            for future in under_way:
                future.release()


Workers = ThisMachine | Cluster


def _on_one_thread(task: Callable[[Block, Team], Result], block: Block) -> Result:
    """dask already runs a task on every core."""
    with Team(1) as team:
        return task(block, team)
