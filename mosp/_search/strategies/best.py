"""The one best route within some bounds.

Weighted searches raise a lower bound on its value until they can do no more. Labels then look for a
route up to a ceiling just above that, which rises until there is one. So few labels are ever made.
"""

import math
from fractions import Fraction

import numpy as np

from mosp._search.found import Found
from mosp._search.guide.region import BACKWARD, FORWARD, Region, shortest_paths
from mosp._search.guide.relaxation import Goal, Relaxation
from mosp._search.guide.sweeps import Sweeps
from mosp._search.guide.trees import LARGEST, margin_for, write_bounds
from mosp._search.guide.weights import weighed
from mosp._search.labels.filed_check import FiledCheck, file_boxes, new_filed_check
from mosp._search.labels.region_search import Course, RegionSearch
from mosp._search.paths import LabelTree
from mosp._search.preprocessing.contraction import Arcs
from mosp._search.preprocessing.dijkstra import FAR
from mosp._search.steps import Steps
from mosp._search.strategies.strategy import Strategy
from mosp_filters.kernels.simd import LANES

_MOST_WEIGHTINGS = 40
_LEAST_RISE = 2000  # weightings go on while the bound rises by one part in this, or a new route turns up
_FIRST_STEP, _STEP_GROWTH = 300, 3  # the first ceiling lies one part in this above the bound


class Best(Strategy):
    """Its routes are at most one, and its gap is about that route's value."""

    name = "best"

    def steps(self) -> Steps[None]:
        leg, wanted = self.leg, self.leg.wanted
        assert wanted.weights is not None
        bounds, totals, ideal = wanted.bounds.tolist(), leg.graph.totals.tolist(), leg.ideal.tolist()
        limits = {column: bound for column, bound in enumerate(bounds) if bound < totals[column]}
        epsilon = 0 if wanted.epsilon == "auto" else wanted.epsilon
        self._goal, self._factor = Goal(wanted.weights, limits, ideal), 1 + Fraction(epsilon)
        self._best: list[int] | None = None
        self._lower: float = self._goal.value(ideal)
        self._highest, self._sweeps = self._goal.value(totals), Sweeps(leg.overlay, leg.heuristic.distances)
        relaxations = yield from self._relax()
        step = 0
        while self._lower <= (top := self._top()):
            step = _STEP_GROWTH * step or int(self._lower) // _FIRST_STEP + 1
            ceiling = top if top <= self._lower + 2 * step else int(self._lower) + step
            if (yield from self._search_up_to(ceiling, relaxations)):
                break
            self._raise_bound(ceiling + 1)
        self.keep(self.found._replace(gap=0.0 if self._best is None else min(self.gap, float(epsilon))))

    def _top(self) -> int:
        """The highest value that is still worth a look. An exact search also looks for ties."""
        if self._best is None:
            return self._highest
        value = self._goal.value(self._best)
        return value if self._factor == 1 else math.ceil(value / self._factor) - 1

    def _relax(self) -> Steps[list[Relaxation]]:
        """Return the weightings that were tried, the one that proved most first."""
        goal = self._goal
        proofs: list[tuple[float, int, Relaxation]] = []
        costs: list[list[int]] = []
        pending = np.eye(1 + len(goal.limits)).tolist()
        while self._lower <= self._top() and len(proofs) < _MOST_WEIGHTINGS:
            before = int(self._lower)
            relaxation = goal.relaxed(pending.pop(0) if pending else goal.best_shares(costs, before), before)
            found, path = yield from self._sweeps.best_route(relaxation.weights, self._sweeps.no_nodes())
            cost = found.tolist()
            proofs.append((relaxation.least_value(cost), len(proofs), relaxation))
            self._offer(cost, LabelTree.of_paths([path]))
            self._raise_bound(proofs[-1][0])
            is_stuck = cost in costs and not pending and self._lower <= before + before // _LEAST_RISE
            if is_stuck or (self._best is not None and self._lower == goal.value(self._best)):
                break
            costs.append(cost)
        return [relaxation for *_, relaxation in sorted(proofs, reverse=True)[:LANES]]

    def _offer(self, cost: list[int], path: LabelTree) -> None:
        goal = self._goal
        if goal.allows(cost) and (
            self._best is None or (goal.value(cost), cost) < (goal.value(self._best), self._best)
        ):
            self.keep(Found(np.array([cost]), path, math.inf).without_cycles(self.leg.graph.unpacker))
            self._best = self.costs[0].tolist()

    def _raise_bound(self, lower: float) -> None:
        self._lower = max(self._lower, lower)
        if self._best is not None:
            excess, lower = self._goal.value(self._best) - self._lower, self._lower
            is_far = excess > lower << 64  # type: ignore[operator]
            gap = 0.0 if excess == 0 else math.inf if is_far else math.nextafter(excess / lower, math.inf)
            self.keep(self.found._replace(gap=gap))

    def _search_up_to(self, ceiling: int, relaxations: list[Relaxation]) -> Steps[bool]:
        """Find the best route if its value is at most `ceiling`, and return whether it is."""
        is_inside, goal = self._sweeps.no_nodes(), self._goal
        yield from self._sweeps.mark_within(
            relaxations[0].weights, relaxations[0].allowance(ceiling), is_inside
        )
        region = self._sweeps.region(is_inside)
        with self.leg.control.budget.holding(3 * region.nbytes):
            course, is_ordered = yield from _course(region, goal, ceiling, relaxations)
            search = RegionSearch(course, self.leg.control)
            yield from search.run(first_only=is_ordered)
        costs = search.arrivals.costs[:, 1 : 1 + len(goal.weights)].tolist()
        best = min(((goal.value(cost), cost, row) for row, cost in enumerate(costs)), default=None)
        if best is None or best[0] > ceiling:
            return False
        self._offer(best[1], search.arrivals.paths.of_routes(np.array([best[2]])))
        self._raise_bound(best[0])
        return True


def _course(
    region: Region, goal: Goal, ceiling: int, relaxations: list[Relaxation]
) -> Steps[tuple[Course, bool]]:
    """A label holds what leads the order, its whole cost for ties, and again what decides dominance.

    The value leads if it fits in 64 bits, and then the first arrival is the best. Also return that.
    """
    columns, width = np.ascontiguousarray(region.costs.T), len(goal.weights)
    is_ordered = max(ceiling, *goal.weights) < FAR
    if is_ordered:
        leading, compared = weighed(np.array(goal.weights), columns), list(goal.limits)
    else:
        leading = columns[max(range(width), key=goal.weights.__getitem__)]
        compared = [column for column in range(width) if goal.weights[column] or column in goal.limits]
    costs = np.column_stack([leading, region.costs, *(columns[compared] if compared else [0 * leading])])
    limits = np.full(costs.shape[1], FAR)
    limits[0] = ceiling if is_ordered else FAR
    for column, limit in goal.limits.items():
        limits[1 + column] = limit
    arcs = Arcs(region.sides[FORWARD].first, region.heads, costs, region.ids)
    check = yield from _filed_check(region, columns, arcs, ceiling, relaxations)
    is_end = np.arange(region.node_count) == region.target
    return Course(arcs, region.source, is_end, limits, max(1, len(compared)), check), is_ordered


def _filed_check(
    region: Region, columns: np.ndarray, arcs: Arcs, ceiling: int, relaxations: list[Relaxation]
) -> Steps[FiledCheck]:
    weights = np.zeros((1, arcs.costs.shape[1], LANES), np.float32)
    rests, allowances = np.zeros((1, region.node_count, LANES), np.float32), np.zeros((1, LANES), np.float32)
    for lane, relaxation in enumerate(relaxations):
        scale, tree = (
            1 / FAR,
            (yield from shortest_paths(region, BACKWARD, weighed(relaxation.weights, columns))),
        )
        write_bounds(tree.distances, scale, rests[0], lane)
        weights[0, 1 : 1 + len(columns), lane] = relaxation.weights * scale
        allowance = min(relaxation.allowance(ceiling), int(LARGEST)) * scale
        allowances[0, lane] = allowance * margin_for(len(columns))
    return new_filed_check(file_boxes(allowances, len(relaxations)), weights, arcs, rests)
