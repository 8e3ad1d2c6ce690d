"""A movie from TIFF to TIFF with Auto's settings, beside the same filter on an array in memory.

    python benchmarks/movie.py [--frames 100] [--side 1024] [--across-time] [--folder DIR]

Where reading and writing overlap the filter, the two take about as long. Auto chooses once, outside
the times. Peak memory is also taken for a quarter of the frames.
"""

import argparse
import tempfile
import time
from pathlib import Path

from streaming import in_new_process, peak_bytes

PHOTONS = 60


def make_movie(path, frames, side):
    """A drifting photograph, as a camera counts it."""
    import numpy as np
    import tifffile
    from skimage import data

    scene = np.tile(data.camera(), (-(-side // 512),) * 2)[:side, :side] * (PHOTONS / 255)
    random = np.random.default_rng(0)
    planes = (
        (100 + 2 * random.poisson(np.roll(scene, frame // 4, axis=1))).astype("uint16")
        for frame in range(frames)
    )
    shape = (frames, side, side)
    tifffile.imwrite(path, planes, shape=shape, dtype="uint16", metadata={"axes": "TYX"})


def choose(source, across_time):
    """It also fills the cache of compiled loops."""
    import napari_local_kernels as lk

    saved, changes = source.with_suffix(".json"), {"across_time": True} if across_time else {}
    lk.denoise_file(source, source.with_name("first.tif"), save_settings=saved, **changes)
    source.with_name("first.tif").unlink()
    return saved


def from_file_to_file(source, saved, threads):
    """The seconds and the peak memory. A first run on few frames loads libraries and loops."""
    import napari_local_kernels as lk

    target = source.with_name("denoised.tif")
    lk.denoise_file(source.with_name("brief.tif"), target, saved, overwrite=True, threads=threads)
    target.unlink()
    start = time.perf_counter()
    lk.denoise_file(source, target, saved, threads=threads)
    return time.perf_counter() - start, peak_bytes()


def in_memory(source, saved, threads):
    import tifffile

    import napari_local_kernels as lk

    movie, settings = tifffile.imread(source), lk.Settings.load(saved)
    lk.denoise_file(
        source.with_name("brief.tif"), source.with_name("denoised.tif"), saved, overwrite=True
    )
    start = time.perf_counter()
    lk.denoise(movie, settings, threads=threads)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--side", type=int, default=1024)
    parser.add_argument("--across-time", action="store_true")
    parser.add_argument("--folder", type=Path, help="for the files; not one that lies in memory")
    arguments = parser.parse_args()
    frames, side = arguments.frames, arguments.side
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        movie, short, brief = (Path(scratch, f"{name}.tif") for name in ("movie", "short", "brief"))
        for path, count, width in (
            (movie, frames, side),
            (short, frames // 4, side),
            (brief, 4, 64),
        ):
            in_new_process(make_movie, path, count, width)
        saved = in_new_process(choose, movie, arguments.across_time)
        print(f"{frames} x {side} x {side}, uint16 to float32\n")
        print("| threads | file to file | in memory | ratio | peak memory | for a quarter |")
        print("|---|---|---|---|---|---|")
        times = []
        for threads in (1, 2):
            seconds, peak = in_new_process(from_file_to_file, movie, saved, threads)
            alone = in_new_process(in_memory, movie, saved, threads)
            _, short_peak = in_new_process(from_file_to_file, short, saved, threads)
            times.append(seconds)
            print(
                f"| {threads} | {seconds:.2f} s | {alone:.2f} s | {seconds / alone:.2f} | "
                f"{peak / 1e9:.2f} GB | {short_peak / 1e9:.2f} GB |",
                flush=True,
            )
    print(f"\nFrom file to file, two threads are {times[0] / times[1]:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
