import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mosp
from mosp._search.strategies.strategy import Wanted
from tests import oracles
from tests.mosp.graphs import networks, strategy_for, ticking, tuned

pytestmark = pytest.mark.kernels

MANY = settings(max_examples=4 * settings().max_examples)
WEIGHTS = st.sampled_from([0, 0, 1, 1, 3, 0.1, 1 / 3, 1e-9, 1e30])


def draw_goal(data, exact, width):
    weights = data.draw(st.lists(WEIGHTS, min_size=width, max_size=width).filter(any))
    if data.draw(st.booleans()):
        weights = [int(column == np.argmax(weights)) for column in range(width)]
    columns = data.draw(st.sets(st.integers(0, width - 1), max_size=3)) if exact else ()
    limits = {c: max(0, data.draw(st.sampled_from(exact))[c] - data.draw(st.integers(0, 1))) for c in columns}
    return weights, limits


def value(weights, cost):
    return sum(Fraction(str(weight)) * each for weight, each in zip(weights, cost, strict=True))


def best_of(exact, weights, limits):
    within = [cost for cost in exact if all(cost[column] <= limit for column, limit in limits.items())]
    return sorted(within, key=lambda cost: (value(weights, cost), cost))[:1]


@MANY
@given(networks(), st.data())
def test_the_gap_is_true_after_every_step(network, data):
    graph, arcs = network
    exact = oracles.route_costs(*arcs, 0, graph.node_count - 1)
    weights, limits = draw_goal(data, exact, len(graph.objectives))
    weights = tuple(math.ceil(weight) for weight in weights)
    bounds = np.array([limits.get(column, 2**63 - 1) for column in range(len(weights))])
    wanted = Wanted(bounds, 0, bounds == 2**63 - 1, weights)
    labels = data.draw(st.sampled_from([0, 3, 10**6]))
    search = strategy_for(
        tuned(graph, pruned_effort=3, labels_before_relaxing=labels), (0, graph.node_count - 1), wanted
    )
    best = best_of(exact, weights, limits)
    while search and search.advance():
        costs, _, gap = search.found
        assert (costs <= bounds).all()
        if gap < math.inf:
            assert value(weights, costs[0].tolist()) <= (1 + Fraction(gap)) * value(weights, best[0])
    assert list(map(tuple, search.found.costs.tolist() if search else [])) == best


@pytest.mark.parametrize("bounded", [["time"], ["time", "hazmat"], ["time", "hazmat", "extra4", "extra5"]])
def test_it_does_not_list_the_front(bounded):
    graph = mosp.sample_city(5, nodes=1500)
    front = mosp.find_routes(graph, 1, 1500)
    bounds = {
        name: most for name, most in zip(graph.objectives, front.knee().cost, strict=True) if name in bounded
    }
    within = front[
        (front.costs[:, [graph.objectives.index(name) for name in bounds]] <= list(bounds.values())).all(
            axis=1
        )
    ]
    routes = mosp.find_routes(graph, 1, 1500, bounds=bounds, minimise="distance")
    assert [route.cost for route in routes] == [within[0].cost]
    assert routes.stats.labels < front.stats.labels / 5


@pytest.mark.parametrize("column", [0, 1])
def test_one_limit_needs_no_relaxing_until_labels_are_many(column, monkeypatch):
    from mosp._search.strategies.lagrangian import Best

    city, relax, calls = mosp.sample_city(2, nodes=10_000), Best._relax, []
    monkeypatch.setattr(Best, "_relax", lambda best: calls.append(best) or relax(best))
    front, (wanted, limited) = (
        mosp.find_routes(city, 1, 10_000).costs,
        np.roll(city.objectives, column).tolist(),
    )
    for cost in front[:: len(front) // 5]:
        for labels in 10**6, 1:
            graph, calls[:] = tuned(city, labels_before_relaxing=labels), []
            routes = mosp.find_routes(graph, 1, 10_000, minimise=wanted, bounds={limited: cost[1 - column]})
            assert (routes.costs.tolist(), routes.gap, len(calls)) == ([cost.tolist()], 0, labels == 1)


def test_one_limit_is_relaxed_if_there_is_no_memory_for_labels():
    city = mosp.sample_city(2, nodes=10_000)
    front = mosp.find_routes(city, 1, 10_000).costs
    least, most = front[len(front) // 2].tolist()
    routes = mosp.find_routes(
        city, 1, 10_000, minimise="distance", bounds={"time": most}, memory_limit=100_000
    )
    assert (len(routes), routes.gap < 0.1, routes.stats.fell_back) == (1, True, True)
    assert least <= routes.costs[0, 0] <= (1 + routes.gap) * least
    assert routes.costs[0, 1] <= most


def test_costs_of_many_digits_are_pruned_as_well():
    city = mosp.sample_city(2, nodes=40_000)
    front, labels = mosp.find_routes(city, 1, 40_000), []
    for scale in (1, 10**9):
        graph = mosp.Graph.from_arcs(city.tails, city.heads, city.costs * scale)
        most = front.knee().cost[1]
        routes = mosp.find_routes(
            graph, 1, 40_000, minimise={"cost1": 1000, "cost2": 3}, bounds={"cost2": most * scale}
        )
        assert (routes.costs[0] // scale).tolist() == list(
            front[front.costs[:, 1] <= most].best([1000, 3]).cost
        )
        labels.append(routes.stats.labels)
    assert labels[1] < 2 * labels[0]


def test_a_proven_value_is_not_called_in_doubt():
    graph = mosp.Graph.from_arcs([1, 1, 2], [2, 2, 3], [[2, 9], [6, 3], [1, 1]])
    routes = mosp.find_routes(graph, 1, 3, minimise="cost1", memory_limit=0)
    assert (routes.complete, routes.gap) == (False, 0)
    assert "there may be a tie" in str(routes)


def test_weights_are_in_the_users_units_and_tie_as_decimals():
    costs = [[0.3, 2], [0.1, 4], [0.25, 3]]
    graph = mosp.Graph.from_arcs([1, 1, 1], [2, 2, 2], costs, ["km", "toll"])
    assert mosp.find_routes(graph, 1, 2, minimise={"km": 1, "toll": 0.1})[0].cost == (0.1, 4)
    assert mosp.find_routes(graph, 1, 2, minimise={"km": 1, "toll": 0.1000001})[0].cost == (0.3, 2)
    assert mosp.find_routes(graph, 1, 2, minimise="km", bounds={"toll": 3})[0].cost == (0.25, 3)
    assert mosp.find_routes(graph, 1, 2, minimise={"km": np.float32(0.5), "toll": Fraction(1, 20)})[
        0
    ].arcs == [1]


def test_a_search_that_is_cut_short_keeps_its_best_route(hard_query):
    graph, *ends = hard_query
    knee = mosp.find_routes(*hard_query, minimise=dict.fromkeys(graph.objectives, 1))[0].cost
    bounds = {name: 1.05 * most for name, most in zip(graph.objectives[1:], knee[1:], strict=True)}
    part = mosp.find_routes(tuned(graph, **ticking()), *ends, bounds=bounds, minimise="cost1", time_limit=0)
    assert (len(part), part.complete) == (1, False)
    assert (part.costs[0, 1:] <= list(bounds.values())).all()
    assert "there may be a better route" in str(part)
    assert part.costs[0, 0] <= (1 + part.gap) * knee[0]


def test_the_result_says_what_was_minimised(city, tmp_path):
    routes = mosp.find_routes(city, 1, 2500, minimise={"time": 2, "hazmat": 0, "distance": 1})
    assert "1 route with the least distance + 2 × time from 1 to 2500" in str(routes)
    routes.save(tmp_path / "best.mosp")
    for copy in (routes[:1], mosp.load_routes(tmp_path / "best.mosp"), pickle.loads(pickle.dumps(routes))):
        assert (copy.minimise, list(copy)) == ({"distance": 1, "time": 2}, list(routes))
    assert json.loads(routes.to_json())["minimise"] == {"distance": 1, "time": 2}
    none = mosp.find_routes(city, 1, 2500, minimise="time", bounds={"distance": 5})
    assert (len(none), none.complete, none.gap) == (0, True, 0)
    assert "No route meets the bounds: the least possible distance is" in str(none)


def test_a_batch_keeps_to_what_it_minimises(city, tmp_path):
    (item,) = mosp.run_batch(city, [(1, 2500)], tmp_path, minimise="time")
    assert item.load().costs[:, 1].tolist() == [mosp.find_routes(city, 1, 2500).costs[:, 1].min()]
    for other in (None, "distance"):
        with pytest.raises(ValueError, match="differs in its minimise"):
            mosp.run_batch(city, [(1, 2500)], tmp_path, minimise=other)


@pytest.mark.parametrize(
    ("minimise", "message"),
    [
        ("tiem", "'tiem'; choose from distance, time, hazmat"),
        (["time"], "use a name such as 'distance'"),
        ({}, "no weight above 0"),
        ({"time": 0}, "no weight above 0"),
        ({"time": -1}, "weight of time is -1"),
        ({"time": math.inf}, "weight of time is inf"),
        ({"time": 10**400}, "weight of time is out of range"),
        ({"time": Fraction(1, 10**400)}, "weight of time is out of range"),
        ({"time": "2"}, "weight of time is '2'"),
    ],
)
def test_bad_goals(city, minimise, message):
    with pytest.raises(ValueError, match=message):
        mosp.find_routes(city, 1, 2, minimise=minimise)


@pytest.mark.parametrize("search", ["auto", "plain"])
@pytest.mark.parametrize("minimise", [None, "cost3"])
def test_a_proof_that_there_is_no_route_has_no_gap(search, minimise):
    graph, bounds = mosp.Graph.from_arcs([0, 0], [1, 1], [[1, 5, 1], [5, 1, 1]]), {"cost1": 2, "cost2": 2}
    routes = mosp.find_routes(graph, 0, 1, bounds=bounds, epsilon=0.05, minimise=minimise, search=search)
    assert (len(routes), routes.complete, routes.gap) == (0, True, 0)
