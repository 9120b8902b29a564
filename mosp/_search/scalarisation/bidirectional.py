"""The exact front by a bidirectional search that meets at a separator.

1. Bound sets with ε = 0 find some hundreds of routes. Every Pareto-optimal cost is one of theirs or lies in
   the search region, so only the arcs that can serve either are kept.
2. A narrow vertex separator of that subgraph is chosen, and the subgraph is laid out in two layers. The first
   holds the source's side only, and the second all of it. A route enters the second layer where it first
   crosses the separator, and may cross back as often as it likes. The layers are contracted again.
3. A `PrunedSearch` runs from each end to the separator, each in its own layer.
4. The front is the union, over the separator's nodes, of the Pareto sums of the two searches' labels there.

Bidirectional label setting (Demeyer et al., "Speeding up Martins' algorithm for multiple objective shortest
path problems", 4OR, 2013) lets the two searches meet wherever they do. Ours fixes the meeting place first, so
they share nothing, and their labels are the same on any number of threads.

The constants here were measured, and others would give the same front.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import group_arcs
from mosp._search.labels.pruned_search import Arrivals, Instance, PrunedSearch
from mosp._search.labels.region_checks import BoxBuckets, Thresholds, bucket_boxes, new_bucket_check
from mosp._search.limits import Control, OutOfTimeError, Steps, side_by_side
from mosp._search.memory import Storage
from mosp._search.paths import ARC, Found, LabelTree, Unpacker
from mosp._search.preprocessing.contraction_hierarchy import contract
from mosp._search.scalarisation.arc_pruning import index_thresholds, useful_arcs
from mosp._search.scalarisation.block_search import scan_order, simd_shortest_paths
from mosp._search.scalarisation.bound_sets import BoundSets
from mosp._search.scalarisation.refinement import Policy
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, Subgraph, subgraph_of
from mosp._search.searched_graph import Searched
from mosp._search.tuning import Schedule
from mosp_filters.internal.methods import union_of_sums
from mosp_filters.kernels.simd import LANES
from mosp_filters.kernels.work import Work

# A policy, and the number of trees after each round of it. Boxes multiply from four objectives on.
_FEW_OBJECTIVES = (
    Policy(0.01, urgent_gain=0.1, good_excess=0.75, least_gain=0.05, most_excess=0.9, most_boxes=10_000),
    (16, 32, 64),
)
_MANY_OBJECTIVES = (
    Policy(0.05, urgent_gain=0.1, good_excess=0.6, least_gain=0.05, most_excess=0.8, most_boxes=10_000),
    (16, 32),
)
_SPLITTING_ONLY = _MANY_OBJECTIVES[0]._replace(most_boxes=30_000, most_routes=0)
_STEPS_PER_TASK = 4

_SCHEDULE = Schedule((2, 4, 8, 12))
_CROSSINGS_IN_EFFORT = 0.1  # a separator's effort grows with this power of the arcs across it
_FEW_CROSSINGS = 30
_LEAST_FRONT_SIZE = 1e-4


class PrunedSubgraph(NamedTuple):
    """A subgraph, with the weighted distances and other tables of its nodes."""

    subgraph: Subgraph
    bounds: np.ndarray  # as in `Trees`
    is_second_layer: np.ndarray  # per node
    front_sizes: np.ndarray  # by direction and node: in proportion to the labels expected there

    def keeping(self, is_kept: np.ndarray) -> "PrunedSubgraph":
        return self.moved_to(*self.subgraph.keeping(is_kept))

    def moved_to(self, subgraph: Subgraph, nodes: np.ndarray) -> "PrunedSubgraph":
        """Return the tables on another subgraph, whose nodes have these old numbers."""
        return PrunedSubgraph(
            subgraph, self.bounds.take(nodes, axis=2), self.is_second_layer[nodes], self.front_sizes[:, nodes]
        )

    def narrowed(self, bound_sets: BoundSets, thresholds: Thresholds) -> Steps["PrunedSubgraph"]:
        """Prune the arcs that no box allows."""
        is_useful = yield from useful_arcs(
            self.subgraph, bound_sets.trees._replace(bounds=self.bounds), thresholds, bound_sets.threads
        )
        return self.keeping(is_useful)

    def is_on_separator(self) -> np.ndarray:
        """Return a mask of the nodes at which routes enter the second layer."""
        tails = self.subgraph.tails
        heads = self.subgraph.heads
        is_on_separator = np.zeros_like(self.is_second_layer)
        is_on_separator[heads[self.is_second_layer[heads] & ~self.is_second_layer[tails]]] = True
        return is_on_separator


class BidirectionalSearch:
    """One run of the search, which can tell how far it has come."""

    def __init__(self, bound_sets: BoundSets, columns: np.ndarray) -> None:
        self._bound_sets = bound_sets
        self._columns = columns
        self._control = bound_sets.control
        self._threads = bound_sets.threads
        self._searches: list[PrunedSearch] = []
        # For each search, by node: the least first cost of a label there, and the work expected there.
        self._forecasts: list[tuple[np.ndarray, np.ndarray]] = []
        # Once the bound sets are refined: the costs of their routes, and the gap that is proven of those.
        self.sample_costs, self.gap = bound_sets.known.costs[:0], 0.0
        self.pairs = 0  # of labels to join, from a step before that begins

    @property
    def work(self) -> float:
        """Roughly the nanoseconds that it has taken."""
        return self._bound_sets.work + sum(search.work for search in self._searches)

    def share_done(self) -> float:
        """Guess the share of the label searches that is done, by the nodes that they have passed."""
        sides = zip(self._searches, self._forecasts, strict=True)
        done = sum(efforts[costs < search.first_cost].sum() for search, (costs, efforts) in sides)
        return float(done and done / sum(efforts.sum() for _, efforts in self._forecasts))

    def run(self, covered: np.ndarray) -> Steps[Found]:
        """Take the four steps of the module's opening.

        Where a row of `covered` dominates, it may leave out optimal routes, and return others.
        """
        bound_sets, storage = self._bound_sets, Storage(self._control.budget)
        try:
            yield from self._find_boxes()
            self.sample_costs, self.gap = bound_sets.known.costs[bound_sets.chosen], bound_sets.gap()
            bound_sets.take_as_given(covered)
            yield from bound_sets.cover(_SPLITTING_ONLY, 0) if len(covered) else ()
            # The chosen routes may be optimal too, so each is a box of its own.
            is_wanted = ~(covered[:, None] <= self.sample_costs).all(axis=2).any(axis=0)
            shrunk_bounds = np.concatenate([bound_sets.shrunk_bounds(), self.sample_costs[is_wanted]])
            if len(shrunk_bounds) == 0:
                return Found.nothing(bound_sets.width, 0.0)
            thresholds = index_thresholds(shrunk_bounds, bound_sets.trees)
            pruned = yield from prune_subgraph(bound_sets, thresholds)
            storage.claim(4 * (pruned.subgraph.nbytes + pruned.bounds.nbytes))
            pruned = yield from in_layers(pruned, choose_separator(pruned), bound_sets)
            layered = yield from pruned.narrowed(bound_sets, thresholds)
            pruned, unpacker = yield from _contracted(layered)
            pruned = yield from pruned.narrowed(bound_sets, thresholds)
            buckets = bucket_boxes(thresholds.rows[thresholds.sizes == 1], bound_sets.trees.size)
            for direction in FORWARD, BACKWARD:
                self._add_side(pruned, direction, buckets, shrunk_bounds.max(axis=0))
            bound_sets.release()
            yield from side_by_side(
                [search.run() for search in self._searches], self._threads, _STEPS_PER_TASK
            )
            storage.release()
            count = pruned.subgraph.node_count
            first, second = (np.bincount(each.arrivals.nodes, minlength=count) for each in self._searches)
            self.pairs = int(first @ second)
            yield
            return (yield from self._join(unpacker, layered.subgraph.ids, storage))
        finally:
            bound_sets.release()
            storage.release()

    def _find_boxes(self) -> Steps[None]:
        """Refine the bound sets, and prune their subgraph between rounds."""
        bound_sets = self._bound_sets
        yield from bound_sets.first_searches()
        policy, rounds = _FEW_OBJECTIVES if bound_sets.width <= 3 else _MANY_OBJECTIVES
        policy = policy._replace(most_routes=self._control.tuning.most_chosen_routes)
        for trees in rounds:
            if (yield from bound_sets.cover(policy, trees)):
                return
            if trees < rounds[-1]:
                yield from bound_sets.narrow()
        yield from bound_sets.cover(policy, 0)

    def _add_side(
        self, pruned: PrunedSubgraph, direction: int, buckets: BoxBuckets, limits: np.ndarray
    ) -> None:
        """Set up the search of one layer, whose lower bounds are the distances from the other end."""
        subgraph, columns, bound_sets = pruned.subgraph, self._columns, self._bound_sets
        own = np.flatnonzero(pruned.is_second_layer[subgraph.tails] == (direction == BACKWARD))
        tails, heads = (
            (subgraph.heads, subgraph.tails) if direction == BACKWARD else (subgraph.tails, subgraph.heads)
        )
        costs = subgraph.costs[own].take(columns, axis=1)
        arcs = group_arcs(subgraph.node_count, tails[own], heads[own], costs, subgraph.ids[own])
        weights = bound_sets.trees.weights[: len(pruned.bounds)].take(columns, axis=1)
        weights[:, bound_sets.width :] = 0  # a lone objective is searched as two
        check = new_bucket_check(buckets, weights, arcs, pruned.bounds[:, 1 - direction].copy())
        start = (subgraph.source, subgraph.target)[direction]
        instance = Instance(arcs, start, pruned.is_on_separator(), limits[columns], len(columns) - 1, check)
        self._searches.append(PrunedSearch(instance, self._control))
        efforts = pruned.front_sizes[direction] * np.diff(arcs.first)
        self._forecasts.append((_least_costs(bound_sets, pruned.bounds, columns[0])[direction], efforts))

    def _join(self, unpacker: Unpacker, ids: np.ndarray, storage: Storage) -> Steps[Found]:
        """Join the two searches, and put each route's path together in the arcs of the query's graph."""
        places = np.argsort(self._columns[: self._bound_sets.width])
        first, second = (
            search.arrivals._replace(costs=search.arrivals.costs.take(places, axis=1))
            for search in self._searches
        )
        costs, rows = yield from join(first, second, self._control, self._threads.threads)
        kept = np.flatnonzero((costs <= self._bound_sets.scope.limits).all(axis=1))

        def spelled_out(paths: LabelTree, graph: Unpacker) -> LabelTree:
            paths = graph.without_shortcuts(paths)
            paths.labels[1:, ARC] = ids[paths.labels[1:, ARC]]
            return paths

        backwards = unpacker._replace(halves=unpacker.halves[:, ::-1].copy())
        starts = spelled_out(first.paths.of_routes(rows[0][kept]), unpacker)
        finishes = spelled_out(second.paths.of_routes(rows[1][kept]), backwards)
        return Found(costs[kept], starts.followed_by(finishes, storage.claim), 0.0)


# The pruned subgraph and its separator.


def prune_subgraph(bound_sets: BoundSets, thresholds: Thresholds) -> Steps[PrunedSubgraph]:
    """Return what the thresholds leave of the bound sets' subgraph, in one layer."""
    trees = bound_sets.trees
    subgraph, nodes = bound_sets.subgraph.keeping(
        (yield from useful_arcs(bound_sets.subgraph, trees, thresholds, bound_sets.threads))
    )
    bounds = trees.bounds[: trees.lanes // LANES].take(nodes, axis=2)
    return PrunedSubgraph(
        subgraph,
        bounds,
        np.zeros(len(nodes), np.bool_),
        _estimate_front_sizes(bound_sets, bounds, subgraph.target),
    )


def _estimate_front_sizes(bound_sets: BoundSets, bounds: np.ndarray, target: int) -> np.ndarray:
    """Return the root of how far the weighted distances lie above the ideal point. Fronts grow about so.

    Each weight vector counts alike: as a share of what it comes to over the whole trip.
    """
    # The indexes are block, column, direction, SIMD lane and node.
    ideals = np.stack([_least_costs(bound_sets, bounds, column) for column in range(bound_sets.width)])
    weights = bound_sets.trees.weights[: len(bounds)].astype(np.float64)
    lightest = bounds[:, FORWARD, target]
    whole = lightest - np.einsum("bcl,c->bl", weights, ideals[:, FORWARD, target])
    shares = np.where(whole > _LEAST_FRONT_SIZE * lightest, 1 / np.maximum(whole, 1e-12), 0)
    distances = np.einsum("bdnl,bl->dn", bounds, shares)
    at_ideal = np.einsum("cdn,c->dn", ideals, np.einsum("bcl,bl->c", weights, shares))
    return np.sqrt(np.clip(distances - at_ideal, _LEAST_FRONT_SIZE, bound_sets.trees.size))


def _least_costs(bound_sets: BoundSets, bounds: np.ndarray, column: int) -> np.ndarray:
    """Return, by direction and node, roughly the distance in one objective."""
    tree = list(bound_sets.weight_vectors).index(
        tuple(int(index == column) for index in range(bound_sets.width))
    )
    return bounds[tree // LANES, :, :, tree % LANES].astype(np.float64) / bound_sets.scales[tree]


def choose_separator(pruned: PrunedSubgraph) -> np.ndarray:
    """Return a mask of the source's side of a narrow separator that gives both searches about equal work.

    Nodes are ordered by their progress from the source to the target, and each prefix is rated.
    """
    subgraph = pruned.subgraph
    lightest = pruned.bounds[:, FORWARD, subgraph.target]
    shares = np.where(lightest > 0, 1 / np.maximum(lightest, 1e-12), 0)
    gone, left = np.einsum("bdnl,bl->dn", pruned.bounds, shares)
    progress = gone - left
    progress[subgraph.source], progress[subgraph.target] = -np.inf, np.inf
    order = np.argsort(progress, kind="stable")
    places = np.argsort(order)
    ahead, behind = (
        np.cumsum((pruned.front_sizes[direction] * np.diff(side.first))[order])
        for direction, side in enumerate(subgraph.sides)
    )
    ahead, behind = ahead[:-1], behind[-1] - behind[:-1]
    starts, stops = places[subgraph.tails], np.maximum(places[subgraph.tails], places[subgraph.heads])
    crossings = np.cumsum(
        np.bincount(starts, minlength=len(order)) - np.bincount(stops, minlength=len(order))
    )
    labels = ahead + behind + 2 * np.maximum(ahead, behind)  # an uneven split counts for more
    efforts = labels * (crossings[:-1] + _FEW_CROSSINGS) ** _CROSSINGS_IN_EFFORT
    return places <= np.argmin(efforts)


def in_layers(
    pruned: PrunedSubgraph, is_source_side: np.ndarray, bound_sets: BoundSets
) -> Steps[PrunedSubgraph]:
    """Return the subgraph in two layers, with new distances from the source.

    Those go by way of the separator, so they soon stop a label from the target that strays past it.
    """
    subgraph, count = pruned.subgraph, np.int32(pruned.subgraph.node_count)
    early = np.flatnonzero(is_source_side[subgraph.tails])
    arcs = np.concatenate([early, np.arange(len(subgraph.ids))])
    tails = np.concatenate([subgraph.tails[early], subgraph.tails + count])
    heads = np.concatenate(
        [subgraph.heads[early] + count * ~is_source_side[subgraph.heads[early]], subgraph.heads + count]
    )
    costs, ends = subgraph.costs.take(arcs, axis=0), (subgraph.source, subgraph.target + int(count))
    layers, nodes = subgraph_of(2 * int(count), tails, heads, costs, subgraph.ids[arcs], *ends)
    layered = pruned.moved_to(layers, nodes % count)._replace(is_second_layer=nodes >= count)
    scan = scan_order(layers, FORWARD, layered.bounds[0, FORWARD, :, 0])
    arcs = np.empty((len(nodes), LANES), np.int32)
    for block, bounds in enumerate(layered.bounds):
        yield from simd_shortest_paths(
            scan, bound_sets.trees.weights[block : block + 1], bounds[FORWARD], arcs
        )
        yield
    return layered


def _contracted(pruned: PrunedSubgraph) -> Steps[tuple[PrunedSubgraph, Unpacker]]:
    """Contract the subgraph, most of whose nodes have few arcs left. Also return its shortcuts' unpacker."""
    subgraph = pruned.subgraph
    kept = [subgraph.source, subgraph.target, *np.flatnonzero(pruned.is_on_separator())]
    arrays = subgraph.tails, subgraph.heads, subgraph.costs
    contraction = yield from contract(Searched(subgraph.node_count, *arrays), _SCHEDULE, kept)
    arcs, numbers = contraction.forward, contraction.core_index
    core, nodes = subgraph_of(
        len(arcs.first) - 1, arcs.ends(), arcs.other, arcs.costs, arcs.ids, *numbers[kept[:2]]
    )
    return pruned.moved_to(core, np.flatnonzero(numbers >= 0)[nodes]), Unpacker(*arrays, contraction.halves)


# The join.


def join(
    first: Arrivals, second: Arrivals, control: Control, threads: int
) -> Steps[tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]]:
    """Return the front's costs in lexicographic order, and the row of each in either search's arrivals."""
    shared = np.intersect1d(first.nodes, second.nodes)
    if len(shared) == 0:
        return first.costs[:0], (shared, shared)
    (rows_a, groups_a), (rows_b, groups_b) = _by_node(first.nodes, shared), _by_node(second.nodes, shared)
    a, b = first.costs[rows_a], second.costs[rows_b]
    a, b = a - a.min(axis=0), b - b.min(axis=0)
    if (a.max(axis=0) + b.max(axis=0) < np.iinfo(np.int32).max).all():
        a, b = a.astype(np.int32), b.astype(np.int32)

    def watch(fraction: float) -> None:
        control.advance()
        if control.seconds_left() <= 0:
            raise OutOfTimeError

    while True:  # a join that is cut short starts again, if its leg gets more time
        try:
            work = Work(threads, watch, control.budget.limit)
            places = np.divmod(union_of_sums(a, b, groups_a, groups_b, work), len(b))
            break
        except OutOfTimeError:
            yield
    rows = rows_a[places[0]], rows_b[places[1]]
    return first.costs[rows[0]] + second.costs[rows[1]], rows


def _by_node(nodes: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows at the shared nodes, node by node, and where each node's rows start."""
    rows = np.flatnonzero(np.isin(nodes, shared))
    rows = rows[np.argsort(nodes[rows], kind="stable")]
    return rows, np.append(np.searchsorted(nodes[rows], shared), len(rows))
