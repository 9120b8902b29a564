"""Run very short jobs in forked processes. They spend their time in Python, one thread at a time.

A job that is not over in a moment is left for the threads, which share one allowance of memory.
So is whatever a process does not get to, for any reason.

Each process has a pipe of its own. A `ProcessPoolExecutor` cannot safely be killed in the middle of a job, so
Ctrl-C would have to wait for it, and it needs semaphores, which some containers lack.
"""

import contextlib
import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from typing import Any

from mosp._graph.graph import Graph
from mosp._jobs.task import Jobs, Outcome, Outcomes, Task
from mosp_filters.kernels.jit import running_time
from mosp_filters.kernels.work import retire_helpers

_MOMENT_SECONDS = 0.05
_JOBS_PER_PROCESS = 16  # fewer would not pay for the fork
_QUICK_PER_SLOW = 16


def in_forks(graph: Graph, jobs: Jobs, task: Task, workers: int) -> Outcomes:
    workers = min(workers, len(jobs) // _JOBS_PER_PROCESS)
    if workers < 2 or not _may_fork():
        return
    # The first job loads the kernels for all processes, and shows whether they are worth starting.
    if not (first := list(_while_quick(graph, jobs[:1], task))):
        return
    yield from first
    context = multiprocessing.get_context("fork")
    receivers: list[Connection] = []
    with contextlib.ExitStack() as stack:
        for worker in range(workers):
            receiver, sender = context.Pipe(duplex=False)
            receivers.append(stack.enter_context(receiver))
            outcomes = _while_quick(graph, jobs[1 + worker :: workers], task)
            process = context.Process(target=_serve, args=(outcomes, sender, receivers), daemon=True)
            # Python warns of any other thread, even the idle ones of NumPy's libraries.
            with sender, contextlib.suppress(OSError), warnings.catch_warnings(action="ignore"):
                process.start()
                stack.callback(process.join)
                stack.callback(process.kill)
        yield from _received(receivers, len(jobs) - 1)


def _received(receivers: list[Connection], most: int) -> Outcomes:
    while receivers and most:
        ready: list[Any] = wait(receivers)
        for receiver in ready:
            try:
                finished = receiver.recv()
            except (EOFError, OSError):
                receivers.remove(receiver)
            else:
                most -= 1
                yield finished


def _may_fork() -> bool:
    """Another thread might hold a lock, which the child would wait on for ever."""
    retire_helpers()
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and not multiprocessing.current_process().daemon
    )


def _serve(outcomes: Iterator[tuple[int, Outcome]], sender: Connection, receivers: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for receiver in receivers:
        receiver.close()
    with contextlib.suppress(BrokenPipeError):  # the batch was killed
        for finished in outcomes:
            sender.send(finished)


def _while_quick(graph: Graph, jobs: Jobs, task: Task) -> Outcomes:
    slow = 0
    for tried, (number, job) in enumerate(jobs):
        outcome = task.solve(graph, job, moment := _Moment())
        if not moment.is_over:
            yield number, outcome
        elif (slow := slow + 1) > 1 + tried // _QUICK_PER_SLOW:
            return


class _Moment:
    """Cancels a job that has searched for a moment."""

    _end: float | None = None
    is_over = False

    def is_set(self) -> bool:
        self._end = self._end or running_time() + _MOMENT_SECONDS
        self.is_over = running_time() > self._end
        return self.is_over
