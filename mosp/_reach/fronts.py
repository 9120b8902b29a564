"""The fronts of many ends: as a sweep left them, listed one by one, or picked from several searches.

All go by places in `positions`.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.potentials import true_less_reduced
from mosp._graph.spots import FIRST_SPOT
from mosp._query.attaching import stubs_by_spot, stubs_of_leg
from mosp._results.arrays import RouteArrays
from mosp._results.paths import RoutePaths
from mosp._results.result import Ending
from mosp._search.adjacency import concatenated_ranges
from mosp._search.paths import Unpacker
from mosp._search.reach.fronts import NONE, Fronts


class SweptFronts(NamedTuple):
    positions: np.ndarray
    ranks: np.ndarray
    fronts: Fronts
    unpacker: Unpacker
    originals: np.ndarray | None
    most: int  # routes for a node
    slots: np.ndarray  # of the nodes, in the tables of `fronts`
    reduced: Fronts | None = None  # if some objective is signed: as they were searched, which gives the paths

    @property
    def nbytes(self) -> int:
        return self.fronts.nbytes + self.positions.nbytes + self.ranks.nbytes + self.slots.nbytes

    def counts(self) -> np.ndarray:
        return np.minimum(self.fronts.counts(self.slots), self.most)

    def fixed_in_any_order(self, places: slice | np.ndarray) -> np.ndarray:
        return self.fronts.rows(self.slots[places], self.most)[:, self._columns]

    def fixed(self, places: slice | np.ndarray) -> np.ndarray:
        """One node's after another, each in lexicographic order."""
        slots, fixed = self.slots[places], self.fixed_in_any_order(places)
        if self.most == 1 or self._columns == sorted(self._columns):  # as the sweep left them
            return fixed
        owners = np.arange(len(slots)).repeat(self.fronts.counts(slots))
        return fixed[np.lexsort((*fixed.T[::-1], owners))]

    def least(self, objective: int, bounds: np.ndarray) -> np.ndarray:
        limits = np.full(self.fronts.pool.shape[1], NONE)
        limits[self._columns] = bounds
        return self.fronts.least(self.slots, self._columns[objective], limits)

    def greatest(self) -> np.ndarray:
        """Each objective's, over all routes."""
        limits = np.full(self.fronts.pool.shape[1], NONE)
        empty = NONE if len(self.slots) else 0
        return np.array(
            [-self.fronts.least(self.slots, each, limits, -1).min(initial=empty) for each in self._columns]
        )

    def shared(self) -> list[np.ndarray]:
        """The large arrays of the preprocessing that it keeps alive."""
        hierarchy = self.fronts.graph.hierarchy
        return [self.unpacker.halves, hierarchy.upward.costs, hierarchy.entering.costs]

    def with_true_costs(self, offsets: np.ndarray, bounds: np.ndarray) -> "SweptFronts":
        """Undo the potentials of signed objectives, with a row for each node. Only then can bounds be met."""
        width = self.fronts.pool.shape[1]
        shifts, limits = np.zeros((len(offsets), width), np.int64), np.full(width, NONE)
        shifts[:, self._columns], limits[self._columns] = offsets, bounds
        true = self.fronts.shifted(self.slots, shifts, limits)
        kept = true.counts(self.slots) > 0
        positions, ranks, slots = self.positions[kept], self.ranks[kept], self.slots[kept]
        return self._replace(positions=positions, ranks=ranks, fronts=true, slots=slots, reduced=self.fronts)

    def routes(self, place: int, graph: Graph, source: int, is_reversed: bool, ending: Ending) -> RouteArrays:
        searched = self.reduced or self.fronts
        tree = searched.paths(int(self.ranks[place]), is_reversed)
        other = int(self.positions[place])
        leg = (other, source) if is_reversed else (source, other)
        spots = [end for end in leg if end >= FIRST_SPOT]
        stubs = stubs_by_spot(graph, spots, None) if spots else {}
        # Two shortcuts can hide one node. Cutting that loop out makes a route of a cover cheaper.
        fixed = self.unpacker.route_costs(tree, stubs_of_leg(leg, stubs))
        parts = np.lexsort(fixed.T[::-1])
        if ending.stats.epsilon and (fixed != searched.rows(self.slots[[place]])[:, self._columns]).any():
            from mosp_filters import pareto_front

            parts = pareto_front(fixed, threads=1).origin
        if self.reduced is not None:
            fixed += true_less_reduced(graph_arrays(graph), *leg)
        if (limits := self.fronts.limits) is not None:
            parts = parts[(fixed[parts] <= limits[self._columns]).all(axis=1)]
        stats = dataclasses.replace(ending.stats, leg_sizes=((len(parts),),), sum_sizes=(len(parts),))
        paths = RoutePaths(self.unpacker, [leg], {leg: tree}, self.originals)
        return RouteArrays(
            graph_arrays(graph),
            Ending(stats, ending.gap),
            paths,
            fixed[parts],
            np.zeros(len(parts), np.int64),
            parts[:, None],
        )

    @property
    def _columns(self) -> list[int]:
        return list(map(self.fronts.graph.columns.of, range(self.unpacker.costs.shape[1])))


class ListedFronts(NamedTuple):
    """From a query for each node, or from a file, which has no paths."""

    positions: np.ndarray
    sizes: np.ndarray
    rows: np.ndarray  # one node's after another, each in lexicographic order
    found: list[RouteArrays] | None = None

    @staticmethod
    def of(found: dict[int, RouteArrays], width: int) -> "ListedFronts":
        listed = list(found.values())
        rows = np.concatenate([np.empty((0, width), np.int64), *(routes.fixed for routes in listed)])
        return ListedFronts(
            np.fromiter(found, np.int64), np.fromiter(map(len, listed), np.int64), rows, listed
        )

    @property
    def nbytes(self) -> int:
        trees = (tree for routes in self.found or () for tree in routes.paths.legs.values())
        return 2 * self.rows.nbytes + sum(tree.labels.nbytes for tree in trees)

    def counts(self) -> np.ndarray:
        return self.sizes

    def fixed(self, places: slice | np.ndarray) -> np.ndarray:
        return self.rows[rows_of_groups(self.sizes, places)]

    def fixed_in_any_order(self, places: slice | np.ndarray) -> np.ndarray:
        return self.fixed(places)

    def least(self, objective: int, bounds: np.ndarray) -> np.ndarray:
        values = np.where((self.rows <= bounds).all(axis=1), self.rows[:, objective], NONE)
        return np.minimum.reduceat(values, np.cumsum(self.sizes) - self.sizes)

    def greatest(self) -> np.ndarray:
        return self.rows.max(axis=0) if len(self.rows) else np.zeros(self.rows.shape[1], np.int64)

    def shared(self) -> list[np.ndarray]:
        return [routes.paths.unpacker.halves for routes in (self.found or [])[-1:]]

    def routes(self, place: int, *_: object) -> RouteArrays:
        assert self.found is not None
        return self.found[place]


class PickedFronts(NamedTuple):
    """Those of a place on an island, which has to move for some far ends and not for others."""

    positions: np.ndarray
    parts: list[tuple[int, "NodeFronts"]]  # each with the position that it was searched from
    picks: np.ndarray  # each one's place among those of all the parts, one part after another
    pairs: np.ndarray  # as they were asked for
    places: np.ndarray  # of each of those, or -1

    @staticmethod
    def of(parts: list[tuple[int, "NodeFronts"]], pairs: np.ndarray) -> "PickedFronts":
        """Each of `pairs` is a position that was searched from, and a far one."""
        picks, first = np.full(len(pairs), -1), 0
        for start, fronts in parts:
            own = np.flatnonzero(pairs[:, 0] == start)
            _, rows, places = np.intersect1d(pairs[own, 1], fronts.positions, True, return_indices=True)
            picks[own[rows]], first = first + places, first + len(fronts.positions)
        places = np.where(picks >= 0, np.cumsum(picks >= 0) - 1, -1)
        return PickedFronts(pairs[picks >= 0, 1], parts, picks[picks >= 0], pairs, places)

    @property
    def nbytes(self) -> int:
        return 2 * self.picks.nbytes + 2 * self.pairs.nbytes + sum(fronts.nbytes for _, fronts in self.parts)

    def counts(self) -> np.ndarray:
        return np.concatenate([fronts.counts() for _, fronts in self.parts])[self.picks]

    def fixed(self, places: slice | np.ndarray) -> np.ndarray:
        owners, own = self._located(places)
        rows = np.concatenate(
            [fronts.fixed(own[owners == part]) for part, (_, fronts) in enumerate(self.parts)]
        )
        order = np.argsort(owners, kind="stable")
        return rows[rows_of_groups(self.counts()[places][order], np.argsort(order))]

    def fixed_in_any_order(self, places: slice | np.ndarray) -> np.ndarray:
        return self.fixed(places)

    def least(self, objective: int, bounds: np.ndarray) -> np.ndarray:
        return np.concatenate([fronts.least(objective, bounds) for _, fronts in self.parts])[self.picks]

    def greatest(self) -> np.ndarray:
        """It may count a route that is not picked."""
        return np.max([fronts.greatest() for _, fronts in self.parts], axis=0)

    def shared(self) -> list[np.ndarray]:
        return self.parts[-1][1].shared()

    def routes(self, place: int, graph: Graph, _: int, is_reversed: bool, ending: Ending) -> RouteArrays:
        (owner,), (own,) = self._located(np.array([place]))
        source, fronts = self.parts[owner]
        return fronts.routes(int(own), graph, source, is_reversed, ending)

    def start_for(self, position: int) -> int:
        """Return where the place lies for a far end."""
        return int(self.pairs[np.argmax(self.pairs[:, 1] == position), 0])

    def _located(self, places: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each one's part, and its place in that."""
        starts = np.cumsum([0, *(len(fronts.positions) for _, fronts in self.parts)])
        owners = starts.searchsorted(self.picks[places], "right") - 1
        return owners, self.picks[places] - starts[owners]


NodeFronts = SweptFronts | ListedFronts | PickedFronts


def rows_of_groups(sizes: np.ndarray, groups: slice | np.ndarray) -> np.ndarray:
    """Where groups of these sizes lie end to end, return the rows of some of them."""
    return concatenated_ranges((np.cumsum(sizes) - sizes)[groups], sizes[groups])
