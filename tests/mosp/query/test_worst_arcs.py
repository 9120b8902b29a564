"""Objectives in which a route costs what its worst arc does. The scenarios join them with all else."""

import networkx
import numpy as np
import pytest

import mosp
from mosp_filters import methods, pareto_sum
from tests import oracles
from tests.known import known_file
from tests.mosp.graphs import contract_lightly, grid, ticking, tuned

WORST = {"slope": "max"}


@pytest.fixture(scope="module")
def hills(city):
    slopes = np.random.default_rng(0).gamma(0.5, 6, city.arc_count).round(1)
    return city.with_objectives(["distance", "time"]).with_costs({"slope": slopes}, combine=WORST)


@pytest.fixture(scope="module")
def portland():
    graph = mosp.read_graph(known_file("maps/portland.osm.pbf"), ["length"], mode="walking")
    with pytest.warns(UserWarning, match="no data for 3.3%"):
        slopes = mosp.costs.slope(graph, known_file("maps/portland-ned.tif"), downhill=True)
    ends = np.sort([graph.tails, graph.heads], axis=0)
    costs = np.tile(np.column_stack([graph.costs[:, 0], slopes]), (2, 1))
    return mosp.Graph.from_arcs(ends.ravel(), ends[::-1].ravel(), costs, ["length", "slope"], combine=WORST)


def assert_real(graph, routes):
    is_worst = np.array([rule == "max" for rule in graph.combine.values()])
    costs, tails, heads = graph.costs, graph.tails, graph.heads
    for route in routes:
        arcs = route.arcs
        assert (tails[arcs].tolist(), heads[arcs].tolist()) == (route.nodes[:-1], route.nodes[1:])
        expected = np.where(is_worst, costs[arcs].max(axis=0), costs[arcs].sum(axis=0))
        np.testing.assert_allclose(route.cost, expected)


def front_by_closing(graph, source, target):
    """Close the steepest arcs, level by level, in a graph that has only sums."""
    sums, slopes, found = graph.with_objectives(graph.objectives[:-1]), graph.costs[:, -1], []
    level = np.inf
    while routes := mosp.find_routes(sums, source, target, avoid_arcs=slopes >= level):
        found += [(*route.cost, slopes[route.arcs].max()) for route in routes]
        level = max(cost[-1] for cost in found[-len(routes) :])
    return list(map(list, oracles.pareto_set(found)))


def assert_least_is_the_spanning_trees(graph, trips):
    """The path in a minimum spanning tree has the least worst edge of any."""
    edges = networkx.MultiGraph()
    edges.add_weighted_edges_from(zip(graph.tails, graph.heads, graph.costs[:, -1], strict=True))
    tree, least = networkx.Graph(networkx.minimum_spanning_tree(edges)), []
    for source, target in (trip for trip in trips if networkx.has_path(tree, *trip)):
        steps = networkx.utils.pairwise(networkx.shortest_path(tree, source, target))
        least.append(max(tree.edges[step]["weight"] for step in steps))
        best, front = (mosp.find_routes(graph, source, target, minimise=each) for each in ("slope", None))
        assert best[0].cost[-1] == least[-1]
        assert best[0].cost == min(route.cost for route in front if route.cost[-1] == least[-1])
        assert_real(graph, best)
    assert len(set(least)) > 2


def test_the_least_worst_arc_is_that_of_a_minimum_spanning_tree():
    rng = np.random.default_rng(1)
    ends = np.array([rng.permutation(np.tile(np.arange(300), 3)) for _ in range(2)])
    costs = np.tile(rng.integers(1, 1000, (900, 2)), (2, 1))
    graph = mosp.Graph.from_arcs(ends.ravel(), ends[::-1].ravel(), costs, ["km", "slope"], combine=WORST)
    assert_least_is_the_spanning_trees(graph, rng.permutation(300)[:40].reshape(-1, 2).tolist())


@pytest.mark.nyc
def test_the_gentlest_ways_across_portland(portland):
    trips = np.random.default_rng(0).choice(portland.nodes, (12, 2)).tolist()
    assert_least_is_the_spanning_trees(portland, trips)
    routes = max((mosp.find_routes(portland, *trip) for trip in trips), key=len)
    assert len(routes) > 5
    assert routes.costs.tolist() == front_by_closing(portland, routes.source, routes.target)


def test_a_front_is_that_of_closing_arcs_level_by_level(hills):
    routes = mosp.find_routes(hills, 1, 1275)
    assert len(set(routes.costs[:, -1])) > 5
    assert routes.costs.tolist() == front_by_closing(hills, 1, 1275)
    assert_real(hills, routes)
    assert mosp.find_reach(hills, 1)[1275].costs.tolist() == routes.costs.tolist()

    for most in np.percentile(routes.costs[:, 1], [0, 30, 100]).astype(int).tolist():
        allowed = routes.costs[routes.costs[:, 1] <= most]
        best = mosp.find_routes(hills, 1, 1275, minimise="slope", bounds={"time": most})
        assert best.costs.tolist() == [allowed[allowed[:, -1].argmin()].tolist()]


@pytest.mark.parametrize("options", [{}, {"optimal": True}, {"search": "plain"}])
def test_a_hard_cover_has_its_gap_and_the_best_routes(hills, options):
    exact, hard = mosp.find_routes(hills, 1, 2500), tuned(hills, hard_from_labels=0, head_start=np.inf)
    cover = mosp.find_routes(hard, 1, 2500, epsilon=0.1, **options)
    assert (cover.complete, cover.gap <= 0.1, len(cover) < len(exact) / 2) == (True, True, True)
    assert cover.costs.min(axis=0).tolist() == exact.costs.min(axis=0).tolist()
    oracles.assert_covers(cover.costs, exact.costs, cover.gap)
    assert_real(hills, cover)
    if "optimal" in options:
        assert {route.cost for route in cover} <= {route.cost for route in exact}


def test_a_search_that_is_cut_short_has_the_gentlest_route_too(hills):
    exact, slow = mosp.find_routes(hills, 1, 2500), tuned(hills, **ticking(), spanning_grace=np.inf)
    parts = (mosp.find_routes(slow, 1, 2500, time_limit=ticks / 1000) for ticks in range(30, 0, -2))
    part = next(each for each in parts if not each.complete)
    assert (part.complete, len(part) < len(exact), part.has_best) == (False, True, True)
    assert part.costs.min(axis=0).tolist() == exact.costs.min(axis=0).tolist()
    assert {route.cost for route in part} <= {route.cost for route in exact}


def test_through_a_stop_the_gentler_leg_may_be_as_steep_as_the_other():
    costs = [[9, 1], [2, 5], [3, 6], [1, 8]]
    graph = mosp.Graph.from_arcs([1, 1, 2, 2], [2, 2, 3, 3], costs, ["km", "slope"], combine=WORST)
    for method in {*methods("sum"), *methods("union")}:
        assert mosp.find_routes(graph, 1, 3, [2], method=method).costs.tolist() == [[3, 8], [5, 6]]
    assert mosp.find_routes(graph, 1, 3, [2], minimise="slope")[0].cost == (5, 6)
    assert mosp.find_routes(graph, 2, 2)[0].cost == (0, 0)
    legs = mosp.find_routes(graph, 1, 2), mosp.find_routes(graph, 2, 3)
    with pytest.raises(ValueError, match="slope is a route's worst arc, which is no sum"):
        pareto_sum(*legs)
    assert pareto_sum(*legs, columns=["km"]).points.tolist() == [[3]]
    none = mosp.find_routes(graph, 1, 3, [2], bounds={"slope": 5})
    assert none.notes == ("No route meets the bounds: the least possible slope is 6.",)


@pytest.mark.parametrize("order", [1, -1])
def test_a_lead_in_the_worst_arc_that_is_lost_later_settles_no_tie(order):
    costs = [*[[1, 9, 1], [5, 2, 1]][::order], [8, 1, 1]]
    graph = mosp.Graph.from_arcs([1, 1, 2], [2, 2, 3], costs, ["slope", "km", "time"], combine=WORST)
    contract_lightly(graph, 0)
    assert mosp.find_routes(graph, 1, 3, minimise="time")[0].cost == (8, 3, 2)
    matrix = mosp.find_matrix(tuned(graph, swept_from_targets=(0, 0)), [1], [3], minimise="time")
    assert matrix.to_frame()["km"].tolist() == [3]


def test_the_rule_stays_with_its_objective(hills):
    assert hills.combine == {"distance": "sum", "time": "sum", "slope": "max"}
    assert hills.with_objectives(["slope", "time"]).combine == {"slope": "max", "time": "sum"}
    assert hills.with_costs({"slope": hills.costs[:, 0]}).combine == hills.combine
    assert set(hills.with_costs({}, combine={"slope": "sum"}).combine.values()) == {"sum"}
    told = []
    mosp.find_routes(hills, 1, 2, search=lambda problem: told.append(problem.combine) or [])
    assert told == [("sum", "sum", "max")]


def test_a_folder_of_sums_is_not_resumed_for_worst_arcs(hills, tmp_path):
    mosp.run_batch(hills.with_costs({}, combine={"slope": "sum"}), [(1, 2)], tmp_path / "out")
    with pytest.raises(ValueError, match="differs in its graph"):
        mosp.run_batch(hills, [(1, 2)], tmp_path / "out")


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"combine": {"slope": "min"}}, """unknown rule 'min' for 'slope'; use "sum" or "max\""""),
        ({"combine": {"slope": max}}, "unknown rule <built-in function max>"),
        ({"combine": {"steep": "max"}}, "unknown objective 'steep'; choose from km, slope"),
        ({"combine": "max"}, "combine is 'max'; it needs a dict"),
        ({"signed": "slope"}, "signed is 'slope'; it needs a list"),
        ({"signed": ["steep"]}, "unknown objective 'steep'"),
        ({"combine": WORST, "signed": ["slope"]}, "the slope is signed, so it has to be a sum"),
    ],
)
def test_a_bad_rule_is_refused(rules, message):
    arcs = [1], [2], [[1, 2]], ["km", "slope"]
    with pytest.raises(ValueError, match=message):
        mosp.Graph.from_arcs(*arcs, **rules)
    with pytest.raises(ValueError, match=message):
        mosp.Graph.from_arcs(*arcs).with_costs({"slope": [3]}, **rules)


def test_a_worst_arc_is_not_weighed_with_sums(hills):
    with pytest.raises(ValueError, match=r"weighs slope with other objectives.*alone, or put it in `bounds`"):
        mosp.find_routes(hills, 1, 2, minimise={"slope": 1, "time": 1})
    alone = mosp.find_routes(hills, 1, 99, minimise={"slope": 3, "time": 0})
    assert list(alone) == list(mosp.find_routes(hills, 1, 99, minimise="slope"))


def test_as_many_objectives_as_the_limit_allows():
    tails, heads = grid(rng := np.random.default_rng(0), 3)
    costs, names = rng.integers(1, 4, (len(tails), 31)), [f"cost{each + 1}" for each in range(31)]
    with pytest.raises(ValueError, match="31 objectives; if one is a worst arc, the limit is 30"):
        mosp.Graph.from_arcs(tails, heads, costs, combine={"cost1": "max"})
    graph = mosp.Graph.from_arcs(tails, heads, costs[:, :30], combine=dict.fromkeys(names[1:30:2], "max"))
    front = mosp.find_routes(graph, 0, 8).costs
    assert_real(graph, mosp.find_routes(graph, 0, 8))
    table = mosp.find_matrix(tuned(graph, swept_from_targets=(0, 0)), [0], [8], minimise="cost30").to_frame()
    assert table[names[:30]].to_numpy().tolist() == [front[front[:, -1].argmin()].tolist()]
