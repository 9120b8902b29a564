"""Columns and values that look like one thing and are another."""

import json
import zipfile
from pathlib import Path

import networkx as nx
import pytest
import shapely

import mosp
from tests.mosp.graphs import arcs_of
from tests.mosp.readers.test_lines import A, B, C, collection
from tests.mosp.readers.test_osm import extract, pairs


@pytest.mark.parametrize(
    "text",
    [
        "u,v,length,from,to / 2,1,10,1,2",
        "from_node_id,to_node_id,source,destination,length / 1,2,survey,Town,10",
        "u,v,source,length / 1,2,survey,10",
        "u,v,from,to,length / 1,2,,,10",
        "idx,from_stop_id,to_stop_id,km / 7,1,2,10",
    ],
)
def test_ends_beside_other_names_for_ends(read, text):
    assert arcs_of(read(text)) == [(1, 2, 10)]


@pytest.mark.parametrize(
    "text",
    [
        "source,target,start,end,km / 1,2,8,9,5 / ,3,10,11,6 / 3,4,12,13,7",
        'from,to,km,WKT / a,b,5,"LINESTRING (0 0, 1 1)" / ,c,6,"LINESTRING (1 1, 2 2)" / '
        'c,d,7,"LINESTRING (2 2, 3 3)"',
    ],
)
def test_one_blank_end_is_a_fault_and_moves_no_column(read, text):
    with pytest.raises(ValueError, match=r"line 3: '' in column \w+ is empty; it needs a node"):
        read(text, ["km"])


def test_lines_joined_at_their_ends_ignore_a_layer_of_nodes(tmp_path):
    import geopandas

    tags, path = {"source": ["survey", None], "destination": ["Town", None]}, tmp_path / "g.gpkg"
    lines = shapely.linestrings([[A, B], [B, C]])
    geopandas.GeoDataFrame(tags, geometry=lines, crs=4326).to_file(path, layer="edges")
    geopandas.GeoSeries(shapely.points([C, A, B]), crs=4326).to_file(path, layer="nodes")
    assert mosp.read_graph(path).coordinates.tolist() == [A, B, C]


def test_ends_among_graphml_attributes_are_no_costs(tmp_path):
    nx.write_graphml(nx.DiGraph([(1, 2, {"from": 1, "to": 2, "km": 5})]), tmp_path / "g.graphml")
    assert arcs_of(mosp.read_graph(tmp_path / "g.graphml")) == [(1, 2, 5)]


@pytest.mark.parametrize("second", [{}, {"source": "survey", "destination": "Town"}])
def test_osm_tags_are_no_ends(read, second):
    first = {"source": "survey", "destination": "Town"}
    graph = read(collection((first, "LineString", [A, B]), (second, "LineString", [B, C])), name="g.geojson")
    assert pairs(graph) == ["01", "12"]


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("b,a,w / 1,2,5", [(1, 2, 5)]),
        ("station_id,next_station,km,min / 1,2,5,6 / 2,3,7,8", [(1, 2, 5, 6), (2, 3, 7, 8)]),
        ("name,other,km,min / Aix,Nice,5,6", [("Aix", "Nice", 5, 6)]),
    ],
)
def test_first_two_columns_that_are_ends_after_all(read, text, arcs):
    with pytest.warns(UserWarning, match="took the first two columns"):
        assert arcs_of(read(text)) == arcs


def test_nodes_and_costs_with_the_names_of_other_things(read):
    assert arcs_of(read("a,dest,1,2 / begin,a,3,4")) == [("a", "dest", 1, 2), ("begin", "a", 3, 4)]
    assert read('source,target,time,grade,geometry / 1,2,5,6,"LINESTRING (0 0, 1 1)"').objectives == (
        "time",
        "grade",
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "text", ["home_id,work,via\n1,2,3", "p,q,x1,y1,x2,y2\n1,2,5,6,7,8", "b,a\n1,2", "orig,dest\n1,2"]
)
def test_the_ends_of_queries(tmp_path, text):
    (tmp_path / "q.csv").write_text(text)
    assert [(query.source, query.target) for query in mosp.read_queries(tmp_path / "q.csv")] == [(1, 2)]


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("id,source,target,km,kmh,cost,reverse_cost / 1,1,2,1,50,2,1000000", [(1, 2, 1, 2)]),
        ("u,v,fclass,oneway,km / 1,2,primary,F,5 / 2,3,primary,T,6", [(1, 2, 5), (3, 2, 6)]),
        ("FNODE,TNODE,FT_Minutes,TF_Minutes / 1,2,5,6 / 2,3,-1,7", [(1, 2, 5), (2, 1, 6), (3, 2, 7)]),
    ],
)
def test_other_programs_one_way_streets(read, text, arcs):
    assert arcs_of(read(text)) == arcs


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2,F,5 / 2,3,T,6", "F and T in oneway are read as false and true"),
        ("1,2,N,5 / 2,3,,6", "N in oneway is read as two-way"),
        (
            "1,2,no,10 / 2,1,no,99 / 2,3,no,10 / 3,4,no,4",
            "2 of its 4 two-way rows are also listed the other way",
        ),
    ],
)
def test_doubtful_directions_are_told(read, rows, message):
    with pytest.warns(UserWarning, match=message):
        read(f"u,v,oneway,km / {rows}")


def test_osm_implies_some_one_way_streets(read):
    text = extract(
        ("12", "highway=motorway"),
        ("23", "highway=motorway,oneway=no"),
        ("34", "highway=primary,junction=circular"),
        ("45", "highway=primary,oneway=reverse"),
    )
    assert pairs(read(text, name="map.osm")) == ["12", "23", "32", "34", "54"]


@pytest.mark.parametrize("name", ["g.gpkg", "g.geojson"])
def test_lengths_are_in_the_declared_system(tmp_path, name):
    import geopandas

    geopandas.GeoSeries([shapely.LineString([(0, 0), (30, 40)])], crs=27700).to_file(tmp_path / name)
    assert mosp.read_graph(tmp_path / name).costs.tolist() == [[50]]
    geopandas.GeoSeries([shapely.LineString([A, B])], crs=4326).to_crs(3857).to_file(tmp_path / name)
    graph = mosp.read_graph(tmp_path / name)
    assert (graph.costs[0, 0], graph.units) == (pytest.approx(1111.95, abs=0.01), {"length": "m"})


@pytest.mark.parametrize(("end", "metres"), [(B, 1111.95), ([8, 30], 2223901.6)])
def test_degrees_on_another_datum(read, end, metres):
    lines = json.loads(collection(({}, "LineString", [A, end])))
    lines["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::7844"}}
    assert read(json.dumps(lines), name="g.geojson").costs[0, 0] == pytest.approx(metres, abs=0.01)


@pytest.mark.parametrize(
    "titles",
    [
        "Tail Head Capacity Length Free Flow Time B Power",
        "Init node Term node Capacity (veh/h) Length Free Flow Time (min) B Power Speed limit Toll Link Type",
    ],
)
def test_tntp_titles_parted_by_spaces(read, titles):
    graph = read(f"<NUMBER OF LINKS> 1 / ~ {titles} ; / 1 2 900 5 2.5 0.15 4 50 0 1 ;", name="g.tntp")
    assert (graph.objectives, arcs_of(graph)) == (("length", "free_flow_time"), [(1, 2, 5, 2.5)])


def test_a_node_file_that_was_found_is_not_overwritten(cli):
    Path("link.csv").write_text("link_id,from_node_id,to_node_id,length\n1,1,2,5\n")
    Path("node.csv").write_text(nodes := "node_id,x_coord,y_coord\n1,0,0\n2,1,1\n")
    for command in ("route", 1, 2), ("convert",):
        assert "node.csv is the graph's own file" in cli(*command, "-g", "link.csv", "-o", "node.csv").err
    assert Path("node.csv").read_text() == nodes


def test_two_nodes_to_avoid_are_no_place(cli):
    assert "'2,4' could be two nodes or a place" in cli("route", 1, 3, "-g", "city", "--avoid", "2,4").err


def test_a_saved_graph_without_its_header_is_damaged(tmp_path):
    with zipfile.ZipFile(tmp_path / "g.mospgraph", "w") as archive:
        archive.writestr("tails.npy", b"")
    with pytest.raises(ValueError, match="is not a saved mosp graph, or is damaged"):
        mosp.read_graph(tmp_path / "g.mospgraph")
