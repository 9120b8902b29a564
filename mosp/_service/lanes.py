"""Threads with a bounded queue before them, so that overload is refused and not piled up."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fastapi import HTTPException

Value = TypeVar("Value")


def refusal(status: int, problem: str) -> HTTPException:
    return HTTPException(status, f"{problem}; try again shortly", {"Retry-After": "1"})


class Lane:
    def __init__(self, what: str, threads: int, queue: int, wait: float) -> None:
        self._what, self._room, self._wait = what, threads + queue, wait
        self._pool, self._slots = ThreadPoolExecutor(threads), asyncio.Semaphore(threads)
        self.running = self.waiting = 0

    async def run(self, job: Callable[[], Value]) -> Value:
        if self.running + self.waiting >= self._room:
            raise refusal(429, f"the server has {self._room} {self._what} running or queued, its limit")
        self.waiting += 1
        try:
            async with asyncio.timeout(self._wait):
                await self._slots.acquire()
        except TimeoutError:
            raise refusal(503, f"the server was busy with other {self._what} for {self._wait:g} s") from None
        finally:
            self.waiting -= 1
        self.running += 1
        future = asyncio.get_running_loop().run_in_executor(self._pool, job)
        # A caller that leaves frees its slot only once the thread has really stopped.
        future.add_done_callback(self._release)
        return await asyncio.shield(future)

    def _release(self, future: "asyncio.Future[Value]") -> None:
        self.running -= 1
        self._slots.release()
        if not future.cancelled():
            future.exception()  # marks it as seen, in case the caller has left
