"""How close Auto comes to the clean image, beside its peers and the presets, and how soon.

    python benchmarks/quality.py [FOLDER] [--only quality|time]

FOLDER holds set12/ (clean 8-bit images) and confocal/ (noisy/ and clean/, with the same names).
Without it, only the images that come with scikit-image are used.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from skimage import color, data, restoration

import napari_local_kernels as lk
from measuring import at_most, heading, interleaved, noisy_photograph, row
from napari_local_kernels._api.measuring import noise_level
from napari_local_kernels._api.presets import PRESETS, preset_settings

Pairs = list[tuple[np.ndarray, np.ndarray]]

TARGETS = {"Set12, white 25": 28.7, "confocal": 36.3}
BUNDLED = (
    "astronaut", "brick", "camera", "cell", "chelsea", "coins", "grass", "gravel",
    "immunohistochemistry", "moon", "retina", "text",
)  # fmt: skip
SIDE = 256


def white(level: float, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(clean, level)


def photons(mean: float, read: float, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gain = clean.mean() / mean
    return gain * rng.normal(rng.poisson(clean / gain), read)


def clipped(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.clip(rng.normal(clean, 40), 0, 255).round()


def smeared(widths: tuple[float, float], clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    noise = ndimage.gaussian_filter(rng.normal(size=clean.shape), widths)
    return clean + 15 * noise / noise.std()


NOISES = {
    "white 5": partial(white, 5),
    "white 15": partial(white, 15),
    "white 50": partial(white, 50),
    "20 photons, read noise 2": partial(photons, 20, 2),
    "2 photons": partial(photons, 2, 0),
    "white 40, clipped": clipped,
    "15, correlated along lines": partial(smeared, (0, 0.5)),
    "15, correlated both ways": partial(smeared, (0.7, 0.7)),
}


def middle_in_grey(image: np.ndarray) -> np.ndarray:
    grey = 255 * color.rgb2gray(image) if image.ndim == 3 else image.astype(float)
    top, left = (max(length - SIDE, 0) // 2 for length in grey.shape)
    return grey[top : top + SIDE, left : left + SIDE]


def with_noise(images: list[np.ndarray], add: Callable[..., np.ndarray]) -> Pairs:
    rng = np.random.default_rng(0)
    return [(add(clean, rng).astype(np.float32), clean) for clean in images]


def data_sets(folder: Path | None) -> Iterator[tuple[str, Pairs]]:
    if folder:
        images = [iio.imread(path).astype(float) for path in sorted((folder / "set12").iterdir())]
        yield "Set12, white 25", with_noise(images, partial(white, 25))
        frames = sorted((folder / "confocal" / "noisy").iterdir())
        references = folder / "confocal" / "clean"
        yield "confocal", [(iio.imread(f), iio.imread(references / f.name)) for f in frames]
    images = [middle_in_grey(getattr(data, name)()) for name in BUNDLED]
    for name, add in NOISES.items():
        yield name, with_noise(images, add)


def psnr(result: np.ndarray, clean: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean(np.square(result - clean.astype(float)))))


def nonlocal_means_peer(noisy: np.ndarray) -> np.ndarray:
    """With the settings that scikit-image's documentation advises."""
    level = restoration.estimate_sigma(noisy)
    return restoration.denoise_nl_means(noisy, 5, 6, 0.8 * level, sigma=level)


def total_variation_peer(noisy: np.ndarray) -> np.ndarray:
    weights = {"weight": np.geomspace(1, 200, 14)}
    return restoration.calibrate_denoiser(noisy, restoration.denoise_tv_chambolle, weights)(noisy)


def best_blur(noisy: np.ndarray, clean: np.ndarray) -> np.ndarray:
    blurs = (ndimage.gaussian_filter(noisy, width) for width in np.geomspace(0.25, 10, 25))
    return max(blurs, key=partial(psnr, clean=clean))


def mean_psnr(method: Callable[[np.ndarray], np.ndarray], pairs: Pairs) -> str:
    return f"{np.mean([psnr(method(noisy.astype('f4')), clean) for noisy, clean in pairs]):.2f}"


def with_preset(name: str, noisy: np.ndarray) -> np.ndarray:
    layout = lk.Settings(lk.kernels.Constant(), axes=(0, 1))
    return lk.denoise(noisy, preset_settings(name, noise_level(noisy, layout), layout))


def print_quality(sets: dict[str, Pairs]) -> None:
    heading(
        "images and noise", "input", "Auto", "non-local means", "total variation", "best blur",
        "Auto's worst against that blur", "largest shift of the mean",
    )  # fmt: skip
    for name, pairs in sets.items():
        scores = []
        for noisy, clean in pairs:
            result, blurred = lk.denoise(noisy), best_blur(noisy.astype(np.float32), clean)
            shift = abs(result.mean(dtype=float) / noisy.mean(dtype=float) - 1)
            scores.append((psnr(result, clean), psnr(blurred, clean), shift))
        ours, blurs, shifts = np.transpose(scores)
        row(
            name, mean_psnr(np.asarray, pairs),
            f"{ours.mean():.2f}{' MISSED' * bool(ours.mean() < TARGETS.get(name, 0))}",
            mean_psnr(nonlocal_means_peer, pairs), mean_psnr(total_variation_peer, pairs),
            f"{blurs.mean():.2f}", f"{min(ours - blurs):+.2f}", f"{shifts.max():.2%}",
        )  # fmt: skip
    heading("images and noise", *PRESETS)
    for name, pairs in sets.items():
        row(name, *(mean_psnr(partial(with_preset, preset), pairs) for preset in PRESETS))


def print_times() -> None:
    heading("work", "time", "target")
    rng = np.random.default_rng(0)
    # Strong noise on a smooth picture draws the search to its widest, slowest windows.
    frame = rng.normal(data.cell()[:512, :512], 25)
    colours = rng.normal(data.astronaut(), 25).astype(np.float32)
    stack = noisy_photograph(100, 1024, 1024)
    works = {
        "`denoise`, 512² float32": partial(lk.denoise, frame.astype(np.float32)),
        "`denoise`, 512² float64": partial(lk.denoise, frame),
        "`denoise`, 512² RGB float32": partial(lk.denoise, colours, channel_axis=-1),
        "`tune`, 100 × 1024², plane by plane": partial(lk.tune, stack, axes=(1, 2)),
        "`tune`, 100 × 1024², 3-D": partial(lk.tune, stack),
    }
    for name, seconds in zip(works, interleaved(*works.values()), strict=True):
        row(name, *at_most(seconds, 2, " s"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=["quality", "time"])
    options = parser.parse_args()
    for part in ("set12", "confocal/noisy", "confocal/clean") if options.folder else ():
        if not (options.folder / part).is_dir():
            parser.error(f"{options.folder} has no {part}/")
    if options.only != "time":
        print_quality(dict(data_sets(options.folder)))
    if options.only != "quality":
        print_times()


if __name__ == "__main__":
    main()
