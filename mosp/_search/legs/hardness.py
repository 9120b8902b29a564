"""When a plain search has shown that a guide would pay. The figures are measured."""

import math

from mosp._search.labels.search import LabelSearch
from mosp._search.steps import Steps

# A search is hard from so many labels over the square of the objectives' count, which is about what a
# guide costs; and from more for each node that its heuristic has scanned.
_HARD_FROM_LABELS, _LABELS_PER_SCAN = 1_000_000, 0.1

# At each multiple of that, a search with more than so much left is hard.
Signs = tuple[tuple[float, float], ...]
FOR_A_COVER: Signs = (0.17, 0.8), (0.33, 0.6), (0.6, 0.4), (1, -1)
_FOR_TWO: Signs = (0.12, 0.75), (0.25, 0.55), (0.5, 0.35), (1, 0.2), (2, -1)
_FOR_THREE: Signs = (0.25, 0.78), (0.55, 0.55), (1.1, 0.42), (2.2, 0.25), (4, -1)
_FOR_MORE: Signs = (0.2, 0.6), (0.4, 0.5), (0.78, 0.15), (2, -1)
_FEW_ARCS, _LONGER_FOR_FEW_ARCS = 16, 8  # routes of few arcs have no two halves to speak of


def hard_from(labels: LabelSearch, times: float = 1) -> int:
    return math.ceil(times * (_HARD_FROM_LABELS / labels.width**2 + _LABELS_PER_SCAN * labels.scans))


def try_plainly(labels: LabelSearch, signs: Signs) -> Steps[bool]:
    """Return whether the search finished before it proved hard."""
    for times, most_left in signs:
        if (yield from labels.finish(hard_from(labels, times))):
            return True
        if labels.share_left > most_left:
            break
    return False


def try_exactly(labels: LabelSearch) -> Steps[bool]:
    signs = _FOR_TWO if labels.width <= 2 else _FOR_THREE if labels.width == 3 else _FOR_MORE
    if (yield from try_plainly(labels, signs)):
        return True
    if labels.route_count and len(labels.path(0)) < _FEW_ARCS:
        return (yield from labels.finish(hard_from(labels, _LONGER_FOR_FEW_ARCS * signs[-1][0])))
    return False
