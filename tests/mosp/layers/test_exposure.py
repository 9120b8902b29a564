import geopandas
import numpy as np
import pandas
import pytest
import shapely

import mosp
from mosp.costs import exposure
from tests.mosp.layers.made_up import LOCAL, SYSTEMS, halved, joined, placed, raster, shaped, streets, town

approx = pytest.approx
ROAD = [(0, 0), (500, 0), (1000, 0)]


def layer(shapes, system="EPSG:4326", **columns):
    return geopandas.GeoDataFrame(columns, geometry=[shaped(shape, system) for shape in shapes], crs=system)


@pytest.mark.parametrize("of_graph", SYSTEMS)
@pytest.mark.parametrize("of_layer", SYSTEMS)
def test_each_rule_in_metres_on_the_ground(tmp_path, of_graph, of_layer):
    graph = streets(ROAD, system=of_graph)
    for shape, within, expected in [
        (shapely.Point(500, 0), 20, [1.5, 1.5]),
        (shapely.Point(100, 12), 20, [2.4, 0]),
        (shapely.Point(100, 21), 20, [0, 0]),
        (shapely.box(400, -50, 550, 50), 0, [300, 150]),
        (shapely.box(400, 10, 450, 50), 10.5, [3 * 56.4, 0]),
        (shapely.LineString([(700, -90), (700, 90)]), 25, [0, 150]),
    ]:
        found = exposure(graph, layer([shape], of_layer, size=[3]), value="size", within=within)
        assert found == approx(np.repeat(expected, 2), rel=0.003)
    noise = raster(tmp_path / "a.tif", lambda east, _: np.where(east > 750, 5, 2), of_layer, cells=500)
    assert exposure(graph, noise) == approx([1000, 1000, 1750, 1750], rel=0.01)


def test_a_point_at_a_junction_counts_once_whichever_way_one_turns():
    graph = streets([(0, 0), (100, 0), (0, 100), (-100, 0), (0, -100)], [(0, 1), (0, 2), (0, 3), (0, 4)])
    graph = graph.with_costs({"crashes": exposure(graph, [shaped(shapely.Point(0, 0))], within=20)})
    assert [mosp.find_routes(graph, 1, end)[0].costs["crashes"] for end in (2, 3, 4)] == approx([1, 1, 1])


def test_a_street_on_a_border_is_in_one_of_the_two_areas():
    graph = streets(ROAD, system=LOCAL)
    halves = [shapely.box(-10, 0, 1010, 50), shapely.box(-10, -50, 1010, 0)]
    assert exposure(graph, halves, crs=LOCAL) == approx([500] * 4)


def test_a_map_the_size_of_a_continent_is_still_in_metres():
    places = {1: (-10, 36), 2: (-10, 36.01), 3: (30, 69), 4: (30, 69.01)}
    graph = mosp.Graph.from_arcs([1, 3], [2, 4], [1, 1], coordinates=places)
    assert exposure(graph, shapely.box(-180, -90, 180, 90)) == approx([1109.6, 1115.6], rel=0.001)
    beside = [shapely.Point(-10 + 60 / 90_160, 36.005), shapely.Point(30 + 60 / 40_003, 69.005)]
    assert exposure(graph, beside, within=100) == approx([0.8, 0.8], rel=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_random_layers_agree_with_shapely_however_streets_are_cut(seed):
    (points, links), rng = town(seed), np.random.default_rng(seed)
    spots = shapely.points(rng.uniform((-200, -300), (1200, 300), (40, 2)))
    rings = shapely.difference(shapely.buffer(spots, 120), shapely.buffer(spots, 40))
    paths = shapely.linestrings(rng.uniform((-200, -300), (1200, 300), (40, 3, 2)))
    lines, values = shapely.linestrings(points[np.array(links)]), rng.uniform(0, 9, 40)
    for shapes, within, divisor in (spots, 70, 140), (rings, 0, 1), (rings, 15, 1), (paths, 30, 1):
        wide = shapely.buffer(shapes, within, quad_segs=128) if within else shapes
        expected = shapely.length(shapely.intersection(lines[:, None], wide)) @ values / divisor
        given = {"layer": layer(shapes, "EPSG:3879", size=values), "value": "size", "within": within}
        found = exposure(streets(points, links), **given)
        assert found == approx(expected.repeat(2), rel=0.004, abs=expected.max() / 500)
        assert joined(exposure(streets(*halved(points, links)), **given)) == approx(
            found, rel=0.002, abs=expected.max() / 1000
        )


def test_collections_outlines_that_cross_and_centres():
    graph = streets(ROAD, system=LOCAL)
    bow = shapely.Polygon([(0, -10), (100, 30), (100, -10), (0, 30)])
    mixed = shapely.GeometryCollection([shapely.MultiPoint([(100, 0), (200, 0)]), shapely.Point(900, 0)])
    assert exposure(graph, bow, crs=LOCAL)[0] == approx(50, rel=1e-4)
    assert exposure(graph, mixed, within=5, crs=LOCAL) == approx([2, 2, 1, 1])
    assert exposure(graph, shapely.box(0, -90, 200, 90), within=5, crs=LOCAL, centres=True) == approx(
        [1, 1, 0, 0]
    )


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.shp", "a.shp.zip", "a.fgb", "a.kml", "a.parquet"])
def test_gis_files(tmp_path, name):
    frame = layer([shapely.Point(100, 0), shapely.Point(600, 0)], "EPSG:3879", size=[2, 7])
    if name == "a.parquet":
        frame.to_parquet(tmp_path / name)
    elif name == "a.kml":
        frame.rename(columns={"size": "Name"}).astype({"Name": str}).to_crs(4326).to_file(
            tmp_path / name, driver="KML"
        )
    else:
        frame.to_file(tmp_path / name, driver="ESRI Shapefile" if "shp" in name else None)
    found = exposure(streets(ROAD), tmp_path / name, value="name" if name == "a.kml" else "size", within=9)
    assert found == approx([2, 2, 7, 7], rel=1e-3)


@pytest.mark.parametrize(
    ("header", "row", "system", "options"),
    [
        ("lat,lon,size", "{y},{x},{size}", None, {}),
        ("size\tLongitude\tLatitude", "{size}\t{x}\t{y}", None, {}),
        ("pohj;itä;size", "{y};{x};{size}", "EPSG:3879", {}),
        ("pohj;itä;size", "{y_comma};{x_comma};{size}", "EPSG:3879", {}),
        ("a,b,c,d,size", "{x},{y},{x},{y},{size}", None, {"x": "c", "y": "d"}),
        ("WKT,size", "POINT ({x} {y}),{size}", "EPSG:3857", {}),
    ],
)
def test_tables_of_points(tmp_path, header, row, system, options):
    points = placed([(100, 0), (600, 0)], system or "EPSG:4326").tolist()
    rows = [
        row.format(x=x, y=y, size=size, x_comma=str(x).replace(".", ","), y_comma=str(y).replace(".", ","))
        for (x, y), size in zip(points, [2, 7], strict=True)
    ]
    (tmp_path / "a.csv").write_text("\r\n".join([header, *rows]), "utf-8-sig")
    found = exposure(streets(ROAD), tmp_path / "a.csv", value="size", within=9, crs=system, **options)
    assert found == approx([2, 2, 7, 7], rel=1e-3)


def test_frames_arrays_and_workbooks_of_points(tmp_path):
    frame = pandas.DataFrame(placed([(100, 0), (600, 0)]), columns=["lon", "lat"])
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    for source in frame, frame.to_numpy(), tmp_path / "a.xlsx":
        assert exposure(streets(ROAD), source, within=9) == approx([1] * 4, rel=1e-3)


def test_what_is_missing_is_told_or_filled_in(tmp_path):
    graph, ((x, y), (far, _)) = streets(ROAD), placed([(100, 0), (600, 0)])
    (tmp_path / "a.csv").write_text(f"x,y,size\n{x},{y},2\n,,5\n{far},{y},NA\n")
    with pytest.warns(UserWarning, match="left out 1 of 3 rows"):
        found = exposure(graph, tmp_path / "a.csv", value="size", within=9, missing=4)
    assert found == approx([2, 2, 4, 4], rel=1e-3)
    with (
        pytest.warns(UserWarning, match="left out"),
        pytest.raises(ValueError, match="line 4: the size is missing"),
    ):
        exposure(graph, tmp_path / "a.csv", value="size", within=9)
    noise = raster(tmp_path / "a.tif", lambda east, _: 2 + 0 * east, box=(-250, -500, 750, 500))
    for missing, last in (None, 500), (10, 3000):
        with pytest.warns(UserWarning, match=f"no data for 25.0% .* counts as {missing or 0}"):
            assert exposure(graph, noise, missing=missing) == approx([1000, 1000, last, last], rel=1e-4)


def test_what_cannot_be_used_is_named(tmp_path):
    graph, spot = streets(ROAD), shapely.Point(100, 0)
    for name in "ab":
        layer([spot]).to_file(tmp_path / "two.gpkg", layer=name)
    (tmp_path / "a.csv").write_text("pohj,itä\n6673000.5,25496700.5\n")
    (tmp_path / "xy.csv").write_text("x,y\n25496700.5,6673000.5\n")
    (tmp_path / "junk.gpkg").write_text("junk")
    noise = raster(tmp_path / "a.tif", lambda east, _: east - 100)
    for source, options, message in [
        (shaped(spot, "EPSG:3879"), {"within": 9}, "states no system of coordinates.*with crs"),
        (tmp_path / "a.csv", {"within": 9}, "no two of its columns lie on the map.*with crs"),
        (tmp_path / "xy.csv", {"within": 9}, "states no system of coordinates.*with crs"),
        (
            shapely.Point(60.17, 24.94),
            {"within": 9},
            "misses the map.* x 60.17.* the map x 24.94.*x must be the longitude",
        ),
        (layer([spot]), {}, "has points; say how near counts"),
        (layer([spot]), {"within": -1}, "within is -1"),
        (layer([spot]), {"within": 1e9}, "the limit is 100,000 m"),
        (layer([spot], size=[-2]), {"within": 9, "value": "size"}, "row 1: the size is -2"),
        (layer([spot], size=["big"]), {"within": 9, "value": "size"}, "'big' in column size is not a number"),
        (layer([spot], size=[1]), {"within": 9, "value": "weight"}, "no column 'weight'; it has size"),
        ([shaped(spot)], {"within": 9, "value": "size"}, "has none"),
        ([], {}, "has no shapes"),
        ([3], {}, "3 is not a shape"),
        (tmp_path / "two.gpkg", {"within": 9}, "has the layers a, b; choose one with sublayer"),
        (tmp_path / "junk.gpkg", {}, "junk.gpkg: is not a raster or a layer"),
        (noise, {}, "which is negative"),
        (noise, {"within": 9}, "is a raster"),
    ]:
        with pytest.raises(ValueError, match=message):
            exposure(graph, source, **options)
    assert exposure(graph, tmp_path / "two.gpkg", within=9, sublayer="b")[0] == approx(1, rel=1e-3)


def test_a_projected_graph_that_states_no_system(tmp_path):
    (x, y), (far, _) = placed([(0, 0), (500, 0)], "EPSG:3879")
    (tmp_path / "g.csv").write_text(f'from,to,km,WKT\n1,2,0.5,"LINESTRING ({x} {y}, {far} {y})"\n')
    graph, spot = mosp.read_graph(tmp_path / "g.csv"), shapely.Point(100, 0)
    assert exposure(graph, layer([spot], "EPSG:3879"), within=50) == approx([1], rel=1e-3)
    with pytest.raises(ValueError, match=r"graph's coordinates are not in degrees.*`crs`"):
        exposure(graph, layer([spot]), within=50)
    graph = mosp.read_graph(tmp_path / "g.csv", crs=3879)
    graph.to_geodataframe().to_file(tmp_path / "g.gpkg")
    graph.to_geodataframe().to_file(tmp_path / "g.geojson")
    for each in graph, mosp.read_graph(tmp_path / "g.gpkg"), mosp.read_graph(tmp_path / "g.geojson"):
        assert exposure(each, layer([spot]), within=50) == approx([1], rel=1e-3)
