"""Run jobs on threads, in forked processes or on a Dask cluster, and hand over each outcome as it comes."""

import contextlib
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    ThreadPoolExecutor,
    wait,
)
from itertools import islice
from typing import Any, NamedTuple

from mosp._graph.graph import Graph
from mosp._jobs.forks import in_forks
from mosp._jobs.task import Jobs, Outcome, Outcomes, Task

_CONNECT_SECONDS = 10
_DASK_WINDOW = 2_000
_POLL_SECONDS = 0.05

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
            with contextlib.closing(in_forks(graph, jobs, task, self.threads)) as outcomes:
                for number, outcome in outcomes:
                    del left[number]
                    yield number, outcome
        yield from _on_threads(graph, list(left.items()), task, self.threads, is_wanted)


def _on_threads(graph: Graph, jobs: Jobs, task: Task, threads: int, is_wanted: Wanted) -> Outcomes:
    cancel, waiting = threading.Event(), iter(jobs)
    running: dict[Future[Outcome], int] = {}
    with ThreadPoolExecutor(threads) as pool:
        try:
            while is_wanted():
                for number, job in islice(waiting, 2 * threads - len(running)):
                    running[pool.submit(task.solve, graph, job, cancel)] = number
                if not running:
                    return
                for future in wait(running, _POLL_SECONDS, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            cancel.set()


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
