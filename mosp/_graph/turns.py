"""Turn restrictions and turn costs, and the turn-expanded graph that lets a plain search obey them.

The usual model is the edge-based graph, which has a node for each arc (Caldwell, "On finding minimum routes
in a network with turn penalties", CACM, 1961; Winter, "Modeling costs of turns in route planning",
GeoInformatica, 2002). We depart from it in three ways:

- Only the arcs that some rule begins with are split off, so a graph with few rules hardly grows. The nodes
  of the expanded graph are *states*: a node, and what matters of the way there. Each node is also a state of
  its own, in which nothing matters. Routes start there.
- A rule is a *run* of any number of arcs. Those of three or more are followed by a string-matching automaton
  (Aho and Corasick, "Efficient string matching: an aid to bibliographic search", CACM, 1975), whose
  states become states of the graph.
- States on local roads get further copies, so that a route may begin or end there but not cut through.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._graph.nodes import adjacency
from mosp._search.searched_graph import NO_ARC, Searched
from mosp_datasets.internal.files import MAX_ARCS

# The bits of `Turns.access`, which keep through traffic off local roads. A route has three stages: some
# arcs that may START it, then any that are not LOCAL, and from the next LOCAL one only arcs that may END it.
START, END, LOCAL = 1, 2, 4


class Turns(NamedTuple):
    """Runs of arcs that are banned or cost more, and the roads that are not for passing.

    Run i has the arcs from `first[i]` up to `first[i + 1]`. There are two or more, and each meets the next.
    """

    first: np.ndarray
    arcs: np.ndarray
    is_banned: np.ndarray
    costs: np.ndarray  # a row for each run, in the graph's fixed point
    u_turns: bool = True
    access: np.ndarray | None = None  # per arc of the graph

    @staticmethod
    def banning(runs: Sequence[Sequence[int]] | np.ndarray, width: int) -> "Turns":
        """Ban some runs, which may be the rows of an array. `width` is the number of objectives."""
        if isinstance(runs, np.ndarray):
            sizes, arcs = np.full(len(runs), runs.shape[1]), runs.astype(np.int32).reshape(-1)
        else:
            sizes = np.fromiter(map(len, runs), np.int64, len(runs))
            arcs = np.fromiter((arc for run in runs for arc in run), np.int32)
        first = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
        return Turns(first, arcs, np.ones(len(runs), np.bool_), np.zeros((len(runs), width), np.int64))

    @staticmethod
    def costing(runs: Sequence[Sequence[int]] | np.ndarray, costs: np.ndarray) -> "Turns":
        return Turns.banning(runs, 0)._replace(is_banned=np.zeros(len(runs), np.bool_), costs=costs)

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.first)

    def run(self, index: int) -> list[int]:
        return self.arcs[self.first[index] : self.first[index + 1]].tolist()

    def joined(self, other: "Turns") -> "Turns":
        """Add the runs of another."""
        return self._replace(
            first=np.concatenate([self.first, other.first[1:] + self.first[-1]]),
            arcs=np.concatenate([self.arcs, other.arcs]),
            is_banned=np.concatenate([self.is_banned, other.is_banned]),
            costs=np.concatenate([self.costs, other.costs]),
        )

    def keeping(self, is_kept: np.ndarray) -> "Turns":
        return self._replace(
            first=np.concatenate([[0], np.cumsum(self.sizes[is_kept])]),
            arcs=self.arcs[is_kept.repeat(self.sizes)],
            is_banned=self.is_banned[is_kept],
            costs=self.costs[is_kept],
        )

    def if_any(self) -> "Turns | None":
        """Drop the runs that change nothing; None if no rule is left, so that nothing is expanded."""
        turns = self.keeping(self.is_banned | self.costs.any(axis=1))
        return turns if len(turns.arcs) or not turns.u_turns or turns.access is not None else None

    def first_break(self, tails: np.ndarray, heads: np.ndarray) -> int | None:
        """Return the position in `arcs` of the first that does not start where the one before it ends."""
        is_broken = heads[self.arcs[:-1]] != tails[self.arcs[1:]]
        is_broken[self.first[1:-1] - 1] = False
        return int(is_broken.argmax()) + 1 if is_broken.any() else None


def leaving(tails: np.ndarray, nodes: np.ndarray, node_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a pair for each arc out of each of `nodes`: the position in `nodes`, and the arc."""
    order, degrees = np.argsort(tails, kind="stable"), np.bincount(tails, minlength=node_count)
    sizes = degrees[nodes]
    owners = np.arange(len(nodes)).repeat(sizes)
    shifts = (np.cumsum(degrees) - degrees)[nodes] - (np.cumsum(sizes) - sizes)
    return owners, order[np.arange(len(owners)) + shifts[owners]]


# The turn-expanded graph.


def turn_expanded(plain: Searched, turns: Turns, zones: np.ndarray | None) -> Searched:
    """Return the graph whose paths are those of `plain` that keep the rules, with their turns' costs."""
    moves = _moves(plain, turns, zones)
    if turns.access is not None:
        moves = _in_stages(moves, turns.access, plain.node_count)
    return _with_arrivals(moves, plain.node_count)


class _Moves(NamedTuple):
    """The expanded graph's arcs, from state to state along an arc. The nodes' own states come first."""

    tails: np.ndarray
    heads: np.ndarray
    arcs: np.ndarray
    costs: np.ndarray
    nodes: np.ndarray  # of each state

    def keeping(self, kept: np.ndarray) -> "_Moves":
        return _Moves(self.tails[kept], self.heads[kept], self.arcs[kept], self.costs[kept], self.nodes)


def _moves(plain: Searched, turns: Turns, zones: np.ndarray | None) -> _Moves:
    tails, heads, count, long = plain.tails, plain.heads, plain.node_count, _AhoCorasick(turns)
    is_zone = np.isin(np.arange(count), [] if zones is None else zones)

    # The states: the nodes' own, one after each arc that matters, and one for each deeper prefix of a run.
    matters = is_zone[heads]
    matters[turns.arcs[turns.first[:-1]]] = True
    if not turns.u_turns:
        matters |= np.isin(_pair_keys(heads, tails), _pair_keys(tails, heads))
    state_after = np.where(matters, count + np.cumsum(matters) - 1, heads)
    depths, last_arcs = np.array(long.depths), np.array(long.last_arcs)
    deep = np.flatnonzero((depths > 1) & (np.array(long.unfinished) == np.arange(len(depths))))
    last_arc_of = np.concatenate([np.full(count, NO_ARC), np.flatnonzero(matters), last_arcs[deep]])
    nodes = np.concatenate([np.arange(count), heads[last_arc_of[count:]]])

    # Each state has a move along each arc out of its node, but a route that has entered a zone stays there.
    states = np.flatnonzero((last_arc_of == NO_ARC) | ~is_zone[nodes])
    if (size := np.bincount(tails, minlength=count)[nodes[states]].sum()) > MAX_ARCS:
        raise ValueError(
            f"with its turns the graph has {size:,} ways from one arc to the next; the limit is {MAX_ARCS:,}"
        )
    owners, arcs = leaving(tails, nodes[states], count)
    moves = _Moves(states[owners], state_after[arcs], arcs, plain.costs[arcs], nodes)
    before = last_arc_of[moves.tails]
    is_open = ~_price_pairs(turns, before, arcs, moves.costs)

    # From a state within a long run, the automaton tells what a move costs and where it leads.
    state_of = np.where(depths == 1, state_after[last_arcs] if len(tails) else 0, -1)
    state_of[deep] = len(last_arc_of) - len(deep) + np.arange(len(deep))
    prefix_of = np.zeros(len(nodes), np.int64)
    prefix_of[state_of[state_of >= 0]] = np.flatnonzero(state_of >= 0)
    within = np.flatnonzero(prefix_of[moves.tails])
    reached = np.array(
        list(map(long.after, prefix_of[moves.tails[within]].tolist(), arcs[within].tolist())), np.int64
    )
    is_open[within] &= ~long.is_banned[reached]
    moves.costs[within] += long.costs[reached]
    onward = state_of[np.array(long.unfinished)[reached]]
    moves.heads[within] = np.where(onward >= 0, onward, moves.heads[within])

    if not turns.u_turns:  # a route still turns round where it has no other move
        is_back = (before != NO_ARC) & (heads[arcs] == tails[before])
        leads_on = np.bincount(moves.tails[is_open & ~is_back], minlength=len(nodes)) > 0
        is_open &= ~(is_back & leads_on[moves.tails])
    return moves.keeping(is_open)


def _pair_keys(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return high.astype(np.int64) << 32 | low


def _price_pairs(turns: Turns, before: np.ndarray, arcs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Add to `costs` those of the runs of two arcs, and return which moves they ban."""
    pairs = turns.keeping(turns.sizes == 2)
    keys, places = np.unique(_pair_keys(pairs.arcs[::2], pairs.arcs[1::2]), return_inverse=True)
    bans, prices = np.zeros(len(keys), np.bool_), np.zeros((len(keys), costs.shape[1]), np.int64)
    bans[places[pairs.is_banned]] = True
    np.add.at(prices, places, pairs.costs)
    wanted = _pair_keys(before, arcs)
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
    # An extra state leads to every node's own, so that one search finds all that a route can be in.
    matrix = adjacency(
        np.append(moves.tails, np.full(node_count, count)), np.append(moves.heads, own), count + 1
    )
    is_used = np.zeros(count + 1, np.bool_)
    is_used[breadth_first_order(matrix, count, return_predecessors=False)] = True
    moves = moves.keeping(is_used[moves.tails])
    numbers, count = np.cumsum(is_used) - 1, int(is_used.sum()) - 1

    # A node that is entered in only one state needs no further one to end at.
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


# Runs of three or more arcs.


_ROOT = 0


class _AhoCorasick:
    """The automaton of the runs of three or more arcs, which may overlap.

    Its states are the *prefixes* of those runs, in a trie. A route is at the longest one that it ends with.
    """

    def __init__(self, turns: Turns) -> None:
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
        np.add.at(self.costs, np.array(ends, np.int64), turns.costs[runs])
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
            self.costs[child] += self.costs[shorter]
            if not self._children[child]:
                self.unfinished[child] = self.unfinished[shorter]
