"""Measure an sCMOS camera in dark frames, and denoise a dim image with that profile."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import napari_local_kernels as lk

# A simulated camera, in which each column and each pixel has its own offset, and a few pixels are
# noisy. For your own: dark_frames = tifffile.imread("dark.tif"), and likewise the image.
rng = np.random.default_rng(0)
photons = data.cell()[280:472, 330:522] / 20
offset = rng.normal(100, 3, photons.shape) + rng.normal(0, 3, photons.shape[1])
read_noise = np.where(rng.random(photons.shape) < 0.01, 15, 2.5)
dark_frames = rng.normal(offset, read_noise, (200, *photons.shape))
image = rng.normal(offset + 2 * rng.poisson(photons), read_noise)
truth = 100 + 2 * photons

camera = lk.NoiseModel.from_dark_frames(dark_frames, gain=2)  # counts for each photon
result = lk.denoise(image, noise_model=camera)
without_profile = lk.denoise(image)

figure, axes = plt.subplots(2, 3, figsize=(10, 6.2), layout="constrained")
panels = {
    "Raw": image,
    "Denoised without the profile": without_profile,
    "Denoised with the profile": result,
    "Truth": truth,
    "Mean of the dark frames": dark_frames.mean(axis=0),
}
for ax, (title, pixels) in zip(axes.flat, panels.items(), strict=False):
    grey = ax.imshow(pixels, "gray", vmin=95, vmax=125)
    ax.set(title=title, xticks=[], yticks=[])
figure.colorbar(grey, ax=axes[0, 2], label="counts")
spread = axes[1, 2].imshow(dark_frames.std(axis=0), "magma", vmin=0, vmax=16)
axes[1, 2].set(title="Their standard deviation", xticks=[], yticks=[])
figure.colorbar(spread, ax=axes[1, 2], label="counts")
plt.show()
