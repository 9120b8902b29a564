"""What keeps one query under control: its time, its memory, its progress and cancellation.

A long job is a generator, of the type `Steps`, that yields every few milliseconds. Whoever runs it looks at
the query's limits between two steps, and may abandon it or come back to it later.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from mosp._search.memory import Budget
from mosp._search.tuning import USUAL_TUNING, Tuning
from mosp_filters.kernels.jit import running_time
from mosp_filters.kernels.work import Work, check_progress

Value = TypeVar("Value")
Steps = Generator[None, None, Value]
REPORT_SECONDS = 0.1


@dataclass(frozen=True)
class SearchProgress:
    """What a running query has done so far, over all its legs.

    A query calls its `progress` function with one of these about ten times a second.

    Parameters
    ----------
    seconds : float
        The time since the search began, without any spent on compiling.
    labels : int
        The labels that have been expanded, as in `SearchStats.expanded`.
    routes : int
        The routes found so far, summed over the legs. It may fall when a better search takes over.
    memory : int
        The bytes that the searches hold now, as `memory_limit` counts them.
    gap : float, default inf
        What is proven of those routes, as in `Routes.gap`: each optimal cost has one of them within a factor
        of `1 + gap`. It is infinite while nothing is proven.

    Examples
    --------
    >>> import mosp
    >>> def report(progress):
    ...     print(f"{progress.seconds:.1f} s: {progress.routes} routes within {progress.gap:.0%}")
    >>> report(mosp.SearchProgress(seconds=1.5, labels=20_000, routes=3, memory=4_000_000, gap=0.05))
    1.5 s: 3 routes within 5%
    """

    seconds: float
    labels: int
    routes: int
    memory: int
    gap: float = math.inf


class AbandonedError(Exception):
    """Another thread of the query failed or was interrupted."""


class OutOfTimeError(Exception):
    """The time limit has come, or the query was cancelled."""


class Control:
    """One query's clock, budget and counters. All its legs and threads share it."""

    def __init__(
        self,
        time_limit: float | None = None,
        memory_limit: int | None = None,
        progress: Callable[[SearchProgress], object] | None = None,
        cancel: threading.Event | None = None,
        tuning: Tuning = USUAL_TUNING,
    ) -> None:
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise ValueError(f"cancel is {cancel!r}; use a threading.Event, or None")
        check_progress(progress)
        self.budget, self.tuning = Budget(memory_limit), tuning
        self.stopped_by: str | None = None
        self.expanded = self.generated = 0
        self.phases = {"bounds": 0.0, "search": 0.0, "sums": 0.0, "union": 0.0}
        self.is_abandoned = self.has_fallen_back = False
        self.standing: Callable[[], tuple[int, float]] | None = None  # returns the routes and gap so far
        self._last_standing = 0, math.inf
        self._time_limit = math.inf if time_limit is None else time_limit
        self._progress, self._cancel, self._cancelled_at = progress, cancel, math.inf
        self._started, self._reported = tuning.clock(), 0.0
        self._lock = threading.RLock()  # `progress` may ask for the routes so far

    @property
    def seconds(self) -> float:
        return self.tuning.clock() - self._started

    @property
    def is_watched(self) -> bool:
        """Whether anyone asked for progress reports."""
        return self._progress is not None

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled_at < math.inf

    @property
    def is_stopping(self) -> bool:
        """Whether it has been cancelled or abandoned, for a step that can end early."""
        return self.is_abandoned or (self._cancel is not None and self._cancel.is_set())

    def seconds_left(self, reserve: float = 0) -> float:
        """Return the seconds until `reserve` before the time limit. Negative after a cancellation."""
        seconds = self.tuning.clock() - self._started
        if self._cancel is not None and self._cancel.is_set():
            self._cancelled_at = min(self._cancelled_at, seconds)
        return min(self._time_limit - reserve, self._cancelled_at) - seconds

    def in_time(self, steps: Steps[Value], grace: float = 0) -> Value:
        """Run a job to its end. Raise OutOfTimeError once it is `grace` seconds past a limit."""
        with contextlib.closing(steps):
            try:
                while True:
                    next(steps)
                    self.advance()
                    if self.seconds_left() <= -grace:
                        raise OutOfTimeError
            except StopIteration as end:
                return end.value

    def stop(self, reason: str | None = None) -> None:
        """Mark the result as incomplete; by default because no time is left."""
        self.stopped_by = self.stopped_by or reason or ("cancel" if self.is_cancelled else "time_limit")

    def count_labels(self, expanded: int, generated: int) -> None:
        with self._lock:
            self.expanded, self.generated = self.expanded + expanded, self.generated + generated

    def count_seconds(self, phase: str, started: float, within: str | None = None) -> None:
        """Add the `running_time` since `started` to a phase, and take it off the one that it is `within`."""
        seconds = running_time() - started
        with self._lock:
            self.phases[phase] += seconds
            if within is not None:
                self.phases[within] -= seconds

    def advance(self) -> None:
        """Call this between steps. It reports progress, and raises if another thread has failed."""
        if self.is_abandoned:
            raise AbandonedError
        if self._progress is not None:
            with self._lock:
                if (seconds := self.seconds) - self._reported >= REPORT_SECONDS:
                    self._last_standing = self.standing() if self.standing else self._last_standing
                    self._reported, (routes, gap) = seconds, self._last_standing
                    self._progress(SearchProgress(seconds, self.expanded, routes, self.budget.used, gap))


def finish(steps: Steps[Value]) -> Value:
    """Run a job to its end, with no look at any limit."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def side_by_side(jobs: Sequence[Steps[Value]], threads: Work, steps: int = 1) -> Steps[list[Value]]:
    """Run jobs that do not depend on each other on several threads, each for `steps` steps at a time."""
    results: dict[int, Value] = {}

    def advance(index: int) -> None:
        try:
            for _ in range(steps):
                next(jobs[index])
        except StopIteration as end:
            results[index] = end.value

    try:
        while True:
            threads.run([(advance, index) for index in range(len(jobs)) if index not in results])
            if len(results) == len(jobs):
                return [results[index] for index in range(len(jobs))]
            yield
    finally:
        for job in jobs:
            job.close()
