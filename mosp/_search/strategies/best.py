"""The one best route: by Lagrangian relaxation, or by the threshold method if a worst arc is to be least.

Source of the latter: Edmonds and Fulkerson, "Bottleneck extrema", Journal of Combinatorial Theory, 1970.

The least worst arc is the lowest *level* that leaves a route within the other bounds, once all arcs above it
are closed. Without other bounds that is the ideal point's; otherwise bisection finds it. The other objectives
then settle the tie among the routes at that level.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mosp._search.limits import Steps
from mosp._search.paths import Found
from mosp._search.strategies.lagrangian import Best
from mosp._search.strategies.strategy import Leg, Strategy

_ANY_ROUTE = 1e9  # an epsilon


def best_strategy(leg: Leg) -> Strategy:
    """A weight on a worst arc has to be the only one."""
    is_for_worst = leg.query_graph.worst and np.array(leg.wanted.weights, np.bool_)[leg.is_worst].any()
    return LeastWorst(leg) if is_for_worst else Best(leg)


def best_route(leg: Leg, weights: Sequence[int], bounds: np.ndarray, epsilon: float = 0) -> Steps[Found]:
    """Search the leg with other wishes. Nothing is proven of the route as part of a front."""
    wanted = leg.wanted._replace(bounds=bounds, epsilon=epsilon, weights=tuple(weights))
    best = best_strategy(leg._replace(wanted=wanted))
    yield from best.steps()
    return best.found._replace(gap=math.inf)


class LeastWorst(Strategy):
    name = "best"

    def steps(self) -> Steps[None]:
        leg, is_worst, bounds = self.leg, self.leg.is_worst, self.leg.wanted.bounds.copy()
        chosen = int(np.flatnonzero(np.array(leg.wanted.weights, np.bool_))[0])
        # Ties go by the objectives' order, so any worst arcs that lead it are lowered in turn.
        leading = list(itertools.takewhile(is_worst.__getitem__, range(len(bounds))))
        self._weights = [int(column == len(leading)) for column in range(len(bounds))]
        for column in dict.fromkeys([chosen, *leading]):
            least = int(leg.ideal[column]) if column == chosen else 0
            if (level := (yield from self._least_level(column, least, bounds))) is None:
                return self.keep(self.found._replace(gap=0.0))
            bounds[column] = level
        self.keep((yield from best_route(leg, self._weights, bounds))._replace(gap=0.0))

    def _least_level(self, column: int, least: int, bounds: np.ndarray) -> Steps[int | None]:
        """Return None if there is no route within the bounds."""
        if least > bounds[column]:
            return None
        if (yield from self._has_route(bounds, column, least)):
            return least
        if not (yield from self._has_route(bounds, column, int(bounds[column]))):
            return None
        main, extra, _ = self.leg.query_graph.backward
        levels = np.union1d(main.lengths[column], extra.lengths[column])
        while len(levels := levels[(least < levels) & (levels < self.costs[0, column])]):
            if not (yield from self._has_route(bounds, column, middle := int(levels[len(levels) // 2]))):
                least = middle
        return int(self.costs[0, column])

    def _has_route(self, bounds: np.ndarray, column: int, level: int) -> Steps[bool]:
        """Keep it, if there is one."""
        lowered = np.where(np.arange(len(bounds)) == column, level, bounds)
        found = yield from best_route(self.leg, self._weights, lowered, _ANY_ROUTE)
        if len(found.costs):
            self.keep(found)
        return len(found.costs) > 0
