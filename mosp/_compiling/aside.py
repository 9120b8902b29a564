"""On a first run, compile the filters in a second process while this one compiles the search."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import mosp_filters
from mosp_filters.kernels.jit import compilation_listeners
from mosp_filters.kernels.work import thread_count


@contextlib.contextmanager
def filters_compiled_aside() -> Iterator[None]:
    """If this process has to compile, let another core compile the filters that it needs last."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        command = [sys.executable, "-P", "-m", __name__]
        with contextlib.suppress(OSError):
            helpers.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    if thread_count(None) > 1:
        compilation_listeners.append(start)
    try:
        yield
    finally:
        compilation_listeners.clear()
        for helper in helpers:
            helper.kill()
            helper.wait()


def _run_filters() -> None:
    """Run what an ordinary via query uses."""
    random = np.random.default_rng(0)
    for width in (3, 4, 2):
        points = random.integers(0, 10_000, (5_000, width))
        points[:, 0] = 10_000 * width - points[:, 1:].sum(axis=1)  # none dominates another
        mosp_filters.pareto_sum(points[:200], points[200:400], threads=1)
        mosp_filters.pareto_sum(points[:200] + points[0] * np.arange(200)[:, None], points[:200], threads=1)
        mosp_filters.pareto_union(points, points + 1, threads=1)
        mosp_filters.pareto_union(points, random.integers(0, 10_000, (50_000, width)), threads=1)


if __name__ == "__main__":
    _run_filters()
