"""The routes that a guide has found, and the ones among them that it has chosen for its cover."""

from typing import NamedTuple

import numpy as np

from mosp._search.labels.storage import Storage
from mosp._search.preprocessing.dijkstra import FAR
from mosp_filters.kernels.jit import inline, kernel, subroutine
from mosp_filters.kernels.simd import LANES, keep_plain

ROUTES, CHOSEN = range(2)  # the entries of `state`


class Known(NamedTuple):
    """The route after the last one is a draft."""

    arcs: np.ndarray
    starts: np.ndarray  # of each route in `arcs`
    costs: np.ndarray
    rough_costs: np.ndarray  # in float32, by block, objective and lane
    chosen: np.ndarray
    state: np.ndarray

    def path(self, route: int) -> np.ndarray:
        return self.arcs[self.starts[route] : self.starts[route + 1]]

    def with_room(self, longest: int, storage: Storage) -> "Known":
        if _has_room(self, longest):
            return self
        routes = self.state[ROUTES]
        arcs = storage.grown(self.arcs, self.starts[routes] + longest)
        storage.claim(2 * (arcs.nbytes - self.arcs.nbytes))  # for the labels in which they are handed over
        return Known(
            arcs,
            storage.grown(self.starts, routes + 2),
            storage.grown(self.costs, routes + 1),
            storage.grown(self.rough_costs, routes // LANES + 1),
            storage.grown(self.chosen, routes + 1),
            self.state,
        )


def nothing_known(width: int) -> Known:
    return Known(
        np.empty(0, np.int32),
        np.zeros(1, np.int64),
        np.empty((0, width), np.int64),
        np.empty((0, width, LANES), np.float32),
        np.empty(0, np.int64),
        np.zeros(2, np.int64),
    )


@inline
def has_room_for_route(known: Known, longest: int) -> bool:
    routes = known.state[ROUTES]
    return (
        known.starts[routes] + longest <= len(known.arcs)
        and routes + 2 <= len(known.starts)
        and routes < min(len(known.costs), len(known.chosen), LANES * len(known.rough_costs))
    )


@kernel
def _has_room(known: Known, longest: int) -> bool:
    return has_room_for_route(known, longest)


@subroutine
def draft(known: Known, arc_costs: np.ndarray, path: np.ndarray) -> None:
    route = known.state[ROUTES]
    start, cost = known.starts[route], known.costs[route]
    for column in range(len(cost)):
        keep_plain()
        cost[column] = 0
    for step in range(len(path)):
        known.arcs[start + step] = path[step]
        for column in range(len(cost)):
            keep_plain()
            cost[column] = min(FAR, cost[column] + arc_costs[path[step], column])
    known.starts[route + 1] = start + len(path)


@inline
def keep_draft(known: Known) -> int:
    route = known.state[ROUTES]
    for column in range(known.costs.shape[1]):
        keep_plain()
        known.rough_costs[route >> 4, column, route & 15] = known.costs[route, column]
    known.state[ROUTES] = route + 1
    return route


@kernel
def add_route(known: Known, arc_costs: np.ndarray, path: np.ndarray) -> int:
    draft(known, arc_costs, path)
    return keep_draft(known)


@kernel
def add_routes(
    known: Known,
    arc_costs: np.ndarray,
    other: Known,
    routes: np.ndarray,
    numbers: np.ndarray,
    path: np.ndarray,
) -> int:
    """Choose routes of another guide, whose arcs have these `numbers` here. Return how many fitted."""
    for done, route in enumerate(routes):
        start, length = other.starts[route], other.starts[route + 1] - other.starts[route]
        if not has_room_for_route(known, length):
            return done
        for step in range(length):
            keep_plain()
            path[step] = numbers[other.arcs[start + step]]
        draft(known, arc_costs, path[:length])
        choose(known, keep_draft(known))
    return len(routes)


@inline
def choose(known: Known, route: int) -> None:
    known.chosen[known.state[CHOSEN]] = route
    known.state[CHOSEN] += 1
