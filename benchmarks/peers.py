"""Times beside the fastest peers, through the public functions and on the same threads."""

import os
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
import SimpleITK as sitk
from scipy import optimize
from skimage import restoration

import napari_local_kernels as lk
from measuring import NOISE, at_least, at_most, interleaved, milliseconds, noisy_photograph, row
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


def no_slower(name: str, work: Work, peer_name: str, peer: Work, target: float) -> None:
    mine, theirs = interleaved(work, peer)
    ratio = at_most(mine / theirs, target, "× the time")
    row(name, milliseconds(mine), peer_name, milliseconds(theirs), *ratio)


def faster(name: str, work: Work, peer_name: str, peer: Work, target: float) -> None:
    mine, theirs = interleaved(work, peer)
    ratio = at_least(theirs / mine, target, "× faster")
    row(name, milliseconds(mine), peer_name, milliseconds(theirs), *ratio)


def bilateral() -> None:
    no_slower("Gaussian kernel, float32", ours(), "OpenCV `bilateralFilter`", opencv(), 1)
    counts = IMAGE.clip(0).astype(np.uint16)
    no_slower("Gaussian kernel, uint16", ours(counts), "to float32, then OpenCV", opencv(counts), 1)


def other_kernels() -> None:
    plain = [kernels.Boxcar, kernels.Cauchy, kernels.Exponential, kernels.Constant]
    for kind in [*plain, losses.Huber, losses.TotalVariation]:
        no_slower(kind.__name__, ours(kernel=kind(GAMMA)), "our Gaussian", ours(), 2)
    for beta in (-2, 1):
        barron = ours(kernel=losses.Barron(GAMMA, beta))
        no_slower(f"Barron, β = {beta}", barron, "our Gaussian", ours(), 3)
    own = kernels.Custom(lambda t: 1 / np.cosh(np.minimum(t / GAMMA, 50)))
    no_slower("your own kernel", ours(kernel=own), "our Gaussian", ours(), 3)
    holed = np.where(np.random.default_rng(1).random(IMAGE.shape) < 0.01, np.nan, IMAGE)
    no_slower("1% NaN", ours(holed), "our Gaussian", ours(), 2)


def nonlocal_means() -> None:
    name = "`nonlocal_means`, patch 5"
    work = partial(lk.nonlocal_means, IMAGE, gamma=NOISE, window=11, patch=5, threads=THREADS)
    peer = partial(
        cv2.fastNlMeansDenoising, IMAGE.clip(0, 255).astype(np.uint8), None, NOISE, 5, 11
    )
    faster(name, work, "OpenCV, on uint8", peer, 4)
    peer = partial(restoration.denoise_nl_means, IMAGE, 5, 5, NOISE, preserve_range=True)
    faster(name, work, "scikit-image", peer, 20)


def volume() -> None:
    stack = noisy_photograph(64, 512, 512)
    work = partial(lk.bilateral, stack, gamma=GAMMA, spatial_sigma=0.8, window=5, threads=THREADS)
    # Its radius is 2.5 spatial sigmas, rounded up: 2.
    peer = partial(sitk.Bilateral, sitk.GetImageFromArray(stack), 0.8, GAMMA)
    faster("`bilateral`, 64 × 512², window 5", work, "SimpleITK", peer, 15)


def huber() -> None:
    loss = losses.Huber(5)
    work = partial(lk.map_denoise, IMAGE, loss, sigma=2, window=11, threads=THREADS)
    assert work().converged
    one_pass = ours(kernel=loss, sigma=2, form="division-free")
    no_slower("MAP, Huber γ = 5, σ = 2", work, "one division-free pass", one_pass, 20)


def _removed(result: np.ndarray, image: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(result - image), dtype=np.float64)))


def _chambolle_weight(removing: float) -> float:
    def excess(weight: float) -> float:
        photograph = IMAGE[:512, :512]
        return _removed(restoration.denoise_tv_chambolle(photograph, weight), photograph) - removing

    return optimize.brentq(excess, 0.5, 100, rtol=1e-3)


def total_variation() -> None:
    for sigma in (1, 1.45, 2):
        loss = losses.TotalVariation(NOISE)
        work = partial(lk.map_denoise, IMAGE, loss, sigma=sigma, window=3, threads=THREADS)
        found = work()
        assert found.converged
        weight = _chambolle_weight(removed := _removed(found.image, IMAGE))
        peer = partial(restoration.denoise_tv_chambolle, IMAGE, weight)
        name = f"MAP, total variation, σ = {sigma}: removes {removed:.1f} RMS"
        faster(name, work, f"scikit-image Chambolle, weight {weight:.1f}", peer, 2)


def scaling() -> None:
    faster("two threads", ours(threads=2), "one", ours(threads=1), 1.8)
    no_slower("ten times the pixels", ours(noisy_photograph(6476, 6476)), "2048²", ours(), 11)


ROWS = [bilateral, other_kernels, nonlocal_means, volume, huber, total_variation, scaling]
