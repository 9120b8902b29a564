"""What a `Routes` holds. Saving, export, display, plots and the service work on this record."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import read_only
from mosp._graph.attributes import arc_metres, street_names
from mosp._graph.geometry import line_along
from mosp._results.choosing import knee
from mosp._results.paths import RoutePaths
from mosp._results.result import PREPROCESSING, Ending, Record

CUT_OFF, CLOSED, OUT_OF_BOUNDS = NO_ROUTE_KINDS = "cut off", "closed", "out of bounds"
_MAIN_STREETS = 3


class Whole(NamedTuple):
    """What a subset remembers of its front."""

    size: int
    least: np.ndarray  # in fixed point, by objective
    knee: np.ndarray
    fixed: np.ndarray | None  # of all its routes; only alternatives are saved with these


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
        return self.graph.nodes[self.paths.sequences[0][0]]

    @property
    def target(self) -> Hashable:
        return self.graph.nodes[self.paths.sequences[0][-1]]

    @property
    def ways(self) -> list[tuple[Hashable, ...]]:
        return [self.way(sequence) for sequence in range(len(self.paths.sequences))]

    def way(self, sequence: int) -> tuple[Hashable, ...]:
        return tuple(self.graph.nodes[position] for position in self.paths.sequences[sequence][1:-1])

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
        return line_along(self.graph, self.paths.sequences[0][0], self.arc_positions(row))

    def streets(self, row: int) -> list[tuple[str, float]]:
        """A street is listed once for as long as no other named one comes between."""
        arcs = self.arc_positions(row)
        if (names := street_names(self.graph, arcs)) is None:
            return []
        is_named = names.codes > 0
        codes, metres = names.codes[is_named], arc_metres(self.graph, arcs[is_named])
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
        return self.paths.arcs(self.sequence_of[row], self.parts[row])

    def _node_positions(self, row: int) -> np.ndarray:
        return np.append(self.paths.sequences[0][0], self.graph.heads[self.arc_positions(row)])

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
