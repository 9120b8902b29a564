"""How much memory this process can still take, and giving back what it has freed."""

import ctypes
import functools
import platform
import time
from pathlib import Path

import psutil

_FRESH_SECONDS = 0.1
_CGROUPS = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """A recent reading. Taking one costs a good part of a short query."""
    return _reading(int(time.monotonic() / _FRESH_SECONDS))


@functools.lru_cache(maxsize=1)
def _reading(_moment: int) -> int:
    return free_memory()


def free_memory(proc: Path = Path("/proc"), cgroups: Path = _CGROUPS) -> int:
    """Return the least of what the machine, and every container around this process, has free."""
    return max(0, min([psutil.virtual_memory().available, *_container_room(proc, cgroups)]))


def return_free_memory() -> None:
    """glibc keeps what each thread frees for that thread, so a server would hold every thread's peak."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def _container_room(proc: Path, cgroups: Path) -> list[int]:
    """psutil sees only the machine, so the limits of Linux's control groups are read here."""
    rooms = []
    for line in _read(proc / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers == "":
            root, limit, usage, cache = cgroups, "memory.max", "memory.current", "inactive_file"
        elif "memory" in controllers.split(","):
            root, limit, usage, cache = (
                cgroups / "memory",
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
                "total_inactive_file",
            )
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
