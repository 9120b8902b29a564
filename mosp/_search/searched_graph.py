"""The graph that is searched, and how it maps to the user's graph.

Zones, turns, closures and stops are all expressed as changes to the graph, so the searches know of none of
them. A route leaves a node at that node's own position, and ends at the node's *arrival*, which may be a twin
of it. Each searched arc stands for one of the user's arcs, or for none.
"""

from typing import NamedTuple

import numpy as np

MAX_TOTAL_COST = 2**60  # of all arcs in one objective, which leaves the kernels room in 64 bits

NO_ARC = -1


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


End = int | Stubs  # of a leg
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
    costs: np.ndarray  # in fixed point, with a column for each objective
    arrivals: np.ndarray | None = None  # by original node; None if each is its own
    originals: np.ndarray | None = None  # by searched arc; None if each is its own

    def arrival(self, node: int) -> int:
        return node if self.arrivals is None else int(self.arrivals[node])

    def ends(self, source: End, target: End) -> tuple[End, End]:
        """Return the searched ends of a leg."""
        if isinstance(target, Stubs):
            return source, target
        return source, target if not isinstance(source, Stubs) and source == target else self.arrival(target)

    def with_zones(self, zones: np.ndarray) -> "Searched":
        """Arcs into a zone lead to a twin of it that no arc leaves. This comes before any other change."""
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
