"""Auto's time beside BM3D's, and the speed and memory of applying what it chose.

python benchmarks/auto.py (it needs the package bm3d)
"""

import time
import tracemalloc
from functools import partial

import numpy as np
from bm3d import bm3d

import napari_local_kernels as lk
from measuring import NOISE, heading, interleaved, noisy_photograph, row
from specimen import exposed, filaments


def print_first_click() -> None:
    heading("512², choosing included", "Auto", "bm3d", "ratio")
    cases = {
        "photograph": (noisy_photograph(512, 512), NOISE),
        "filaments": (exposed(20 * filaments((512, 512))), 3),
    }
    for name, (image, level) in cases.items():
        ours, theirs = interleaved(partial(lk.denoise, image), partial(bm3d, image, level))
        row(name, f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}")


def applied(image: np.ndarray, settings: lk.Settings) -> str:
    start = time.perf_counter()
    lk.denoise(image, settings)
    seconds = time.perf_counter() - start
    tracemalloc.start()  # which would slow the timed run
    result = lk.denoise(image, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{image.size / seconds / 1e6:.1f} MP/s, {(peak - result.nbytes) / 1e6:.0f} MB"


def print_throughput() -> None:
    plane, volume = 20 * filaments((512, 512)), 20 * filaments((32, 256, 256))
    cases = {
        "1024²": (np.tile(plane, (2, 2)), {}),
        "4096²": (np.tile(plane, (8, 8)), {}),
        "64 × 512², a volume": (np.tile(volume, (2, 2, 2)), {}),
        "64 × 512², across time": (np.tile(plane, (64, 1, 1)), {"time_axis": 0}),
    }
    heading("image", "choosing", "applying", "applying, fast")
    for name, (clean, options) in cases.items():
        image = exposed(clean)
        fast = lk.tune(image, fast=True, **options)
        start = time.perf_counter()
        full = lk.tune(image, **options)
        row(
            name, f"{time.perf_counter() - start:.1f} s", applied(image, full), applied(image, fast)
        )


if __name__ == "__main__":
    print_first_click()
    print_throughput()
