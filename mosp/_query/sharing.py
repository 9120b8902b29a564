"""One search for all the sequences of stops of a query, where that beats searching each leg by itself.

It runs on a layered graph, with a copy of the map for each stage of the trip, in which the query has one leg.
"""

import contextlib
from collections.abc import Mapping

import numpy as np

from mosp._query.attaching import stubs_of_leg
from mosp._query.settings import Settings
from mosp._query.stops import Stops
from mosp._results.paths import Combined, Legs, leg_numbers, legs_of
from mosp._search.algebra import total_of
from mosp._search.limits import Control, Steps
from mosp._search.memory import Storage
from mosp._search.paths import Found, LabelTree
from mosp._search.preprocessing.layered_graph import Layers, arcs_in_layers, build_layers
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.searched_graph import Stubs
from mosp_filters import pareto_front
from mosp_filters.kernels.sort import lexicographic_order

_BYTES_PER_COST, _BYTES_PER_ARC = 40, 40  # at the peak of building the layers
_MOST_ARCS, _ARCS_PER_SECOND_OF_LIMIT = 10_000_000, 2_000_000


def share(
    graph: Prepared,
    settings: Settings,
    stops: Stops,
    stubs: Mapping[int, tuple[Stubs, Stubs]],
    control: Control,
    storage: Storage,
) -> Steps["SharedSearch | None"]:
    """Return None if the layers do not fit the limits. Their memory is claimed from `storage`."""
    arcs = arcs_in_layers(graph, stops.required, stops.choices)
    if arcs > _MOST_ARCS:
        return None
    size = int(arcs) * (_BYTES_PER_ARC + _BYTES_PER_COST * len(graph.totals))
    has_time = arcs <= max(control.tuning.quick_layers, _ARCS_PER_SECOND_OF_LIMIT * control.seconds_left())
    with contextlib.suppress(MemoryError):  # other queries hold it
        if has_time and size <= control.tuning.shared_memory_share * control.budget.limit:
            storage.claim(size)
            layers = yield from build_layers(graph, stops.required, stops.choices, stubs)
            return SharedSearch(graph, settings, stops, stubs, layers)
    control.has_fallen_back = True
    return None


class SharedSearch:
    """Search between `stops` on `graph`, and give the one leg to `unfold`."""

    def __init__(
        self,
        graph: Prepared,
        settings: Settings,
        stops: Stops,
        stubs: Mapping[int, tuple[Stubs, Stubs]],
        layers: Layers,
    ) -> None:
        self._stubs = stubs
        self._unpacker, self._sequences, self._layers = graph.unpacker, stops.sequences, layers
        self._is_exact = settings.epsilon == 0 and settings.weights is None
        self.graph, self.stops = layers.graph, stops._replace(sequences=[(layers.source, layers.target)])

    def unfold(self, searched: Legs) -> tuple[Legs, Combined]:
        """Return the routes as the parts of each leg that they use."""
        (found,) = searched.values()
        labels, ends, costs, stops = self._layers.cut(found.paths)
        numbers = {sequence[1:]: index for index, sequence in enumerate(self._sequences)}
        sequence_of = np.array([numbers[each] for each in map(tuple, stops.tolist())], np.int64)
        if not self._is_exact:  # shortcuts may hide a cycle, which unpacking drops
            self._reprice(LabelTree(labels, ends), leg_numbers(self._sequences, sequence_of), costs)
            rows = pareto_front(total_of(self._unpacker.worst, costs), threads=1).origin
            ends, costs, sequence_of = ends[rows], costs[rows], sequence_of[rows]

        keys = np.column_stack(
            [leg_numbers(self._sequences, sequence_of).reshape(-1), costs.reshape(-1, costs.shape[2])]
        )
        order = lexicographic_order(keys)
        is_new = np.diff(keys[order], axis=0, prepend=-1).any(axis=1)
        distinct, pairs = order[is_new], legs_of(self._sequences)
        starts = np.searchsorted(keys[distinct, 0], np.arange(len(pairs) + 1))
        parts = np.empty(len(keys), np.int64)
        parts[order] = np.cumsum(is_new) - 1 - starts[keys[order, 0]]
        legs = {
            pair: Found(keys[own, 1:], LabelTree(labels, ends.reshape(-1)[own]), found.gap)
            for pair, own in zip(pairs, np.split(distinct, starts[1:-1]), strict=True)
        }
        sizes = tuple(np.bincount(sequence_of, minlength=len(self._sequences)).tolist())
        totals = total_of(self._unpacker.worst, costs)
        return legs, Combined(totals, sequence_of, parts.reshape(ends.shape), sizes, found.gap)

    def _reprice(self, paths: LabelTree, owners: np.ndarray, costs: np.ndarray) -> None:
        """The paths' ends, `owners` and `costs` have an entry for each route and leg."""
        pairs = legs_of(self._sequences)
        for owner in np.unique(owners).tolist():
            own = paths._replace(ends=paths.ends[owners == owner])
            costs[owners == owner] = self._unpacker.route_costs(own, stubs_of_leg(pairs[owner], self._stubs))
