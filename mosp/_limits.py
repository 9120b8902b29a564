"""What keeps one query under control: its time, its memory, its progress and cancellation."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from mosp._memory import available_memory
from mosp_filters._jit import running_time
from mosp_filters._work import check_progress

DEFAULT_MEMORY_SHARE = 0.6
_REPORT_SECONDS = 0.1


@dataclass(frozen=True)
class SearchProgress:
    """What a running query has done so far, over all its legs."""

    seconds: float
    labels: int
    routes: int
    memory: int


class Budget:
    """Bytes that a query may hold. Queries without a limit of their own share the default one."""

    _lock: ClassVar[threading.Lock] = threading.Lock()
    _shared_use: ClassVar[int] = 0

    def __init__(self, limit: int | None) -> None:
        self._is_shared = limit is None
        self.limit = (
            int(DEFAULT_MEMORY_SHARE * (available_memory() + Budget._shared_use)) if limit is None else limit
        )
        self.used = self.peak = 0

    def claim(self, size: int) -> None:
        with self._lock:
            if (Budget._shared_use if self._is_shared else self.used) + size > self.limit:
                raise MemoryError
            self._add(size)

    def release(self, size: int) -> None:
        with self._lock:
            self._add(-size)

    def _add(self, size: int) -> None:
        self.used += size
        self.peak = max(self.peak, self.used)
        Budget._shared_use += size if self._is_shared else 0


class AbandonedError(Exception):
    """Another thread of the query failed or was interrupted."""


class Control:
    def __init__(
        self,
        time_limit: float | None,
        memory_limit: int | None,
        progress: Callable[[SearchProgress], object] | None,
        cancel: threading.Event | None,
    ) -> None:
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise ValueError(f"cancel is {cancel!r}; use a threading.Event, or None")
        check_progress(progress)
        self.budget = Budget(memory_limit)
        self.stopped_by: str | None = None
        self.labels = self._routes = 0
        self.is_abandoned = False
        self._time_limit, self._progress, self._cancel = time_limit, progress, cancel
        self._started = self._reported = running_time()
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        return running_time() - self._started

    def stop(self, reason: str) -> None:
        self.stopped_by = self.stopped_by or reason

    def must_stop(self, grace: float = 0) -> bool:
        """Whether to give up unfinished work. A yes marks the result as incomplete."""
        if self._cancel is not None and self._cancel.is_set():
            self.stop("cancel")
        elif self._time_limit is not None and self.seconds >= self._time_limit + grace:
            self.stop("time_limit")
        else:
            return False
        return True

    def advance(self, labels: int = 0, routes: int = 0) -> None:
        if self.is_abandoned:
            raise AbandonedError
        with self._lock:
            self.labels, self._routes = self.labels + labels, self._routes + routes
            if self._progress is not None and running_time() - self._reported >= _REPORT_SECONDS:
                self._reported = running_time()
                self._progress(SearchProgress(self.seconds, self.labels, self._routes, self.budget.used))
