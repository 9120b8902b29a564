"""Small graphs for the searches' property tests."""

import numpy as np
from hypothesis import strategies as st

import mosp
from mosp._graph.graph import graph_arrays
from mosp._search.preprocessing.contraction import USUAL
from mosp._search.preprocessing.prepared import prepare


def contract_lightly(graph, rounds):
    """The usual preprocessing would leave little of a small graph to search."""
    schedule = USUAL._replace(growths=USUAL.growths[:rounds])
    arrays = graph_arrays(graph)
    graph._prepared = prepare(graph.node_count, arrays.tails, arrays.heads, arrays.costs.units, schedule)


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
    return graph, (arrays.tails, arrays.heads, arrays.costs.units)


def arcs_of(graph):
    """(tail, head, each cost) for every arc, in order."""
    return [
        (*ends, *cost)
        for *ends, cost in zip(graph.tails.tolist(), graph.heads.tolist(), graph.costs.tolist(), strict=True)
    ]
