"""The one best route within some bounds: a constrained shortest path, by Lagrangian relaxation.

Source: Handler and Zang, "A dual algorithm for the constrained shortest path problem", Networks, 1980.

A route's *value* is the weighted sum that is to be least. Moving the bounds into that sum, each with a
multiplier, leaves a plain shortest-path problem whose answer is a lower bound on the value.

1. Raise this Lagrangian bound by cutting planes: `weight_lp` picks the multipliers, and A* solves for them.
2. Close the duality gap by a label search up to a *cost limit* just above the bound, pruned by the best
   relaxations. If it finds no route, the bound rises past the limit, and the next limit is three times as
   far.

The paper has one bound, and closes the gap by k shortest paths. Values here are Python integers, so that no
weight of the user's is rounded. A worst arc has no weight here, and a bound on it closes arcs.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.algebra import reordered, unsettled_ties
from mosp._search.dijkstra import FAR
from mosp._search.labels.pruned_search import Instance, PrunedSearch
from mosp._search.labels.region_checks import BucketCheck, bucket_boxes, new_bucket_check
from mosp._search.labels.search import LabelSearch
from mosp._search.limits import Steps
from mosp._search.paths import Found, LabelTree
from mosp._search.scalarisation.astar import AStar
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, Subgraph, shortest_paths
from mosp._search.scalarisation.weight_lp import best_shares
from mosp._search.scalarisation.weighted_sums import LARGEST, margin_for, weighted_sums, write_bounds
from mosp._search.strategies.strategy import Leg, Strategy
from mosp_filters.kernels.simd import LANES

_WEIGHT_OF_A_ROUTE = 2**59  # roughly; as far above rounding as `FAR` allows
_LEAST_SIZE = 0.01  # stands in for a limit of 0

_MOST_RELAXATIONS = 40
_LEAST_RISE = 2000  # relaxing goes on while the bound rises by one part in this, or a new route turns up
_FIRST_STEP, _STEP_GROWTH = 300, 3  # the first cost limit lies one part in this above the bound


class Constrained(NamedTuple):
    """The constrained problem: the least value, within some limits."""

    weights: tuple[int, ...]  # of the value; they may be of any size
    limits: dict[int, int]  # by objective
    ideal: list[int]  # the least cost in each objective that has a weight or a limit
    worst: int = 0  # how the objectives combine, as in `algebra`

    def value(self, cost: list[int]) -> int:
        return _dot(self.weights, cost)

    def allows(self, cost: list[int]) -> bool:
        return all(cost[column] <= limit for column, limit in self.limits.items())

    def relaxed(self, shares: list[float], value: int) -> "Relaxation":
        """Return the relaxation that shares out the weight of a route of about this value.

        The first share goes to the value, and each of the others to the multiplier of one limit.
        """
        factor = Fraction(int(shares[0] * _WEIGHT_OF_A_ROUTE), max(1, value))
        rests = [weight * factor.numerator % factor.denominator for weight in self.weights]
        weights = [weight * factor.numerator // factor.denominator for weight in self.weights]
        # Rounding the weights down takes at least this much off any route.
        offset = -(_dot(rests, self.ideal) // factor.denominator)
        for share, (column, limit) in zip(shares[1:], self.limits.items(), strict=True):
            multiplier = int(share * _WEIGHT_OF_A_ROUTE / max(_LEAST_SIZE, limit))
            weights[column], offset = weights[column] + multiplier, offset + multiplier * limit
        return Relaxation(np.array([min(FAR, weight) for weight in weights]), factor, offset)

    def best_shares(self, costs: list[list[int]], value: int) -> list[float]:
        """Return the shares with the best hope of ruling out this value, given some routes."""
        value = max(1, value)
        routes = [
            [min(self.value(cost), value << 64) / value, *(cost[column] for column in self.limits)]
            for cost in costs
        ]
        sizes = [1, *(max(_LEAST_SIZE, limit) for limit in self.limits.values())]
        return best_shares(np.array(routes, np.float64), np.array(sizes, np.float64)).tolist()


class Relaxation(NamedTuple):
    """A Lagrangian relaxation. An allowed route weighs at most `factor` times its value, plus `offset`."""

    weights: np.ndarray
    factor: Fraction
    offset: int

    def threshold(self, value: int) -> int:
        """Return the most that an allowed route of this value weighs."""
        return math.floor(self.factor * value) + self.offset

    def least_value(self, lightest: list[int]) -> float:
        """Return the Lagrangian bound, given the lightest route's cost; infinity if no route is allowed."""
        excess = min(FAR, _dot(self.weights.tolist(), lightest)) - self.offset
        if excess <= 0:
            return 0
        return math.ceil(excess / self.factor) if self.factor else math.inf


def _dot(weights: Sequence[int], cost: list[int]) -> int:
    return sum(weight * each for weight, each in zip(weights, cost, strict=True))


class Best(Strategy):
    """It finds at most one route, and its gap is that of the route's value."""

    name = "best"

    def steps(self) -> Steps[None]:
        leg = (yield from self.leg.with_bounds_as_closures()) if self.leg.query_graph.worst else self.leg
        if not leg.is_worth_searching:
            return self.keep(self.found._replace(gap=0.0))
        wanted = leg.wanted
        assert wanted.weights is not None
        bounds, totals, ideal = wanted.bounds.tolist(), leg.graph.totals.tolist(), leg.ideal.tolist()
        limits = {column: bound for column, bound in enumerate(bounds) if bound < totals[column]}
        epsilon = 0 if wanted.epsilon == "auto" else wanted.epsilon
        self._problem = Constrained(wanted.weights, limits, ideal, leg.query_graph.worst)
        self._factor = 1 + Fraction(epsilon)
        self._best: list[int] | None = None
        self._lower: float = self._problem.value(ideal)
        self._highest = self._problem.value(totals)
        if (yield from self._by_labels_alone(leg)):
            return None
        self._astar = AStar(leg.query_graph, leg.heuristic.distances)
        relaxations = yield from self._relax()
        step = 0
        while self._lower <= (top := self._top()):
            step = _STEP_GROWTH * step or int(self._lower) // _FIRST_STEP + 1
            cost_limit = top if top <= self._lower + 2 * step else int(self._lower) + step
            if (yield from self._search_up_to(cost_limit, relaxations)):
                break
            self._raise_bound(cost_limit + 1)
        self.keep(self.found._replace(gap=0.0 if self._best is None else min(self.gap, float(epsilon))))

    def _by_labels_alone(self, leg: Leg) -> Steps[bool]:
        """With one objective to minimise and one to limit, BOA*'s first route is the best one.

        Return whether it came before so many labels that relaxing is likely to be quicker.
        """
        problem, control = self._problem, leg.control
        columns = [*np.flatnonzero(np.array(problem.weights, np.bool_)).tolist(), *problem.limits]
        if (
            len(problem.weights) != 2
            or len(problem.limits) != 1
            or sorted(columns) != [0, 1]
            or problem.worst
        ):
            return False
        limits = np.minimum(leg.wanted.bounds, leg.graph.totals)
        if (limits < leg.ideal).any():
            return True
        search = LabelSearch(
            leg.query_graph, leg.heuristic, np.array(columns), leg.ideal, limits, None, control
        )
        try:
            is_done = yield from search.run(control.tuning.labels_before_relaxing, 1)
            if is_done := is_done or search.route_count > 0:
                self.keep(search.close(0.0))
        except MemoryError:  # relaxing needs less
            is_done, control.has_fallen_back = False, True
        finally:
            search.discard()
        return is_done

    def _top(self) -> int:
        """Return the highest value that is still worth a look. An exact search also looks for ties."""
        if self._best is None:
            return self._highest
        value = self._problem.value(self._best)
        return value if self._factor == 1 else math.ceil(value / self._factor) - 1

    def _relax(self) -> Steps[list[Relaxation]]:
        """Raise the Lagrangian bound. Return the best relaxations, the one that proved most first."""
        problem = self._problem
        proofs: list[tuple[float, int, Relaxation]] = []
        costs: list[list[int]] = []
        pending = np.eye(1 + len(problem.limits)).tolist()
        while self._lower <= self._top() and len(proofs) < _MOST_RELAXATIONS:
            before = int(self._lower)
            relaxation = problem.relaxed(
                pending.pop(0) if pending else problem.best_shares(costs, before), before
            )
            found, path = yield from self._astar.best_route(relaxation.weights, self._astar.no_nodes())
            cost = found.tolist()
            proofs.append((relaxation.least_value(cost), len(proofs), relaxation))
            self._offer(cost, LabelTree.of_paths([path]))
            self._raise_bound(proofs[-1][0])
            is_stuck = cost in costs and not pending and self._lower <= before + before // _LEAST_RISE
            if is_stuck or (self._best is not None and self._lower == problem.value(self._best)):
                break
            costs.append(cost)
        return [relaxation for *_, relaxation in sorted(proofs, reverse=True)[:LANES]]

    def _offer(self, cost: list[int], path: LabelTree) -> None:
        """Keep a route if it is allowed, and better than the best so far."""
        problem = self._problem
        if problem.allows(cost) and (
            self._best is None or (problem.value(cost), cost) < (problem.value(self._best), self._best)
        ):
            self.keep(self.leg.without_cycles(Found(np.array([cost]), path, math.inf)))
            self._best = self.costs[0].tolist()

    def _raise_bound(self, lower: float) -> None:
        self._lower = max(self._lower, lower)
        if self._best is not None:
            excess, lower = self._problem.value(self._best) - self._lower, self._lower
            is_far = excess > lower << 64  # type: ignore[operator]
            gap = 0.0 if excess == 0 else math.inf if is_far else math.nextafter(excess / lower, math.inf)
            self.keep(self.found._replace(gap=gap))

    def _search_up_to(self, cost_limit: int, relaxations: list[Relaxation]) -> Steps[bool]:
        """Find the best route if its value is at most `cost_limit`, and return whether it is."""
        is_inside, problem = self._astar.no_nodes(), self._problem
        yield from self._astar.mark_within(
            relaxations[0].weights, relaxations[0].threshold(cost_limit), is_inside
        )
        subgraph = self._astar.subgraph(is_inside)
        with self.leg.control.budget.holding(3 * subgraph.nbytes):
            instance, is_ordered = yield from _instance(subgraph, problem, cost_limit, relaxations)
            search = PrunedSearch(instance, self.leg.control)
            yield from search.run(first_only=is_ordered)
        costs = search.arrivals.costs[:, 1 : 1 + len(problem.weights)].tolist()
        best = min(((problem.value(cost), cost, row) for row, cost in enumerate(costs)), default=None)
        if best is None or best[0] > cost_limit:
            return False
        self._offer(best[1], search.arrivals.paths.of_routes(np.array([best[2]])))
        self._raise_bound(best[0])
        return True


def _instance(
    subgraph: Subgraph, problem: Constrained, cost_limit: int, relaxations: list[Relaxation]
) -> Steps[tuple[Instance, bool]]:
    """Return what to search, and whether the first label to arrive is the best route.

    A label's columns are the one that leads its order, its whole cost to break ties, and then again the
    objectives that decide dominance. The value leads if it fits in 64 bits.
    """
    columns, width = np.ascontiguousarray(subgraph.costs.T), len(problem.weights)
    is_ordered = max(cost_limit, *problem.weights) < FAR
    if is_ordered:
        leading, compared = weighted_sums(np.array(problem.weights), columns), list(problem.limits)
    else:
        leading = columns[max(range(width), key=problem.weights.__getitem__)]
        compared = [column for column in range(width) if problem.weights[column] or column in problem.limits]
    compared = list(dict.fromkeys([*compared, *unsettled_ties(problem.worst, problem.weights)]))
    costs = np.column_stack([leading, subgraph.costs, *(columns[compared] if compared else [0 * leading])])
    limits = np.full(costs.shape[1], FAR)
    limits[0] = cost_limit if is_ordered else FAR
    for column, limit in problem.limits.items():
        limits[1 + column] = limit
    arcs = Arcs(subgraph.sides[FORWARD].first, subgraph.heads, costs, subgraph.ids)
    check = yield from _lagrangian_check(subgraph, columns, arcs, cost_limit, relaxations)
    is_end = np.arange(subgraph.node_count) == subgraph.target
    worst = reordered(problem.worst, [*range(width), *compared]) << 1  # a sum leads
    return Instance(arcs, subgraph.source, is_end, limits, max(1, len(compared)), check, worst), is_ordered


def _lagrangian_check(
    subgraph: Subgraph, columns: np.ndarray, arcs: Arcs, cost_limit: int, relaxations: list[Relaxation]
) -> Steps[BucketCheck]:
    """Return the check of labels against one box, with a threshold for each relaxation."""
    weights = np.zeros((1, arcs.costs.shape[1], LANES), np.float32)
    rests = np.zeros((1, subgraph.node_count, LANES), np.float32)
    thresholds = np.zeros((1, LANES), np.float32)
    for lane, relaxation in enumerate(relaxations):
        scale = 1 / FAR
        tree = yield from shortest_paths(subgraph, BACKWARD, weighted_sums(relaxation.weights, columns))
        write_bounds(tree.distances, scale, rests[0], lane)
        weights[0, 1 : 1 + len(columns), lane] = relaxation.weights * scale
        threshold = min(relaxation.threshold(cost_limit), int(LARGEST)) * scale
        thresholds[0, lane] = threshold * margin_for(len(columns))
    return new_bucket_check(bucket_boxes(thresholds, len(relaxations)), weights, arcs, rests)
