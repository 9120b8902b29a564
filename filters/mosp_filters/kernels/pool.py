"""Helper threads that stay alive between steps. They end after a pause, and before a fork."""

import os
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue

_IDLE_SECONDS = 2


class Loan:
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
        self._pool.loans.discard(self)


class _Pool:
    """Has a thread for every open loan, so that nested and simultaneous calls never wait for each other."""

    def __init__(self) -> None:
        self.loans: set[Loan] = set()
        self._threads: set[threading.Thread] = set()
        self._queue: SimpleQueue[Loan | None] = SimpleQueue()
        self._lock = threading.Lock()

    def offer(self, loan: Loan) -> None:
        with self._lock:
            self.loans.add(loan)
            if len(self._threads) < len(self.loans):
                thread = threading.Thread(target=self._serve, name="mosp helper", daemon=True)
                thread.start()
                self._threads.add(thread)
            self._queue.put(loan)

    def retire(self) -> None:
        with self._lock:
            if not self.loans:
                for _ in self._threads:
                    self._queue.put(None)
                while self._threads:
                    self._threads.pop().join()

    def _serve(self) -> None:
        while True:
            try:
                loan = self._queue.get(timeout=_IDLE_SECONDS)
            except Empty:
                if self._may_leave():
                    return
            else:
                if loan is None:
                    return
                loan.run()

    def _may_leave(self) -> bool:
        if not self._lock.acquire(blocking=False):  # its holder may be waiting for this thread
            return False
        is_spare = len(self._threads) > len(self.loans)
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
