"""What a `Routes` holds. Saving, export, display, plots and the service work on this record."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import read_only
from mosp._graph.attributes import arc_metres, street_names
from mosp._graph.checks import check_number
from mosp._graph.spots import FIRST_SPOT, id_at, line_between, nearer_nodes, run_against, used_shares
from mosp._results.choosing import knee
from mosp._results.paths import RoutePaths, Stub, widened
from mosp._results.result import PREPROCESSING, Ending, Record
from mosp._results.snaps import Landing
from mosp._search.limits import finish

CUT_OFF, CLOSED, OUT_OF_BOUNDS = NO_ROUTE_KINDS = "cut off", "closed", "out of bounds"
_MAIN_STREETS = 3


class Whole(NamedTuple):
    """What a subset remembers of its front."""

    size: int
    least: np.ndarray  # in fixed point, by objective
    knee: np.ndarray
    fixed: np.ndarray | None  # of all its routes; only alternatives are saved with these


class Sources(NamedTuple):
    """Which of a reach's sources each sequence of stops has. Without a route, its one stands for any."""

    are_last: bool  # whether the routes end at them
    numbers: Sequence[int]
    names: Sequence[Hashable] = ()
    total: int = 0  # in the reach


@dataclasses.dataclass(eq=False)
class RouteArrays(Record):
    paths: RoutePaths
    fixed: np.ndarray  # a row of fixed-point costs for each route
    sequence_of: np.ndarray  # each route's sequence of stops
    parts: np.ndarray  # each route's place in each leg of that sequence
    minimise: dict[str, float] | None = None
    no_route: str | None = None
    original_arcs: np.ndarray | None = None  # a loaded result has only part of the graph
    taken_from: Whole | None = None
    letters: np.ndarray | None = None  # of alternatives; A is 0
    landings: tuple[Landing, ...] = ()
    is_best_proven: bool = False  # by its search; an exact front needs no such proof
    sources: Sources | None = None  # only with these can the sequences' ends differ

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "ending" not in state:  # a pickle of an earlier release
            state["ending"] = Ending(state.pop("stats"), state.pop("gap"), state.pop("notes", ()))
            state["fixed"], state["sequence_of"] = state.pop("units"), state.pop("chains")
        vars(self).update(state)

    def __len__(self) -> int:
        return len(self.fixed)

    def take(self, rows: Any) -> "RouteArrays":
        return dataclasses.replace(
            self,
            fixed=self.fixed[rows],
            sequence_of=self.sequence_of[rows],
            parts=self.parts[rows],
            taken_from=self.whole if len(self) else self.taken_from,
            letters=None if self.letters is None else self.letters[rows],
        )

    @property
    def has_best(self) -> bool:
        """Whether each objective's least cost within the bounds is proven to be that of its `whole`."""
        return self.is_best_proven or (self.ending.gap == 0 and self.minimise is None)

    def thinned(self, epsilon: float) -> "RouteArrays":
        """A signed objective stays exact, since no factor measures it."""
        from mosp._search.thinning import slack_used, small_cover
        from mosp_filters import pareto_thin

        is_loose = ~self.graph.costs.is_signed
        if is_loose.all() or len(self) == 0:
            rows = np.sort(pareto_thin(self.fixed, epsilon).origin)
        else:
            check_number(epsilon, "epsilon", "a finite number from 0 up")
            rows = finish(small_cover(self.fixed, float(epsilon), is_loose, self.fixed.argmin(axis=0)))
        slack = slack_used(self.fixed, rows, float(epsilon), is_loose)
        ending = self.ending._replace(gap=widened(self.ending.gap, slack))
        return dataclasses.replace(self.take(rows), ending=ending, is_best_proven=self.has_best)

    @functools.cached_property
    def whole(self) -> Whole:
        """It needs a route."""
        return self.taken_from or Whole(
            len(self), self.fixed.min(axis=0), self.fixed[knee(self.costs)], self.fixed
        )

    @functools.cached_property
    def costs(self) -> np.ndarray:
        return read_only(self.graph.costs.to_user(self.fixed))

    @property
    def objectives(self) -> tuple[str, ...]:
        return self.graph.objectives

    @property
    def source(self) -> Hashable:
        return self._id_of_end(0)

    @property
    def target(self) -> Hashable:
        return self._id_of_end(-1)

    def _id_of_end(self, side: int) -> Hashable:
        """None unless all routes share it."""
        sequences = self.paths.sequences
        if self.sources is None or (side == -1) != self.sources.are_last or self.sources.total == 1:
            return id_at(self.graph, sequences[self.sequence_of[0] if len(self) else 0][side])
        ends = {sequences[sequence][side] for sequence in self.sequence_of.tolist()}
        return id_at(self.graph, ends.pop()) if len(ends) == 1 else None

    def source_name(self, row: int) -> Hashable:
        return self.sources and self.sources.names[self.sequence_of[row]]

    @property
    def ways(self) -> list[tuple[Hashable, ...]]:
        return [self.way(sequence) for sequence in range(len(self.paths.sequences))]

    def way(self, sequence: int) -> tuple[Hashable, ...]:
        return tuple(id_at(self.graph, position) for position in self.paths.sequences[sequence][1:-1])

    def places(self) -> np.ndarray:
        if self.graph.coordinates is None:
            raise ValueError("these routes have no coordinates; load the graph with some")
        return self.graph.coordinates

    def cost(self, row: int) -> tuple[Any, ...]:
        return tuple(value for (value,) in self.graph.costs.columns(self.fixed[[row]]))

    def via(self, row: int) -> tuple[Hashable, ...]:
        return self.way(self.sequence_of[row])

    def nodes(self, row: int) -> list[Hashable]:
        ids = self.graph.nodes
        return [ids[position] for position in self._node_positions(row).tolist()]

    def arcs(self, row: int) -> list[int]:
        positions = self.arc_positions(row)
        return (positions if self.original_arcs is None else self.original_arcs[positions]).tolist()

    def edges(self, row: int) -> list[tuple[Hashable, ...]]:
        nodes, keys = self.nodes(row), self.graph.edge_keys
        columns = [nodes[:-1], nodes[1:]]
        if keys is not None:
            columns.append([keys[arc] for arc in self.arc_positions(row)])
        return list(zip(*columns, strict=True))

    def coordinates(self, row: int) -> np.ndarray:
        return self.places()[self._node_positions(row)]

    def line(self, row: int) -> np.ndarray:
        self.places()
        first, *others = (line_between(self.graph, *leg) for leg in self._legs(row))
        return np.concatenate([first, *(line[1:] for line in others)])

    def totals(self, rows: Any, values: np.ndarray) -> np.ndarray:
        """Add up, along each of some routes, a row of whole numbers for each arc."""

        def share_of(stub: Stub) -> float:
            return float(used_shares(self.graph, stub.start, stub.stop, np.array([stub.arc]))[0])

        return self.paths.totals(self.sequence_of[rows], self.parts[rows], values, share_of)

    def uses(self, sequence: int, rows: np.ndarray) -> tuple[np.ndarray, list[tuple[np.ndarray, int]]]:
        """Count how often some routes with these stops take each whole arc, and each line up to a spot."""
        uses, stubs = self.paths.uses(sequence, self.parts[rows])
        lines = (line_between(self.graph, start, stop, np.array([arc])) for start, stop, arc in stubs)
        return uses, list(zip(lines, stubs.values(), strict=True))

    def streets(self, row: int) -> list[tuple[str, float]]:
        """A street is listed once for as long as no other named one comes between."""
        legs = list(self._legs(row))
        arcs = np.concatenate([own for *_, own in legs])
        if (names := street_names(self.graph, arcs)) is None:
            return []
        is_named, shares = names.codes > 0, np.concatenate([used_shares(self.graph, *leg) for leg in legs])
        codes, metres = names.codes[is_named], arc_metres(self.graph, arcs[is_named]) * shares[is_named]
        firsts = np.flatnonzero(np.diff(codes, prepend=0))
        return list(
            zip(names.values[codes[firsts]], np.add.reduceat(metres, firsts).round(3).tolist(), strict=True)
        )

    def main_streets(self, row: int) -> list[str]:
        """The longest few, in the order in which the route meets them."""
        lengths = Counter[str]()
        for name, metres in self.streets(row):
            lengths[name] += metres  # type: ignore[assignment]
        longest = dict(lengths.most_common(_MAIN_STREETS))
        return [name for name in lengths if name in longest]

    def arc_positions(self, row: int) -> np.ndarray:
        """An arc with a stop on it is listed once, unless the route turns round there."""
        taken = list[np.ndarray]()
        for start, _, arcs in self._legs(row):
            is_on_spot = start >= FIRST_SPOT and len(taken) > 0 and len(arcs) > 0
            goes_on = is_on_spot and not run_against(self.graph, arcs[:1], taken[-1][-1:])[0]
            if len(arcs) > goes_on:
                taken.append(arcs[int(goes_on) :])
        return np.concatenate(taken or [arcs])

    def _legs(self, row: int) -> Iterator[tuple[int, int, np.ndarray]]:
        return self.paths.leg_arcs(self.sequence_of[row], self.parts[row])

    def _node_positions(self, row: int) -> np.ndarray:
        if len(arcs := self.arc_positions(row)) == 0:
            return nearer_nodes(self.graph, self.paths.sequences[self.sequence_of[row]][:1])
        return np.append(self.graph.tails[arcs[0]], self.graph.heads[arcs])

    def _why_incomplete(self) -> str:
        stats, stopped = self.ending.stats, self.ending.stop_in_words
        if stats.strategy == PREPROCESSING:
            return (
                f"The query {stopped} while the graph was preprocessed for its closures. "
                "Allow more time; another query on this graph with the same closures goes on from there."
            )
        if self.minimise is not None:
            better = "a better route" if self.ending.gap else "a tie that costs less in another objective"
            missed = better if len(self) else "a route within the bounds"
            return f"The search {stopped}, so there may be {missed}. Try a higher limit, or an epsilon."
        if stats.epsilon == "auto":
            advice = (
                f"More {'memory' if stats.stopped_by == 'memory_limit' else 'time'} gives a closer cover."
            )
            return f"The search {stopped} before it was exact. {advice}"
        return (
            f"The search {stopped}, so routes may be missing. "
            f'Try epsilon="auto" for the closest cover that fits the time, '
            f"{'a larger epsilon, ' * bool(stats.epsilon)}or bounds to narrow the search."
        )
