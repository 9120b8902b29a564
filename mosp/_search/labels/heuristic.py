"""The ideal-point heuristic: each node's exact distance to the target in each objective.

Source: Tung and Chew, "A multicriteria Pareto-optimal path algorithm", European Journal of Operational
Research, 1992.

The usual way is a whole backward Dijkstra search for each objective, before the search begins. Ours are
resumed whenever the label search reaches a node that they have not, so a short query does no work on most of
the graph.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._search.dijkstra import EXHAUSTED, RADIUS, SCANS, new_frontier, settle
from mosp._search.limits import Control, Steps
from mosp._search.preprocessing.query_graph import QueryGraph
from mosp_filters.kernels.jit import inline, running_time
from mosp_filters.kernels.work import Work

_NODES_PER_CALL = 200_000
_THREADS_FROM_NODES = 4_000


class Distances(NamedTuple):
    """By objective and node, the distance plus one, so that zeroed memory means "not reached"."""

    plus_one: np.ndarray
    states: np.ndarray  # per objective: values up to its RADIUS are final


@inline
def is_known(distances: Distances, node: int) -> bool:
    """Whether all the node's distances are final. If it cannot reach the target they are all 0."""
    for column in range(len(distances.states)):
        value, radius = distances.plus_one[column, node], distances.states[column, RADIUS]
        if radius != EXHAUSTED and not 0 < value <= radius:
            return False
    return True


@inline
def least_distance(distances: Distances, column: int, node: int) -> int:
    """Return a consistent lower bound, even if the distance is not final. It is huge if there is no route."""
    value, radius = distances.plus_one[column, node], distances.states[column, RADIUS]
    return (value if 0 < value <= radius else radius) - 1


class Heuristic:
    """One backward search per objective, each of which can be taken up again."""

    def __init__(self, query_graph: QueryGraph, work: Work, control: Control) -> None:
        self._network, self._work, self._control = query_graph.backward, work, control
        self._frontier = new_frontier(
            query_graph.node_count, query_graph.target, query_graph.shifts, query_graph.most_arcs_in
        )
        self.distances = Distances(self._frontier.plus_one, self._frontier.states)

    @property
    def scans(self) -> int:
        """The nodes scanned so far, in all objectives."""
        return sum(self._frontier.states[:, SCANS].tolist())

    def reach(self, node: int, columns: Sequence[int] | None = None) -> Steps[None]:
        """Make the node's distances final, in some objectives or in all."""
        pending = self._open_columns(node, range(len(self._frontier.states)) if columns is None else columns)
        while pending:
            started, scans = running_time(), max(self._frontier.states[:, SCANS].tolist())
            most = _NODES_PER_CALL if scans else _THREADS_FROM_NODES
            # Going somewhat past the node keeps the search from coming back for each neighbour.
            tasks = [
                (self._network, self._frontier, column, node, 64 + scans // 8, most) for column in pending
            ]
            if scans >= _THREADS_FROM_NODES and self._work.threads > 1:
                had_room = self._work.run([(settle, *task) for task in tasks])
            else:
                had_room = [settle(*task) for task in tasks]
            if not all(had_room):
                self._frontier = self._frontier.with_larger_heaps()
            self._control.count_seconds("bounds", started, within="search")
            if pending := self._open_columns(node, pending):
                yield

    def exhaust(self) -> Steps[None]:
        """Make every distance final."""
        for column, state in enumerate(self._frontier.states):
            while state[RADIUS] != EXHAUSTED:
                started = running_time()
                if not settle(self._network, self._frontier, column, 0, _NODES_PER_CALL, _NODES_PER_CALL):
                    self._frontier = self._frontier.with_larger_heaps()
                self._control.count_seconds("bounds", started, within="search")
                yield

    def _open_columns(self, node: int, columns: Sequence[int]) -> list[int]:
        values, radii = self._frontier.plus_one[:, node].tolist(), self._frontier.states[:, RADIUS].tolist()
        return [
            column
            for column in columns
            if radii[column] != EXHAUSTED and not 0 < values[column] <= radii[column]
        ]
