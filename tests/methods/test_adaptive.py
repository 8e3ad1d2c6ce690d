"""The adaptive filter's parts, against slow code, and its reach."""

import dask.array as da
import numpy as np
import pytest
from scipy import fft, ndimage

from napari_local_kernels import Blend, ChannelNoise, NoiseModel, Settings, denoise, kernels
from napari_local_kernels._engine.block_grid import Adaptation, BlockGrid
from napari_local_kernels._engine.block_groups import filter_groups
from napari_local_kernels._engine.threads import ThreadPool
from napari_local_kernels._methods.drift import Drift
from napari_local_kernels._running import in_memory
from scenes import exposed, filaments

WIENER = kernels.Cauchy(0.5**0.5)
CAMERA = NoiseModel(channels=(ChannelNoise(std=6, floor=9, gain=2, level=100),))


def slow_wiener(image, pilot, how, side, stride):
    """What overlapping blocks remove, one block at a time."""
    image, pilot, guide = (np.pad(a, side, "symmetric") for a in (image, pilot, how.guide(...)))
    removed, weights = np.zeros((2, *image.shape))
    for y, x in np.ndindex(*[(n - side) // stride + 1 for n in image.shape]):
        at = np.s_[y * stride : y * stride + side, x * stride : x * stride + side]
        noise = how.variance(guide[at].mean()) * how.spectrum + how.stripes
        power = np.square(fft.dctn(pilot[at] - pilot[at].mean(), norm="ortho")) / noise
        shared = power.copy()
        shared[0, 0] = shared[0, 1]
        for axis in (0, 1):
            shared = ndimage.correlate1d(shared, [how.leak, 1 - 2 * how.leak, how.leak], axis)
        share = 1 / (1 + how.own_share * power + (1 - how.own_share) * shared)
        share[0, 0] = 0
        weight = how.window * noise[0, 0] / np.sum(np.square(1 - share) * noise)
        removed[at] += weight * fft.idctn(share * fft.dctn(image[at], norm="ortho"), norm="ortho")
        weights[at] += weight
    inside = np.s_[side:-side, side:-side]
    return removed[inside] / weights[inside]


def test_wieners_gain_follows_the_noise_in_each_block_and_frequency():
    rng = np.random.default_rng(0)
    pilot = 5 * filaments((21, 26)).astype(np.float32)
    image = rng.normal(pilot).astype(np.float32)
    spectrum, stripes, window = rng.uniform(0.5, 2, (3, 8, 8))
    how = Adaptation(
        lambda mean: 0.5 + mean / 4, pilot.__getitem__, spectrum, stripes / 9, window, 0.3, 0.1
    )
    found = np.empty_like(image)
    with ThreadPool(2) as pool:
        grid = BlockGrid(image.shape, image.dtype, (8, 8), pool, (2, 2))
        grid.shrink(
            image.__getitem__, pilot.__getitem__, WIENER, how, np.s_[0:21, 0:26], found.__setitem__
        )
    np.testing.assert_allclose(found, slow_wiener(image, pilot, how, 8, 2), atol=1e-4)


@pytest.mark.parametrize("start", [0, 1, 3])
@pytest.mark.parametrize("frames", [4, 7, 13])
def test_along_a_tight_axis_one_block_reaches_each_end(frames, start):
    """If all is removed but each block's mean, the blocks show in what is left."""
    image = np.random.default_rng(0).normal(size=(frames, 3)).astype(np.float32)
    ones = np.ones((4, 1))
    how = Adaptation(np.ones_like, image.__getitem__, 1e12 * ones, 0 * ones, ones, 0.3, 0.1)
    removed = np.empty_like(image)
    with ThreadPool(1) as pool:
        grid = BlockGrid(image.shape, image.dtype, (4, 1), pool, (2, 1), (start, 0), tight=[0])
        for part in (np.s_[0:3, 0:3], np.s_[3:frames, 0:3]):
            grid.shrink(image.__getitem__, None, WIENER, how, part, removed.__setitem__)
    padded = np.pad(image, [(4, 4), (0, 0)], "symmetric")
    sums, counts = np.zeros((2, *padded.shape))
    for corner in range(4 - start % 2, 4 + frames - 2, 2):
        sums[corner : corner + 4] += padded[corner : corner + 4].mean(axis=0)
        counts[corner : corner + 4] += 1
    np.testing.assert_allclose(image - removed, sums[4:-4] / counts[4:-4], atol=1e-5)


def slow_groups(image, pilot, variance, side=8, members=32, radius=16):
    """Each group's posterior mean, by a dense solve. Groups that reach an edge are left out."""
    windows = [np.lib.stride_tricks.sliding_window_view(a, (side, side)) for a in (image, pilot)]
    window = np.outer(*[np.kaiser(side, 1.0)] * 2)
    removed, weights = 0.01 * (image - pilot), np.full(image.shape, 0.01)
    corners = range(radius, len(image) - side - radius + 1, side // 2)
    for y, x in ((y, x) for y in corners for x in corners):
        near = np.s_[y - radius : y + radius + 1, x - radius : x + radius]
        noisy, clean = (w[near].reshape(-1, side**2) for w in windows)
        distances = np.square(clean - windows[1][y, x].ravel()).sum(axis=1)
        *taken, outside = np.argsort(distances)[: members + 1]
        shares = np.minimum((1 - distances[taken] / distances[outside]) / 0.03, 1)
        noisy, clean = (a[taken] - np.average(a[taken], 0, shares) for a in (noisy, clean))
        noise = np.diag(side**2 * variance / shares)
        gains = noise @ np.linalg.inv(clean @ clean.T + noise)
        trust = shares / (1 - np.diag(gains) + 1 / shares.sum())
        for index, block, weight in zip(taken, gains @ noisy, trust, strict=True):
            top, left = np.add(divmod(index, 2 * radius), (y - radius, x - radius))
            at = np.s_[top : top + side, left : left + side]
            removed[at] += weight * window * block.reshape(side, side)
            weights[at] += weight * window
    return image - removed / weights


def test_groups_take_the_posterior_mean():
    rng = np.random.default_rng(0)
    pilot = rng.normal(5 * filaments((96, 96)), 0.2).astype(np.float32)
    image = rng.normal(pilot).astype(np.float32)
    with ThreadPool(2) as pool:
        found = filter_groups(image, pilot, pilot, np.full_like(image, 0.8), 8, (0, 0), pool)
    middle = np.s_[40:56, 40:56]
    expected = slow_groups(image.astype(float), pilot.astype(float), 0.8)
    np.testing.assert_allclose(found[middle], expected[middle], atol=2e-3)


def test_drift_moves_frames_by_fractions_and_keeps_noise_white():
    drift, whole = Drift(0, (0.0, 0.3)), np.s_[0:9, 0:4000]
    wave = np.sin((np.arange(4000) - 0.3 * np.arange(9)[:, None]) / 8)
    noise = np.random.default_rng(0).normal(size=wave.shape)
    with ThreadPool(1) as pool:
        still, moved = (drift.moved(movie, whole, 0, pool) for movie in (wave, noise))
        back = drift.moved(moved, whole, 0, pool, back=True)
    inside = np.s_[:, 20:-20]
    np.testing.assert_allclose(still[inside], wave[[0] * 9][inside], atol=1e-3)
    np.testing.assert_allclose(back[inside], noise[inside], atol=1e-4)
    assert moved.var(axis=1) == pytest.approx(noise.var(axis=1), rel=0.01)


@pytest.mark.parametrize("name", ["small", "huge", "regrouped"])
def test_chunks_have_no_seams(name):
    image = exposed(30 * filaments((40, 520)))[0]
    image[20, 250:262], image[9, 255] = np.nan, 9000
    settings = Settings(
        kernels.Cauchy(4), method="adaptive", noise_model=CAMERA, find_outliers=True,
        blend=Blend(weights=[{name: 1}]),
    )  # fmt: skip
    lazy = denoise(da.from_array(image, (40, 257)), settings)
    np.testing.assert_allclose(lazy, denoise(image, settings), atol=2e-3)


def test_an_image_beyond_the_working_memory_is_done_in_parts(monkeypatch):
    image = exposed(30 * filaments((24, 40, 400)))[0]
    settings = Settings(kernels.Cauchy(4), method="adaptive", noise_model=CAMERA, fast=True)
    whole, parts, run = denoise(image, settings), [], in_memory._denoise
    monkeypatch.setattr(in_memory, "WORKING_BYTES", 5 * 2**20)
    monkeypatch.setattr(in_memory, "_denoise", lambda *given: parts.append(1) or run(*given))
    np.testing.assert_allclose(denoise(image, settings), whole, atol=2e-3)
    assert len(parts) > 1
