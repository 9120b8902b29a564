"""A subgraph that is copied out and numbered afresh, and exact shortest paths within it.

Bound sets work on the part of the graph that can hold a useful route, and prune it as their bounds improve.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs, Links
from mosp._search.dijkstra import EXHAUSTED, RADIUS, Network, bucket_shifts, new_frontier, settle
from mosp._search.limits import Steps
from mosp._search.preprocessing.query_graph import ForwardArcs, QueryGraph
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.simd import keep_plain

FORWARD, BACKWARD = range(2)
_NODES_PER_CALL = 200_000


class Adjacency(NamedTuple):
    """Arcs grouped by their tail, or by their head."""

    first: np.ndarray
    other: np.ndarray
    arcs: np.ndarray


class Subgraph(NamedTuple):
    """A subgraph with a source and a target. Its arcs are in order of their tails."""

    tails: np.ndarray
    heads: np.ndarray
    costs: np.ndarray
    ids: np.ndarray  # of the graph's arcs and shortcuts; in a subproblem, their places in the whole problem
    sides: tuple[Adjacency, Adjacency]  # by direction
    source: int
    target: int
    most_arcs: int  # into or out of one node

    @property
    def node_count(self) -> int:
        return len(self.sides[FORWARD].first) - 1

    @property
    def nbytes(self) -> int:
        return self.costs.nbytes + 7 * self.tails.nbytes + 2 * self.sides[FORWARD].first.nbytes

    def keeping(self, is_kept: np.ndarray) -> tuple["Subgraph", np.ndarray]:
        """Return the subgraph of some arcs, which keep their order, and the old numbers of its nodes."""
        arcs = np.flatnonzero(is_kept)
        arrays = self.tails[arcs], self.heads[arcs], self.costs.take(arcs, axis=0), self.ids[arcs]
        return subgraph_of(self.node_count, *arrays, self.source, self.target)

    def network(self, direction: int, lengths: np.ndarray) -> Network:
        """Return it for `dijkstra`. `lengths` has a row for each objective, in the order of the arcs."""
        first, other, arcs = self.sides[direction]
        links = Links(first, other, lengths if direction == FORWARD else lengths.take(arcs, axis=1))
        return Network(links, links, np.zeros(self.node_count, np.int32))

    def as_query_graph(self) -> QueryGraph:
        """Return it for a label search, whose paths then name arcs by their places in the subgraph."""
        forward, backward = self.sides[FORWARD], self.network(BACKWARD, self.costs.T)
        arcs = Arcs(forward.first, forward.other, self.costs, forward.arcs)
        side = ForwardArcs((arcs, arcs._replace(first=np.zeros(2, np.int32))), backward.extra_group)
        sizes = len(self.ids), self.most_arcs, self.most_arcs, bucket_shifts(backward.main.lengths)
        return QueryGraph(side, backward, self.source, self.target, *sizes)


def subgraph_of(
    node_count: int,
    tails: np.ndarray,
    heads: np.ndarray,
    costs: np.ndarray,
    ids: np.ndarray,
    source: int,
    target: int,
) -> tuple[Subgraph, np.ndarray]:
    """Return the subgraph of arcs that are in order of their tails, and the old numbers of its nodes."""
    numbers, ends = np.zeros(node_count, np.int32), np.empty((6, len(tails)), np.int32)
    nodes = np.empty(min(node_count, 2 * len(tails) + 2), np.int32)
    first = np.zeros((2, len(nodes) + 2), np.int32)
    count, most_arcs = _renumber(tails, heads, source, target, numbers, nodes, ends, first)
    tails, heads, *others = ends
    sides = (
        Adjacency(first[FORWARD, : count + 1], *others[:2]),
        Adjacency(first[BACKWARD, : count + 1], *others[2:]),
    )
    source, target = int(numbers[source]), int(numbers[target])
    return Subgraph(tails, heads, costs, ids, sides, source, target, most_arcs), nodes[:count]


@kernel
def _renumber(
    tails: np.ndarray,
    heads: np.ndarray,
    source: int,
    target: int,
    numbers: np.ndarray,
    nodes: np.ndarray,
    ends: np.ndarray,
    first: np.ndarray,
) -> tuple[int, int]:
    """Number the nodes in use, and group the arcs by either end. Return the count and the largest group.

    The rows of `ends` are the new tails and heads, and then `other` and `arcs` of each side.
    """
    numbers[source] = numbers[target] = 1
    for arc in range(len(tails)):
        keep_plain()
        numbers[tails[arc]] = numbers[heads[arc]] = 1
    count = most_arcs = 0
    for node in range(len(numbers)):
        if numbers[node]:
            numbers[node], nodes[count], count = count, node, count + 1
    for arc in range(len(tails)):
        keep_plain()
        ends[FORWARD, arc], ends[BACKWARD, arc] = numbers[tails[arc]], numbers[heads[arc]]
    for side in range(2):
        starts = first[side]
        for end in ends[side]:
            keep_plain()
            starts[end + 2] += 1
        for node in range(2, count + 2):
            keep_plain()
            most_arcs = max(most_arcs, starts[node])
            starts[node] += starts[node - 1]
        for arc, end in enumerate(ends[side]):
            keep_plain()
            place, starts[end + 1] = starts[end + 1], starts[end + 1] + 1
            ends[2 + 2 * side, place], ends[3 + 2 * side, place] = ends[1 - side, arc], arc
    return count, most_arcs


# Shortest paths.


class Tree(NamedTuple):
    """Shortest paths from the source, or to the target."""

    distances: np.ndarray  # at most `FAR`; -1 for a node with no path
    arcs: np.ndarray  # per node, the first arc on the way to the root; -1 if there is none


def shortest_paths(subgraph: Subgraph, direction: int, lengths: np.ndarray) -> Steps[Tree]:
    """Return the whole tree from the source, or backwards from the target."""
    root, network = (subgraph.source, subgraph.target)[direction], subgraph.network(direction, lengths[None])
    frontier = new_frontier(subgraph.node_count, root, bucket_shifts(lengths[None]), subgraph.most_arcs)
    while True:
        if not settle(network, frontier, 0, root, _NODES_PER_CALL, _NODES_PER_CALL):
            frontier = frontier.with_larger_heaps()
        if frontier.states[0, RADIUS] == EXHAUSTED:
            break
        yield
    tree = Tree(frontier.plus_one[0], frontier.parents[0].view(np.int32))
    _tidy(tree, subgraph.sides[direction].arcs, root)
    return tree


@kernel
def _tidy(tree: Tree, arcs: np.ndarray, root: int) -> None:
    """Turn the arrays of a finished `Frontier` into those of a `Tree`, in place."""
    for node in range(len(tree.arcs)):
        tree.distances[node] -= 1
        tree.arcs[node] = (
            -1 if tree.distances[node] < 0 or node == root else arcs[np.uint32(tree.arcs[node]) >> 1]
        )


def path_to_target(subgraph: Subgraph, arcs: np.ndarray) -> np.ndarray:
    """Return the route that the arcs of a backward tree give."""
    path = np.empty(subgraph.node_count, np.int32)
    return path[: follow(subgraph.heads, arcs.reshape(-1, 1).copy(), 0, subgraph.source, path)].copy()


@kernel
def follow(heads: np.ndarray, arcs: np.ndarray, tree: int, node: int, path: np.ndarray) -> int:
    """Write a node's path in the backward tree that is one column of `arcs`, and return its length."""
    length = 0
    while arcs[node, tree] >= 0:
        path[length], node = arcs[node, tree], heads[arcs[node, tree]]
        length += 1
    return length


def lexicographic_best(subgraph: Subgraph, columns: list[int]) -> Steps[np.ndarray]:
    """Return the route that is least in the first column, then in the next, and so on. There must be one.

    Each column is searched on only the arcs that lie on shortest paths in the columns before it.
    """
    arcs = np.arange(len(subgraph.ids), dtype=np.int32)
    for column in columns:
        lengths = subgraph.costs[:, column].copy()
        behind = (yield from shortest_paths(subgraph, FORWARD, lengths)).distances
        tree = yield from shortest_paths(subgraph, BACKWARD, lengths)
        path = arcs[path_to_target(subgraph, tree.arcs)]
        on_way = (behind >= 0) & (tree.distances >= 0) & (behind + tree.distances == behind[subgraph.target])
        is_tight = on_way[subgraph.tails] & on_way[subgraph.heads]
        is_tight &= behind[subgraph.tails] + lengths == behind[subgraph.heads]
        if np.count_nonzero(is_tight) == len(path):
            break
        subgraph, arcs = subgraph.keeping(is_tight)[0], arcs[is_tight]
        yield
    return path
