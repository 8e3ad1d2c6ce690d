"""A user's program for release 0.3.0. It reads the folder "inputs", and writes to "saved".

Never edit it: it stands for the programs that nobody will edit.
"""

from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import napari_local_kernels as lk

saved = Path("saved")
saved.mkdir(exist_ok=True)
plane, stack = (tifffile.imread(f"inputs/{name}.tif") for name in ("plane", "stack"))
random = np.random.default_rng(0)
padded = plane.copy()
padded[11], padded[:, :4] = 0, 0
light = ndimage.gaussian_filter(plane.astype(float), 1.5)[:32, :40] / 10
scene = np.repeat(light[None], 10, axis=0)
scene[4, 8:20, 10:24] *= 1.5
movie = random.poisson(scene).astype("uint16")
offsets = random.normal(100, 3, light.shape)
dark_frames = random.normal(offsets, 2, (50, *light.shape))
frame = random.normal(offsets + 2 * random.poisson(light), 2).astype("float32")
points = np.zeros(light.shape)
points[8::16, 10::20] = 90
beads = random.poisson(5 + ndimage.gaussian_filter(points, 1)).astype("uint16")
grain = ndimage.gaussian_filter(random.normal(size=(64, 64)), 0.8)
smoothed = (np.linspace(50, 90, 64) + 10 * grain).astype("float32")
blur = lk.psf.gaussian(1.2)
camera = lk.NoiseModel.from_camera(gain=2, offset=100, read_noise=2)
mapped = lk.NoiseModel.from_dark_frames(dark_frames)
auto = lk.tune(plane)
every = (
    ("small", 0.2), ("medium", 0.2), ("large", 0.2), ("huge", 0.1), ("grouped", -0.3),
    ("regrouped", 0.6),
)  # fmt: skip
in_time = lk.tune(movie, time_axis=0)
changes = lk.Blend(weights=({"tiny": 0.3, "small": 0.3, "medium": 0.4},), lean=True, span=5)
in_depth = lk.Blend(weights=({"small": 0.5, "medium": 0.5},), lean=True)
volume = lk.tune(stack, axes=(0, 2, 3), spacing=(0.2, 0.1, 0.1))
variation = lk.losses.TotalVariation(gamma=20)

# Settings files, each with the image that it is for and the pixels that it gives.
chosen = {
    "auto": (plane, auto),
    "every_estimate": (plane, auto.replace(blend=lk.Blend(weights=(every,), lean=True))),
    "fast": (plane, lk.tune(plane, fast=True, strength=0.7)),
    "fast_and_dim": (beads, lk.tune(beads, fast=True).replace(blend=lk.Blend(lean=True))),
    "blanks": (padded, lk.tune(padded)),
    "camera": (frame, lk.tune(frame, noise_model=camera)),
    "dark_frames": (frame, lk.tune(frame, noise_model=mapped)),
    "faint_beads": (beads, lk.tune(beads)),
    "kept_spots": (beads, lk.tune(beads, keep_spots=True)),
    "smoothed_noise": (smoothed, lk.tune(smoothed)),
    "volume": (stack, volume.replace(blend=in_depth)),
    "movie": (movie, in_time.replace(blend=changes)),
    "loose_variation": (plane, lk.Settings(variation, method="map", window=3, tol=0.05)),
    "deconvolution": (plane, lk.tune(plane, psf=blur, strength=0.7)),
}
for name, (image, settings) in chosen.items():
    settings.save(saved / f"{name}.json")
    assert lk.Settings.load(saved / f"{name}.json") == settings
    np.savez_compressed(saved / f"{name}.npz", image=image, result=lk.denoise(image, settings))

assert lk.estimate_noise(movie, time_axis=0).channels[0].std > 0
report = lk.check(plane, auto)
assert report.uncertainty.shape == report.removed_signal.shape == plane.shape
assert report.methods
assert all(spot.kept is not None for spot in report.spots)
report.save("report.html")
lk.denoise_file("inputs/plane.tif", saved / "auto.ome.tif", keep_spots=True)
lk.deconvolve_file("inputs/plane.tif", saved / "sharp.tif", blur)
