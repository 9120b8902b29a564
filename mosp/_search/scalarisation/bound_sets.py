"""Lower and upper bound sets of a front, from weighted sums.

Source: Ehrgott and Gandibleux, "Bound sets for biobjective combinatorial optimization problems", Computers &
Operations Research, 2007. We use them for any number of objectives.

The ideal point lies far below every real route, so it prunes little. The half-spaces of some weighted sums
(`weighted_sums`) are a much closer lower bound set. The routes that are chosen are an upper bound set, which
leaves a `search_region` between the two. `refinement` shrinks that region, and `arc_pruning` the subgraph.
Once no box is open, the chosen routes cover the front within 1 + ε. Until then, the open boxes give the gap
that is proven.

`span`, `branch_and_bound` and `bidirectional` are the three searches that are built on this.
"""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager

import numpy as np

from mosp._search.dijkstra import FAR
from mosp._search.labels.region_checks import Thresholds
from mosp._search.limits import Control, Steps, side_by_side
from mosp._search.memory import Storage
from mosp._search.paths import Found, LabelTree
from mosp._search.scalarisation.arc_pruning import index_thresholds, useful_arcs
from mosp._search.scalarisation.block_search import NO_PATH, ScanOrder, scan_order
from mosp._search.scalarisation.crossover import (
    CHOSEN,
    ROUTES,
    Crossover,
    KnownRoutes,
    add_route,
    add_routes,
    new_crossover,
    no_known_routes,
)
from mosp._search.scalarisation.refinement import (
    FINISHED,
    OUT_OF_ROOM,
    WANTS_WEIGHTS,
    Policy,
    WeightLp,
    propose_weights,
    refine,
)
from mosp._search.scalarisation.search_region import (
    COUNT,
    EFFORT,
    UNBOUNDED,
    Scope,
    contains,
    list_shrunk_bounds,
    measure_again,
    new_search_region,
    proven_factor,
)
from mosp._search.scalarisation.subgraph import (
    BACKWARD,
    FORWARD,
    Subgraph,
    lexicographic_best,
    path_to_target,
    shortest_paths,
)
from mosp._search.scalarisation.weight_lp import new_tableau
from mosp._search.scalarisation.weighted_sums import (
    even_weights,
    no_trees,
    spread_shares,
    weighted_sums,
    whole_weights,
    with_block,
)
from mosp_filters.kernels.simd import LANES
from mosp_filters.kernels.work import Work

_MOST_TREE_BYTES = 400_000_000
_TILT = 0.01  # the weight of a route's whole cost in a crossover's score, which breaks ties
_ASKED = 128  # boxes that are asked which weight vector they want
_COMPANION_GAIN = 0.2  # the least gain of a weight vector that only fills a block
_NARROW_BELOW_SHARE = 0.8  # of the arcs; pruning that keeps more is not worth a copy
_TABLES = "known", "region", "trees", "subgraph", "_crossover", "_scan_orders", "order"

_MOST_SPANNING_TREES = 32
_WEIGHTED_SUMS_ONLY = Policy(
    0.01, urgent_gain=0.0, good_excess=0.0, least_gain=0.1, most_excess=0.0, most_boxes=20_000
)


class BoundSets:
    """A subgraph with its weighted-sum trees, the routes known in it, and the boxes that are still open."""

    def __init__(
        self,
        subgraph: Subgraph,
        scope: Scope,
        epsilon: float,
        control: Control,
        threads: Work,
        upper_bounds: np.ndarray | None = None,
    ) -> None:
        """Without `upper_bounds`, one box holds all costs."""
        self.scope, self.width, self.epsilon, self.control = scope, len(scope.ideal), epsilon, control
        self.threads, self._budget = threads, (budget := control.budget)
        self._storage = Storage(budget)
        self._tables = Storage(budget)  # for what goes by node or arc, and is replaced with the subgraph
        boxes = np.full((1, self.width), UNBOUNDED) if upper_bounds is None else upper_bounds
        self.region, self.known = new_search_region(scope, epsilon, boxes), no_known_routes(self.width)
        self.others = self.known.costs  # of routes that are chosen elsewhere, and close boxes here too
        self.weight_vectors: dict[tuple[int, ...], int] = {}  # each one's lightest route
        self.scales: list[float] = []  # of each weight vector in `trees`
        self.optimal: list[int] = []  # routes that are proven Pareto-optimal
        self.extremes: list[int] = []  # each objective's best, as far as they are known
        self.given: list[int] = []  # "routes" that have a cost but no path
        self.work = 0.0  # roughly the nanoseconds that it has taken
        self._factor, self._proven_at = math.inf, (-1.0, 0)
        self._crossover: Crossover
        self.subgraph: Subgraph
        self.order: np.ndarray  # by direction and node, the distance under any one weight vector
        self._scan_orders: list[ScanOrder]
        self.trees = no_trees(subgraph)
        self._move_to(subgraph, np.empty((2, 0), np.float32), self._tables)

    def release(self) -> None:
        """Free its tables. Only its scope and its work can be asked for after this."""
        for name in _TABLES:
            vars(self).pop(name, None)
        self._storage.release()
        self._tables.release()

    @property
    def box_count(self) -> int:
        return int(self.region.state[COUNT])

    @property
    def chosen(self) -> np.ndarray:
        return self.known.chosen[: self.known.state[CHOSEN]]

    @property
    def route_count(self) -> int:
        return int(self.known.state[CHOSEN])

    def gap(self) -> float:
        """Return the gap that is proven of the chosen routes."""
        if self._proven_at != (stage := (self.work, self.box_count)):
            self.prove(proven_factor(self.region, self.trees, np.arange(self.box_count)))
            self._proven_at = stage
        return self._factor - 1

    def prove(self, factor: float) -> None:
        """Note that the chosen routes cover the front within this factor."""
        self._factor = min(self._factor, factor)

    def gap_at(self, epsilon: float) -> float:
        """Return the gap that is left once it has had to `choose_instead` for this epsilon."""
        self.gap()
        return self._factor * ((1 + epsilon) / (1 + self.epsilon)) - 1

    def found(self, *, only_optimal: bool) -> Found:
        """Return the chosen routes, with the best known in each objective or all that are proven optimal."""
        known = self.known
        listed = self.extremes + self.optimal if only_optimal else range(known.state[ROUTES])
        others = np.array(listed, np.int64)
        others = others[(known.costs[others] <= self.scope.limits).all(axis=1)]
        if len(others) and self.gap() < math.inf and not only_optimal:
            others = others[known.costs[others].argmin(axis=0)]
        routes = np.setdiff1d(np.union1d(self.chosen, others), self.given)
        paths = [known.path(route) for route in routes.tolist()]
        return Found(known.costs[routes], LabelTree.of_paths(paths, self.subgraph.ids), self.gap())

    # Routes.

    def add(self, path: np.ndarray) -> int:
        """Make a path of the subgraph a known route, and return its number."""
        self.known = self.known.with_room(len(path), self._storage)
        return add_route(self.known, self.subgraph.costs, path)

    def take_as_given(self, costs: np.ndarray) -> None:
        """Choose some costs that the caller answers for, as if they were routes."""
        for cost in costs:
            self.given.append(route := self.add(np.empty(0, np.int32)))
            self.known.costs[route] = cost
            self.known.rough_costs[route // LANES, :, route % LANES] = NO_PATH  # so no crossover takes it
            self.offer(route)

    def choose_instead(self, routes: np.ndarray, epsilon: float) -> None:
        """Aim at a wider epsilon, with routes that cover the chosen ones within the difference."""
        self._factor, self.epsilon = 1 + self.gap_at(epsilon), epsilon
        self.known.chosen[: len(routes)], self.known.state[CHOSEN] = routes, len(routes)
        unsplit = np.full((min(1, self.box_count), self.width), UNBOUNDED)
        self.region = new_search_region(self.scope, epsilon, unsplit)

    def offer(self, route: int) -> None:
        """Choose a route, if it is in an open box."""
        cost = self.known.costs[route]
        if (cost <= self.scope.limits).all() and contains(self.region, cost):
            self.known.chosen[self.known.state[CHOSEN]] = route
            self.known.state[CHOSEN] += 1

    # Weighted sums.

    def first_searches(self) -> Steps[None]:
        """Search a compromise, each objective alone, and enough mixtures of two to fill the first block."""
        yield from self.search(even_weights(self.scope.ideal))
        mixes = spread_shares(self.width, LANES - 1 - self.width)
        mixed = (whole_weights(shares, self.known.costs[0] + 1.0) for shares in mixes)
        yield from self.search_all([*np.eye(self.width, dtype=np.int64), *mixed])

    def search_all(self, weight_vectors: Iterable[np.ndarray]) -> Steps[None]:
        """Search the weight vectors that are new, a block at a time."""
        keys = dict.fromkeys(tuple(weights.tolist()) for weights in weight_vectors)
        waiting = [key for key in keys if key not in self.weight_vectors]
        self._scan_orders = self._scan_orders or self.threads.run(
            [(scan_order, self.subgraph, *each) for each in enumerate(self.order)]
        )
        while waiting:
            block, lane = divmod(self.trees.size, LANES)
            new, waiting = waiting[: LANES - lane], waiting[LANES - lane :]
            whole_block = [*list(self.weight_vectors)[block * LANES :], *new]
            trees, best = yield from with_block(
                self.trees, self._scan_orders, whole_block, self._tables, self.threads
            )
            self.trees, self.scales[block * LANES :] = trees, (1 / np.maximum(1, best)).tolist()
            self._crossover.is_added_up[block:] = 0
            for key, arcs in zip(new, trees.arcs[block, BACKWARD].T[lane:], strict=False):
                self.weight_vectors[key] = self.add(path_to_target(self.subgraph, arcs))
            measure_again(self.region, self.trees)
            self.work += 600_000 + 40 * len(self.subgraph.ids) + self.box_count * (20 + self.trees.lanes / 2)
            yield

    def _companions(self, least_gain: float) -> np.ndarray:
        """Return weight vectors that the open boxes want, to fill the rest of a block with."""
        hoped = np.empty((2, self.width, LANES), np.float32)
        wanted = np.empty((LANES - self.trees.size % LANES, self.width), np.int64)
        count = propose_weights(self.trees, self.region, _ASKED, self.weight_lp(), least_gain, hoped, wanted)
        self.work += 20 * min(_ASKED, self.box_count) * self.trees.lanes
        return wanted[:count]

    @property
    def lightest_routes(self) -> np.ndarray:
        """The route of each weight vector."""
        return np.array(list(self.weight_vectors.values()), np.int64)

    def weight_lp(self) -> WeightLp:
        routes = self.known.costs[self.lightest_routes].astype(np.float64)
        return WeightLp(routes, new_tableau(self.width), *np.empty((2, self.width)))

    def search(self, weights: np.ndarray) -> Steps[None]:
        """Search a new weight vector in whole numbers, so that its route is exactly the lightest."""
        if tuple(weights.tolist()) in self.weight_vectors:
            return
        lengths = weighted_sums(weights, np.ascontiguousarray(self.subgraph.costs.T))
        forward, backward = yield from side_by_side(
            [shortest_paths(self.subgraph, direction, lengths) for direction in (FORWARD, BACKWARD)],
            self.threads,
        )
        best = int(backward.distances[self.subgraph.source])
        route = self.add(path_to_target(self.subgraph, backward.arcs))
        self.trees = self.trees.with_tree(weights, forward, backward, best, self._tables)
        self.weight_vectors[tuple(weights.tolist())] = route
        if self.trees.size == 1:
            self.order = self.trees.bounds[0, :, :, 0].copy()
        self.scales.append(1 / max(1, best))
        if weights.all() and best < FAR:
            self.optimal.append(route)
        measure_again(self.region, self.trees)
        self.work += 30 * len(lengths) + self.box_count * (20 + self.trees.lanes / 2)
        yield

    def has_room_for_trees(self, count: int) -> bool:
        """Whether so many fit. If only the query's memory limit forbids them, the result will say so."""
        size = 8 * self.subgraph.node_count * (self.width + 2)
        is_wanted, fits = (
            count <= max(2 * LANES, most // size & -LANES)
            for most in (_MOST_TREE_BYTES, self._budget.limit // 2)
        )
        self.control.has_fallen_back |= is_wanted and not fits
        return is_wanted and fits

    # Refinement.

    def next_weights(self, policy: Policy, may_ask: bool) -> Steps[np.ndarray | None]:
        """Close boxes by routes. Return a weight vector once that is the better way, or None at the end."""
        lp, is_refused = self.weight_lp(), False
        routes = lp.routes
        if policy.most_excess > 0:
            self._crossover = self._crossover.with_room(self.trees, self._tables)
            # A least cost near 0 says nothing of an objective's size.
            sizes = np.maximum(self.scope.ideal + 20, routes.mean(axis=0))
            self._crossover.tilts[:] = _TILT / (policy.slack * sizes)
        while True:
            offered_lp = lp if may_ask and not is_refused else lp._replace(routes=routes[:0])
            state = self.subgraph, self.trees, self.known, self.region, self._crossover
            self.region.state[EFFORT] = 0
            effort = 1 if is_refused else self.control.tuning.refinement_effort
            status = refine(*state, offered_lp, policy, self.others, effort)
            self.work += 20_000 + 2.5 * self.region.state[EFFORT]
            if status == FINISHED:
                return None
            if status == OUT_OF_ROOM:
                self.known = self.known.with_room(self._crossover.paths.shape[1], self._storage)
                self.region = self.region.with_room(self._storage)
                continue
            # Weights that have been searched already are refused, so the next step has to do without.
            is_refused = status == WANTS_WEIGHTS
            if is_refused:
                weights = whole_weights(lp.shares, lp.sizes)
                if tuple(weights.tolist()) not in self.weight_vectors:
                    return weights
            yield

    def cover(self, policy: Policy, most_trees: int) -> Steps[bool]:
        """Close boxes by routes and weighted sums. Return False if it stopped at `most_trees`."""
        while True:
            may_ask = most_trees > 0 and self.has_room_for_trees(self.trees.size + 1)
            weights = yield from self.next_weights(policy, may_ask)
            if weights is None or self.trees.size >= most_trees:
                return weights is None
            room = LANES - self.trees.size % LANES
            others = [
                each for each in self._companions(_COMPANION_GAIN * policy.slack) if (each != weights).any()
            ]
            wanted = [weights, *others][:room]
            yield from self.search_all([*wanted, *self._neighbours(np.array(wanted), room - len(wanted))])

    def _neighbours(self, wanted: np.ndarray, count: int) -> list[np.ndarray]:
        """Return weight vectors halfway from the wanted ones to their nearest, for lanes that are left."""
        sizes = self.known.costs[0] + 1.0
        new, old = (
            each * sizes / np.maximum(1, each @ sizes)[:, None]
            for each in (wanted, np.array(list(self.weight_vectors)))
        )
        nearest = np.abs(new[:, None] - old).sum(axis=2).argsort(axis=1, kind="stable")
        halfway = ((new[:, None] + old[nearest[:, :count]]) / 2).transpose(1, 0, 2).reshape(-1, self.width)
        return [whole_weights(shares, sizes) for shares in halfway[:count]]

    def close_all(self) -> None:
        self.region.state[COUNT] = 0

    # The search region, for pruning.

    def shrunk_bounds(self) -> np.ndarray:
        shrunk_bounds = np.empty((self.box_count, self.width), np.int64)
        list_shrunk_bounds(self.region, shrunk_bounds)
        self.work += 15 * self.box_count * self.trees.lanes  # for indexing them
        return shrunk_bounds

    def thresholds(self) -> Thresholds:
        return index_thresholds(self.shrunk_bounds(), self.trees)

    def holding_table(self, rows: int) -> AbstractContextManager[None]:
        """Claim the memory of a table with a column for each weight vector."""
        return self._budget.holding(4 * self.trees.lanes * int(rows))

    def checking_work(self, count: int, boxes: int) -> float:
        """Return the work of checking so many bounds against so many boxes."""
        return count * (300 + 3 * self.trees.lanes + 20 * math.sqrt(boxes))

    def narrow(self) -> Steps[None]:
        """Prune the subgraph to the arcs that the open boxes and the known routes use."""
        is_kept = yield from useful_arcs(self.subgraph, self.trees, self.thresholds(), self.threads)
        used = self.known.arcs[: self.known.starts[self.known.state[ROUTES]]]
        is_kept[used] = True
        if np.count_nonzero(is_kept) > _NARROW_BELOW_SHARE * len(is_kept):
            return
        subgraph, nodes = self.subgraph.keeping(is_kept)
        numbers = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1).astype(np.int32)
        tables = Storage(self._budget)
        try:
            trees = self.trees.within(subgraph, nodes, numbers, tables)
            self._move_to(subgraph, self.order[:, nodes], tables)
            self.trees, used[:], self._tables, tables = trees, numbers[used], tables, self._tables
        finally:
            tables.release()

    def choose_routes(self, other: KnownRoutes, routes: np.ndarray, numbers: np.ndarray) -> None:
        """Choose some routes of a subproblem, whose arcs have these `numbers` here."""
        path = np.empty(int((other.starts[routes + 1] - other.starts[routes]).max()), np.int32)
        while len(routes):
            self.known = self.known.with_room(len(path), self._storage)
            routes = routes[add_routes(self.known, self.subgraph.costs, other, routes, numbers, path) :]

    def _move_to(self, subgraph: Subgraph, order: np.ndarray, tables: Storage) -> None:
        tables.claim(subgraph.nbytes + subgraph.costs.nbytes)
        self.order = order
        self.subgraph, self._crossover = subgraph, new_crossover(subgraph)
        self._scan_orders = []


def span(bound_sets: BoundSets) -> Steps[None]:
    """Choose supported routes from across the front, for a search that cannot finish.

    First come the lexicographic optima, and then the routes of weight vectors that leave no objective out. So
    each is proven to be Pareto-optimal.
    """
    for column in range(bound_sets.width):
        path = yield from lexicographic_best(
            bound_sets.subgraph, [column, *range(column), *range(column + 1, bound_sets.width)]
        )
        bound_sets.extremes.append(bound_sets.add(path))
        yield
    for route in bound_sets.extremes:
        bound_sets.offer(route)
    yield from _search_supported(bound_sets, even_weights(bound_sets.scope.ideal))
    while bound_sets.trees.size < _MOST_SPANNING_TREES:
        weights = yield from bound_sets.next_weights(_WEIGHTED_SUMS_ONLY, may_ask=True)
        if weights is None:
            return
        yield from _search_supported(bound_sets, weights)
    yield from bound_sets.cover(_WEIGHTED_SUMS_ONLY, 0)


def _search_supported(bound_sets: BoundSets, weights: np.ndarray) -> Steps[None]:
    """Try the weights with and without their zeros.

    A zero weight gives the better bound, but lets a dominated route tie with an optimal one.
    """
    for tried in np.maximum(weights, 1), weights:
        count = len(bound_sets.optimal)
        yield from bound_sets.search(tried)
        for route in bound_sets.optimal[count:]:
            bound_sets.offer(route)
