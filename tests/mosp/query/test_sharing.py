"""Many stops in one search."""

import threading

import numpy as np
import pytest

import mosp
from tests import oracles
from tests.mosp.graphs import ticking, tuned

pytestmark = pytest.mark.kernels


def test_it_gives_what_the_legs_give_for_far_fewer_labels(city, tmp_path):
    stops = np.random.default_rng(0).choice(np.arange(200, 2300), 30, replace=False).tolist()
    shared = mosp.find_routes(city, 1, 2500, via_any=stops)
    apart = mosp.find_routes(city, 1, 2500, via_any=stops, method="SymND")
    assert np.array_equal(shared.costs, apart.costs)
    assert shared.ways == apart.ways
    assert shared.stats.labels < apart.stats.labels / 3
    assert sum(shared.stats.sum_sizes) == len(shared)
    oracles.assert_real(shared, city.tails, city.heads, city.costs)
    shared.save(tmp_path / "shared.mosp")
    assert list(mosp.load_routes(tmp_path / "shared.mosp")) == list(shared)


def test_a_few_stops_report_their_whole_legs(city):
    routes = mosp.find_routes(city, 1, 2500, via_any=range(1200, 1207))
    for (stop,), legs, total in zip(routes.ways, routes.stats.leg_sizes, routes.stats.sum_sizes, strict=True):
        assert legs == (len(mosp.find_routes(city, 1, stop)), len(mosp.find_routes(city, stop, 2500)))
        assert total == len(mosp.find_routes(city, 1, 2500, via=[stop]))


@pytest.mark.parametrize(("time_limit", "is_shared"), [(None, True), (0, False)])
def test_layers_are_not_built_without_the_time(city, time_limit, is_shared):
    graph = tuned(city, quick_layers=1000, **ticking())
    routes = mosp.find_routes(graph, 1, 2500, via_any=range(1200, 1210), time_limit=time_limit, threads=1)
    assert (routes.stats.fell_back, routes.stats.phases["sums"] == 0, len(routes) > 0) == (
        not is_shared,
        is_shared,
        True,
    )
    assert "legs of 0" not in str(routes)


def test_a_query_that_is_cancelled_at_once_has_routes(hard_query):
    (graph, *ends), cancel = hard_query, threading.Event()
    cancel.set()
    routes = mosp.find_routes(tuned(graph, **ticking()), *ends, via_any=range(1000, 1020), cancel=cancel)
    assert (routes.stats.stopped_by, len(routes) > 0) == ("cancel", True)
    oracles.assert_real(routes, graph.tails, graph.heads, graph.costs)


@pytest.mark.parametrize("rule", ["zone", "ban", "price"])
def test_a_route_may_pass_one_choice_to_stop_at_a_later_one(rule):
    """Only a stop at 2 gets past its rule, and the way there leads through the choice 1."""
    graph = mosp.Graph.from_arcs(
        [0, 1, 2, 1], [1, 2, 3, 3], [[1, 1], [1, 1], [1, 1], [9, 0]], zones=[2] * (rule == "zone")
    )
    if rule != "zone":
        graph = graph.with_turns([(1, 2)]) if rule == "ban" else graph.with_turns([], {(1, 2): {"cost1": 5}})
    routes = mosp.find_routes(tuned(graph, shared_from_choices=1), 0, 3, via_any=[1, 2])
    assert [(route.cost, tuple(route.via)) for route in routes] == [((3, 3), (2,)), ((10, 1), (1,))]
