"""Reaches against brute force and single queries, by a sweep and by a query for each target."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mosp
from mosp.internal.searches import cost_sums
from tests import oracles
from tests.known import known_file
from tests.mosp.graphs import contract_lightly, in_whole_numbers, networks, tuned

pytestmark = pytest.mark.kernels
MANY = settings(max_examples=3 * settings().max_examples)
SWEPT = {"swept_from_targets": (0, 0)}


@st.composite
def questions(draw, graph):
    """A source, targets, whether it is reversed, and the graph with a way to search them."""
    nodes = st.integers(0, graph.node_count - 1)
    targets = draw(st.none() | st.lists(nodes, max_size=5))
    return (
        draw(nodes),
        targets,
        draw(st.booleans()),
        tuned(graph, **draw(st.sampled_from([SWEPT, SWEPT, {}]))),
    )


def draw_bounds(data, graph, fronts):
    costs = [cost for front in fronts for cost in front] or [(0,) * len(graph.objectives)]
    columns = data.draw(st.sets(st.integers(0, len(graph.objectives) - 1), max_size=2))
    limits = [
        data.draw(st.sampled_from(costs))[at] if at in columns else math.inf for at in range(len(costs[0]))
    ]
    return {graph.objectives[at]: limits[at] for at in columns}, lambda cost: all(
        np.less_equal(np.array(cost, object), limits)
    )


def check(reach, fronts, targets):
    """`fronts` has one for each node."""
    nodes = [
        node for node in dict.fromkeys(range(len(fronts)) if targets is None else targets) if fronts[node]
    ]
    assert (reach.complete, reach.gap, reach.nodes.tolist()) == (True, 0, nodes)
    assert reach.counts.tolist() == [len(fronts[node]) for node in nodes]
    assert reach.least.tolist() == [np.min(fronts[node], axis=0).tolist() for node in nodes]
    for node in range(len(fronts)) if targets is None else targets:
        assert [route.cost for route in reach[node]] == fronts[node]
        assert (node in reach, reach[node].no_route is None) == (bool(fronts[node]),) * 2


def trip(source, node, reverse):
    return (node, source) if reverse else (source, node)


@MANY
@given(networks(), st.sampled_from([2, 2, 8]), st.data())
def test_exact_fronts_and_their_paths(network, width, data):
    graph = in_whole_numbers(network[0])
    if width < len(graph.objectives):
        contract_lightly(
            graph := graph.with_objectives(graph.objectives[:width]), data.draw(st.integers(0, 3))
        )
    arcs, (source, targets, reverse, graph) = (
        (graph.tails, graph.heads, graph.costs),
        data.draw(questions(graph)),
    )
    fronts = [oracles.route_costs(*arcs, *trip(source, node, reverse)) for node in range(graph.node_count)]
    bounds, meets = draw_bounds(data, graph, fronts)
    reach = mosp.find_reach(graph, source, targets, bounds=bounds, reverse=reverse)
    check(reach, fronts := [list(filter(meets, front)) for front in fronts], targets)
    for node in reach:
        assert (reach[node].source, reach[node].target) == trip(source, node, reverse)
        oracles.assert_real(reach[node], *arcs)
    further, meets = draw_bounds(data, graph, fronts)
    expected = [min((cost[-1] for cost in fronts[node] if meets(cost)), default=np.nan) for node in reach]
    np.testing.assert_array_equal(reach.best(graph.objectives[-1], further), np.array(expected, float))


@pytest.mark.parametrize(("sources", "targets"), [([], [1]), ([1], []), ([], [])])
def test_a_matrix_with_an_empty_side(city, sources, targets):
    frame = mosp.find_matrix(city, sources, targets).to_frame()
    assert (list(frame), len(frame)) == (["source", "target", *city.objectives], 0)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_city_agrees_with_single_queries(width, reverse):
    graph, near = mosp.sample_city(width, nodes=1600), list(range(700, 900, 7))
    everywhere = mosp.find_reach(graph, 820, reverse=reverse)
    some = mosp.find_reach(
        tuned(graph, **SWEPT, labels_per_bounded_arc=0, first_effort=100, step_seconds=0),
        820,
        near,
        reverse=reverse,
    )
    cover = mosp.find_reach(graph, 820, reverse=reverse, epsilon=0.05)
    assert some.stats.labels < everywhere.stats.labels or width == 1
    assert cover.counts.sum() < everywhere.counts.sum() or width == 1
    for node in *near, *range(1, 1600, 97):
        exact = mosp.find_routes(graph, *trip(820, node, reverse)).costs
        for reach in everywhere, *[some] * (node in near):
            assert np.array_equal(reach[node].costs, exact)
        oracles.assert_real(everywhere[node], graph.tails, graph.heads, graph.costs)
        oracles.assert_covers(cover[node].costs, exact, 0.05)


@pytest.mark.parametrize("step", [2**26, 2**28, 2**29, 2**40])
@pytest.mark.parametrize("rounds", [0, 2])
def test_costs_that_outgrow_half_a_word(step, rounds):
    tails = np.arange(12).repeat(2)
    graph = mosp.Graph.from_arcs(tails, tails + 1, [[step, 1], [1, step]] * 12)
    contract_lightly(graph, rounds)
    check(
        mosp.find_reach(graph, 0),
        [oracles.route_costs(tails, tails + 1, graph.costs, 0, node) for node in range(13)],
        None,
    )


def test_arcs_far_longer_than_the_rest():
    rng, graph = np.random.default_rng(0), mosp.sample_city(2, nodes=400)
    costs = rng.integers(0, 9, graph.costs.shape) * np.where(rng.random(graph.costs.shape) < 0.3, 100_000, 1)
    contract_lightly(graph := mosp.Graph.from_arcs(graph.tails, graph.heads, costs), 0)
    reach = mosp.find_reach(graph, 1)
    assert all(
        np.array_equal(reach[node].costs, mosp.find_routes(graph, 1, node).costs) for node in range(1, 401, 9)
    )


@pytest.mark.nyc
def test_new_york_as_published():
    graph = mosp.load_nyc(2)
    for source, bounds, expected in [
        (22660, None, [264_346, 22_623_891, 1252, 10491261183423, 16266115829173]),
        (175312, None, [264_346, 77_485_813, 1689, 59396768614547, 87582326977330]),
        (90568, None, [264_346, 62_086_721, 1316, 53776479563067, 80041132169717]),
        (22660, {"distance": 200_000, "time": 400_000}, [39_050, 390_667, 73, 60734674247, 111608067070]),
    ]:
        reach = mosp.find_reach(graph, source, bounds=bounds)
        assert [len(reach), reach.counts.sum(), reach.counts.max(), *cost_sums(reach)] == expected
        for node in reach.nodes[:: len(reach) // 5].tolist():
            assert np.array_equal(
                reach[node].costs, mosp.find_routes(graph, source, node, bounds=bounds).costs
            )
            oracles.assert_real(reach[node][::50], graph.tails, graph.heads, graph.costs)


@pytest.mark.nyc
@pytest.mark.parametrize("mode", ["driving", "cycling"])
@pytest.mark.filterwarnings(
    "ignore:The (source|target) lay on a street that is cut off", "ignore:.* moved to"
)
def test_a_real_map_agrees_with_single_queries(mode):
    graph = mosp.read_graph(known_file("maps/helsinki-south.osm.pbf"), mode=mode)
    centre, bounds = mosp.Place(24.94, 60.168), {"length": 1200}
    for reverse, snap in (False, "street"), (True, "street"), (mode == "driving", "node"):
        options = {"bounds": bounds, "snap": snap, "snap_distance": 60}
        reach = mosp.find_reach(graph, centre, reverse=reverse, **options)
        assert len(reach) > 1000
        for node in graph.nodes[::150]:
            single = mosp.find_routes(graph, *trip(centre, node, reverse), **options)
            assert np.array_equal(reach[node].costs, single.costs)
            assert (node in reach) == bool(single)


def test_a_route_of_a_cover_loses_the_loop_that_two_shortcuts_hide():
    graph = mosp.sample_city(3, nodes=2500)
    reach, cheaper = mosp.find_reach(graph, 1, epsilon=5), 0
    for node, rows in reach.to_frame(fronts=True).groupby("node"):
        routes, costs = reach[node], rows.iloc[:, 1:].to_numpy()
        if not np.array_equal(routes.costs, costs):
            cheaper += 1
            oracles.assert_real(routes, graph.tails, graph.heads, graph.costs)
            oracles.assert_covers(routes.costs, costs, 0)
    assert cheaper > 0
