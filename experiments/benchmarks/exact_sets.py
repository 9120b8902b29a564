"""The query sets of the exact search's benchmark. Nodes are numbered from 1, as the peers expect."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mosp
from experiments.benchmarks.search import PUBLISHED, TABLE, load
from experiments.sampling import first_cost_matrix
from mosp_datasets.internal.random import SplitMix64

_RANDOM_PAIRS, _PAIRS_WITH_STOPS, _STOPS = 40, 6, 100
_DETOUR = 1.2  # a stop is between the ends if going by it makes the shortest route at most this much longer
_PAIRS_ON_GENERATED = 20


class Question(NamedTuple):
    source: int
    target: int
    options: dict[str, Any] | None = None
    routes: int | None = None  # the published count
    least: int | None = None  # the published least first cost
    tightness: int = 0


class QuerySet(NamedTuple):
    title: str
    graph: mosp.Graph
    questions: list[Question]
    rivals: tuple[str, ...] = ()  # by name, the likeliest to be quickest first
    repeats: int = 3
    is_threaded: bool = False  # whether to time two threads as well


def _rows(path: Path, *columns: str) -> list[list[Any]]:
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            rows = [[row[column] for column in columns] for row in csv.DictReader(file)]
    except (OSError, KeyError) as error:
        raise ValueError(f"{path} is needed, with the columns {', '.join(columns)} ({error})") from None
    return [[int(cell) if cell.isdecimal() else cell for cell in row] for row in rows]


def _drawn(count: int, limit: int, seed: int) -> np.ndarray:
    return (SplitMix64(seed).words(count) % np.uint64(limit)).astype(np.int64)


def _two(data: Path) -> Iterator[QuerySet]:
    rows = _rows(data / "nyc-two-objectives.csv", "source", "target", "routes")
    questions = [Question(source, target, routes=routes) for source, target, routes in rows]
    yield QuerySet("New York, 2 objectives", load(2, PUBLISHED), questions, ("enhanced BOA*",))


def _budgets(data: Path) -> Iterator[QuerySet]:
    rows = _rows(data / "nyc-budgets.csv", "source", "target", "tightness", "most_time", "least_distance")
    questions = [
        Question(source, target, {"minimise": "cost1", "bounds": {"cost2": most}}, None, least, tightness)
        for source, target, tightness, most, least in rows
    ]
    yield QuerySet("New York, least distance within a time", load(2, PUBLISHED), questions, ("WC-A*",), 1)


def _random_pairs(data: Path, count: int) -> list[Question]:
    return [Question(*ends) for ends in _rows(data / "nyc-random-pairs.csv", "source", "target")[:count]]


def _three(data: Path) -> Iterator[QuerySet]:
    questions = _random_pairs(data, _RANDOM_PAIRS)
    yield QuerySet("New York, 3 objectives", load(3, 0), questions, ("T-MDA", "LTMOA*-R"), is_threaded=True)


def _five(data: Path) -> Iterator[QuerySet]:
    questions = [Question(case.source, case.target) for case in TABLE if case.width == 5 and not case.epsilon]
    yield QuerySet("New York, 5 objectives", load(5, 0), questions, ("LTMOA*-R", "LTMOA*"), 9)


def _hardest(data: Path) -> Iterator[QuerySet]:
    rows = _rows(data / "nyc-published-counts.csv", "labels", "source", "target", "routes")
    _, source, target, routes = max(rows)
    questions = [Question(source, target, routes=routes)]
    yield QuerySet("New York, the hardest published", load(3, PUBLISHED), questions)


def with_stops(graph: mosp.Graph, pairs: list[Question]) -> list[Question]:
    from scipy.sparse.csgraph import dijkstra

    matrix, questions = first_cost_matrix(graph), []
    for source, target, *_ in pairs:
        through = dijkstra(matrix, indices=source - 1) + dijkstra(matrix.T, indices=target - 1)
        between = np.flatnonzero(through <= _DETOUR * through.min()) + 1
        stops = between[np.argsort(SplitMix64(source).words(len(between)))[:_STOPS]]
        questions.append(Question(source, target, {"via_any": stops.tolist()}))
    return questions


def _stops(data: Path) -> Iterator[QuerySet]:
    for width in (2, 3):
        questions = with_stops(load(width, 0), _random_pairs(data, _PAIRS_WITH_STOPS))
        yield QuerySet(f"New York, {_STOPS} stops, {width} objectives", load(width, 0), questions, repeats=1)


def _tiny(data: Path) -> Iterator[QuerySet]:
    graph = mosp.Graph.from_arcs([1, 2, 1], [2, 3, 3], [[1, 5], [1, 5], [5, 1]])
    yield QuerySet("Three nodes", graph, [Question(1, 3, routes=2)], repeats=2000)


def _netmaker(data: Path) -> Iterator[QuerySet]:
    rows = _rows(data / "networks" / "answers.csv", "file", "source", "target", "routes")
    questions = [
        Question(start + 1, end + 1, routes=routes)
        for file, start, end, routes in rows
        if file == "netmaker.gr"
    ]
    arcs = np.loadtxt(data / "networks" / "netmaker.gr", np.int64, skiprows=1, usecols=range(1, 6))
    graph = mosp.Graph.from_arcs(arcs[:, 0] + 1, arcs[:, 1] + 1, arcs[:, 2:])
    yield QuerySet("NetMaker, 3 objectives", graph, questions, ("T-MDA", "LTMOA*-R"))


def _generated(
    title: str, tails: np.ndarray, heads: np.ndarray, width: int, top: int, pairs: int
) -> QuerySet:
    """Costs are independent and uniform, from 1 to `top`."""
    costs = 1 + _drawn(len(tails) * width, top, 1).reshape(-1, width)
    graph = mosp.Graph.from_arcs(tails + 1, heads + 1, costs)
    ends = (1 + _drawn(2 * pairs, graph.node_count, 2)).reshape(-1, 2).tolist()
    questions = [Question(source, target) for source, target in ends if source != target]
    return QuerySet(f"{title}, {width} objectives", graph, questions, ("T-MDA", "LTMOA*-R"))


def grid(side: int, pairs: int = _PAIRS_ON_GENERATED) -> QuerySet:
    cells = np.arange(side * side).reshape(side, side)
    one, other = np.append(cells[:, :-1], cells[:-1]), np.append(cells[:, 1:], cells[1:])
    return _generated(f"Grid of {side} × {side}", np.append(one, other), np.append(other, one), 3, 100, pairs)


def _dense(data: Path) -> Iterator[QuerySet]:
    nodes, degree = 1000, 100
    tails = np.arange(nodes).repeat(degree)
    heads = (
        tails
        + 1
        + np.argsort(SplitMix64(3).words(nodes * (nodes - 1)).reshape(nodes, -1))[:, :degree].ravel()
    ) % nodes
    yield _generated(
        f"Random, {nodes:,} nodes of degree {degree}", tails, heads, 3, 1000, _PAIRS_ON_GENERATED
    )


SETS: dict[str, Callable[[Path], Iterator[QuerySet]]] = {
    "two": _two,
    "budgets": _budgets,
    "three": _three,
    "five": _five,
    "hardest": _hardest,
    "stops": _stops,
    "tiny": _tiny,
    "netmaker": _netmaker,
    "grid": lambda data: iter([grid(60)]),
    "dense": _dense,
}
