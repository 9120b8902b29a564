"""Lines and places: in tables, GeoJSON and GeoPackages."""

import json
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import pytest
import shapely

import mosp
from tests.mosp.graphs import arcs_of

A, B, C, BEND = [8.0, 50.0], [8.0, 50.01], [8.01, 50.01], [7.99, 50.005]


def collection(*features):
    listed = [
        {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": points}}
        for properties, kind, points in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def line_of(graph, source, target):
    return mosp.find_routes(graph, source, target)[0].line.tolist()


@pytest.mark.parametrize("drawn", [[A, BEND, B], [B, BEND, A]])
@pytest.mark.parametrize(
    "spell",
    [
        lambda line: f'"{line.wkt}"',
        lambda line: f'"SRID=4326;{shapely.force_3d(line).wkt}"',
        lambda line: shapely.to_wkb(
            shapely.set_srid(shapely.MultiLineString([line]), 4326), True, include_srid=True
        ),
    ],
)
def test_a_column_of_lines_drawn_either_way(read, spell, drawn):
    first, second = (spell(shapely.LineString(points)) for points in (drawn, [B, C]))
    graph = read(f"source,target,km,geom / 1,2,5,{first} / 2,3,6,{second}", directed=False)
    assert graph.coordinates.tolist() == [A, B, C]
    assert (line_of(graph, 1, 3), line_of(graph, 3, 1)) == ([A, BEND, B, C], [C, B, BEND, A])


def test_gmns_finds_its_nodes_and_geometries(read):
    Path("node.csv").write_text(
        "node_id,name,x_coord,y_coord,node_type\n2,,8,50.01,centroid\n1,,8,50,\n3,,8.01,50.01,\n"
    )
    Path("geometry.csv").write_text(f'geometry_id,geometry\ng,"{shapely.LineString([B, BEND, A]).wkt}"\n')
    text = "link_id,from_node_id,to_node_id,geometry_id,dir_flag,length / 1,1,2,g,-1,5 / 2,2,3,,1,6"
    with pytest.warns(UserWarning, match='`zones="node_type"`'):
        assert line_of(read(text, name="link.csv"), 1, 3) == [A, BEND, B, C]
    assert read(text, name="link.csv", zones="node_type").zones == [2]


@pytest.mark.parametrize(
    "nodes",
    [
        "id,node_id,x_coord,y_coord\n1,20,8,50.01\n2,10,8,50\n",
        "WKT,osmid\nPOINT (8 50),10\nPOINT (8 50.01),20\n",
        collection(({"id": 10}, "Point", A), ({"id": 20}, "Point", B)),
    ],
)
def test_files_of_nodes(read, nodes):
    Path("nodes").write_text(nodes)
    assert read("u,v,km / 10,20,5", coordinates="nodes").coordinates.tolist() == [A, B]


def test_lines_without_ids_are_joined_at_their_ends_and_measured(read):
    text = collection(
        ({"name": "Bent St", "fid": 1}, "MultiLineString", [[A, BEND], [BEND, B]]),
        ({}, "Point", A),
        ({"oneway": True, "maxspeed": 30}, "LineString", [[8.0000000001, 50.01, 120], C]),
    )
    graph = read(text, name="g.geojson")
    assert (graph.tails.tolist(), graph.heads.tolist(), graph.units) == (
        [0, 1, 1],
        [1, 0, 2],
        {"length": "m"},
    )
    # A hundredth of a degree is 1,112 m north, and 714.6 m east at this latitude.
    assert graph.costs[:, 0] == pytest.approx([1810.9, 1810.9, 714.6], abs=0.2)
    assert line_of(graph, 1, 0) == [B, BEND, A]


def test_an_export_of_qgis_without_ids(read):
    first, second = (shapely.LineString(points).wkt for points in ([A, BEND, B], [B, C]))
    assert arcs_of(read(f'km,min,geometry / 1,2,"{first}" / 3,1,"{second}"')) == [(0, 1, 1, 2), (1, 2, 3, 1)]
    with pytest.warns(UserWarning, match="p and q, as the ends"):
        assert arcs_of(read(f'p,q,km,geometry / 7,8,1,"{first}" / 8,9,2,"{second}"')) == [
            (7, 8, 1),
            (8, 9, 2),
        ]


def test_lines_that_meet_in_the_middle_are_pointed_out(read):
    with pytest.warns(UserWarning, match="meet within a line at 1 places, such as 7.99,50.005"):
        read(collection(({}, "LineString", [A, BEND, B]), ({}, "LineString", [BEND, C])), name="g.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            collection(({}, "MultiLineString", [[A, BEND], [B, C]])),
            "feature 1: its parts do not follow each other",
        ),
        (
            collection(({}, "Point", A), ({}, "LineString", [A, ["8", "50"]])),
            "feature 2: its coordinates need",
        ),
        (
            collection(({"u": 1, "v": 2, "km": -1}, "LineString", [A, B])),
            "feature 1: '-1' in column km is not",
        ),
        (
            collection(({"u": 1, "v": None, "km": 1}, "LineString", [A, B])),
            "feature 1: '' in column v is empty",
        ),
        (collection(({}, "Point", A)), "has no lines to route on, only Point"),
        (collection(({}, "LineString", [A, B]))[:-9], "line 2: is not valid JSON"),
    ],
)
def test_bad_geojson(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, name="g.geojson")


def test_a_geopackage_as_gdal_writes_it(tmp_path):
    import geopandas

    lines, path = [shapely.LineString([B, BEND, A]), shapely.LineString([B, C])], tmp_path / "a #1.gpkg"
    columns = {"u": [1, 2], "v": [2, 3], "oneway": [False, True], "km": [0.5, 6]}
    geopandas.GeoDataFrame(columns, geometry=lines, crs=4326).to_file(path, layer="roads")
    graph = mosp.read_graph(path)
    assert (arcs_of(graph), line_of(graph, 1, 3)) == ([(1, 2, 0.5), (2, 1, 0.5), (2, 3, 6)], [A, BEND, B, C])

    geopandas.GeoDataFrame(geometry=lines, crs=4326).to_crs(25832).to_file(path, layer="rails")
    with pytest.raises(ValueError, match=r"layers of lines r.*s, r.*s; choose one with `layer`"):
        mosp.read_graph(path)
    assert mosp.read_graph(path, layer="rails").costs[:, 0] == pytest.approx([1813, 717], abs=2)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ValueError, match="is not a usable GeoPackage"):
        mosp.read_graph(path)


def test_an_aequilibrae_project(tmp_path):
    blob = struct.pack("<bbi4dbii6dB", 0, 1, 4326, 0, 0, 0, 0, 0x7C, 2, 3, *A, *BEND, *B, 0xFE)
    with closing(sqlite3.connect(tmp_path / "project_database.sqlite")) as database, database:
        database.execute(
            "CREATE TABLE geometry_columns (f_table_name, f_geometry_column, geometry_type, srid)"
        )
        database.execute("INSERT INTO geometry_columns VALUES ('links', 'geometry', 2, 4326)")
        database.execute(
            "CREATE TABLE links (ogc_fid, link_id, a_node, b_node, direction, distance, geometry)"
        )
        database.execute("INSERT INTO links VALUES (1, 1, 5, 6, -1, 2.5, ?)", [blob])
    graph = mosp.read_graph(tmp_path / "project_database.sqlite")
    assert (arcs_of(graph), line_of(graph, 6, 5)) == ([(6, 5, 2.5)], [B, BEND, A])
