"""Threads, progress and interruption for one call.

Kernels cannot be interrupted, so long jobs are cut into tasks of some milliseconds. Between two
tasks Python can act on Ctrl-C, and the progress callback can raise to stop the call.
"""

import numbers
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

Progress = Callable[[float], object]
Task = tuple[Any, ...]  # a function, then its arguments


def thread_count(threads: int | None) -> int:
    """Check the user's `threads`; None means every core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if isinstance(threads, bool) or not isinstance(threads, numbers.Integral) or threads < 1:
        raise ValueError(f"threads is {threads!r}; use a whole number from 1 up, or None for all cores")
    return int(threads)


class Work:
    """The threads of a call, and the share of its progress that one step stands for."""

    __slots__ = ("_high", "_low", "_progress", "threads")

    def __init__(
        self, threads: int = 1, progress: Progress | None = None, low: float = 0, high: float = 1
    ) -> None:
        self.threads, self._progress, self._low, self._high = threads, progress, low, high

    def part(self, start: float, stop: float) -> "Work":
        """Return the step that takes this one from fraction `start` to `stop`."""
        span = self._high - self._low
        return Work(self.threads, self._progress, self._low + start * span, self._low + stop * span)

    def alone(self) -> "Work":
        """Return the same step without threads, for a job too small to share."""
        return Work(1, self._progress, self._low, self._high)

    def report(self, fraction: float) -> None:
        if self._progress is not None:
            self._progress(self._low + fraction * (self._high - self._low))

    def run(self, tasks: Sequence[Task], *, advance: bool = False) -> list[Any]:
        """Run tasks and return their results in order. With `advance` they make up this step."""
        results: list[Any] = [None] * len(tasks)
        queue = iter(range(len(tasks)))
        lock = threading.Lock()
        failures: list[BaseException] = []

        def drain(reports: bool) -> None:
            try:
                while not failures:
                    with lock:
                        index = next(queue, None)
                    if index is None:
                        return
                    if reports:
                        self.report(index / len(tasks) if advance else 0)
                    results[index] = tasks[index][0](*tasks[index][1:])
            except BaseException as failure:
                failures.append(failure)

        # Threads live for one step only, which keeps the package safe under fork.
        helpers = [
            threading.Thread(target=drain, args=(False,)) for _ in range(min(self.threads, len(tasks)) - 1)
        ]
        for helper in helpers:
            helper.start()
        drain(True)
        for helper in helpers:
            helper.join()
        if failures:
            raise failures[0]
        return results
