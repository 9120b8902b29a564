"""Close zones the cheap way, deepest first: by a route that splits one, or by a new weighting."""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.crossover import Aim, draft_route
from mosp._search.guide.game import best_shares
from mosp._search.guide.known import CHOSEN, ROUTES, Known, choose, has_room_for_route, keep_draft
from mosp._search.guide.region import Region
from mosp._search.guide.trees import Trees, block_count
from mosp._search.guide.zones import APPLIED, COUNT, EFFORT, Zones, measure, read_corner, split
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.lanes import LANES, keep_plain, trailing_zeros
from mosp_filters.kernels.vectors import exceeds, greater, least, load, spread, times_plus

# Why the kernel returned.
PAUSED, SETTLED, OUT_OF_ROOM, WANTS_WEIGHTING = range(4)
_LEAST_SIZE = 1e-3  # stands in for a reach of 0


class Policy(NamedTuple):
    slack: float  # the error that is aimed at, in which the other figures are measured
    urgent_gain: float  # of a zone's whole depth: a weighting that promises this comes before any route
    good_excess: float  # a route with no more than this comes before other weightings
    least_gain: float  # of a weighting
    most_excess: float  # of a route
    most_routes: int = 2**62
    most_zones: int = 80_000


class Choosing(NamedTuple):
    """What it takes to choose a weighting, and the choice."""

    routes: np.ndarray  # the cost of each tree's route; none if no more weightings can be had
    tableau: np.ndarray
    sizes: np.ndarray
    shares: np.ndarray


@kernel
def cover(
    region: Region,
    trees: Trees,
    known: Known,
    zones: Zones,
    aim: Aim,
    choosing: Choosing,
    policy: Policy,
    effort: int,
) -> int:
    """Work until every zone is closed or stuck, or about `effort` vectors have been read."""
    stop = zones.state[EFFORT] + effort
    while zones.state[EFFORT] < stop:
        zones.state[EFFORT] += 64 + zones.state[COUNT] // 4
        if zones.state[COUNT] > policy.most_zones:
            return SETTLED
        if zones.state[APPLIED] < known.state[CHOSEN]:
            if not split(zones, trees, known.costs[known.chosen[zones.state[APPLIED]]]):
                return OUT_OF_ROOM
            zones.state[APPLIED] += 1
            continue
        zone = _deepest(zones)
        if zone < 0 or known.state[CHOSEN] >= policy.most_routes:
            return SETTLED
        if not has_room_for_route(known, aim.paths.shape[1]):
            return OUT_OF_ROOM
        read_corner(zones.corners, zone, zones.corner)
        depth = measure(zones, trees, zones.factor)
        gain = _promised_gain(zones, choosing, depth)
        zones.state[EFFORT] += len(choosing.routes) * len(zones.reach) ** 2
        is_worth_searching = gain >= policy.least_gain * policy.slack
        if is_worth_searching and gain >= policy.urgent_gain * (min(depth, 2.0) - 1 + policy.slack):
            return WANTS_WEIGHTING
        _aim_at(zones, aim, policy.slack)
        excess, routes = np.inf, known.state[ROUTES]
        if policy.most_excess > 0 and draft_route(region, trees, known, aim):
            excess = _excess(zones, aim, known.costs[routes])
            length = known.starts[routes + 1] - known.starts[routes]
            zones.state[EFFORT] += 16 * length * block_count(trees) + routes // 2
        if excess <= (policy.good_excess if is_worth_searching else policy.most_excess):
            choose(known, keep_draft(known))
        elif is_worth_searching:
            return WANTS_WEIGHTING
        else:
            zones.depths[zone] = -zones.depths[zone]
    return PAUSED


@inline
def _deepest(zones: Zones) -> int:
    zone, deepest = int64(-1), 0.0
    for first in range(0, zones.state[COUNT], LANES):
        depths = load(zones.depths, first)
        if exceeds(depths, spread(deepest)):
            deepest = -least(times_plus(depths, spread(-1), spread(0)))
            zone = first + trailing_zeros(~exceeds(greater(depths, spread(deepest)), depths))
    return zone


@inline
def _promised_gain(zones: Zones, choosing: Choosing, depth: float) -> float:
    """By what share the best weighting could raise the bound in the zone's direction."""
    if len(choosing.routes) == 0:
        return -1.0
    for column in range(len(zones.reach)):
        keep_plain()
        choosing.sizes[column] = max(_LEAST_SIZE, zones.reach[column])
    return (
        best_shares(choosing.routes, choosing.sizes, choosing.tableau, choosing.shares) * min(depth, 1e30) - 1
    )


@inline
def _aim_at(zones: Zones, aim: Aim, slack: float) -> None:
    for column in range(len(zones.reach)):
        keep_plain()
        reach, corner = zones.reach[column], min(zones.corner[column], zones.scope.limits[column])
        if zones.factor == 1 and zones.scope.is_loose[column] and corner == zones.corner[column]:
            reach /= 1 + slack
        slope = 1 / max(1.0, corner + 1.0 - reach, reach * 1e-5)
        aim.slopes[column], aim.offsets[column] = slope, -reach * slope


@inline
def _excess(zones: Zones, aim: Aim, cost: np.ndarray) -> float:
    """Infinite unless the route is in the zone and within the limits."""
    excess = -np.inf
    for column in range(len(cost)):
        keep_plain()
        if cost[column] > min(zones.corner[column], zones.scope.limits[column]):
            return np.inf
        excess = max(excess, cost[column] * aim.slopes[column] + aim.offsets[column])
    return excess
