"""The graph that is searched, and how it maps to the user's graph.

Zones, turns, closures and stops are all expressed as changes to the graph, so the searches know of none of
them. A route leaves a node at that node's own position, and ends at the node's *arrival*, which may be a copy
of it. A node in the middle of a street may have a *twin* for the other direction, and a route then begins or
ends at either. Each searched arc stands for one of the user's arcs, or for none. No cost is negative: those
of a signed objective are reduced by potentials.
"""

from typing import NamedTuple

import numpy as np

MAX_TOTAL_COST = 2**60  # of all arcs in one objective, which leaves the kernels room in 64 bits

NO_ARC = -1
_ARCS_PER_PIECE = 1 << 16


class Stubs(NamedTuple):
    """The parts of arcs by which routes leave a point inside a street, or those by which they enter it.

    In a path a stub has the id of its whole arc. It is known by being the path's first arc, or its last.
    """

    arcs: np.ndarray
    shares: np.ndarray  # of each arc, up to the point
    unused: np.ndarray  # a row for each: the cost of the part that a route leaves out
    is_open: np.ndarray  # whether a route may touch the node at its other end

    def take(self, rows: np.ndarray | slice) -> "Stubs":
        return Stubs(*(part[rows] for part in self))


class Twins(NamedTuple):
    """Two searched nodes, either of which will do as an end."""

    one: int
    other: int


End = int | Twins | Stubs  # of a leg
EndStubs = tuple[Stubs | None, Stubs | None]  # those that a leg leaves by, and enters by


def direct_stubs(exits: Stubs, entries: Stubs) -> Stubs:
    """Return the parts of arcs that lead straight from one point to another."""
    rows, others = np.nonzero(
        (exits.arcs[:, None] == entries.arcs) & (exits.shares[:, None] < entries.shares)
    )
    return exits.take(rows)._replace(unused=exits.unused[rows] + entries.unused[others])


class Searched(NamedTuple):
    node_count: int
    tails: np.ndarray
    heads: np.ndarray
    # In fixed point, with a column for each objective. If no turn has a price, these may be just the rows of
    # the original arcs, which come first. Any later arc then costs what its original does, or nothing.
    costs: np.ndarray
    arrivals: np.ndarray | None = None  # by original node or twin; None if each is its own
    originals: np.ndarray | None = None  # by searched arc; None if each is its own
    twins: np.ndarray | None = None  # by original node: its twin, or itself; None if none has one
    worst: int = 0  # how the columns combine, as in `algebra`

    @property
    def has_all_costs(self) -> bool:
        return len(self.costs) == len(self.tails)

    def costs_of(self, arcs: np.ndarray | slice) -> np.ndarray:
        if self.originals is None or self.has_all_costs:
            return self.costs[arcs]
        costs = self.costs.take(rows := self.originals[arcs], axis=0)
        costs[rows == NO_ARC] = 0
        return costs

    def totals(self, dtype: type = np.int64) -> np.ndarray:
        """Return the cost of all arcs together. In floats, it cannot overflow."""
        totals = np.array([column.sum(dtype=dtype) for column in self.costs.T])
        for start in range(len(self.costs), len(self.tails), _ARCS_PER_PIECE):
            totals += self.costs_of(slice(start, start + _ARCS_PER_PIECE)).sum(axis=0, dtype=dtype)
        return totals

    def departure(self, node: int) -> int | Twins:
        return node if self.twins is None or self.twins[node] == node else Twins(node, int(self.twins[node]))

    def arrival(self, node: int) -> int | Twins:
        if self.arrivals is None:
            return node
        own = self.departure(node)
        return Twins(*self.arrivals[[*own]].tolist()) if isinstance(own, Twins) else int(self.arrivals[node])

    def twin_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a row for each node that has a twin: its two departures; and likewise its arrivals."""
        if self.twins is None or self.arrivals is None:
            return np.empty((0, 2), np.int64), np.empty((0, 2), np.int64)
        nodes = np.flatnonzero(self.twins >= len(self.twins))
        return (pairs := np.column_stack([nodes, self.twins[nodes]])), self.arrivals[pairs]

    def ends(self, source: End, target: End) -> tuple[End, End]:
        """Return the searched ends of a leg, of which only the nodes change."""
        if not isinstance(source, tuple):
            if not isinstance(target, tuple) and source == target:
                return source, target
            source = self.departure(source)
        return source, target if isinstance(target, tuple) else self.arrival(target)

    def with_zones(self, zones: np.ndarray) -> "Searched":
        """Arcs into a zone lead to a copy of it that no arc leaves. This comes before any other change."""
        arrivals = np.arange(self.node_count, dtype=np.int32)
        arrivals[zones] = self.node_count + np.arange(len(zones))
        count = self.node_count + len(zones)
        return self._replace(node_count=count, heads=arrivals[self.heads], arrivals=arrivals)

    def marked(self, is_closed: np.ndarray) -> np.ndarray:
        """Turn a mask of the original arcs into a mask of the searched ones."""
        return is_closed if self.originals is None else is_closed[self.originals] & (self.originals != NO_ARC)

    def without(self, is_closed: np.ndarray) -> "Searched":
        """Close some original arcs. They become loops, which no search takes, so all keep their ids."""
        return self._replace(heads=np.where(self.marked(is_closed), self.tails, self.heads))


def original_arcs(originals: np.ndarray | None, path: np.ndarray) -> np.ndarray:
    """Return the user's arcs along a path of searched ones."""
    return path if originals is None else (arcs := originals[path])[arcs != NO_ARC]
