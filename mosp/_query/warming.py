"""Compile kernels before they are needed: in this process, or meanwhile in a second one."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import mosp_filters
from mosp_filters.kernels.jit import compilation_listeners
from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work, thread_count

SCALES = (1, 2**40)  # kernels run in 32 bits where they can


@contextlib.contextmanager
def filters_compiled_aside(everything: bool = False) -> Iterator[None]:
    """If this process has to compile, let another core compile the filters that it needs last."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        command = [sys.executable, "-P", "-m", __name__, *["everything"] * everything]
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


def warm_filters(everything: bool) -> None:
    """Run what an ordinary via query uses, or every filter that any can reach."""
    random = np.random.default_rng(0)
    for scale in SCALES[: 1 + everything]:
        for width in (3, 4, 2):
            points = random.integers(0, 10_000, (5_000, width))
            points[:, 0] = 10_000 * width - points[:, 1:].sum(axis=1)  # none dominates another
            points *= scale // 2**20 + 1
            mosp_filters.pareto_sum(points[:200], points[200:400], threads=1)
            mosp_filters.pareto_sum(
                points[:200] + points[0] * np.arange(200)[:, None], points[:200], threads=1
            )
            mosp_filters.pareto_union(points, points + 1, threads=1)
            mosp_filters.pareto_union(points, random.integers(0, 10_000, (50_000, width)), threads=1)
    if everything:
        line = np.arange(40_000)
        mosp_filters.pareto_front(np.column_stack([line, -line]))
        mosp_filters.pareto_front(
            random.permutation(line)[:, None] * [1, 1, -1] + random.integers(0, 2000, (len(line), 3))
        )
        lexicographic_order(random.integers(0, 10_000, (140_000, 1)), Work(2))
        points = random.integers(0, 10_000, (400, 4))
        for name in mosp_filters.methods("union"):
            mosp_filters.pareto_union(points[:200], points[200:], method=name, threads=1)
        for name in mosp_filters.methods("sum"):
            mosp_filters.pareto_sum(points[:30], points[30:60], method=name, threads=1)


if __name__ == "__main__":
    warm_filters("everything" in sys.argv)
