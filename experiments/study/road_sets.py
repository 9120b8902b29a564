"""Pareto sets of real routes: trips through two intermediate nodes, chosen automatically.

Trips get longer, by Dijkstra rank, until their sets are large enough. The intermediate nodes are
the midpoints of two very different near-optimal routes, so that both sums tend to reach the
union; that is then checked. Searches stop at a memory limit, not a time limit, so every machine
builds the same instances.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import mosp
from experiments.bench_search import by_dijkstra_rank
from experiments.filter_workloads import sample
from mosp._limits import Control
from mosp._query import plan
from mosp._routing import Run
from mosp_datasets._random import SplitMix64
from mosp_filters import pareto_sum, pareto_union

_SOURCES = 3
_GROWTH = 2**0.5
_FIRST_RANK = 256
_LEG_MEMORY = 150_000_000
_MOST_PAIRS = 2 * 10**9


class Trips:
    def __init__(self, graph: mosp.Graph, folder: Path, seed: int, say: Callable[[str], object]) -> None:
        self._graph, self._folder, self._seed, self._say = graph, folder, seed, say
        self._pending = self._search()
        self._legs: list[list[np.ndarray]] = []
        self._sums: dict[int, list[np.ndarray]] = {}

    def operands(self, operation: str, size: int) -> list[np.ndarray] | None:
        """Return two sets of `size` routes from the first trip that has them, if any does."""
        for index, legs in enumerate(self._trips()):
            if operation == "sum":
                pairs = [legs[:2], legs[2:]]
            else:
                products = [len(a) * len(b) for a, b in (legs[:2], legs[2:])]
                pairs = (
                    [self._sums_of(index)]
                    if min(products) >= 4 * size and max(products) <= _MOST_PAIRS
                    else []
                )
            for pair in pairs:
                if min(map(len, pair)) >= size:
                    sets = [sample(points, size, self._seed) for points in pair]
                    if operation == "sum" or len(np.unique(pareto_union(*sets).origin[:, 0])) == 2:
                        return sets
        return None

    def _sums_of(self, index: int) -> list[np.ndarray]:
        if index not in self._sums:
            legs = self._legs[index]
            self._sums[index] = [pareto_sum(*legs[:2]).points, pareto_sum(*legs[2:]).points]
        return self._sums[index]

    def _trips(self) -> Iterator[list[np.ndarray]]:
        yield from list(self._legs)
        for legs in self._pending:
            self._legs.append(legs)
            yield legs

    def _search(self) -> Iterator[list[np.ndarray]]:
        graph = self._graph
        sources = [1 + int(word) % graph.node_count for word in SplitMix64(self._seed).words(_SOURCES)]
        orders, rank = {source: by_dijkstra_rank(graph, source) for source in sources}, float(_FIRST_RANK)
        while orders:
            for source, order in list(orders.items()):
                legs = self._legs_of(source, int(order[min(int(rank), len(order) - 1)]))
                if legs is None or rank >= len(order):
                    del orders[source]  # longer trips would be harder still
                if legs:
                    yield legs
            rank *= _GROWTH

    def _legs_of(self, source: int, target: int) -> list[np.ndarray] | None:
        """Return the four legs; none if the trip has no two ways; None if it is too hard."""
        # A guided search finds other routes, and the instances must not change with its tuning.
        query = plan(self._graph, source, target, (), (), None, 0.1, "auto")._replace(is_guided=False)
        rough = Run(self._graph, query, Control(None, _LEG_MEMORY, None, None), 1).answer(salvages=False)
        paths = [route.nodes for route in rough.diverse(4)]
        middles = list(dict.fromkeys(path[len(path) // 2] for path in paths))[:2]
        if len(middles) < 2:
            return []
        self._say(f"searching {source} -> {target} through {middles[0]} and {middles[1]}")
        queries = [ends for middle in middles for ends in ((source, middle), (middle, target))]
        items = mosp.run_batch(
            self._graph, queries, self._folder / f"{source}-{target}", memory_limit=_LEG_MEMORY
        )
        return (
            [np.array(item.load().costs) for item in items]
            if all(item.status == "complete" for item in items)
            else None
        )
