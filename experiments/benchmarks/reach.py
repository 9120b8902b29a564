"""`bench-reach`: many targets on New York, beside a plain search, multicrit, and single queries."""

import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

import mosp
from experiments.benchmarks.checkouts import THIS_CHECKOUT, Checkout, Network
from experiments.inputs import drawn_pairs, load, yardstick
from experiments.reporting import Jobs, disagreement, rounded
from experiments.timing import in_turns, repeated_aside, seconds_of
from mosp.internal.searches import cost_sums
from mosp_filters.kernels.jit import inline, kernel

_SOURCES = (22660, 175312, 90568)
_MOST_BYTES = 4 * 10**9


class Settings(NamedTuple):
    city: int  # the size of a generated one, or 0 for New York
    release: Path | None
    multicrit: list[Path]
    routingkit: Path | None
    maps: Path

    @property
    def sources(self) -> tuple[int, ...]:
        return (1,) if self.city else _SOURCES

    def drawn(self, count: int) -> tuple[list[int], list[int]]:
        sources, targets = zip(*drawn_pairs(count // 10 if self.city else count, self.city), strict=True)
        return list(sources), list(targets)


def all_nodes(settings: Settings) -> Jobs:
    graph = load(2, settings.city)
    plain = OneHeap(graph)
    for source in settings.sources:
        ours, theirs = in_turns(
            partial(mosp.find_reach, graph, source, threads=1),
            partial(plain.search, source),
            seconds=0,
            repeats=1,
        )
        reach = mosp.find_reach(graph, source, threads=1)
        totals, target = Totals(int(reach.counts.sum()), cost_sums(reach)), int(reach.counts.argmax())
        rivals, agrees = {"one heap": theirs}, totals == plain.totals()
        for program in settings.multicrit:
            rivals[program.name], count = _multicrit(program, graph, source, int(reach.nodes[target]))
            agrees &= count == reach.counts[target]
        times = ", ".join(f"{name} {rounded(seconds)} s" for name, seconds in rivals.items())
        yield (
            f"All nodes from {source}: {totals.routes:,} routes",
            f"{rounded(ours)} s, {reach.stats.memory / totals.routes:.1f} bytes a route; {times}; "
            f"{min(rivals.values()) / ours:.1f}×{disagreement(agrees)}",
        )


def _multicrit(program: Path, graph: mosp.Graph, source: int, target: int) -> tuple[float, int]:
    """Its time_road_instances1 searches to all nodes, and tells the time of that and one node's count."""
    with tempfile.TemporaryDirectory() as folder:
        header = f"sp min {graph.node_count} {graph.arc_count}\n\n"
        arcs = np.column_stack([graph.tails, graph.heads, graph.costs])
        np.savetxt(Path(folder, "map1"), arcs, "%d", header=header, comments="")
        Path(folder, "map_ODpairs.txt").write_text(f"{source}\n{target}\n\n")
        ended = subprocess.run(
            [program.resolve(), "-d", f"{folder}/", "-g", "map"], capture_output=True, text=True
        )
    if ended.returncode:
        raise ValueError(f"{program} failed: {ended.stderr[-300:]}")
    seconds, count = ended.stdout.splitlines()[-1].split()[2:4]
    return float(seconds), int(float(count))


def targets(settings: Settings) -> Jobs:
    graph, wanted = load(2, settings.city), settings.drawn(1000)[1]
    for source in settings.sources:
        (ours,) = in_turns(find := partial(mosp.find_reach, graph, source, wanted, threads=1), seconds=0)
        theirs, fronts = _single_queries(settings, [(source, target) for target in wanted])
        agrees = np.array_equal(find().to_frame(fronts=True).iloc[:, 1:], np.concatenate(fronts))
        yield (
            f"{len(wanted):,} targets from {source}",
            f"{rounded(ours)} s; singly {rounded(theirs)} s; {theirs / ours:.1f}×{disagreement(agrees)}",
        )


def matrix(settings: Settings) -> Jobs:
    graph, (sources, wanted) = load(2, settings.city), settings.drawn(100)
    one, two = (partial(mosp.find_matrix, graph, sources, wanted, threads=threads) for threads in (1, 2))
    frame = two().to_frame()
    alone, shared = seconds_of(one), seconds_of(two)
    with repeated_aside(one):
        possible = 2 * alone / seconds_of(one)
    theirs, fronts = _single_queries(settings, [(source, target) for source in sources for target in wanted])
    agrees = np.array_equal(frame.iloc[:, 2:], np.concatenate(fronts))
    yield (
        f"A matrix of {len(sources)} × {len(wanted)}",
        f"{rounded(alone)} s; singly {rounded(theirs)} s; {theirs / alone:.1f}×. A second thread gains "
        f"{alone / shared:.2f}×, and a second process {possible:.2f}×{disagreement(agrees)}",
    )


def _single_queries(settings: Settings, pairs: list[tuple[int, int]]) -> tuple[float, list[np.ndarray]]:
    with Checkout(settings.release or THIS_CHECKOUT) as checkout:
        checkout.ask(network := Network(2, city=settings.city), *pairs[0])
        answers = [checkout.ask(network, *pair) for pair in pairs]
    return sum(answer.seconds for answer in answers), [answer.costs for answer in answers]


def bounded(settings: Settings) -> Jobs:
    """The bound on distance is that of each source's 2,000th nearest node."""
    graph, times, size = load(2, settings.city), [], 200 if settings.city else 2000
    nearest = graph.with_objectives(["distance"])
    for source in settings.drawn(30)[0]:
        bounds = {"distance": int(np.sort(mosp.find_reach(nearest, source).least[:, 0])[size - 1])}
        times += in_turns(partial(_least_costs, graph, source, bounds), seconds=0, repeats=5)
    unit = yardstick(settings.city)
    yield (
        f"A bounded reach of {size:,} nodes, from {len(times)} sources",
        f"median {median(times) / unit:.3f} yardsticks, most {max(times) / unit:.3f} ({rounded(unit)} s)",
    )


def _least_costs(graph: mosp.Graph, source: int, bounds: dict[str, int]) -> np.ndarray:
    return mosp.find_reach(graph, source, bounds=bounds).least


def cover(settings: Settings) -> Jobs:
    graph = load(3, settings.city)
    mosp.find_reach(graph, 1, bounds={"distance": 10_000}, epsilon=0.05)
    for source in settings.sources:
        reach = mosp.find_reach(graph, source, epsilon=0.05, memory_limit=_MOST_BYTES, threads=1)
        errors = [0.0]
        for target in settings.drawn(30)[1] if reach.complete else ():
            if (exact := mosp.find_routes(graph, source, target, time_limit=2)).complete and target != source:
                errors.append((reach[target].costs[:, None] / exact.costs).max(axis=2).min(axis=0).max() - 1)
        yield (
            f"All nodes from {source}, 3 objectives, ε = 0.05",
            f"{'complete' if reach.complete else 'INCOMPLETE'}: {rounded(reach.stats.seconds)} s, "
            f"{reach.stats.memory / 1e6:,.0f} MB, {reach.counts.sum():,} routes; the largest error at "
            f"{len(errors) - 1} nodes is {max(errors):.3f}{disagreement(max(errors) <= 0.05)}",
        )


SECTIONS: dict[str, Callable[[Settings], Jobs]] = {
    "all": all_nodes,
    "targets": targets,
    "matrix": matrix,
    "bounded": bounded,
    "cover": cover,
}


# The plain rival.

_LOW = 2**32 - 1
_LAST = 2**63 - 1
_MOST_ROUTES, _MOST_WAITING = 200_000_000, 20_000_000


class Totals(NamedTuple):
    routes: int
    sums: list[int]


class OneHeap:
    """Bi-objective label setting from one node to all, on the whole graph and with one heap.

    It has the same tricks as ours, short of preprocessing: both costs in one word, a check before each push,
    and few branches. It keeps each route's cost, node and parent.
    """

    def __init__(self, graph: mosp.Graph) -> None:
        order = np.argsort(graph.tails, kind="stable")
        self._first = np.searchsorted(graph.tails[order], np.arange(graph.node_count + 2)).astype(np.uint32)
        self._heads, self._keys = graph.heads[order].astype(np.uint32), (graph.costs @ [1 << 32, 1])[order]
        self._found = np.empty(0, np.int64)

    def search(self, source: int) -> None:
        least = np.full(len(self._first), _LOW, np.uint32)
        keys, trails = np.empty((2, _MOST_ROUTES), np.int64)
        heap = np.empty((2, _MOST_WAITING), np.int64)
        count = _search(self._first, self._heads, self._keys, source, least, heap[0], heap[1], keys, trails)
        if count < 0:
            raise MemoryError("the plain search ran out of room")
        self._found = keys[:count]

    def totals(self) -> Totals:
        return Totals(len(self._found), [int((self._found >> 32).sum()), int((self._found & _LOW).sum())])


@kernel
def _search(
    first: np.ndarray,
    heads: np.ndarray,
    costs: np.ndarray,
    source: int,
    least: np.ndarray,
    heap: np.ndarray,
    payloads: np.ndarray,
    keys: np.ndarray,
    trails: np.ndarray,
) -> int:
    heap[0], payloads[0], size, count = 0, source, 1, 0
    while size:
        key, trail, size = heap[0], payloads[0], size - 1
        _pop(heap, payloads, size)
        node = np.uint64(trail & _LOW)
        if key & _LOW >= least[node]:
            continue
        if count == len(keys) or size + first[node + np.uint64(1)] - first[node] + 4 > len(heap):
            return -1
        least[node], keys[np.uint64(count)], trails[np.uint64(count)] = key & _LOW, key, trail
        for arc in range(np.uint64(first[node]), np.uint64(first[node + np.uint64(1)])):
            if key + costs[arc] & _LOW < least[heads[arc]]:
                _rise(heap, payloads, size, key + costs[arc], count << 32 | heads[arc])
                size += 1
        count += 1
    return count


@inline
def _rise(heap: np.ndarray, payloads: np.ndarray, hole: int, key: int, payload: int) -> None:
    while hole and heap[np.uint64(hole - 1 >> 2)] > key:
        parent = np.uint64(hole - 1 >> 2)
        heap[np.uint64(hole)], payloads[np.uint64(hole)], hole = heap[parent], payloads[parent], hole - 1 >> 2
    heap[np.uint64(hole)], payloads[np.uint64(hole)] = key, payload


@inline
def _pop(heap: np.ndarray, payloads: np.ndarray, size: int) -> None:
    """Each node has four children. The hole sinks all the way, and the last entry then rises."""
    key, payload, hole, child = heap[np.uint64(size)], payloads[np.uint64(size)], 0, 1
    heap[np.uint64(size)] = heap[np.uint64(size + 1)] = heap[np.uint64(size + 2)] = _LAST
    while child < size:
        a, b = heap[np.uint64(child)], heap[np.uint64(child + 1)]
        c, d = heap[np.uint64(child + 2)], heap[np.uint64(child + 3)]
        child += 2 + (d < c) if min(c, d) < min(a, b) else b < a
        heap[np.uint64(hole)] = min(min(a, b), min(c, d))
        payloads[np.uint64(hole)] = payloads[np.uint64(child)]
        hole, child = child, 4 * child + 1
    _rise(heap, payloads, hole, key, payload)
