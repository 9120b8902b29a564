import geopandas
import numpy as np
import pytest
import shapely

import mosp
from tests.mosp.layers.made_up import SYSTEMS, placed, raster, shaped, streets, town

SQUARE = [(0, 0), (1000, 0), (1000, 300), (0, 300)]
LINKS = [(0, 1), (1, 2), (2, 3), (3, 0)]
POND = shapely.box(400, -20, 450, 20)  # it holds no node


def way(graph, **options):
    return [route.nodes for route in mosp.find_routes(graph, 0, 1, **options)]


@pytest.mark.parametrize("system", SYSTEMS)
def test_shapes_frames_and_files_close_what_they_touch(tmp_path, system):
    graph, own = streets(SQUARE, LINKS, system), shaped(POND, system)
    frame = geopandas.GeoDataFrame(geometry=[shaped(POND, "EPSG:3067")], crs=3067)
    frame.to_file(tmp_path / "a.gpkg")
    assert way(graph) == way(graph, avoid_areas=[]) == [[0, 1]]
    for areas in (
        own,
        [own],
        iter([own]),
        own.__geo_interface__,
        frame,
        frame.geometry,
        tmp_path / "a.gpkg",
        [str(tmp_path / "a.gpkg"), own],
    ):
        assert way(graph, avoid_areas=areas) == [[0, 3, 2, 1]]
    routes = mosp.find_routes(graph, 0, 1, avoid_areas=own, avoid=[3])
    assert (routes.no_route, "avoid_areas" in routes.notes[-1]) == ("closed", True)


@pytest.mark.parametrize("seed", range(4))
def test_areas_close_the_arcs_that_shapely_finds(seed):
    graph = streets(*town(seed, 80))
    graph = graph.with_costs({"luck": np.random.default_rng(seed).integers(0, 99, graph.arc_count)})
    areas = [
        shaped(shapely.Point(centre).buffer(60).difference(shapely.Point(centre).buffer(30)))
        for centre in [(500, 0), (300, 150)]
    ]
    mask = graph.to_geodataframe().intersects(shapely.union_all(areas))
    assert 0 < mask.sum() < graph.arc_count
    for target in range(1, 80, 8):
        expected = list(mosp.find_routes(graph, 0, target, avoid_arcs=np.flatnonzero(mask)))
        for options in (
            {"avoid_areas": areas},
            {"avoid_arcs": mask.sample(frac=1, random_state=0)},
            {"avoid_arcs": list(mask)},
        ):
            assert list(mosp.find_routes(graph, 0, target, **options)) == expected


def test_a_bend_and_the_180th_meridian():
    bent = mosp.Graph.from_arcs([0, 0], [1, 1], [1, 2], lines=[placed([(0, 0), (420, 300), (900, 0)]), None])
    assert mosp.find_routes(bent, 0, 1, avoid_areas=shaped(POND))[0].arcs == [0]
    assert mosp.find_routes(bent, 0, 1, avoid_areas=shaped(shapely.Point(420, 300).buffer(9)))[0].arcs == [1]
    fiji = mosp.Graph.from_arcs([0], [1], [1], coordinates={0: (179.9, -17), 1: (-179.9, -17)})
    assert way(fiji, avoid_areas=shapely.box(0, -18, 1, -16)) == [[0, 1]]
    assert way(fiji, avoid_areas=shapely.box(-179.99, -18, -179.98, -16)) == []


def test_what_would_close_nothing_by_mistake_is_refused(tmp_path):
    graph = streets(SQUARE, LINKS)
    for options, message in [
        ({"avoid_areas": shapely.box(60.1, 24.9, 60.2, 25)}, "misses the map.*x must be the longitude"),
        ({"avoid_areas": shaped(POND, "EPSG:3879")}, "misses the map.*the graph's coordinates"),
        ({"avoid_areas": shapely.Point(24.94, 60.17)}, "has points"),
        ({"avoid_areas": [{"type": "Polygon"}]}, "is not a shape"),
        ({"avoid_areas": tmp_path / "none.gpkg"}, "no such file"),
        ({"avoid_areas": raster(tmp_path / "a.tif", np.add)}, "is not one file of shapes"),
        ({"avoid_arcs": [True, False]}, "has 2 values, but the graph has 8 arcs"),
        ({"avoid_arcs": [True, None] * 4}, "a mask needs true or false"),
        ({"avoid_arcs": (graph.to_frame()["length"] > 0)[1:]}, r"has no value for arc 0 \(0 -> 1\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            mosp.find_routes(graph, 0, 1, **options)
    with pytest.raises(ValueError, match="needs coordinates"):
        way(mosp.Graph.from_arcs([0], [1], [1]), avoid_areas=POND)


def test_a_batch_keeps_to_its_areas(tmp_path):
    graph = streets(SQUARE, LINKS)
    items = mosp.run_batch(graph, [(0, 1), (1, 0)], tmp_path, avoid_areas=iter([shaped(POND)]))
    assert [item.load()[0].nodes for item in items] == [[0, 3, 2, 1], [1, 2, 3, 0]]
    with pytest.raises(ValueError, match="differs in its avoid"):
        mosp.run_batch(graph, [(0, 1)], tmp_path)
