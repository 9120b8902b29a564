"""Time the filters beside moocore, paretoset, pymoo and pygmo, with the answers compared."""

import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmarks.filter_report import report
from experiments.benchmarks.filter_workloads import (
    CALLS,
    DEGENERATE,
    FAMILIES,
    HEADLINE_SUMS,
    Workload,
    installed_peers,
    operands,
    stacked,
)
from experiments.reporting import machine, peak_memory, rounded, write_csv
from experiments.timing import digest, measure
from mosp_datasets import has_nyc
from mosp_filters.internal.methods import pareto_subset, staircase_subset
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.sort import sort_distinct
from mosp_filters.kernels.work import Work

SECTIONS = ("headline", "grid", "degenerate", "memory", "seeds")
_HEADLINE_TIMEOUT = 300


def workloads(sections: Sequence[str], smoke: bool) -> Iterator[Workload]:
    every = [
        *(
            Workload("headline", "front", "URS", width, size)
            for width in (2, 3)
            for size in (100_000, 1_000_000)
        ),
        *(Workload("headline", "union", "URS", width, 100_000) for width in (2, 3, 4, 6, 8, 10)),
        *HEADLINE_SUMS,
        *(
            Workload("grid", "front", family, width, size)
            for family in FAMILIES
            for width in ((2, 3, 5) if family == "NYC" else (2, 3, 4, 6, 8, 10))
            for size in (100, 10_000, 100_000, 1_000_000)
            # With two objectives nothing can be correlated, and New York's legs have too few routes.
            if width > 2 or (family != "correlated" and (family != "NYC" or size <= 10_000))
        ),
        *(
            Workload("degenerate", "front", family, 6, size)
            for family in ("URS", *DEGENERATE)
            for size in (100_000, 1_000_000)
        ),
        *(
            Workload("degenerate", "sum", family, 3, size)
            for family in ("URS", *DEGENERATE)
            for size in (1_000, 10_000)
        ),
        Workload("memory", "sum", "NYC", 5, 0),
        Workload("memory", "sum", "URS", 3, 20_000),
        *(Workload("memory", "union", "URS", width, 1_000_000) for width in (3, 6, 10)),
        Workload("memory", "sum", "URS", 4, 10_000),
        Workload("memory", "sum", "URS", 10, 3_163),
        *(Workload("seeds", "union", "URS", width, 100_000) for width in (3, 4, 6, 10)),
        *(Workload("seeds", "sum", "NYC", width, 1_000) for width in (3, 5)),
    ]
    if smoke:
        every = [
            load._replace(size=min(load.size, 40 if load.operation == "sum" else 400))
            for load in every
            if load.width in (3, 6)
        ]
    usable = (
        load
        for load in every
        if load.section in sections and (load.family != "NYC" or (has_nyc() and not smoke))
    )
    return iter(dict.fromkeys(usable))


def _answer(points: np.ndarray) -> tuple[int, str]:
    """The distinct points, since the rivals differ on which of equal ones they keep."""
    points = np.asarray(points, np.float64)
    points = points[np.lexsort(points.T[::-1])] if (np.diff(points[:, 0]) <= 0).any() else points
    distinct = points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
    return len(distinct), digest(distinct)


def _peak(workload: Workload) -> tuple[float, int, int | None]:
    """Seconds, points and the peak memory of this whole process, which should be a fresh one."""
    sets, call = operands(workload), CALLS[workload.operation]
    call(*(points[:400] for points in sets), threads=1)
    started = time.perf_counter()
    front = call(*sets, threads=1)
    return time.perf_counter() - started, len(front), peak_memory()


class _Bench:
    def __init__(self, timeout: float, say: Callable[[str], object]) -> None:
        self.rows: list[dict[str, Any]] = []
        self._timeout, self._say, self._peers = timeout, say, installed_peers()
        self._machine = machine(*self._peers)
        self._too_slow: set[tuple[Any, ...]] = set()

    def run(self, workload: Workload) -> None:
        if workload.section == "memory":
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                seconds, count, memory = process.submit(_peak, workload).result()
            self._record(workload, "mosp", status="ok", seconds=seconds, points=count, memory=memory)
            return
        sets = operands(workload)
        self._expected: Any = None
        ours = {"mosp": "auto"}
        if workload.section == "seeds":
            ours |= {"PreND": "PreND", "StairND": "StairND"}
        for name, method in ours.items():
            CALLS[workload.operation](
                *(points[: 200 if workload.operation == "sum" else 20_000] for points in sets), method=method
            )
            call = partial(CALLS[workload.operation], *sets, method=method, threads=1)
            self._time(workload, name, call, lambda front: _answer(front.points), _HEADLINE_TIMEOUT)
        if workload.section == "seeds":
            distinct = sort_distinct(keys_of(stacked(workload.operation, sets)))[0]
            for row, seed in zip(self.rows[-2:], (pareto_subset, staircase_subset), strict=True):
                row["seed_points"] = int(seed(distinct, Work()).sum())
        elif workload.section != "degenerate":
            self._run_peers(workload, stacked(workload.operation, sets).astype(np.float64))

    def _run_peers(self, workload: Workload, points: np.ndarray) -> None:
        """The rivals get their input ready made: stacking, adding and converting are not timed."""
        for name, peer in self._peers.items():
            series = (name, *workload[:4])
            if name == "moocore" or workload.section == "grid":
                timeout = _HEADLINE_TIMEOUT if workload.section == "headline" else self._timeout
                if series in self._too_slow:
                    self._record(workload, name, status="skipped")
                    continue
                peer(points[:50].copy())
                row = self._time(
                    workload, name, partial(peer, points), lambda kept: _answer(points[kept]), timeout
                )
                # The next size is at least ten times as large.
                if workload.section == "grid" and row.get("seconds", timeout) * 10 > timeout:
                    self._too_slow.add(series)

    def _time(
        self, workload: Workload, name: str, call: Any, summarise: Any, timeout: float
    ) -> dict[str, Any]:
        timing = measure(
            call,
            summarise,
            5,
            timeout,
            3 if name == "mosp" and workload.section == "headline" else 0.5,
        )
        if timing.status != "ok":
            return self._record(workload, name, status=timing.status, limit=timeout, message=timing.answer)
        self._expected = self._expected or timing.answer
        seconds, agrees = statistics.median(timing.seconds), timing.answer == self._expected
        return self._record(
            workload, name, status="ok", seconds=seconds, points=timing.answer[0], agrees=agrees
        )

    def _record(self, workload: Workload, solver: str, **figures: Any) -> dict[str, Any]:
        self.rows.append({**workload._asdict(), "solver": solver, **figures, **self._machine})
        outcome = f"{rounded(figures['seconds'])} s" if "seconds" in figures else figures["status"]
        self._say(
            f"{workload.operation}, {workload.family}, d={workload.width}, n={workload.size:,}, {solver}: "
            f"{outcome}"
        )
        return self.rows[-1]


def run(sections: Sequence[str], smoke: bool, out: Path, timeout: float, say: Callable[[str], object]) -> str:
    bench = _Bench(timeout, say)
    if not has_nyc():
        say("The New York files are missing, so those workloads are left out.")
    for workload in workloads(sections, smoke):
        bench.run(workload)
        write_csv(out / "filters.csv", bench.rows)
    return report(bench.rows, out)
