"""A place moves only if it is cut off from the other end, never for a closure, and alike in every query."""

import random
import warnings

import pytest
import shapely

import mosp
from mosp import Place
from mosp._graph.graph import graph_arrays, graph_of
from mosp._layers.areas import with_areas_closed
from tests.mosp.graphs import tuned
from tests.mosp.places.asking import least_cost, metres

SNAPS = pytest.mark.parametrize("snap", ["street", "node"])
ROW = {node: (10, 50 + 0.00198 * node) for node in range(1, 5)}
ISLAND = {1: (10, 50), 2: (10.004, 50), 3: (10.008, 50), 4: (10, 50.00198), 5: (10.004, 50.00198)}


@SNAPS
def test_a_closure_never_moves_a_place(extract, snap):
    graph, ends = extract(ROW, ["1234"], mode="walking"), (Place(*ROW[1]), Place(*ROW[4]))
    last = list(zip(graph.tails, graph.heads, strict=True)).index((3, 4))
    area = shapely.Point(10, 50.007).buffer(0.0001)
    assert least_cost(graph, *ends, snap=snap) == metres(660)
    for closure in {"avoid_arcs": [last]}, {"avoid": [3]}, {"avoid_areas": area}:
        assert least_cost(graph, *ends, snap=snap, **closure) is None
        assert mosp.find_routes(graph, *ends, [2], snap=snap, **closure).no_route == "closed"
    assert least_cost(graph_of(with_areas_closed(graph_arrays(graph), area)), *ends, snap=snap) is None


def test_a_closed_node_leaves_the_other_way_open_and_a_closed_arc_is_closed_all_along(extract):
    graph, inside = extract(ROW, ["1234"]), Place(10, 50.005)
    both = [arc for arc, ends in enumerate(zip(graph.tails, graph.heads, strict=True)) if set(ends) == {2, 3}]
    assert least_cost(graph, inside, Place(*ROW[1]), avoid=[3]) == metres(336)
    assert least_cost(graph, inside, Place(10, 50.0055), avoid=[2, 3]) == metres(56)
    assert least_cost(graph, inside, Place(10, 50.0055), avoid_arcs=both) is None
    assert least_cost(graph, inside, inside, avoid_arcs=both) == 0


@SNAPS
def test_two_places_on_one_island_are_joined_on_it(extract, snap):
    graph, places = extract(ISLAND, ["123", "45"]), [Place(*ISLAND[node]) for node in (4, 5, 3)]
    assert least_cost(graph, *places[:2], snap=snap) == metres(286)
    with pytest.warns(UserWarning, match=r"2 of the 3 \w+ lay on a street that is cut off.* by up to 220 m"):
        matrix = mosp.find_matrix(graph, places, snap=snap)
    assert matrix.to_frame()["length"].tolist() == metres([0, 286, 572, 286, 0, 286, 572, 286, 0])
    assert matrix.ends()["moved"].tolist() == [True, True, False] * 2
    assert mosp.find_matrix(graph, places[:2], snap=snap).notes == ()


def test_a_place_that_is_cut_off_moves_to_the_nearest_street_that_is_not(extract):
    graph, place = extract(ISLAND, ["123", "45"]), Place(10.001, 50.002)
    with pytest.warns(
        UserWarning, match="10.001,50.002 cannot reach node 3. The place moved to a street 222 m"
    ):
        (snap,) = mosp.find_routes(graph, place, 3).snaps
    assert (snap.moved, snap.point, snap.distance) == (True, pytest.approx((10.001, 50)), metres(222))
    near = mosp.find_routes(graph, place, 3, snap_distance=100)
    assert (near.no_route, near.snaps[0].moved) == ("cut off", False)
    assert "The nearest that can is a street 222 m away." in near.notes[0]


def test_a_reach_from_an_island_has_that_and_the_main_part(extract, tmp_path):
    with pytest.warns(UserWarning, match="The source lay on a street that is cut off"):
        reach = mosp.find_reach(extract(ISLAND, ["123", "45"]), Place(10.001, 50.002))
    reach.save(tmp_path / "r.mosp")
    for each in reach, mosp.load(tmp_path / "r.mosp"):
        assert each.to_frame()["length"].tolist() == metres([71, 214, 500, 71, 214])
    assert [reach[node].snaps[0].moved for node in reach] == [True, True, True, False, False]
    assert reach[5][0].line[0].tolist() == pytest.approx([10.001, 50.00198])


def test_a_place_may_move_to_a_node_that_is_avoided_and_then_has_no_route(extract):
    graph = extract(ISLAND, ["123", "45"], mode="walking")
    assert least_cost(graph, Place(*ISLAND[5]), Place(*ISLAND[3]), avoid=[2]) is None


def test_a_place_does_not_move_to_the_very_node_of_the_other(extract):
    graph = extract(ISLAND, ["123", "45"])
    assert least_cost(graph, Place(*ISLAND[4]), Place(*ISLAND[1]), snap="node") == metres(286)


def archipelago(rng):
    """Scattered nodes, with so many one-way streets and bans that a good part is cut off in one direction."""
    places = {node: (rng.uniform(1000, 1600), rng.uniform(1000, 1600)) for node in range(30)}
    arcs = []
    for node, place in places.items():
        for other in sorted(places, key=lambda other: abs(complex(*places[other]) - complex(*place)))[1:4]:
            arcs += rng.choice([[], [(node, other)], [(other, node)], [(node, other), (other, node)]])
    costs = [[rng.randint(10, 99), rng.randint(10, 99)] for _ in arcs]
    graph = mosp.Graph.from_arcs(*zip(*arcs, strict=True), costs, nodes=places, coordinates=places)
    turns = [
        (one, two) for one, (_, head) in enumerate(arcs) for two, (tail, _) in enumerate(arcs) if head == tail
    ]
    return graph.with_turns(rng.sample(turns, 15), u_turns=False) if rng.random() < 0.5 else graph


def fronts_in(frame, *keys):
    rows, fronts = frame.dropna(subset="cost1"), {}
    for *key, first, second in zip(*(rows[name] for name in (*keys, "cost1", "cost2")), strict=True):
        fronts.setdefault(tuple(key), []).append([first, second])
    return fronts


@SNAPS
def test_cells_and_reaches_equal_single_queries_among_islands(snap, tmp_path):
    moved = joined_on_islands = 0
    for seed in range(10):
        rng = random.Random(seed)
        graph = tuned(archipelago(rng), swept_from_targets=(0, 0) if seed % 3 else (99, 99))
        places = {name: Place(rng.uniform(1000, 1600), rng.uniform(1000, 1600)) for name in range(9)}
        options = {"snap": snap, "snap_distance": rng.choice([250, 1000])}
        closure = {"avoid_arcs": rng.sample(range(graph.arc_count), 3)} if seed % 2 else {}
        with warnings.catch_warnings(action="ignore"):
            singles = {}
            for source, start in places.items():
                for target, end in places.items():
                    routes = mosp.find_routes(graph, start, end, **options, **closure)
                    if closure:
                        assert routes.snaps == mosp.find_routes(graph, start, end, **options).snaps
                    singles[source, target] = routes
            fronts = {pair: routes.costs.tolist() for pair, routes in singles.items() if len(routes)}
            matrix = mosp.find_matrix(graph, places, **options, **closure)
            matrix.save(tmp_path / "m.mosp")
            assert fronts_in(matrix.to_frame(), "source", "target") == fronts
            assert mosp.load(tmp_path / "m.mosp").to_csv() == matrix.to_csv()
            for name, place in places.items():
                order = -1 if name % 2 else 1
                reach = mosp.find_reach(graph, place, places, reverse=order < 0, **options, **closure)
                reach.save(tmp_path / "r.mosp")
                found = fronts_in(mosp.load(tmp_path / "r.mosp").to_frame(fronts=True), "name")
                for other, end in places.items():
                    single = singles[(name, other)[::order]]
                    assert found.get((other,), []) == reach[end].costs.tolist() == single.costs.tolist()
                    assert reach[end].snaps == single.snaps or not single
        movers = {snap.place for routes in singles.values() for snap in routes.snaps[:1] if snap.moved}
        moved += len(movers)
        joined_on_islands += sum(
            len(routes) > 0 and routes.snaps[0].place in movers and not routes.snaps[0].moved
            for (source, target), routes in singles.items()
            if source != target
        )
    assert min(moved, joined_on_islands) > 15


def test_targets_that_move_to_one_node_keep_their_own_answers(tmp_path):
    """From 4, which nothing leads to, the place at 4 costs nothing. That at 5 moves there, and is dearer."""
    places = {node: (1000 + 10 * node, 0) for node in range(1, 7)}
    graph = mosp.Graph.from_arcs([1, 2, 2, 3, 4, 5, 6], [2, 1, 3, 2, 3, 6, 5], [1] * 7, coordinates=places)
    ends = [Place(*places[node]) for node in (4, 5)]
    with warnings.catch_warnings(action="ignore"):
        reach = mosp.find_reach(graph, ends[0], ends, reverse=True)
        singles = [mosp.find_routes(graph, end, ends[0])[0].cost[0] for end in ends]
    reach.save(tmp_path / "r.mosp")
    assert reach.to_frame()["cost1"].tolist() == singles == [0, 1]
    assert mosp.load(tmp_path / "r.mosp").to_csv() == reach.to_csv()
