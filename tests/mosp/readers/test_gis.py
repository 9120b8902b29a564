"""GIS files, lines in parts, and systems of coordinates."""

import json
import sqlite3
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely

import mosp
from tests.mosp.graphs import arcs_of
from tests.mosp.readers.test_lines import BEND, A, B, C, collection, line_of

SPHERE = pyproj.Geod(a=6_371_008.8, f=0)
LINES = [shapely.LineString([B, BEND, A]), shapely.LineString([B, C])]
ARCS = [(1, 2, 0.5), (2, 1, 0.7), (2, 3, 6)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lose_extra(monkeypatch):
    return lambda: monkeypatch.setitem(sys.modules, "pyogrio", None)


def roads():
    columns = {"from_node_id": [1, 2], "to_node_id": [2, 3], "cost": [0.5, 6], "reverse_cost": [0.7, -1]}
    return geopandas.GeoDataFrame(columns, geometry=LINES, crs=4326)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("g.shp", "g.shp.zip", "g.gpkg", "g.gml", "g.gdb", "g.mif")),
        ("g.sqlite", {"driver": "SQLite"}),
        ("g.fgb", {"spatial_index": False}),
        ("g.kml", {"driver": "KML"}),
        ("g.sqlite", {"driver": "SQLite", "spatialite": True}),
    ],
)
def test_what_gdal_writes(name, options):
    roads().astype({"from_node_id": "int32", "to_node_id": "int32"}).to_file(name, **options)
    graph = mosp.read_graph(name)
    assert arcs_of(graph) == ARCS
    assert np.allclose(line_of(graph, 1, 3), [A, BEND, B, C], rtol=0, atol=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "driver"), [("g.dxf", "DXF"), ("g.dgn", "DGN"), ("g.kmz", "LIBKML")])
def test_a_formats_own_fields_are_no_costs_or_ends(name, driver):
    if driver not in pyogrio.list_drivers(write=True):
        name, driver = "g.kml", "KML"  # not every build of GDAL has both
    geopandas.GeoSeries([shapely.LineString([A, B])], crs=4326).to_file(name, driver=driver)
    assert arcs_of(mosp.read_graph(name)) == [(0, 1, pytest.approx(1112, abs=1))]


def test_topojson_and_esris_json(read):
    arcs = {"type": "GeometryCollection", "geometries": [{"type": "LineString", "arcs": [0]}]}
    topology = {"type": "Topology", "objects": {"roads": arcs}, "arcs": [[A, B]]}
    esri = {
        "geometryType": "esriGeometryPolyline",
        "spatialReference": {"wkid": 4326},
        "fields": [],
        "features": [{"attributes": {}, "geometry": {"paths": [[A, B]]}}],
    }
    for document in topology, esri:
        assert arcs_of(read(json.dumps(document), name="g.json")) == [(0, 1, 1111.951)]


def test_shapefiles_in_a_folder_of_a_zip_and_with_parts_missing(lose_extra):
    geopandas.GeoDataFrame({"u": [1, 2], "v": [2, 3], "km": [5, 6]}, geometry=LINES, crs=4326).to_file(
        "g.shp"
    )
    geopandas.GeoDataFrame({"id": [3, 1, 2]}, geometry=shapely.points([C, A, B]), crs=4326).to_file(
        "nodes.shp"
    )
    with zipfile.ZipFile("a b.zip", "w") as archive:
        for file in [*Path().glob("g.*"), *Path().glob("nodes.*")]:
            archive.write(file, f"town/{file}")
    for name, nodes in ("a b.zip", None), ("g.dbf", "nodes.shp"):
        graph = mosp.read_graph(name, coordinates=nodes)
        assert (arcs_of(graph), graph.coordinates.tolist()) == ([(1, 2, 5), (2, 3, 6)], [A, B, C])
        assert "places from" in graph.notes[0]
    whole = Path("g.shp").read_bytes()
    Path("g.shp").write_bytes(whole[:-20])
    with pytest.raises(ValueError, match="is cut off"):
        mosp.read_graph("g.shp")
    Path("g.shp").write_bytes(whole)
    Path("g.dbf").write_bytes(Path("g.dbf").read_bytes()[:-20])
    with pytest.raises(ValueError, match="is cut off"):
        mosp.read_graph("g.shp")
    Path("g.dbf").unlink()
    with pytest.raises(ValueError, match=r"lacks its \.dbf"):
        mosp.read_graph("g.shp")
    lose_extra()
    with pytest.raises(ValueError, match=r"needs pyogrio; .*\[geo\]"):
        mosp.read_graph("g.shp")


@pytest.mark.parametrize(
    ("name", "options"), [("g.gpkg", {}), ("g.sqlite", {"driver": "SQLite", "spatialite": True})]
)
def test_with_and_without_gdal_and_as_geojson(lose_extra, name, options):
    frame = roads().assign(
        name=["Bent St", None], lanes=pd.array([None, 2], "Int64"), oneway=pd.array([None, True], "boolean")
    )
    frame["geometry"] = [shapely.MultiLineString([[B, BEND], [BEND, A]]), shapely.MultiLineString([[B, C]])]
    frame.to_file(name, **options)
    frame.to_file("g.geojson")

    def content(path):
        graph = mosp.read_graph(path, ["cost", "length"])
        told = [graph.attributes[name].tolist()[::2] for name in ("name", "lanes")]
        return arcs_of(graph), line_of(graph, 1, 3), graph.units, repr(told)

    by_gdal = content(name)
    lose_extra()
    assert by_gdal == content(name) == content("g.geojson")
    assert by_gdal[3] == "[['Bent St', None], [nan, 2.0]]"


def test_long_ids_beside_a_gap_are_not_rounded():
    roads().assign(osm_id=pd.array([2**60 + 1, None], "Int64")).to_file("g.fgb", spatial_index=False)
    assert mosp.read_graph("g.fgb").attributes["osm_id"][0] == str(2**60 + 1)


def test_text_among_numbers_is_not_taken_for_zero():
    frame = roads()[["geometry"]].assign(km=[77.25, 6])
    frame.to_file("g.shp")
    Path("g.dbf").write_bytes(Path("g.dbf").read_bytes().replace(b"77.25", b"about"))
    frame.to_file("g.gpkg", spatial_index=False)
    with closing(sqlite3.connect("g.gpkg")) as database, database:
        database.execute("UPDATE g SET km = 'about' WHERE fid = 1")
    for name in "g.shp", "g.gpkg":
        with pytest.raises(ValueError, match=r"'about.*km"):
            mosp.read_graph(name)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_area_that_cannot_be_read_is_not_passed_over():
    roads().to_file("g.gpkg")
    graph, area = (
        mosp.read_graph("g.gpkg"),
        collection(({}, "Polygon", [[[7, 49], [9, 49], [8, 51], [7, 49]]])),
    )
    Path("a.geojson").write_text(area.replace("7", "null", 1))
    with pytest.warns(UserWarning, match="row 1 has no usable shape"):
        mosp.find_routes(graph, 1, 3, avoid_areas="a.geojson")
    Path("b.geojson").write_text(area.replace("7", "NaN", 1))
    with pytest.raises(ValueError, match="is damaged"):
        mosp.find_routes(graph, 1, 3, avoid_areas="b.geojson")


def test_titles_above_lines_and_semicolons_between_places(read):
    graph = read('Roads,, / ,, / WKT,highway,oneway / "LINESTRING(8 50,8.02 50.003)",road,yes')
    Path("ends.csv").write_text("lon;lat\n8.02;50.003\n")
    assert len(mosp.costs.exposure(graph, "ends.csv", within=10).nonzero()[0]) == 1


def test_gdals_csv_has_no_numbers_and_may_state_its_system(read):
    tags = {"highway": ["primary", "service"], "oneway": ["yes", None]}
    frame = geopandas.GeoDataFrame(tags, geometry=LINES, crs=4326)
    metres = [SPHERE.geometry_length(LINES[row]) for row in (0, 1, 1)]
    for code in 4326, 3857:
        frame.to_crs(code).to_file(
            f"{code}.csv", driver="CSV", layer_options={"GEOMETRY": "AS_WKT"}, create_csvt=code != 4326
        )
        graph = mosp.read_graph(f"{code}.csv")
        assert (graph.tails.tolist(), graph.costs[:, 0]) == ([0, 0, 2], pytest.approx(metres, abs=0.002))


@pytest.mark.parametrize(
    "parts", ["(1000 0,2000 0),(0 0,1000 0)", "(0 0,1000 0),(2000 0,1000 0)", "(0 0,1000 0),(1000 0,2000 0)"]
)
def test_parts_in_any_order(read, parts):
    line = f"MULTILINESTRING({parts})"
    drawn = collection(
        ({}, "MultiLineString", shapely.geometry.mapping(shapely.from_wkt(line))["coordinates"])
    )
    for graph in read(f'WKT,highway / "{line}",road'), read(drawn, name="g.geojson"):
        assert (arcs_of(graph), line_of(graph, 0, 1)) == ([(0, 1, 2000)], [[0, 0], [1000, 0], [2000, 0]])


def test_a_gap_between_parts_has_no_length(read):
    line = '"MULTILINESTRING((0 0,1000 0),(1500 0,2500 0))"'
    assert arcs_of(read(f"u,v,WKT / 1,2,{line}")) == [(1, 2, 2000)]
    with pytest.raises(ValueError, match="line 2: its parts do not follow each other"):
        read(f"WKT,highway / {line},road")


@pytest.mark.parametrize("code", [3857, 3395, 4087, 32635])
@pytest.mark.parametrize("way", ["text", "binary", "crs"])
def test_projected_lines_are_in_metres_on_the_ground(read, code, way):
    degrees = shapely.LineString([(25, 60), (25.01, 60)])
    line = geopandas.GeoSeries([degrees], crs=4326).to_crs(code)[0]
    spelled = {
        "text": f"SRID={code};{line.wkt}",
        "binary": shapely.to_wkb(shapely.set_srid(line, code), True, include_srid=True),
        "crs": line.wkt,
    }
    graph = read(f'u,v,geom / 1,2,"{spelled[way]}"', crs=code if way == "crs" else None)
    metres = line.length if code == 32635 else SPHERE.geometry_length(degrees)
    assert (graph.costs[0, 0], graph.units) == (pytest.approx(metres, abs=0.002), {"length": "m"})
    assert graph.to_networkx().graph["crs"] == f"EPSG:{code}"


def test_small_projected_coordinates_are_no_degrees(read):
    graph = read('u,v,geom / 1,2,"SRID=32633;LINESTRING(0 0,30 40)"')
    assert (arcs_of(graph), graph.nearest_node(20, 30, max_distance=15)) == ([(1, 2, 50)], 2)
    place = json.loads(mosp.find_routes(graph, 1, 2).to_geojson())["features"][0]["geometry"]["coordinates"][
        0
    ]
    assert place == pytest.approx(pyproj.Proj(32633)(0, 0, inverse=True), abs=1e-6)


def test_a_grid_in_feet_says_so(read):
    graph = read('u,v,geom / 1,2,"SRID=2263;LINESTRING(990000 200000,990300 200400)"')
    assert (arcs_of(graph), graph.units) == ([(1, 2, 500)], {"length": "ft"})


@pytest.mark.parametrize("code", [3857, 900913, 102100])
def test_web_mercator_is_measured_on_the_ground_under_any_of_its_codes(read, code):
    graph = read(f'u,v,geom / 1,2,"SRID={code};LINESTRING(0 0,3000 4000)"')
    assert (arcs_of(graph), "from Web Mercator" in graph.notes[0]) == ([(1, 2, 4994.412)], True)


def test_an_unknown_system_is_not_ignored_silently(read):
    with pytest.warns(UserWarning, match="no regard to the system .* pyproj does not know it"):
        assert arcs_of(read('u,v,geom / 1,2,"SRID=999999;LINESTRING(0 0,300 400)"')) == [(1, 2, 500)]


def test_systems_that_differ(read):
    with pytest.raises(ValueError, match="several systems, EPSG:3857, EPSG:4326"):
        read('u,v,geom / 1,2,"SRID=3857;LINESTRING(0 0,3 4)" / 2,3,"SRID=4326;LINESTRING(0 0,3 4)"')
    roads().to_crs(25832).to_file("g.gpkg")
    Path("n.csv").write_text('id,geom\n1,"SRID=4326;POINT(8 50)"\n')
    graph = mosp.read_graph("g.gpkg", coordinates="n.csv")
    assert np.allclose(graph.coordinates, [A, B, C], rtol=0, atol=1e-7)


def test_ends_state_their_system_as_postgis_does(cli):
    roads().to_file("g.gpkg")
    x, y = pyproj.Proj(3857)(*C)
    Path("ends.csv").write_text(f"name,geom\nshop,SRID=3857;POINT({x} {y})\n")
    assert (
        cli("reach", 1, "--targets", "ends.csv", "-g", "g.gpkg", "-f", "csv").out.split()[1].endswith(",6.5")
    )
