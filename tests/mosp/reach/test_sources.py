"""A reach from several sources. The scenarios hold its fronts and paths to a search over walks."""

import json
import pickle
import random
import warnings

import geopandas
import numpy as np
import pandas
import pytest
import shapely
from matplotlib.figure import Figure

import mosp
from tests.mosp.forging import GONE, forge
from tests.mosp.graphs import ticking, tuned
from tests.processes import ROOT
from tests.scenarios.walks import unbeaten

STORED = ROOT / "tests/mosp/stored"
SCHOOLS = {"west": "a", "east": "d"}
FRONTS = ["node,km,toll,source", "a,0,0,west", "b,1,5,west", "b,4,1,east", "c,2,0,east", "d,0,0,east"]


@pytest.fixture(scope="module")
def street():
    """From a to d, and far from them e, which has no arcs."""
    costs = np.array([[1, 5], [2, 1], [2, 0]] * 2)
    places = {node: (8 + at / 1000, 50) for at, node in enumerate("abcd")} | {"e": (8, 50.1)}
    return mosp.Graph.from_arcs(
        list("abcbcd"), list("bcdabc"), costs, ["km", "toll"], nodes=list("abcde"), coordinates=places
    )


def test_tables_and_routes_name_the_source(street):
    for reach in (found := mosp.find_reach(street, SCHOOLS)), pickle.loads(pickle.dumps(found)):
        assert reach.to_csv(fronts=True).splitlines() == FRONTS
        assert reach.to_csv().splitlines()[:3:2] == [
            "node,routes,km,toll,km_source,toll_source",
            "b,2,1,1,west,east",
        ]
        assert (reach.source, reach.sources.tolist()) == (None, ["a", "d"])
        assert reach.ends()["name"].tolist() == ["west", "east"]
        assert repr(reach) == "<Reach: 2 sources reach 4 nodes, by 5 Pareto-optimal routes>"
        routes = reach["b"]
        assert [(route.source_name, route.nodes) for route in routes] == [
            ("west", ["a", "b"]),
            ("east", ["d", "c", "b"]),
        ]
        assert (routes.source, routes[1:].source, routes.target) == (None, "d", "b")
        assert routes.to_frame()["source_name"].tolist() == ["west", "east"]
        assert json.loads(routes[1].to_json())["routes"][0]["source_name"] == "east"
        assert "from 2 of 2 sources to b" in str(routes)
        assert "from east to b" in routes[1:].alternatives()._repr_html_()
        assert (reach["e"].no_route, reach["e"].source) == ("cut off", None)


def test_sources_come_in_every_form_that_targets_do(street, tmp_path):
    frame = pandas.DataFrame({"name": list(SCHOOLS), "node": ["a", "d"]})
    frame.to_csv(path := tmp_path / "schools.csv", index=False)
    points = geopandas.GeoDataFrame(frame[["name"]], geometry=shapely.points([8, 8.003], 50), crs=4326)
    for given in frame, path, str(path), points:
        assert mosp.find_reach(street, given).to_csv(fronts=True).splitlines() == FRONTS
    for given in ["a", "d", "a"], {"a", "d"}, np.array(["a", "d"]), frame["node"], iter("ad"):
        assert mosp.find_reach(street, given).to_frame(fronts=True)["source"].tolist() == list("aaddd")
    for given, complaint in (
        ([], "needs a source"),
        (("a", "d"), "unknown source"),
        (["a", "z"], "source 'z'"),
    ):
        with pytest.raises(ValueError, match=complaint):
            mosp.find_reach(street, given, reverse=isinstance(given, list))
    with pytest.raises(ValueError, match="source 'd' is also in avoid"):
        mosp.find_reach(street, SCHOOLS, avoid=["d"])
    graph = mosp.Graph.from_arcs([frozenset("ab")], [str(path)], [[1]], nodes=[frozenset("ab"), str(path)])
    assert [mosp.find_reach(graph, node).source for node in graph.nodes] == list(graph.nodes)


def test_sources_with_one_name_are_told_apart_and_skipped_ones_have_no_routes(street, tmp_path):
    table = pandas.DataFrame({"name": ["lost", "school", "school"], "lon": [9, 8, 8.003], "lat": 50})
    for rows, ids in (table, [2, 3, 0]), (table[:2], [2, 0]):
        with pytest.warns(UserWarning, match=f"Skipped.* 1 of the {len(rows)} sources"):
            reach = mosp.find_reach(street, rows, ["b", "e"], reverse=True, off_map="skip")
        reach.save(tmp_path / "reach")
        for each in reach, mosp.load(tmp_path / "reach"):
            frame = each.to_frame(fronts=True)
            assert frame["source"].fillna("").tolist() == ["school"] * (len(ids) - 1) + [""]
            assert len(rows) == 2 or frame["source_id"].fillna(0).tolist() == ids
            assert (each.sources[0], len(each.snaps)) == (None, len(rows) - 1)
        assert [snap.role for snap in reach["b"].snaps] == ["target"] * (len(rows) - 1)


def test_a_source_does_not_turn_round_as_only_a_route_through_it_may():
    """A ban from p to z makes a dead end of n, and only by turning round there does a route get to e."""
    graph = mosp.Graph.from_arcs(list("psmnnm"), list("smnzme"), [1] * 6, ["km"])
    graph = graph.with_turns([(0, 1, 2, 3), (1, 5)], u_turns=False)
    assert "e" not in mosp.find_reach(graph, ["s", "z"])
    assert [route.nodes for route in mosp.find_reach(graph, ["s", "p"])["e"]] == [list("psmnme")]


def islands(rng):
    """A ring, and small parts beside it that it is cut off from, or joined to in one direction."""
    arcs = [ends for node in range(8) for ends in ((node, (node + 1) % 8), ((node + 1) % 8, node))]
    for first in range(8, 20, 3):
        arcs += [(first, first + 1), (first + 1, first + 2), (first + 2, first + 1)]
        arcs += rng.choice([[], [(rng.randrange(8), first)], [(first + 1, rng.randrange(8))]])
    places = {node: (rng.uniform(1000, 1200), rng.uniform(1000, 1200)) for node in range(20)}
    costs = [[rng.randrange(1, 30), rng.randrange(1, 30)] for _ in arcs]
    return mosp.Graph.from_arcs(*zip(*arcs, strict=True), costs, ["km", "toll"], coordinates=places)


@pytest.mark.parametrize("seed", range(12))
def test_on_islands_a_front_is_the_union_of_the_cells_of_a_matrix(seed, tmp_path):
    rng, is_reversed = random.Random(seed), seed % 2 == 1
    graph, options = islands(rng), {"snap": "node" if seed % 3 == 0 else "street"}

    def place():
        return mosp.Place(rng.uniform(1000, 1200), rng.uniform(1000, 1200))

    sources = dict(enumerate([place(), place(), place(), rng.randrange(20)]))
    targets = dict(enumerate([*range(20), *(place() for _ in range(8))]))
    near, far = ("target", "source") if is_reversed else ("source", "target")
    with warnings.catch_warnings(action="ignore"):
        cells = mosp.find_matrix(
            graph, *(sources, targets)[:: -1 if is_reversed else 1], **options
        ).to_frame()
        listed, whole = (
            mosp.find_reach(graph, sources, given, reverse=is_reversed, **options)
            for given in (targets, None)
        )
    rows = [tuple(row) for row in cells.dropna()[[far, near, "km", "toll"]].to_numpy().tolist()]
    for reach, key, names in (
        (listed, "name", targets),
        (pickle.loads(pickle.dumps(whole)), "node", range(20)),
    ):
        table = reach.to_frame(fronts=True).dropna()[[key, "source", "km", "toll"]].to_numpy().tolist()
        assert set(map(tuple, table)) <= set(rows)
        for name, end in targets.items():
            front, routes = unbeaten([row[2:] for row in rows if row[0] == name]), reach[end]
            assert name not in names or [tuple(row[2:]) for row in table if row[0] == name] == front
            assert [route.cost for route in routes] == front
            assert all((name, route.source_name, *route.cost) in rows for route in routes)
        reach.save(tmp_path / "reach")
        assert mosp.load(tmp_path / "reach").to_csv() == reach.to_csv()


def test_at_a_limit_it_has_every_route_up_to_a_cost(city):
    sources, cut = [1, 1200, 2400], 0
    whole = mosp.find_reach(graph := city.with_objectives(city.objectives[:2]), sources).to_frame(fronts=True)
    for ticks in range(1, 8):
        reach = mosp.find_reach(
            tuned(graph, **ticking(), spanning_grace=np.inf), sources, time_limit=ticks / 1000
        )
        if "at most" in (reach.reason or ""):
            table, cut = reach.to_frame(fronts=True), cut + 1
            name = next(name for name in graph.objectives if f"whose {name}" in reach.reason)
            assert table.equals(whole[whole[name] <= table[name].max()].reset_index(drop=True))
    assert cut


def test_maps_mark_and_name_the_sources(street):
    reach = mosp.find_reach(street, SCHOOLS, reverse=True)
    for plot, result in (mosp.plot_reach, reach), (mosp.plot_routes, reach["b"]):
        assert set(SCHOOLS) <= {text.get_text() for text in plot(result, ax=Figure().add_subplot()).texts}


def test_the_command_takes_a_file_of_sources(street, cli, tmp_path):
    street.save(tmp_path / "g.mospgraph")
    (tmp_path / "s.csv").write_text("kind,node\nwest,a\neast,d\n")
    command = ["reach", "s.csv", "-g", "g.mospgraph", "--name-column", "kind", "--fronts"]
    assert cli(*command, "-f", "csv")[1].splitlines() == FRONTS
    assert cli(*command, "-o", "s.csv")[0] == 1  # it would overwrite its input


def test_stored_files_open_whole_and_wrong_ones_are_refused(street, tmp_path):
    assert mosp.load(STORED / "reach-v4.mosp").to_csv(fronts=True).splitlines() == FRONTS
    assert mosp.load(STORED / "routes-v10.mosp").to_csv() == mosp.find_reach(street, SCHOOLS)["b"].to_csv()
    for name, changes in (
        ("reach-v4", {"origins.npy": GONE}),
        ("reach-v4", {"origins.npy": lambda origins: origins + 1}),
        ("reach-v4", {"sources.npy": GONE}),
        ("routes-v10", {"sources": None}),
        ("routes-v10", {"sources/names": ["west"]}),
    ):
        with pytest.raises(ValueError, match="is damaged"):
            mosp.load(forge(STORED / f"{name}.mosp", tmp_path / "wrong", changes))
