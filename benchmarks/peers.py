"""Times beside the fastest peers, through the public functions and on the same threads."""

import os
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
import SimpleITK as sitk
from skimage import restoration

import napari_local_kernels as lk
from measuring import NOISE, interleaved, milliseconds, noisy_photograph, row
from napari_local_kernels import kernels, losses

THREADS, GAMMA = min(os.cpu_count() or 1, 2), 30
IMAGE = noisy_photograph(2048, 2048)
Work = Callable[[], object]

cv2.setNumThreads(THREADS)
sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(THREADS)


def ours(image: np.ndarray = IMAGE, kernel: object = None, **options: object) -> Work:
    options = {"sigma": 3, "window": 11, "threads": THREADS} | options
    return partial(lk.local_filter, image, kernel or kernels.Gaussian(GAMMA), **options)


def opencv(image: np.ndarray = IMAGE) -> Work:
    return lambda: cv2.bilateralFilter(image.astype(np.float32, copy=False), 11, GAMMA, 3)


def cost(name: str, work: Work, peer_name: str, peer: Work) -> None:
    mine, theirs = interleaved(work, peer)
    row(name, milliseconds(mine), peer_name, milliseconds(theirs), f"{mine / theirs:.2f}× the time")


def speed(name: str, work: Work, peer_name: str, peer: Work) -> None:
    mine, theirs = interleaved(work, peer)
    row(name, milliseconds(mine), peer_name, milliseconds(theirs), f"{theirs / mine:.2f}× as fast")


def bilateral() -> None:
    cost("Gaussian kernel, float32", ours(), "OpenCV `bilateralFilter`", opencv())
    counts = IMAGE.clip(0).astype(np.uint16)
    cost("Gaussian kernel, uint16", ours(counts), "to float32, then OpenCV", opencv(counts))


def other_kernels() -> None:
    plain = [kernels.Boxcar, kernels.Cauchy, kernels.Exponential, kernels.Constant]
    for kind in [*plain, losses.Huber, losses.TotalVariation]:
        cost(kind.__name__, ours(kernel=kind(GAMMA)), "our Gaussian", ours())
    for beta in (-2, 1):
        barron = ours(kernel=losses.Barron(GAMMA, beta))
        cost(f"Barron, β = {beta}", barron, "our Gaussian", ours())
    own = kernels.Custom(lambda t: 1 / np.cosh(np.minimum(t / GAMMA, 50)))
    cost("your own kernel", ours(kernel=own), "our Gaussian", ours())
    holed = np.where(np.random.default_rng(1).random(IMAGE.shape) < 0.01, np.nan, IMAGE)
    cost("1% NaN", ours(holed), "our Gaussian", ours())


def nonlocal_means() -> None:
    name = "`nonlocal_means`, patch 5"
    work = partial(lk.nonlocal_means, IMAGE, gamma=NOISE, window=11, patch=5, threads=THREADS)
    peer = partial(
        cv2.fastNlMeansDenoising, IMAGE.clip(0, 255).astype(np.uint8), None, NOISE, 5, 11
    )
    speed(name, work, "OpenCV, on uint8", peer)
    peer = partial(restoration.denoise_nl_means, IMAGE, 5, 5, NOISE, preserve_range=True)
    speed(name, work, "scikit-image", peer)


def volume() -> None:
    stack = noisy_photograph(64, 512, 512)
    work = partial(lk.bilateral, stack, gamma=GAMMA, spatial_sigma=0.8, window=5, threads=THREADS)
    # Its radius is 2.5 spatial sigmas, rounded up: 2.
    peer = partial(sitk.Bilateral, sitk.GetImageFromArray(stack), 0.8, GAMMA)
    speed("`bilateral`, 64 × 512², window 5", work, "SimpleITK", peer)


def huber() -> None:
    loss = losses.Huber(5)
    work = partial(lk.map_denoise, IMAGE, loss, sigma=2, window=11, threads=THREADS)
    assert work().converged
    one_pass = ours(kernel=loss, sigma=2, form="division-free")
    cost("MAP, Huber γ = 5, σ = 2", work, "one division-free pass", one_pass)


def _removed(result: np.ndarray, image: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(result - image), dtype=np.float64)))


def total_variation() -> None:
    """Each weight is that at which scikit-image removes as much as we do."""
    image, loss = noisy_photograph(1024, 1024), losses.TotalVariation(NOISE)
    for sigma, weight in ((1, 3.3), (1.45, 7.3), (2, 19.7)):
        work = partial(lk.map_denoise, image, loss, sigma=sigma, window=3, threads=THREADS)
        peer = partial(restoration.denoise_tv_chambolle, image, weight)
        found = work()
        assert found.converged
        removed = _removed(found.image, image)
        assert abs(_removed(peer(), image) / removed - 1) < 0.02
        name = f"MAP, total variation, 1024², σ = {sigma}: removes {removed:.1f} RMS"
        speed(name, work, f"scikit-image Chambolle, weight {weight}", peer)


def scaling() -> None:
    speed("two threads", ours(threads=2), "one", ours(threads=1))
    cost("ten times the pixels", ours(noisy_photograph(6476, 6476)), "2048²", ours())


ROWS = [bilateral, other_kernels, nonlocal_means, volume, huber, total_variation, scaling]
