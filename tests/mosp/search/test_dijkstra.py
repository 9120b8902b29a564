import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mosp
from mosp._search.limits import finish
from mosp._search.scalarisation.block_search import NO_PATH, TRIED, scan_order, simd_shortest_paths
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, path_to_target, shortest_paths, subgraph_of
from mosp._search.scalarisation.weighted_sums import margin_for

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
    scan = scan_order(subgraph, BACKWARD, rng.random(subgraph.node_count, np.float32))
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


def test_lanes_that_wind_apart_on_rough_ground_are_not_scanned_over_and_over():
    rng, cells = np.random.default_rng(0), np.arange(150 * 150, dtype=np.int32).reshape(150, 150)
    one, other = np.append(cells[:, :-1], cells[:-1]), np.append(cells[:, 1:], cells[1:])
    tails, heads = np.append(one, other), np.append(other, one)
    tails, heads = tails[order := tails.argsort(kind="stable")], heads[order]
    costs = (1000 * rng.random((len(tails), 3)) ** 6).astype(np.int64)
    weights = rng.integers(0, 3, (3, 16)) ** 4 + np.eye(3, 16, dtype=np.int64)
    subgraph = subgraph_of(cells.size, tails, heads, costs, tails, 0, cells.size - 1)[0]
    distances, arcs = (np.empty((cells.size, 16), kind) for kind in (np.float32, np.int32))
    guide = finish(shortest_paths(subgraph, BACKWARD, costs.sum(axis=1))).distances
    scan = scan_order(subgraph, BACKWARD, guide.astype(np.float32))
    for _ in range(2):
        finish(simd_shortest_paths(scan, weights[None].astype(np.float32), distances, arcs))
        assert scan.state[TRIED] < 16 * len(tails)
    for lane, lengths in enumerate(weights.T @ costs.T):
        true = finish(shortest_paths(subgraph, BACKWARD, lengths)).distances
        assert (true * (1 - 1e-3) <= distances[:, lane]).all()
        assert (distances[:, lane] <= true * margin_for(3)).all()
        assert lengths[path_to_target(subgraph, arcs[:, lane])].sum() <= true[0] * (1 + 1e-3)


@pytest.mark.parametrize("degree", [11, 12, 64, 65, 150])
def test_nodes_with_many_arcs(degree):
    """Their arcs are sifted 64 at a time, by Dijkstra's algorithm and by the search for two objectives."""
    rng, tails = np.random.default_rng(degree), np.arange(4).repeat(degree)
    first = rng.integers(0, 1000, len(tails))
    costs = np.column_stack([first, 1000 - first + rng.integers(0, 200, len(tails))])
    routes = mosp.find_routes(mosp.Graph.from_arcs(tails, tails + 1, costs), 0, 4, search="textbook")
    front = [(0, 0)]
    for arcs in costs.reshape(4, degree, 2):
        sums = np.unique((np.array(front)[:, None] + arcs).reshape(-1, 2), axis=0)
        front = sums[np.append(True, sums[1:, 1] < np.minimum.accumulate(sums[:-1, 1]))]
    assert np.array_equal(routes.costs, front)
