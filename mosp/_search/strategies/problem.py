"""One leg, as a search of the user's own sees it."""

import functools

import numpy as np

from mosp._search.preprocessing.dijkstra import FAR
from mosp._search.steps import finish
from mosp._search.strategies.leg import Leg


class Problem:
    """What a function that is given as `search` gets for each leg. mosp makes these; all of it is read-only.

    Nodes and arcs are numbered from 0. Costs are whole numbers, in the steps of `Graph.resolution`.
    Zones and closures are built in, so every path from `source` to `target` is a legal route.
    """

    def __init__(self, leg: Leg) -> None:
        self._leg, self._arcs = leg, leg.graph.contraction.forward

    @functools.cached_property
    def first_out(self) -> np.ndarray:
        """The arcs that leave node v are numbered from `first_out[v]` up to `first_out[v + 1]`."""
        return _read_only(self._arcs.first)

    @functools.cached_property
    def heads(self) -> np.ndarray:
        """The node that each arc enters."""
        return _read_only(self._arcs.other)

    @functools.cached_property
    def costs(self) -> np.ndarray:
        """A row for each arc, and a column for each objective."""
        return _read_only(self._arcs.costs)

    @functools.cached_property
    def lower_bounds(self) -> np.ndarray:
        """A row for each node: its least cost to the target in each objective, or 2**61 if it has no path.

        They are worked out when first asked for.
        """
        finish(self._leg.heuristic.exhaust())
        plus_one = self._leg.heuristic.distances.plus_one
        return _read_only(np.ascontiguousarray(np.where(plus_one > 0, plus_one - 1, FAR).T))

    @property
    def source(self) -> int:
        return self._leg.overlay.source

    @property
    def target(self) -> int:
        return self._leg.overlay.target

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """The most that a route may cost in each objective. Without a bound, it is the total of all arcs."""
        return _read_only(self._leg.limits)

    @property
    def epsilon(self) -> float:
        """The error that this leg may have in the objectives without a bound. It is 0 for "auto"."""
        epsilon = self._leg.wanted.epsilon
        return 0.0 if epsilon == "auto" else float(epsilon)

    def __repr__(self) -> str:
        sizes = (
            f"{len(self.first_out) - 1:,} nodes, {len(self.heads):,} arcs, {self.costs.shape[1]} objectives"
        )
        return f"<Problem: from {self.source} to {self.target}; {sizes}>"


def _read_only(array: np.ndarray) -> np.ndarray:
    """Other queries share these arrays, so not even `setflags` can make the view writable."""
    return np.asarray(array.data.toreadonly())
