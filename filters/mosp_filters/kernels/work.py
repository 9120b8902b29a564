"""Threads, progress and interruption for one call.

Kernels cannot be interrupted, so long jobs are cut into tasks of some milliseconds. Between two
tasks Python can act on Ctrl-C, and the progress callback can raise to stop the call.

The calling thread works through the tasks, and helper threads join it. They are not those of a
`ThreadPoolExecutor`. Starting one for each step costs three times our overhead. A shared one either has a
limit, at which nested and simultaneous calls go without, or grows to dozens of threads where one is needed.
Either kind refuses work once the main thread has ended.
"""

import functools
import math
import numbers
import os
import threading
import time
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

Progress = Callable[[float], object]
Task = tuple[Any, ...]  # a function, then its arguments

# What filtering holds at its peak: sorted copies, levels and trees.
_BYTES_PER_VALUE, _BYTES_PER_POINT = 36, 64
_ROWS_PER_PIECE = 1 << 13
_THREADS_FROM_ROWS = 1 << 16
_IDLE_SECONDS = 2  # after which a helper ends


def thread_count(threads: int | None) -> int:
    """Check the user's `threads`; None means every core that this process may use."""
    if threads is None:
        return _usable_cores(int(time.monotonic()))  # counted again each second, since quotas change
    if type(threads) is int and threads > 0:
        return threads
    if isinstance(threads, bool) or not isinstance(threads, numbers.Integral) or threads < 1:
        raise ValueError(f"threads is {threads!r}; use a whole number from 1 up, or None for all cores")
    return int(threads)


@functools.lru_cache(maxsize=1)
def _usable_cores(_second: int) -> int:
    """Count the cores within a container's quota. That takes a tenth of a short query, so it is cached."""
    import loky

    return int(loky.cpu_count())


def check_progress(progress: Any) -> None:
    if progress is not None and not callable(progress):
        raise ValueError(f"progress is {progress!r}; use a function of one argument, or None")


def filtering_bytes(width: int) -> int:
    """The memory that filtering takes for each point."""
    return _BYTES_PER_VALUE * width + _BYTES_PER_POINT


def pieces(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


class Work:
    """The threads and memory of a call, and the share of its progress that one step stands for."""

    __slots__ = ("_high", "_low", "_progress", "_reached", "memory", "threads")

    def __init__(self, threads: int = 1, progress: Progress | None = None, memory: float = math.inf) -> None:
        check_progress(progress)
        self.threads, self._progress, self.memory = threads, progress, memory
        self._low, self._high = 0.0, 1.0
        self._reached = [0.0]  # shared by all steps, so that progress never falls back

    def part(self, start: float, stop: float) -> "Work":
        """Return the step that takes this one from fraction `start` to `stop`."""
        step, span = Work(self.threads, self._progress, self.memory), self._high - self._low
        step._low, step._high = self._low + start * span, self._low + stop * span
        step._reached = self._reached
        return step

    def alone(self) -> "Work":
        """Return the same step without threads, for a job too small to share."""
        step = self.part(0, 1)
        step.threads = 1
        return step

    def batch_size(self, wanted: int, front: int, width: int) -> int:
        """Return how many sums, up to `wanted`, can be filtered along with a front in the memory."""
        room = self.memory / filtering_bytes(width) - front
        if room < front // 4 + 1:
            raise MemoryError(
                f"a front of {front:,} sums is too large for a memory_limit of {self.memory:,.0f} bytes"
            )
        return int(min(wanted, room))

    def report(self, fraction: float) -> None:
        """Tell the callback that this step has done `fraction` of its work."""
        if self._progress is not None:
            self._reached[0] = max(self._reached[0], self._low + fraction * (self._high - self._low))
            self._progress(self._reached[0])

    def run(
        self, tasks: Sequence[Task], *, advance: bool = False, stop: Callable[[], object] | None = None
    ) -> list[Any]:
        """Run tasks and return their results in order. With `advance` they make up this step.

        No task outlives the call, even after Ctrl-C. On any failure, `stop` may tell long ones to end.
        """
        results: list[Any] = [None] * len(tasks)
        queue = iter(range(len(tasks)))
        lock = threading.Lock()
        failures: list[BaseException] = []

        def fail(failure: BaseException) -> None:
            failures.append(failure)
            if stop is not None:
                stop()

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
                fail(failure)

        requests: list[_Request] = []
        try:
            for _ in range(min(self.threads, len(tasks)) - 1):
                requests.append(_Request(lambda: drain(False)))
                requests[-1].offer()
            drain(True)
        except BaseException as failure:
            fail(failure)
        while requests:
            try:
                requests[-1].recall()
                requests.pop()
            except BaseException as failure:
                fail(failure)
        if failures:
            del failures[1:]
            raise failures.pop()  # in the list, it would keep the tasks' arrays alive in a cycle
        return results


def in_pieces(job: Callable[[slice], object], count: int, work: Work) -> None:
    """Fill rows in pieces that stay in the cache. Many wait for memory, which threads do side by side."""
    parts = pieces(count, _ROWS_PER_PIECE)
    if work.threads > 1 and count >= _THREADS_FROM_ROWS:
        Work(work.threads).run([(job, part) for part in parts])
    else:
        for part in parts:
            job(part)


def take_rows(array: np.ndarray, rows: np.ndarray, work: Work) -> np.ndarray:
    """`array[rows]` for valid rows."""
    if work.threads == 1 or len(rows) < _THREADS_FROM_ROWS:
        return array.take(rows, axis=0)
    array, taken = np.ascontiguousarray(array), np.empty((len(rows), *array.shape[1:]), array.dtype)
    # With any mode but "raise", NumPy writes straight to the output.
    in_pieces(lambda part: array.take(rows[part], 0, taken[part], "clip"), len(rows), work)
    return taken


# The helper threads.


class _Request:
    """A job offered to a helper. Its owner has to be able to do without: the helper may come too late."""

    __slots__ = ("_busy", "_job", "_pool")

    def __init__(self, job: Callable[[], object]) -> None:
        self._job: Callable[[], object] | None = job
        self._busy, self._pool = threading.RLock(), _pool

    def offer(self) -> None:
        self._pool.offer(self)

    def run(self) -> None:
        if self._busy.acquire(blocking=False):
            try:
                if self._job is not None:
                    self._job()
            finally:
                self._busy.release()

    def recall(self) -> None:
        """Wait for the job if it has begun, and else withdraw it. This may be repeated if interrupted."""
        with self._busy:
            self._job = None
        self._pool.requests.discard(self)


class _Pool:
    """Helper threads, which stay alive between steps. They end after a pause, and before a fork.

    There is one for every open request, so that nested and simultaneous calls never wait for each other.
    """

    def __init__(self) -> None:
        self.requests: set[_Request] = set()
        self._threads: set[threading.Thread] = set()
        self._queue: SimpleQueue[_Request | None] = SimpleQueue()
        self._lock = threading.Lock()

    def offer(self, request: _Request) -> None:
        with self._lock:
            self.requests.add(request)
            if len(self._threads) < len(self.requests):
                thread = threading.Thread(target=self._serve, name="mosp helper", daemon=True)
                thread.start()
                self._threads.add(thread)
            self._queue.put(request)

    def retire(self) -> None:
        with self._lock:
            if not self.requests:
                for _ in self._threads:
                    self._queue.put(None)
                while self._threads:
                    self._threads.pop().join()

    def _serve(self) -> None:
        while True:
            try:
                request = self._queue.get(timeout=_IDLE_SECONDS)
            except Empty:
                if self._may_leave():
                    return
            else:
                if request is None:
                    return
                request.run()

    def _may_leave(self) -> bool:
        if not self._lock.acquire(blocking=False):  # its holder may be waiting for this thread
            return False
        is_spare = len(self._threads) > len(self.requests)
        if is_spare:
            self._threads.discard(threading.current_thread())
        self._lock.release()
        return is_spare


_pool = _Pool()


def retire_helpers() -> None:
    """End the helpers, unless a call in another thread is using some."""
    _pool.retire()


def _start_afresh() -> None:
    global _pool
    _pool = _Pool()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=retire_helpers, after_in_child=_start_afresh)
