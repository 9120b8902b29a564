"""Prove an ε-cover of the front by multi-objective branch and bound.

Source: Sourd and Spanjaard, "A Multiobjective Branch-and-Bound Framework: Application to the Biobjective
Spanning Tree Problem", INFORMS Journal on Computing, 2008.

The whole problem and each of its `subproblems` is a `BoundSets`, with its own subgraph and boxes. It closes
boxes by weighted sums and routes, and as soon as that seldom works, `branching` hands the rest to further
subproblems. Where no rule applies, A*pex searches what is left, pruned by the search region.

A route that one subproblem chooses also splits the boxes of all the others. `scheduling` decides the order.

Unlike the paper's, it proves a cover and not the exact front, and has any number of objectives. The constants
here were measured, and others would give a cover that is just as true.
"""

import functools

import numpy as np

from mosp._search.labels.heuristic import Heuristic
from mosp._search.labels.search import LabelSearch
from mosp._search.limits import Steps
from mosp._search.scalarisation.arc_pruning import index_thresholds, useful_arcs
from mosp._search.scalarisation.bound_sets import BoundSets
from mosp._search.scalarisation.branching import branch
from mosp._search.scalarisation.crossover import ROUTES
from mosp._search.scalarisation.refinement import Policy
from mosp._search.scalarisation.scheduling import Turns
from mosp._search.scalarisation.search_region import contains
from mosp._search.scalarisation.subproblems import Subproblem, SubproblemBounds
from mosp._search.scalarisation.weighted_sums import region_check_for
from mosp._search.thinning import slack_between, small_cover
from mosp_filters.kernels.work import Work

_SAMPLING = Policy(0, urgent_gain=0.5, good_excess=0.6, least_gain=0.15, most_excess=0.8, most_boxes=3_000)
_MOST_TREES = 128
_MOST_STUCK = 8
_LABELS_PER_COUNT = 8192  # of A*pex, between two updates of the counted work
_MERGED_SHARE = 0.8  # of epsilon; the rest lets a route that labels find cover its neighbours too


def start_greedily(bound_sets: BoundSets, epsilon: float) -> Steps[None]:
    """Find many routes at the tighter epsilon of `bound_sets`, and choose only their greedy cover.

    That is much smaller than the routes which the boxes would ask for one by one.
    """
    most_routes = bound_sets.control.tuning.most_chosen_routes
    yield from bound_sets.cover(_SAMPLING._replace(slack=epsilon / 2, most_routes=most_routes), 0)
    costs = bound_sets.known.costs[: bound_sets.known.state[ROUTES]]
    routes = np.flatnonzero((costs <= bound_sets.scope.limits).all(axis=1))
    slack, first = slack_between(bound_sets.epsilon, epsilon), np.searchsorted(routes, bound_sets.given)
    rows = yield from small_cover(costs[routes], slack, bound_sets.scope.is_loose, first)
    bound_sets.choose_instead(routes[rows], epsilon)


def prove_cover(whole: BoundSets, columns: np.ndarray, most_excess: float) -> Steps[None]:
    """Choose more routes until they cover the front within the epsilon of the bound sets.

    A route with little excess is one that the cover needs. Doing without the others takes more branching.
    """
    tuning = whole.control.tuning
    policy = _SAMPLING._replace(
        good_excess=most_excess**2,
        most_excess=most_excess,
        slack=float(whole.epsilon),
        most_boxes=tuning.crowded_from_boxes,
        most_routes=tuning.most_chosen_routes,
    )
    trees = tuning.first_trees
    while not (yield from whole.cover(policy, trees)) and trees < _MOST_TREES:
        trees = min(2 * trees, _MOST_TREES)
        if len(whole.subgraph.ids) > tuning.prune_from_arcs:
            yield from whole.narrow()
    if whole.box_count:
        solve = functools.partial(_solve, policy._replace(most_stuck=_MOST_STUCK), columns)
        yield from Turns(whole, solve).run()
        whole.close_all()


def _solve(
    policy: Policy,
    columns: np.ndarray,
    bounds: SubproblemBounds,
    subproblem: Subproblem,
    children: list[Subproblem],
) -> Steps[None]:
    yield from bounds.bound(subproblem.weights, policy.least_gain * policy.slack)
    if bounds.box_count:
        yield from bounds.cover(policy, 0)
    if bounds.box_count and subproblem.level < bounds.control.tuning.most_levels:
        yield from branch(bounds, bounds.subgraph, subproblem.level, subproblem.factor, children)
    elif bounds.box_count:
        yield from search_labels(
            bounds, policy._replace(most_boxes=bounds.control.tuning.most_boxes), columns
        )


# The leaves: A*pex.


def search_labels(bound_sets: BoundSets, policy: Policy, columns: np.ndarray) -> Steps[None]:
    """Run A*pex on the useful arcs until it ends, or until the routes that it finds have closed every box."""
    thresholds = index_thresholds(shrunk_bounds := bound_sets.shrunk_bounds(), bound_sets.trees)
    is_used = yield from useful_arcs(bound_sets.subgraph, bound_sets.trees, thresholds, Work())
    subgraph, nodes = bound_sets.subgraph.keeping(is_used)
    query_graph, arcs = subgraph.as_query_graph(), np.flatnonzero(is_used).astype(np.int32)
    control = bound_sets.control
    heuristic, limits = Heuristic(query_graph, Work(), control), shrunk_bounds.max(axis=0)
    yield from heuristic.exhaust()
    ahead, ideal = heuristic.distances.plus_one.T - 1, heuristic.at(query_graph.source)
    if ideal[0] < 0 or (limits < ideal).any():
        return
    epsilons = np.where(bound_sets.scope.is_loose, _MERGED_SHARE * policy.slack, 0)
    search = LabelSearch(query_graph, heuristic, columns, ideal, limits, epsilons, control)
    check = region_check_for(bound_sets.trees, thresholds, nodes, ahead, query_graph.source, columns)
    taken, is_finished = 0, False
    try:
        with control.budget.holding(check.rests.nbytes + 2 * check.thresholds.rows.nbytes):
            while bound_sets.box_count and not is_finished:
                check.likely[:] = 0
                search.region_check = (
                    check._replace(thresholds=bound_sets.thresholds()) if search.offers else check
                )
                is_finished = yield from _find_more(
                    search, bound_sets, taken + 1 + bound_sets.box_count // 64
                )
                for route in range(taken, search.route_count):
                    if contains(bound_sets.region, search.cost(route)):
                        bound_sets.offer(bound_sets.add(arcs[search.path(route)]))
                        yield from bound_sets.cover(policy, 0)
                taken = search.route_count
    finally:
        search.discard()


def _find_more(search: LabelSearch, bound_sets: BoundSets, routes: int) -> Steps[bool]:
    """Like `search.run`, but it counts the work, at points that do not depend on the clock."""
    while True:
        offers, labels = search.offers, search.label_count + _LABELS_PER_COUNT
        is_finished = yield from search.run(labels, routes)
        bound_sets.work += bound_sets.checking_work(max(0, search.offers - offers), bound_sets.box_count)
        yield
        if is_finished or search.label_count < labels or search.route_count >= routes:
            return is_finished
