"""Memory beyond the input and the output, and the time to a first result."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import napari_local_kernels as lk
from measuring import heading, in_new_process, milliseconds, noisy_photograph, row
from napari_local_kernels import losses
from peers import IMAGE, THREADS, ours

_FIRST_RESULT = """
import time, numpy
image = numpy.load({image!r})
start = time.perf_counter()
import napari_local_kernels as lk
imported = time.perf_counter()
lk.{call}
first = time.perf_counter()
lk.{call}
print(imported - start, first - start, time.perf_counter() - first)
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
    heading("work", "memory beyond input and output")
    large, stack = noisy_photograph(8192, 8192).astype(np.uint16), noisy_photograph(64, 512, 512)
    for name, image, options in [
        ("2048²", IMAGE, {}),
        ("8192² uint16", large, {}),
        ("8192² uint16, three iterations", large, {"iterations": 3}),
        ("64 × 512², window 5, patch 3", stack, {"window": 5, "patch": 3}),
    ]:
        megabytes = _extra_bytes(ours(image, **options), image) / 1e6
        row(f"local filter, {name}", f"{megabytes:.0f} MB")
    solve = partial(lk.map_denoise, IMAGE, window=3, threads=THREADS)
    images = _extra_bytes(partial(solve, losses.Huber(5)), IMAGE) / IMAGE.nbytes
    row("MAP, Huber", f"{images:.1f} images")
    images = _extra_bytes(partial(solve, losses.TotalVariation(10)), IMAGE) / IMAGE.nbytes
    row("MAP, total variation, window 3", f"{images:.1f} images")


def start_up() -> None:
    heading("first result on 512²", "import", "empty cache", "warm cache", "a second call")
    for call in (
        "local_filter(image, lk.kernels.Gaussian(30))",
        "nonlocal_means(image)",
        "map_denoise(image, lk.losses.Huber(5))",
        "map_denoise(image, lk.losses.TotalVariation(5), window=3)",
        "denoise(image)",
    ):
        with tempfile.TemporaryDirectory() as cache:
            np.save(image := f"{cache}/image.npy", noisy_photograph(512, 512))
            code = _FIRST_RESULT.format(call=call, image=image)
            (_, cold, _), *warm = (
                in_new_process(code, {"NUMBA_CACHE_DIR": cache}) for _ in range(4)
            )
        imported, first, second = np.median(warm, axis=0)
        row(
            f"`{call}`",
            milliseconds(imported),
            f"{cold:.1f} s",
            f"{first:.2f} s",
            f"{second:.2f} s",
        )
