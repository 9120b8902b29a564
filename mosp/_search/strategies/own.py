"""A search function of the user's as a strategy, and the `Problem` that it is given."""

from __future__ import annotations

import contextlib
import functools
import math
import reprlib
from collections.abc import Callable, Generator, Iterable, Mapping, Set
from typing import Any

import numpy as np

from mosp._search.adjacency import Arcs, group_arcs
from mosp._search.algebra import MAX, SUM
from mosp._search.dijkstra import FAR
from mosp._search.limits import Steps, finish
from mosp._search.memory import Storage
from mosp._search.paths import Found, LabelTree
from mosp._search.strategies.strategy import Leg, Strategy

_BYTES_PER_ROUTE, _BYTES_PER_ARC = 200, 32  # at the peak of filtering them
_FILTERED_FROM_BYTES = 1 << 20


class Problem:
    """One leg of a query, as a search function of your own sees it.

    A function that is given to `find_routes` as `search` gets one of these for each leg, and yields routes as
    lists of its arc numbers. All of it is read-only.

    Parameters
    ----------
    leg : object
        mosp's own record of the leg. mosp makes each `Problem`, so you need not call this.

    Notes
    -----
    The graph is in adjacency arrays, with nodes and arcs numbered afresh from 0. Costs are whole numbers, in
    the steps of `Graph.resolution`. Zones, turns and closures are built in, so every path from `source` to
    `target` is a legal route. A place inside a street is a further node, with arcs to and from the street's
    ends. No cost is negative: those of a signed objective, and its bound, are shifted so that all routes of
    the leg change by the same amount.

    Examples
    --------
    This search yields the routes of one arc.

    >>> import mosp
    >>> def direct(problem):
    ...     for arc in range(problem.first_out[problem.source], problem.first_out[problem.source + 1]):
    ...         if problem.heads[arc] == problem.target:
    ...             yield [arc]
    >>> graph = mosp.Graph.from_arcs([1, 1, 1], [2, 2, 2], [[1, 5], [4, 2], [6, 6]])
    >>> mosp.find_routes(graph, 1, 2, search=direct).costs.tolist()
    [[1, 5], [4, 2]]
    """

    def __init__(self, leg: Leg) -> None:
        self._leg, self._arcs = leg, _arcs_of(leg)

    @functools.cached_property
    def first_out(self) -> np.ndarray:
        """Where each node's arcs begin, as an array with one more entry than there are nodes.

        The arcs that leave node v are numbered from `first_out[v]` up to, but without, `first_out[v + 1]`.
        """
        return _read_only(self._arcs.first)

    @functools.cached_property
    def heads(self) -> np.ndarray:
        """The node that each arc enters, as an array with an entry for each arc."""
        return _read_only(self._arcs.other)

    @functools.cached_property
    def costs(self) -> np.ndarray:
        """The arcs' costs in whole steps, with a row for each arc and a column for each objective."""
        return _read_only(self._arcs.costs)

    @property
    def combine(self) -> tuple[str, ...]:
        """For each objective, "sum" if a route's costs add up, or "max" if only its worst arc counts."""
        return tuple(MAX if is_worst else SUM for is_worst in self._leg.is_worst)

    @functools.cached_property
    def lower_bounds(self) -> np.ndarray:
        """The ideal-point heuristic, with a row for each node and a column for each objective.

        Each entry is the node's least cost to the target in that objective, or 2**61 if it has no path. They
        are worked out when first asked for, by a backward Dijkstra search for each objective.
        """
        finish(self._leg.heuristic.exhaust())
        plus_one = self._leg.heuristic.distances.plus_one
        return _read_only(np.ascontiguousarray(np.where(plus_one > 0, plus_one - 1, FAR).T))

    @property
    def source(self) -> int:
        """The node that routes begin at."""
        return self._leg.query_graph.source

    @property
    def target(self) -> int:
        """The node that routes end at. If it is the source, the one route is `[]`."""
        return self._leg.query_graph.target

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """The most that a route may cost in each objective. Without a bound, it is the total of all arcs."""
        return _read_only(self._leg.limits)

    @property
    def epsilon(self) -> float:
        """The error that this leg may have in the objectives with no bound or sign. It is 0 for "auto"."""
        epsilon = self._leg.wanted.epsilon
        return 0.0 if epsilon == "auto" else float(epsilon)

    def __repr__(self) -> str:
        sizes = (
            f"{len(self.first_out) - 1:,} nodes, {len(self.heads):,} arcs, {self.costs.shape[1]} objectives"
        )
        return f"<Problem: from {self.source} to {self.target}; {sizes}>"


def _arcs_of(leg: Leg) -> Arcs:
    """The graph has no shortcuts, so the query's own arcs are only those of the nodes that it adds."""
    (core, stubs), groups = leg.query_graph.forward
    if len(groups) == len(core.first) - 1:
        return core
    owners = np.flatnonzero(groups)[np.argsort(groups[groups > 0])]
    tails = np.append(core.ends(), owners.repeat(np.diff(stubs.first[1 : len(owners) + 2])).astype(np.int32))
    return group_arcs(len(groups), tails, *map(np.concatenate, zip(core[1:], stubs[1:], strict=True)))


def _read_only(array: np.ndarray) -> np.ndarray:
    """Return a view that not even `setflags` can make writable, since other queries share the array."""
    return np.asarray(array.data.toreadonly())


class Own(Strategy):
    """Runs the function, and checks, prices and filters the routes that it yields."""

    def __init__(self, leg: Leg, function: Callable[[Problem], Any]) -> None:
        self.leg, self.name, self._function = leg, _function_name(function), function
        self._waiting: list[np.ndarray] = []  # routes that are yet to be filtered, by their arcs' ids

    def steps(self) -> Steps[None]:
        problem, storage, held, kept = Problem(self.leg), Storage(self.leg.control.budget), 0, 0
        routes, ids = self._function(problem), problem._arcs.ids  # noqa: SLF001
        if not isinstance(routes, Iterable):
            raise ValueError(
                f"the search {self.name} returned {reprlib.repr(routes)}; it needs to yield routes"
            )
        with contextlib.ExitStack() as stack:
            stack.callback(storage.release)
            if isinstance(routes, Generator):
                stack.callback(routes.close)
            for number, route in enumerate(routes):
                try:
                    arcs = _checked(problem, route)
                except ValueError as error:
                    raise ValueError(f"route {number} of the search {self.name} {error}") from None
                storage.claim(size := _BYTES_PER_ROUTE + _BYTES_PER_ARC * len(arcs))
                self._waiting.append(ids[arcs])
                # Filtering once the memory has doubled keeps that cheap, and the memory near the front's.
                if (held := held + size) > max(_FILTERED_FROM_BYTES, 2 * kept):
                    paths = self.found.paths
                    storage.release()
                    held = kept = _BYTES_PER_ROUTE * len(paths.ends) + _BYTES_PER_ARC * len(paths.labels)
                    storage.claim(held)
                yield

    @property
    def found(self) -> Found:
        if self._waiting:
            paths = LabelTree.of_paths(self._waiting)
            costs = self.leg.graph.unpacker.route_costs(paths, self.leg.stubs)
            rows = np.flatnonzero((costs <= self.leg.limits).all(axis=1))
            new = Found(costs[rows], paths._replace(ends=paths.ends[rows]), math.inf)
            found, self._waiting = super().found.joined(new).filtered(), []
            self.keep(found._replace(paths=found.paths.of_routes(np.arange(len(found.costs)))))
        return super().found

    @property
    def route_count(self) -> int:
        return len(super().found.costs) + len(self._waiting)


def _function_name(function: Callable[..., Any]) -> str:
    """Return the name of a function, a partial function, or an object that can be called."""
    function = getattr(function, "func", function)
    return str(getattr(function, "__name__", type(function).__name__))


def _checked(problem: Problem, route: Any) -> np.ndarray:
    """Return a route's arcs, or say where it breaks."""
    try:
        arcs = np.asarray(
            route if isinstance(route, np.ndarray | str | bytes | Set | Mapping) else list(route)
        )
    except (TypeError, ValueError):
        arcs = np.asarray(None)
    if arcs.ndim != 1 or (len(arcs) and arcs.dtype.kind not in "iu"):
        raise ValueError(f"is {reprlib.repr(route)}; a route is a list of the problem's arc numbers")
    if len(unknown := np.flatnonzero((arcs < 0) | (arcs >= len(problem.heads)))):
        raise ValueError(
            f"has {arcs[unknown[0]]} at step {unknown[0]}; "
            f"the problem's {len(problem.heads):,} arcs are numbered from 0"
        )
    arcs, first_out = arcs.astype(np.int64), problem.first_out
    nodes = np.append(problem.source, problem.heads[arcs])
    if len(breaks := np.flatnonzero((arcs < first_out[nodes[:-1]]) | (arcs >= first_out[nodes[:-1] + 1]))):
        step = breaks[0]
        tail = np.searchsorted(first_out, arcs[step], "right") - 1
        where = f"arc {arcs[step - 1]} before it ends at node" if step else "the source is node"
        raise ValueError(
            f"breaks at step {step}: arc {arcs[step]} leaves node {tail}, but {where} {nodes[step]}"
        )
    if nodes[-1] != problem.target:
        raise ValueError(
            f"ends at node {nodes[-1]} after {len(arcs)} arcs, but the target is node {problem.target}"
        )
    return arcs
