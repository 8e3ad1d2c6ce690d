"""A user's program for release 0.2.0. It reads the folder "inputs", and writes to "saved".

Never edit it: it stands for the programs that nobody will edit.
"""

from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import napari_local_kernels as lk

saved = Path("saved")
saved.mkdir(exist_ok=True)
plane, stack, colour = (
    tifffile.imread(f"inputs/{name}.tif") for name in ("plane", "stack", "colour")
)
random = np.random.default_rng(0)
spoiled = plane.astype("float32")
spoiled[5, 7:10], spoiled[20, 20], spoiled[30:33, 4:8] = 60000, 60000, np.nan
scene = ndimage.gaussian_filter(plane.astype(float), 1.5)
movie = random.poisson([np.roll(scene, t, 1)[:32, :40] / 10 for t in range(8)]).astype("uint16")
blur = lk.psf.gaussian(1.2)
huber, auto = lk.losses.Huber(gamma=15), lk.tune(plane)
every = (
    ("small", 0.2), ("medium", 0.2), ("large", 0.2), ("huge", 0.1), ("grouped", -0.3),
    ("regrouped", 0.6),
)  # fmt: skip
in_time = lk.tune(movie, time_axis=0)
across = (("small", 0.4), ("medium", 0.4), ("planar", 0.2))
sharpening = lk.tune(plane, psf=blur)

# Settings files, each with the image that it is for and the pixels that it gives.
chosen = {
    "auto": (plane, auto),
    "every_estimate": (plane, auto.replace(blend=lk.Blend(weights=(every,)), sigma=1.2)),
    "fast": (plane, lk.tune(plane, fast=True).replace(sigma=0.7)),
    "outliers": (spoiled, lk.tune(spoiled, remove_outliers=True)),
    "volume": (stack, lk.tune(stack, axes=(0, 2, 3), spacing=(0.2, 0.1, 0.1))),
    "colour": (colour[..., :3], lk.tune(colour[..., :3], channel_axis=-1)),
    "movie": (movie, in_time.replace(blend=lk.Blend(weights=(across,), drift=(0, 0.75)))),
    "transform": (plane, lk.Settings(lk.kernels.Cauchy(20), method="transform", block=8)),
    "transform_map": (plane, lk.Settings(huber, method="transform-map", block=4)),
    "deconvolve_map": (plane, sharpening),
    "deconvolve_local": (plane, sharpening.replace(method="deconvolve-local")),
}
for name, (image, settings) in chosen.items():
    settings.save(saved / f"{name}.json")
    assert lk.Settings.load(saved / f"{name}.json") == settings
    np.savez_compressed(saved / f"{name}.npz", image=image, result=lk.denoise(image, settings))

[noise] = lk.estimate_noise(plane).channels
assert noise.std > 0
assert noise.variance(noise.level) == noise.floor
assert lk.deconvolve(plane, blur, sigma=0.3).shape == plane.shape
assert lk.compare(plane, auto).difference.shape == plane.shape
[written] = lk.denoise_file("inputs/plane.tif", saved / "auto.ome.tif", auto)
assert np.array_equal(tifffile.imread(written), lk.denoise(plane, auto))
assert lk.deconvolve_file("inputs/plane.tif", saved / "sharp.tif", blur)
