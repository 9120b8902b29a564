import json
import sys

import geopandas
import numpy as np
import pytest

import mosp
from tests.mosp.layers.made_up import LOCAL, cells, placed, raster, shaped, streets
from tests.mosp.layers.test_areas import LINKS, POND, SQUARE

LAYER = ("--layer", "crashes=a,b.csv,within=20,crs=3879,value=hurt,unit=people")


@pytest.fixture(autouse=True)
def files(tmp_path):
    """The direct street has a hill and a crash."""
    streets(SQUARE, LINKS).save(tmp_path / "g.mospgraph")
    raster(
        tmp_path / "hill.tif",
        lambda x, y: (30 - 0.2 * ((x - 505) ** 2 + (y / 2) ** 2) ** 0.5).clip(0, 20) * (y < 200),
    )
    ((x, y),) = placed([(300, 0)], "EPSG:3879")
    (tmp_path / "a,b.csv").write_text(f"north;east;hurt\n{y};{x};3\n")
    geopandas.GeoDataFrame(geometry=[shaped(POND)], crs=4326).to_file(tmp_path / "pond.geojson")


def answer(cli, *flags, graph="g.mospgraph"):
    ended = cli("route", 0, 1, "--graph", graph, "--format", "json", *flags)
    assert ended.code == 0, ended.err
    result = json.loads(ended.out)
    return (
        result["objectives"],
        [[round(value) for value in route["cost"]] for route in result["routes"]],
        result["units"],
    )


def test_added_objectives_are_used_unless_others_are_named(cli):
    both = "--elevation", "hill.tif", *LAYER
    units = {"climb": "m", "crashes": "people"}
    assert answer(cli, *both) == (["length", "climb", "crashes"], [[1000, 20, 3], [1600, 0, 0]], units)
    assert answer(cli, *both, "-d", 1)[0] == ["length", "climb", "crashes"]
    assert answer(cli, *both, "-d", "crashes,length")[:2] == (["crashes", "length"], [[0, 1600], [3, 1000]])
    assert answer(cli, *both, "-d", "climb", "--unit", "climb=up") == (["climb"], [[0]], {"climb": "up"})
    assert "climb is left out" in cli("route", 0, 1, "-g", "g.mospgraph", *both, "-d", "length").err


def test_slope_is_added_if_it_is_named(cli):
    def steepest(options):
        ended = cli(
            "convert", "g.mospgraph", "s.mospgraph", "--elevation", f"ramp.tif{options}", "-d", "slope"
        )
        assert "left out" not in ended.err
        graph = mosp.read_graph("s.mospgraph")
        assert graph.units == {"slope": "%"}
        return graph.costs[:2, 0].tolist()

    raster("ramp.tif", lambda x, y: 0.1 * x.clip(0, 100))
    assert steepest("") == [10, 0]
    assert steepest(",downhill,over=200") == [pytest.approx(5, abs=0.1)] * 2
    assert "are for slope" in cli("route", 0, 1, "-g", "g.mospgraph", "--elevation", "ramp.tif,over=9").err


def test_a_raster_is_a_graph_and_its_layers_close_cells(cli):
    cells("dem.tif", np.tile([0, 0, 10, 10], (4, 1)), crs=None)
    cells("wet.tif", [np.zeros((4, 4)), [[2, 2, 2, 2], [np.nan] * 4] * 2])
    own = {"graph": "dem.tif,unit=ft"}
    flags, wet = ("--crs", LOCAL, "--neighbours", 4), ("--layer", "wet=wet.tif,value=2,unit=mud")
    units = {"length": "m", "climb": "m", "wet": "mud"}
    assert answer(cli, *flags, *wet, **own) == (["length", "climb", "wet"], [[10, 0, 20]], units)
    assert answer(cli, *flags, *wet, "-d", 1, **own)[0] == ["length", "wet"]
    assert answer(cli, *flags, "--resolution", 20, **own)[1] == [[20, 3]]
    assert answer(cli, *flags, "--bbox", "10,-20,30,0", **own)[1] == [[10, 3]]
    assert answer(cli, *flags, "--layer", "pond=pond.geojson", **own)[0] == ["length", "climb", "pond"]
    for more, message in (
        ((*flags, *wet, "-d", "length"), "is on a closed cell"),
        ((*flags, "--mode", "walking"), "--mode does not apply to a raster"),
        ((*flags, "--layer", "wet=wet.tif,missing=0"), "missing does not apply"),
        ((), "name it with --crs"),
    ):
        assert message in cli("route", "@5,-5", "@5,-15", "-g", "dem.tif", *more).err
    assert "--resolution does not apply" in cli("route", 0, 1, "-g", "g.mospgraph", "--resolution", 9).err


def test_convert_saves_objectives_and_closed_areas(cli):
    assert cli("convert", "g.mospgraph", "h.mospgraph", *LAYER, "--avoid-areas", "pond.geojson").code == 0
    assert answer(cli, graph="h.mospgraph")[:2] == (["length", "crashes"], [[1600, 0]])
    closed = mosp.read_graph("h.mospgraph")
    again = mosp.Graph.from_networkx(closed.to_networkx(), ["length"])
    for graph in again, closed.with_objectives(["length"]), closed.with_turns(u_turns=False):
        assert [route.arcs for route in mosp.find_routes(graph, 0, 1)] == [[7, 5, 3]]


def test_route_and_batch_avoid_areas(cli, tmp_path):
    assert answer(cli, "--avoid-areas", "pond.geojson")[1] == [[1600]]
    (tmp_path / "q.csv").write_text("source,target\n0,1\n")
    assert (
        cli("batch", "q.csv", "-g", "g.mospgraph", "-o", "out", "--avoid-areas", "pond.geojson", *LAYER).code
        == 0
    )
    assert mosp.load_routes(next(tmp_path.glob("out/*.mosp")))[0].cost == (1600, 0)


def test_a_layer_of_the_graphs_own_file_is_still_chosen_by_name(cli):
    for name, factor in ("a=b", 1), ("other", 2):
        frame = streets(SQUARE, LINKS).to_geodataframe().reset_index(drop=True)
        frame.assign(length=factor * frame["length"]).to_file("g.gpkg", layer=name)
    assert answer(cli, "--layer", "a=b", graph="g.gpkg")[1] == [[1000]]
    assert answer(cli, "--layer", "other", *LAYER, graph="g.gpkg")[1] == [[2000, 3], [3200, 0]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--layer", "pond.geojson"], "needs a name for the objective"),
        (["--layer", "=pond.geojson"], "write a name and a file"),
        (["--layer", "a=pond.geojson,near=5"], "has the option 'near'; choose from"),
        (["--layer", "a=pond.geojson,within=far"], "within=far; it needs a number"),
        (["--layer", "a=none.gpkg"], "none.gpkg: no such file"),
        (["--layer", "climb=pond.geojson", "--elevation", "hill.tif"], "'climb' is added twice"),
        (["--elevation", "hill.tif", "-f", "csv", "-o", "hill.tif"], "name another for the result"),
    ],
)
def test_mistakes(cli, flags, message):
    ended = cli("route", 0, 1, "--graph", "g.mospgraph", *flags)
    assert (ended.code, message in ended.err) == (1, True), ended.err


def test_without_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    ended = cli("route", 0, 1, "--graph", "g.mospgraph", "--elevation", "hill.tif")
    assert (ended.code, 'pip install ".[geo]"' in ended.err) == (1, True)
