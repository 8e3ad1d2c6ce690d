"""Reading and writing overlap the work, and few chunks are under way."""

import threading

import numpy as np
import pytest

from napari_local_kernels._engine.chunks import ChunkGrid
from napari_local_kernels._pipeline.tasks import Task
from napari_local_kernels._pipeline.workers import ThisMachine

COUNT = 12
GRID = ChunkGrid.regular((COUNT,), (1,), (0,))


class Source:
    def __init__(self, on_read):
        self.on_read = on_read

    def __getitem__(self, region):
        self.on_read(region[0].start)
        return np.arange(COUNT)[region]


def run(on_read=bool, on_work=bool, on_write=bool):
    written = []

    def work(chunk, pixels, pool):
        on_work(chunk.region[0].start)
        return [2 * pixels], None

    def receive(chunk, deliveries, found):
        on_write(chunk.region[0].start)
        written.extend(deliveries[0].pixels)

    ThisMachine(1).run(Task(Source(on_read), work, [(np.dtype(int), None)]), GRID, receive, bool)
    return written


def test_a_chunk_is_worked_on_while_the_next_is_read_and_the_last_is_written():
    # Without the overlap, the three would never meet.
    meeting = threading.Barrier(3, timeout=60)
    steps = [lambda index, at=at: index == at and meeting.wait() for at in (6, 5, 4)]
    assert run(*steps) == list(range(0, 2 * COUNT, 2))


def test_reading_does_not_run_ahead_of_writing():
    read, ahead = [], []
    run(on_read=read.append, on_write=lambda index: ahead.append(max(read) - index))
    assert max(ahead) <= 2


@pytest.mark.parametrize("step", ["on_read", "on_work", "on_write"])
@pytest.mark.parametrize("at", [0, COUNT - 1])
def test_an_error_in_any_step_ends_the_run_and_its_threads(step, at):
    def fail(index):
        if index == at:
            raise OSError("the disk is full")

    with pytest.raises(OSError, match="the disk is full"):
        run(**{step: fail})
    assert not [thread for thread in threading.enumerate() if "local-kernels" in thread.name]
