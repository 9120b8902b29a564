"""Which street a place goes to, and what a route from inside it may do and pays."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import mosp
from mosp import Place
from tests.mosp.places.asking import least_cost, metres
from tests.own_search import labels

ROW = {1: (10, 50), 4: (10.005, 50), 2: (10.01, 50)}


def test_beside_a_barrier(extract):
    graph = extract({**ROW, 4: (10.005, 50, "barrier=bollard"), 3: (10.005, 50.01)}, ["142", "132"])
    assert least_cost(graph, Place(10.0045, 50), Place(10.01, 50)) == metres(2658)
    assert least_cost(graph, Place(10.01, 50), Place(10.0045, 50)) == metres(2658)
    assert least_cost(graph, Place(10.0045, 50), Place(10.01, 50), snap="node") == metres(357)


def test_just_before_a_junction(extract):
    nodes = {1: (10, 49.999), 2: (10, 50), 3: (9.998, 50), 4: (10, 50.001), 5: (9.998, 50.001)}
    ban = ("from:w1 via:n2 to:w2", "type=restriction restriction=no_left_turn")
    graph = extract(nodes, ["12", "23", "2453"], [ban])
    assert least_cost(graph, Place(10, 49.9997), Place(9.998, 50)) == metres(33 + 111 + 143 + 111)
    assert least_cost(graph, Place(10, 49.999), Place(9.9995, 50)) == metres(111 + 111 + 143 + 111 + 107)
    assert least_cost(graph, Place(10, 50), Place(9.998, 50)) == metres(143)  # on the node, no turn is made


def test_the_nearest_street_and_not_the_nearest_node(extract):
    graph = extract({1: (10, 50), 2: (10.01, 50), 3: (10.01, 50.006), 4: (10.005, 50.001)}, ["12", "234"])
    assert least_cost(graph, Place(10.005, 50.0001), Place(10, 50)) == metres(357)
    source, target = (routes := mosp.find_routes(graph, Place(10.005, 50.0001), Place(10, 50))).snaps
    assert (source.point, source.distance) == (pytest.approx((10.005, 50)), pytest.approx(11.12, abs=0.01))
    assert (target.node, target.point.x, target.distance, target.role) == (1, 10, 0, "target")
    assert (routes[0].nodes, routes[0].line.tolist()) == ([2, 1], [list(source.point), [10, 50]])
    assert "The source is 11 m from its street; the target is 0 m from its street." in str(routes)


def test_a_long_road(extract):
    graph = extract({1: (10, 50), 2: (10.05, 50)}, ["12"])
    assert least_cost(graph, Place(10.025, 50), Place(10.05, 50)) == metres(1787)
    with pytest.raises(ValueError, match="is 1,787 m from the nearest node"):
        mosp.find_routes(graph, Place(10.025, 50), 2, snap="node")
    with pytest.raises(ValueError, match=r"is 1,112 m from the nearest street, past the limit of 1,000 m$"):
        mosp.find_routes(graph, Place(10.025, 50.01), 2)
    with pytest.raises(ValueError, match=r"give the longitude \(x\) first"):
        mosp.find_routes(graph, Place(50, 10.025), 2)


@pytest.mark.parametrize(
    "tags",
    [
        "highway=primary tunnel=yes",
        "highway=motorway oneway=no",
        "highway=motorway_link oneway=no",
        "route=ferry motorcar=yes",
    ],
)
def test_what_lies_beneath_is_only_a_last_resort(extract, tags):
    nodes = {**ROW, 3: (10, 50.0003), 5: (10.01, 50.0003)}
    graph, place = extract(nodes, [("142", tags), "1352"]), Place(10.005, 50.00005)
    assert mosp.find_routes(graph, place, 1).snaps[0].distance == metres(28)
    assert mosp.find_routes(graph, place, 1, snap_distance=20).snaps[0].node == 4


def test_a_one_way_street_is_left_and_entered_its_own_way(extract):
    graph = extract(
        {1: (10, 50), 2: (10.01, 50), 3: (10.005, 50.01)}, [("12", "highway=residential oneway=yes"), "132"]
    )
    early, late = Place(10.002, 50), Place(10.007, 50)
    assert least_cost(graph, early, late) == metres(357)
    assert least_cost(graph, late, early) == metres(2336 + 357)
    assert least_cost(graph, late, late) == 0
    (route,) = mosp.find_routes(graph, late, early)
    assert (route.nodes, route.arcs[0]) == ([1, 2, 3, 1, 2], route.arcs[-1])


def test_a_place_on_a_local_road_may_use_it_but_no_route_passes_through(extract):
    local = ("142", "highway=residential access=destination")
    graph = extract({**ROW, 3: (10.005, 50.01), 5: (9.999, 50), 6: (10.011, 50)}, [local, "132", "51", "26"])
    assert least_cost(graph, Place(10.002, 50), Place(10.0105, 50)) == metres(608)
    assert least_cost(graph, Place(9.9995, 50), Place(10.008, 50)) == metres(608)
    assert least_cost(graph, Place(9.9995, 50), Place(10.0105, 50)) == metres(2336 + 71)


def test_a_signal_is_paid_only_by_passing_it(extract):
    graph = extract(
        {**ROW, 4: (10.005, 50, "highway=traffic_signals")}, ["142"], objectives=["traffic_signals"]
    )
    before, beside, past = (Place(x, 50) for x in (10.001, 10.0049, 10.0051))
    assert [least_cost(graph, *pair) for pair in [(before, beside), (beside, past), (past, beside)]] == [
        0,
        1,
        1,
    ]


def test_a_stop_inside_an_arc_is_passed_or_turned_at(extract):
    graph = extract(ROW, [("142", "highway=residential name=Mill")])
    (on,), (back,) = (mosp.find_routes(graph, 1, end, [Place(10.007, 50)]) for end in (2, 1))
    assert (on.nodes, on.cost[0], on.streets) == ([1, 4, 2], metres(715), [("Mill", metres(715))])
    assert (back.nodes, back.cost[0], back.streets) == (
        [1, 4, 2, 4, 1],
        metres(1001),
        [("Mill", metres(1001))],
    )
    assert back.line[:, 0].tolist() == pytest.approx([10, 10.005, 10.007, 10.005, 10])


def lines(tmp_path, *shapes, **columns):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": shape},
            "properties": {name: values[row] for name, values in columns.items()},
        }
        for row, shape in enumerate(shapes)
    ]
    (tmp_path / "lines.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return mosp.read_graph(tmp_path / "lines.geojson", list(columns) or None, directed=False)


def test_a_route_follows_the_bends_of_gis_lines_from_point_to_point(tmp_path):
    bent, straight = [[0, 0], [0, 0.002], [0.004, 0.002], [0.004, 0]], [[0, 0], [0.004, 0]]
    graph = lines(tmp_path, bent, straight, minutes=[80.0, 40.5])
    for source, target in ((0, 0.001), (0.003, 0.002)), ((0.003, 0.002), (0, 0.001)):
        (route,) = mosp.find_routes(graph, Place(*source), Place(*target))
        assert route.cost == (pytest.approx(40),)
        np.testing.assert_allclose(route.line, [source, (0, 0.002), target], atol=1e-10)
    # The two lines join the same nodes, but are different streets.
    assert least_cost(graph, Place(0, 0.001), Place(0.002, 0)) == pytest.approx(10 + 20.25)


def test_a_ring_is_left_the_short_way(tmp_path):
    graph = lines(tmp_path, [[0, 0], [0, 0.001], [0.001, 0.001], [0.001, 0], [0, 0]], minutes=[4.5])
    first, last = Place(0, 0.0005), Place(0.0005, 0)
    assert least_cost(graph, first, last) == least_cost(graph, last, first) == pytest.approx(1.125, abs=0.002)
    np.testing.assert_allclose(
        mosp.find_routes(graph, last, first)[0].line, [(0.0005, 0), (0, 0), (0, 0.0005)], atol=1e-10
    )


def test_a_street_across_the_180th_meridian():
    places = {1: (179.99, 0), 2: (-179.99, 0)}
    graph = mosp.Graph.from_arcs([1], [2], [2000], coordinates=places)
    (route,) = routes = mosp.find_routes(graph, Place(179.995, 0.001), Place(-179.995, 0), snap="street")
    assert (route.cost, routes.snaps[0].distance) == ((1000,), metres(111))
    np.testing.assert_allclose(route.line, [(179.995, 0), (-179.995, 0)])


ROUND = mosp.Graph.from_arcs(
    [1, 2],
    [2, 3],
    [[100.0, 3], [200.0, 1]],
    ["m", "toll"],
    coordinates={1: (500, 0), 2: (600, 0), 3: (800, 0)},
)


def test_parts_of_round_floats_are_not_rounded_and_integers_stay_whole():
    source, target = Place(512.5, 1), Place(770, 1)
    for search in "auto", "textbook", labels:
        assert mosp.find_routes(ROUND, source, target, snap="street", search=search)[0].cost == (257.5, 4)
    assert least_cost(ROUND, source, target, snap="street", bounds={"m": 257.5}) == 257.5
    assert least_cost(ROUND, source, target, snap="street", bounds={"m": 257.4}) is None
    assert ROUND.resolution[0] == 100


def test_which_graphs_snap_to_streets_by_default(extract, tmp_path):
    graph, place = extract(ROW, ["142"]), Place(10.001, 50)
    graph.save(tmp_path / "g.mospgraph")
    copies = (
        mosp.read_graph(tmp_path / "g.mospgraph"),
        pickle.loads(pickle.dumps(graph)),
        mosp.Graph.from_networkx(graph.to_networkx(), graph.objectives),
        graph.with_costs({"ones": np.ones(graph.arc_count)}).with_objectives(["length"]).with_turns([]),
    )
    assert [mosp.find_routes(each, place, 2)[0].cost[0] for each in copies] == [metres(643)] * 4
    plain = mosp.Graph.from_arcs(graph.tails, graph.heads, graph.costs, coordinates=ROW)
    assert mosp.find_routes(plain, place, 2)[0].cost[0] == metres(715)
    with pytest.raises(ValueError, match="snap is 'road'; use street or node"):
        mosp.find_routes(graph, place, 2, snap="road")


def test_a_place_neither_copies_the_graph_nor_preprocesses_it_again(extract, monkeypatch):
    graphs = extract(ROW, ["142"]), ROUND.with_objectives(["m"])
    for graph in graphs:
        graph.prepare()
    monkeypatch.setattr("mosp._search.preprocessing.prepared.contract", None)
    assert len(mosp.find_routes(graphs[0], Place(10.001, 50), Place(10.009, 50))) == 1
    assert len(mosp.find_routes(graphs[1], Place(510, 0), Place(790, 0), snap="street")) == 1


def test_exports_and_figures_show_how_far_each_place_is(extract, tmp_path):
    graph = extract(ROW, [("142", "highway=residential name=Mill")])
    routes = mosp.find_routes(graph, Place(10.001, 50.0002), 2, [Place(10.003, 49.9996)])
    routes.save(tmp_path / "r.mosp")
    for each in routes, mosp.load(tmp_path / "r.mosp"):
        listed = json.loads(each.to_json())["snaps"]
        assert [(snap["role"], round(snap["distance"]), snap["street"]) for snap in listed] == [
            ("source", 22, "Mill"),
            ("via", 44, "Mill"),
        ]
        assert json.loads(each.to_geojson())["mosp"]["snaps"] == each.to_frame().attrs["snaps"] == listed
        assert "The source is 22 m from Mill; the stop 10.003,49.9996 is 44 m from Mill." in each.to_gpx()
        for shown in each, each.alternatives():
            ax = mosp.plot_routes(shown, Figure().add_subplot())
            assert {"start (22 m off)", "stop (44 m off)"} < {text.get_text() for text in ax.texts}
            drawn = np.concatenate([line for lines in ax.collections for line in lines.get_segments()])
            assert drawn[:, 0].min() == pytest.approx(10.001)


def test_options_overlap_only_by_the_part_of_a_long_arc_that_they_take():
    places = {1: (-9000, 0), 2: (1000, 0), 3: (1500, 400), 4: (2000, 0)}
    costs = [[10_000, 0], [1000, 9], [640, 1], [640, 1]]
    graph = mosp.Graph.from_arcs([1, 2, 2, 3], [2, 4, 3, 4], costs, ["length", "toll"], coordinates=places)
    sizes = [len(mosp.find_routes(graph, Place(x, 0), 4, snap="street").alternatives()) for x in (900, -8000)]
    assert sizes == [2, 1]


@pytest.mark.parametrize("arcs", [[], [(1, 2)]])
def test_a_graph_with_no_street_on_the_map(arcs):
    tails, heads = [[arc[end] for arc in arcs] for end in (0, 1)]
    graph = mosp.Graph.from_arcs(
        tails, heads, np.ones((len(arcs), 1)), nodes=[1, 2], coordinates={1: (8, 50)}
    )
    with pytest.raises(ValueError, match="this graph has no streets with coordinates"):
        mosp.find_routes(graph, Place(8, 50), 1, snap="street")
