"""Damage, locks, changed limits and interruptions lose no answer and give no wrong one."""

import os
import threading

import psutil
import pytest

import mosp
from mosp._batch.running import BatchTask
from mosp._jobs import forks
from mosp._jobs.executors import on_dask
from mosp._query.settings import Settings
from mosp_datasets.internal.files import atomic_write
from tests.mosp.batch.test_running import QUERIES, assert_answered
from tests.processes import wait_until


def test_any_damaged_byte_leaves_a_whole_answer(tmp_path):
    graph = mosp.Graph.from_arcs([0, 0], [1, 1], [[1, 2], [2, 1]])
    (item,) = mosp.run_batch(graph, [(0, 1)], tmp_path)
    saved = item.path.read_bytes()
    for place in range(0, len(saved), 5):
        item.path.write_bytes(saved[:place] + bytes([saved[place] ^ 0x15]) + saved[place + 1 :])
        (again,) = mosp.run_batch(graph, [(0, 1)], tmp_path, threads=1)
        assert (again.status, again.load().costs.tolist()) == ("complete", [[1, 2], [2, 1]]), place


def test_the_better_answer_stays(hard_query, tmp_path):
    graph, *ends = hard_query
    (first,) = mosp.run_batch(graph, [ends], tmp_path, time_limit=0.5, memory_limit=1e9)
    assert (first.status, first.route_count > 0) == ("incomplete", True)
    for limits in ({"time_limit": 0, "memory_limit": 1e9}, {"time_limit": 9, "memory_limit": 0}):
        assert mosp.run_batch(graph, [ends], tmp_path, **limits) == [first]
        assert len(first.load()) == first.route_count


def test_a_locked_summary_and_leftovers(city, tmp_path, monkeypatch):
    mosp.run_batch(city, QUERIES[:1], tmp_path)
    leftovers = [tmp_path / name for name in (".000002-0123456789ab.mosp.1f2e.part", ".summary.csv.9a.part")]
    for path in (*leftovers, notes := tmp_path / "notes.part"):
        path.write_text("half")

    def replace(source, target, real=os.replace):
        if os.path.basename(target) == "summary.csv":
            raise PermissionError(13, "Permission denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.warns(UserWarning, match="run the batch again"):
        assert_answered(city, mosp.run_batch(city, QUERIES[:4], tmp_path))
    monkeypatch.undo()
    assert list(tmp_path.glob("*.part")) == [notes]
    mosp.run_batch(city, QUERIES[:4], tmp_path)
    assert len((tmp_path / "summary.csv").read_text().splitlines()) == 5


def test_a_batch_leaves_the_draft_of_another_run(city, tmp_path):
    with atomic_write(tmp_path / "summary.csv") as file:
        mosp.run_batch(city, QUERIES[:1], tmp_path)
        file.write(b"later")
    assert (tmp_path / "summary.csv").read_text() == "later"


def test_dask_does_not_pause_until_the_last_of_two_batches_has_ended(city, tmp_path):
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with Client(processes=False, protocol="tcp://", n_workers=1, threads_per_worker=1, **options) as client:
        (worker,) = client.cluster.workers.values()
        usual = worker.memory_manager.memory_pause_fraction
        first, second = (
            on_dask(city, [(0, mosp.Query(1, 2))], BatchTask(Settings(city, {})), client) for _ in range(2)
        )
        assert next(first)[1].answer
        assert next(second)[1].answer
        assert list(first) == []
        assert worker.memory_manager.memory_pause_fraction > 1 > usual
        assert list(second) == []
        assert worker.memory_manager.memory_pause_fraction == usual


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.parametrize("fate", ["quick", "slow", "killed"])
def test_what_forked_processes_leave_is_done_on_threads(city, tmp_path, monkeypatch, fate):
    parent, solve, here = os.getpid(), BatchTask.solve, []

    def solve_with_fate(*arguments):
        if threading.current_thread().name.startswith("ThreadPool") and os.getpid() == parent:
            here.append(1)
        if os.getpid() != parent and fate == "killed":
            os._exit(1)
        forks._MOMENT_SECONDS = -1 if os.getpid() != parent and fate == "slow" else 60
        return solve(*arguments)

    monkeypatch.setattr(forks, "_MOMENT_SECONDS", 60)
    monkeypatch.setattr(threading, "active_count", lambda: 1)  # the test runner has a thread of its own
    monkeypatch.setattr(BatchTask, "solve", solve_with_fate)
    assert_answered(city, mosp.run_batch(city, QUERIES, tmp_path, threads=2))
    assert len(here) == (0 if fate == "quick" else len(QUERIES) - 1)


@pytest.mark.process
def test_a_small_dask_worker_survives_a_hopeless_query_and_stops_on_ctrl_c(hard_query, tmp_path):
    from distributed import Client, LocalCluster

    graph, *ends = hard_query
    for limits in ({"memory_limit": 3e6}, {"time_limit": 0.5}):  # so that the worker need not compile
        mosp.run_batch(graph, [ends, (0, 62)], tmp_path / "warm", threads=1, **limits)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, memory_limit="250MB", local_directory=tmp_path, **options) as cluster,
        Client(cluster) as client,
    ):
        (pid,) = client.run(os.getpid).values()

        def pause_early(dask_worker):
            dask_worker.memory_manager.memory_pause_fraction = 0.3

        def set_limit(dask_worker, limit):
            dask_worker.memory_manager.memory_limit = limit

        def limit_to(limit):
            for nanny in False, True:  # it is the nanny that kills a worker
                client.run(set_limit, limit=limit, nanny=nanny)

        client.run(pause_early)
        # An idle worker's size doubles with some versions of Dask, which import pandas.
        limit_to(psutil.Process(pid).memory_info().rss + 180_000_000)
        hopeless, easy = mosp.run_batch(graph, [ends, (0, 62)], tmp_path / "a", scheduler=client)
        assert (hopeless.status, hopeless.message, easy.status) == ("incomplete", "memory_limit", "complete")
        assert psutil.pid_exists(pid)
        (pause_at,) = client.run(
            lambda dask_worker: dask_worker.memory_manager.memory_pause_fraction
        ).values()
        assert pause_at == 0.3

        def searches():
            return sum(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

        def interrupt(done, total):
            if done:
                wait_until(searches)
                raise KeyboardInterrupt

        limit_to(2**40)  # or the search may end before the interrupt
        with pytest.raises(KeyboardInterrupt):
            mosp.run_batch(graph, [(0, 1), ends], tmp_path / "b", scheduler=client, progress=interrupt)
        wait_until(lambda: not searches(), 20)
        assert list(client.run(os.getpid).values()) == [pid]


def test_stops_from_an_iterator_are_not_taken_for_none(tmp_path):
    graph = mosp.Graph.from_arcs([1, 1, 2], [3, 2, 3], [[1, 1], [5, 5], [5, 5]])
    for query, cost in (
        (mosp.Query(1, 3, iter([2])), (10, 10)),
        ((1, 3), (1, 1)),
        ((1, 3, (), iter([2])), (10, 10)),
    ):
        assert mosp.run_batch(graph, [query], tmp_path)[0].load()[0].cost == cost
