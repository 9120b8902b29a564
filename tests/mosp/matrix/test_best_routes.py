"""Matrices of best routes, which are searched in lanes, against Dijkstra's algorithm on whole numbers."""

import gc
import heapq
import threading
import weakref

import numpy as np
import pandas
import pytest

import mosp
from mosp._graph.graph import prepared_graph
from mosp._graph.preparing import ordered_cores
from tests.mosp.forging import forge
from tests.mosp.graphs import AS_IF_LARGE, contract_lightly, ticking, tuned
from tests.processes import ROOT

pytestmark = pytest.mark.kernels
NODES = 400


def tied(width, seed=0):
    """A grid with one-way streets and so few values that most routes tie, also at no cost."""
    rng, cells = np.random.default_rng(seed), np.arange(NODES).reshape(20, 20)
    ends = np.array([[*cells[:, :-1].flat, *cells[:-1].flat], [*cells[:, 1:].flat, *cells[1:].flat]])
    ends = np.hstack([ends, ends[::-1]])
    ends = ends[:, rng.random(ends.shape[1]) < 0.68]
    graph = mosp.Graph.from_arcs(*ends, rng.integers(0, 3, (ends.shape[1], width)), nodes=range(NODES))
    contract_lightly(graph, 2)
    return graph


def best_rows(graph, sources, targets, weights, closed=()):
    leaving = {}
    for arc, (tail, head, cost) in enumerate(
        zip(graph.tails, graph.heads, graph.costs.tolist(), strict=True)
    ):
        if arc not in closed:
            leaving.setdefault(tail, []).append((head, (int(np.dot(weights, cost)), *cost)))
    for source in sources:
        best, heap = {}, [((0,) * (len(weights) + 1), source)]
        while heap:
            cost, node = heapq.heappop(heap)
            if best.setdefault(node, cost) is cost:
                for head, step in leaving.get(node, ()):
                    heapq.heappush(heap, (tuple(map(sum, zip(cost, step, strict=True))), head))
        yield [best.get(target, (-1,) * (len(weights) + 1))[1:] for target in targets]


def costs_of(matrix):
    return np.nan_to_num(np.stack([matrix.to_numpy(name) for name in matrix.objectives], axis=-1), nan=-1)


@pytest.mark.parametrize("weights", [(1,), (0, 1), (0, 0, 1), (2, 0, 3)])
@pytest.mark.parametrize("shape", [(35, 60), (60, 19)])
def test_ties_are_settled_with_a_core_and_without(weights, shape):
    graph, rng = tied(len(weights)), np.random.default_rng(1)
    sources, targets = (rng.integers(0, NODES, size).tolist() for size in shape)
    minimise = dict(zip(graph.objectives, weights, strict=True))
    for closed in set(), set(range(0, graph.arc_count, 17)):
        expected = np.array(list(best_rows(graph, sources, targets, weights, closed)))
        assert 0 < (expected < 0).mean() < 0.5
        for each in graph, tuned(graph, **AS_IF_LARGE):
            matrix = mosp.find_matrix(each, sources, targets, minimise=minimise, avoid_arcs=closed)
            assert (matrix.stats.strategy, costs_of(matrix).tolist()) == ("lanes", expected.tolist())
    (core,) = ordered_cores(prepared_graph(graph)).values()
    assert len(core.contraction.forward.ids) < len(prepared_graph(graph).contraction.forward.ids) / 4


def test_only_a_large_matrix_contracts_the_core_and_a_saved_graph_keeps_that(tmp_path):
    graph = tuned(tied(2), ordered_from=(64, 0))
    small = mosp.find_matrix(graph, range(63), range(100), minimise="cost2")
    assert not ordered_cores(prepared_graph(graph))
    large = mosp.find_matrix(graph, range(64), range(100), minimise="cost2")
    graph.save(tmp_path / "g")
    loaded = mosp.read_graph(tmp_path / "g")
    assert list(ordered_cores(prepared_graph(loaded))) == [(0, 1)]
    again = mosp.find_matrix(loaded, range(63), range(100), minimise="cost2")
    assert np.array_equal(costs_of(again), costs_of(small))
    assert np.array_equal(costs_of(again), costs_of(large)[:63])
    assert again.stats.generated < small.stats.generated or again.stats.labels < small.stats.labels
    for changes in (
        {"orders": [[0, 0]]},
        {"orders": [[1]]},
        {"orders": [[0, 1], [1, 0]]},
        {"order0_shortcuts.npy": np.flipud},
        {"order0_removed_arcs.npy": np.flip},
    ):
        with pytest.raises(ValueError, match="is damaged"):
            mosp.read_graph(forge(tmp_path / "g", tmp_path / "forged", changes))


def test_what_a_graph_keeps_for_its_matrices_goes_with_it():
    graph = tuned(tied(2), **AS_IF_LARGE)
    mosp.find_matrix(graph, range(30), minimise="cost1")
    kept = [
        weakref.ref(each) for each in (prepared_graph(graph), *ordered_cores(prepared_graph(graph)).values())
    ]
    del graph
    gc.collect()
    assert [each() for each in kept] == [None, None]


def test_a_graph_of_version_6_opens_with_its_order():
    graph = mosp.read_graph(ROOT / "tests/mosp/stored/graph-v6.mospgraph")
    ends = list(graph.nodes)
    assert list(ordered_cores(prepared_graph(graph))) == [(0, 1)]
    expected = list(best_rows(graph, ends, ends, (0, 1)))
    assert np.array_equal(costs_of(mosp.find_matrix(graph, ends, minimise="cost2")), expected)


def test_it_stops_and_resumes(tmp_path):
    graph, cancel, counts = tuned(tied(2), clock=lambda: 0), threading.Event(), []
    question = {
        "graph": graph,
        "sources": range(NODES),
        "targets": range(NODES),
        "minimise": "cost1",
        "threads": 1,
    }
    question |= {"bounds": {"cost1": 2}, "output": tmp_path / "m.parquet"}
    part = mosp.find_matrix(**question, cancel=cancel, progress=lambda done, _: done and cancel.set())
    done = part.to_frame()["source"].nunique()
    assert (part.stats.stopped_by, 0 < done < NODES) == ("cancel", True)
    mosp.find_matrix(**question, progress=lambda *at: counts.append(at))
    assert counts == [(each, NODES) for each in range(done, NODES + 1)]
    assert pandas.read_parquet(question.pop("output")).equals(mosp.find_matrix(**question).to_frame())
    assert mosp.find_matrix(**question, memory_limit=1000).stats.stopped_by == "memory_limit"


def test_a_long_preparation_is_reported_and_can_be_cancelled():
    ticks, heard, cancel = ticking()["clock"], [], threading.Event()
    graph = tuned(tied(2), **AS_IF_LARGE, clock=lambda: 100 * ticks())

    def progress(*at):
        heard.append(at)
        if len(heard) == 3:
            cancel.set()

    matrix = mosp.find_matrix(graph, range(40), minimise="cost1", progress=progress, cancel=cancel)
    assert (heard, matrix.stats.stopped_by, ordered_cores(prepared_graph(graph))) == (
        [(0, 40)] * 3,
        "cancel",
        {},
    )
