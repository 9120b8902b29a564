"""A region with its weighted searches, the routes known in it, and the boxes that are still open."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager

import numpy as np

from mosp._search.found import Found
from mosp._search.guide import covering
from mosp._search.guide.boxes import (
    COUNT,
    EFFORT,
    UNBOUNDED,
    Scope,
    holds,
    in_blocks,
    keep_only,
    list_reaches,
    measure_again,
    new_boxes,
    proven_factor,
)
from mosp._search.guide.corridors import allowances_of, useful_arcs, walk_corridors
from mosp._search.guide.covering import Choosing, Policy
from mosp._search.guide.crossover import Aim, new_aim
from mosp._search.guide.game import new_tableau
from mosp._search.guide.known import CHOSEN, ROUTES, add_route, add_routes, nothing_known
from mosp._search.guide.lane_paths import Passes, passes_over, with_block
from mosp._search.guide.region import BACKWARD, FORWARD, Region, path_to_target, shortest_paths
from mosp._search.guide.trees import NO_PATH, box_check_for, no_trees
from mosp._search.guide.weights import even_weights, spread_shares, weighed, whole_weights
from mosp._search.labels.box_check import Allowances, BoxCheck
from mosp._search.labels.storage import Storage
from mosp._search.limits import Control
from mosp._search.paths import LabelTree
from mosp._search.preprocessing.dijkstra import FAR
from mosp._search.steps import Steps
from mosp_filters.kernels.simd import LANES
from mosp_filters.kernels.work import Work

_MOST_TREE_BYTES = 400_000_000
_TILT = 0.01
_CANDIDATES = 128  # boxes that are asked which weighting they want
_COMPANION_GAIN = 0.2
_NARROW_BELOW_SHARE = 0.8


class Guide:
    def __init__(
        self, region: Region | None, scope: Scope, epsilon: float, control: Control, threads: Work
    ) -> None:
        """Without a region, it has to `take_up` a part of another."""
        self.scope, self.width, self.epsilon, self.control = scope, len(scope.ideal), epsilon, control
        self.threads, self._budget = threads, (budget := control.budget)
        self._storage, self._tables = Storage(budget), Storage(budget)  # the second goes with the region
        self.known, self.boxes = (
            nothing_known(self.width),
            new_boxes(scope, epsilon, np.full((1, self.width), UNBOUNDED)),
        )
        self.weightings: dict[tuple[int, ...], int] = {}  # each one's route
        self.scales: list[float] = []  # of each weighting in `trees`
        self.optimal: list[int] = []  # routes that are proven Pareto-optimal
        self.extremes: list[int] = []  # each objective's best, as far as they are known
        self.settled = np.empty((0, self.width), np.int64)
        self.work = 0.0  # roughly the nanoseconds that it has taken
        self._factor, self._proven_at = math.inf, (-1.0, 0)
        self._aim: Aim
        self.region: Region
        self.order: np.ndarray
        self._passes: list[Passes]
        if region is not None:
            self.trees = no_trees(region)
            self._move_to(region, np.empty((2, 0), np.float32), self._tables)

    def release(self) -> None:
        """Free its tables. Only its scope and its work can be asked for after this."""
        for name in ("known", "boxes", "trees", "region", "_aim", "_passes", "order", "settled"):
            vars(self).pop(name, None)
        self._storage.release()
        self._tables.release()

    @property
    def box_count(self) -> int:
        return int(self.boxes.state[COUNT])

    @property
    def chosen(self) -> np.ndarray:
        return self.known.chosen[: self.known.state[CHOSEN]]

    @property
    def route_count(self) -> int:
        return int(self.known.state[CHOSEN])

    def gap(self) -> float:
        """What is proven of the chosen routes."""
        if self._proven_at != (stage := (self.work, self.box_count)):
            self._factor, self._proven_at = min(self._factor, proven_factor(self.boxes, self.trees)), stage
        return self._factor - 1

    def found(self, *, only_optimal: bool) -> Found:
        """Return the chosen routes, and the best known one in each objective."""
        known = self.known
        listed = self.extremes + self.optimal if only_optimal else range(known.state[ROUTES])
        others = np.array(listed, np.int64)
        others = others[(known.costs[others] <= self.scope.limits).all(axis=1)]
        if len(others) and self.gap() < math.inf and not only_optimal:
            others = others[known.costs[others].argmin(axis=0)]
        routes = np.union1d(self.chosen, others)
        paths = [known.path(route) for route in routes.tolist()]
        return Found(known.costs[routes], LabelTree.of_paths(paths, self.region.ids), self.gap())

    def add(self, path: np.ndarray) -> int:
        self.known = self.known.with_room(len(path), self._storage)
        return add_route(self.known, self.region.costs, path)

    def offer(self, route: int) -> None:
        """Choose a route, if it is in an open box."""
        cost = self.known.costs[route]
        if (cost <= self.scope.limits).all() and holds(self.boxes, cost):
            self.known.chosen[self.known.state[CHOSEN]] = route
            self.known.state[CHOSEN] += 1

    def first_searches(self) -> Steps[None]:
        yield from self.search(even_weights(self.scope.ideal))
        mixes = spread_shares(self.width, LANES - 1 - self.width)
        mixed = (whole_weights(shares, self.known.costs[0] + 1.0) for shares in mixes)
        yield from self.search_all([*np.eye(self.width, dtype=np.int64), *mixed])

    def search_all(self, weightings: Iterable[np.ndarray]) -> Steps[None]:
        """Search those that are new, a block at a time. A part's region may turn out to have no route."""
        keys = dict.fromkeys(tuple(weights.tolist()) for weights in weightings)
        waiting = [key for key in keys if key not in self.weightings]
        self._passes = self._passes or [passes_over(self.region, *each) for each in enumerate(self.order)]
        while waiting:
            block, lane = divmod(self.trees.size, LANES)
            new, waiting = waiting[: LANES - lane], waiting[LANES - lane :]
            whole_block = [*list(self.weightings)[block * LANES :], *new]
            trees, best = yield from with_block(
                self.trees, self._passes, whole_block, self._tables, self.threads
            )
            if best[0] >= NO_PATH:
                self.close_all()
                return
            self.trees, self.scales[block * LANES :] = trees, (1 / np.maximum(1, best)).tolist()
            self._aim.is_added_up[block:] = 0
            for key, arcs in zip(new, trees.arcs[block, BACKWARD].T[lane:], strict=False):
                self.weightings[key] = self.add(path_to_target(self.region, arcs))
            measure_again(self.boxes, self.trees)
            self.work += 600_000 + 40 * len(self.region.ids) + self.box_count * (20 + self.trees.lanes / 2)
            yield

    def _companions(self, least_gain: float) -> list[np.ndarray]:
        """Weightings that the deep boxes want, to fill a block with."""
        depths = self.boxes.depths[: self.box_count]
        deep = np.argsort(-depths, kind="stable")[: np.count_nonzero(depths > 0)]
        candidates = deep[:: len(deep) // _CANDIDATES + 1].copy()
        hoped = np.zeros((2, self.width, LANES), np.float32)
        hoped[1, 0], wanted = np.inf, np.empty((LANES - self.trees.size % LANES, 2, self.width))
        arguments = self.trees, self.boxes, candidates, self._choosing(), least_gain, hoped, wanted
        self.work += 20 * len(candidates) * self.trees.lanes
        return [whole_weights(*each) for each in wanted[: covering.wanted_weightings(*arguments)]]

    def _choosing(self) -> Choosing:
        routes = self.known.costs[list(self.weightings.values())].astype(np.float64)
        return Choosing(routes, new_tableau(self.width), *np.empty((2, self.width)))

    def search(self, weights: np.ndarray) -> Steps[None]:
        """Search one weighting both ways, if it is new. Its route is exactly the lightest."""
        if tuple(weights.tolist()) in self.weightings:
            return
        lengths = weighed(weights, np.ascontiguousarray(self.region.costs.T))
        backward = yield from shortest_paths(self.region, BACKWARD, lengths)
        forward = yield from shortest_paths(self.region, FORWARD, lengths)
        best = int(backward.distances[self.region.source])
        route = self.add(path_to_target(self.region, backward.arcs))
        self.trees = self.trees.with_tree(weights, forward, backward, best, self._tables)
        self.weightings[tuple(weights.tolist())] = route
        if self.trees.size == 1:
            self.order = self.trees.bounds[0, :, :, 0].copy()
        self.scales.append(1 / max(1, best))
        if weights.all() and best < FAR:
            self.optimal.append(route)
        measure_again(self.boxes, self.trees)
        self.work += 30 * len(lengths) + self.box_count * (20 + self.trees.lanes / 2)
        yield

    def has_room_for_trees(self, count: int) -> bool:
        size = 8 * self.region.node_count * (self.width + 2)
        is_wanted, fits = (
            count <= max(2 * LANES, most // size & -LANES)
            for most in (_MOST_TREE_BYTES, self._budget.limit // 2)
        )
        self.control.has_fallen_back |= is_wanted and not fits
        return is_wanted and fits

    def next_weighting(self, policy: Policy, may_ask: bool) -> Steps[np.ndarray | None]:
        """Close boxes by routes, until a new weighting is the better way or nothing cheap is left."""
        choosing, is_refused = self._choosing(), False
        routes = choosing.routes
        if policy.most_excess > 0:
            self._aim = self._aim.with_room(self.trees, self._tables)
            # A least cost near 0 says nothing of an objective's size.
            sizes = np.maximum(self.scope.ideal + 20, routes.mean(axis=0))
            self._aim.tilts[:] = _TILT / (policy.slack * sizes)
        while True:
            choices = choosing if may_ask and not is_refused else choosing._replace(routes=routes[:0])
            state = self.region, self.trees, self.known, self.boxes, self._aim
            self.boxes.state[EFFORT] = 0
            status = covering.cover(
                *state, choices, policy, 1 if is_refused else self.control.tuning.guide_effort
            )
            self.work += 20_000 + 2.5 * self.boxes.state[EFFORT]
            if status == covering.SETTLED:
                return None
            if status == covering.OUT_OF_ROOM:
                self.known = self.known.with_room(self._aim.paths.shape[1], self._storage)
                self.boxes = self.boxes.with_room(self._storage)
                continue
            is_refused = status == covering.WANTS_WEIGHTING
            if is_refused:
                weights = whole_weights(choosing.shares, choosing.sizes)
                if tuple(weights.tolist()) not in self.weightings:
                    return weights
            yield

    def cover(self, policy: Policy, most_trees: int) -> Steps[bool]:
        """Close boxes by routes and weightings. Return False if it stopped for a weighting too many."""
        while True:
            may_ask = most_trees > 0 and self.has_room_for_trees(self.trees.size + 1)
            weights = yield from self.next_weighting(policy, may_ask)
            if weights is None or self.trees.size >= most_trees:
                return weights is None
            room = LANES - self.trees.size % LANES
            others = [
                each for each in self._companions(_COMPANION_GAIN * policy.slack) if (each != weights).any()
            ]
            yield from self.search_all([weights, *others][:room])

    def reaches(self) -> np.ndarray:
        reaches = np.empty((self.box_count, self.width), np.int64)
        list_reaches(self.boxes, reaches)
        self.work += 15 * self.box_count * self.trees.lanes  # for indexing them
        return reaches

    def allowances(self) -> Allowances:
        return allowances_of(self.reaches(), self.trees)[0]

    def holding_bounds(self, rows: int) -> AbstractContextManager[None]:
        """Claim the memory of a table with a column for each weighting."""
        return self._budget.holding(4 * self.trees.lanes * int(rows))

    def admissions(self, count: int, boxes: int) -> float:
        """The work of checking so many bounds against so many boxes."""
        return count * (300 + 3 * self.trees.lanes + 20 * math.sqrt(boxes))

    def box_check(self, nodes: np.ndarray, ahead: np.ndarray, source: int, columns: np.ndarray) -> BoxCheck:
        """Return the check of boxes for a label search on some `nodes`, whose heuristic is `ahead`."""
        return box_check_for(self.trees, self.allowances(), nodes, ahead, source, columns)

    def corridor(self, most_arcs: float = math.inf) -> Steps[np.ndarray]:
        """Close boxes with broken corridors. Mark the others' arcs, or over `most_arcs` of them."""
        if self.box_count == 0:
            return np.zeros(len(self.region.ids), np.bool_)
        allowances, order = allowances_of(self.reaches(), self.trees)
        is_useful = yield from useful_arcs(self.region, self.trees, allowances, self.threads)
        self.work += self.admissions(int(np.count_nonzero(is_useful)) + 4 * self.box_count, self.box_count)
        is_open, is_used = yield from walk_corridors(
            self.region, self.trees, allowances, is_useful, most_arcs, self._budget
        )
        keep_only(self.boxes, is_open[np.argsort(order)])
        return is_used

    def take_up(self, region: Region, order: np.ndarray, corners: np.ndarray, settled: np.ndarray) -> None:
        """Become a part of another guide."""
        self._move_to(region, order, self._tables)
        self.trees, self.boxes = no_trees(region), new_boxes(self.scope, self.epsilon, corners)
        self.settle(settled)

    def settle(self, corners: np.ndarray) -> None:
        """From now on, open no box within these."""
        self._storage.claim(2 * (corners.nbytes - self.settled.nbytes))
        self.settled, self.boxes = corners, self.boxes._replace(settled=in_blocks(corners))

    def choose_routes_of(self, part: "Guide") -> None:
        order = np.argsort(self.region.ids)
        numbers = order[np.searchsorted(self.region.ids, part.region.ids, sorter=order)].astype(np.int32)
        lengths = np.diff(part.known.starts[: part.known.state[ROUTES] + 1])
        routes, path = part.chosen, np.empty(lengths.max(initial=0), np.int32)
        while len(routes):
            self.known = self.known.with_room(len(path), self._storage)
            routes = routes[add_routes(self.known, self.region.costs, part.known, routes, numbers, path) :]

    def reconsider(self) -> None:
        """Let the boxes that were stuck be tried again."""
        np.abs(depths := self.boxes.depths[: self.box_count], out=depths)

    def close_all(self) -> None:
        self.boxes.state[COUNT] = 0

    def narrow(self) -> Steps[None]:
        """Keep only what the open boxes and the known routes use."""
        is_kept = yield from useful_arcs(self.region, self.trees, self.allowances(), self.threads)
        used = self.known.arcs[: self.known.starts[self.known.state[ROUTES]]]
        is_kept[used] = True
        if np.count_nonzero(is_kept) > _NARROW_BELOW_SHARE * len(is_kept):
            return
        region, nodes = self.region.keeping(is_kept)
        numbers = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1).astype(np.int32)
        tables = Storage(self._budget)
        try:
            trees = self.trees.within(region, nodes, numbers, tables)
            self._move_to(region, self.order[:, nodes], tables)
            self.trees, used[:], self._tables, tables = trees, numbers[used], tables, self._tables
        finally:
            tables.release()

    def _move_to(self, region: Region, order: np.ndarray, tables: Storage) -> None:
        """`order` has, by direction and node, the distance under any one weighting."""
        tables.claim(region.nbytes + region.costs.nbytes)
        self.order = order
        self.region, self._aim = region, new_aim(region)
        self._passes = []
