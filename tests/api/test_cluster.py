"""A real cluster, with worker processes on this computer."""

import os
import threading

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import napari_local_kernels as lk
from specimens import RUNS, assert_same_result, noisy

IMAGE = noisy((96, 120))
ALL_RUNS = RUNS | {
    "global alpha": RUNS["filter"].replace(form="division-free", alpha="mean", iterations=2),
    "own kernel": RUNS["filter"].replace(curve=lk.kernels.Custom(lambda t: np.exp(-t), 20)),
}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            env={"NUMBA_NUM_THREADS": "4"},  # as on a computer with cores to spare
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("run", ALL_RUNS.values(), ids=ALL_RUNS)
def test_the_result_equals_that_in_memory(client, run):
    expected = lk.denoise(IMAGE, run)
    found = client.compute(lk.denoise(da.from_array(IMAGE, 40), run)).result()
    assert_same_result(found, expected, IMAGE, run)


def test_an_array_that_the_cluster_already_holds(client):
    held, run = client.persist(da.from_array(IMAGE, 40) + 0), ALL_RUNS["global alpha"]
    assert_same_result(lk.denoise(held, run).compute(), lk.denoise(IMAGE, run), IMAGE, run)


def test_a_slice_of_a_terabyte(client):
    lazy = lk.denoise(da.full((8192,) * 3, 7, chunks=32, dtype=np.uint16), RUNS["filter"])
    assert_array_equal(lazy[4000, :10, :10].compute(), np.full((10, 10), 7))


@pytest.mark.parametrize("name", ["filter", "solver"])
def test_tasks_start_no_threads_of_their_own(client, name):
    def watch():
        # The hook runs in each thread that starts from now on.
        seen = threading.started_since = set()
        threading.setprofile(lambda *_: seen.add(threading.current_thread().name))

    def helpers():
        threading.setprofile(None)
        return [thread for thread in threading.started_since if "local-kernels" in thread]

    run, large = RUNS[name], da.random.default_rng(0).normal(0, 9, (600, 600), chunks=300)
    large = large.astype(np.float32)
    client.run(watch)
    lk.denoise(large, run).compute()
    assert not any(client.run(helpers).values())
    # A plain call on the same chunks does start them, so the watch would have seen it.
    client.run(watch)
    large.map_blocks(lk.denoise, run, meta=large._meta).compute()
    assert any(client.run(helpers).values())


def test_a_worker_lost_in_the_middle_of_a_run_costs_only_time(client, tmp_path):
    def end_one_worker(block):
        """The worker that has just finished the fifth chunk ends, with all that it holds."""
        for count in range(5):
            try:
                (tmp_path / str(count)).touch(exist_ok=False)
            except FileExistsError:
                continue
            if count == 4:
                os._exit(1)
            break
        return block

    before, runs = set(client.run(os.getpid).values()), [ALL_RUNS["global alpha"], RUNS["solver"]]
    lazy = da.stack([lk.denoise(da.from_array(IMAGE, 30), run) for run in runs])
    results = lazy.map_blocks(end_one_worker, meta=lazy._meta).compute()
    for found, run in zip(results, runs, strict=True):
        assert_same_result(found, lk.denoise(IMAGE, run), IMAGE, run)
    assert len(before - set(client.run(os.getpid).values())) == 1
