"""Memory beyond the input and the output, and the time to a first result."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import napari_local_kernels as lk
from measuring import at_most, heading, in_new_process, milliseconds, noisy_photograph, row
from napari_local_kernels import losses
from peers import IMAGE, THREADS, ours

_FIRST_RESULT = """
import time, numpy
image = numpy.random.default_rng(0).normal(100, 10, (512, 512)).astype("float32")
start = time.perf_counter()
import napari_local_kernels as lk
imported = time.perf_counter()
lk.{call}
print(imported - start, time.perf_counter() - start)
"""


def _extra_bytes(work: Callable[[], object], image: np.ndarray) -> int:
    """NumPy and numba both allocate where tracemalloc sees it."""
    work()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - 4 * image.size


def memory() -> None:
    heading("work", "memory beyond input and output", "target")
    large, stack = noisy_photograph(8192, 8192).astype(np.uint16), noisy_photograph(64, 512, 512)
    for name, image, options in [
        ("2048²", IMAGE, {}),
        ("8192² uint16", large, {}),
        ("8192² uint16, three iterations", large, {"iterations": 3}),
        ("64 × 512², window 5, patch 3", stack, {"window": 5, "patch": 3}),
    ]:
        megabytes = _extra_bytes(ours(image, **options), image) / 1e6
        row(f"local filter, {name}", *at_most(megabytes, 64, " MB"))
    solve = partial(lk.map_denoise, IMAGE, window=3, threads=THREADS)
    images = _extra_bytes(partial(solve, losses.Huber(5)), IMAGE) / IMAGE.nbytes
    row("MAP, Huber", *at_most(images, 6, " images"))
    images = _extra_bytes(partial(solve, losses.TotalVariation(10)), IMAGE) / IMAGE.nbytes
    row("MAP, total variation, window 3", f"{images:.2f} images", "")


def start_up() -> None:
    heading("first result on 512²", "import", "empty cache", "target", "warm cache", "target")
    for call in (
        "local_filter(image, lk.kernels.Gaussian(30))",
        "nonlocal_means(image)",
        "map_denoise(image, lk.losses.Huber(5))",
        "map_denoise(image, lk.losses.TotalVariation(5), window=3)",
        "denoise(image)",
    ):
        with tempfile.TemporaryDirectory() as cache:
            (_, cold), (imported, warm) = (
                in_new_process(_FIRST_RESULT.format(call=call), {"NUMBA_CACHE_DIR": cache})
                for _ in range(2)
            )
        row(
            f"`{call}`", milliseconds(imported), *at_most(cold, 10, " s"), *at_most(warm, 1.5, " s")
        )
