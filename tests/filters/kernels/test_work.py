import io
import multiprocessing
import os
import threading

import numpy as np
import pytest

from mosp_datasets import urs
from mosp_filters import pareto_sum, pareto_union
from mosp_filters.kernels.work import Work, _Request, _usable_cores, retire_helpers, thread_count


@pytest.mark.parametrize("method", ["auto", "PreQND", "PlainNDred"])
@pytest.mark.parametrize(("function", "size"), [(pareto_union, 20_000), (pareto_sum, 250)])
def test_progress_rises_to_one_and_can_interrupt(function, size, method):
    sets, seen = [urs(size, 6, seed=seed) for seed in range(2)], []
    function(*sets, method=method, progress=seen.append)
    assert len(set(seen)) > 3
    assert seen[-1] == 1
    assert np.diff(seen).min() >= -1e-12

    def interrupt(fraction):
        if 0 < fraction < 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        function(*sets, method=method, progress=interrupt)


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({"cpu.max": "200000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "150000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"cpu.max": "max 100000"}, 64),
    ],
)
def test_the_default_keeps_to_a_containers_quota(monkeypatch, request, files, threads):
    """On a host with 64 cores."""
    files, exists, real_open = (
        {f"/sys/fs/cgroup/{name}": text for name, text in files.items()},
        os.path.exists,
        open,
    )
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(
        os.path, "exists", lambda path: path in files if "cgroup" in str(path) else exists(path)
    )
    monkeypatch.setattr(
        "builtins.open",
        lambda path, *rest, **more: (
            io.StringIO(files[path]) if path in files else real_open(path, *rest, **more)
        ),
    )
    _usable_cores.cache_clear()
    request.addfinalizer(_usable_cores.cache_clear)
    assert (thread_count(None), thread_count(7)) == (threads, 7)


def test_no_task_outlives_an_interrupted_wait(monkeypatch):
    started, stopped, ended = threading.Event(), threading.Event(), []

    def task():
        if threading.current_thread() is threading.main_thread():
            started.wait(30)
            monkeypatch.setattr(_Request, "recall", interrupt_once)
        else:
            started.set()
            ended.append(stopped.wait(30))

    def interrupt_once(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Work(2).run([(task,), (task,)], stop=stopped.set)
    assert ended == [True]


def threads_that_meet(count):
    barrier = threading.Barrier(count, timeout=30)

    def meet():
        barrier.wait()
        return threading.current_thread()

    return set(Work(count).run([(meet,)] * count))


def test_helpers_stay_between_steps_and_nested_steps_get_their_own():
    retire_helpers()
    assert threads_that_meet(3) == threads_that_meet(3)
    assert list(map(len, Work(2).run([(threads_that_meet, 2)] * 2))) == [2, 2]
    retire_helpers()
    assert not any(thread.name == "mosp helper" for thread in threading.enumerate())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("is_busy", [False, True])
def test_a_forked_child_has_helpers_of_its_own(is_busy):
    def fork():
        child = multiprocessing.get_context("fork").Process(target=threads_that_meet, args=(3,))
        child.start()
        child.join(60)
        return child.exitcode

    threads_that_meet(3)
    assert Work(2 if is_busy else 1).run([(fork,), (int,)]) == [0, 0]
    assert len(threads_that_meet(3)) == 3
