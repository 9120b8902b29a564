"""Refine the bound sets: close the deepest box, by a route that splits it or by a new weighted sum.

This narrows the gap between an inner and an outer approximation of the front, as sandwich algorithms and the
dichotomic search of Aneja and Nair do ("Bicriteria Transportation Problem", Management Science, 1979). Unlike
those, it also adds unsupported routes, from `crossover`. For each box it weighs the *gain* that `weight_lp`
promises against the *excess* of the best crossover, by a `Policy`.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.labels.region_checks import weigh_block
from mosp._search.scalarisation.crossover import (
    CHOSEN,
    ROUTES,
    Crossover,
    KnownRoutes,
    choose,
    has_room_for_route,
    keep_candidate,
    recombine,
)
from mosp._search.scalarisation.search_region import (
    APPLIED,
    COUNT,
    EFFORT,
    OTHERS_APPLIED,
    STUCK,
    UNSPLIT,
    SearchRegion,
    begin_split,
    measure,
    read_upper_bound,
    split,
)
from mosp._search.scalarisation.subgraph import Subgraph
from mosp._search.scalarisation.weight_lp import solve_weight_lp
from mosp._search.scalarisation.weighted_sums import Trees, block_count, write_whole_weights
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import (
    LANES,
    exceeds,
    greater,
    keep_plain,
    least,
    load,
    spread,
    store,
    times_plus,
    trailing_zeros,
)

# Why the kernel returned.
PAUSED, FINISHED, OUT_OF_ROOM, WANTS_WEIGHTS = range(4)
_LEAST_SIZE = 1e-3  # stands in for a shrunk bound of 0
_STUCK_PER_ROUTE = 2


class Policy(NamedTuple):
    """When to take a route, when to search a weight vector, and when to give a box up as stuck."""

    slack: float  # the error that is aimed at; gains are measured in this
    urgent_gain: float  # a weight vector that promises this share of a box's depth comes before any route
    good_excess: float  # a route with no more excess comes before other weight vectors
    least_gain: float  # for a weight vector to be searched at all
    most_excess: float  # for a route to be chosen at all
    most_boxes: int
    most_routes: int = 2**62
    most_stuck: int = 2**62  # and some more for each route that is chosen; then it ends


class WeightLp(NamedTuple):
    """The input, scratch and result of `solve_weight_lp`."""

    routes: np.ndarray  # the cost of each tree's route; empty if no more weight vectors may be searched
    tableau: np.ndarray
    sizes: np.ndarray
    shares: np.ndarray


@kernel
def refine(
    subgraph: Subgraph,
    trees: Trees,
    known: KnownRoutes,
    region: SearchRegion,
    crossover: Crossover,
    lp: WeightLp,
    policy: Policy,
    others: np.ndarray,
    effort: int,
) -> int:
    """Work until every box is closed or stuck, or about `effort` SIMD vectors have been read.

    It also returns when it needs more room, or wants the weight vector in `lp` to be searched. `others` are
    the costs of routes that were chosen elsewhere.
    """
    stop = region.state[EFFORT] + effort
    while region.state[EFFORT] < stop:
        region.state[EFFORT] += 64 + region.state[COUNT] // 4
        if region.state[COUNT] > policy.most_boxes:
            region.state[UNSPLIT] = 0  # whoever goes on may move boxes, so a split has to begin again
            return FINISHED
        is_own = region.state[APPLIED] < known.state[CHOSEN]
        if is_own or region.state[OTHERS_APPLIED] < len(others):
            applied = APPLIED if is_own else OTHERS_APPLIED
            if not is_own and region.state[UNSPLIT] == 0 and not _skip_far_routes(region, others):
                continue
            cost = (
                known.costs[known.chosen[region.state[applied]]] if is_own else others[region.state[applied]]
            )
            if region.state[UNSPLIT] == 0 and not begin_split(region, cost):
                return OUT_OF_ROOM
            split(region, trees, cost, stop)
            region.state[applied] += region.state[UNSPLIT] == 0
            continue
        box, routes = _deepest(region), known.state[CHOSEN]
        is_patient = region.state[STUCK] - _STUCK_PER_ROUTE * routes < policy.most_stuck
        if box < 0 or routes >= policy.most_routes or not is_patient:
            return FINISHED
        if not has_room_for_route(known, crossover.paths.shape[1]):
            return OUT_OF_ROOM
        read_upper_bound(region.upper_bounds, box, region.upper_bound)
        depth = measure(region, trees, region.factor)
        gain = _promised_gain(region, lp, depth)
        region.state[EFFORT] += len(lp.routes) * len(region.shrunk) ** 2
        is_worth_searching = gain >= policy.least_gain * policy.slack
        if is_worth_searching and gain >= policy.urgent_gain * (min(depth, 2.0) - 1 + policy.slack):
            return WANTS_WEIGHTS
        _aim_at(region, crossover, policy.slack)
        excess, routes = np.inf, known.state[ROUTES]
        if policy.most_excess > 0 and recombine(subgraph, trees, known, crossover):
            excess = _excess(region, crossover, known.costs[routes])
            length = known.starts[routes + 1] - known.starts[routes]
            region.state[EFFORT] += 16 * length * block_count(trees) + routes // 2
        if excess <= (policy.good_excess if is_worth_searching else policy.most_excess):
            choose(known, keep_candidate(known))
        elif is_worth_searching:
            return WANTS_WEIGHTS
        else:
            region.depths[box], region.state[STUCK] = -region.depths[box], region.state[STUCK] + 1
    return PAUSED


@inline
def _skip_far_routes(region: SearchRegion, others: np.ndarray) -> bool:
    """Count the next routes as applied while they lie beyond all boxes. Return whether one is left."""
    for route in range(region.state[OTHERS_APPLIED], len(others)):
        is_near = True
        for column in range(others.shape[1]):
            keep_plain()
            is_near &= others[np.uint64(route), column] <= region.highest[column]
        if is_near:
            region.state[OTHERS_APPLIED] = route
            return True
    region.state[OTHERS_APPLIED] = len(others)
    return False


@inline
def _deepest(region: SearchRegion) -> int:
    """Return the deepest box that is not stuck, or -1."""
    box, deepest = int64(-1), 0.0
    for first in range(0, region.state[COUNT], LANES):
        depths = load(region.depths, first)
        if exceeds(depths, spread(deepest)):
            deepest = -least(times_plus(depths, spread(-1), spread(0)))
            box = first + trailing_zeros(~exceeds(greater(depths, spread(deepest)), depths))
    return box


@inline
def _promised_gain(region: SearchRegion, lp: WeightLp, depth: float) -> float:
    """Return by what share the linear program's weights could raise the bound towards the box."""
    return solve_for_box(region, lp) * min(depth, 1e30) - 1 if len(lp.routes) else -1.0


@inline
def solve_for_box(region: SearchRegion, lp: WeightLp) -> float:
    """Solve the linear program for the box that was last measured."""
    for column in range(len(region.shrunk)):
        keep_plain()
        lp.sizes[column] = max(_LEAST_SIZE, region.shrunk[column])
    return solve_weight_lp(lp.routes, lp.sizes, lp.tableau, lp.shares)


@inline
def _aim_at(region: SearchRegion, crossover: Crossover, slack: float) -> None:
    """Set the slopes and offsets that give a cost's excess over the box in `region`."""
    for column in range(len(region.shrunk)):
        keep_plain()
        shrunk = region.shrunk[column]
        upper_bound = min(region.upper_bound[column], region.scope.limits[column])
        if region.factor == 1 and region.scope.is_loose[column] and upper_bound == region.upper_bound[column]:
            shrunk /= 1 + slack
        slope = 1 / max(1.0, upper_bound + 1.0 - shrunk, shrunk * 1e-5)
        crossover.slopes[column], crossover.offsets[column] = slope, -shrunk * slope


@inline
def _excess(region: SearchRegion, crossover: Crossover, cost: np.ndarray) -> float:
    """Return a cost's excess. It is infinite unless the cost is in the box and within the limits."""
    excess = -np.inf
    for column in range(len(cost)):
        keep_plain()
        if cost[column] > min(region.upper_bound[column], region.scope.limits[column]):
            return np.inf
        excess = max(excess, cost[column] * crossover.slopes[column] + crossover.offsets[column])
    return excess


@kernel
def propose_weights(
    trees: Trees,
    region: SearchRegion,
    asked: int,
    lp: WeightLp,
    least_gain: float,
    hoped: np.ndarray,
    wanted: np.ndarray,
) -> int:
    """Ask the deepest box and about `asked` others for weights. Write those to `wanted`; return their number.

    Each is assumed to find no lighter route, so a box that it would then close asks for no other. `hoped` is
    scratch for two blocks: those weights, and one that begins with infinity in the unused lanes.
    """
    count, width, step = 0, len(region.shrunk), region.state[COUNT] // asked + 1
    for row in range(width + 1):
        keep_plain()
        store(hoped, row * LANES, spread(np.inf if row == width else 0))
    for place in range(-step, region.state[COUNT], step):
        box = _deepest(region) if place < 0 else place
        if box < 0 or region.depths[box] < 0:
            continue
        read_upper_bound(region.upper_bounds, box, region.upper_bound)
        depth = measure(region, trees, region.factor)
        depth = min(depth, least(weigh_block(hoped, int64(0), region.shrunk, load(hoped, width * LANES))))
        gain = _promised_gain(region, lp, depth) if depth >= 1 else -1.0
        region.state[EFFORT] += len(lp.routes) * width**2
        if gain >= least_gain:
            write_whole_weights(lp.shares, lp.sizes, wanted[count])
            for column in range(width):
                keep_plain()
                hoped[0, column, count] = lp.shares[column] / lp.sizes[column] * min(depth, 1e30) / (gain + 1)
            hoped[1, 0, count], count = 0, count + 1
            if count == len(wanted):
                break
    return count
