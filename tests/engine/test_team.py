import threading

import pytest

from napari_local_kernels._engine.team import Team, default_threads


@pytest.mark.parametrize("threads", [1, 4])
def test_results_keep_the_order_of_the_items(threads):
    with Team(threads) as team:
        assert team.map(str, range(200)) == [str(n) for n in range(200)]
        assert team.map(str, []) == []


def test_all_threads_work_at_once_and_end_with_the_team():
    meeting = threading.Barrier(3, timeout=60)

    def meet(_):
        meeting.wait()
        return threading.current_thread()

    with Team(3) as team:
        workers = set(team.map(meet, range(3)))
    assert [thread for thread in workers if thread.is_alive()] == [threading.current_thread()]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller_and_stops_the_rest(in_caller):
    caller, meeting = threading.current_thread(), threading.Barrier(2, timeout=60)

    def work(_):
        meeting.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise KeyError("mine")
        while True:
            team.report()

    with pytest.raises(KeyError, match="mine"), Team(2) as team:
        team.map(work, range(100))


def test_parts_nest_and_progress_never_goes_back():
    heard = []
    with Team(1, heard.append) as team, team.part(0.5, 1), team.part(0, 0.5):
        team.report(0.5)
        team.report(0.1)
    assert heard == [0.625, 0.625, 1.0]


def test_numbas_variable_sets_the_default(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "7")
    assert default_threads() == 7
