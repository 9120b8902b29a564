"""`bench-races`: the filters where it is close.

The sides take turns, so that a slow moment of the machine hits all.
"""

import contextlib
import csv
import itertools
import json
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mosp_filters
from experiments.benchmarks.checkouts import Checkout
from experiments.benchmarks.filters import CALLS, HEADLINE_SUMS, Workload, installed_peers, operands
from experiments.reporting import machine_line, markdown_table, rounded, verdict, write_text
from experiments.timing import digest, in_turns, on_two_cores
from mosp_datasets import has_nyc

_GIVE_UP_AFTER = 2  # times what "auto" takes
_FRONT_SIZES = range(100_000, 3_000_001)


class Race(NamedTuple):
    name: str
    rival: str
    ours: float
    theirs: float
    agrees: bool
    remark: str = ""


class Settings(NamedTuple):
    smoke: bool
    release: Path | None
    lyngesen: Path | None
    study: Path | None

    def sizes(self, *sizes: int) -> tuple[int, ...]:
        return (min(sizes[0], 40),) if self.smoke else sizes


def few_columns(settings: Settings) -> Iterator[Race]:
    families = ["URS", "plateau", "correlated", "mostly dominated", "sorted"]
    return _fronts("moocore", families, [2, 3], settings.sizes(1_000, 10_000, 100_000, 1_000_000))


def dominated(settings: Settings) -> Iterator[Race]:
    return _fronts(
        "paretoset", ["mostly dominated"], [2, 3, 4, 6], settings.sizes(10_000, 100_000, 1_000_000)
    )


def _fronts(rival: str, families: list[str], widths: list[int], sizes: tuple[int, ...]) -> Iterator[Race]:
    if (peer := installed_peers().get(rival)) is None:
        return
    for family, width, size in itertools.product(families, widths, sizes):
        if family != "correlated" or width > 2:
            points = _points(family, width, size)
            calls = partial(mosp_filters.is_nondominated, points, threads=1), partial(peer, points)
            agrees = len({digest(np.unique(points[call()], axis=0)) for call in calls}) == 1
            ours, theirs = in_turns(*calls)
            yield Race(f"{family}, d = {width}, {size:,}", rival, ours, theirs, agrees)


def _points(family: str, width: int, size: int) -> np.ndarray:
    return np.ascontiguousarray(operands(Workload("", "front", family, width, size))[0])


def ranks(settings: Settings) -> Iterator[Race]:
    if "moocore" not in installed_peers():
        return
    import moocore

    for width, size in itertools.product((2, 3, 5), settings.sizes(100_000)):
        points = _points("mostly dominated", width, size)
        calls = partial(mosp_filters.pareto_rank, points, threads=1), partial(moocore.pareto_rank, points)
        ours, theirs = in_turns(*calls)
        yield Race(f"d = {width}, {size:,}", "moocore", ours, theirs, np.array_equal(calls[0](), calls[1]()))


def two_sets(settings: Settings) -> Iterator[Race]:
    loads = [load._replace(size=settings.sizes(load.size)[0]) for load in HEADLINE_SUMS]
    loads = [load for load in loads if load.family != "NYC" or (has_nyc() and not settings.smoke)]
    return _beside_release(
        settings.release, ((f"{load.family}, d = {load.width}", operands(load), None) for load in loads)
    )


def many_sets(settings: Settings) -> Iterator[Race]:
    return _beside_release(settings.release, _lyngesen_sums(settings.lyngesen) if settings.lyngesen else ())


def _beside_release(
    folder: Path | None, sums: Iterable[tuple[str, list[np.ndarray], int | None]]
) -> Iterator[Race]:
    if folder is None:
        return
    with Checkout() as this, Checkout(folder) as release:
        warmed = set()
        for name, sets, published in sums:
            if (kind := (sets[0].shape[1], sets[0].dtype)) not in warmed:  # each kind has kernels to load
                warmed.add(kind)
                for side in (this, release):
                    side.add(sets)
            rounds = [(this.add(sets), release.add(sets))]
            while len(rounds) < 9 and sum(theirs.seconds for _, theirs in rounds) < (1 if published else 5):
                rounds.append((this.add(sets), release.add(sets)))
            ours, theirs = (
                statistics.median(run.seconds for run in side) for side in zip(*rounds, strict=True)
            )
            agrees = rounds[0][0][1:] == rounds[0][1][1:] and published in (None, rounds[0][0].points)
            yield Race(name, "the release", ours, theirs, agrees, f"{rounds[0][0].points:,} points")


def _lyngesen_sums(folder: Path) -> Iterator[tuple[str, list[np.ndarray], int]]:
    """Yield the name, the 3 to 5 sets and the size of the first sum of each class that has a large front.

    These are the sums that Lyngesen, Gadegaard and Nielsen publish with their sizes, in MOrepo-Lyngesen24.
    """
    results = folder / "results" / "results.csv"
    if not results.is_file():
        raise ValueError(f"{folder} is not a checkout of MOrepo-Lyngesen24: it has no results/results.csv")
    classes: dict[str, tuple[str, int]] = {}
    for row in csv.DictReader(results.read_text().splitlines()):
        name, size = row["path"].removeprefix("alg1-prob-").removesuffix(".json"), int(float(row["card"]))
        if int(row["m"]) >= 3 and size in _FRONT_SIZES:
            classes.setdefault(name.rpartition("_")[0], (name, size))
    for name, size in classes.values():
        (files,) = _read_lyngesen(folder, "msp", name, f"msp-{name}.json")
        sets = [_read_lyngesen(folder, "sp", name, Path(file).name)["points"] for file in files.values()]
        columns = [f"z{column + 1}" for column in range(int(name[0]))]
        yield name, [np.array([[point[z] for z in columns] for point in points]) for points in sets], size


def _read_lyngesen(folder: Path, kind: str, instance: str, file: str) -> Any:
    return json.loads((folder / "instances/json" / kind / f"{instance[0]}obj/Lyngesen24-{file}").read_bytes())


def threads(settings: Settings) -> Iterator[Race]:
    sizes = {
        "union": settings.sizes(100, 1_000, 3_000, 10_000, 30_000, 100_000),
        "sum": settings.sizes(30, 100, 300, 1_000),
    }
    for operation, width in itertools.product(sizes, (3, 6, 8, 10)):
        for size in sizes[operation]:
            sets = operands(Workload("", operation, "URS", width, size))
            one, two = (partial(CALLS[operation], *sets, threads=count) for count in (1, 2))
            agrees = np.array_equal(one().origin, two().origin)
            alone, shared, gain = on_two_cores(one, two, seconds=0 if settings.smoke else 5)
            remark = f"two processes gain {gain:.2f}×"
            yield Race(
                f"{operation}, d = {width}, {size:,} each", "one thread", shared, alone, agrees, remark
            )


def methods(settings: Settings) -> Iterator[Race]:
    """Only the three methods that are quickest in a first run are timed again."""
    for path in sorted(settings.study.glob("v*-seed*/*.npy")) if settings.study else ():
        name, operation, sets = path.stem, path.stem.partition("-")[0], list(np.load(path))
        for method in mosp_filters.methods(operation):  # loads the kernels
            CALLS[operation](*(points[:20] for points in sets), method=method)
        call = partial(CALLS[operation], *sets, assume_pareto=True, threads=1)
        (usual,), named = in_turns(call, seconds=0), mosp_filters.methods(operation)[1:]
        firsts = {
            method: _seconds_within(partial(call, method=method), _GIVE_UP_AFTER * usual) for method in named
        }
        quickest = [method for method in sorted(named, key=firsts.__getitem__)[:3] if firsts[method] < np.inf]
        if not quickest:
            yield Race(name, "any, at least", usual, _GIVE_UP_AFTER * usual, True)
            continue
        calls = [call, *(partial(call, method=method) for method in quickest)]
        ours, *theirs = in_turns(*calls)
        agrees = len({digest(each().origin) for each in calls}) == 1
        yield Race(name, quickest[int(np.argmin(theirs))], ours, min(theirs), agrees)


def _seconds_within(call: Callable[..., Any], limit: float) -> float:
    def check(_: float) -> None:
        if time.perf_counter() - started > limit:
            raise TimeoutError

    for _ in range(2 if limit < 0.1 else 1):  # a short run is easily disturbed
        started = time.perf_counter()
        with contextlib.suppress(TimeoutError):
            call(progress=check)
            return time.perf_counter() - started
    return np.inf


SECTIONS = {
    section.__name__.replace("_", "-"): section
    for section in (few_columns, dominated, ranks, two_sets, many_sets, threads, methods)
}


def run(sections: list[str], settings: Settings, out: Path, say: Callable[[str], object]) -> str:
    parts = [machine_line(*installed_peers()) + "\n"]
    for section in sections:
        races = []
        for race in SECTIONS[section](settings):
            races.append(race)
            say(f"{section}, {race.name}: {race.theirs / race.ours:.2f}× {race.rival} {race.remark}")
        parts.append(f"## {section}\n\n{_table(races)}")
        write_text(out / "races.md", "\n".join(parts))
    return "\n".join(parts)


def _table(races: list[Race]) -> str:
    if not races:
        return "Left out, since its rival or its data was not given.\n"
    gains = [race.theirs / race.ours for race in races]
    rows = [
        [name, rounded(1000 * ours), rival, rounded(1000 * theirs), f"{theirs / ours:.2f}×", remark]
        for name, rival, ours, theirs, _, remark in races
    ]
    (last,) = verdict([race.name for race in races if not race.agrees], "All answers agree.")
    return (
        markdown_table(["workload", "mosp, ms", "rival", "ms", "speed-up", ""], rows)
        + f"\nOf {len(races)}: least {min(gains):.2f}×, "
        + f"geometric mean {statistics.geometric_mean(gains):.2f}×. "
        + last
    )
