"""Run jobs on threads, in forked processes or on a Dask cluster, and hand over each outcome as it comes."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from itertools import islice
from typing import Any, NamedTuple

from mosp._graph.graph import Graph
from mosp._jobs.task import Outcome, Task
from mosp_filters.kernels.jit import running_time
from mosp_filters.kernels.work import retire_helpers

_CONNECT_SECONDS = 10
_DASK_WINDOW = 2_000
_POLL_SECONDS = 0.05
_MOMENT_SECONDS = 0.05
_JOBS_PER_CALL = 16  # of a forked process; fewer than these would not pay for the fork either
_QUICK_PER_SLOW = 16

Jobs = Sequence[tuple[int, Any]]  # each with its number
Outcomes = Generator[tuple[int, Outcome], None, None]
Wanted = Callable[[], bool]  # once it is false, what still runs is cancelled


class Executor(NamedTuple):
    """Where jobs run, and who hears of them."""

    threads: int
    scheduler: Any  # Dask's address or client, or None for this machine
    progress: Callable[[int, int], object] | None
    may_fork: bool = False

    def run(
        self,
        graph: Graph,
        task: Task,
        jobs: Jobs,
        total: int,
        keep: Callable[[int, Outcome], object],
        is_wanted: Wanted = lambda: True,
    ) -> bool:
        """Do the jobs that are left of `total`, and `keep` each outcome. Return whether all were done."""
        report, done = self.progress or (lambda *_: None), total - len(jobs)
        report(done, total)
        if not jobs:
            return True
        if self.scheduler is None:
            outcomes = self._on_this_machine(graph, jobs, task, is_wanted)
        else:
            outcomes = on_dask(graph, jobs, task, self.scheduler, is_wanted)
        with contextlib.closing(outcomes):
            for number, outcome in outcomes:
                keep(number, outcome)
                report(done := done + 1, total)
        return done == total

    def _on_this_machine(self, graph: Graph, jobs: Jobs, task: Task, is_wanted: Wanted) -> Outcomes:
        with contextlib.closing(task.preparing(graph)) as steps:
            if not all(is_wanted() for _ in steps):
                return
        left = dict(jobs)
        if self.may_fork:
            with contextlib.closing(_in_forks(graph, jobs, task, self.threads)) as outcomes:
                for number, outcome in outcomes:
                    del left[number]
                    yield number, outcome
        cancel = threading.Event()
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                futures = (
                    (number, pool.submit(task.solve, graph, job, cancel)) for number, job in left.items()
                )
                yield from _as_finished(futures, 2 * self.threads, is_wanted)
            finally:
                cancel.set()


def _as_finished(
    futures: Iterator[tuple[int, Future[Any]]], at_once: int, is_wanted: Wanted
) -> Iterator[tuple[int, Any]]:
    """Taking a future submits it, so only a few are ever waiting."""
    running: dict[Future[Any], int] = {}
    while is_wanted():
        running.update((future, number) for number, future in islice(futures, at_once - len(running)))
        if not running:
            return
        for future in wait(running, _POLL_SECONDS, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def _in_forks(graph: Graph, jobs: Jobs, task: Task, workers: int) -> Outcomes:
    """Run very short jobs in forked processes, since they spend their time in Python, one thread at a time.

    A job that is not over in a moment is left for the threads, which share one allowance of memory.
    So is whatever the processes do not get to, for any reason.
    """
    workers = min(workers, len(jobs) // _JOBS_PER_CALL)
    # The first job loads the kernels for all processes, and shows whether they are worth starting.
    if workers < 2 or not _may_fork() or not (first := _while_quick(graph, task, jobs[:1])[0]):
        return
    yield from first
    quick = slow = 0

    def submitted() -> Iterator[tuple[int, Future[Any]]]:
        for start in range(1, len(jobs), _JOBS_PER_CALL):
            if slow > workers + quick // _QUICK_PER_SLOW:
                return
            # Python warns of any other thread at a fork, even the idle ones of NumPy's libraries.
            with warnings.catch_warnings(action="ignore"):
                future = pool.submit(_in_child, jobs[start : start + _JOBS_PER_CALL])
            yield start, future

    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_child, (graph, task))
    try:
        with contextlib.suppress(BrokenExecutor, OSError):
            for _, (outcomes, too_slow) in _as_finished(submitted(), 2 * workers, lambda: True):
                quick, slow = quick + len(outcomes), slow + too_slow
                yield from outcomes
    finally:
        pool.shutdown(cancel_futures=True)
        for child in set(multiprocessing.active_children()) - others:  # there is one if a later fork failed
            child.kill()


def _may_fork() -> bool:
    """Another thread might hold a lock, which the child would wait on for ever."""
    retire_helpers()
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and not multiprocessing.current_process().daemon
    )


_inherited: list[Any] = []  # in a forked process, the graph and the task


def _start_child(graph: Graph, task: Task) -> None:
    def end_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    _inherited[:] = graph, task
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _in_child(jobs: Jobs) -> tuple[list[tuple[int, Outcome]], int]:
    graph, task = _inherited
    return _while_quick(graph, task, jobs)


def _while_quick(graph: Graph, task: Task, jobs: Jobs) -> tuple[list[tuple[int, Outcome]], int]:
    """Return the quick jobs' outcomes, and how many were slow. It gives up at the second of those."""
    outcomes, slow = [], 0
    for number, job in jobs:
        outcome = task.solve(graph, job, moment := _Moment())
        if not moment.is_over:
            outcomes.append((number, outcome))
        elif (slow := slow + 1) > 1:
            break
    return outcomes, slow


class _Moment:
    """Cancels a query that has searched for a moment."""

    _end: float | None = None
    is_over = False

    def is_set(self) -> bool:
        self._end = self._end or running_time() + _MOMENT_SECONDS
        self.is_over = running_time() > self._end
        return self.is_over


def on_dask(
    graph: Graph,
    jobs: Jobs,
    task: Task,
    scheduler: Any,
    is_wanted: Wanted = lambda: True,
) -> Outcomes:
    try:
        from distributed import Client, as_completed

        from mosp._jobs.dask_worker import GraphHolder, solve_on_worker
    except ImportError:
        raise ValueError(
            'a scheduler needs Dask; install mosp with its extra, as in pip install ".[dask]"'
        ) from None

    with contextlib.ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(
                    Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except OSError:
                raise ValueError(f"no Dask scheduler answers at {scheduler}") from None
        name = f"mosp-graph-{uuid.uuid4().hex}"
        # The scheduler hands a plugin to each worker once, including those that join later.
        client.register_plugin(GraphHolder(graph), name=name)
        stack.callback(lambda: client.status == "running" and client.unregister_worker_plugin(name))
        waiting, finished = iter(jobs), as_completed(loop=client.loop)
        running: dict[Any, int] = {}
        stack.callback(lambda: client.status == "running" and client.cancel(list(running)))
        while is_wanted():
            for index, job in islice(waiting, _DASK_WINDOW - len(running)):
                call = solve_on_worker, name, _Opaque(task, job)
                future = client.submit(*call, key=f"{name}-{index}", priority=-index)
                running[future] = index
                finished.add(future)
            if not running:
                return
            if not finished.has_ready():
                with finished.thread_condition:
                    finished.thread_condition.wait(_POLL_SECONDS)
                continue
            future = next(finished)
            try:
                outcome = future.result()
            except Exception as error:
                if future.status != "error":
                    raise ValueError(
                        f"lost the Dask scheduler ({type(error).__name__}); run the batch again to resume"
                    ) from None
                outcome = Outcome.of_failure(error)
            yield running.pop(future), outcome


class _Opaque:
    """Keeps Dask from reading tuples among the node ids as its own keys or tasks."""

    def __init__(self, task: Task, job: Any) -> None:
        self.task, self.job = task, job
