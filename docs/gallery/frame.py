"""Denoise one frame with Auto, and look at what was removed."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import napari_local_kernels as lk

# A real micrograph, inverted to look like fluorescence, with simulated photon and read noise.
# For your own image: image = tifffile.imread("frame.tif")
rng = np.random.default_rng(0)
photons = 0.3 * (255 - data.immunohistochemistry()[:256, :256].mean(axis=-1))
truth = 100 + 2 * photons
image = rng.normal(100 + 2 * rng.poisson(photons), 3)

result = lk.denoise(image)

figure, axes = plt.subplots(2, 2, figsize=(8, 7.4), layout="constrained")
low, high = np.percentile(image, [0.5, 99.5])
panels = {"Raw": image, "Denoised": result, "Without the simulated noise": truth}
for ax, (title, pixels) in zip(axes.flat, panels.items(), strict=False):
    grey = ax.imshow(pixels, "gray", vmin=low, vmax=high)
    ax.set(title=title, xticks=[], yticks=[])
figure.colorbar(grey, ax=axes[0, 1], label="counts")
removed = axes[1, 1].imshow(image - result, "gray", vmin=-40, vmax=40)
axes[1, 1].set(title="Removed: raw − denoised", xticks=[], yticks=[])
figure.colorbar(removed, ax=axes[1, 1], label="counts")
plt.show()
