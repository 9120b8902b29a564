"""The fronts of many ends: as a sweep left them, listed one by one, or put together from several searches.

All go by places in `positions`. With several sources, `sources_of` has the number of the source of each route
that `fixed` gives.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.potentials import true_less_reduced
from mosp._graph.spots import FIRST_SPOT
from mosp._query.attaching import stubs_by_spot, stubs_of_leg
from mosp._results.arrays import RouteArrays, Sources
from mosp._results.paths import RoutePaths
from mosp._results.result import Ending
from mosp._search.adjacency import concatenated_ranges
from mosp._search.paths import LabelTree, Unpacker
from mosp._search.reach.fronts import NONE, Fronts
from mosp._search.reach.origins import first_seeds


@dataclasses.dataclass(eq=False)
class Origins:
    """The sources that a search began at."""

    numbers: np.ndarray  # among those of the reach
    positions: np.ndarray
    of_seeds: np.ndarray  # places in those two
    of_pool: np.ndarray | None = None  # the same for each row of the fronts, once that is asked for

    def of_rows(self, searched: Fronts, slots: np.ndarray) -> np.ndarray:
        if self.of_pool is None:
            self.of_pool = self.of_seeds.astype(np.int32)[first_seeds(searched)]
        starts, stops = searched.spans[slots].T
        return self.of_pool[concatenated_ranges(starts, stops - starts)]


class SweptFronts(NamedTuple):
    positions: np.ndarray
    ranks: np.ndarray
    fronts: Fronts
    unpacker: Unpacker
    originals: np.ndarray | None
    most: int  # routes for a node
    slots: np.ndarray  # of the nodes, in the tables of `fronts`
    reduced: Fronts | None = None  # if some objective is signed: as they were searched, which gives the paths
    origins: Origins | None = None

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

    def sources_of(self, places: np.ndarray) -> np.ndarray:
        assert self.origins is not None
        if len(slots := self.slots[places]) == 0:
            return np.empty(0, np.int64)
        whole = self.fronts._replace(limits=None)
        rows, owners = whole.rows(slots), np.arange(len(slots)).repeat(whole.counts(slots))
        order = np.lexsort((*rows[:, self._columns].T[::-1], owners))
        if self.fronts.limits is not None:
            order = order[(rows[order] <= self.fronts.limits).all(axis=1)]
        return self.origins.numbers[self.origins.of_rows(self.reduced or self.fronts, slots)[order]]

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
        other, order = int(self.positions[place]), -1 if is_reversed else 1
        if self.origins is None:
            rows = searched.rows(self.slots[[place]])[:, self._columns]
            return self._of_leg(graph, (source, other)[::order], tree, ending, rows)
        found, origins = [], self.origins.of_rows(searched, self.slots[[place]])
        for origin in np.unique(origins).tolist():
            leg = (int(self.origins.positions[origin]), other)[::order]
            routes = self._of_leg(graph, leg, tree.of_routes(np.flatnonzero(origins == origin)), ending)
            sources = Sources(is_reversed, [int(self.origins.numbers[origin])])
            found.append(dataclasses.replace(routes, sources=sources))
        return _united(found)

    def _of_leg(
        self, graph: Graph, leg: Any, tree: LabelTree, ending: Ending, searched: np.ndarray | None = None
    ) -> RouteArrays:
        """Without the costs that were `searched`, it may keep a route that another dominates."""
        spots = [end for end in leg if end >= FIRST_SPOT]
        stubs = stubs_by_spot(graph, spots, None) if spots else {}
        # Two shortcuts can hide one node. Cutting that loop out makes a route of a cover cheaper.
        fixed = self.unpacker.route_costs(tree, stubs_of_leg(leg, stubs))
        parts = np.lexsort(fixed.T[::-1])
        if ending.stats.epsilon and searched is not None and (fixed != searched).any():
            parts = _optimal(fixed)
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
    sources: np.ndarray | None = None  # of the rows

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

    def sources_of(self, places: np.ndarray) -> np.ndarray:
        assert self.sources is not None
        return self.sources[rows_of_groups(self.sizes, places)]

    def least(self, objective: int, bounds: np.ndarray) -> np.ndarray:
        values = np.where((self.rows <= bounds).all(axis=1), self.rows[:, objective], NONE)
        return np.minimum.reduceat(values, np.cumsum(self.sizes) - self.sizes)

    def greatest(self) -> np.ndarray:
        return self.rows.max(axis=0) if len(self.rows) else np.zeros(self.rows.shape[1], np.int64)

    def shared(self) -> list[np.ndarray]:
        return [routes.paths.unpacker.halves for routes in (self.found or [])[-1:]]

    def routes(self, place: int, *_: Any) -> RouteArrays:
        assert self.found is not None
        return self.found[place]


class UnitedFronts(ListedFronts):
    """Those of the cases of an `Apart`, whose numbers are its `positions`."""

    parts: list[list[tuple["NodeFronts", int]]]  # of each union: a search's fronts, and a place in those

    @staticmethod
    def of_cases(
        found: list["NodeFronts"], cases: list[tuple[tuple[int, int], ...]], width: int
    ) -> "UnitedFronts":
        places = [{far: place for place, far in enumerate(fronts.positions.tolist())} for fronts in found]
        parts = [[(found[at], places[at][far]) for at, far in case if far in places[at]] for case in cases]
        numbers, parts = np.flatnonzero(list(map(len, parts))), list(filter(None, parts))
        rows, sources = [np.empty((0, width), np.int64)], [np.empty(0, np.int64)]
        for own in parts:
            fixed = np.concatenate([fronts.fixed(np.array([place])) for fronts, place in own])
            kept = _optimal(fixed) if len(own) > 1 else np.arange(len(fixed))
            rows.append(fixed[kept])
            sources.append(np.concatenate([fronts.sources_of(np.array([at])) for fronts, at in own])[kept])
        sizes = np.fromiter(map(len, rows[1:]), np.int64)
        united = UnitedFronts(numbers, sizes, np.concatenate(rows), None, np.concatenate(sources))
        united.parts = parts
        return united

    def routes(self, place: int, *question: Any) -> RouteArrays:
        return _united([fronts.routes(at, *question) for fronts, at in self.parts[place]])


class PickedFronts(NamedTuple):
    """Those of a place on an island, which has to move for some far ends and not for others."""

    positions: np.ndarray
    parts: list[tuple[int, "NodeFronts"]]  # each with what `pairs` call it: one source's position there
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
        return self._gathered(places, lambda fronts, own: fronts.fixed(own))

    def sources_of(self, places: np.ndarray) -> np.ndarray:
        return self._gathered(places, lambda fronts, own: fronts.sources_of(own))

    def _gathered(
        self, places: slice | np.ndarray, rows_of: Callable[["NodeFronts", np.ndarray], np.ndarray]
    ) -> np.ndarray:
        owners, own = self._located(places)
        rows = np.concatenate(
            [rows_of(fronts, own[owners == part]) for part, (_, fronts) in enumerate(self.parts)]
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


def _optimal(fixed: np.ndarray) -> np.ndarray:
    """Return the Pareto-optimal rows, in lexicographic order. Of equal ones it keeps the first."""
    from mosp_filters import pareto_front

    distinct, firsts = np.unique(fixed, axis=0, return_index=True)
    return firsts[np.sort(pareto_front(distinct, threads=1).origin)]


def _united(found: list[RouteArrays]) -> RouteArrays:
    """Return the Pareto union of routes from several sources. No two of those have the same leg."""
    starts = np.cumsum([0, *(len(each.paths.sequences) for each in found)])
    fixed = np.concatenate([each.fixed for each in found])
    kept = _optimal(fixed)
    owners = np.concatenate([each.sequence_of + start for each, start in zip(found, starts, strict=False)])
    used, sequence_of = np.unique(owners[kept], return_inverse=True)
    listed = [
        (leg, tree, number)
        for each in found
        if each.sources is not None
        for (leg, tree), number in zip(each.paths.legs.items(), each.sources.numbers, strict=True)
    ]
    legs, trees, numbers = zip(*(listed[at] for at in used.tolist()), strict=True)
    (first, *_), sizes = found, np.bincount(owners)[used].tolist()
    stats = dataclasses.replace(
        first.ending.stats, leg_sizes=tuple((size,) for size in sizes), sum_sizes=tuple(sizes)
    )
    return dataclasses.replace(
        first,
        ending=first.ending._replace(stats=stats),
        paths=first.paths._replace(sequences=list(legs), legs=dict(zip(legs, trees, strict=True))),
        fixed=fixed[kept],
        sequence_of=sequence_of,
        parts=np.concatenate([each.parts for each in found])[kept],
        sources=first.sources and first.sources._replace(numbers=list(numbers)),
    )


def rows_of_groups(sizes: np.ndarray, groups: slice | np.ndarray) -> np.ndarray:
    """Where groups of these sizes lie end to end, return the rows of some of them."""
    return concatenated_ranges((np.cumsum(sizes) - sizes)[groups], sizes[groups])
