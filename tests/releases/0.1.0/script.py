"""A user's program for release 0.1.0. It reads the folder "inputs", and writes to "saved".

Never edit it: it stands for the programs that nobody will edit.
"""

import json
import math
from pathlib import Path

import dask.array as da
import numpy as np
import tifffile

import napari_local_kernels as lk
from napari_local_kernels import kernels, losses, theory

saved = Path("saved")
saved.mkdir(exist_ok=True)
plane, stack, colour = (
    tifffile.imread(f"inputs/{name}.tif") for name in ("plane", "stack", "colour")
)
holed = np.where(plane % 37 == 0, np.nan, plane).astype("float32")
huber, gaussian = losses.Huber(gamma=8), kernels.Gaussian(gamma=30)

# Settings files, each with the image that it is for and the pixels that it gives.
chosen = {
    "gaussian": (plane, lk.Settings(gaussian, sigma=3, window=7, spatial_sigma=2)),
    "patches": (holed, lk.Settings(gaussian, sigma=5, window=5, patch=3, noise=12)),
    "diffusion": (
        plane,
        lk.Settings(kernels.Cauchy(20), window=3, form="division-free", alpha="mean", iterations=3),
    ),
    "barron": (plane, lk.Settings(losses.Barron(25, beta=-math.inf), sigma=2, window=(3, 5))),
    "partner": (plane, lk.Settings(kernels.Cauchy(15).loss(order=2), sigma=2, window=5)),
    "rgba": (colour, lk.Settings(gaussian, sigma=2, window=5, channel_axis=-1, rgba=True)),
    "stabilised": (
        stack,
        lk.Settings(
            gaussian, sigma=3, window=5, axes=(0, 2, 3), spacing=(0.2, 0.1, 0.1),
            stabiliser=lk.Stabiliser(level=(50, 80), growth=0.02, scale=(1, 2), axis=1),
        ),
    ),
    "huber": (plane, lk.Settings(huber, method="map", sigma=2, window=5, max_iterations=500)),
    "variation": (holed, lk.Settings(losses.TotalVariation(10), method="map", sigma=2, window=3)),
    "auto": (plane, lk.tune(plane)),
    "auto_stack": (stack, lk.tune(stack, axes=(2, 3), threads=1)),
}  # fmt: skip
for name, (image, settings) in chosen.items():
    settings.save(saved / f"{name}.json")
    assert lk.Settings.load(saved / f"{name}.json") == settings
    assert lk.Settings.from_json(settings.to_json()) == lk.Settings.from_dict(settings.to_dict())
    np.savez_compressed(saved / f"{name}.npz", image=image, result=lk.denoise(image, settings))

auto = chosen["auto"][1]
assert np.array_equal(lk.denoise(plane), lk.denoise(plane, auto))
assert np.array_equal(lk.denoise(plane, auto.replace(sigma=0)), plane)
assert auto.replace(gamma=2 * auto.gamma).gamma == 2 * auto.gamma
assert isinstance(auto.kernel, kernels.Kernel)
assert isinstance(auto.loss, losses.Loss)

shares = []
tukey = kernels.Custom(lambda t: max(1 - t**2, 0) ** 2, gamma=60)
solved = lk.map_denoise(plane, huber, sigma=2, window=5, tol=1e-4, progress=shares.append)
compared = lk.compare(plane, huber, sigma=0.5, window=5, peak=1000, tol=1e-4)
assert solved.converged
assert solved.residual <= 1e-4
assert len(solved.objective) == solved.iterations + 1
assert shares[-1] == 1
assert compared.solution.converged
assert min(compared.local_seconds, compared.map_seconds) > 0
np.savez_compressed(
    saved / "functions.npz",
    bilateral=lk.bilateral(plane, gamma=30, spatial_sigma=1.5),
    nonlocal_means=lk.nonlocal_means(plane, gamma=15, window=7, patch=5, noise=10),
    own_kernel=lk.local_filter(plane, tukey, sigma=3, window=5, threads=2),
    lazy=lk.local_filter(da.from_array(plane, chunks=16), gaussian, sigma=3, window=7).compute(),
    solved=solved.image,
    local=compared.local,
    map=compared.map,
    difference=compared.difference,
)
figures = {
    "objective": solved.objective[-1],
    "psnr": compared.psnr,
    "psnr_input": compared.psnr_input,
    "peak": compared.peak,
    "compared_bound": compared.error_bound,
    "bound": lk.error_bound(plane, compared.local, huber, sigma=0.5, window=5),
    "phi": theory.phi(plane[:8, :8], huber, window=3),
    "kernel": huber.kernel(order=1)(20).item(),
}
(saved / "figures.json").write_text(json.dumps(figures, indent=2) + "\n")
