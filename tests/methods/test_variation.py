"""Total variation, against exact solutions."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import napari_local_kernels as lk
from napari_local_kernels import losses
from napari_local_kernels._engine import flows
from napari_local_kernels._engine.threads import ThreadPool
from specimens import distance, noisy, with_holes

import oracle


@pytest.mark.parametrize(("dtype", "tol"), [("float32", 1e-3), ("float64", 1e-6)])
@pytest.mark.parametrize("gamma", [0.5, 20, 300, 20000])
def test_a_signal_equals_the_exact_solution(gamma, dtype, tol):
    signal = noisy((150,), dtype)
    found = lk.map_denoise(signal, losses.TotalVariation(gamma), window=3, tol=tol)
    exact = oracle.variation_in_1d(signal.astype(float), gamma / 2)
    assert found.converged
    assert distance(found.image, exact) <= tol * distance(found.image, signal)


def test_level_stretches_are_exactly_level():
    signal = noisy((150,), float)
    found = lk.map_denoise(signal, losses.TotalVariation(40), window=3, tol=1e-6).image
    assert_array_equal(np.diff(found) == 0, abs(np.diff(oracle.variation_in_1d(signal, 20))) < 1e-9)


@pytest.mark.parametrize(
    ("shape", "near"),
    [
        ((9, 10), {"window": 3}),
        ((9, 10), {"window": (3, 5), "spatial_sigma": 1.5}),
        ((4, 4, 5), {"window": 3}),
        ((7, 8, 3), {"window": 3, "channels": True}),
        ((40,), {"window": 3, "patch": 5}),
        ((7, 8), {"window": 3, "patch": 3}),
    ],
    ids=str,
)
def test_any_neighbourhood_reaches_the_minimiser(shape, near):
    image, penalty = with_holes(noisy(shape)), oracle.penalty("TotalVariation", 10)
    options = near | {"channel_axis": -1 if near.get("channels") else None}
    options.pop("channels", None)
    found = lk.map_denoise(image, losses.TotalVariation(10), sigma=1.5, **options)
    exact = oracle.variation(image, 10, sigma=1.5, **near)
    assert found.converged
    assert distance(found.image, exact) <= 1e-3 * distance(found.image, image)
    assert_array_equal(found.image[~np.isfinite(image)], image[~np.isfinite(image)])
    least = oracle.Graph(image, **near).objective(penalty.rho, 1.5, exact)
    assert_allclose(found.objective[-1], least, rtol=1e-4)


@pytest.mark.parametrize("tol", [0.01, 0.1, 0.5])
@pytest.mark.parametrize(
    ("shape", "channel_axis"), [((12, 13), None), ((4, 5, 6), None), ((8, 9, 3), -1)], ids=str
)
def test_a_large_tolerance_holds_too(shape, channel_axis, tol):
    image = with_holes(noisy(shape))
    options = {"sigma": 3, "window": 3}
    found = lk.map_denoise(
        image, losses.TotalVariation(10), tol=tol, channel_axis=channel_axis, **options
    )
    exact = oracle.variation(image, 10, channels=bool(channel_axis), rounds=1000, **options)
    assert distance(found.image, exact) / distance(found.image, image) <= found.residual <= tol
    assert_array_equal(found.image[~np.isfinite(image)], image[~np.isfinite(image)])


@pytest.mark.parametrize("sigma", [1, 1.45, 2, 4])
def test_a_larger_tolerance_takes_fewer_sweeps(sigma, monkeypatch):
    image = np.random.default_rng(0).normal(data.camera()[::2, ::2], 10).astype(np.float32)
    sweep, sweeps = flows.Flows.sweep, []

    def counted(solver, momenta):
        sweeps[-1] += len(momenta)
        return sweep(solver, momenta)

    monkeypatch.setattr(flows.Flows, "sweep", counted)
    for tol in (0.001, 0.01, 0.1):
        sweeps.append(0)
        loss = losses.TotalVariation(10)
        assert lk.map_denoise(image, loss, sigma=sigma, window=3, tol=tol).converged
    assert sweeps[0] > sweeps[1] > sweeps[2]
    assert sweeps[2] <= sweeps[0] / 3


def test_regions_can_be_exactly_flat_at_a_large_tolerance():
    image = np.random.default_rng(0).normal(np.kron(np.eye(2) * 100, np.ones((16, 16))), 10)
    settings = lk.Settings(losses.TotalVariation(10), method="map", sigma=3, window=3, tol=0.1)
    grainy, flat = (lk.denoise(image, settings.replace(flat_regions=on)) for on in (False, True))
    assert len(np.unique(flat)) < image.size / 10 < len(np.unique(grainy))


def test_bands_on_threads_reach_the_same_minimiser(monkeypatch):
    monkeypatch.setattr(flows, "_STRIP_BYTES", 1)
    signal = noisy((700,))
    found = lk.map_denoise(signal, losses.TotalVariation(40), window=3, threads=3).image
    exact = oracle.variation_in_1d(signal.astype(float), 20)
    assert distance(found, exact) <= 1e-3 * distance(found, signal)


@pytest.mark.parametrize("shape", [(1, 9000), (1, 333, 31), (3, 290, 20), (1, 200, 6, 5)], ids=str)
def test_sweeps_that_follow_each_other_closely_equal_those_made_in_turn(shape, monkeypatch):
    monkeypatch.setattr(flows, "_STRIP_BYTES", 1)
    image, results = noisy(shape), {}
    offsets = np.array(list(itertools.product((-1, 0, 1), repeat=len(shape) - 1)))
    offsets = offsets[len(offsets) // 2 + 1 :]
    for most, threads in ((1, 1), (3, 2), (4, 3)):
        monkeypatch.setattr(flows, "_MOST_AT_ONCE", most)
        with ThreadPool(threads) as pool:
            solver = flows.Flows(image, offsets, np.full(len(offsets), 20.0), pool)
            for momenta in np.linspace(0, 0.8, 12).reshape(-1, solver.at_once):
                solver.sweep(momenta)
            solver.take_levelled()
            results[solver.at_once] = solver.judge()
    assert len(results) > 1
    assert len(set(results.values())) == 1


@pytest.mark.parametrize(
    ("offset", "gamma", "options"),
    [(0, 2000, {"max_iterations": 1}), (0, 40, {"tol": 1e-12}), (1e6, 40, {"tol": 1e-5})],
    ids=str,
)
def test_where_it_falls_short_it_says_so_and_its_residual_still_holds(offset, gamma, options):
    signal = noisy((150,)) + np.float32(offset)
    found = lk.map_denoise(signal, losses.TotalVariation(gamma), window=3, **options)
    exact = oracle.variation_in_1d(signal.astype(float) - offset, gamma / 2) + offset
    assert not found.converged
    # Where rounding is the only error, the bound is tight, and is itself a sum in float32.
    assert distance(found.image, exact) / distance(found.image, signal) <= found.residual * 1.0001


@pytest.mark.parametrize("seed", range(12))
def test_the_residual_holds_however_early_it_stops(seed):
    rng = np.random.default_rng(seed)
    signal, gamma = noisy((400,), seed=seed), 10 ** rng.uniform(1, 3.5)
    options = {"tol": 10 ** rng.uniform(-3, -0.5), "max_iterations": int(rng.integers(1, 4))}
    found = lk.map_denoise(signal, losses.TotalVariation(gamma), window=3, **options)
    exact = oracle.variation_in_1d(signal.astype(float), gamma / 2)
    assert distance(found.image, exact) <= found.residual * distance(found.image, signal) * 1.001


@pytest.mark.parametrize(
    ("shape", "channel_axis", "window"),
    [((300, 300), None, 3), ((150, 150), None, 7), ((3, 150, 150), 0, 3)],
)
def test_a_wide_flat_region_reaches_its_mean(shape, channel_axis, window):
    image = np.random.default_rng(0).normal(50, 10, shape).astype(np.float32)
    found = lk.map_denoise(
        image, losses.TotalVariation(10), sigma=4, window=window, channel_axis=channel_axis
    )
    mean = image.mean(axis=(-2, -1), keepdims=True, dtype=float)
    assert found.converged
    assert np.linalg.norm(found.image - mean) <= 1e-3 * np.linalg.norm(image - mean)
