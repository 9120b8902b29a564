"""`with_arcs`. The scenarios hold the routes on such graphs to a search over walks."""

import dataclasses
import pickle

import networkx
import numpy as np
import pandas
import pytest

import mosp
from mosp._graph.arrays import Column
from mosp._graph.graph import graph_arrays, graph_of
from mosp._graph.turns import END, LOCAL, START, Turns
from tests.processes import ROOT

PLACES = {"a": (1000, 1000), "b": (1000, 1400), "c": (1300, 1400), "d": (1300, 1000), "x": (1340, 1000)}


def changed(graph, **fields):
    return graph_of(dataclasses.replace(graph_arrays(graph), **fields))


@pytest.fixture(scope="module")
def bay():
    """A street round three sides of a bay, from a to d, and an island."""
    graph = mosp.Graph.from_arcs(
        list("abcbcdx"),
        list("bcdabcy"),
        pandas.DataFrame({"time": [40.5, 30, 40, 40.5, 30, 40, 1], "toll": [0, 1, 0, 0, 1, 0, 0]}),
        coordinates=PLACES | {"y": (1400, 1000)},
        lines=[[(1000, 1000), (990, 1200), (1000, 1400)], *[None] * 6],
        units={"time": "s"},
        attributes={"name": [*"PQRPQR", None], "way": range(7), "big": [2**60 + 1] * 7},
        crs=32632,
    )
    return changed(graph.with_turns(costs={(0, 1): {"time": 2.5}}), snap="street")


def fronts(graph, source="a", target="d"):
    return [(route.cost, route.arcs) for route in mosp.find_routes(graph, source, target)]


def test_all_else_stays_also_in_copies(bay, tmp_path):
    graph = bay.with_arcs("a", "d", {"time": 20.25, "toll": 3}, two_way=True, attributes={"name": "Bridge"})
    graph.save(tmp_path / "g.mospgraph")
    through_networkx = mosp.Graph.from_networkx(graph.to_networkx(), graph.objectives)
    home = mosp.Place(1100, 1010)  # beside the bridge
    for each in (
        mosp.read_graph(tmp_path / "g.mospgraph"),
        pickle.loads(pickle.dumps(graph)),
        through_networkx,
    ):
        assert fronts(each) == [((20.25, 3), [7]), ((113.0, 1), [0, 1, 2])]
        assert (fronts(each, "d", "a")[0], each.units) == (((20.25, 3), [8]), {"time": "s"})
        assert mosp.find_routes(each, "a", "d")[0].streets == [("Bridge", 300)]
        assert mosp.find_routes(each, home, "c").snaps == mosp.find_routes(bay, home, "c").snaps
    old, new = bay.to_geodataframe(), graph.to_geodataframe()
    assert new[old.columns][:7].fillna("").to_numpy().tolist() == old.fillna("").to_numpy().tolist()
    assert (new.crs, new["mosp_added"].tolist()) == (old.crs, [False] * 7 + [True] * 2)
    assert new[7:][["way", "big"]].isna().all(axis=None)


def test_a_place_does_not_get_on_to_a_new_arc_along_its_street(bay):
    home = mosp.Place(1150, 1400)
    assert fronts(bay.with_arcs("b", "c", [0, 0]), home, "c") == fronts(bay, home, "c")


def test_links_come_in_many_forms(bay):
    frame = pandas.DataFrame({"toll": [3, 3], "time": [20, 9], "note": "x"}, index=[5, 2])
    for costs in [[20, 3], [9, 3]], np.array([[20.0, 3], [9, 3]]), frame, {"time": frame["time"], "toll": 3}:
        graph = bay.with_arcs(
            ["a", mosp.Place(1290, 1390)], np.array(["d", "x"]), costs, two_way=[True, False]
        )
        assert graph.to_frame().iloc[7:, :4].to_numpy().tolist() == [
            ["a", "d", 20, 3],
            ["d", "a", 20, 3],
            ["c", "x", 9, 3],
        ]
        assert graph.resolution == bay.resolution
    assert bay.with_arcs("a", "d", frame.loc[2]).costs[-1].tolist() == [9, 3]
    assert bay.with_arcs([], [], []).arc_count == 7
    grid = networkx.MultiGraph([((0, 0), (0, 1), {"km": 2})])
    graph = mosp.Graph.from_networkx(grid, ["km"]).with_arcs((0, 1), (0, 0), 1)
    assert mosp.find_routes(graph, (0, 1), (0, 0))[0].edges == [((0, 1), (0, 0), 1)]


@pytest.mark.parametrize(
    ("link", "complaint"),
    [
        (("a", "z", [1, 1]), "unknown head 'z'"),
        ((["a", "b"], "d", [1, 1]), "2 tails but 1 heads"),
        (("a", "d", {"time": 1}), "costs has no 'toll'"),
        (("a", "d", {"time": 1, "toll": 1, "km": 1}), "unknown objective 'km'"),
        (("a", "d", [1, 1, 1]), "needs time, toll"),
        (("a", "d", {"time": [1, 2], "toll": 1}), "the time has 2 values"),
        (("a", "d", [1, -1]), "'a' -> 'd' has the toll -1"),
        (("a", "d", {"time": "1", "toll": 1}), "not a number"),
        (("a", "d", [1, 2**60]), "adds up to over"),
        (("a", "d", [1e-20, 1]), "in steps of"),
        (("a", mosp.Place(9000, 1000), [1, 1]), "past the limit"),
        (("a", mosp.Place(1001, 1000), [1, 1]), "both ends .* go to node 'a'"),
    ],
)
def test_a_wrong_link_is_refused(bay, link, complaint):
    with pytest.raises(ValueError, match=complaint):
        bay.with_arcs(*link)


def test_finer_decimals_change_no_old_cost(bay):
    rng, home = np.random.default_rng(0), mosp.Place(1077.7, 1400)
    for costs in rng.integers(1, 10**6, 50), rng.random(50), rng.random(50).round(2) * 1e6, np.zeros(50):
        graph = mosp.Graph.from_arcs(range(50), range(1, 51), costs)
        for cost in 1 / 3, 1e-5, 7:
            finer = graph.with_arcs(50, 0, cost)
            assert finer.costs[:, 0].tolist() == [*graph.costs[:, 0], pytest.approx(cost, rel=1e-6)]
            assert fronts(finer, 0, 50) == fronts(graph, 0, 50)
    assert fronts(bay.with_arcs("x", "y", [10 / 3, 0]), home) == fronts(bay, home)


def test_a_place_goes_to_a_node_that_routes_can_use(bay):
    def head(graph, x, y=1000):
        return graph.with_arcs("a", mosp.Place(x, y), [1, 1]).heads[-1]

    assert head(bay, 1325) == "d"
    with pytest.warns(UserWarning, match="joins node 'x', which was cut off"):
        assert head(bay, 1335) == "x"
    for mark in "tunnel", "mosp_closed":
        marked = changed(bay, attributes={mark: Column.of([False, False, True] * 2 + [True])})
        assert head(marked, 1300, 1100) == "c"
    assert head(changed(bay, zones=np.array([bay.nodes.index("c")], np.int32)), 1200, 1400) == "b"


def test_closures_and_local_roads_stay():
    """From 2 to 3 the new link joins two local roads."""
    graph = mosp.Graph.from_arcs([0, 1, 3, 4, 0], [1, 2, 4, 5, 5], [1] * 5)
    access = np.array([0, 1, 1, 0, 0], np.int8) * np.int8(START | END | LOCAL)
    closed = {"mosp_closed": Column.of([False] * 4 + [True])}
    graph = changed(graph, turns=Turns.banning([], 1)._replace(access=access), attributes=closed)
    graph = graph.with_arcs(2, 3, 1)
    assert [len(mosp.find_routes(graph, *ends)) for ends in ((0, 4), (1, 5), (0, 5))] == [1, 1, 0]


def test_a_raster_with_a_signed_objective_takes_a_link():
    graph = mosp.read_graph(ROOT / "tests/mosp/stored/graph-v5.mospgraph")
    cell = mosp.Place(*graph.coordinates[graph.nodes.index(2)])
    linked = graph.with_arcs(0, cell, [1, 1, -3])
    assert (fronts(linked, 0, cell), linked.combine) == ([((1, 1, -3), [graph.arc_count])], graph.combine)
    with pytest.raises(ValueError, match="energy has a negative cycle"):
        graph.with_arcs(0, cell, [1, 1, -3], two_way=True)


def test_the_commands_add_arcs(bay, cli, tmp_path):
    bay.save(tmp_path / "g.mospgraph")
    command = ["route", "d", "a", "-g", "g.mospgraph", "--add-arcs", "new.csv", "-f", "csv"]
    for text, first in (
        ("from,to,toll,time\na,d,3,20\n", "110.5,1"),
        ("from,to,toll,time,oneway\na,d,3,20,-1\n", "20.0,3"),
        ("name;from_x;from_y;to_x;to_y;time;toll;two_way\nB;1000,5;990;1300;990;20,5;3;yes\n", "20.5,3"),
    ):
        (tmp_path / "new.csv").write_text(text)
        assert cli(*command)[1].splitlines()[1] == first
    for text, complaint in (
        ("from,to,time\na,d,3\n", "no column 'toll'"),
        ("from,to,time,toll\na,z,3,3\n", "line 2: 'z' in column to is not a node"),
        ("time,toll\n3,3\n", "needs the columns from and to"),
    ):
        (tmp_path / "new.csv").write_text(text)
        assert complaint in cli(*command)[2]
