import networkx as nx
import numpy as np
import pytest

from mosp_datasets import sample_city, urs, ursc, ursp, urspc
from mosp_datasets.internal.random import SplitMix64
from tests import oracles


def test_splitmix_starts_as_published():
    assert SplitMix64(0).words(2).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("nodes", [2, 3, 17, 400, 5000])
def test_a_city_has_its_size_and_is_strongly_connected(nodes, seed):
    city = sample_city(5, nodes=nodes, seed=seed)
    graph = nx.DiGraph(zip(city.tails.tolist(), city.heads.tolist(), strict=True))
    assert sorted(graph) == list(range(1, nodes + 1))
    assert nx.is_strongly_connected(graph)
    assert city.costs.min() >= 1


def test_a_city_behaves_like_one():
    city = sample_city(3)
    pace = [np.mean((city.costs[:, 1] / city.costs[:, 0])[city.road_classes == kind]) for kind in range(3)]
    assert pace[0] > 1.3 * pace[1] > 1.7 * pace[2]
    assert 2.5 < len(city.tails) / city.node_count < 3.3
    assert np.array_equal(city.costs, sample_city(3).costs)
    assert not np.array_equal(city.coordinates, sample_city(3, seed=1).coordinates)


def test_hazmat_counts_distinct_successors():
    city = sample_city(["hazmat"], nodes=300)
    graph = nx.DiGraph(zip(city.tails.tolist(), city.heads.tolist(), strict=True))
    busy = [
        graph.out_degree(u) + graph.out_degree(v) >= 8 for u, v in zip(city.tails, city.heads, strict=True)
    ]
    assert city.costs[:, 0].tolist() == [1 + is_busy for is_busy in busy]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": ["tiem"]}, "'tiem'; choose from distance, time"),
        ({"objectives": 6}, "objectives is 6"),
        ({"objectives": ["time", "time"]}, "twice"),
        ({"variant": "flat"}, "'flat'; choose from random, plateau, correlated"),
        ({"seed": -1}, "seed is -1"),
        ({"nodes": 10**12}, "nodes is 1000000000000"),
    ],
)
def test_bad_cities(options, message):
    with pytest.raises(ValueError, match=message):
        sample_city(**options)


@pytest.mark.parametrize("generate", [urs, ursp, ursc, urspc])
@pytest.mark.parametrize("width", [4, 6, 10])
def test_point_sets_are_seeded_pareto_sets(generate, width):
    points = generate(400, width, seed=3)
    assert points.shape == (400, width)
    assert len(oracles.front_rows(points)) == 400
    assert np.array_equal(points, generate(400, width, seed=3))
    assert not np.array_equal(points, generate(400, width, seed=4))


def plateau_columns(points):
    return [
        index
        for index, column in enumerate(points.T)
        if np.unique(column, return_counts=True)[1].max() > len(points) / 20
    ]


def test_point_sets_have_their_features():
    assert np.allclose(np.linalg.norm(urs(50, 5), axis=1), 1)
    assert len(plateau_columns(ursp(2000, 8))) == 4
    assert len(plateau_columns(urspc(2000, 9))) == 3
    assert plateau_columns(ursp(2000, 8, seed=1, layout_seed=0)) == plateau_columns(ursp(2000, 8))
    correlations = np.corrcoef(np.log(ursc(2000, 8)).T)[np.triu_indices(8, 1)]
    assert ((correlations > 0.95).sum(), (correlations < -0.95).sum()) == (1, 2)
    with pytest.raises(ValueError, match="out of reach"):
        urs(10**9, 4)
