"""The known routes, and a heuristic that finds a route in a box by crossing them with shortest-path trees.

Weighted sums find only supported routes. For the others, we take the known route that is nearest to the box,
and swap its beginning or its end for a path of one of the trees, for as long as that brings it nearer. This
is a local search with the one-point crossover of genetic algorithms. It proves nothing.

Nearness is measured by a cost's *excess*, in its worst objective. That is 0 at the box's shrunk bound, and 1
just past its upper bound.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.dijkstra import FAR
from mosp._search.memory import Storage
from mosp._search.scalarisation.block_search import NO_PATH
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, Subgraph
from mosp._search.scalarisation.weighted_sums import Trees, block_count
from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import (
    ALL_LANES,
    LANES,
    Vector,
    exceeds,
    greater,
    keep_plain,
    lanes_equal,
    least,
    load,
    plus,
    select,
    spread,
    store,
    times_plus,
    trailing_zeros,
)

ROUTES, CHOSEN = range(2)  # the entries of `state`

_MOST_SWAPS = 6
_LEAST_GAIN = 0.01


# The known routes.


class KnownRoutes(NamedTuple):
    """The routes found so far, and those that are chosen for the cover. A candidate may follow the last."""

    arcs: np.ndarray
    starts: np.ndarray  # of each route in `arcs`
    costs: np.ndarray
    rough_costs: np.ndarray  # in float32, by block, objective and lane
    chosen: np.ndarray
    state: np.ndarray

    def path(self, route: int) -> np.ndarray:
        return self.arcs[self.starts[route] : self.starts[route + 1]]

    @property
    def nbytes(self) -> int:
        return self.arcs.nbytes + 2 * self.costs.nbytes + 2 * self.starts.nbytes

    def with_room(self, longest: int, storage: Storage) -> "KnownRoutes":
        """Return it with room for one more route of `longest` arcs."""
        if _has_room(self, longest):
            return self
        routes = self.state[ROUTES]
        arcs = storage.grown(self.arcs, self.starts[routes] + longest)
        # For the labels in which they are handed over, and a copy of those with other routes added.
        storage.claim(4 * (arcs.nbytes - self.arcs.nbytes))
        return KnownRoutes(
            arcs,
            storage.grown(self.starts, routes + 2),
            storage.grown(self.costs, routes + 1),
            storage.grown(self.rough_costs, routes // LANES + 1),
            storage.grown(self.chosen, routes + 1),
            self.state,
        )


def no_known_routes(width: int, routes: int = 0, arcs: int = 0) -> KnownRoutes:
    """Return none, with room for so many routes with so many arcs in all."""
    return KnownRoutes(
        np.empty(arcs, np.int32),
        np.zeros(routes + 1, np.int64),
        np.empty((routes, width), np.int64),
        np.empty((routes // LANES, width, LANES), np.float32),
        np.empty(routes, np.int64),
        np.zeros(2, np.int64),
    )


@inline
def has_room_for_route(known: KnownRoutes, longest: int) -> bool:
    routes = known.state[ROUTES]
    return (
        known.starts[routes] + longest <= len(known.arcs)
        and routes + 2 <= len(known.starts)
        and routes < min(len(known.costs), len(known.chosen), LANES * len(known.rough_costs))
    )


@kernel
def _has_room(known: KnownRoutes, longest: int) -> bool:
    return has_room_for_route(known, longest)


@subroutine
def _write_candidate(known: KnownRoutes, arc_costs: np.ndarray, path: np.ndarray) -> None:
    """Write a route and its cost after the last one, without counting it."""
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
def keep_candidate(known: KnownRoutes) -> int:
    """Count the candidate as a known route, and return its number."""
    route = known.state[ROUTES]
    for column in range(known.costs.shape[1]):
        keep_plain()
        known.rough_costs[route >> 4, column, route & 15] = known.costs[route, column]
    known.state[ROUTES] = route + 1
    return route


@kernel
def add_route(known: KnownRoutes, arc_costs: np.ndarray, path: np.ndarray) -> int:
    _write_candidate(known, arc_costs, path)
    return keep_candidate(known)


@kernel
def add_routes(
    known: KnownRoutes,
    arc_costs: np.ndarray,
    other: KnownRoutes,
    routes: np.ndarray,
    numbers: np.ndarray,
    path: np.ndarray,
) -> int:
    """Add and choose some `routes` of a subproblem, whose arcs have these `numbers` here.

    Return how many there was room for.
    """
    for done, route in enumerate(routes):
        start, length = other.starts[route], other.starts[route + 1] - other.starts[route]
        if not has_room_for_route(known, length):
            return done
        for step in range(length):
            keep_plain()
            path[step] = numbers[other.arcs[start + step]]
        _write_candidate(known, arc_costs, path[:length])
        choose(known, keep_candidate(known))
    return len(routes)


@inline
def choose(known: KnownRoutes, route: int) -> None:
    known.chosen[known.state[CHOSEN]] = route
    known.state[CHOSEN] += 1


# Crossover.


class Crossover(NamedTuple):
    """The box that is aimed at, and the costs along the trees' paths as far as they have been needed."""

    slopes: np.ndarray  # per objective: the excess is a cost times this, plus its offset
    offsets: np.ndarray
    tilts: np.ndarray  # per objective: a tiny weight, so that ties go to the cheaper route
    part: np.ndarray  # scratch for the cost of the part of a route that stays
    paths: np.ndarray  # scratch: the best route so far, the next one, and a stack
    costs: np.ndarray  # by block, direction, node, objective and lane: the cost of the path to the root
    is_added_up: np.ndarray  # by block, direction and node: a bit for each lane of `costs` that is there

    def with_room(self, trees: Trees, storage: Storage) -> "Crossover":
        blocks = trees.lanes // LANES
        if blocks <= len(self.is_added_up):
            return self
        costs = storage.grown(self.costs, blocks)
        more = np.zeros((blocks - len(self.is_added_up), *self.is_added_up.shape[1:]), np.uint16)
        return self._replace(costs=costs, is_added_up=np.concatenate([self.is_added_up, more]))


def new_crossover(subgraph: Subgraph, blocks: int = 0) -> Crossover:
    nodes, width = subgraph.node_count, subgraph.costs.shape[1]
    slopes, offsets, tilts, part = np.zeros((4, width), np.float32)
    costs = aligned_empty((blocks, 2, nodes, width, LANES), np.float32)
    paths, is_added_up = np.empty((3, 2 * nodes), np.int32), np.zeros((blocks, 2, nodes), np.uint16)
    return Crossover(slopes, offsets, tilts, part, paths, costs, is_added_up)


@subroutine
def recombine(subgraph: Subgraph, trees: Trees, known: KnownRoutes, crossover: Crossover) -> bool:
    """Write a candidate with little excess, which may hold a cycle. Return False if there is none."""
    route, score = _nearest_known(known, crossover)
    start, length, current = known.starts[route], known.starts[route + 1] - known.starts[route], int64(0)
    if length > crossover.paths.shape[1]:
        return False
    for step in range(length):
        keep_plain()
        crossover.paths[current, step] = known.arcs[start + step]
    for swap in range(2 * _MOST_SWAPS):
        path, direction = crossover.paths[current][:length], swap & 1
        kept, tree, better = _best_swap(subgraph, trees, crossover, path, direction, score - _LEAST_GAIN)
        joined = (
            _splice(subgraph, trees, path, direction, kept, tree, crossover.paths[1 - current])
            if tree >= 0
            else -1
        )
        if joined >= 0:
            length, current, score = joined, 1 - current, better
        elif swap:
            break
    _write_candidate(known, subgraph.costs, crossover.paths[current][:length])
    return True


@inline
def _nearest_known(known: KnownRoutes, crossover: Crossover) -> tuple[int, float]:
    """Return the known route with the least score, and that score."""
    count, route, best = known.state[ROUTES], int64(0), np.inf
    _clear_part(crossover)
    for column in range(len(crossover.part) if count & 15 else 0):
        for lane in range(count & 15, LANES):
            keep_plain()
            known.rough_costs[count >> 4, column, lane] = known.rough_costs[count >> 4, column, 0]
    for first in range(0, count, LANES):
        scores = _scores(crossover, known.rough_costs, first * len(crossover.part))
        if exceeds(spread(best), scores):
            best = least(scores)
            route = first + _lane_of(scores, best)
    return route, best


@inline
def _best_swap(
    subgraph: Subgraph, trees: Trees, crossover: Crossover, path: np.ndarray, direction: int, best: float
) -> tuple[int, int, float]:
    """Return how many arcs to keep, and the tree that replaces the others; -1 if none beats `best`."""
    width, nodes, kept, tree = len(crossover.part), trees.bounds.shape[2], int64(0), int64(-1)
    _clear_part(crossover)
    for count in range(1, len(path)):
        arc = path[count - 1] if direction == BACKWARD else path[len(path) - count]
        node = subgraph.heads[arc] if direction == BACKWARD else subgraph.tails[arc]
        for column in range(width):
            keep_plain()
            crossover.part[column] += subgraph.costs[arc, column]
        onward = count if direction == BACKWARD else len(path) - 1 - count
        for block in range(block_count(trees)):
            # Trees that go on along the route offer nothing here that they do not offer at the next node.
            row = ((2 * block + direction) * nodes + node) * LANES
            if lanes_equal(trees.arcs, row, path, onward, 1) == ALL_LANES:
                continue
            if crossover.is_added_up[block, direction, node] != ALL_LANES:
                _add_up(subgraph, trees, crossover, block, direction, int64(node))
            scores = _scores(crossover, crossover.costs, row * width)
            if exceeds(spread(best), scores):
                best = least(scores)
                kept, tree = count, block * LANES + _lane_of(scores, best)
    return kept, tree if tree < trees.size else -1, best


@inline
def _splice(
    subgraph: Subgraph,
    trees: Trees,
    path: np.ndarray,
    direction: int,
    kept: int,
    tree: int,
    joined: np.ndarray,
) -> int:
    """Write the swapped route and return its length; -1 if it is too long, or the tree has no path."""
    arcs = trees.arcs[tree >> 4, direction, :, tree & 15]
    ends = subgraph.heads if direction == BACKWARD else subgraph.tails
    for step in range(kept):
        keep_plain()
        joined[step] = path[step if direction == BACKWARD else len(path) - 1 - step]
    length, node = kept, ends[joined[kept - 1]]
    while node != (subgraph.target if direction == BACKWARD else subgraph.source):
        if length == len(joined) or arcs[node] < 0:
            return -1
        joined[length], node = arcs[node], ends[arcs[node]]
        length += 1
    for step in range(length // 2 if direction == FORWARD else 0):
        keep_plain()
        joined[step], joined[length - 1 - step] = joined[length - 1 - step], joined[step]
    return length


@subroutine
def _add_up(
    subgraph: Subgraph, trees: Trees, crossover: Crossover, block: int, direction: int, node: int
) -> None:
    """Work out the costs of a block's paths from a node. Routes pass few nodes, so this is done on demand.

    The lanes that take the same arc go together. Those that are wanted of a node stay on a stack until done.
    """
    arcs, costs = trees.arcs[block, direction], crossover.costs[block, direction]
    ends, root = (
        (subgraph.heads, subgraph.target) if direction == BACKWARD else (subgraph.tails, subgraph.source)
    )
    is_added_up, width = crossover.is_added_up[block, direction], len(crossover.part)
    stack, size = crossover.paths[2], 2
    stack[0], stack[1] = node, ALL_LANES
    while size:
        node = int64(stack[size - 2])
        missing = stack[size - 1] & ~int64(is_added_up[node])
        if missing == 0:
            size -= 2
            continue
        lane = trailing_zeros(missing)
        arc, lanes = arcs[node, lane], missing & lanes_equal(arcs, node * LANES, arcs, node * LANES + lane, 1)
        parent = int64(ends[arc]) if arc >= 0 else node
        if arc >= 0 and lanes & ~int64(is_added_up[parent]):
            stack[size], stack[size + 1], size = parent, lanes, size + 2
            continue
        for column in range(width):
            keep_plain()
            if arc >= 0:
                cost = plus(
                    load(costs, (parent * width + column) * LANES), spread(subgraph.costs[arc, column])
                )
            else:
                cost = spread(0 if node == root else NO_PATH)
            at = (node * width + column) * LANES
            store(costs, at, select(lanes, cost, load(costs, at)))
        is_added_up[node] |= lanes


@inline
def _scores(crossover: Crossover, table: np.ndarray, start: int) -> Vector:
    """Return the excess, with the tilts, of `part` plus each cost of a block."""
    worst, tilt = spread(-np.inf), spread(0)
    for column in range(len(crossover.part)):
        keep_plain()
        cost = plus(load(table, start + column * LANES), spread(crossover.part[column]))
        worst = greater(
            worst, times_plus(cost, spread(crossover.slopes[column]), spread(crossover.offsets[column]))
        )
        tilt = times_plus(cost, spread(crossover.tilts[column]), tilt)
    return plus(worst, tilt)


@inline
def _lane_of(scores: Vector, score: float) -> int:
    return trailing_zeros(~exceeds(scores, spread(score)))


@inline
def _clear_part(crossover: Crossover) -> None:
    for column in range(len(crossover.part)):
        keep_plain()
        crossover.part[column] = 0
