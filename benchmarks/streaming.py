"""Peak memory of the command, while it streams a uint16 volume from zarr to zarr in 3-D.

    python benchmarks/streaming.py [--gigabytes 4] [--folder DIR] [options of denoise]

The options default to the bilateral preset. Below 4 GB, a tenth may not fill the command's blocks.
It needs three times the volume's size on disk.
"""

import argparse
import math
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

CHUNKS = (64, 256, 256)
NOISE = 100


def shape_of(gigabytes):
    """A quarter as deep as it is wide, so that it grows along every axis."""
    side = round((2 * gigabytes * 1e9) ** (1 / 3))
    return (math.ceil(gigabytes * 1e9 / 2 / side**2), side, side)


def clean(region):
    """Bright and dark boxes, whose edges do not fall on those of the chunks."""
    import numpy as np

    z, y, x = (along // 45 % 2 == 1 for along in np.ogrid[region])
    return np.where(z ^ y ^ x, np.float32(3000), np.float32(1000))


def make_volume(path, shape):
    import numpy as np
    import zarr

    from napari_local_kernels._engine.tiles import regions

    random = np.random.default_rng(0)
    volume = zarr.create_array(
        path, shape=shape, chunks=CHUNKS, dtype="uint16", dimension_names=("z", "y", "x")
    )
    for region in regions(shape, CHUNKS):
        signal = clean(region)
        volume[region] = signal + NOISE * random.standard_normal(signal.shape, np.float32)


def denoise(source, output, options):
    """Return this process's peak memory in bytes, and the seconds that the command took."""
    from napari_local_kernels._cli.main import main

    start = time.perf_counter()
    if main(["denoise", str(source), "-o", str(output), "--quiet", *options]):
        raise RuntimeError("the command failed")
    return peak_bytes(), time.perf_counter() - start


def peak_bytes():
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def noise_left(output):
    """The RMS error in the corner that is written last, which shows that the work was done."""
    import numpy as np
    import zarr

    result = zarr.open_array(output, mode="r")
    corner = tuple(slice(max(length - 128, 0), length) for length in result.shape)
    return float(np.sqrt(np.mean(np.square(result[corner] - clean(corner)))))


def in_new_process(function, *arguments):
    """A child's peak starts from its parent's, so this process imports and holds nothing."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(gigabytes, folder, options):
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        source, output = Path(scratch, "noisy.zarr"), Path(scratch, "denoised.zarr")
        in_new_process(make_volume, source, shape_of(gigabytes))
        return *in_new_process(denoise, source, output, options), in_new_process(noise_left, output)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--gigabytes", type=float, default=4.0, help="of the larger volume")
    parser.add_argument("--folder", type=Path, help="for the volumes; not one that lies in memory")
    arguments, options = parser.parse_known_args()
    options = options or ["--preset", "bilateral"]
    # The compiler's memory would count against the smaller volume, and so flatter the ratio.
    measure(0.002, arguments.folder, options)
    print(f"local-kernels denoise noisy.zarr -o denoised.zarr {' '.join(options)}\n")
    print(f"| volume | shape | peak memory | time | noise left of {NOISE} |\n|---|---|---|---|---|")
    peaks = []
    for gigabytes in (arguments.gigabytes / 10, arguments.gigabytes):
        peak, seconds, left = measure(gigabytes, arguments.folder, options)
        shape = " x ".join(map(str, shape_of(gigabytes)))
        cells = (
            f"{gigabytes:g} GB",
            shape,
            f"{peak / 1e9:.2f} GB",
            f"{seconds:.0f} s",
            f"{left:.1f}",
        )
        print(f"| {' | '.join(cells)} |", flush=True)
        peaks.append(peak)
    print(f"\nThe peak is {peaks[1] / peaks[0]:.2f} times that for a tenth of the volume.")


if __name__ == "__main__":
    main()
