"""Denoise a movie with its neighbouring frames, and compare the cells' traces."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal

import napari_local_kernels as lk

# A simulation: three cells whose calcium rises in one frame and then decays, with photon noise.
# For your own movie: movie = tifffile.imread("movie.tif"), and a mask for each cell.
rng = np.random.default_rng(0)
y, x = np.indices((64, 64))
masks = [np.hypot(y - row, x - column) < 6 for row, column in [(16, 20), (30, 46), (48, 24)]]
spikes = np.zeros((120, 3))
spikes[[15, 70], 0], spikes[[40, 90], 1], spikes[[30, 70], 2] = 8, 3, 1  # photons in each pixel
calcium = 2 + signal.lfilter([1], [1, -0.85], spikes, axis=0)
truth = 2 + ndimage.gaussian_filter(np.tensordot(calcium, masks, 1), (0, 1, 1))
movie = rng.poisson(truth)

result = lk.denoise(movie, input_axes="TYX", time_axis="T")

figure = plt.figure(figsize=(9, 8), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=(1, 1.8))
movies = {"Raw": movie, "Denoised": result, "Truth": truth}
for ax, (name, frames) in zip(top.subplots(1, 3), movies.items(), strict=True):
    grey = ax.imshow(frames[70], "gray", vmin=0, vmax=14)
    ax.set(title=f"{name}, frame 70", xticks=[], yticks=[])
top.colorbar(grey, ax=top.axes, label="photons")

styles = {"Raw": {"color": "silver"}, "Denoised": {"color": "C1"}, "Truth": {"c": "k", "ls": ":"}}
axes = bottom.subplots(3, 2, sharex=True, sharey="row")
for cell, mask in enumerate(masks):
    row, column = np.argwhere(mask).mean(axis=0).astype(int)
    top.axes[2].text(column + 8, row, cell + 1, color="white", va="center")
    for name, frames in movies.items():
        axes[cell, 0].plot(frames[:, row, column], label=name, **styles[name])
        axes[cell, 1].plot(frames[:, mask].mean(axis=1), **styles[name])
    axes[cell, 0].set_ylabel(f"cell {cell + 1}, photons")
axes[0, 0].set_title("One pixel in the middle of the cell")
axes[0, 1].set_title("The mean of the whole cell")
bottom.legend(handles=axes[0, 0].lines, loc="outside upper center", ncols=3, frameon=False)
bottom.supxlabel("frame", size="medium")
plt.show()
