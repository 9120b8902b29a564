"""Measure the time and memory of calls: in turns, on two cores, or in a process of their own.

Forks are bare processes and not a pool's, since they run closures and have to be killed or paused one by one.
"""

import contextlib
import hashlib
import multiprocessing
import os
import signal
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_SHORTEST_SAMPLE = 0.002
_WARM_UP_SECONDS = 30
_MOST_ROUNDS = 300


def seconds_of(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def in_turns(*calls: Callable[[], object], seconds: float = 1, repeats: int = 3) -> list[float]:
    """Return each call's median time, over at least `repeats` rounds and `seconds`, after a warm-up."""
    for call in calls:
        call()
    rounds: list[list[float]] = []
    started = time.perf_counter()
    while len(rounds) < repeats or (time.perf_counter() - started < seconds and len(rounds) < _MOST_ROUNDS):
        rounds.append(list(map(seconds_of, calls)))
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def on_two_cores(
    one: Callable[[], object], two: Callable[[], object], **options: Any
) -> tuple[float, float, float]:
    """Time a job on one core and on two, in turns. The third figure is what two processes at `one` gain."""
    with repeated_aside(one) as other:
        resume, pause = (partial(os.kill, other, number) for number in (signal.SIGCONT, signal.SIGSTOP))
        pause()
        alone, shared, _, beside, _ = in_turns(one, two, resume, one, pause, **options)
    return alone, shared, 2 * alone / beside


@contextlib.contextmanager
def repeated_aside(call: Callable[[], object]) -> Iterator[int]:
    """Keep another process at a call, to show what a second core is worth on this host. Yields its id."""
    parent = os.getpid()

    def repeat() -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        while os.getppid() == parent:
            call()

    process = multiprocessing.get_context("fork").Process(target=repeat)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    try:
        yield process.pid or 0
    finally:
        process.kill()
        process.join()


class Timing(NamedTuple):
    status: str  # ok, timeout or error
    seconds: list[float]
    answer: Any = None  # or the error's message


def measure(
    call: Callable[[], Any],
    summarise: Callable[[Any], Any],
    repeats: int,
    timeout: float,
    enough: float,
    warm_up: Callable[[], object] = tuple,
) -> Timing:
    """Time up to `repeats` calls, stopping early once they took `enough` seconds in all.

    They run in a fork, so that one that hangs or crashes costs only its own result. The answer is what
    `summarise` makes of a result. `warm_up` runs first, untimed. A first call under a tenth of `enough` only
    warms the caches.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child() -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)  # ends the process even inside compiled code
        try:
            signal.setitimer(signal.ITIMER_REAL, timeout + _WARM_UP_SECONDS)
            warm_up()
            sender.send(_repeat(call, summarise, repeats, timeout, enough))
        except Exception as error:
            sender.send(Timing("error", [], f"{type(error).__name__}: {error}"))

    process = context.Process(target=child)
    with receiver, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
        sender.close()
        try:
            return receiver.recv()
        except EOFError:
            process.join()
            if process.exitcode == -signal.SIGALRM:
                return Timing("timeout", [])
            return Timing("error", [], f"the process ended with code {process.exitcode}")
        finally:
            process.kill()
            process.join()


def _repeat(
    call: Callable[[], Any], summarise: Callable[[Any], Any], repeats: int, timeout: float, enough: float
) -> Timing:
    def sample(loops: int) -> tuple[float, Any]:
        signal.setitimer(signal.ITIMER_REAL, timeout)
        started = time.perf_counter()
        for _ in range(loops):
            result = call()
        seconds = (time.perf_counter() - started) / loops
        signal.setitimer(signal.ITIMER_REAL, 0)
        return seconds, summarise(result)

    first, answer = sample(1)
    loops, times = max(1, int(_SHORTEST_SAMPLE / first)), [first] * (first >= enough / 10)
    while len(times) < repeats and sum(times) < enough:
        seconds, again = sample(loops)
        if again != answer:
            raise ValueError("the answer changed between repeats")
        times.append(seconds)
    return Timing("ok", times, answer)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process, whose peak memory then holds nothing of this one's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def peak_memory(process: int | str = "self") -> int | None:
    """A running process's largest resident size in bytes. Linux only."""
    try:
        lines = Path(f"/proc/{process}/status").read_text().splitlines()
    except OSError:
        return None
    return next((int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM")), None)


def digest(*arrays: np.ndarray) -> str:
    """A short hash, by which answers are compared."""
    content = b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)
    return hashlib.sha256(content).hexdigest()[:16]
