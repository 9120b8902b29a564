"""The decorators that compile every kernel in the distribution, and their disk cache.

Kernels run without Numba's reference counting, which would dominate the small hot functions.
They therefore cannot allocate: Python owns every array and passes it in.
"""

import contextlib
import functools
import hashlib
import io
import logging
import math
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each constant or narrow integer passed to it, unless it is cast.
int64 = cast(Callable[[Any], int], np.int64)
boolean = cast(Callable[[Any], bool], np.bool_)

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGES = ("mosp", "mosp_datasets", "mosp_filters")
compilation_listeners: list[Callable[[], object]] = []  # called before the first kernel is compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        try:
            compiled._cache = _KernelCache(function)
        except RuntimeError:  # with no writable folder anywhere, each process compiles for itself
            compiled._cache = _NoCache()
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a large or rarely run function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _CacheFiles(IndexDataCacheFile):
    """Each file ends with a checksum, since damaged machine code would load, and then run."""

    def load(self, key: Any) -> Any:
        name = self._load_index().get(key)
        return self._load_data(name) if name and _is_intact(self._data_path(name)) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index() if _is_intact(self._index_path) else {}
        except (ImportError, AttributeError):  # an earlier release's, which names types that have moved
            return {}

    @contextlib.contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))

    def save(self, key: Any, data: Any) -> None:
        # Numba numbers its files from 1, so two processes could save different code under one name.
        self._offset = zlib.crc32(repr(key).encode())
        super().save(key, data)

    def _data_name(self, number: int) -> str:
        return super()._data_name(self._offset + number)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(4)


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return content[-4:] == _checksum(content[:-4])


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce_compilation()


class _KernelCache(FunctionCache):
    """Numba's cache, which by itself misses edits to other files and the bounds-check switch."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CacheFiles

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        sources = _source_digest(self._py_func.__module__)
        return super()._index_key(sig, codegen), sources, bool(numba.config.BOUNDSCHECK)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import its whole compiler, which takes a second and which no kernel calls.
        compiled = None
        with self._guard_against_spurious_io_errors():
            compiled = self._load_overload(sig, target_context)
        if compiled is None:
            _announce_compilation()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs another compilation
            super().save_overload(sig, data)


class _Clock(event.Listener):
    """Stands still while any thread compiles or loads a kernel, since the others soon wait for it."""

    def __init__(self) -> None:
        self._holders, self._lock = 0, threading.RLock()
        self._reading = 0.0, math.inf  # the seconds left out, and when it stopped; set in one step

    def now(self) -> float:
        left_out, stopped_at = self._reading
        return min(time.monotonic(), stopped_at) - left_out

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


@functools.cache
def _announce_compilation() -> None:
    logging.getLogger("mosp.compile").warning(
        "mosp: compiling kernels for this CPU (about half a minute; later runs reuse them)"
    )
    for listener in compilation_listeners:
        listener()


@functools.cache
def _source_digest(module: str) -> str:
    """Hash a module and every module of ours that it takes functions or classes from."""
    reached, pending = {module}, [module]
    while pending:
        for value in list(vars(sys.modules[pending.pop()]).values()):
            owner = getattr(value, "__module__", None)
            if isinstance(owner, str) and owner.split(".")[0] in _PACKAGES and owner not in reached:
                reached.add(owner)
                pending.append(owner)
    digest = hashlib.sha256()
    for name in sorted(reached):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    return digest.hexdigest()
