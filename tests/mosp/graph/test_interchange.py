import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import mosp


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_all_four_networkx_classes_and_any_ids(kind):
    source = kind()
    source.add_edge("a", (1, 2), km=0.1, toll=1)
    source.add_edge((1, 2), frozenset("z"), km=0.2, toll=1)
    source.add_edge("a", frozenset("z"), km=0.3, toll=3)
    source.add_node("alone")
    graph = mosp.Graph.from_networkx(source, ["km", "toll"])
    (route,) = mosp.find_routes(graph, "a", frozenset("z"))
    assert (route.cost, route.nodes) == ((0.3, 2), ["a", (1, 2), frozenset("z")])
    assert [source.edges[edge]["km"] for edge in route.edges] == [0.1, 0.2]
    assert len(mosp.find_routes(graph, frozenset("z"), "a")) == (not source.is_directed())
    assert set(graph.to_networkx()) == set(source)


def test_edge_keys_and_bad_attributes():
    source = nx.MultiDiGraph()
    source.add_edge(1, 2, "fast", time=1, toll=5)
    source.add_edge(1, 2, "free", time=4, toll=0)
    graph = mosp.Graph.from_networkx(source, ["time", "toll"])
    assert [route.edges for route in mosp.find_routes(graph, 1, 2)] == [[(1, 2, "fast")], [(1, 2, "free")]]
    assert nx.utils.graphs_equal(graph.to_networkx(), source)
    source.add_edge(2, 3, "ferry", time="slow")
    with pytest.raises(ValueError, match=r"edge \(2, 3, 'ferry'\) has no attribute 'toll'; it has time"):
        mosp.Graph.from_networkx(source, ["toll"])
    with pytest.raises(ValueError, match=r"edge \(2, 3, 'ferry'\) has the time 'slow'"):
        mosp.Graph.from_networkx(source, ["time"])


def test_sparse_matrices_keep_stored_zeros_and_check_shapes():
    free = sparse.coo_array(([0], ([0], [1])), shape=(2, 2))
    assert mosp.find_routes(mosp.Graph.from_scipy([free]), 0, 1).costs.tolist() == [[0]]
    with pytest.raises(ValueError, match=r"matrix 1 .* shape \(3, 3\)"):
        mosp.Graph.from_scipy([free, sparse.csr_array(np.ones((3, 3)))])
