"""The searched graph for turns. Its nodes are *states*: a node, and what matters of the way there.

Each node is a state of its own, in which nothing matters. Routes start there. An arc that a turn begins
with leads to a further state, and so does each beginning of a longer run.
"""

from typing import NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.long_runs import LongRuns
from mosp._graph.matrices import adjacency
from mosp._graph.turns import END, LOCAL, START, Turns, leaving
from mosp._search.mapping import NO_ARC, Searched
from mosp_datasets.internal.files import MAX_ARCS


class _Moves(NamedTuple):
    """From state to state along an arc. The first states are the nodes' own."""

    tails: np.ndarray
    heads: np.ndarray
    arcs: np.ndarray
    costs: np.ndarray
    nodes: np.ndarray  # of each state

    def keeping(self, kept: np.ndarray) -> "_Moves":
        return _Moves(self.tails[kept], self.heads[kept], self.arcs[kept], self.costs[kept], self.nodes)


def turn_graph(graph: GraphArrays, turns: Turns) -> Searched:
    moves = _moves(graph, turns)
    if turns.access is not None:
        moves = _in_stages(moves, turns.access, len(graph.nodes))
    return _with_arrivals(moves, len(graph.nodes))


def _moves(graph: GraphArrays, turns: Turns) -> _Moves:
    tails, heads, count, long = graph.tails, graph.heads, len(graph.nodes), LongRuns(turns)
    is_zone = np.isin(np.arange(count), [] if graph.zones is None else graph.zones)
    matters = is_zone[heads]
    matters[turns.arcs[turns.first[:-1]]] = True
    if not turns.u_turns:
        matters |= np.isin(_keys(heads, tails), _keys(tails, heads))
    state_after = np.where(matters, count + np.cumsum(matters) - 1, heads)
    depths, last_arcs = np.array(long.depths), np.array(long.last_arcs)
    deep = np.flatnonzero((depths > 1) & (np.array(long.open) == np.arange(len(depths))))
    lasts = np.concatenate([np.full(count, NO_ARC), np.flatnonzero(matters), last_arcs[deep]])
    nodes = np.concatenate([np.arange(count), heads[lasts[count:]]])

    states = np.flatnonzero((lasts == NO_ARC) | ~is_zone[nodes])
    if (size := np.bincount(tails, minlength=count)[nodes[states]].sum()) > MAX_ARCS:
        raise ValueError(
            f"with its turns the graph has {size:,} ways from one arc to the next; the limit is {MAX_ARCS:,}"
        )
    owners, arcs = leaving(tails, nodes[states], count)
    moves = _Moves(states[owners], state_after[arcs], arcs, graph.costs.units[arcs], nodes)
    before = lasts[moves.tails]
    is_open = ~_price_pairs(turns, before, arcs, moves.costs)

    state_of = np.where(depths == 1, state_after[last_arcs] if len(tails) else 0, -1)
    state_of[deep] = len(lasts) - len(deep) + np.arange(len(deep))
    prefix_of = np.zeros(len(nodes), np.int64)
    prefix_of[state_of[state_of >= 0]] = np.flatnonzero(state_of >= 0)
    within = np.flatnonzero(prefix_of[moves.tails])
    reached = np.array(
        list(map(long.after, prefix_of[moves.tails[within]].tolist(), arcs[within].tolist())), np.int64
    )
    is_open[within] &= ~long.is_banned[reached]
    moves.costs[within] += long.costs[reached]
    onward = state_of[np.array(long.open)[reached]]
    moves.heads[within] = np.where(onward >= 0, onward, moves.heads[within])

    if not turns.u_turns:
        is_back = (before != NO_ARC) & (heads[arcs] == tails[before])
        leads_on = np.bincount(moves.tails[is_open & ~is_back], minlength=len(nodes)) > 0
        is_open &= ~(is_back & leads_on[moves.tails])
    return moves.keeping(is_open)


def _keys(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return high.astype(np.int64) << 32 | low


def _price_pairs(turns: Turns, before: np.ndarray, arcs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Add to `costs` those of the runs of two arcs, and return which moves they ban."""
    pairs = turns.keeping(turns.sizes == 2)
    keys, places = np.unique(_keys(pairs.arcs[::2], pairs.arcs[1::2]), return_inverse=True)
    bans, prices = np.zeros(len(keys), np.bool_), np.zeros((len(keys), costs.shape[1]), np.int64)
    bans[places[pairs.is_banned]] = True
    np.add.at(prices, places, pairs.costs)
    wanted = _keys(before, arcs)
    found = np.searchsorted(keys, wanted)
    named, is_banned = np.flatnonzero(np.append(keys, 2**62)[found] == wanted), np.zeros(len(arcs), np.bool_)
    costs[named] += prices[found[named]]
    is_banned[named] = bans[found[named]]
    return is_banned


def _in_stages(moves: _Moves, access: np.ndarray, node_count: int) -> _Moves:
    """Give the states on local roads a copy for routes that are starting, and one for those that end."""
    count, bits = len(moves.nodes), access[moves.arcs]
    may_start, may_end, is_local = ((bits & bit) > 0 for bit in (START, END, LOCAL))
    # Where no arc could keep a route at its start, that stage is the same as the middle one.
    has_start, has_end = np.zeros((2, count), np.bool_)
    has_start[moves.tails[may_start]] = has_end[moves.heads[may_end]] = True
    middle = np.arange(count)
    start, end = middle + count * has_start, middle + 2 * count
    early, late = np.flatnonzero(has_start[moves.tails]), np.flatnonzero(has_end[moves.tails] & may_end)
    tails = np.concatenate([moves.tails, start[moves.tails[early]], end[moves.tails[late]]])
    heads = np.concatenate(
        [
            np.where(is_local, end[moves.heads], moves.heads),
            np.where(may_start, start[moves.heads], moves.heads)[early],
            end[moves.heads[late]],
        ]
    )
    staged = moves.keeping(np.concatenate([np.arange(len(bits)), early, late]))
    numbers = np.arange(3 * count)  # routes start at a node's own position, so those two states change places
    numbers[start[:node_count]], numbers[:node_count] = middle[:node_count], start[:node_count]
    return staged._replace(tails=numbers[tails], heads=numbers[heads], nodes=np.tile(moves.nodes, 3))


def _with_arrivals(moves: _Moves, node_count: int) -> Searched:
    """Drop the states that no route is ever in, and join the others of each node in its arrival."""
    from scipy.sparse.csgraph import breadth_first_order

    count, own = len(moves.nodes), np.arange(node_count)
    matrix = adjacency(
        np.append(moves.tails, np.full(node_count, count)), np.append(moves.heads, own), count + 1
    )
    is_used = np.zeros(count + 1, np.bool_)
    is_used[breadth_first_order(matrix, count, return_predecessors=False)] = True
    moves, numbers, count = (
        moves.keeping(is_used[moves.tails]),
        np.cumsum(is_used) - 1,
        int(is_used.sum()) - 1,
    )

    entered = np.flatnonzero(np.bincount(moves.heads, minlength=1))
    nodes, arrivals = moves.nodes[entered], own.copy()
    arrivals[nodes] = numbers[entered]
    is_joined = np.bincount(nodes, minlength=node_count) > 1
    arrivals[is_joined] = count + np.arange(np.count_nonzero(is_joined))
    joining = entered[is_joined[nodes]]
    return Searched(
        count + int(is_joined.sum()),
        numbers[np.append(moves.tails, joining)].astype(np.int32),
        np.append(numbers[moves.heads], arrivals[moves.nodes[joining]]).astype(np.int32),
        np.concatenate([moves.costs, np.zeros((len(joining), moves.costs.shape[1]), np.int64)]),
        arrivals.astype(np.int32),
        np.append(moves.arcs, np.full(len(joining), NO_ARC)).astype(np.int32),
    )
