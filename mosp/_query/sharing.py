"""One search for all the ways of a query, where that beats searching each leg by itself."""

import contextlib

import numpy as np

from mosp._query.combined import Combined, Legs
from mosp._query.plan import Plan
from mosp._results.paths import leg_numbers, legs_of
from mosp._search.found import Found
from mosp._search.labels.storage import Storage
from mosp._search.limits import Control
from mosp._search.paths import LabelTree
from mosp._search.preprocessing.layers import Layers, arcs_in_layers, build_layers
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.steps import Steps
from mosp_filters import pareto_front
from mosp_filters.kernels.sort import lexicographic_order

_BYTES_PER_COST, _BYTES_PER_ARC = 40, 40  # at the peak of building the layers
_MOST_ARCS, _ARCS_PER_SECOND_OF_LIMIT = 10_000_000, 2_000_000


def share(graph: Prepared, query: Plan, control: Control, storage: Storage) -> Steps["SharedSearch | None"]:
    """Return None if the layers do not fit the limits. Their memory is claimed from `storage`."""
    arcs = arcs_in_layers(graph, query.stops, query.choices)
    if arcs > _MOST_ARCS:
        return None
    size = int(arcs) * (_BYTES_PER_ARC + _BYTES_PER_COST * len(graph.totals))
    has_time = arcs <= max(query.tuning.quick_layers, _ARCS_PER_SECOND_OF_LIMIT * control.seconds_left())
    with contextlib.suppress(MemoryError):  # other queries hold it
        if has_time and size <= query.tuning.shared_memory_share * control.budget.limit:
            storage.claim(size)
            return SharedSearch(graph, query, (yield from build_layers(graph, query.stops, query.choices)))
    control.has_fallen_back = True
    return None


class SharedSearch:
    """Search `query` on `graph`, and give the one leg to `unfold`."""

    def __init__(self, graph: Prepared, query: Plan, layers: Layers) -> None:
        self._unpacker, self._chains, self._layers = graph.unpacker, query.chains, layers
        self._is_exact = query.epsilon == 0 and query.weights is None
        self.graph, self.query = layers.graph, query._replace(chains=[(layers.source, layers.target)])

    def unfold(self, searched: Legs) -> tuple[Legs, Combined]:
        """Return the routes as the parts of each leg that they use."""
        (found,) = searched.values()
        labels, ends, costs, stops = self._layers.cut(found.paths)
        if not self._is_exact:  # shortcuts may hide a cycle, which unpacking drops
            costs = self._unpacker.route_costs(LabelTree(labels, ends.reshape(-1))).reshape(costs.shape)
            rows = pareto_front(costs.sum(axis=1), threads=1).origin
            ends, costs, stops = ends[rows], costs[rows], stops[rows]
        numbers = {chain[1:]: index for index, chain in enumerate(self._chains)}
        chains = np.array([numbers[way] for way in map(tuple, stops.tolist())], np.int64)

        keys = np.column_stack(
            [leg_numbers(self._chains, chains).reshape(-1), costs.reshape(-1, costs.shape[2])]
        )
        order = lexicographic_order(keys)
        is_new = np.diff(keys[order], axis=0, prepend=-1).any(axis=1)
        distinct, pairs = order[is_new], legs_of(self._chains)
        starts = np.searchsorted(keys[distinct, 0], np.arange(len(pairs) + 1))
        parts = np.empty(len(keys), np.int64)
        parts[order] = np.cumsum(is_new) - 1 - starts[keys[order, 0]]
        legs = {
            pair: Found(keys[own, 1:], LabelTree(labels, ends.reshape(-1)[own]), found.gap)
            for pair, own in zip(pairs, np.split(distinct, starts[1:-1]), strict=True)
        }
        sizes = tuple(np.bincount(chains, minlength=len(self._chains)).tolist())
        return legs, Combined(costs.sum(axis=1), chains, parts.reshape(ends.shape), sizes, found.gap)
