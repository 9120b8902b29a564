import threading

import numpy as np
import pytest

from mosp_datasets import urs
from mosp_filters import pareto_sum, pareto_union
from mosp_filters.kernels.work import Work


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


def test_no_task_outlives_an_interrupted_wait(monkeypatch):
    started, stopped, ended, wait = threading.Event(), threading.Event(), [], threading.Event.wait

    def task():
        if threading.current_thread() is threading.main_thread():
            wait(started, 30)
            monkeypatch.setattr(threading.Event, "wait", interrupt_once)
        else:
            started.set()
            ended.append(wait(stopped, 30))

    def interrupt_once(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Work(2).run([(task,), (task,)], stop=stopped.set)
    assert ended == [True]
