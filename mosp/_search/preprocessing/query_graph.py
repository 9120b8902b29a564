"""The graph of one query: the hierarchy's shared core, and the few arcs that connect the query's ends to it.

Those arcs are the upward search spaces of a contraction hierarchy's query: all that can be reached from the
source by going up, and all from which the target can be reached by coming down. We only list them, and search
them together with the core, since a label search with a heuristic needs no second direction.

An end that lies inside a street is a further node of the query, which its stubs join to the graph. So is an
end at twins, which gets a copy of the arcs of both.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs, Links, concatenated_ranges
from mosp._search.dijkstra import Network
from mosp._search.paths import MOST_NESTING, Unpacker, add_cost
from mosp._search.preprocessing.contraction_hierarchy import Contraction
from mosp._search.searched_graph import End, Stubs, Twins, direct_stubs
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain

_FIRST_ROOM = 1024  # arcs; a power of two
_TAIL, _HEAD, _ARC = range(3)
_NODE, _NUMBER, _REACHED = range(3)
_NO_STUBS = np.empty((0, 0), np.int64)


class ForwardArcs(NamedTuple):
    """Arcs by their tail. Nodes that are numbered past the core's exist in this query only."""

    parts: tuple[Arcs, Arcs]  # the core's arcs, and the query's
    extra_group: np.ndarray  # per node: its group in the query's arcs; group 0 is empty


class QueryGraph(NamedTuple):
    forward: ForwardArcs
    backward: Network
    source: int
    target: int
    arc_count: int
    most_arcs_out: int
    most_arcs_in: int
    shifts: list[int]
    worst: int = 0  # how the columns combine, as in `algebra`

    @property
    def node_count(self) -> int:
        return len(self.forward.extra_group)

    def without_arcs_over(self, limits: dict[int, int]) -> "QueryGraph":
        """Close the arcs that cost more than these limits, by column. They become loops."""

        def closed(arcs: Any, costs: np.ndarray, nodes: np.ndarray) -> Any:
            over = np.flatnonzero(np.any([costs[column] > most for column, most in limits.items()], axis=0))
            other = arcs.other.copy()
            # Only the groups in use have rising starts.
            other[over] = nodes[arcs.first[: len(nodes) + 1].searchsorted(over, "right") - 1]
            return arcs._replace(other=other)

        def owners(groups: np.ndarray) -> np.ndarray:
            nodes = np.zeros(groups.max() + 1, np.int32)
            nodes[groups] = np.arange(len(groups))
            return nodes

        (core, own), groups = self.forward
        main, extra, extra_group = self.backward
        inner = np.arange(len(core.first) - 1)
        parts = closed(core, core.costs.T, inner), closed(own, own.costs.T, owners(groups))
        links = closed(main, main.lengths, inner), closed(extra, extra.lengths, owners(extra_group))
        return self._replace(forward=ForwardArcs(parts, groups), backward=Network(*links, extra_group))


class Connections(NamedTuple):
    """The arcs that connect some stops to the core. Contracted nodes are numbered on from the core's."""

    stops: np.ndarray
    arcs: np.ndarray  # (tail, head, id)
    costs: np.ndarray
    node_count: int


@inline
def arc_range(side: ForwardArcs, part: int, node: int) -> tuple[int, int]:
    """Return the range of a node's arcs in the core (part 0), or among the query's own (part 1)."""
    first = side.parts[part].first
    group = int64(side.extra_group[node]) if part else node
    if group >= len(first) - 1:
        return 0, 0
    return first[group], first[group + 1]


def connect_stops(
    contraction: Contraction, unpacker: Unpacker, exits: Sequence[End], entries: Sequence[End]
) -> Connections:
    """Routes may leave the first stops, and enter the others."""
    numbers, arcs, node_count, unused = _connections(contraction, unpacker, exits, entries)
    costs = unpacker.costs_of(arcs[:, _ARC])
    costs[len(costs) - len(unused) :] -= unused
    return Connections(numbers, arcs, costs, node_count)


def build_query_graph(contraction: Contraction, unpacker: Unpacker, source: End, target: End) -> QueryGraph:
    if isinstance(source, Stubs | Twins) or isinstance(target, Stubs | Twins):
        ends, arcs, node_count, unused = _connections(contraction, unpacker, [source], [target])
    else:
        (ends, arcs, node_count), unused = _upward_arcs(contraction, [source, target], 1), _NO_STUBS
    count, width = len(arcs), len(contraction.shifts)
    groups, first = np.zeros((2, node_count), np.int32), np.zeros((2, count + 3), np.int32)
    others, ids = np.empty((2, count), np.int32), np.empty(count, np.int32)
    costs, lengths = np.zeros((count, width), np.int64), np.empty((width, count), np.int64)
    stack = np.empty(MOST_NESTING, np.int32)
    _group_connections(arcs, unused, groups, first, others, ids, costs, lengths, stack, *unpacker)
    source, target = ends.tolist()
    return QueryGraph(
        ForwardArcs((contraction.forward, Arcs(first[_TAIL], others[_TAIL], costs, ids)), groups[_TAIL]),
        Network(contraction.backward, Links(first[_HEAD], others[_HEAD], lengths), groups[_HEAD]),
        source,
        target,
        len(contraction.forward.ids) + count,
        contraction.most_arcs_out + count,
        contraction.most_arcs_in + count,
        contraction.shifts,
        unpacker.worst,
    )


def _connections(
    contraction: Contraction, unpacker: Unpacker, exits: Sequence[End], entries: Sequence[End]
) -> tuple[np.ndarray, np.ndarray, int, np.ndarray]:
    """Return `_upward_arcs` with the stubs and copies last, and the costs that those leave unused."""
    stops, nodes, starts = [*exits, *entries], list[int](), [0]
    for index, stop in enumerate(stops):
        outer_nodes = unpacker.heads if index < len(exits) else unpacker.tails
        if isinstance(stop, Stubs):
            nodes += outer_nodes[stop.arcs[stop.is_open]].tolist()
        else:
            nodes += stop if isinstance(stop, Twins) else [stop]
        starts.append(len(nodes))
    numbered, arcs, node_count = _upward_arcs(contraction, nodes, starts[len(exits)])
    numbers, stubs, unused = list[int](), list[tuple[int, int, int]](), [unpacker.costs[:0]]
    sources: dict[int, list[tuple[int, Stubs]]] = {}  # by arc, the stops that a route may leave along it
    twins: list[dict[int, int]] = [{}, {}]  # of the exits and of the entries: the node that stands for each
    for index, stop in enumerate(stops):
        outer = numbered[starts[index] : starts[index + 1]].tolist()
        if not isinstance(stop, Stubs | Twins):
            numbers += outer
            continue
        numbers.append(own := node_count)
        node_count += 1
        if isinstance(stop, Twins):
            twins[index >= len(exits)].update(dict.fromkeys(outer, own))
            continue
        ids = stop.arcs[stop.is_open].tolist()
        unused.append(stop.unused[stop.is_open])
        if index < len(exits):
            stubs += [(own, head, arc) for head, arc in zip(outer, ids, strict=True)]
            for arc in stop.arcs.tolist():
                sources.setdefault(arc, []).append((own, stop))
            continue
        stubs += [(tail, own, arc) for tail, arc in zip(outer, ids, strict=True)]
        for source, leaving in dict(
            each for arc in stop.arcs.tolist() for each in sources.get(arc, ())
        ).items():
            direct = direct_stubs(leaving, stop)
            stubs += [(source, own, arc) for arc in direct.arcs.tolist()]
            unused.append(direct.unused)
    arcs = np.concatenate([arcs, np.array(stubs, np.int32).reshape(-1, 3)])
    savings = np.concatenate(unused)
    for end in _TAIL, _HEAD:
        if twins[end]:
            arcs, savings = _with_copies(contraction, arcs, savings, end, twins[end], node_count)
    return np.array(numbers), arcs, node_count, savings


def _with_copies(
    contraction: Contraction,
    arcs: np.ndarray,
    unused: np.ndarray,
    end: int,
    stand_ins: dict[int, int],
    node_count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Add a copy of each arc that has one of some nodes at an end, with that node's stand-in in its place."""
    core, backward, known = contraction.forward, contraction.backward, arcs
    if inner := [node for node in stand_ins if node < len(core.first) - 1]:
        if end == _HEAD:
            inner = [tail for node in inner for tail in backward.other[slice(*backward.first[node:][:2])]]
        tails = np.unique(np.array(inner, np.int32))
        places = concatenated_ranges(core.first[tails], sizes := core.first[tails + 1] - core.first[tails])
        known = np.vstack(
            [np.column_stack([tails.repeat(sizes), core.other[places], core.ids[places]]), arcs]
        )
    replaced = np.zeros(node_count, np.int32)
    replaced[list(stand_ins)] = list(stand_ins.values())
    copies = known[rows := replaced[known[:, end]].nonzero()[0]]
    copies[:, end] = replaced[copies[:, end]]
    stubs = rows[rows >= len(known) - len(unused)] - len(known)  # these come last, and count from the end
    whole = np.zeros((len(rows) - len(stubs), unused.shape[1]), np.int64)
    return np.concatenate([arcs, copies]), np.concatenate([unused, whole, unused[stubs]])


def _upward_arcs(
    contraction: Contraction, stops: list[int], exits: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the `Connections` without their costs."""
    (spans, removed), core_size = contraction.removed, len(contraction.forward.first) - 1
    room = _FIRST_ROOM
    while True:
        if room >= 2 * len(stops):
            numbers, arcs = np.array(stops, np.int64), np.empty((room, 3), np.int32)
            table, stack = np.zeros((2 * room, 3), np.int32), np.empty(2 * room, np.int32)
            count, node_count = _search_upward(
                spans, removed, contraction.core_index, core_size, numbers, exits, table, stack, arcs
            )
            if count >= 0:
                return numbers, arcs[:count], node_count
        room *= 4


# These kernels run for every query. They take plain arrays, which Numba types much faster than records.


@kernel
def _search_upward(
    spans: np.ndarray,
    removed: np.ndarray,
    core_index: np.ndarray,
    node_count: int,
    stops: np.ndarray,
    exits: int,
    table: np.ndarray,
    stack: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int]:
    """Follow removed nodes' arcs, out and then in, to the core; and give `stops` their new numbers.

    `spans` and `removed` are the arrays of a `Removed`. `table` is a hash table of (node plus one, number,
    a bit for each direction that reached it). Return the numbers of arcs and of nodes; -1 if out of room.
    """
    count = 0
    for direction in range(2):
        for stop in range(exits * direction, len(stops) if direction else exits):
            size, node_count = _visit(core_index, node_count, table, stops[stop], direction, stack, int64(0))
            while size:
                size -= 1
                node = int64(stack[size])
                for entry in range(spans[node, direction], spans[node, direction + 1]):
                    if count == len(found):
                        return -1, 0
                    other = int64(removed[entry, 0])
                    size, node_count = _visit(core_index, node_count, table, other, direction, stack, size)
                    found[count, direction] = _number(core_index, table, node)
                    found[count, 1 - direction] = _number(core_index, table, other)
                    found[count, _ARC] = removed[entry, 1]
                    count += 1
    for stop in range(len(stops)):
        stops[stop] = _number(core_index, table, stops[stop])
    return count, node_count


@inline
def _slot(table: np.ndarray, node: int) -> int:
    """Return a node's place in the hash table, by linear probing."""
    slot = (node * 0x9E3779B1 >> 16) & len(table) - 1
    while table[slot, _NODE] != 0 and table[slot, _NODE] != node + 1:
        slot = slot + 1 & len(table) - 1
    return slot


@inline
def _number(core_index: np.ndarray, table: np.ndarray, node: int) -> int:
    return core_index[node] if core_index[node] >= 0 else table[_slot(table, node), _NUMBER]


@inline
def _visit(
    core_index: np.ndarray,
    node_count: int,
    table: np.ndarray,
    node: int,
    direction: int,
    stack: np.ndarray,
    size: int,
) -> tuple[int, int]:
    """Number a removed node, and stack it if it is new in this direction. Return the new size and count."""
    if core_index[node] >= 0:
        return size, node_count
    entry = table[_slot(table, node)]
    if entry[_NODE] == 0:
        entry[_NODE], entry[_NUMBER] = node + 1, node_count
        node_count += 1
    if entry[_REACHED] >> direction & 1:
        return size, node_count
    entry[_REACHED] |= 1 << direction
    stack[size] = node
    return size + 1, node_count


@kernel
def _group_connections(
    arcs: np.ndarray,
    unused: np.ndarray,
    groups: np.ndarray,
    first: np.ndarray,
    others: np.ndarray,
    ids: np.ndarray,
    costs: np.ndarray,
    lengths: np.ndarray,
    stack: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    arc_costs: np.ndarray,
    halves: np.ndarray,
    node_limit: int,
    originals: np.ndarray,
    worst: int,
) -> None:
    """Price the query's arcs, and sort them by tail into `Arcs` and by head into `Links`.

    `groups`, `first` and `others` have a row for either end, and `groups` gets each node's group, from 1 up.
    `unused` has a row for each of the last arcs, which are stubs. An `Unpacker`'s fields come last.
    """
    graph = Unpacker(tails, heads, arc_costs, halves, node_limit, originals, worst)
    for end in (_TAIL, _HEAD):
        count = 0
        for arc in range(len(arcs)):
            if groups[end, arcs[arc, end]] == 0:
                count += 1
                groups[end, arcs[arc, end]] = count
            first[end, groups[end, arcs[arc, end]] + 2] += 1
        for group in range(2, count + 2):
            keep_plain()
            first[end, group] += first[end, group - 1]
    for arc in range(len(arcs)):
        tail, head = arcs[arc, _TAIL], arcs[arc, _HEAD]
        leaving, entering = first[_TAIL, groups[_TAIL, tail] + 1], first[_HEAD, groups[_HEAD, head] + 1]
        first[_TAIL, groups[_TAIL, tail] + 1] += 1
        first[_HEAD, groups[_HEAD, head] + 1] += 1
        others[_TAIL, leaving], others[_HEAD, entering], ids[leaving] = head, tail, arcs[arc, _ARC]
        add_cost(graph, int64(arcs[arc, _ARC]), stack, costs[leaving])
        for column in range(len(lengths)):
            keep_plain()
            if arc >= len(arcs) - len(unused):
                costs[leaving, column] -= unused[arc - len(arcs), column]
            lengths[column, entering] = costs[leaving, column]


# As the pickles of reaches from earlier releases call them.
Overlay = QueryGraph
Side = ForwardArcs
