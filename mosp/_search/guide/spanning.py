"""Routes that are proven Pareto-optimal and span the front, for a search that cannot finish."""

import numpy as np

from mosp._search.guide.covering import Policy
from mosp._search.guide.guide import Guide
from mosp._search.guide.region import best_in_order
from mosp._search.guide.weights import even_weights
from mosp._search.steps import Steps

_MOST_TREES = 32
_WEIGHTINGS_ONLY = Policy(
    0.01, urgent_gain=0.0, good_excess=0.0, least_gain=0.1, most_excess=0.0, most_boxes=20_000
)


def span(guide: Guide) -> Steps[None]:
    """Choose each objective's best route, then those of weightings that leave no objective out."""
    for column in range(guide.width):
        path = yield from best_in_order(
            guide.region, [column, *range(column), *range(column + 1, guide.width)]
        )
        guide.extremes.append(guide.add(path))
        yield
    for route in guide.extremes:
        guide.offer(route)
    yield from _search(guide, even_weights(guide.scope.ideal))
    while guide.trees.size < _MOST_TREES:
        weights = yield from guide.next_weighting(_WEIGHTINGS_ONLY, may_ask=True)
        if weights is None:
            return
        yield from _search(guide, weights)
    yield from guide.cover(_WEIGHTINGS_ONLY, 0)


def _search(guide: Guide, weights: np.ndarray) -> Steps[None]:
    """A zero weight gives the better bound, but lets a dominated route tie with an optimal one."""
    for tried in np.maximum(weights, 1), weights:
        count = len(guide.optimal)
        yield from guide.search(tried)
        for route in guide.optimal[count:]:
            guide.offer(route)
