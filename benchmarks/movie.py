"""A movie from TIFF to TIFF with Auto's settings, beside the same filter on an array in memory.

    python benchmarks/movie.py [--frames 100] [--side 1024] [--fast] [--across-time] [--folder DIR]

Where reading and writing overlap the filter, the two take about as long. Auto chooses once, outside
the times. Peak memory is also taken for a quarter of the frames. Without --fast it takes minutes.
"""

import argparse
import tempfile
import time
import warnings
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


def choose(source, across_time, fast):
    import tifffile

    import napari_local_kernels as lk

    movie, time_axis = tifffile.memmap(source, mode="r"), 0 if across_time else None
    settings = lk.tune(movie, axes=(1, 2), time_axis=time_axis, fast=fast)
    settings.save(saved := source.with_suffix(".json"))
    return saved


def warm_up(source, saved):
    """Load the libraries and the compiled loops, on a few small frames."""
    import napari_local_kernels as lk

    with warnings.catch_warnings(action="ignore"):  # that their noise is not the movie's
        [result] = lk.denoise_file(source.with_name("brief.tif"), source.parent / "out", saved)
    result.unlink()


def from_file_to_file(source, saved, threads):
    """The seconds and the peak memory."""
    import napari_local_kernels as lk

    warm_up(source, saved)
    start = time.perf_counter()
    [result] = lk.denoise_file(source, source.parent / "out", saved, threads=threads)
    seconds = time.perf_counter() - start
    result.unlink()
    return seconds, peak_bytes()


def in_memory(source, saved, threads):
    import tifffile

    import napari_local_kernels as lk

    movie, settings = tifffile.imread(source), lk.Settings.load(saved)
    warm_up(source, saved)
    start = time.perf_counter()
    lk.denoise(movie, settings, threads=threads)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--side", type=int, default=1024)
    parser.add_argument("--fast", action="store_true")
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
        saved = in_new_process(choose, movie, arguments.across_time, arguments.fast)
        one, _ = in_new_process(from_file_to_file, movie, saved, 1)
        two, peak = in_new_process(from_file_to_file, movie, saved, 2)
        alone = in_new_process(in_memory, movie, saved, 2)
        _, short_peak = in_new_process(from_file_to_file, short, saved, 2)
    print(f"{frames} x {side} x {side}, uint16 to float32")
    print(f"file to file: {one:.1f} s on one thread, {two:.1f} s on two: {one / two:.2f} times")
    print(f"in memory, on two: {alone:.1f} s; file to file takes {two / alone:.2f} times as long")
    print(
        f"peak memory: {peak / 1e9:.2f} GB; for a quarter of the frames {short_peak / 1e9:.2f} GB"
    )


if __name__ == "__main__":
    main()
