from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from scipy import sparse

import mosp
import mosp_datasets
from tests import oracles


def test_the_same_front_whichever_way_the_graph_came_in(cli):
    network = mosp_datasets.sample_city(3, nodes=150)
    tails, heads, costs, names = network.tails, network.heads, network.costs, list(network.objectives)
    expected = [list(cost) for cost in oracles.route_costs(tails, heads, costs, 14, 139)]
    assert len(expected) > 3
    graph = mosp.Graph.from_arcs(tails, heads, costs, names)
    mosp_datasets.write_dimacs(network, ["all.gr"])
    nx.write_graphml(graph.to_networkx(), "city.graphml")
    frame = pd.DataFrame(costs, columns=names).assign(Target=heads, Source=tails)
    frame.to_csv("edges.csv", index=False)
    (frame.astype(dict.fromkeys(names, float))).to_csv("german.csv", sep=";", decimal=",", encoding="utf-16")
    matrices = {name: sparse.csr_array((costs[:, at], (tails, heads))) for at, name in enumerate(names)}
    for name, matrix in matrices.items():
        sparse.save_npz(name, matrix)

    for other in (
        graph,
        mosp.read_dimacs("all.gr"),
        mosp.read_graphml("city.graphml", names),
        mosp.read_edge_list("edges.csv"),
        mosp.read_edge_list("german.csv"),
        mosp.Graph.from_scipy(matrices),
        mosp.Graph.from_networkx(graph.to_networkx(), names),
        mosp.Graph.from_networkx(nx.DiGraph(graph.to_networkx()), names),
    ):
        assert mosp.find_routes(other, 14, 139).costs.tolist() == expected
    for files in (
        "-g all.gr",
        "-g city.graphml -d distance,time,hazmat",
        "-g edges.csv",
        "-g distance.npz -g time.npz -g hazmat.npz",
    ):
        lines = cli("route", 14, 139, "-f", "csv", *files.split()).out.splitlines()
        assert [list(map(int, line.split(","))) for line in lines[1:]] == expected


def write_osm(path):
    """A short slow street and a longer quick road between nodes 9000000001 and 9000000004."""
    places = {1: (-73.99, 40.75), 2: (-73.98, 40.75), 3: (-73.98, 40.755), 4: (-73.97, 40.75)}
    ways = [((1, 2, 4), "residential", 20), ((1, 3, 4), "primary", 80)]
    text = "".join(f'<node id="{9 * 10**9 + n}" lon="{x}" lat="{y}"/>' for n, (x, y) in places.items())
    for number, (nodes, kind, speed) in enumerate(ways, 1):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{9 * 10**9 + node}"/>' for node in nodes)
        text += f'<tag k="highway" v="{kind}"/><tag k="maxspeed" v="{speed}"/></way>'
    Path(path).write_text(f'<osm version="0.6">{text}</osm>')


def test_a_real_osmnx_graph(cli):
    import osmnx

    write_osm("town.osm")
    town = osmnx.add_edge_travel_times(
        osmnx.add_edge_speeds(osmnx.graph_from_xml("town.osm", simplify=False))
    )
    names, ends = ["length", "travel_time"], (9000000001, 9000000004)
    routes = mosp.find_routes(mosp.Graph.from_networkx(town, names), *ends)
    assert [route.nodes for route in routes] == [nx.shortest_path(town, *ends, name) for name in names]
    for route in routes:
        assert route.cost == pytest.approx([nx.path_weight(town, route.nodes, name) for name in names])

    osmnx.save_graphml(town, "town.graphml")
    saved = mosp.read_graphml("town.graphml")
    assert list(mosp.find_routes(saved, *ends)) == list(routes)
    assert mosp.find_routes(saved, *ends)[0].edges == routes[0].edges
    ended = cli("route", "-73.9901,40.7501", "-73.97,40.75", "-g", "town.graphml")
    assert ended.out.startswith("2 Pareto-optimal routes from 9000000001 to 9000000004")
    swapped = cli("route", "40.75,-73.99", "-73.97,40.75", "-g", "town.graphml")
    assert swapped.code == 1
    assert "m from the nearest node" in swapped.err
    assert "give the longitude (x) first" in swapped.err


def test_an_undirected_edge_list_with_places(cli):
    Path("edges.csv").write_text("from,to,road,km\n007,7,High St,1.5\n7,Zoë,Low St,2\n")
    Path("nodes.csv").write_text("id,lat,lon\n007,50,8\n7,50,8.01\nZoë,50.01,8.01\n")
    graph = mosp.read_edge_list("edges.csv", coordinates="nodes.csv", directed=False)
    (route,) = mosp.find_routes(graph, graph.nearest_node(8.01, 50.01), "007")
    assert (route.cost, route.nodes, route.arcs) == ((3.5,), ["Zoë", "7", "007"], [3, 1])
    assert route.coordinates.tolist() == [[8.01, 50.01], [8.01, 50], [8, 50]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("e.csv", "u,v,km\n1,2,3\n2,3,-1\n", "e.csv, line 3: '-1' in column km is not a valid cost"),
        ("e.csv", "u,v,km\n1,,3\n", "e.csv, line 2: '' in column v is empty"),
        ("e.csv", "u,v\n1,2\n", "has no column of costs"),
        ("e.csv", "km,source,b\n1,2,3\n", "needs the columns source and target"),
        ("g.graphml", "<graphml><graph>", "g.graphml: is not valid GraphML"),
        ("m.npz", "text", "m.npz: is not a saved SciPy sparse matrix"),
        ("g.gr", "p sp 1000000000000 1\na 1 2 3\n", "g.gr, line 1"),
    ],
)
def test_bad_graph_files(cli, name, text, message):
    Path(name).write_text(text)
    ended = cli("route", 1, 2, "--graph", name)
    assert ended.code == 1
    assert message in ended.err


def test_ids_as_pandas_and_people_write_them(tmp_path, cli):
    (tmp_path / "g.csv").write_text("u,v,km\n1,2.0,5\n2,3.0,6\n")
    (tmp_path / "xy.csv").write_text("id,x,y\n1.0,0,0\n2.0,1,1\n3.0,2,2\n")
    (route,) = mosp.find_routes(mosp.read_edge_list("g.csv", coordinates="xy.csv"), 1, 3)
    assert (route.cost, route.coordinates[:, 0].tolist()) == ((11,), [0, 1, 2])
    assert cli("route", "1.0", "3.0", "--graph", "g.csv", "-f", "csv").out.split() == ["km", "11"]
    (tmp_path / "g.csv").write_text("u,v,km\nAix,Nice,5\nnice,Digne,6\n")
    with pytest.warns(UserWarning, match="'nice' and 'Nice' are read as two nodes"):
        assert mosp.read_edge_list("g.csv").node_count == 4


def test_graphml_saved_again_as_utf16(tmp_path):
    text = "\r\n".join(nx.generate_graphml(nx.DiGraph([("Zoë", "b", {"length": "1.5"})])))
    (tmp_path / "g.graphml").write_text(f"<?xml version='1.0' encoding='utf-8'?>\n{text}", "utf-16")
    graph = mosp.read_graphml(tmp_path / "g.graphml", ["length"])
    assert mosp.find_routes(graph, "Zoë", "b").costs.tolist() == [[1.5]]


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("id,from_node,to_node,km\n1,3,4,5\n2,1,3,4\n", [], "km\n4\n"),
        ("id,a,b,km\n1,3,4,5\n2,1,3,4\n", [], "km\n4\n"),
        ("id,p,q,km\n1,3,4,5\n2,1,3,4\n", [], "needs the columns source and target"),
        ("1 v 1\nv 3 1\n1 3 9\n", [], "pass --header or --no-header"),
        ("1 v 1\nv 3 1\n1 3 9\n", ["--no-header"], "cost1\n2\n"),
        ("a,b,km\n1,v,1\nv,3,1\n1,3,9\n", [], "km\n2\n"),
        ("u,v,km\n1,3,9\n", ["-o", "g.csv"], "is the graph's own file"),
    ],
)
def test_edge_lists_are_never_misread(cli, text, flags, expected):
    Path("g.csv").write_text(text)
    ended = cli("route", 1, 3, "--graph", "g.csv", "-f", "csv", *flags)
    assert expected in ended.out + ended.err
    assert Path("g.csv").read_text() == text
