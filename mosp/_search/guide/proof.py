"""Prove a cover: by routes and weightings where they do, then in parts, and last by labels.

The figures here are measured. Any others would give a cover that is just as true.
"""

import math

import numpy as np

from mosp._search.guide import parts
from mosp._search.guide.boxes import holds
from mosp._search.guide.covering import Policy
from mosp._search.guide.guide import Guide
from mosp._search.guide.rounds import Proof, Task, in_rounds
from mosp._search.labels.heuristic import Heuristic
from mosp._search.labels.search import LabelSearch
from mosp._search.steps import Steps
from mosp_filters.kernels.simd import LANES
from mosp_filters.kernels.work import Work

_MOST_TREES = 128
_PARTS = 2  # at a time
_LABELS_PER_COUNT = 8192
_MERGED_SHARE = 0.8  # of epsilon; the rest lets a route that labels find cover its neighbours too


def prove(guide: Guide, columns: np.ndarray) -> Steps[None]:
    """Choose routes until they cover the front within the guide's epsilon."""
    yield from guide.first_searches()
    yield from in_rounds(Task(guide, _proof(guide, columns, 0)))


def _proof(guide: Guide, columns: np.ndarray, level: int) -> Proof:
    tuning = guide.control.tuning
    policy = Policy(
        float(guide.epsilon), 0.5, 0.5, 0.15, 0.7, tuning.crowded_from_boxes, tuning.most_guide_routes
    )
    trees = tuning.first_trees
    while not (yield from guide.cover(policy, trees)) and trees < _MOST_TREES:
        trees = min(2 * trees, _MOST_TREES)
        if len(guide.region.ids) > tuning.narrow_from_arcs:
            yield from guide.narrow()
    policy = policy._replace(most_boxes=tuning.most_boxes)
    yield from _divide(guide, policy, columns, level)
    if guide.box_count:
        # What is left is dear, so poor routes and small gains now pay.
        policy = policy._replace(least_gain=0.05, most_excess=0.97)
        guide.reconsider()
        yield from guide.cover(policy, guide.trees.size + LANES)
        yield from _divide(guide, policy, columns, level)
    yield from _finish(guide, policy, columns, level)
    guide.close_all()


def _finish(guide: Guide, policy: Policy, columns: np.ndarray, level: int) -> Proof:
    """Fork a large corridor, and search a small one by labels."""
    most_arcs = guide.control.tuning.small_corridor if _may_divide(guide, level) else math.inf
    is_used = yield from guide.corridor(most_arcs)
    if np.count_nonzero(is_used) > most_arcs:
        with guide.holding_bounds(len(guide.region.ids)):
            shares = parts.forks(guide)
        if shares:
            yield from _in_parts(guide, shares, columns, level)
            return
        is_used = yield from guide.corridor()
    if guide.box_count:
        yield from search_labels(guide, is_used, policy, columns)


def _may_divide(guide: Guide, level: int) -> bool:
    tuning = guide.control.tuning
    return level < tuning.most_levels and 0 < guide.box_count <= tuning.most_boxes


def _divide(guide: Guide, policy: Policy, columns: np.ndarray, level: int) -> Proof:
    """Hand out cells of boxes while there are many, and then the hollows."""
    tuning = guide.control.tuning
    most, crowd = tuning.boxes_per_part, max(tuning.boxes_per_part, tuning.crowded_from_boxes)
    while True:
        yield from guide.cover(policy._replace(most_routes=0), 0)  # only splits, by the routes of parts
        if guide.box_count > most and _may_divide(guide, level):
            groups = parts.cells(guide, most, _PARTS)
        else:
            # Each route scans every box, so it stops if they become a crowd that can be handed out.
            may_divide = _may_divide(guide, level)
            yield from guide.cover(policy._replace(most_boxes=crowd) if may_divide else policy, 0)
            if guide.box_count > crowd and _may_divide(guide, level):
                continue
            with guide.holding_bounds(2 * guide.box_count):
                groups = parts.hollows(guide, _PARTS) if _may_divide(guide, level) else []
        if not groups:
            return
        yield from _in_parts(guide, parts.shares_of(guide, groups), columns, level)
        parts.close(guide, groups)


def _in_parts(whole: Guide, shares: list[parts.Share], columns: np.ndarray, level: int) -> Proof:
    """The whole's boxes stay as they are, and so does what it has proven."""

    def proof(part: Guide, share: parts.Share) -> Proof:
        yield from parts.begin(part, whole, share)
        if part.box_count:
            yield from _proof(part, columns, level + 1)

    guides = [Guide(None, whole.scope, whole.epsilon, whole.control, Work()) for _ in shares]
    try:
        yield [Task(part, proof(part, share)) for part, share in zip(guides, shares, strict=True)]
        for part in guides:
            whole.choose_routes_of(part)
    finally:
        for part in guides:
            part.release()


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
                    if holds(guide.boxes, search.cost(route)):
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
        guide.work += guide.admissions(max(0, search.offers - offers), guide.box_count)
        yield
        if is_finished or search.label_count < labels or search.route_count >= routes:
            return is_finished
