"""Look for a route in a box: take the nearest known one, and swap its ends for paths of the trees.

A cost's *excess* is 0 at the box's reach and 1 just past its corner, in its worst objective.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.known import ROUTES, Known, draft
from mosp._search.guide.region import BACKWARD, FORWARD, Region
from mosp._search.guide.trees import NO_PATH, Trees, block_count
from mosp._search.labels.storage import Storage
from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.simd import (
    LANES,
    Vector,
    exceeds,
    greater,
    keep_plain,
    least,
    load,
    plus,
    spread,
    store,
    times_plus,
    trailing_zeros,
)

_MOST_SWAPS = 6
_LEAST_GAIN = 0.01


class Aim(NamedTuple):
    slopes: np.ndarray  # per objective: the excess is a cost times this, plus its offset
    offsets: np.ndarray
    tilts: np.ndarray  # per objective: a little for each unit, so that ties go to the cheaper route
    part: np.ndarray  # scratch for the cost of the part of a route that stays
    paths: np.ndarray  # scratch: the best route so far, the next one, and a stack
    costs: (
        np.ndarray
    )  # by block of trees, direction, node, objective and lane: the cost of the path to the root
    is_added_up: np.ndarray  # by block, direction and node: a bit for each lane of `costs` that is there

    def with_room(self, trees: Trees, storage: Storage) -> "Aim":
        blocks = trees.lanes // LANES
        if blocks <= len(self.is_added_up):
            return self
        costs = storage.grown(self.costs, blocks)
        more = np.zeros((blocks - len(self.is_added_up), *self.is_added_up.shape[1:]), np.uint16)
        return self._replace(costs=costs, is_added_up=np.concatenate([self.is_added_up, more]))


def new_aim(region: Region) -> Aim:
    nodes, width = region.node_count, region.costs.shape[1]
    slopes, offsets, tilts, part = np.zeros((4, width), np.float32)
    tables = np.empty((0, 2, nodes, width, LANES), np.float32), np.empty((0, 2, nodes), np.uint16)
    return Aim(slopes, offsets, tilts, part, np.empty((3, 2 * nodes), np.int32), *tables)


@subroutine
def _add_up(region: Region, trees: Trees, aim: Aim, tree: int, direction: int, node: int) -> None:
    """Work out the cost of a tree's path from a node. Routes pass few nodes, so this is done on demand."""
    arcs, ends = (
        trees.arcs[tree >> 4, direction, :, tree & 15],
        region.heads if direction == BACKWARD else region.tails,
    )
    costs, is_added_up, lane = (
        aim.costs[tree >> 4, direction],
        aim.is_added_up[tree >> 4, direction],
        tree & 15,
    )
    stack, size = aim.paths[2], 0
    while node >= 0 and not is_added_up[node] >> lane & 1:
        stack[size], size = node, size + 1
        node = ends[arcs[node]] if arcs[node] >= 0 else -1
    for index in range(size - 1, -1, -1):
        parent, node = node, stack[index]
        at_end = 0.0 if node == (region.target if direction == BACKWARD else region.source) else NO_PATH
        for column in range(len(aim.part)):
            keep_plain()
            if is_added_up[node] == 0:
                store(costs[node], column * LANES, spread(NO_PATH))
            cost = at_end if parent < 0 else costs[parent, column, lane] + region.costs[arcs[node], column]
            costs[node, column, lane] = cost
        is_added_up[node] |= 1 << lane


@inline
def _scores(aim: Aim, table: np.ndarray, start: int) -> Vector:
    """The tilted excess of `part` plus each cost of a block."""
    worst, tilt = spread(-np.inf), spread(0)
    for column in range(len(aim.part)):
        keep_plain()
        cost = plus(load(table, start + column * LANES), spread(aim.part[column]))
        worst = greater(worst, times_plus(cost, spread(aim.slopes[column]), spread(aim.offsets[column])))
        tilt = times_plus(cost, spread(aim.tilts[column]), tilt)
    return plus(worst, tilt)


@inline
def _lane_of(scores: Vector, score: float) -> int:
    return trailing_zeros(~exceeds(scores, spread(score)))


@inline
def _clear_part(aim: Aim) -> None:
    for column in range(len(aim.part)):
        keep_plain()
        aim.part[column] = 0


@subroutine
def draft_route(region: Region, trees: Trees, known: Known, aim: Aim) -> bool:
    """Draft a route with little excess, which may hold a cycle. Return False if there is none."""
    route, score = _nearest_known(known, aim)
    start, length, current = known.starts[route], known.starts[route + 1] - known.starts[route], int64(0)
    if length > aim.paths.shape[1]:
        return False
    for step in range(length):
        keep_plain()
        aim.paths[current, step] = known.arcs[start + step]
    for swap in range(2 * _MOST_SWAPS):
        path, direction = aim.paths[current][:length], swap & 1
        kept, tree, better = _best_swap(region, trees, aim, path, direction, score - _LEAST_GAIN)
        joined = (
            _join(region, trees, path, direction, kept, tree, aim.paths[1 - current]) if tree >= 0 else -1
        )
        if joined >= 0:
            length, current, score = joined, 1 - current, better
        elif swap:
            break
    draft(known, region.costs, aim.paths[current][:length])
    return True


@inline
def _nearest_known(known: Known, aim: Aim) -> tuple[int, float]:
    count, route, best = known.state[ROUTES], int64(0), np.inf
    _clear_part(aim)
    for column in range(len(aim.part) if count & 15 else 0):
        for lane in range(count & 15, LANES):
            keep_plain()
            known.rough_costs[count >> 4, column, lane] = known.rough_costs[count >> 4, column, 0]
    for first in range(0, count, LANES):
        scores = _scores(aim, known.rough_costs, first * len(aim.part))
        if exceeds(spread(best), scores):
            best = least(scores)
            route = first + _lane_of(scores, best)
    return route, best


@inline
def _best_swap(
    region: Region, trees: Trees, aim: Aim, path: np.ndarray, direction: int, best: float
) -> tuple[int, int, float]:
    """Return how many arcs to keep, and the tree that replaces the others; -1 if none beats `best`."""
    width, nodes, kept, tree = len(aim.part), trees.bounds.shape[2], int64(0), int64(-1)
    _clear_part(aim)
    for count in range(1, len(path)):
        arc = path[count - 1] if direction == BACKWARD else path[len(path) - count]
        node = region.heads[arc] if direction == BACKWARD else region.tails[arc]
        for column in range(width):
            keep_plain()
            aim.part[column] += region.costs[arc, column]
        for block in range(block_count(trees)):
            missing = (1 << min(LANES, trees.size - block * LANES)) - 1 & ~int64(
                aim.is_added_up[block, direction, node]
            )
            while missing:
                _add_up(region, trees, aim, block * LANES + trailing_zeros(missing), direction, int64(node))
                missing &= missing - 1
            scores = _scores(aim, aim.costs, ((2 * block + direction) * nodes + node) * width * LANES)
            if exceeds(spread(best), scores):
                best = least(scores)
                kept, tree = count, block * LANES + _lane_of(scores, best)
    return kept, tree if tree < trees.size else -1, best


@inline
def _join(
    region: Region, trees: Trees, path: np.ndarray, direction: int, kept: int, tree: int, joined: np.ndarray
) -> int:
    """Write the swapped route and return its length; -1 if it is too long, or the tree has no path."""
    arcs, ends = (
        trees.arcs[tree >> 4, direction, :, tree & 15],
        region.heads if direction == BACKWARD else region.tails,
    )
    for step in range(kept):
        keep_plain()
        joined[step] = path[step if direction == BACKWARD else len(path) - 1 - step]
    length, node = kept, ends[joined[kept - 1]]
    while node != (region.target if direction == BACKWARD else region.source):
        if length == len(joined) or arcs[node] < 0:
            return -1
        joined[length], node = arcs[node], ends[arcs[node]]
        length += 1
    for step in range(length // 2 if direction == FORWARD else 0):
        keep_plain()
        joined[step], joined[length - 1 - step] = joined[length - 1 - step], joined[step]
    return length
