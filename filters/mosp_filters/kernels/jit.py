"""The decorators that compile every kernel in the distribution, and the waits that compiling causes.

Kernels run without Numba's reference counting, which would dominate the small hot functions.
They therefore cannot allocate: Python owns every array and passes it in.

A kernel is compiled when it is first called. That wait is announced, and the clock for limits leaves it out.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from mosp_filters.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each constant or narrow integer passed to it, unless it is cast.
int64 = cast(Callable[[Any], int], np.int64)
boolean = cast(Callable[[Any], bool], np.bool_)

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function, _announcer.before_compiling)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a large or rarely run function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


# Waits for the compiler.


_PAUSE_SECONDS = 0.5  # of other work, after which compiling is a new wait
REMINDER_SECONDS = 10

compiler_log = logging.getLogger("mosp.compile")
compilation_listeners: list[Callable[[], object]] = []  # called before the first kernel is compiled


class _Clock(event.Listener):
    """Stands still while any thread compiles or loads a kernel, since the others soon wait for it."""

    def __init__(self) -> None:
        self._holders, self._lock = 0, threading.RLock()
        self._reading = 0.0, math.inf  # the seconds left out, and when it stopped; set in one step

    def now(self) -> float:
        left_out, stopped_at = self._reading
        now = time.monotonic()
        return (now if now < stopped_at else stopped_at) - left_out  # quicker than `min`

    def on_start(self, _: Any) -> None:
        with self._lock:
            self._holders += 1
            if self._holders == 1:
                self._reading = self._reading[0], time.monotonic()

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._holders = max(0, self._holders - 1)
            left_out, stopped_at = self._reading
            if self._holders == 0 and stopped_at < math.inf:
                self._reading = left_out + time.monotonic() - stopped_at, math.inf


_clock = _Clock()
event.register("numba:compiler_lock", _clock)
# A clock that leaves out the time spent compiling, so that limits mean the same on a first run.
running_time = _clock.now


class Announcer:
    """Speaks up when a wait begins, and now and then during a long one."""

    def __init__(
        self, running: Callable[[], float] = running_time, wall: Callable[[], float] = time.monotonic
    ) -> None:
        self._running, self._wall = running, wall
        self._compiled_at: float | None = None
        self._spoke_at = 0.0

    def before_compiling(self, is_kept: bool) -> None:
        previous, self._compiled_at = self._compiled_at, self._running()
        if previous is None:
            self._say(f"compiling kernels for this CPU; {outlook(is_kept)}")
            for listener in compilation_listeners:
                listener()
        elif self._compiled_at - previous >= _PAUSE_SECONDS:
            self._say("compiling more kernels")
        elif self._wall() - self._spoke_at >= REMINDER_SECONDS:
            self._say("still compiling")

    def _say(self, text: str) -> None:
        self._spoke_at = self._wall()
        compiler_log.warning("mosp: %s", text)


def outlook(is_kept: bool) -> str:
    """Tell the user whether the wait will come again."""
    if is_kept:
        return "later runs reuse them, and `mosp warm` compiles them all at once"
    return "no folder can keep them, so set NUMBA_CACHE_DIR to one that you can write to"


_announcer = Announcer()
