"""A function of the user's as a strategy. Its routes are checked, priced and filtered."""

import contextlib
import math
import reprlib
from collections.abc import Callable, Generator, Iterable, Mapping, Set
from typing import Any

import numpy as np

from mosp._search.found import Found
from mosp._search.labels.storage import Storage
from mosp._search.paths import LabelTree
from mosp._search.steps import Steps
from mosp._search.strategies.leg import Leg
from mosp._search.strategies.problem import Problem
from mosp._search.strategies.strategy import Strategy

_BYTES_PER_ROUTE, _BYTES_PER_ARC = 200, 32  # at the peak of filtering them
_FILTERED_FROM_BYTES = 1 << 20


class Own(Strategy):
    def __init__(self, leg: Leg, function: Callable[[Problem], Any]) -> None:
        self.leg, self.name, self._function = leg, function_name(function), function
        self._waiting: list[np.ndarray] = []  # routes that are yet to be filtered

    def steps(self) -> Steps[None]:
        problem, storage, held, kept = Problem(self.leg), Storage(self.leg.control.budget), 0, 0
        routes = self._function(problem)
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
                self._waiting.append(arcs)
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
            paths = LabelTree.of_paths(self._waiting, self.leg.graph.contraction.forward.ids)
            costs = self.leg.graph.unpacker.route_costs(paths)
            rows = np.flatnonzero((costs <= self.leg.limits).all(axis=1))
            new = Found(costs[rows], paths._replace(ends=paths.ends[rows]), math.inf)
            found, self._waiting = super().found.joined(new).filtered(), []
            self.keep(found._replace(paths=found.paths.of_routes(np.arange(len(found.costs)))))
        return super().found

    @property
    def route_count(self) -> int:
        return len(super().found.costs) + len(self._waiting)


def function_name(function: Callable[..., Any]) -> str:
    """Also of a partial function, or an object that can be called."""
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
