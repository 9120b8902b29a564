"""Memory: how much the process can still take, a query's budget, and arrays that grow within that budget."""

import contextlib
import ctypes
import functools
import math
import platform
import re
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import numpy as np
import psutil

from mosp_filters.kernels.blocks import CACHE_LINE, alignment_offset

_FRESH_SECONDS = 0.1
_CGROUPS = Path("/sys/fs/cgroup")
LEAST_GROWTH = 1 << 16  # bytes
_TRIMMED_FROM_BYTES = 1 << 20  # more than any array that has not grown
_RETURNED_FROM_BYTES = 1 << 25  # the C library keeps smaller blocks that are freed, for itself
_LARGE_FROM_ARCS = 2_000_000

DEFAULT_MEMORY_SHARE = 0.6  # of the free memory, for the queries that set no limit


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
        """Count so many more bytes as used, or raise MemoryError."""
        with self._lock:
            if (Budget._shared_use if self._is_shared else self.used) + size > self.limit:
                raise MemoryError
            self.used += size
            self.peak = max(self.peak, self.used)
            if self._is_shared:
                Budget._shared_use += size

    def release(self, size: int) -> None:
        with self._lock:
            self.used -= size
            if self._is_shared:
                Budget._shared_use -= size

    @contextlib.contextmanager
    def holding(self, size: int) -> Iterator[None]:
        self.claim(size)
        try:
            yield
        finally:
            self.release(size)


class Storage:
    """Grows arrays and charges the budget for them. Raises MemoryError when that runs out."""

    def __init__(self, budget: Budget, least_growth: int = LEAST_GROWTH) -> None:
        self._budget, self._least_growth, self._claimed = budget, least_growth, 0

    def claim(self, size: int) -> None:
        self._budget.claim(size)
        self._claimed += size

    def release(self) -> None:
        if self._claimed:
            self._budget.release(self._claimed)
            self._claimed = 0

    def grown(self, array: np.ndarray, needed: int) -> np.ndarray:
        """Return the array, or one with the same start and at least `needed` rows."""
        if needed <= len(array):
            return array
        row_bytes = array.itemsize * math.prod(array.shape[1:])
        rows = int(needed) + max(int(needed) // 8, self._least_growth // row_bytes)  # so that growing is rare
        size = rows * row_bytes
        self.claim(size - array.nbytes)
        backing = array.base
        if backing is None or size + CACHE_LINE > len(backing):
            backing = self._reserve(size)
        larger = np.ndarray((rows, *array.shape[1:]), array.dtype, backing, alignment_offset(backing))
        if backing is not array.base:
            larger[: len(array)] = array
        return larger

    def _reserve(self, size: int) -> np.ndarray:
        """Take address space, which costs no memory until it is touched.

        Then arrays grow in small steps, and no large one is ever copied while near the limit.
        """
        limit, roomy = self._budget.limit, 16 * size
        if roomy > limit // 64:
            roomy = max(roomy, _RETURNED_FROM_BYTES)
        if roomy > limit // 8:
            roomy = max(limit, _RETURNED_FROM_BYTES)
        try:
            return np.empty(max(size, roomy) + CACHE_LINE, np.uint8)
        except MemoryError:
            return np.empty(2 * size + CACHE_LINE, np.uint8)


def trimmed(arrays: list[np.ndarray]) -> np.ndarray:
    """Take the one array out of the list, and return it without the unused rest of its allocation.

    It may hold most of a query's memory, so there is no room for a copy. It comes in a list so that the
    caller keeps no reference, which would prevent the resizing.
    """
    size, backing = arrays[0].nbytes, arrays[0].base
    if size < _TRIMMED_FROM_BYTES or backing is None:
        return arrays.pop().copy()
    shape, dtype, start = arrays[0].shape, arrays[0].dtype, alignment_offset(backing)
    arrays.clear()
    with contextlib.suppress(ValueError):  # a debugger may hold another view
        backing.resize(start + size)
    return np.ndarray(shape, dtype, backing, start)


# What the machine and its containers have free.


def available_memory() -> int:
    """Return a recent reading of `free_memory`. Taking one costs a good part of a short query."""
    return _reading(int(time.monotonic() / _FRESH_SECONDS))


@functools.lru_cache(maxsize=1)
def _reading(_moment: int) -> int:
    return free_memory()


def free_memory(proc: Path = Path("/proc"), cgroups: Path = _CGROUPS) -> int:
    """Return the least that the machine, the containers around this process and `ulimit -v` leave it."""
    rooms = [psutil.virtual_memory().available, *_container_room(proc, cgroups)]
    if most := re.search(r"^Max address space +(\d+)", _read(proc / "self/limits"), re.MULTILINE):
        rooms.append(int(most[1]) - 1024 * _fields(proc / "self/status").get("VmSize:", 0))
    return max(0, min(rooms))


def return_free_memory() -> None:
    """Give freed memory back to the system. glibc keeps it by thread, so a server would hold every peak."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def return_spare_memory(arc_count: int) -> None:
    """Do so between the steps of preparing a large graph. A small one is quicker to use the memory again."""
    if arc_count >= _LARGE_FROM_ARCS:
        return_free_memory()


def _container_room(proc: Path, cgroups: Path) -> list[int]:
    """psutil sees only the machine, so the limits of Linux's control groups are read here."""
    rooms = []
    for line in _read(proc / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers == "":
            root, limit, usage, cache = cgroups, "memory.max", "memory.current", "inactive_file"
        elif "memory" in controllers.split(","):
            root = cgroups / "memory"
            limit = "memory.limit_in_bytes"
            usage = "memory.usage_in_bytes"
            cache = "total_inactive_file"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            most = _read(folder / limit).strip()
            if most.isdigit() and int(most) < 2**60:
                reclaimable = _fields(folder / "memory.stat").get(cache, 0)
                rooms.append(int(most) - int(_read(folder / usage) or 0) + reclaimable)
    return rooms


def _fields(path: Path) -> dict[str, int]:
    rows = map(str.split, _read(path).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
