"""Deconvolve a confocal stack, with a PSF that is computed from the optics."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal
from skimage.measure import block_reduce

import napari_local_kernels as lk

optics = {
    "numerical_aperture": 1.4,
    "refractive_index": 1.518,
    "excitation_nm": 488,
    "emission_nm": 520,
}
voxel = np.array([0.12, 0.05, 0.05])  # µm along Z, Y and X

# A simulation: hollow vesicles, blurred on voxels of half the size, with photon and read noise.
# For your own stack: stack = tifffile.imread("stack.tif")
rng = np.random.default_rng(0)
z, y, x = (np.indices((48, 96, 160)).T * voxel / 2).T
specimen = np.zeros(z.shape)
for middle, radius in [(1, 0.7), (2.35, 0.45), (3.35, 0.25)]:
    from_centre = np.sqrt((z - 1.47) ** 2 + (y - 1.2) ** 2 + (x - middle) ** 2)
    specimen += 300 * np.exp(-(((from_centre - radius) / 0.07) ** 2))
blur = np.asarray(lk.psf.confocal(**optics, spacing=voxel / 2, shape=(41, 61, 61)))
photons = block_reduce(2 + signal.fftconvolve(specimen, blur, "same"), 2, np.mean)
truth = 100 + block_reduce(2 + specimen, 2, np.mean)
stack = rng.normal(100 + rng.poisson(photons), 1.5)

# A confocal PSF is compact, so a small shape holds most of its light and saves time.
psf = lk.psf.confocal(**optics, spacing=voxel, shape=(15, 21, 21))
result = lk.deconvolve(stack, psf)

figure, axes = plt.subplots(2, 3, figsize=(10, 4.6), layout="constrained")
depth, height, width = stack.shape * voxel
stacks = {"Raw": stack, "Deconvolved": result, "Truth": truth}
for (xy, xz), (name, voxels) in zip(axes.T, stacks.items(), strict=True):
    grey = xy.imshow(voxels[12], "gray", vmin=100, vmax=550, extent=(0, width, height, 0))
    xz.imshow(voxels[:, 24], "gray", vmin=100, vmax=550, extent=(0, width, depth, 0))
    xy.set_title(f"{name}, from above")
    xz.set(title=f"{name}, from the side", xlabel="X, µm")
axes[0, 0].set_ylabel("Y, µm")
axes[1, 0].set_ylabel("Z, µm")
figure.colorbar(grey, ax=axes, label="counts")
plt.show()
