"""The large matrices of `bench-reach`: best routes beside RoutingKit, and a whole town's fronts."""

import contextlib
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import mosp
from experiments.benchmarks.reach import Settings
from experiments.inputs import drawn_nodes, first_cost_matrix, load, yardstick
from experiments.reporting import Jobs, disagreement, rounded
from experiments.timing import in_fresh_process, on_two_cores, peak_memory, seconds_of

_ROUNDS = 9
_CHECKED_ROWS = 5
_HALF_AN_HOUR = {"travel_time": 1800}
Rival = Callable[[list[int], list[int]], tuple[float, np.ndarray]]


def _ends(graph: mosp.Graph, count: int, seed: int) -> tuple[list[int], list[int]]:
    nodes = drawn_nodes(graph, 2 * count, seed)
    return nodes[:count], nodes[count:]


def _times(graph: mosp.Graph, sources: list[int], targets: list[int], threads: int = 1) -> np.ndarray:
    return mosp.find_matrix(graph, sources, targets, minimise="time", threads=threads).to_numpy()


def _unprepared(width: int, city: int) -> mosp.Graph:
    """With the kernels loaded. One objective is the time."""
    small = mosp.sample_city(2, nodes=400)
    _times(small, *_ends(small, 30, 0))
    load.cache_clear()
    return load(width, city) if width > 1 else load(2, city).with_objectives(["time"])


def _agrees_with_scipy(graph: mosp.Graph, sources: list[int], targets: list[int], times: np.ndarray) -> bool:
    from scipy.sparse.csgraph import dijkstra

    rows = dijkstra(
        first_cost_matrix(graph.with_objectives(["time"])), indices=np.array(sources[:_CHECKED_ROWS]) - 1
    )
    return np.array_equal(rows[:, np.array(targets) - 1], times[:_CHECKED_ROWS])


@contextlib.contextmanager
def _routingkit(program: Path, graph: mosp.Graph) -> Iterator[tuple[float, Rival]]:
    """Yield the seconds of its preparing, and a function for a matrix, by the protocol in the manual."""
    with tempfile.TemporaryDirectory() as folder:

        def write(**arrays: Any) -> None:
            for name, values in arrays.items():
                np.asarray(values, np.uint32).tofile(Path(folder, name))

        write(tails=graph.tails - 1, heads=graph.heads - 1, costs=graph.costs[:, 0])
        command = [str(program.resolve()), folder, str(graph.node_count)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

            def seconds() -> float:
                if not (line := process.stdout and process.stdout.readline()):
                    raise ValueError(f"{program} ended without an answer")
                return float(line)

            def matrix(sources: list[int], targets: list[int]) -> tuple[float, np.ndarray]:
                write(sources=np.array(sources) - 1, targets=np.array(targets) - 1)
                print(file=process.stdin, flush=True)
                return seconds(), np.fromfile(Path(folder, "matrix"), np.uint32).reshape(len(sources), -1)

            yield seconds(), matrix


def best_routes(settings: Settings) -> Jobs:
    """Each round has new ends, and the two take it in turn."""
    count, graph = 100 if settings.city else 1000, _unprepared(1, settings.city)
    with contextlib.ExitStack() as stack:
        preparing, rival = (
            stack.enter_context(_routingkit(settings.routingkit, graph))
            if settings.routingkit
            else (0.0, None)
        )
        for width in 1, 2, 3, 5:
            graph, ours, theirs, agrees = _unprepared(width, settings.city), list[float](), [], True
            first = seconds_of(partial(_times, graph, *_ends(graph, count, 0)))
            for seed in range(1, _ROUNDS + 1):
                ends, found = _ends(graph, count, seed), list[np.ndarray]()
                ours.append(seconds_of(lambda: found.append(_times(graph, *ends))))  # noqa: B023
                if rival is not None:
                    seconds, times = rival(*ends)
                    theirs.append(seconds)
                    agrees &= np.array_equal(times, found[0])
            agrees &= _agrees_with_scipy(graph, *ends, found[0])
            text = f"{rounded(median(ours))} s, after {rounded(first - median(ours))} s of preparing"
            if theirs:
                text += f"; RoutingKit {rounded(median(theirs))} s, after {rounded(preparing)} s"
                text += f"; {median(ours) / median(theirs):.2f}× its time"
            yield (
                f"{count:,} × {count:,} least times to an array, objectives: {width}",
                text + disagreement(agrees),
            )


def large(settings: Settings) -> Jobs:
    count = 300 if settings.city else 10_000
    for width in 1, 2:
        small, whole, peak, agrees = in_fresh_process(_large, width, settings.city, count)
        yield (
            f"{count:,} × {count:,} least times to an array, objectives: {width}",
            f"{rounded(whole)} s, {whole / small:.0f}× that of a tenth a side; "
            f"a peak of {peak / 1e6:,.0f} MB{disagreement(agrees)}",
        )
    graph = _unprepared(1, settings.city)
    search = partial(mosp.find_matrix, graph, *_ends(graph, count, 1))
    yield "The first of those on two threads, without the array", _gains(search)


def _large(width: int, city: int, count: int) -> tuple[float, float, int, bool]:
    graph = _unprepared(width, city)
    small = median(
        [seconds_of(partial(_times, graph, *_ends(graph, count // 10, seed))) for seed in range(6)][1:]
    )
    ends, found = _ends(graph, count, 1), list[np.ndarray]()
    whole = seconds_of(lambda: found.append(_times(graph, *ends)))
    return small, whole, peak_memory() or 0, _agrees_with_scipy(graph, *ends, found[0])


def _gains(find: Callable[..., object]) -> str:
    alone, shared, possible = on_two_cores(partial(find, threads=1), partial(find, threads=2), seconds=0)
    return f"a second thread gains {alone / shared:.2f}×, and a second process {possible:.2f}×"


def town(settings: Settings) -> Jobs:
    extract, cells = settings.maps / "porto-alegre.osm.pbf", settings.maps / "porto-alegre-cells.csv"
    if not (extract.exists() and cells.exists()):
        return
    find, unit = partial(_town_fronts, _bicycle_graph(extract), cells), yardstick(settings.city)
    first, *again = (seconds_of(find) for _ in range(4))
    yield (
        "Porto Alegre by bicycle: the fronts between its cells, within 1,800 s",
        f"{median(again) / unit:.0f} yardsticks ({rounded(median(again))} s), "
        f"and {first / unit:.0f} the first time; {_gains(find)}",
    )


def access(settings: Settings) -> Jobs:
    extract, count = settings.maps / "porto-alegre.osm.pbf", 300 if settings.city else 10_000
    if extract.exists():
        search, summing, peak = in_fresh_process(_access, extract, count)
        yield (
            f"The same fronts between {count:,} nodes, and their access within 500 m of major road",
            f"{rounded(search)} s on all cores, and {rounded(summing)} s; a peak of {peak / 1e6:,.0f} MB",
        )


def _access(extract: Path, count: int) -> tuple[float, float, int]:
    graph = _bicycle_graph(extract)
    nodes = np.random.default_rng(0).choice(np.array(graph.nodes), count, replace=False)
    matrix = _town_fronts(graph, nodes, None)
    return (
        matrix.stats.seconds,
        seconds_of(partial(matrix.access, bounds={"major_roads": 500})),
        peak_memory() or 0,
    )


def _bicycle_graph(extract: Path) -> mosp.Graph:
    return mosp.read_graph(extract, ["travel_time", "major_roads"], mode="cycling")


def _town_fronts(graph: mosp.Graph, ends: Any, threads: int | None = 1) -> mosp.Matrix:
    with warnings.catch_warnings(action="ignore"):  # some cells move off islands
        return mosp.find_matrix(graph, ends, bounds=_HALF_AN_HOUR, threads=threads)


SECTIONS: dict[str, Callable[[Settings], Jobs]] = {
    "best": best_routes,
    "large": large,
    "town": town,
    "access": access,
}
