"""Set one pass of the local filter beside the global optimum of the same loss."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import napari_local_kernels as lk

# A real micrograph, inverted to look like fluorescence, with simulated noise.
truth = 255 - data.immunohistochemistry()[:100, 110:210].mean(axis=-1)
image = np.random.default_rng(0).normal(truth, 15)

loss = lk.losses.Huber(gamma=10)
comparisons = {sigma: lk.compare(image, loss, sigma=sigma, window=5) for sigma in (1, 1.5, 2)}

figure, axes = plt.subplots(3, 4, figsize=(10, 7.4), layout="constrained")
for row, (sigma, both) in zip(axes, comparisons.items(), strict=True):
    for ax, pixels in zip(row, (image, both.local, both.map), strict=False):
        grey = ax.imshow(pixels, "gray", vmin=20, vmax=220, interpolation="nearest")
    apart = row[3].imshow(both.difference, "RdBu_r", vmin=-20, vmax=20, interpolation="nearest")
    covered = 1 - np.linalg.norm(both.difference) / np.linalg.norm(image - both.map)
    row[0].set_ylabel(f"σ = {sigma}", size="large")
    row[1].set_xlabel(f"covers {covered:.0%} of the way")
    row[2].set_xlabel(f"{both.solution.iterations} iterations")
titles = ["Raw", "Local filter: one pass", "Global optimum (MAP)", "Local − global"]
for ax, title in zip(axes[0], titles, strict=True):
    ax.set_title(title)
plt.setp(axes, xticks=[], yticks=[])
figure.colorbar(apart, ax=axes, label="grey levels; red where the local result is brighter")
plt.show()
