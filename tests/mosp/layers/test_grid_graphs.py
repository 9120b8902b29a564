import dataclasses
import itertools
import pickle
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from matplotlib.figure import Figure

import mosp
from mosp import Graph, Place
from mosp._graph.graph import graph_arrays, graph_of
from tests.mosp.layers.made_up import LOCAL, SYSTEMS, cells, placed, raster
from tests.oracles import route_costs

approx = pytest.approx
NAN = np.nan


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rough(shape, seed=0, gaps=0.0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < gaps, NAN, rng.integers(1, 30, shape))


def shown(graph):
    """The last layer's mean along each arc."""
    tails, heads, (lengths, costs) = graph.tails, graph.heads, graph.costs[:, [0, -1]].T
    return {
        (int(a), int(b)): round(mean, 3) for a, b, mean in zip(tails, heads, costs / lengths, strict=True)
    }


# Arcs and their costs.


@pytest.mark.parametrize("neighbours", [4, 8, 16])
def test_arcs_and_costs_are_those_of_lines_laid_over_the_cells(neighbours):
    values, heights = rough((5, 6), gaps=0.12), rough((5, 6), 1, gaps=0.05)
    layers = {"soil": cells("soil.tif", values, (10, 20))}
    graph = Graph.from_raster(layers, elevation=cells("dem.tif", heights, (10, 20)), neighbours=neighbours)
    rows, columns = np.divmod(np.arange(30), 6)
    boxes = shapely.box(10 * columns, 20 * rows, 10 * columns + 10, 20 * rows + 20)
    is_closed, expected = np.isnan(values + heights).ravel(), {}
    for a, b in itertools.permutations(range(30), 2):
        square = (rows[a] - rows[b]) ** 2 + (columns[a] - columns[b]) ** 2
        line = shapely.LineString([boxes[a].centroid, boxes[b].centroid])
        if square in (1, 2, 5)[: neighbours.bit_length() - 2] and not line.intersects(boxes[is_closed]).any():
            metres = shapely.length(line.intersection(boxes))
            between = [at for at in np.flatnonzero(metres) if at not in (a, b)]
            profile = [heights.flat[a], heights.flat[between or [a]].mean(), heights.flat[b]]
            expected[a, b] = line.length, np.diff(profile).clip(0).sum(), np.nansum(metres * values.ravel())
    assert list(graph.nodes) == np.flatnonzero(~is_closed).tolist()
    assert sorted(zip(graph.tails, graph.heads, strict=True)) == sorted(expected)
    assert graph.costs == approx(
        np.array([expected[arc] for arc in zip(graph.tails, graph.heads, strict=True)]), abs=0.002
    )
    assert (graph.objectives, graph.units) == (("length", "climb", "soil"), {"length": "m", "climb": "m"})


@pytest.mark.parametrize("system", [*SYSTEMS, "EPSG:4807"])
def test_lengths_are_metres_on_the_ground(system):
    graph = Graph.from_raster(elevation=raster("a.tif", lambda x, y: 0 * x, system, cells=6, unit="m"))
    ends = (placed(graph.coordinates[nodes], "EPSG:4326", system).T for nodes in (graph.tails, graph.heads))
    metres = pyproj.Geod(ellps="WGS84").inv(*itertools.chain(*ends))[2]
    assert graph.costs[:, 0] == approx(metres, rel=1e-4)


@pytest.mark.parametrize("neighbours", [4, 8])
def test_the_best_route_is_that_of_scikit_image(neighbours):
    from skimage.graph import MCP_Geometric

    values = np.random.default_rng(0).lognormal(0, 1, (30, 40))
    graph = Graph.from_raster({"soil": cells("a.tif", values, (10, 20))}, neighbours=neighbours)
    least = MCP_Geometric(values, fully_connected=neighbours == 8, sampling=(20, 10)).find_costs([(2, 3)])[0]
    for row, column in (29, 39), (0, 30), (25, 1):
        (route,) = mosp.find_routes(graph, 2 * 40 + 3, row * 40 + column, minimise="soil")
        assert route.cost[1] == approx(least[row, column], rel=1e-5)


@pytest.mark.parametrize("neighbours", [4, 8, 16])
def test_fronts_are_those_of_brute_force(neighbours):
    layers, heights = {"soil": cells("a.tif", rough((4, 5), 3, 0.1))}, cells("b.tif", rough((4, 5), 4))
    graph = Graph.from_raster(layers, elevation=heights, neighbours=neighbours)
    ends, whole = (graph.nodes[0], graph.nodes[-1]), np.rint(graph.costs / graph.resolution).astype(int)
    expected = route_costs(graph.tails, graph.heads, whole, *ends)
    found = np.rint(mosp.find_routes(graph, *ends).costs / graph.resolution)
    assert sorted(map(tuple, found)) == expected
    assert len(expected) > 1


def test_cheap_cells_keep_their_cost_among_dear_ones():
    graph = Graph.from_raster({"a": cells("a.tif", [[1e6] * 9 + [0.00123] * 2])})
    assert graph.costs[-1, 1] == approx(0.0123)


# The grid.


def test_a_box_takes_the_cells_that_it_touches():
    graph = Graph.from_raster(elevation=cells("a.tif", rough((9, 9))), bbox=(15, -40, 40, -20))
    assert graph.coordinates.tolist() == [[x, y] for y in (-25, -35) for x in (15, 25, 35)]


def test_larger_cells_have_the_mean_and_keep_a_thin_gap():
    values = np.arange(35.0).reshape(5, 7)
    values[3, 5] = NAN
    graph = Graph.from_raster({"a": cells("a.tif", values)}, resolution=21, neighbours=4)
    assert graph.coordinates.tolist() == [[10, -10], [30, -10], [50, -10], [10, -30], [30, -30]]
    assert {arc: mean for arc, mean in shown(graph).items() if arc[0] == 1} == {
        (1, 0): 5,
        (1, 2): 7,
        (1, 4): 13,
    }


@pytest.mark.parametrize("system", [*SYSTEMS, "EPSG:3995", "EPSG:3413"])
def test_a_finer_layer_in_any_system_is_averaged_and_its_thin_wall_holds(system, monkeypatch):
    monkeypatch.setattr("mosp._layers.averaging._MOST_SIDE", 100)
    box = (-100, -500, 500, 100)
    layer = raster(
        "a.tif", lambda x, y: np.where(abs(x + 0.3 * y - 153) < 3, NAN, 1000 + x), system, box, 300
    )
    graph = Graph.from_raster({"a": layer}, elevation=cells("b.tif", np.zeros((10, 10)), (40, 40)))
    x, y = (graph.coordinates[np.searchsorted(graph.nodes, ends)] for ends in (graph.tails, graph.heads))
    assert graph.costs[:, 2] / graph.costs[:, 0] == approx(1000 + (x + y)[:, 0] / 2, abs=1.5)
    assert ((x @ [1, 0.3] < 153) == (y @ [1, 0.3] < 153)).all()
    assert 70 <= graph.node_count <= 90


def test_the_grid_covers_only_the_ground_in_common():
    layers = {"a": cells("a.tif", [[1, 3]], (20, 20), corner=(20, -10))}
    graph = Graph.from_raster(layers, elevation=cells("b.tif", np.zeros((9, 9))), neighbours=4)
    assert graph.coordinates.tolist() == [[x, y] for y in (-15, -25) for x in (25, 35, 45, 55)]
    assert [shown(graph)[at, at + 1] for at in range(3)] == [1, 2, 3]


def test_tiles_zips_bands_feet_and_a_named_system():
    heights = rough((3, 6))
    whole = Graph.from_raster(elevation=cells("whole.tif", heights)).costs
    tiles = [cells("w.tif", heights[:, :3]), cells("e.tif", heights[:, 3:], corner=(30, 0))]
    with zipfile.ZipFile("both.zip", "w") as archive:
        for tile in tiles:
            archive.write(tile)
    for graph in (
        mosp.read_graph(tiles),
        mosp.read_graph("both.zip"),
        mosp.read_graph(cells("bare.tif", heights, crs=None), crs=LOCAL),
        Graph.from_raster(elevation=cells("feet.tif", heights / 0.3048), unit="ft"),
        Graph.from_raster(elevation=cells("two.tif", [0 * heights, heights]), bands={"climb": 2}),
    ):
        assert graph.costs == approx(whole)


def test_longitudes_to_360_do_not_crop_a_grid_at_greenwich():
    britain = cells("britain.tif", np.ones((2, 4)), (1, 1), (-2, 53), 4326)
    globe = cells("globe.tif", np.ones((18, 36)), (10, 10), (0, 90), 4326)
    for first, other in (britain, globe), (globe, britain):
        with pytest.raises(ValueError, match=r"globe\.tif has longitudes past 180"):
            Graph.from_raster({"x": other}, elevation=first)
    east = cells("east.tif", np.ones((2, 4)), (1, 1), (2, 53), 4326)
    assert Graph.from_raster({"x": globe}, elevation=east).node_count == 8


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"elevation": None}, "needs `elevation`, `layers` or both"),
        ({"layers": "a.tif"}, "layers is 'a.tif'; it needs a dict"),
        ({"layers": {"climb": "a.tif"}}, "cannot be named 'climb'"),
        ({"layers": {"x": np.ones((3, 3))}}, "the layer 'x' is a ndarray"),
        ({"layers": {"x": "bare.tif"}}, "bare.tif states no system of coordinates; name it with `crs`"),
        ({"layers": {"x": "far.tif"}}, "no ground with data in common: a.tif spans .* far.tif spans"),
        ({"layers": {"x": "empty.tif"}}, "no ground with data in common"),
        ({"elevation": "empty.tif"}, "empty.tif has no data"),
        ({"layers": {"x": "negative.tif"}}, "negative.tif has the value -1"),
        ({"layers": {"x": "negative.tif"}, "resolution": 20}, "negative.tif has the value -1"),
        ({"crs": 4326}, "`crs` is for rasters that state no system"),
        ({"elevation": "bare.tif", "crs": 4326, "resolution": 30}, "do not fit WGS 84"),
        ({"neighbours": 6}, "neighbours is 6; use 4, 8 or 16"),
        ({"bbox": (1, 2, 3)}, "`bbox` is .* four numbers"),
        ({"bbox": (100, 0, 200, 9)}, "`bbox` is .* misses the raster: .* x 0.0000 to 40.0000"),
        ({"resolution": -1}, "resolution is -1"),
        ({"resolution": 0.001}, "`resolution` is 0.001 m, but it can only coarsen .* 10 by 10 m"),
        ({"resolution": 1000}, "the whole raster is only 40 by 40 m"),
        ({"bands": {"x": 1}}, "bands is"),
    ],
)
def test_errors_name_their_cause(given, message):
    ones = np.ones((4, 4))
    (
        cells("bare.tif", ones, corner=(0, 500), crs=None),
        cells("far.tif", ones, corner=(900, 0)),
        cells("empty.tif", NAN * ones),
    )
    cells("negative.tif", 5 - 6 * np.eye(4))
    with pytest.raises(ValueError, match=message):
        Graph.from_raster(**{"elevation": cells("a.tif", ones), **given})


def test_too_many_cells_are_refused_before_any_is_read(monkeypatch):
    profile = {"dtype": "uint8", "tiled": True, "sparse_ok": True, "blockxsize": 2048, "blockysize": 2048}
    rasterio.open(
        "a.tif", "w", "GTiff", 50_000, 50_000, 1, LOCAL, rasterio.Affine(2, 0, 0, 0, -2, 0), **profile
    ).close()
    assert Graph.from_raster(elevation="a.tif", bbox=(0, -10, 10, 0)).node_count == 25
    monkeypatch.delattr("mosp._layers.rasters.Raster._read")
    with pytest.raises(ValueError, match=r"2,500,000,000 cells .* `bbox`, .* `resolution`"):
        Graph.from_raster(elevation="a.tif")
    monkeypatch.setattr("mosp._layers.grid_graphs.free_memory", lambda: 10**8)
    with pytest.raises(ValueError, match=r"the 0\.1 GB of memory that are free"):
        Graph.from_raster(elevation="a.tif", bbox=(0, -2000, 2000, 0))


# Places, maps and copies.

WEST, EAST, LAKE, OUTSIDE = Place(1, -1), Place(59, -39), Place(21, -11), Place(-1, -1)


def land():
    heights = rough((4, 6))
    heights[1, 2] = NAN
    return Graph.from_raster(elevation=cells("land.tif", heights))


def saved(graph):
    graph.save("land.mospgraph")
    return mosp.read_graph("land.mospgraph")


def picture(ax):
    return np.asarray(ax.images[0].get_array())


@pytest.mark.parametrize(
    "copied",
    [
        lambda graph: graph,
        saved,
        lambda graph: pickle.loads(pickle.dumps(graph)),
        lambda graph: graph.with_costs({"steps": np.ones(graph.arc_count)}).with_objectives(["length"]),
    ],
)
def test_a_place_is_its_own_cell_or_is_refused(copied):
    graph = copied(land())
    routes = mosp.find_routes(graph, WEST, EAST, snap_distance=1)
    assert (routes.source, routes.target, graph.nearest_node(31, -19)) == (0, 23, 9)
    assert picture(mosp.plot_routes(routes, Figure().add_subplot())).std() > 5
    for place, message in (LAKE, "is on a closed cell"), (OUTSIDE, "is outside the raster"):
        for call, *ends in (
            (mosp.find_routes, WEST, place),
            (mosp.find_reach, place),
            (mosp.find_reach, WEST, [EAST, place]),
            (mosp.find_matrix, [WEST, place], [EAST]),
        ):
            with pytest.raises(ValueError, match=message):
                call(graph, *ends)


def test_a_saved_grid_has_to_fit_its_nodes():
    arrays = graph_arrays(land())
    other = arrays.grid._replace(values=np.roll(arrays.grid.values, 1))
    with pytest.raises(ValueError, match="bad grid"):
        saved(graph_of(dataclasses.replace(arrays, grid=other)))


def test_many_places_are_skipped_or_fail_alone():
    with pytest.warns(UserWarning, match="on no open cell of the raster: 2 of the 3 sources"):
        matrix = mosp.find_matrix(land(), [WEST, LAKE, OUTSIDE], [EAST], minimise="length", off_map="skip")
    assert len(matrix.to_frame().dropna(subset="length")) == 1
    good, bad = mosp.run_batch(land(), [(WEST, EAST), (WEST, LAKE)], "batch")
    assert (good.status, bad.status) == ("complete", "failed")
    assert "closed cell" in bad.message
    with pytest.raises(ValueError, match="has no streets"):
        mosp.find_routes(land(), WEST, EAST, snap="street")


def test_no_place_moves_across_a_wall_and_no_route_slips_through_its_corners():
    graph = Graph.from_raster({"a": cells("a.tif", np.where(np.eye(4, 6, 3), NAN, 1))}, neighbours=16)
    routes = mosp.find_routes(graph, WEST, Place(59, -1))
    assert (len(routes), routes.target) == (0, 5)
    assert len(mosp.find_reach(graph, WEST, [Place(59, -1)]).to_frame().dropna(subset="length")) == 0


def test_maps_have_the_relief_and_no_arcs_also_once_saved():
    ridge = np.tile(50.0 - 10 * np.abs(np.arange(9) - 4), (9, 1))
    ridge[0, 4] = NAN
    graph = Graph.from_raster(elevation=cells("a.tif", ridge))
    for result, plot in (
        (mosp.find_routes(graph, 0, 80), mosp.plot_routes),
        (mosp.find_reach(graph, 0), mosp.plot_reach),
    ):
        result.save("a.mosp")
        for each in result, "a.mosp":
            ax = plot(each, ax=Figure().add_subplot())
            colours = picture(ax).astype(int)
            assert colours[4, 2].sum() > colours[4, 6].sum() + 100  # the sun is in the west
            assert colours[0, 4, 2] > colours[0, 4, 0] + 20  # the closed cell is blue
            assert ax.images[0].get_transform().transform((9, 9)) == approx(ax.transData.transform((90, -90)))
            assert sum(len(line.get_xdata()) for line in ax.lines) < 10
    reached = np.asarray(ax.images[1].get_array())
    assert np.argwhere(reached[..., 3] == 0).tolist() == [[0, 4]]
