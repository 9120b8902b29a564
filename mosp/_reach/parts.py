"""The parts of streets that a reach gets to within some limits.

A node's front does not tell which arcs may follow, or what the turn costs. But a sweep leaves a front at each
node of the searched graph, and there the rules are plain arcs. So each route of such a front goes on along
each searched arc, for as far as the limits let it. Its costs are those that `attaching` gives a place there.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.graph import Graph, graph_arrays, searched_graph
from mosp._graph.places import snapped
from mosp._graph.potentials import reduced_costs, true_less_reduced
from mosp._graph.preparing import closed_arcs
from mosp._graph.spots import FIRST_SPOT
from mosp._query.attaching import attached, moves_of
from mosp._query.settings import Settings
from mosp._reach.fronts import PickedFronts, SweptFronts
from mosp._reach.record import ReachRecord, in_pieces
from mosp._reach.searching import JointSolver
from mosp._search.algebra import combined_rows
from mosp._search.reach.fronts import NONE
from mosp._search.searched_graph import NO_ARC


class Parts(NamedTuple):
    """Stretches of streets, each between two shares of its street's first arc."""

    streets: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    def take(self, rows: np.ndarray) -> "Parts":
        return Parts(*(each[rows] for each in self))

    @staticmethod
    def union(some: list["Parts"]) -> "Parts":
        """Return them in order, with those that meet made one."""
        none = Parts(np.empty(0, np.int32), np.empty(0), np.empty(0))
        parts = Parts(*map(np.concatenate, zip(none, *some, strict=True)))
        parts = parts.take(np.lexsort((parts.starts, parts.streets)))
        # Complex numbers compare as pairs do, so the running maximum starts again at each street.
        farthest = np.maximum.accumulate(parts.streets + 1j * parts.stops)
        is_first = parts.streets + 1j * parts.starts > np.append(-1, farthest[:-1])
        return parts.take(is_first)._replace(stops=farthest.imag[np.roll(is_first, -1)])


class _Onward(NamedTuple):
    """Routes that go on along an arc: from its tail, or in a reverse reach back from its head."""

    arcs: np.ndarray
    costs: np.ndarray  # at that end, with all that is paid at once
    least: np.ndarray | float = 0.0  # the share of the arc at which the route begins


def _sweeps(reach: ReachRecord, graph: Graph, settings: Settings) -> Iterator[tuple[np.ndarray, SweptFronts]]:
    """Yield some sources' positions, with the fronts of all searched nodes from them."""
    fronts = reach.fronts
    if isinstance(fronts, PickedFronts):
        fronts = dict(fronts.parts)[0 if reach.is_joint else reach.source]
    assert isinstance(fronts, SweptFronts)
    searched = searched_graph(graph)
    is_same = (
        len(fronts.fronts.graph.hierarchy.ranks) == searched.node_count + len(searched.twin_pairs()[0]) + 1
    )
    if not (is_same and np.array_equal(fronts.originals, searched.originals)):  # type: ignore[arg-type]
        raise ValueError("an earlier release pickled this reach; for its isochrones, find it again")
    yield reach.source_positions[reach.source_numbers], fronts
    # A place that left an island still reaches that. The reach has only the fronts of its nodes.
    if moved := [(each.x, each.y) for each in reach.landings if each.has_moved]:
        sources = snapped(reach.graph, np.array(moved), settings.snap, settings.snap_distance)
        solver = JointSolver(graph, settings, None, reach.is_reversed)
        islands = solver.solve_all(sources, None, None, None, None)
        if not (islands.ending.is_complete and isinstance(islands.fronts, SweptFronts)):
            raise ValueError(f"the search of a source's island {islands.ending.stop_in_words}")
        yield sources, islands.fronts


class StreetFronts:
    """The fronts along the streets of a reach of all nodes. Limits are in the steps of `fine`."""

    def __init__(self, reach: ReachRecord, graph: Graph, settings: Settings) -> None:
        self._reach, self._closure = reach, settings.closure
        self._sweeps = list(_sweeps(reach, graph, settings))
        self._graph, settings = settings.for_spots(graph)
        self.fine, self._bounds = graph_arrays(self._graph), settings.bounds
        steps = zip(self.fine.costs.decimals, reach.graph.costs.decimals, strict=True)
        self._factors = np.array([10 ** ((fine or 0) - (own or 0)) for fine, own in steps])
        self._searched, self._moves = searched_graph(self._graph), moves_of(self._graph)
        self._is_gradual = self._moves.is_spread & self._moves.is_sum

        # As from a place, a reverse route starts on an arc with no turn before it. Those come first.
        ids = np.arange(len(self.fine.tails if reach.is_reversed else self._searched.tails))
        arcs = ids if self._searched.originals is None else self._searched.originals[ids]
        is_open = arcs != NO_ARC
        if self._moves.is_closed is not None:
            is_open &= ~self._moves.is_closed[arcs]
        if self._closure is not None:  # an arc to an avoided node is open up to that
            is_open &= ~closed_arcs(self.fine, ((), self._closure[1]))[arcs]
        self._ids, self._arcs = ids[is_open], arcs[is_open]

    def parts(self, limits: np.ndarray, check: Callable[[], object]) -> Parts:
        """The search's own bounds hold too. `check` is called now and then, and may raise."""
        limits, found = np.minimum(limits, self._bounds), []
        for sources, swept in self._sweeps:
            found.append(self._within(self._from_spots(sources[sources >= FIRST_SPOT]), limits))
            for onward in self._from_nodes(sources, swept, limits):
                check()
                found.append(self._within(onward, limits))
        return Parts.union(found)

    def _from_nodes(self, sources: np.ndarray, swept: SweptFronts, limits: np.ndarray) -> Iterator[_Onward]:
        fronts, is_reversed = swept.reduced or swept.fronts, self._reach.is_reversed
        states = (self._searched.heads if is_reversed else self._searched.tails)[self._ids]
        slots = fronts.slots(fronts.graph.hierarchy.ranks[states])
        columns = list(map(fronts.graph.columns.of, range(len(limits))))
        # No route goes on that is past a limit already, unless that cost can fall.
        sure = np.full(fronts.pool.shape[1], NONE)
        sure[columns] = np.where(self.fine.costs.is_signed | (limits == NONE), NONE, limits // self._factors)
        rows, counts = np.flatnonzero(fronts.least(slots, 0, sure) < NONE), fronts.counts(slots)
        for some in in_pieces(rows, counts[rows]):
            arcs, sizes = self._arcs[some], counts[some]
            fees = self._searched.costs_of(self._ids[some]) - self._not_at_once(arcs)
            if self.fine.costs.signed:  # the search's costs count from the source with the least rise
                first = sources[0]
                fees += self._rise(first, self._near_ends(arcs)) - self._rise(first, sources).max(axis=0)
            before = fronts.rows(slots[some])[:, columns] * self._factors
            costs = combined_rows(self._searched.worst, before, fees.repeat(sizes, axis=0))
            yield _Onward(arcs.repeat(sizes), costs)

    def _from_spots(self, spots: np.ndarray) -> _Onward:
        """A route along its source's own street gets back what lies behind the source."""
        is_reversed = self._reach.is_reversed
        side = attached(self._graph, spots, self._closure)[is_reversed]
        owners, (arcs, shares, unused, _), _ = side.take(side.stubs.arcs < len(self.fine.tails))
        costs = reduced_costs(self.fine, arcs) - self._not_at_once(arcs) - unused
        if self.fine.costs.signed:
            costs += self._rise(spots[owners], self._near_ends(arcs))
        return _Onward(arcs, costs, 1 - shares if is_reversed else shares)

    def _near_ends(self, arcs: np.ndarray) -> np.ndarray:
        return (self.fine.heads if self._reach.is_reversed else self.fine.tails)[arcs]

    def _rise(self, source: Any, nodes: np.ndarray) -> np.ndarray:
        return true_less_reduced(self.fine, *(source, nodes)[:: -1 if self._reach.is_reversed else 1])

    def _not_at_once(self, arcs: np.ndarray) -> np.ndarray:
        """A route from inside an arc pays what belongs to its head, and one to there does not."""
        return reduced_costs(self.fine, arcs) * (
            self._is_gradual if self._reach.is_reversed else self._moves.is_sum
        )

    def _within(self, onward: _Onward, limits: np.ndarray) -> Parts:
        arcs, costs, least = onward
        starts, stops = np.zeros(len(arcs)) + least, np.ones(len(arcs))
        for column in np.flatnonzero(limits < NONE):
            # The half is because the cost of a part is rounded to a step.
            left = limits[column].clip(-(2**62), 2**62) - costs[:, column] + 0.5
            wholes = self.fine.costs.fixed[arcs, column] * self._is_gradual[column]
            with np.errstate(divide="ignore"):
                shares = left / wholes
            starts = np.where(wholes < 0, np.maximum(starts, shares.clip(max=1)), starts)
            stops = np.where(wholes < 0, stops, np.minimum(stops, shares.clip(0)))
        # Most routes of a front say the same as the one before.
        is_new = np.append(True, (np.diff(arcs) != 0) | (np.diff(starts) != 0) | (np.diff(stops) != 0))
        kept = np.flatnonzero((starts < stops) & is_new[: len(arcs)])
        arcs, starts, stops, streets = arcs[kept], starts[kept], stops[kept], self._moves.streets
        is_flipped = streets.is_against[arcs] != self._reach.is_reversed
        return Parts(streets.of_arc[arcs], *np.where(is_flipped, (1 - stops, 1 - starts), (starts, stops)))
