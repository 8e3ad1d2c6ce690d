"""What Auto does to the things that are measured: means, beads, spots in time, and hot pixels.

    python benchmarks/fidelity.py [FOLDER]

FOLDER holds clean images, from which drifting movies are made. The rest is simulated.
"""

import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

import napari_local_kernels as lk
from measuring import heading, row
from specimen import beads, exposed, filaments

GRID = np.array([(y, x) for y in range(16, 256, 32) for x in range(16, 256, 32)])
BACKGROUND = 5
NOISE = np.sqrt(BACKGROUND + 1.5**2)


def gain(result: np.ndarray, other: np.ndarray, clean: np.ndarray) -> float:
    return float(10 * np.log10(np.mean((other - clean) ** 2) / np.mean((result - clean) ** 2)))


def print_means() -> None:
    heading("photons on the filaments", "whole image", "regions of 64², RMS", "regions, worst")
    for photons in (5, 50, 500):
        noisy = exposed(photons * (0.2 + filaments((512, 512))))
        after, before = (a.reshape(8, 64, 8, 64).mean((1, 3)) for a in (lk.denoise(noisy), noisy))
        shifts = after / before - 1
        whole, rms = abs(after.mean() / before.mean() - 1), np.sqrt(np.mean(shifts**2))
        row(str(photons), f"{whole:.2%}", f"{rms:.2%}", f"{np.abs(shifts).max():.2%}")


def measured_bead(image: np.ndarray, width: float) -> np.ndarray:
    """The height, the sum and the width at half height of the mean bead."""
    reach = round(4 * width)
    boxes = [image[y - reach : y + reach + 1, x - reach : x + reach + 1] for y, x in GRID]
    bead = np.mean(boxes, axis=0) - BACKGROUND
    line = bead[reach, reach:] + bead[reach:, reach]
    half = np.interp(-line[0] / 2, -line[: reach // 2 + 1], np.arange(reach // 2 + 1))
    return np.array([bead.max(), bead.sum(), half])


def print_beads() -> None:
    heading("bead's σ in pixels", "height, in the background's noise", "height", "sum", "width")
    for width in (1, 2):
        for height in (5, 10, 20, 100):
            noisy = exposed(BACKGROUND + height * NOISE * beads((256, 256), GRID, width))
            result = lk.denoise(noisy, remove_outliers=True)
            shares = measured_bead(result, width) / measured_bead(noisy, width)
            row(str(width), str(height), *(f"{share:.0%}" for share in shares))


def print_flashes() -> None:
    clean = np.broadcast_to(BACKGROUND * (0.8 + filaments((256, 256))), (24, 256, 256))
    places, movie = np.column_stack([1 + np.arange(len(GRID)) % 22, GRID]), exposed(clean)
    settings = lk.tune(movie, time_axis=0)
    without, rng = lk.denoise(movie, settings), np.random.default_rng(1)
    heading("spot's σ in pixels", "height, in the background's noise", "kept", "in the next frame")
    for width in (1, 2):
        for height in (5, 10, 20):
            spots = rng.poisson(height * NOISE * beads(clean.shape, places, width))
            added = (lk.denoise(movie + spots.astype(np.float32), settings) - without) / NOISE
            shares = (added[*np.add(places, (step, 0, 0)).T].mean() / height for step in (0, 1))
            row(str(width), str(height), *(f"{share:.0%}" for share in shares))


def kept_of_event(region: np.ndarray, photons: float, frames: int, height: float) -> float:
    """Of an event that stands so high in its region's trace, which has these photons at rest."""
    shape = ndimage.gaussian_filter(region.astype(float), 0.8)
    light = np.repeat([20 + photons * shape], 96, axis=0)
    is_on = (np.arange(96) - 10) % 30 < frames
    deviation = np.sqrt(light[0, region].mean() / region.sum())
    light[is_on] += height * deviation * shape / shape[region].mean()
    movie = exposed(light)
    traces = (one[:, region].mean(axis=1) for one in (lk.denoise(movie, time_axis=0), movie))
    after, before = (trace[is_on].mean() - np.median(trace[~is_on]) for trace in traces)
    return float(after / before)


def print_events() -> None:
    y, x = np.mgrid[-32:32, -32:32]
    radius = np.hypot(y, x)
    regions = {f"a disc, {2 * size} pixels wide": radius < size for size in (3, 8, 20)}
    regions["a ring, 3 pixels thick"] = np.abs(radius - 10) < 1.5
    regions["a line, 2 pixels thick"] = (np.abs(y - 0.4 * x) < 1.2) & (radius < 28)
    kinds = {
        "a cell's spike": (80, 1, 10),
        "a cell's long, faint rise": (80, 8, 4),
        "a flash on the background": (0, 1, 10),
        "a dip in the background": (0, 3, -10),
    }
    heading("region", *kinds)
    for name, region in regions.items():
        row(name, *(f"{kept_of_event(region, *kind):.0%}" for kind in kinds.values()))


def print_hot_pixels() -> None:
    heights, rng = (3, 5, 8, 15, 50, 5000), np.random.default_rng(0)
    clean = 60 * filaments((512, 512))
    noisy = exposed(clean)
    without = lk.denoise(noisy)
    heading("height, in the noise", *map(str, heights))
    for length, name in ((1, "single"), (3, "streaks of 3")):
        hit = rng.random(clean.shape) < 0.005 / length
        hot = np.any([np.roll(hit, step, 1) for step in range(length)], axis=0)
        results = (lk.denoise(noisy + hot * h * np.std(noisy - clean)) for h in heights)
        row(name, *(f"{gain(one[~hot], without[~hot], clean[~hot]):+.2f}" for one in results))


def print_movies(folder: Path) -> None:
    scenes = [iio.imread(path).astype(float) for path in sorted(folder.iterdir())]
    heading("drift in pixels a frame", "mean gain in dB", "least")
    for speed in (0, 0.4, 2):
        gains = []
        for scene in scenes:
            shifts = np.outer(np.arange(24) - 12, (0.6 * speed, -0.8 * speed))
            views = [ndimage.shift(scene[64:-64, 64:-64], by)[64:320, 64:320] for by in shifts]
            clean = np.maximum(views, 0) * 5 / np.mean(views)
            movie = np.random.default_rng(0).poisson(clean).astype(np.float32)
            apart = lk.denoise(movie[::4], axes=(1, 2))
            gains.append(gain(lk.denoise(movie, time_axis=0)[::4], apart, clean[::4]))
        row(str(speed), f"{np.mean(gains):+.1f}", f"{min(gains):+.1f}")


if __name__ == "__main__":
    print_means()
    print_beads()
    print_flashes()
    print_events()
    print_hot_pixels()
    for given in sys.argv[1:]:
        print_movies(Path(given))
