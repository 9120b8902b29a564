"""Pareto sets of real routes: trips through two intermediate nodes, chosen automatically.

Trips get longer, by Dijkstra rank, until their sets are large enough. The intermediate nodes are
the midpoints of two very different near-optimal routes, so that both sums tend to reach the
union; that is then checked. Searches stop at a memory limit, not a time limit, so every machine
builds the same instances.

These trips use the plain search on a contraction of their own, so tuning the usual search never
changes them. Only sets that none of them reaches come from the usual search, on errands: trips
through either of two nodes near a third place.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

import mosp
from experiments.sampling import by_dijkstra_rank, sample
from mosp.internal.repeatable import find_without_salvage, plainly_searched
from mosp_datasets.internal.random import SplitMix64
from mosp_filters import pareto_sum, pareto_union

_SOURCES = 3
_GROWTH = 2**0.5
_FIRST_RANK = 256
_LEG_MEMORY = 150_000_000
_ERRANDS, _DRAWS, _ERRAND_MEMORY, _MOST_FAILURES = 24, 16, 1_000_000_000, 2
_MOST_PAIRS = 2 * 10**9


class Trips:
    def __init__(self, graph: mosp.Graph, folder: Path, seed: int, say: Callable[[str], object]) -> None:
        self._graph, self._folder, self._seed, self._say = graph, folder, seed, say
        self._pending = chain(self._ever_longer(), self._errands())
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

    def _sources(self, count: int) -> list[int]:
        return [1 + int(word) % self._graph.node_count for word in SplitMix64(self._seed).words(count)]

    def _ever_longer(self) -> Iterator[list[np.ndarray]]:
        graph = plainly_searched(self._graph)
        orders = {source: by_dijkstra_rank(graph, source) for source in self._sources(_SOURCES)}
        rank = float(_FIRST_RANK)
        while orders:
            for source, order in list(orders.items()):
                target = int(order[min(int(rank), len(order) - 1)])
                legs = self._legs_of(graph, (source, target, target), 0.5, _LEG_MEMORY)
                if legs is None or rank >= len(order):
                    del orders[source]  # longer trips would be harder still
                if legs:
                    yield legs
            rank *= _GROWTH

    def _errands(self) -> Iterator[list[np.ndarray]]:
        """Each place is the farthest of a few from the one before, since only long legs have large sums."""
        drawn, failures = np.reshape(self._sources(3 * _ERRANDS * _DRAWS), (_ERRANDS, 3, _DRAWS)), 0
        for first, *later in drawn:
            places = [int(first[0])]
            for nodes in later:
                order = by_dijkstra_rank(self._graph, places[-1])
                places.append(int(order[np.isin(order, [*nodes, places[-1]])][-1]))
            legs = self._legs_of(self._graph, places, 0.9, _ERRAND_MEMORY)
            failures += legs is None
            if legs:
                yield legs
            if failures == _MOST_FAILURES:
                return

    def _legs_of(
        self, graph: mosp.Graph, places: Sequence[int], along: float, memory: int
    ) -> list[np.ndarray] | None:
        """Return the four legs; none if the trip has no two ways; None if it is too hard.

        It goes from the first place to the last, through a node so far `along` a route to the second.
        """
        source, heading, target = places
        rough = find_without_salvage(graph, source, heading, {"epsilon": 0.1, "memory_limit": memory})
        paths = [route.nodes for route in rough.diverse(4)]
        middles = list(dict.fromkeys(path[int(along * len(path))] for path in paths))[:2]
        if len(middles) < 2:
            return []
        self._say(f"searching {source} -> {target} through {middles[0]} and {middles[1]}")
        queries = [ends for middle in middles for ends in ((source, middle), (middle, target))]
        items = mosp.run_batch(graph, queries, self._folder / f"{source}-{target}", memory_limit=memory)
        return (
            [np.array(item.load().costs) for item in items]
            if all(item.status == "complete" for item in items)
            else None
        )
