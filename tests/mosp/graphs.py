"""Small graphs for the searches' property tests."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

import mosp
from mosp._graph.graph import graph_arrays, graph_of, preparation_of, prepared_graph, tuning_of
from mosp._graph.preparing import Depth, searched_of
from mosp._search.limits import Control, finish
from mosp._search.preprocessing.prepared import prepare
from mosp._search.strategies.choice import choose
from mosp._search.strategies.strategy import open_leg
from mosp._search.tuning import USUAL
from mosp_filters.kernels.work import Work

PLAIN_ONLY = {"hard_from_labels": math.inf}
AT_ONCE = {"hard_from_labels": 0, "hard_labels_per_scan": 0, "few_arcs": 0}
# Every query takes a guide, which goes through all its stages in tiny steps.
HARD = AT_ONCE | {
    "span_from_work": 0,
    "span_work_per_scan": 0,
    "first_effort": 3,
    "pruned_effort": 3,
    "refinement_effort": 1,
    "first_trees": 2,
    "prune_from_arcs": 0,
    "crowded_from_boxes": 6,
    "most_levels": 3,
    "turn_work": 1,
    "labels_before_relaxing": 2,
}
# The plain search never has a go. A cover is proven by branch and bound, or else by listing what it lacks.
BOUNDED = HARD | {"head_start": math.inf, "span_from_work": math.inf, "cover_head_start": math.inf}
REMAINDER = BOUNDED | {"cover_head_start": 0, "cover_share": 0}
# A matrix contracts the core, bounds its searches by their targets, and keeps its parts in a file.
AS_IF_LARGE = {"ordered_from": (0, 0), "labels_per_bounded_arc": 0.02, "kept_matrix_bytes": 0}


def tuned(graph, **thresholds):
    """The same graph with the same preprocessing, searched by other thresholds."""
    tuning = tuning_of(graph)._replace(**thresholds)
    return sharing_depths(graph, graph_of(graph_arrays(graph), prepared_graph(graph), tuning))


def sharing_depths(graph, twin):
    preparation_of(twin, None, Depth.DEEP).result = preparation_of(graph, None, Depth.DEEP).result
    return twin


def ticking():
    """A clock that moves on by a millisecond whenever it is read."""
    ticks = itertools.count()
    return {"clock": lambda: next(ticks) / 1000, "step_seconds": 0.001}


def strategy_for(graph, ends, wanted, threads=1, choose=choose):
    """What a query would run on one leg; None if its lower bounds leave no route."""
    control = Control(60, tuning=tuning_of(graph))
    leg = finish(open_leg(prepared_graph(graph), ends, wanted, control, Work(threads)))
    return choose(leg) if leg.is_worth_searching else None


def contract_lightly(graph, rounds):
    """The usual preprocessing would leave little of a small graph to search."""
    schedule = USUAL._replace(growths=USUAL.growths[:rounds], chain_rounds=rounds)
    preparation_of(graph).result = finish(prepare(searched_of(graph_arrays(graph)), schedule))
    preparation_of(graph, None, Depth.DEEP).result = preparation_of(graph).result


def in_whole_numbers(graph):
    """The graph as it is searched: with nodes from 0, and costs in fixed point."""
    arrays = graph_arrays(graph)
    whole = mosp.Graph.from_arcs(
        arrays.tails, arrays.heads, arrays.costs.fixed, nodes=range(graph.node_count)
    )
    return sharing_depths(graph, graph_of(graph_arrays(whole), prepared_graph(graph), tuning_of(graph)))


def tangle(rng, size):
    nodes = 3 * size
    tails, heads = rng.integers(0, nodes, (2, 4 * nodes))
    return np.append(tails, range(nodes - 1)), np.append(heads, range(1, nodes))


def grid(rng, size):
    cells = np.arange(size * 3).reshape(size, 3)
    ends = np.array([[*cells[:, :-1].flat, *cells[:-1].flat], [*cells[:, 1:].flat, *cells[1:].flat]])
    return np.concatenate([ends, ends[::-1]], axis=1)


def bridges(rng, size):
    """Stretches of parallel arcs. Costs that differ widely on them leave hollows in the front."""
    tails = np.arange(size).repeat(rng.integers(1, 4, size))
    return tails, tails + 1


def fans(stops, arcs):
    """From 0 to 1 through any one of some stops, on parallel arcs that all have one total."""
    middles = np.arange(2, stops + 2).repeat(arcs)
    costs = np.random.default_rng(0).integers(0, 10**6, (2 * len(middles), 5))
    costs[:, -1] = 4 * 10**6 - costs[:, :-1].sum(axis=1)
    return mosp.Graph.from_arcs(np.append(0 * middles, middles), np.append(middles, 0 * middles + 1), costs)


def chain(stages, width, parallel):
    """From 0 to `stages`, on parallel arcs of which none beats another."""
    tails = np.arange(stages).repeat(parallel)
    costs = np.random.default_rng(0).integers(1, 1000, (len(tails), width))
    costs[:, -1] = 1000 * width - costs[:, :-1].sum(axis=1)
    return mosp.Graph.from_arcs(tails, tails + 1, costs)


@st.composite
def networks(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    tails, heads = draw(st.sampled_from([tangle, grid, bridges]))(rng, draw(st.integers(2, 6)))
    shape = len(tails), draw(st.integers(1, 8))
    tops = rng.choice(
        draw(st.sampled_from([[2], [3, 1000], [10], [1000], [1000, 10**9], [10**15]])), shape[1]
    )
    costs = rng.integers(0, tops, shape)
    costs *= rng.random(shape) >= draw(st.sampled_from([0, 0, 0.3, 0.9]))
    if draw(st.booleans()):
        costs += tops // 2  # as on roads, no route is many times another
    graph = mosp.Graph.from_arcs(tails, heads, costs / 7 if draw(st.integers(0, 3)) == 0 else costs)
    contract_lightly(graph, draw(st.integers(0, 2)))
    arrays = graph_arrays(graph)
    return graph, (arrays.tails, arrays.heads, arrays.costs.fixed)


def arcs_of(graph):
    """(tail, head, each cost) for every arc, in order."""
    return [
        (*ends, *cost)
        for *ends, cost in zip(graph.tails.tolist(), graph.heads.tolist(), graph.costs.tolist(), strict=True)
    ]
