"""The ideal-point heuristic: each node's exact distance to the target in each objective.

Source: Tung and Chew, "A multicriteria Pareto-optimal path algorithm", European Journal of Operational
Research, 1992.

The usual way is a whole backward Dijkstra search for each objective, before the search begins. Ours are
resumed whenever the label search reaches a node that they have not, so a short query does no work on most of
the graph.
"""

from typing import Any, NamedTuple

import numpy as np

from mosp._search.adjacency import Links
from mosp._search.dijkstra import EXHAUSTED, RADIUS, SCANS, Frontier, Network, new_frontier, settle
from mosp._search.limits import Control, Steps
from mosp._search.preprocessing.query_graph import QueryGraph
from mosp_filters.kernels.jit import inline, kernel, running_time
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import Work

_NODES_PER_CALL = 200_000
_THREADS_FROM_NODES = 4_000
_FINAL, _PAUSED, _OUT_OF_ROOM = range(3)  # the outcomes of a step, from best to worst
_ONE = np.array(1)  # NumPy takes longer to convert a Python integer than to subtract it


class Distances(NamedTuple):
    """By objective and node, the distance plus one, so that zeroed memory means "not reached"."""

    plus_one: np.ndarray
    states: np.ndarray  # per objective: values up to its RADIUS are final


@inline
def _is_final(distances: Distances, column: int, node: int) -> bool:
    value, radius = distances.plus_one[column, np.uint64(node)], distances.states[column, RADIUS]
    return (radius == EXHAUSTED) | (np.uint64(value - 1) < np.uint64(radius))


@inline
def is_known(distances: Distances, node: int) -> bool:
    """Whether all the node's distances are final. If it cannot reach the target they are all 0."""
    is_known = True
    for column in range(len(distances.states)):
        keep_plain()
        is_known &= _is_final(distances, column, node)
    return is_known


@inline
def least_distance(distances: Distances, column: int, node: int) -> int:
    """Return a consistent lower bound, even if the distance is not final. It is huge if there is no route."""
    value, radius = distances.plus_one[column, node], distances.states[column, RADIUS]
    return (value if 0 < value <= radius else radius) - 1


class Heuristic:
    """One backward search per objective, each of which can be taken up again."""

    scans = 0  # the nodes scanned so far, in all objectives
    _most_scans = 0  # in any one objective

    def __init__(self, graph: QueryGraph, work: Work, control: Control) -> None:
        self._graph, self._work, self._control = graph, work, control
        self._frontier = new_frontier(
            graph.node_count, graph.target, graph.shifts, graph.most_arcs_in, graph.worst
        )
        self.distances = Distances(self._frontier.plus_one, self._frontier.states)

    def at(self, node: int) -> np.ndarray:
        """Return a node's distances so far, with -1 where it has not been reached."""
        return self.distances.plus_one[:, node] - _ONE

    def reach(self, node: int, columns: np.ndarray | None = None) -> Steps[None]:
        """Make the node's distances final, in some objectives or in all."""
        columns = np.arange(len(self.distances.states)) if columns is None else columns
        main, extra, extra_group = self._graph.backward
        while True:
            started, scans = running_time(), self._most_scans
            # Going somewhat past the node keeps the search from coming back for each neighbour.
            least, most = 64 + scans // 8, _NODES_PER_CALL if scans else _THREADS_FROM_NODES
            task = main[:], extra[:], extra_group, self._frontier[:], node, least, most
            if scans >= _THREADS_FROM_NODES and self._work.threads > 1:
                tasks = [(_settle_each, *task, one) for one in self._pending(node, columns)]
                status = max(self._work.run(tasks), default=_FINAL)
            else:
                status = _settle_each(*task, columns)
            self._end_step(started, status != _OUT_OF_ROOM)
            if status == _FINAL:
                return
            yield

    def exhaust(self) -> Steps[None]:
        """Make every distance final."""
        for column, state in enumerate(self._frontier.states):
            while state[RADIUS] != EXHAUSTED:
                started = running_time()
                had_room = settle(
                    self._graph.backward, self._frontier, column, 0, _NODES_PER_CALL, _NODES_PER_CALL
                )
                self._end_step(started, had_room)
                yield

    def _pending(self, node: int, columns: np.ndarray) -> np.ndarray:
        """Return a row for each objective that is worth a thread, since the node is not final in it."""
        values, radii = self.distances.plus_one[columns, node], self.distances.states[columns, RADIUS]
        return columns[(radii != EXHAUSTED) & ((values == 0) | (values > radii))].reshape(-1, 1)

    def _end_step(self, started: float, had_room: bool) -> None:
        if not had_room:
            self._frontier = self._frontier.with_larger_heaps()
        scans = self._frontier.states[:, SCANS].tolist()
        self.scans, self._most_scans = sum(scans), max(scans)
        self._control.count_seconds("bounds", started, "search")


@kernel
def _settle_each(
    main: Any,
    extra: Any,
    extra_group: np.ndarray,
    arrays: Any,
    node: int,
    least: int,
    most: int,
    columns: np.ndarray,
) -> int:
    """Take a step in each of the objectives in which the node is not final. Return the worst outcome.

    It takes a `Network` and a `Frontier` as plain tuples, which Numba types much faster than records.
    """
    network, frontier = Network(Links(*main), Links(*extra), extra_group), Frontier(*arrays)
    distances, status = Distances(frontier.plus_one, frontier.states), _FINAL
    for column in columns:
        if _is_final(distances, column, node):
            continue
        if not settle(network, frontier, column, node, least, most):
            status = _OUT_OF_ROOM
        elif not _is_final(distances, column, node):
            status = max(status, _PAUSED)
    return status
