"""Routes as trees of labels, and the unpacking of their shortcuts into the searched graph's arcs.

A search keeps only each label's parent and last arc. Paths stay in that form, and are unpacked on demand.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mosp._search.algebra import combined
from mosp._search.searched_graph import MAX_TOTAL_COST, NO_ARC, EndStubs, Searched
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import count_ones, keep_plain, leading_zeros, trailing_zeros
from mosp_filters.kernels.sort import lexicographic_order

PARENT, ARC = range(2)
_WORDS_PER_CALL, _STEPS_PER_CALL = 1 << 16, 1 << 22
MOST_NESTING = 64  # shortcuts nest no deeper than there are rounds of contraction
_NO_ORIGINALS = np.empty(0, np.int32)

_FEW_ROUTES = 16  # up to here, Python is quicker to see that they are in order


HasStubs = tuple[bool, bool]  # whether a leg's first arc is a stub, and its last


# Trees of labels.


class LabelTree(NamedTuple):
    """Paths with shared beginnings. Label 0 is the empty path; `ends` has one label per route."""

    labels: np.ndarray  # (parent, arc or shortcut); a parent comes before its children
    ends: np.ndarray

    @staticmethod
    def of_paths(paths: Sequence[np.ndarray], ids: np.ndarray | None = None) -> "LabelTree":
        """Return the tree of some routes. With `ids`, their arcs are positions in that."""
        tree = LabelTree(np.zeros((sum(map(len, paths)) + 1, 2), np.int32), np.zeros(len(paths), np.int32))
        last = 0
        for route, path in enumerate(paths):
            own, last = tree.labels[last + 1 : last + 1 + len(path)], last + len(path)
            own[1:, PARENT] = np.arange(last + 1 - len(path), last)
            own[:, ARC] = path if ids is None else ids[path]
            tree.ends[route] = last if len(path) else 0
        return tree

    def joined(self, other: "LabelTree") -> "LabelTree":
        """Return the tree of this one's routes, and then the other's."""
        labels, shift = np.concatenate([self.labels, other.labels[1:]]), np.int32(len(self.labels) - 1)
        parents = labels[shift + 1 :, PARENT]
        np.add(parents, shift, out=parents, where=parents > 0)
        return LabelTree(labels, np.concatenate([self.ends, other.ends + shift * (other.ends > 0)]))

    def of_routes(self, routes: np.ndarray) -> "LabelTree":
        """Return the tree of some routes, without the others' labels."""
        labels, ends = prune_labels(self.labels.copy(), self.ends[routes])
        return LabelTree(labels.copy(), ends)

    def lengths(self) -> np.ndarray:
        """Return the number of arcs and shortcuts on each route."""
        _measure_depths(self.labels, depths := np.zeros(len(self.labels), np.int64))
        return depths[self.ends]

    def label_sums(self, values: np.ndarray, more: np.ndarray | None = None, worst: int = 0) -> np.ndarray:
        """Add up a row for each arc along the path to each label, loops and all. `more` rows follow on."""
        sums = np.zeros((len(self.labels), values.shape[1]), np.int64)
        _add_down(self.labels, values, values if more is None else more, worst, sums)
        return sums

    def followed_by(self, backward: "LabelTree", claim: Callable[[int], None]) -> "LabelTree":
        """Return each route continued by the same route of a tree that grew from the far end.

        `claim` is told the bytes that this takes, and may refuse them.
        """
        count = len(self.labels) + int(backward.lengths().sum())
        if count > np.iinfo(np.int32).max:
            raise MemoryError
        claim(count * self.labels[0].nbytes)
        tree = LabelTree(np.empty((count, 2), np.int32), self.ends.copy())
        tree.labels[: len(self.labels)] = self.labels
        _continue_routes(backward, tree, len(self.labels))
        return tree


@kernel
def _measure_depths(labels: np.ndarray, depths: np.ndarray) -> None:
    for label in range(1, len(labels)):
        depths[label] = depths[labels[label, PARENT]] + 1


@kernel
def _add_down(labels: np.ndarray, values: np.ndarray, more: np.ndarray, worst: int, sums: np.ndarray) -> None:
    for label in range(1, len(labels)):
        arc = labels[label, ARC]
        for column in range(sums.shape[1]):
            value = values[arc, column] if arc < len(values) else more[arc - len(values), column]
            sums[label, column] = combined(worst, column, sums[labels[label, PARENT], column], value)


@kernel
def _continue_routes(backward: LabelTree, tree: LabelTree, count: int) -> None:
    for route in range(len(tree.ends)):
        label, last = np.uint32(backward.ends[route]), int64(tree.ends[route])
        while label:
            place = np.uint64(count)
            tree.labels[place, PARENT], tree.labels[place, ARC] = last, backward.labels[label, ARC]
            label, last, count = np.uint32(backward.labels[label, PARENT]), count, count + 1
        tree.ends[route] = last


def prune_labels(labels: np.ndarray, ends: np.ndarray) -> LabelTree:
    """Move the labels that lead to `ends` to the start of `labels`, by mark and compact.

    It works in place, and takes only two bits for each label.
    """
    words, ends = len(labels) // 64 + 1, ends.astype(np.int32)
    bits, before = np.zeros(words, np.int64), np.zeros(words + 1, np.int64)
    starts = range(0, words, _WORDS_PER_CALL)
    for start in reversed(starts):
        _mark_live(labels, ends, bits, start)
    for start in starts:
        count = _move_live(labels, ends, bits, before, start)
    return LabelTree(labels[:count], ends)


@kernel
def _mark_live(labels: np.ndarray, ends: np.ndarray, bits: np.ndarray, start: int) -> None:
    """Set the bit of each label that leads to an end. Children come after parents, so one pass down does."""
    if start + _WORDS_PER_CALL >= len(bits):  # the first call
        bits[0] |= 1
        for label in ends:
            bits[label >> 6] |= 1 << (label & 63)
    for word in range(min(len(bits), start + _WORDS_PER_CALL) - 1, start - 1, -1):
        done = int64(word == 0)  # the root has no parent
        while bits[word] != done:
            bit = 63 - leading_zeros(bits[word] ^ done)
            parent, done = labels[64 * word + bit, PARENT], done | 1 << bit
            bits[parent >> 6] |= 1 << (parent & 63)


@kernel
def _move_live(labels: np.ndarray, ends: np.ndarray, bits: np.ndarray, before: np.ndarray, start: int) -> int:
    """Move some marked labels down, and return their number so far. The last call renumbers `ends`.

    `before` gets the number of marked labels ahead of each word of `bits`.
    """
    stop = min(len(bits), start + _WORDS_PER_CALL)
    for word in range(start, stop):
        pending, place = bits[word], before[word]
        while pending:
            label, pending = 64 * word + trailing_zeros(pending), pending & pending - 1
            labels[place, PARENT] = _place(bits, before, labels[label, PARENT]) if label else 0
            labels[place, ARC], place = labels[label, ARC] if label else 0, place + 1
        before[word + 1] = place
    for route in range(len(ends) if stop == len(bits) else 0):
        ends[route] = _place(bits, before, ends[route])
    return before[stop]


@inline
def _place(bits: np.ndarray, before: np.ndarray, label: int) -> int:
    """Return a live label's new number."""
    return before[label >> 6] + count_ones(bits[label >> 6] & ~(-1 << (label & 63)))


# Unpacking shortcuts.


class Unpacker(NamedTuple):
    """The searched graph's arcs, and the shortcuts over them, whose ids follow on from the arcs'."""

    tails: np.ndarray
    heads: np.ndarray
    costs: np.ndarray
    halves: np.ndarray  # for each shortcut, the ids of the two arcs or shortcuts that it joins
    node_limit: int = 0  # above every node's position; only `route_costs` needs it
    originals: np.ndarray = _NO_ORIGINALS  # for the arcs that are past `costs`, as in `Searched`
    worst: int = 0

    def adding(self, values: np.ndarray) -> "Unpacker":
        """Return it with other values for the arcs, all of which add up."""
        return self._replace(costs=values, worst=0)

    def arcs(
        self, tree: LabelTree, route: int, has_stubs: HasStubs = (False, False), *, keeps_loops: bool = False
    ) -> np.ndarray:
        """Return a route's arcs, by default without any detour that comes back to the same node.

        A stub never touches one of its arc's nodes, and so is part of no such detour.
        """
        stack, path = np.empty(MOST_NESTING, np.int32), np.empty(1024, np.int32)
        while (length := _walk_back(self, tree.labels, int(tree.ends[route]), stack, path)) > len(path):
            path = np.empty(length, np.int32)
        path = path[:length][::-1]
        if keeps_loops:
            return path
        start, stop = int(has_stubs[0]), length - has_stubs[1]
        nodes = np.sort(np.concatenate([self.tails[path[start:stop][:1]], self.heads[path[start:stop]]]))
        if not (nodes[1:] == nodes[:-1]).any():
            return path
        return np.concatenate([path[:start], self._without_cycles(path[start:stop]), path[stop:]])

    def costs_of(self, arcs: np.ndarray) -> np.ndarray:
        """Return a row of costs for each arc or shortcut."""
        costs = np.zeros((len(arcs), self.costs.shape[1]), np.int64)
        _add_costs(self, np.ascontiguousarray(arcs), np.empty(MOST_NESTING, np.int32), costs)
        return costs

    def all_costs(self) -> np.ndarray:
        """Return `costs_of` every arc and shortcut, however deeply they nest. Each arc needs its own row."""
        costs = np.pad(self.costs, ((0, len(self.halves)), (0, 0)))
        _add_halves(self.halves, self.worst, costs)
        return costs

    def route_costs(self, tree: LabelTree, stubs: EndStubs = (None, None)) -> np.ndarray:
        """Return the cost of what `arcs` gives, for each route, less what its stubs leave out."""
        totals, tips = self.whole_costs(tree, (stubs[0] is not None, stubs[1] is not None))
        for own, arcs in zip(stubs, tips.T, strict=True):
            if own is not None:
                totals -= (arcs[:, None] == own.arcs) @ own.unused
        return totals

    def whole_costs(self, tree: LabelTree, has_stubs: HasStubs) -> tuple[np.ndarray, np.ndarray]:
        """Return the cost of what `arcs` gives, and each route's first and last arc; -1 if it is empty."""
        totals = np.zeros((len(tree.ends), self.costs.shape[1]), np.int64)
        tips = np.full((len(tree.ends), 2), -1)
        stack, path = np.empty(MOST_NESTING, np.int32), np.empty(1024, np.int32)
        exits, route = np.empty(self.node_limit, np.int32), 0
        stubs = int(has_stubs[0]), int(has_stubs[1])
        while route < len(totals):
            some = totals[: route + _STEPS_PER_CALL // len(path) + 1]
            route = _add_simple_costs(self, tree, *stubs, route, stack, path, exits, some, tips)
            if route < len(some):
                path = np.empty(4 * len(path), np.int32)
        return totals, tips

    def count_uses(self, tree: LabelTree, routes: np.ndarray, counts: np.ndarray, uses: np.ndarray) -> None:
        """Add each route's count to `uses` at every arc that it takes."""
        _count_uses(self, tree.labels, tree.ends[routes], counts, np.empty(MOST_NESTING, np.int32), uses)

    def without_shortcuts(self, tree: LabelTree) -> LabelTree:
        """Return the same paths with a label for each input arc."""
        stack, places = np.empty(MOST_NESTING, np.int32), np.zeros(len(tree.labels), np.int32)
        labels = np.zeros((1, 2), np.int32)
        while (count := _spell_out(self, tree.labels, stack, places, labels)) > len(labels):
            labels = np.zeros((count, 2), np.int32)
        return LabelTree(labels, places[tree.ends])

    def _without_cycles(self, path: np.ndarray) -> np.ndarray:
        """Two shortcuts can hide the same node. On an optimal route such a cycle costs nothing."""
        last_exit = {tail: step for step, tail in enumerate(self.tails[path].tolist())}
        steps, node = [], int(self.tails[path[0]])
        while node != self.heads[path[-1]]:
            steps.append(last_exit[node])
            node = int(self.heads[path[steps[-1]]])
        return path[steps]


def unpacker_of(graph: Searched, halves: np.ndarray | None = None) -> Unpacker:
    halves = np.empty((0, 2), np.int32) if halves is None else halves
    originals = _NO_ORIGINALS if graph.originals is None else graph.originals
    return Unpacker(graph.tails, graph.heads, graph.costs, halves, graph.node_count, originals, graph.worst)


@inline
def _cost_row(graph: Unpacker, arc: int) -> int:
    """Return `NO_ARC` if the arc costs nothing."""
    return arc if arc < len(graph.costs) else graph.originals[arc]


@inline
def _next_arc(graph: Unpacker, stack: np.ndarray, depth: int) -> tuple[int, int]:
    """Take the last input arc from a stack of arcs and shortcuts; return it and the new depth."""
    arc = stack[depth - 1]
    while arc >= len(graph.tails):
        shortcut = arc - len(graph.tails)
        stack[depth - 1], arc = graph.halves[shortcut, 0], graph.halves[shortcut, 1]
        depth += 1
    return arc, depth - 1


@inline
def add_cost(graph: Unpacker, arc: int, stack: np.ndarray, cost: np.ndarray) -> None:
    """Add up a shortcut's arcs. Only a shortcut from a forged file could pass `MAX_TOTAL_COST`."""
    stack[0], depth = arc, int64(1)
    while depth:
        part, depth = _next_arc(graph, stack, depth)
        row = _cost_row(graph, part)
        for column in range(len(cost) if row != NO_ARC else 0):
            keep_plain()
            cost[column] = min(
                MAX_TOTAL_COST, combined(graph.worst, column, cost[column], graph.costs[row, column])
            )


@kernel
def _add_costs(graph: Unpacker, arcs: np.ndarray, stack: np.ndarray, costs: np.ndarray) -> None:
    for row in range(len(arcs)):
        add_cost(graph, int64(arcs[row]), stack, costs[row])


@kernel
def _add_halves(halves: np.ndarray, worst: int, costs: np.ndarray) -> None:
    first = len(costs) - len(halves)
    for shortcut in range(len(halves)):
        for column in range(costs.shape[1]):
            keep_plain()
            early, late = costs[halves[shortcut, 0], column], costs[halves[shortcut, 1], column]
            costs[first + shortcut, column] = min(MAX_TOTAL_COST, combined(worst, column, early, late))


@kernel
def _add_simple_costs(
    graph: Unpacker,
    tree: LabelTree,
    first_stubs: int,
    last_stubs: int,
    first: int,
    stack: np.ndarray,
    path: np.ndarray,
    exits: np.ndarray,
    totals: np.ndarray,
    tips: np.ndarray,
) -> int:
    """Add up routes, leaving each node by its last exit. Return the first that does not fit in `path`."""
    for route in range(first, len(totals)):
        length = _write_backwards(graph, tree.labels, int64(tree.ends[route]), stack, path)
        if length > len(path):
            return route
        low, high = last_stubs, length - first_stubs
        for step in range(length - 1, -1, -1):
            if low <= step < high:
                exits[graph.tails[path[step]]] = path[step]
            else:
                _add_row(graph, int64(path[step]), totals, route)
        node, target = (graph.tails[path[high - 1]], graph.heads[path[low]]) if low < high else (0, 0)
        while node != target:
            _add_row(graph, int64(exits[node]), totals, route)
            node = graph.heads[exits[node]]
        if length:
            tips[route, 0], tips[route, 1] = path[length - 1], path[0]
    return len(totals)


@inline
def _add_row(graph: Unpacker, arc: int, totals: np.ndarray, route: int) -> None:
    row = _cost_row(graph, arc)
    for column in range(totals.shape[1] if row != NO_ARC else 0):
        keep_plain()
        totals[route, column] = combined(graph.worst, column, totals[route, column], graph.costs[row, column])


@kernel
def _walk_back(graph: Unpacker, labels: np.ndarray, label: int, stack: np.ndarray, path: np.ndarray) -> int:
    return _write_backwards(graph, labels, label, stack, path)


@inline
def _write_backwards(
    graph: Unpacker, labels: np.ndarray, label: int, stack: np.ndarray, path: np.ndarray
) -> int:
    """Write as much of a path as fits, last arc first; return its whole length."""
    length = 0
    while label:
        stack[0], depth = labels[label, ARC], int64(1)
        while depth:
            arc, depth = _next_arc(graph, stack, depth)
            if length < len(path):
                path[length] = arc
            length += 1
        label = labels[label, PARENT]
    return length


@kernel
def _count_uses(
    graph: Unpacker,
    labels: np.ndarray,
    ends: np.ndarray,
    counts: np.ndarray,
    stack: np.ndarray,
    uses: np.ndarray,
) -> None:
    for route in range(len(ends)):
        label = ends[route]
        while label:
            stack[0], depth = labels[label, ARC], int64(1)
            while depth:
                arc, depth = _next_arc(graph, stack, depth)
                uses[arc] += counts[route]
            label = labels[label, PARENT]


@kernel
def _spell_out(
    graph: Unpacker, labels: np.ndarray, stack: np.ndarray, places: np.ndarray, spelled: np.ndarray
) -> int:
    """Return the number of labels needed. A first call finds `places`; a second, with room, fills."""
    count = 1
    for label in range(1, len(labels)):
        stack[0], depth, first, place = labels[label, ARC], int64(1), count, places[label]
        while depth:
            arc, depth = _next_arc(graph, stack, depth)
            if len(spelled) > 1:
                spelled[place, PARENT] = place - 1 if place > first else places[labels[label, PARENT]]
                spelled[place, ARC] = arc
            count, place = count + 1, place - 1
        places[label] = count - 1
    return count


# The result of a search.


_NO_PATHS = LabelTree.of_paths([])


class Found(NamedTuple):
    """The routes of one leg, and what is proven of them."""

    costs: np.ndarray
    paths: LabelTree
    gap: float  # every optimal cost has one of these routes within a factor of 1 + gap

    @staticmethod
    def nothing(width: int, gap: float = math.inf) -> "Found":
        return Found(np.empty((0, width), np.int64), _NO_PATHS, gap)

    def joined(self, other: "Found") -> "Found":
        """Return the routes of both, unfiltered. They prove whatever either did."""
        costs = np.concatenate([self.costs, other.costs])
        return Found(costs, self.paths.joined(other.paths), min(self.gap, other.gap))

    def in_order(self) -> "Found":
        """Sort routes that are known to be distinct and optimal, lexicographically."""
        if len(self.costs) <= _FEW_ROUTES and (rows := self.costs.tolist()) == sorted(rows):
            return self
        return self._take(lexicographic_order(self.costs))

    def filtered(self) -> "Found":
        """Keep the routes that no other dominates, in lexicographic order."""
        from mosp_filters import pareto_front

        return self._take(pareto_front(self.costs, threads=1).origin)

    def without_cycles(self, unpacker: Unpacker, stubs: EndStubs) -> "Found":
        """Price the routes as they are unpacked. That drops cycles, which a suboptimal route may hold."""
        return self._replace(costs=unpacker.route_costs(self.paths, stubs))

    def only(self, rows: np.ndarray) -> "Found":
        """Keep some routes, and free the labels of the others."""
        return Found(self.costs[rows], self.paths.of_routes(rows), self.gap)

    def _take(self, rows: np.ndarray) -> "Found":
        return Found(self.costs[rows], LabelTree(self.paths.labels, self.paths.ends[rows]), self.gap)
