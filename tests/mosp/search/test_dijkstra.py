import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp._search.limits import finish
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, path_to_target, shortest_paths, subgraph_of
from mosp._search.scalarisation.weighted_sums import NO_PATH, margin_for, scan_order, simd_shortest_paths

pytestmark = pytest.mark.kernels

LENGTHS = {
    "even": lambda rng, count: rng.integers(1, 1000, count),
    "equal, so that buckets overflow": lambda rng, count: np.full(count, 7),
    "half zeros": lambda rng, count: rng.integers(0, 1000, count) * rng.integers(0, 2, count),
    "every magnitude": lambda rng, count: 2 ** rng.integers(0, 44, count),
    "far below the median, so that buckets narrow": lambda rng, count: np.where(
        rng.random(count) < 0.45, rng.integers(1, 1000, count), 10**9
    ),
}


@pytest.mark.parametrize("kind", LENGTHS)
@pytest.mark.parametrize("direction", [FORWARD, BACKWARD])
def test_against_networkx(kind, direction):
    rng, nodes = np.random.default_rng(0), 6000
    tails, heads = rng.integers(0, nodes, (2, 6 * nodes)).astype(np.int32)
    tails.sort()
    lengths = LENGTHS[kind](rng, len(tails))
    subgraph, _ = subgraph_of(nodes, tails, heads, lengths[:, None], np.arange(len(tails)), 0, 0)
    near, far = (subgraph.tails, subgraph.heads) if direction == FORWARD else (subgraph.heads, subgraph.tails)
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(near.tolist(), far.tolist(), lengths.tolist(), strict=True))
    expected = nx.single_source_dijkstra_path_length(graph, 0)

    distances, arcs = finish(shortest_paths(subgraph, direction, lengths))
    assert distances.tolist() == [expected.get(node, -1) for node in range(subgraph.node_count)]
    used = arcs[arcs >= 0]
    assert far[used].tolist() == sorted(expected)[1:]
    assert (distances[near[used]] + lengths[used] == distances[far[used]]).all()


@given(st.integers(0, 2**32), st.sampled_from([2, 1000, 2**45]), st.sampled_from([5, 700]))
def test_distances_in_simd_lanes_are_a_little_under_the_true_ones(seed, top, nodes):
    rng = np.random.default_rng(seed)
    tails, heads = np.sort(rng.integers(0, nodes, 3 * nodes)), rng.integers(0, nodes, 3 * nodes)
    costs, weights = rng.integers(0, top, (len(tails), 3)), rng.integers(0, 9, (3, 16))
    subgraph = subgraph_of(nodes, tails, heads, costs, np.arange(len(tails), dtype=np.int32), 0, 1)[0]
    distances, arcs = (np.empty((subgraph.node_count, 16), kind) for kind in (np.float32, np.int32))
    scan = scan_order(subgraph, BACKWARD, rng.random(subgraph.node_count))
    finish(simd_shortest_paths(scan, weights[None].astype(np.float32), distances, arcs))
    for lane, lengths in enumerate(weights.T @ costs.T):
        true = finish(shortest_paths(subgraph, BACKWARD, lengths)).distances
        found, is_reached = distances[:, lane].astype(np.float64), true >= 0
        assert np.array_equal(found < NO_PATH / 2, is_reached)
        assert (found <= true * margin_for(3))[is_reached].all()
        assert (found >= true * (1 - 1e-4))[is_reached].all()
        if is_reached[subgraph.source]:
            assert lengths[path_to_target(subgraph, arcs[:, lane])].sum() <= true[subgraph.source] * (
                1 + 1e-4
            )
