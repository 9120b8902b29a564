"""The part of a batch or a matrix that lives on a Dask worker."""

import functools
import threading
from typing import Any

import psutil
from distributed import Reschedule, WorkerPlugin, get_worker

from mosp._graph.graph import Graph
from mosp._jobs.task import Outcome, Task
from mosp._search.limits import finish
from mosp._search.memory import DEFAULT_MEMORY_SHARE, available_memory

_USABLE = 0.9  # of a worker's memory limit; Dask kills it at 0.95
_NEVER = 2.0  # a share of the limit that no worker reaches
_KERNEL_BYTES = 80_000_000  # what loading them adds to a process
_LEAST_BYTES = 5_000_000  # easy queries need few of them, and still finish

_lock = threading.Lock()
_paused: dict[str, tuple[Any, int]] = {}  # by worker: its own setting, and the runs that have it off


class GraphHolder(WorkerPlugin):
    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def setup(self, worker: Any) -> None:
        self.ended = threading.Event()
        # Dask pauses a worker until its memory falls. That of loaded kernels never does.
        with _lock:
            manager = worker.memory_manager
            pause_at, holders = _paused.get(worker.id, (manager.memory_pause_fraction, 0))
            _paused[worker.id], manager.memory_pause_fraction = (pause_at, holders + 1), pause_at and _NEVER

    def teardown(self, worker: Any) -> None:
        self.ended.set()
        with _lock:
            pause_at, holders = _paused.pop(worker.id)
            if holders > 1:
                _paused[worker.id] = pause_at, holders - 1
            else:
                worker.memory_manager.memory_pause_fraction = pause_at


class _Unwanted:
    """Cancels a query once its batch has ended, or its client has gone. Dask cannot stop a running task."""

    def __init__(self, worker: Any, holder: GraphHolder) -> None:
        self._task, self._ended = worker.state.tasks.get(worker.get_current_task()), holder.ended

    def is_set(self) -> bool:
        return self._ended.is_set() or self._task is None or self._task.state == "cancelled"


def solve_on_worker(plugin_name: str, call: Any) -> Outcome:
    worker = get_worker()
    holder = worker.plugins[plugin_name]
    finish(call.task.preparing(holder.graph))  # before the free memory is measured
    outcome = _within_memory(worker, call.task).solve(holder.graph, call.job, _Unwanted(worker, holder))
    if outcome.is_cancelled:
        raise Reschedule  # if it is only this worker that is closing
    return outcome


@functools.cache
def _size_with_kernels() -> int:
    """Kernels are loaded while the first queries run."""
    return psutil.Process().memory_info().rss + _KERNEL_BYTES


def _within_memory(worker: Any, task: Task) -> Task:
    if not worker.memory_manager.memory_limit:
        return task
    resident = max(psutil.Process().memory_info().rss, _size_with_kernels())
    room = _USABLE * worker.memory_manager.memory_limit - resident
    own = task.settings.memory_limit
    if own is None and room >= available_memory():
        return task
    share = max(_LEAST_BYTES, room) / worker.state.nthreads
    limit = DEFAULT_MEMORY_SHARE * share if own is None else min(own, share)
    return task._replace(settings=task.settings.but(memory_limit=int(limit)))
