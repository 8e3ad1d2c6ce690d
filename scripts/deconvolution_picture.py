"""Draw docs/images/deconvolution.png, from a simulation."""

import sys
import warnings
from pathlib import Path

from matplotlib.figure import Figure

import napari_local_kernels as lk

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "benchmarks"))
from deconvolution import airy, exposed, filaments, inside  # noqa: E402

SHOWN = slice(40, 168), slice(60, 188)


def main() -> None:
    scene, psf = filaments((286, 286), 300), airy(5)
    image, truth = exposed(scene, psf), inside(scene, psf)
    with warnings.catch_warnings(action="ignore"):  # of the PSF that is too wide
        panels = {
            "The simulated specimen": truth,
            "Before": image,
            "After": lk.deconvolve(image, psf),
            "PSF 0.6 times as wide": lk.deconvolve(image, airy(3)),
            "PSF 1.5 times as wide": lk.deconvolve(image, airy(7.5)),
            "The same, with σ forced to 0.02": lk.deconvolve(image, airy(7.5), sigma=0.02),
        }
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(2, 3).flat, panels.items(), strict=True):
        axes.imshow(pixels[SHOWN], "gray", vmin=0, vmax=0.6 * truth.max(), interpolation="nearest")
        axes.set_title(title, size=11)
        axes.set_axis_off()
    figure.savefig(ROOT / "docs" / "images" / "deconvolution.png", dpi=90)


if __name__ == "__main__":
    main()
