"""dask and zarr arrays give lazy results that equal those in memory."""

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import napari_local_kernels as lk
from fresh_python import run_python
from napari_local_kernels import losses
from napari_local_kernels._engine.threads import ThreadPool
from napari_local_kernels._running.chunked import denoise_region
from napari_local_kernels._running.plan import Plan
from specimens import RUNS, assert_same_result, every_run, noisy, with_holes

FILTER = RUNS["filter"]
GLOBAL_ALPHA = FILTER.replace(form="division-free", alpha="mean")
FILTERS = {
    "plain": FILTER,
    "wide": FILTER.replace(window=21),
    "patches": FILTER.replace(patch=3),
    "iterations": FILTER.replace(iterations=3, patch=3),
    "mean alpha": GLOBAL_ALPHA,
    "optimal alpha": GLOBAL_ALPHA.replace(alpha="optimal", iterations=3, patch=3),
    "stabilised": GLOBAL_ALPHA.replace(stabiliser=lk.Stabiliser(level=20, growth=0.02)),
}
every_filter = pytest.mark.parametrize("run", FILTERS.values(), ids=FILTERS)


class Recorded:
    """An array in chunks that notes what is read."""

    def __init__(self, values, chunks):
        self.values, self.chunks, self.reads = values, chunks, []
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, values.ndim

    def __getitem__(self, region):
        if (part := self.values[region]).size:
            self.reads.append(region)
        return part


def check(lazy, run):
    image, found = lazy.compute(), lk.denoise(lazy, run)
    expected = lk.denoise(image, run)
    assert isinstance(found, da.Array)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    assert_same_result(found.compute(), expected, image, run)


@every_filter
@pytest.mark.parametrize(
    "chunks", [16, (2, 25), ((1, 30, 0, 3, 15, 1), (49, 1)), -1], ids=["16", "thin", "odd", "one"]
)
def test_the_filter_equals_that_in_memory(run, chunks):
    check(da.from_array(with_holes(noisy((50, 50))), chunks), run)


@pytest.mark.parametrize("run", [FILTER, GLOBAL_ALPHA.replace(iterations=2), RUNS["solver"]])
@pytest.mark.parametrize(
    ("shape", "layout"),
    [
        ((100,), {}),
        ((8, 9, 10), {"spacing": (2, 1, 1)}),
        ((5, 12, 13), {"axes": (1, 2)}),
        ((12, 13, 3), {"channel_axis": -1}),
        ((3, 4, 12, 5), {"channel_axis": 1, "axes": (0, 2), "rgba": True}),
    ],
    ids=str,
)
def test_any_axes_may_be_cut(shape, layout, run):
    chunks = [-(-length // 2) if length < 50 else 2 for length in shape]
    check(da.from_array(noisy(shape).astype(np.uint8), chunks), run.replace(**layout))


@every_run
def test_a_chunk_may_be_wholly_absent(run):
    image = noisy((20, 400))
    image[:, :300] = np.nan
    check(da.from_array(image, (20, 50)), run)


@pytest.mark.parametrize("run", [FILTER, GLOBAL_ALPHA])
@pytest.mark.parametrize(
    "made",
    [
        lambda x: da.from_array(x, 9)[3:, ::-1].rechunk(11).T + 1,
        lambda x: da.stack(
            [da.from_delayed(dask.delayed(np.copy)(r), r.shape, r.dtype) for r in x]
        ),
        lambda x: da.from_array(x, 9).persist(),
        lambda x: lk.denoise(da.from_array(x, 9), GLOBAL_ALPHA),
    ],
    ids=["sliced", "delayed", "persisted", "filtered"],
)
def test_the_array_may_have_any_history(made, run):
    check(made(noisy((24, 25))), run)


def test_different_settings_on_one_array_do_not_get_mixed_up():
    image = noisy((24, 25))
    own = [lk.kernels.Custom(lambda t, p=p: np.exp(-(t**p)), 20) for p in (1, 2)]
    runs = [FILTER, FILTER.replace(gamma=5), *(FILTER.replace(curve=curve) for curve in own)]
    results = dask.compute(*(lk.denoise(da.from_array(image, 12), run) for run in runs))
    for found, run in zip(results, runs, strict=True):
        assert_same_result(found, lk.denoise(image, run), image, run)


@every_run
def test_zarr_streams_to_zarr(run, tmp_path):
    image = noisy((40, 300)).astype(np.uint16)
    source = zarr.create_array(tmp_path / "in.zarr", data=image, chunks=(16, 64))
    target = zarr.create_array(tmp_path / "out.zarr", shape=image.shape, dtype="f4")
    lk.denoise(source, run).store(target)
    assert_same_result(target[:], lk.denoise(image, run), image, run)


def test_the_comparison_and_its_figures_equal_those_in_memory():
    image, options = with_holes(noisy((50, 60))), {"window": 5, "sigma": 1.5, "tol": 1e-4}
    source = Recorded(image, ((25, 0, 25), (30, 30)))
    lazy, whole = (lk.compare(given, losses.Huber(8), **options) for given in (source, image))
    assert source.reads == []
    for name in ("psnr", "psnr_input", "peak", "error_bound"):
        assert float(getattr(lazy, name)) == pytest.approx(getattr(whole, name), rel=1e-3)
    assert_allclose(lazy.difference, whole.difference, atol=5e-3)


@pytest.mark.parametrize(("most", "converged"), [(100, True), (1, False)])
def test_the_solvers_report_speaks_for_the_worst_chunk(most, converged):
    image = noisy((10, 200))
    image[:, :150] = 0
    found = lk.map_denoise(da.from_array(image, 50), losses.Huber(8), window=3, max_iterations=most)
    report = dask.compute(found.converged, found.residual, found.iterations)
    assert report[0] == converged == (report[1] <= 1e-3)
    assert 1 <= report[2] <= most


def test_a_chunk_that_falls_short_warns():
    lazy = lk.denoise(da.from_array(noisy((9, 9))), RUNS["solver"].replace(max_iterations=1))
    with pytest.warns(RuntimeWarning, match="stopped short"):
        lazy.compute()


@pytest.mark.parametrize(
    "result_of",
    [
        lambda image: lk.local_filter(image, FILTER.kernel, window=3),
        lambda image: lk.map_denoise(image, losses.Huber(8), window=3).image,
        lambda image: lk.compare(image, losses.Huber(8), window=3).difference,
    ],
    ids=["filter", "solver", "difference"],
)
def test_a_slice_of_a_terabyte_reads_and_lists_only_the_chunks_around_it(result_of):
    row = noisy((8192,)).astype(np.uint16)
    source = Recorded(np.broadcast_to(row, (8192,) * 3), (32,) * 3)
    lazy = result_of(source)
    assert source.reads == []
    found = np.asarray(lazy[4000, 100:110, 70:80])
    assert 0 < len(source.reads) <= 27
    assert not any(layer.is_materialized() for layer in lazy.dask.layers.values())
    assert_allclose(found, result_of(source.values[:25, :40, :128])[12, 15:25, 70:80], atol=0.02)


def test_the_alpha_of_one_plane_reads_no_other_plane():
    plane = noisy((40, 40))
    source = Recorded(np.broadcast_to(plane, (10**3, 40, 40)), (1, 20, 20))
    found = lk.denoise(source, GLOBAL_ALPHA, axes=(1, 2))[777].compute()
    assert {region[0].start for region in source.reads} == {777}
    assert_same_result(found, lk.denoise(plane, GLOBAL_ALPHA), plane, GLOBAL_ALPHA)


@every_filter
def test_a_region_equals_that_part_of_the_whole(run):
    image, region = noisy((90, 90)), (slice(40, 50), slice(0, 30))
    with ThreadPool(1) as pool:
        found, _ = denoise_region(image, Plan.of(image, run), region, pool)
    assert_same_result(found, lk.denoise(image, run)[region], image[region], run)


def test_chunks_that_are_large_enough_are_kept():
    lazy = da.zeros((3, 100, 100), chunks=(1, 40, 30))
    assert_array_equal(lk.denoise(lazy, FILTER, axes=(1, 2)).chunks[1], (40, 40, 20))


def test_chunks_that_are_small_beside_the_halo_are_merged_regularly():
    wide = FILTER.replace(window=(21, 101), axes=(0, 1))
    lazy = lk.denoise(da.zeros((130, 700), chunks=(1, 64)), wide)
    assert lazy.chunks == ((40, 40, 40, 10), (256, 256, 188))


def test_a_second_pass_reads_again_so_that_no_chunk_waits_for_it():
    source = Recorded(noisy((4, 20)), (4, 10))
    stacked = da.stack([da.from_array(source, source.chunks, name=False)] * 2)
    lk.denoise(stacked, GLOBAL_ALPHA, axes=(1, 2)).compute()
    assert len(source.reads) == 2 * 2


def test_arrays_of_dasks_query_planning_work_too():
    printed = run_python(
        """
        import dask
        dask.config.set({"array.query-planning": True})
        import dask.array as da, numpy as np, zarr
        import napari_local_kernels as lk

        image = np.random.default_rng(0).normal(100, 10, (2, 30, 41)).astype("float32")
        lazy, huber = da.from_array(image, (1, 9, 10)), lk.losses.Huber(8)
        plain = lk.Settings(lk.kernels.Gaussian(30), window=5, axes=(1, 2))
        rule = plain.replace(form="division-free", alpha="mean", iterations=2)
        for given in (lazy, zarr.create_array({}, data=image, chunks=(1, 16, 16))):
            for run in (plain, rule):
                found = lk.denoise(given, run)
                np.testing.assert_allclose(found.compute(), lk.denoise(image, run), atol=1e-3)
        np.testing.assert_array_equal(found[1, 5:9].compute(), found.compute()[1, 5:9])
        found, whole = (lk.compare(x, huber, window=3, axes=(1, 2)) for x in (lazy, image))
        np.testing.assert_allclose(found.difference.compute(), whole.difference, atol=0.02)
        for name in ("psnr", "psnr_input", "peak", "error_bound"):
            np.testing.assert_allclose(getattr(found, name).compute(), getattr(whole, name), 1e-2)
        print(found.solution.converged.compute(), hasattr(found.local, "expr"))
        """
    )
    assert printed == "True True"
