"""Times beside the fastest peers, through the public functions and on the same threads."""

import bisect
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
IMAGE, FRAME = noisy_photograph(2048, 2048), noisy_photograph(512, 512)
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


def _rms(apart: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(apart), dtype=np.float64)))


def _error(result: np.ndarray, optimum: np.ndarray) -> float:
    """As ``tol`` counts it: a share of what was removed."""
    return _rms(result - optimum) / _rms(result - FRAME)


def _chambolle_optimum(weight: float) -> np.ndarray:
    """What scikit-image converges to, by Beck and Teboulle's far quicker steps on the same dual."""

    def image_of(flows: np.ndarray) -> np.ndarray:
        # The flows out of the last row and column stay 0, so nothing wraps around.
        return FRAME + sum(flow - np.roll(flow, 1, axis) for axis, flow in enumerate(flows))

    flows = last = np.zeros((2, *FRAME.shape), FRAME.dtype)
    for step in range(400):
        ahead = flows + step / (step + 3) * (flows - last)
        u = image_of(ahead)
        ahead[0, :-1] += np.diff(u, axis=0) / 8
        ahead[1, :, :-1] += np.diff(u, axis=1) / 8
        flows, last = ahead / np.maximum(np.linalg.norm(ahead, axis=0) / weight, 1), flows
    return image_of(flows)


def _chambolle_within(tol: float, weight: float, optimum: np.ndarray) -> Work:
    """With the fewest iterations that will do, which only someone with the optimum can know."""

    def stopped(iterations: int) -> Work:
        return partial(restoration.denoise_tv_chambolle, FRAME, weight, 0, iterations)

    def will_do(iterations: int) -> bool:
        return _error(stopped(iterations)(), optimum) <= tol

    enough = next(2**power for power in range(2, 13) if will_do(2**power))
    return stopped(bisect.bisect_left(range(enough), True, enough // 2, key=will_do))


def _solving(loss: losses.Loss, sigma: float, **options: float) -> Work:
    options = {"sigma": sigma, "window": 3, "threads": THREADS} | options
    return lambda: lk.map_denoise(FRAME, loss, **options).image


def total_variation() -> None:
    """Each ends within 1% of its own optimum. At each weight, the two optima remove as much."""
    loss, tol = losses.TotalVariation(NOISE), 0.01
    for sigma, weight in ((1, 3.3), (1.45, 7.3), (2, 14.5)):
        mine, theirs = _solving(loss, sigma, tol=1e-4)(), _chambolle_optimum(weight)
        assert abs(_rms(theirs - FRAME) / _rms(mine - FRAME) - 1) < 0.02
        work, peer = _solving(loss, sigma, tol=tol), _chambolle_within(tol, weight, theirs)
        assert _error(work(), mine) <= tol
        name, peer_name = f"total variation, 512², σ = {sigma}", f"scikit-image, weight {weight}"
        speed(f"{name}, within {tol:.0%}", work, f"{peer_name}, within {tol:.0%}", peer)
    work, peer = _solving(loss, sigma), partial(restoration.denoise_tv_chambolle, FRAME, weight)
    name += f", by default: within {_error(work(), mine):.2%}"
    speed(name, work, f"{peer_name}, by default: within {_error(peer(), theirs):.0%}", peer)


def tolerance() -> None:
    for loss, sigma in ((losses.TotalVariation(NOISE), 2), (losses.Huber(2), 3.4)):
        for tol in (0.01, 0.1):
            name = f"{type(loss).__name__}, 512², σ = {sigma}, `tol={tol}`"
            speed(name, _solving(loss, sigma, tol=tol), "the default, 0.001", _solving(loss, sigma))


def scaling() -> None:
    speed("two threads", ours(threads=2), "one", ours(threads=1))
    cost("ten times the pixels", ours(noisy_photograph(6476, 6476)), "2048²", ours())


ROWS = [
    bilateral,
    other_kernels,
    nonlocal_means,
    volume,
    huber,
    total_variation,
    tolerance,
    scaling,
]
