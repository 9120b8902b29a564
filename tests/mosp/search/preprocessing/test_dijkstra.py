import networkx as nx
import numpy as np
import pytest

from mosp._search.guide.region import BACKWARD, FORWARD, region_of, shortest_paths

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


def finished(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


@pytest.mark.parametrize("kind", LENGTHS)
@pytest.mark.parametrize("direction", [FORWARD, BACKWARD])
def test_against_networkx(kind, direction):
    rng, nodes = np.random.default_rng(0), 6000
    tails, heads = rng.integers(0, nodes, (2, 6 * nodes)).astype(np.int32)
    tails.sort()
    lengths = LENGTHS[kind](rng, len(tails))
    region, _ = region_of(nodes, tails, heads, lengths[:, None], np.arange(len(tails)), 0, 0)
    near, far = (region.tails, region.heads) if direction == FORWARD else (region.heads, region.tails)
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(near.tolist(), far.tolist(), lengths.tolist(), strict=True))
    expected = nx.single_source_dijkstra_path_length(graph, 0)

    distances, arcs = finished(shortest_paths(region, direction, lengths))
    assert distances.tolist() == [expected.get(node, -1) for node in range(region.node_count)]
    used = arcs[arcs >= 0]
    assert far[used].tolist() == sorted(expected)[1:]
    assert (distances[near[used]] + lengths[used] == distances[far[used]]).all()
