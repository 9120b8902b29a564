"""The turn-expanded graph, on which a plain search obeys turn restrictions and pays turn costs.

The usual model is the edge-based graph, which has a node for each arc (Caldwell, "On finding minimum routes
in a network with turn penalties", CACM, 1961; Winter, "Modeling costs of turns in route planning",
GeoInformatica, 2002). We depart from it in four ways:

- Only the arcs that some rule begins with are split off, so a graph with few rules hardly grows. The nodes
  of the expanded graph are *states*: a node, and what matters of the way there. Each node is also a state of
  its own, in which nothing matters. Routes start there.
- Most nodes of a map lie in the middle of a two-way street. Where U-turns are banned, such a node first
  becomes two *twins*, one for each direction. No route can turn round on those, so they need no states.
- A rule is a *run* of any number of arcs. Those of three or more are followed by a string-matching automaton
  (Aho and Corasick, "Efficient string matching: an aid to bibliographic search", CACM, 1975), whose
  states become states of the graph.
- States on local roads get further copies, so that a route may begin or end there but not cut through.
"""

from typing import NamedTuple

import numpy as np

from mosp._graph.nodes import adjacency, positions_in, reached
from mosp._graph.turns import END, LOCAL, START, Turns, leaving
from mosp._search.algebra import combine_into, combined_rows
from mosp._search.searched_graph import NO_ARC, Searched
from mosp_datasets.internal.files import MAX_ARCS


def turn_expanded(plain: Searched, turns: Turns, zones: np.ndarray | None) -> Searched:
    """Return the graph whose paths are those of `plain` that keep the rules, with their turns' costs.

    Its first arcs are those of `plain` in their order, each from its tail's own state.
    """
    is_zone = np.zeros(plain.node_count, np.bool_)
    is_zone[[] if zones is None else zones] = True
    split = plain if turns.u_turns else _with_twins(plain, turns, is_zone)
    moves, prices, apart = _moves(plain, split, turns, is_zone)
    count, twins = split.node_count, split.twins
    del split
    if turns.access is not None:
        moves = _in_stages(moves, turns.access)
    moves = _reachable(moves, count)
    moves, arrivals = _with_arrivals(moves, count, apart)
    arcs = moves.tails, moves.heads, plain.costs
    expanded = Searched(len(moves.nodes), *arcs, arrivals, moves.arcs, twins, plain.worst)
    if len(priced := np.flatnonzero((prices.max(axis=1) > 0)[moves.prices])):
        expanded = expanded._replace(costs=expanded.costs_of(slice(None)))
        expanded.costs[priced] = combined_rows(
            plain.worst, expanded.costs[priced], prices[moves.prices[priced]]
        )
    return expanded


def _with_twins(plain: Searched, turns: Turns, is_zone: np.ndarray) -> Searched:
    """Give a twin to each node that only joins two two-way streets, unless a ban may turn routes round."""
    tails, heads, count = plain.tails, plain.heads, plain.node_count
    is_midstreet = ~is_zone
    is_midstreet[tails[turns.arcs[turns.first[1:][turns.is_banned] - 1]]] = False
    for ends in tails, heads:
        is_midstreet &= np.bincount(ends, minlength=count) == 2
    low, high = _neighbours(tails, heads, count)
    is_midstreet &= (low != high) & (low != np.arange(count)) & (high != np.arange(count))
    is_midstreet &= (_neighbours(heads, tails, count) == (low, high)).all(axis=0)
    twins, added = np.arange(count, dtype=np.int32), int(np.count_nonzero(is_midstreet))
    twins[is_midstreet] = count + np.arange(added)
    # The twin takes the direction from the lower neighbour to the higher one.
    return plain._replace(
        node_count=count + added,
        tails=np.where(heads == high[tails], twins[tails], tails),
        heads=np.where(tails == low[heads], twins[heads], heads),
        twins=twins if added else None,
    )


def _neighbours(ends: np.ndarray, others: np.ndarray, count: int) -> np.ndarray:
    """Return two rows: for each node, the least and the greatest other end of its arcs."""
    extremes = np.array([[count], [-1]], np.int32).repeat(count, axis=1)
    np.minimum.at(extremes[0], ends, others)
    np.maximum.at(extremes[1], ends, others)
    return extremes


class _Moves(NamedTuple):
    """The expanded graph's arcs, from state to state along an arc. The nodes' own states come first."""

    tails: np.ndarray
    heads: np.ndarray
    arcs: np.ndarray
    prices: np.ndarray  # the row of each one's turn in a table of costs; row 0 costs nothing
    nodes: np.ndarray  # of each state

    def keeping(self, kept: np.ndarray) -> "_Moves":
        return _Moves(self.tails[kept], self.heads[kept], self.arcs[kept], self.prices[kept], self.nodes)

    def joined(self, *others: "_Moves") -> "_Moves":
        parts = zip(self[:4], *(other[:4] for other in others), strict=True)
        tails, heads, arcs, prices = (np.concatenate(part, dtype=np.int32) for part in parts)
        return _Moves(tails, heads, arcs, prices, self.nodes)


def _moves(
    plain: Searched, split: Searched, turns: Turns, is_zone: np.ndarray
) -> tuple[_Moves, np.ndarray, np.ndarray]:
    """Return the moves on `split`, which is `plain` with its twins, and the table of their prices.

    Also return the nodes from which a route that is passing may get further than one that starts there.
    """
    tails, heads, count = split.tails, split.heads, split.node_count
    is_possible = np.ones(len(turns.is_banned), np.bool_)  # not so a run that turns round at twins
    is_possible[turns.first.searchsorted(turns.breaks(tails, heads), "right") - 1] = False
    turns = turns.keeping(is_possible)
    long = _AhoCorasick(turns, plain.worst)

    # The states: the nodes' own, one after each arc that matters, and one for each deeper prefix of a run.
    matters = is_zone[plain.heads]
    matters[turns.arcs[turns.first[:-1]]] = True
    if not turns.u_turns:
        matters[_with_way_back(plain, split.twins)] = True
    state_after = np.where(matters, np.cumsum(matters, dtype=np.int32) + np.int32(count - 1), heads)
    depths, last_arcs = np.array(long.depths), np.array(long.last_arcs)
    deep = np.flatnonzero((depths > 1) & (np.array(long.unfinished) == np.arange(len(depths))))
    last_arc_of = np.append(np.flatnonzero(matters), last_arcs[deep])  # by state, past the nodes' own
    nodes = np.append(np.arange(count, dtype=np.int32), heads[last_arc_of])

    # Each state has a move along each arc out of its node, but a route that has entered a zone stays there.
    states = np.flatnonzero(~is_zone[plain.heads[last_arc_of]])
    if (size := len(tails) + np.bincount(tails, minlength=count)[nodes[count + states]].sum()) > MAX_ARCS:
        raise ValueError(
            f"with its turns the graph has {size:,} ways from one arc to the next; the limit is {MAX_ARCS:,}"
        )
    owners, arcs = leaving(tails, nodes[count + states], count)
    states = states[owners]
    before = last_arc_of[states]
    is_open, rows, prices = _priced_pairs(turns, before, arcs, plain.worst)
    moves = _Moves(count + states, state_after[arcs], arcs, rows, nodes)

    # From a state within a long run, the automaton tells what a move costs and where it leads.
    state_of = np.where(depths == 1, state_after[last_arcs] if len(tails) else 0, -1)
    state_of[deep] = len(nodes) - len(deep) + np.arange(len(deep))
    prefix_of = np.zeros(len(last_arc_of), np.int64)
    prefix_of[state_of[state_of >= 0] - count] = np.flatnonzero(state_of >= 0)
    within = np.flatnonzero(prefix_of[states])
    ends = np.array(
        list(map(long.after, prefix_of[states[within]].tolist(), arcs[within].tolist())), np.int64
    )
    is_open[within] &= ~long.is_banned[ends]
    sums = combined_rows(plain.worst, prices[rows[within]], long.costs[ends])
    rows[within] = len(prices) + np.arange(len(within))
    onward = state_of[np.array(long.unfinished)[ends]]
    moves.heads[within] = np.where(onward >= 0, onward, moves.heads[within])

    apart = heads[:0]
    if not turns.u_turns:  # a route still turns round where it has no other move
        is_back = plain.heads[arcs] == plain.tails[before]
        leads_on = np.bincount(states[is_open & ~is_back], minlength=len(last_arc_of)) > 0
        is_open &= ~(is_back & leads_on[states])
        if (is_open & is_back & (depths[prefix_of[states]] > 2)).any():  # a long ban makes a dead end
            apart = heads[turns.keeping(turns.sizes > 3).arcs]
    own = _Moves(tails, state_after, np.arange(len(tails), dtype=np.int32), np.zeros_like(tails), nodes)
    return own.joined(moves.keeping(is_open)), np.concatenate([prices, sums]), apart


def _with_way_back(plain: Searched, twins: np.ndarray | None) -> np.ndarray:
    """Return the arcs into nodes without a twin, from which some arc leads straight back."""
    is_single = np.ones(plain.node_count, np.bool_) if twins is None else twins < plain.node_count
    inward, outward = np.flatnonzero(is_single[plain.heads]), np.flatnonzero(is_single[plain.tails])
    leaves = np.sort(_pair_keys(plain.tails[outward], plain.heads[outward]))
    return inward[positions_in(leaves, _pair_keys(plain.heads[inward], plain.tails[inward])) >= 0]


def _pair_keys(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return high.astype(np.int64) << 32 | low


def _priced_pairs(
    turns: Turns, before: np.ndarray, arcs: np.ndarray, worst: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return whether the runs of two arcs leave each move open, its row in a table of costs, and that."""
    pairs = turns.keeping(turns.sizes == 2)
    keys, places = np.unique(_pair_keys(pairs.arcs[::2], pairs.arcs[1::2]), return_inverse=True)
    is_open = np.ones(1 + len(keys), np.bool_)
    is_open[1 + places[pairs.is_banned]] = False
    prices = np.zeros((len(is_open), turns.costs.shape[1]), np.int64)
    combine_into(worst, prices, 1 + places, pairs.costs)
    rows = 1 + positions_in(keys, _pair_keys(before, arcs))
    return is_open[rows], rows, prices


def _in_stages(moves: _Moves, access: np.ndarray) -> _Moves:
    """Give the states on local roads a copy for routes that are passing, and one for those that end.

    The states themselves are for routes that are starting. Where no arc could keep a route at its start,
    that stage is the same as the middle one.
    """
    count, bits = len(moves.nodes), access[moves.arcs]
    may_start, may_end, is_local = ((bits & bit) > 0 for bit in (START, END, LOCAL))
    has_start, has_end = is_copied = np.zeros((2, count), np.bool_)
    has_start[moves.tails[may_start]] = has_end[moves.heads[may_end]] = True
    middle, end = copies = np.tile(np.arange(count, dtype=np.int32), (2, 1))
    nodes = np.concatenate([moves.nodes, moves.nodes[has_start], moves.nodes[has_end]])
    copies[is_copied] = np.arange(count, len(nodes))
    passing, ending = (
        moves.keeping(is_passing := has_start[moves.tails]),
        moves.keeping(has_end[moves.tails] & may_end),
    )
    onward = np.where(is_local[is_passing], end[passing.heads], middle[passing.heads])
    return moves._replace(heads=np.where(may_start, moves.heads, middle[moves.heads]), nodes=nodes).joined(
        passing._replace(tails=middle[passing.tails], heads=onward),
        ending._replace(tails=end[ending.tails], heads=end[ending.heads]),
    )


def _reachable(moves: _Moves, node_count: int) -> _Moves:
    """Drop the states that no route is ever in."""
    # Routes begin in all the nodes' own states, so the last of them stands for all.
    is_inner, last = moves.heads >= node_count, node_count - 1
    tails, heads = np.maximum(moves.tails[is_inner], last) - last, moves.heads[is_inner] - last
    is_used = np.ones(len(moves.nodes), np.bool_)
    is_used[node_count:] = reached(adjacency(tails, heads, len(is_used) - last), np.array([0]))[1:]
    moves, numbers = moves.keeping(is_used[moves.tails]), np.cumsum(is_used, dtype=np.int32) - 1
    return moves._replace(tails=numbers[moves.tails], heads=numbers[moves.heads], nodes=moves.nodes[is_used])


def _with_arrivals(moves: _Moves, node_count: int, apart: np.ndarray) -> tuple[_Moves, np.ndarray]:
    """Join the states of each node in its arrival. A node that is entered in only one state ends in that.

    Those that are `apart` never do, since a reach from several sources also begins at their arrivals.
    """
    is_entered = np.zeros(len(moves.nodes), np.bool_)
    is_entered[moves.heads] = True
    entered, arrivals = np.flatnonzero(is_entered).astype(np.int32), np.arange(node_count, dtype=np.int32)
    arrivals[nodes := moves.nodes[entered]] = entered
    is_joined = np.bincount(nodes, minlength=node_count) > 1
    is_joined[np.intersect1d(apart, nodes)] = True
    states = np.append(moves.nodes, np.flatnonzero(is_joined).astype(np.int32))
    arrivals[is_joined] = np.arange(len(moves.nodes), len(states))
    joining = entered[is_joined[nodes]]
    ending = _Moves(joining, arrivals[states[joining]], np.full_like(joining, NO_ARC), 0 * joining, states)
    return moves._replace(nodes=states).joined(ending), arrivals


# Runs of three or more arcs.


_ROOT = 0


class _AhoCorasick:
    """The automaton of the runs of three or more arcs, which may overlap.

    Its states are the *prefixes* of those runs, in a trie. A route is at the longest one that it ends with.
    """

    def __init__(self, turns: Turns, worst: int) -> None:
        self._worst = worst
        self._children: list[dict[int, int]] = [{}]
        self.last_arcs, self.depths, ends = [-1], [0], []
        runs = np.flatnonzero(turns.sizes > 2)
        for run in runs.tolist():
            prefix = _ROOT
            for arc in turns.run(run):
                prefix = self._children[prefix].get(arc) or self._add(prefix, arc)
            ends.append(prefix)
        # The outputs. Once linked, they hold for all the runs that end at a prefix, the shorter ones too.
        self.is_banned = np.zeros(len(self.depths), np.bool_)
        self.costs = np.zeros((len(self.depths), turns.costs.shape[1]), np.int64)
        np.logical_or.at(self.is_banned, np.array(ends, np.int64), turns.is_banned[runs])
        combine_into(worst, self.costs, np.array(ends, np.int64), turns.costs[runs])
        self._failure_links = [_ROOT] * len(self.depths)  # the longest other prefix that each ends with
        self.unfinished = list(range(len(self.depths)))  # the longest that each ends with and that can go on
        for parent in sorted(range(1, len(self.depths)), key=self.depths.__getitem__):
            self._link_children(parent)

    def after(self, prefix: int, arc: int) -> int:
        while prefix and arc not in self._children[prefix]:
            prefix = self._failure_links[prefix]
        return self._children[prefix].get(arc, _ROOT)

    def _add(self, parent: int, arc: int) -> int:
        self._children[parent][arc] = len(self.depths)
        self._children.append({})
        self.last_arcs.append(arc)
        self.depths.append(self.depths[parent] + 1)
        return len(self.depths) - 1

    def _link_children(self, parent: int) -> None:
        for arc, child in self._children[parent].items():
            self._failure_links[child] = shorter = self.after(self._failure_links[parent], arc)
            self.is_banned[child] |= self.is_banned[shorter]
            self.costs[child] = combined_rows(self._worst, self.costs[child], self.costs[shorter])
            if not self._children[child]:
                self.unfinished[child] = self.unfinished[shorter]
