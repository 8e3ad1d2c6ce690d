"""What the benchmarks share: their image, their clock and their table."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping

import numpy as np
from skimage import data

NOISE = 10


def noisy_photograph(*shape: int) -> np.ndarray:
    """scikit-image's camera, repeated to any shape, with noise: float32 from about 0 to 255."""
    *planes, height, width = shape
    clean = np.tile(data.camera(), (-(-height // 512), -(-width // 512)))[:height, :width]
    noise = np.random.default_rng(0).standard_normal((*planes, height, width), np.float32)
    return clean + NOISE * noise


def interleaved(*works: Callable[[], object], seconds: float = 4) -> list[float]:
    """The median time of each, taken in turns so that all meet the same machine."""
    for work in works:
        work()
    times: list[list[float]] = [[] for _ in works]
    end = time.perf_counter() + seconds
    while len(times[0]) < 3 or time.perf_counter() < end:
        for work, taken in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def in_new_process(code: str, environment: Mapping[str, str] = {}) -> list[float]:
    """The numbers that the code prints."""
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=os.path.dirname(__file__),
        env=os.environ | dict(environment),
        text=True,
    )
    return [float(word) for word in printed.split()]


def heading(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms" if seconds > 0.1 else f"{1000 * seconds:.1f} ms"
