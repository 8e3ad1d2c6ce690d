"""--scheduler, on worker processes on loopback."""

import socket
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from cli.inputs import FILTER, assert_holds, filtered, names_in, save
from napari_local_kernels._pipeline import workers
from specimens import noisy

BLOCKS = "--block-size 0.004"


def on_loopback(n_workers):
    return LocalCluster(
        n_workers=n_workers, threads_per_worker=1, host="127.0.0.1",
        dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
    )  # fmt: skip


@pytest.fixture(scope="module")
def client():
    with on_loopback(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_every_worker_takes_chunks_of_a_zarr(command, client):
    image, before = noisy((12, 40, 50), np.uint16), tasks_done(client)
    zarr.create_array("a.zarr", data=image, chunks=(8, 16, 16), dimension_names=("z", "y", "x"))
    command(f"denoise a.zarr -o b.zarr {FILTER} {BLOCKS} --scheduler", client.scheduler.address)
    assert_allclose(zarr.load("b.zarr"), filtered(image), atol=1e-3)
    assert [count > before[worker] for worker, count in tasks_done(client).items()] == [True] * 2


def test_a_folder_of_tiffs_with_an_alpha_from_the_whole_image(command, client):
    image = save("in/a.tif", (130, 140), compression="lzw", rowsperstrip=16)
    Path("in/b.tif").write_text("damaged")
    line = f"denoise in -o out {FILTER} --sigma 1 --form division-free --alpha mean {BLOCKS}"
    failed = command(line, "--scheduler", client.scheduler.address, status=1)
    assert "1 of 2 files failed: b.tif" in failed.err
    assert_holds("out/a.tif", filtered(image, sigma=1, form="division-free", alpha="mean"))


def test_compare_gives_what_it_gives_here(command, client):
    save(shape=(130, 140))
    command(f"compare a.tif -o here {BLOCKS}")
    command(f"compare a.tif -o there {BLOCKS} --scheduler", client.scheduler.address)
    for name in ("a_local.tif", "a_map.tif", "a_difference.tif"):
        assert_holds(f"there/{name}", tifffile.imread(f"here/{name}"), atol=0.01)


def test_a_workers_error_names_the_file_and_leaves_nothing(command, client, monkeypatch):
    monkeypatch.setattr("napari_local_kernels._files.image_file.LARGEST_READ_AT_ONCE", 0)
    zarr.create_array("a.zarr", data=noisy((9, 64, 64)), chunks=(1, 64, 64))
    Path("a.zarr/c/0/0/0").write_bytes(b"damaged")
    line = f"denoise a.zarr -o b.zarr {FILTER} {BLOCKS} --scheduler {client.scheduler.address}"
    assert "cannot read a.zarr" in command(line, status=1).err
    assert names_in() == ["a.zarr"]


def test_a_worker_that_is_lost_mid_run_costs_no_pixel(command, client):
    image, chunks_then, over = noisy((48, 64, 64), np.uint16), [], threading.Event()
    zarr.create_array("a.zarr", data=image, chunks=(1, 64, 64))
    victim = psutil.Process(min(client.run(lambda: psutil.Process().pid).values()))

    def kill_once_it_is_under_way():
        while not over.is_set() and not chunks_then:
            if written := len(list(Path().glob(".local-kernels-partial-*/b.zarr/c/*"))):
                victim.kill()
                chunks_then.append(written)
            time.sleep(0.005)

    killer = threading.Thread(target=kill_once_it_is_under_way)
    killer.start()
    try:
        command(f"denoise a.zarr -o b.zarr {FILTER} {BLOCKS} --scheduler", client.scheduler.address)
    finally:
        over.set()
        killer.join()
    assert 0 < chunks_then[0] < len(image)
    assert_allclose(zarr.load("b.zarr"), filtered(image, axes=(1, 2)), atol=1e-3)


def test_a_lost_scheduler_ends_a_folders_run(command):
    save("in/a.tif")
    save("in/b.tif")

    def close_once_it_has_work():
        while not (over.is_set() or cluster.scheduler.tasks):
            time.sleep(0.02)
        cluster.close()

    cluster, over = on_loopback(0), threading.Event()
    line = f"denoise in -o out {FILTER} --scheduler {cluster.scheduler_address}"
    closer = threading.Thread(target=close_once_it_has_work)
    closer.start()
    try:
        ended = command(line, status=1)
    finally:
        over.set()
        closer.join()
    assert "no workers yet" in ended.err
    assert "the cluster was lost" in ended.err
    assert "b.tif" not in ended.out + ended.err
    assert names_in("out") == []


def test_a_scheduler_that_does_not_answer_is_named(command, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 0.5)
    save()
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        error = command(f"denoise a.tif -o b.tif --scheduler {address}", status=1).err
    assert f"no dask scheduler answers at {address}" in error


def test_a_missing_library_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    save()
    error = command("denoise a.tif -o b.tif --scheduler unused", status=1).err
    assert "pip install distributed" in error
