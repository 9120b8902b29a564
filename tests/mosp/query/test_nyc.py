"""The known answers on New York, read from the CSV files beside the data folder."""

import functools

import numpy as np
import pytest

import mosp
from mosp_filters import methods
from tests import oracles
from tests.known import known
from tests.mosp.graphs import AT_ONCE, ticking, tuned

pytestmark = pytest.mark.nyc


FIVE = "distance", "time", "hazmat", "extra4", "extra5"


@functools.cache
def shared(objectives, variant):
    return mosp.load_nyc(objectives, variant)


@pytest.fixture(scope="module", autouse=True)
def _forget_the_graphs():
    yield
    shared.cache_clear()


def load(objectives, variant="random"):
    """Each graph is read and preprocessed once."""
    graph = shared(FIVE[:objectives] if isinstance(objectives, int) else objectives, variant)
    return graph, (graph.tails, graph.heads, graph.costs)


@pytest.mark.parametrize(
    ("variant", "extras"),
    [
        ("random", [37083332, 269314555296]),
        ("plateau", [7421, 7375]),
        ("correlated", [37083332, 27788572511]),
    ],
)
def test_costs(variant, extras):
    graph = mosp.load_nyc(["distance", "time", "hazmat", "hops", "extra4", "extra5"], variant=variant)
    assert (graph.node_count, graph.arc_count) == (264346, 733846)
    assert graph.costs.sum(axis=0).tolist() == [949085490, 2294518348, 866970, 733846, *extras]
    assert graph.coordinates[0].tolist() == [-73.530767, 41.085396]


def test_every_known_front():
    rows = known("nyc-fronts.csv")
    assert len(rows) >= 22
    for row in rows:
        graph, arcs = load(tuple(row["objectives"].split()), row["variant"])
        routes = mosp.find_routes(graph, int(row["source"]), int(row["target"]))
        assert len(routes) == int(row["routes"]), row
        assert routes.costs.sum(axis=0).tolist() == list(map(int, row["column_sums"].split())), row
        oracles.assert_real(routes, *arcs)
        assert_gaps_are_true(graph, routes, arcs)


def assert_gaps_are_true(graph, exact, arcs):
    ends, optimal = (exact.source, exact.target), set(map(tuple, exact.costs.tolist()))
    guided = tuned(graph, **AT_ONCE)
    covers = [mosp.find_routes(guided, *ends, epsilon=epsilon) for epsilon in (0.05, 0.01)]
    assert [(cover.complete, cover.gap <= cover.stats.epsilon) for cover in covers] == [(True, True)] * 2
    covers.append(mosp.find_routes(tuned(guided, **ticking()), *ends, epsilon="auto", time_limit=0.5))
    covers.append(mosp.find_routes(graph, *ends, time_limit=0))
    assert set(map(tuple, covers[-1].costs.tolist())) <= optimal
    for cover in covers:
        oracles.assert_covers(cover.costs, exact.costs, cover.gap)
        oracles.assert_real(cover[:: len(cover) // 100 + 1], *arcs)


def test_long_trips_with_five_objectives():
    graph, arcs = load(5)
    for row in known("nyc-random-pairs.csv")[:6]:
        ends = int(row["source"]), int(row["target"])
        rough, close = (mosp.find_routes(graph, *ends, epsilon=epsilon) for epsilon in (0.1, 0.05))
        assert (close.complete, len(close) < 1000) == (True, True)
        oracles.assert_real(close, *arcs)
        # Each set holds real routes, so each has to cover the other.
        oracles.assert_covers(rough.costs, close.costs, rough.gap)
        oracles.assert_covers(close.costs, rough.costs, close.gap)


def published(*objectives):
    """The published answers hold with only the first of each pair of parallel arcs."""
    _, (tails, heads, costs) = load(objectives)
    firsts = np.sort(np.unique(tails << 32 | heads, return_index=True)[1])
    assert len(firsts) == 730_100
    arcs = tails[firsts], heads[firsts], costs[firsts]
    return mosp.Graph.from_arcs(*arcs, objectives), arcs


def test_published_fronts_and_budgets_with_two_objectives():
    (graph, arcs), fronts, budgets = (
        published("distance", "time"),
        known("nyc-two-objectives.csv"),
        known("nyc-budgets.csv"),
    )
    assert (len(fronts), len(budgets)) == (100, 160)
    for row in fronts:
        assert len(mosp.find_routes(graph, int(row["source"]), int(row["target"]))) == int(row["routes"]), row
    for row in budgets:
        ends, most = (int(row["source"]), int(row["target"])), int(row["most_time"])
        routes = mosp.find_routes(graph, *ends, minimise="distance", bounds={"time": most})
        assert [(route.cost[0], route.cost[1] <= most) for route in routes] == [
            (int(row["least_distance"]), True)
        ], row
        oracles.assert_real(routes, *arcs)


@pytest.mark.parametrize("is_hard", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_published_counts(is_hard):
    graph, _ = published("distance", "time", "hops")
    rows = [row for row in known("nyc-published-counts.csv") if (int(row["labels"]) >= 10**6) == is_hard]
    assert len(rows) >= 20
    for row in rows:
        assert len(mosp.find_routes(graph, int(row["source"]), int(row["target"]))) == int(row["routes"]), row


@pytest.mark.parametrize("method", methods("union"))
def test_the_construction_with_three_objectives(method):
    graph, arcs = load(3)
    routes = mosp.find_routes(graph, 151206, 80906, via_any=[72619, 72262], method=method)
    assert (routes.stats.sum_sizes, len(routes)) == ((1501, 694), 1553)
    assert routes.costs.sum(axis=0).tolist() == [856645343, 1320231892, 561211]
    oracles.assert_real(routes if method == "auto" else routes[::20], *arcs)


def test_the_construction_with_five_objectives():
    graph, arcs = load(5)
    routes = mosp.find_routes(graph, 44994, 37058, via_any=[44464, 46523])
    assert (routes.stats.sum_sizes, len(routes)) == ((959, 217_817), 5031)
    assert routes.stats.leg_sizes[1] == (2835, 19_717)
    oracles.assert_real(routes, *arcs)


def test_optimal_takes_no_route_from_where_the_search_was_pruned():
    graph, _ = load(3)
    exact, near = (mosp.find_routes(graph, 86327, 115074, epsilon=each, optimal=True) for each in (0, 0.1))
    assert near.stats.strategy == "halves"
    assert set(map(tuple, near.costs.tolist())) <= set(map(tuple, exact.costs.tolist()))


@pytest.mark.parametrize(
    ("objectives", "ends", "via", "epsilons"),
    [
        (3, (195401, 143931), [], [0.05]),
        (5, (15430, 13102), [], [0.05]),
        (5, (195401, 145565), [], [0.1, 0.05, 0.01]),
        (5, (44994, 37058), [46523], [0.02]),
    ],
)
def test_a_cover_is_small_and_has_the_best_routes(objectives, ends, via, epsilons):
    graph, arcs = load(objectives)
    exact, sizes = mosp.find_routes(graph, *ends, via), []
    assert exact.costs[0, 0] == 133_272 or objectives == 5
    for epsilon in epsilons:
        near = mosp.find_routes(graph, *ends, via, epsilon=epsilon)
        assert len(near) <= 2.5 * len(exact.thin(epsilon))
        assert near.costs.min(axis=0).tolist() == exact.costs.min(axis=0).tolist()
        assert (near.gap <= epsilon, near.has_best) == (True, True)
        assert near.stats.labels <= 1.2 * exact.stats.labels or via
        oracles.assert_covers(near.costs, exact.costs[::7], near.gap)
        oracles.assert_real(near[::5], *arcs)
        sizes.append(len(near))
    assert sizes == sorted(sizes)
    optimal = mosp.find_routes(graph, *ends, via, epsilon=0.1, optimal=True)
    assert set(map(tuple, optimal.costs.tolist())) <= set(map(tuple, exact.costs.tolist()))
    oracles.assert_covers(optimal.costs, exact.costs[::7], optimal.gap)


def test_epsilon_covers_the_exact_front():
    graph, arcs = load(5)
    near = mosp.find_routes(graph, 15430, 13102, epsilon=0.01)
    oracles.assert_covers(near.costs, mosp.find_routes(graph, 15430, 13102).costs, 0.01)
    oracles.assert_real(near, *arcs)
