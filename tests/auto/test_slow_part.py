"""Movies that mostly stand still: long ones, fixed patterns, and events that a region shows."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_local_kernels import denoise, tune
from napari_local_kernels._methods.slow_part import Runs
from scenes import error, exposed, filaments, gain_in_db

Y, X = np.mgrid[-24:24, -24:24]
REGIONS = {
    "cell": np.hypot(Y, X) < 7,
    "membrane": np.abs(np.hypot(Y, X) - 10) < 1.5,
    "dendrite": (np.abs(Y - 0.4 * X) < 1.2) & (np.abs(X) < 20),
}


def still(frames, photons=10, side=64):
    return np.stack([2 + photons * filaments((side, side))] * frames)


def with_span(settings, span):
    return settings.replace(blend=dataclasses.replace(settings.blend, span=span))


@pytest.mark.parametrize("frames", [2, 5, 150])
def test_a_still_movie_comes_near_the_denoised_mean_of_its_frames(frames):
    noisy, clean = exposed(still(frames, 4))
    of_mean = np.broadcast_to(denoise(noisy.mean(axis=0)), noisy.shape)
    assert gain_in_db(denoise(noisy, time_axis=0), of_mean, clean) > -1.2


@pytest.mark.parametrize("options", [{"time_axis": 0}, {}], ids=["frames", "planes"])
def test_a_fixed_pattern_goes(rng, options):
    noisy, clean = exposed(still(16))
    noisy += rng.normal(0, 3, (64, 64)) + rng.normal(0, 2, 64)
    assert gain_in_db(denoise(noisy, **options), denoise(noisy, axes=(1, 2)), clean) > 1


def test_a_running_average_still_gains():
    noisy, clean = exposed(still(24))
    noisy = ndimage.uniform_filter1d(noisy, 4, 0)
    assert gain_in_db(denoise(noisy, time_axis=0), denoise(noisy, axes=(1, 2)), clean) > 2


def test_ripple_goes(rng):
    noisy, clean = exposed(still(16))
    phases = np.arange(64) / 4.3 + np.arange(64)[:, None] / 11 + rng.random((16, 1, 1))
    result = denoise(noisy + 6 * np.sin(2 * np.pi * phases), time_axis=0)
    assert gain_in_db(result, denoise(noisy, time_axis=0), clean) > -2


@pytest.mark.parametrize(("sign", "length"), [(1, 1), (-1, 1), (1, 4)])
@pytest.mark.parametrize("region", REGIONS)
def test_an_event_that_is_clear_in_a_trace_keeps_its_height_and_its_frame(region, sign, length):
    inside, onsets = REGIONS[region], np.array([8, 27, 45])
    shape = ndimage.gaussian_filter(1.0 * inside, 0.8)
    light, during = np.stack([20 + 80 * shape] * 64), np.add.outer(onsets, range(length)).ravel()
    ten_deviations = 10 * np.sqrt(light[0][inside].mean() / inside.sum())
    light[during] += sign * ten_deviations * shape / shape[inside].mean()
    noisy = exposed(light)[0]
    raw, ours = (one[:, inside].mean(axis=1) for one in (noisy, denoise(noisy, time_axis=0)))
    height = raw[during].mean() - np.median(raw)
    assert (ours[during].mean() - np.median(ours)) / height == pytest.approx(1, abs=0.15)
    assert abs((ours[onsets - 1].mean() - np.median(ours)) / height) < 0.2


def test_noise_alone_makes_no_events():
    result = denoise(exposed(still(100, 0))[0], time_axis=0)
    # An event would cover hundreds of pixels. A false spot covers a few dozen.
    assert np.count_nonzero(np.abs(result - 104) > 1) < 100


def test_bleaching_and_a_closed_shutter():
    light = still(32, 30) * 0.96 ** np.arange(32)[:, None, None]
    light[[11, 20, 21]] = 0
    noisy, clean = exposed(light)
    result = denoise(noisy, time_axis=0)
    assert gain_in_db(result, denoise(noisy, axes=(1, 2)), clean) > 1.5
    assert error(result[[11, 20, 21]], 100) < 0.05 * np.ptp(clean)
    assert result.mean(axis=(1, 2)) == pytest.approx(noisy.mean(axis=(1, 2)), abs=0.3)


@pytest.fixture(scope="module")
def long():
    light = still(700, side=24) * np.linspace(1, 0.5, 700)[:, None, None]
    light[300:303, 5:15, 5:15] += 5
    noisy, clean = exposed(light)
    noisy[100:400, 3, 3], noisy[500, 9, 9] = np.nan, 60000
    chosen = with_span(tune(noisy, time_axis=0), 48)
    return noisy, clean, chosen, denoise(noisy, chosen)


def test_runs_leave_no_seam(long):
    noisy, clean, _, result = long
    np.testing.assert_array_equal(np.isnan(result), np.isnan(noisy))
    steps = np.sqrt(np.nanmean(np.diff(result - clean, axis=0) ** 2, axis=(1, 2)))
    runs = Runs.of(0, 700, 48)
    ends = [runs.run(index).stop - 1 for index in range(runs.count - 1)]
    assert np.median(steps[ends]) < 1.5 * np.median(steps)


def test_a_lazy_frame_is_the_same_and_reads_only_frames_near_it(long):
    noisy, _, chosen, result = long
    read = set()

    def reading(block, block_id):
        read.add(block_id[0])
        return block

    lazy = denoise(da.from_array(noisy, (10, 24, 24)).map_blocks(reading, meta=noisy[:0]), chosen)
    lazy[350].compute()
    assert 10 * len(read) < 0.7 * len(noisy)
    np.testing.assert_allclose(lazy, result, atol=2e-3, rtol=1e-6)


def test_tiles_of_channels_are_the_same():
    light = np.stack([np.tile(still(12, photons, 32), (1, 1, 40)) for photons in (5, 50)], axis=1)
    light[6, :, 10:20, 630:650] += 4
    noisy = exposed(light)[0]
    chosen = tune(noisy, input_axes="TCYX", time_axis=0, fast=True)
    lazy = denoise(da.from_array(noisy, (12, 1, 32, 640)), chosen)
    assert chosen.blend.span
    assert lazy.numblocks == (1, 2, 1, 2)
    np.testing.assert_allclose(lazy, denoise(noisy, chosen), atol=2e-3)


@given(st.integers(2, 100_000), st.integers(16, 256), st.floats(0, 1))
def test_the_reach_covers_the_runs_of_any_frame(frames, span, place):
    runs, frame = Runs.of(0, frames, span), round(place * (frames - 1))
    weights = runs.weights(frame)
    assert sum(weights.values()) == pytest.approx(1)
    assert runs.run(min(weights)).start <= frame < runs.run(max(weights)).stop
    assert frame - runs.reach <= runs.run(min(weights)).start
    assert runs.run(max(weights)).stop <= frame + runs.reach + 1
