import threading

import pytest

from napari_local_kernels._engine.threads import ThreadPool, default_threads


@pytest.mark.parametrize("threads", [1, 4])
def test_results_keep_the_order_of_the_items(threads):
    with ThreadPool(threads) as pool:
        assert pool.map(str, range(200)) == [str(n) for n in range(200)]
        assert pool.map(str, []) == []


def test_all_threads_work_at_once_and_end_with_the_team():
    meeting = threading.Barrier(3, timeout=60)

    def meet(_):
        meeting.wait()
        return threading.current_thread()

    with ThreadPool(3) as pool:
        workers = set(pool.map(meet, range(3)))
    assert [thread for thread in workers if thread.is_alive()] == [threading.current_thread()]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller_and_stops_the_rest(in_caller):
    caller, meeting = threading.current_thread(), threading.Barrier(2, timeout=60)

    def work(_):
        meeting.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise KeyError("mine")
        while True:
            pool.report()

    with pytest.raises(KeyError, match="mine"), ThreadPool(2) as pool:
        pool.map(work, range(100))


def test_parts_nest_and_progress_never_goes_back():
    heard = []
    with ThreadPool(1, heard.append) as pool, pool.part(0.5, 1), pool.part(0, 0.5):
        pool.report(0.5)
        pool.report(0.1)
    assert heard == [0.625, 0.625, 1.0]


def test_numbas_variable_sets_the_default(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "7")
    assert default_threads() == 7
