import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mosp
from tests import oracles
from tests.mosp.graphs import contract_lightly

pytestmark = pytest.mark.kernels

MANY = settings(max_examples=4 * settings().max_examples)


@st.composite
def networks(draw):
    """Small graphs with ties, loops, parallel arcs and zero-cost cycles, contracted to any depth."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes, width = draw(st.integers(1, 14)), draw(st.integers(1, 6))
    arcs = nodes * draw(st.integers(0, 5))
    tails, heads = rng.integers(0, nodes, (2, arcs))
    costs = rng.integers(0, draw(st.sampled_from([1, 2, 4, 100])), (arcs, width))
    costs *= draw(st.sampled_from([1, 1, 1, 10**7, 10**13]))
    graph = mosp.Graph.from_arcs(tails, heads, costs, nodes=range(nodes))
    contract_lightly(graph, draw(st.sampled_from([0, 1, 3, 99])))
    return graph, (tails, heads, costs), rng.integers(0, nodes, 6).tolist()


def costs_of(routes):
    return [route.cost for route in routes]


@MANY
@given(networks())
def test_exact_fronts(network):
    graph, arcs, (source, target, *_) = network
    routes = mosp.find_routes(graph, source, target)
    assert routes.complete
    assert costs_of(routes) == oracles.route_costs(*arcs, source, target)
    oracles.assert_real(routes, *arcs)


def ladder(steps, width, scale=1):
    """Two arcs at each step. With costs of one total, all 2**steps routes are optimal or tie."""
    costs = np.random.default_rng(width).integers(0, 10_000, (2 * steps, width))
    costs[:, -1] = 10_000 * width - costs[:, :-1].sum(axis=1)
    tails = np.arange(steps).repeat(2)
    return tails, tails + 1, costs * scale


@pytest.mark.parametrize("scale", [1, 10**6])
@pytest.mark.parametrize("width", [2, 3, 4, 5, 9])
def test_closed_sets_of_thousands(width, scale):
    tails, heads, costs = ladder(14, width, scale)
    choices = np.array(list(itertools.product((0, 1), repeat=14))) + 2 * np.arange(14)
    exact = np.unique(costs[choices].sum(axis=1), axis=0)
    graph = mosp.Graph.from_arcs(tails, heads, costs)
    assert np.array_equal(mosp.find_routes(graph, 0, 14).costs, exact)
    approximate = mosp.find_routes(graph, 0, 14, epsilon=0.03)
    assert len(approximate) < len(exact) / 2
    oracles.assert_covers(approximate.costs, exact[::7], 0.03)


@pytest.mark.parametrize("width", [3, 4])
def test_closed_sets_of_many_blocks_with_ties_everywhere(width):
    tails, heads, costs = ladder(14, width)
    costs[:, :-1] //= 500
    costs[:, -1] = 20 * width - costs[:, :-1].sum(axis=1)
    choices = np.array(list(itertools.product((0, 1), repeat=14))) + 2 * np.arange(14)
    routes = mosp.find_routes(mosp.Graph.from_arcs(tails, heads, costs), 0, 14, search="textbook")
    assert np.array_equal(routes.costs, np.unique(costs[choices].sum(axis=1), axis=0))


@pytest.mark.parametrize("width", [2, 3, 5])
def test_a_small_city_against_brute_force(width):
    graph = mosp.sample_city(width, nodes=130, seed=width)
    arcs = graph.tails, graph.heads, graph.costs
    routes = mosp.find_routes(graph, 1, 130)
    assert costs_of(routes) == oracles.route_costs(*arcs, 1, 130)
    oracles.assert_real(routes, *arcs)


def solve(arcs, source, target, **options):
    graph = mosp.Graph.from_arcs(*zip(*arcs, strict=True))
    return mosp.find_routes(graph, source, target, **options)


def test_parallel_arcs():
    routes = solve([(1, 2, (2, 9)), (1, 2, (6, 3)), (1, 2, (7, 9))], 1, 2)
    assert [(route.cost, route.arcs) for route in routes] == [((2, 9), [0]), ((6, 3), [1])]


def test_zero_cost_cycle():
    routes = solve([(1, 2, (0, 0)), (2, 1, (0, 0)), (2, 2, (0, 0)), (2, 3, (4, 6))], 1, 3)
    assert [route.nodes for route in routes] == [[1, 2, 3]]


def test_one_way_streets_and_staying_put():
    arcs = [(1, 2, (1, 1)), (3, 2, (1, 1))]
    routes = solve(arcs, 1, 3)
    assert (routes.costs.shape, routes.complete) == ((0, 2), True)
    assert [(route.cost, route.nodes, route.arcs) for route in solve(arcs, 3, 3)] == [((0, 0), [3], [])]


@pytest.mark.parametrize("closed", [2e9, 2 * 10**9])
def test_closed_roads(closed):
    routes = solve([(1, 2, (closed, 1)), (2, 3, (closed, 1)), (1, 3, (5, 5))], 1, 3)
    assert costs_of(routes) == [(5, 5), (4_000_000_000, 2)]


def test_the_largest_integer_costs_are_exact():
    arcs = [(1, 2, (2**59, 0)), (1, 2, (2**59 - 1, 1)), (2, 1, (1, 0))]
    for epsilon in (0, 1e-19):
        assert costs_of(solve(arcs, 1, 2, epsilon=epsilon)) == [(2**59 - 1, 1), (2**59, 0)]
    with pytest.raises(ValueError, match=r"limit is 2\*\*60"):
        solve([*arcs, (2, 1, (1, 0))], 1, 2)


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1}, {"minimise": "cost2"}, {"via_any": [1, 2] * 4}])
def test_a_sum_past_64_bits_is_refused_whatever_else_is_bounded(options):
    arcs = [(1, 2, (2**59, 1)), (2, 1, (2**59, 1))]
    for bounds in None, {"cost2": 100}, {"cost1": 2**70}:
        with pytest.raises(ValueError, match="would overflow"):
            solve(arcs, 1, 2, via=[2, 1] * 8, bounds=bounds, **options)
    assert costs_of(solve(arcs, 1, 2, via=[2, 1] * 7, bounds={"cost2": 100}, **options)) == [(15 * 2**59, 15)]


@pytest.mark.parametrize(("name", "most", "least"), [("cost1", 2**62 + 5, 17 * 2**59), ("cost2", 3, 17)])
def test_the_least_that_a_bound_misses_is_told_at_any_size(name, most, least):
    routes = solve([(1, 2, (2**59, 1)), (2, 1, (2**59, 1))], 1, 2, via=[2, 1] * 8, bounds={name: most})
    assert routes.notes == (f"No route meets the bounds: the least possible {name} is {least:,}.",)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_float_costs_tie_as_decimals(dtype):
    graph = mosp.Graph.from_arcs([1, 2, 1], [2, 3, 3], np.array([[0.1, 1], [0.2, 1], [0.3, 3]], dtype))
    assert mosp.find_routes(graph, 1, 3).costs.tolist() == [[0.3, 2]]
    assert len(mosp.find_routes(graph, 1, 3, bounds={"cost1": 0.3})) == 1
    assert len(mosp.find_routes(graph, 1, 3, bounds={"cost1": 0.29999})) == 0
    assert graph.resolution == (0.1, 1)


@pytest.mark.parametrize("size", [1e-200, 1e-12, 1, 1e20, 1e300])
def test_floats_of_any_size_keep_their_digits(size):
    routes = solve([(1, 2, (size / 3, 2)), (1, 2, (size / 3 * (1 + 1e-9), 1))], 1, 2)
    assert routes.costs[:, 0] == pytest.approx([size / 3, size / 3 * (1 + 1e-9)], rel=1e-11, abs=0)


def test_a_hub_with_many_arcs():
    spokes = np.arange(1, 20_001)
    tails, heads = np.concatenate([0 * spokes, spokes]), np.concatenate([spokes, 0 * spokes + 20_001])
    costs = np.tile(np.column_stack([spokes, spokes[::-1], spokes % 7]), (2, 1))
    assert len(mosp.find_routes(mosp.Graph.from_arcs(tails, heads, costs), 0, 20_001)) == 20_000


def test_one_graph_serves_many_threads(city):
    pairs = np.random.default_rng(0).integers(1, 2500, (24, 2)).tolist()
    fresh = pickle.loads(pickle.dumps(city))
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda ends: mosp.find_routes(fresh, *ends), pairs))
    for ends, routes in zip(pairs, together, strict=True):
        assert list(routes) == list(mosp.find_routes(city, *ends, threads=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": 0}, "unknown source 0; nodes are numbered 1 to 2500"),
        ({"target": "7"}, "unknown target '7'"),
        ({"via": [2501]}, "unknown via node 2501"),
        ({"via_any": 5}, r"via_any is 5; .* \[5\]"),
        ({"via": [1] * 20_000}, "limit is 10,000"),
        ({"via": [1] * 100, "via_any": [2] * 100}, "make 1,030,301 legs; the limit is 10,000"),
        ({"bounds": {"tiem": 5}}, "'tiem'; choose from distance, time, hazmat"),
        ({"bounds": {"time": float("nan")}}, "bound on time is nan"),
        ({"bounds": [1]}, "needs a dict"),
        ({"epsilon": -1}, "epsilon is -1"),
        ({"time_limit": "1"}, "time_limit is '1'"),
        ({"memory_limit": -5}, "memory_limit is -5"),
        ({"method": "best"}, "unknown method 'best'.*SymND"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_bad_queries(city, options, message):
    with pytest.raises(ValueError, match=message):
        mosp.find_routes(city, **{"source": 1, "target": 2, **options})
