"""Prove a cover: by routes and weightings where they do, then by corridors, and last by labels.

The figures here are measured. Any others would give a cover that is just as true.
"""

import numpy as np

from mosp._search.guide.covering import Policy
from mosp._search.guide.guide import Guide
from mosp._search.labels.heuristic import Heuristic
from mosp._search.labels.search import LabelSearch
from mosp._search.steps import Steps
from mosp_filters.kernels.work import Work

_MOST_TREES, _TREES_FOR_LABELS = 256, 96
_LABELS_PER_COUNT = 8192
_MERGED_SHARE = 0.8  # of epsilon; the rest lets a route that labels find cover its neighbours too


def prove(guide: Guide, columns: np.ndarray) -> Steps[None]:
    """Choose routes until they cover the front within the guide's epsilon."""
    tuning = guide.control.tuning
    policy = Policy(guide.epsilon, 0.5, 0.75, 0.15, 0.95, tuning.most_boxes, tuning.most_guide_routes)
    yield from guide.first_searches()
    trees = tuning.first_trees
    while not (yield from guide.cover(policy, trees)) and trees < _MOST_TREES:
        trees = min(2 * trees, _MOST_TREES)
        if len(guide.region.ids) > tuning.narrow_from_arcs:
            yield from guide.narrow()
    is_used = yield from _settle(guide, policy)
    if np.count_nonzero(is_used) > tuning.small_corridor:
        # Labels are dear, so small gains now pay.
        policy = policy._replace(least_gain=0.02, most_excess=0.97)
        guide.reconsider()
        yield from guide.cover(policy, guide.trees.size + _TREES_FOR_LABELS)
        is_used = yield from _settle(guide, policy)
    if guide.box_count:
        yield from search_labels(guide, is_used, policy, columns)
        guide.close_all()


def _settle(guide: Guide, policy: Policy) -> Steps[np.ndarray]:
    """Close what routes and corridors can; return a mask of the arcs that the other boxes need."""
    yield from guide.cover(policy, 0)
    return (yield from guide.corridor())


def search_labels(guide: Guide, is_used: np.ndarray, policy: Policy, columns: np.ndarray) -> Steps[None]:
    """Search the corridor until it ends, or until the routes that it finds have closed every box."""
    corridor, nodes = guide.region.keeping(is_used)
    overlay, arcs = corridor.as_overlay(), np.flatnonzero(is_used).astype(np.int32)
    control = guide.control
    heuristic, limits = Heuristic(overlay, Work(), control), guide.reaches().max(axis=0)
    yield from heuristic.exhaust()
    ahead = heuristic.distances.plus_one.T - 1
    if (limits < ahead[overlay.source]).any():
        return
    epsilons = np.where(guide.scope.is_loose, _MERGED_SHARE * policy.slack, 0)
    search = LabelSearch(overlay, heuristic, columns, limits, epsilons, control)
    check, taken, is_finished = guide.box_check(nodes, ahead, overlay.source, columns), 0, False
    try:
        with control.budget.holding(check.rests.nbytes + 2 * check.allowances.rows.nbytes):
            while guide.box_count and not is_finished:
                check.likely[:] = 0
                search.box_check = check._replace(allowances=guide.allowances())
                is_finished = yield from _find_more(search, guide, taken + 1 + guide.box_count // 64)
                for route in range(taken, search.route_count):
                    guide.offer(guide.add(arcs[search.path(route)]))
                    yield from guide.cover(policy, 0)
                taken = search.route_count
    finally:
        search.discard()


def _find_more(search: LabelSearch, guide: Guide, routes: int) -> Steps[bool]:
    """Like `search.run`, but it counts the work, at points that do not depend on the clock."""
    while True:
        offers, labels = search.offers, search.label_count + _LABELS_PER_COUNT
        is_finished = yield from search.run(labels, routes)
        guide.count_admissions(max(0, search.offers - offers))
        if is_finished or search.label_count < labels or search.route_count >= routes:
            return is_finished
