"""Auto's time and PSNR beside those of an earlier version, choosing included.

    git worktree add ../earlier COMMIT
    python benchmarks/earlier.py ../earlier/src [--memory] [--long]

The two take turns, each in a process of its own. `--memory` adds a traced run, which is slow.
`--long` takes a longer movie instead, which is also cut along time.
"""

import sys
import time
import tracemalloc
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from measuring import heading, in_new_process, row
from specimen import exposed, filaments

CASES = {
    "50 × 512², across time": ((50, 512, 512), {"time_axis": 0}),
    "64 × 500², a volume": ((64, 500, 500), {}),
    "2048², one frame": ((2048, 2048), {}),
    "2048², fast": ((2048, 2048), {"fast": True}),
}
LONG = {"200 × 512², across time": ((200, 512, 512), {"time_axis": 0})}


def measure(name: str, *, memory: bool) -> None:
    """Prints the seconds to choose, those in all, the PSNR, and the megabytes beside the result."""
    import napari_local_kernels as lk

    shape, options = (CASES | LONG)[name]
    clean = 2 + 20 * filaments(shape[1:] if "time_axis" in options else shape).astype("f4")
    image = exposed(np.broadcast_to(clean, shape))
    # These load the compiled loops.
    lk.denoise(image[..., :96, :96], lk.tune(image, **options))
    start = time.perf_counter()
    settings = lk.tune(image, **options)
    chosen = time.perf_counter()
    result = lk.denoise(image, settings)
    print(chosen - start, time.perf_counter() - start)
    print(10 * np.log10(clean.max() ** 2 / np.mean(np.square(result - clean))))
    if memory:
        tracemalloc.start()  # which would slow the timed run
        lk.denoise(image, settings)
        print((tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6)


def main(earlier: Path, names: Iterable[str], *, memory: bool) -> None:
    heading("image", "ratio", "choosing", "in all", "PSNR", *["memory"] * memory)
    for name in names:
        now, then = (
            in_new_process(f"import earlier; earlier.measure({name!r}, memory={memory})", path)
            for path in ({}, {"PYTHONPATH": str(earlier.resolve())})
        )
        units = ("s", "s", "dB", "MB")
        cells = (
            f"{a:.2f} {unit}, from {b:.2f}" for a, b, unit in zip(now, then, units, strict=False)
        )
        row(name, f"{then[1] / now[1]:.2f}", *cells)


if __name__ == "__main__":
    main(Path(sys.argv[1]), LONG if "--long" in sys.argv else CASES, memory="--memory" in sys.argv)
