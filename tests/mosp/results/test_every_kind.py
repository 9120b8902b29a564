"""Routes, a reach and a matrix have the same ways out."""

import gzip
import io
import json
import pickle
import threading

import geopandas
import numpy as np
import pandas
import pyarrow.parquet
import pytest
from matplotlib.figure import Figure

import mosp
from tests.release import town


@pytest.fixture(scope="module")
def results():
    graph, cancelled = town.streets(), threading.Event()
    cancelled.set()
    named = {("home", 1): town.HOME, "=mill": 3, 7: 9, "again": 3}
    return {
        "routes": mosp.find_routes(graph, 1, 8, via_any=[2, 5]),
        "no routes": mosp.find_routes(graph, 9, 1),
        "reach": mosp.find_reach(graph, 1, epsilon=0.1),
        "reach to targets": mosp.find_reach(graph, 1, named, reverse=True),
        "reach of no target": mosp.find_reach(graph, 9, [1]),
        "cancelled reach": mosp.find_reach(graph, 1, [1, 8], cancel=cancelled),
        "matrix": mosp.find_matrix(graph, named, [8, 9]),
        "matrix of best": mosp.find_matrix(graph, [1, 9], named, minimise="length"),
        "cancelled matrix": mosp.find_matrix(graph, [1, 2], cancel=cancelled),
    }


@pytest.fixture(
    params=[
        *("routes", "no routes", "reach", "reach to targets", "reach of no target", "cancelled reach"),
        *("matrix", "matrix of best", "cancelled matrix"),
    ]
)
def result(request, results):
    return results[request.param]


def seen(result):
    names = "objectives", "units", "complete", "gap", "reason", "notes", "stats"
    shapes = result.to_geodataframe()
    return [type(result), str(result), result.to_csv(), shapes.to_wkt().to_csv(), shapes.crs] + [
        getattr(result, name) for name in names
    ]


def test_load_opens_what_was_saved(result, tmp_path):
    result.save(path := tmp_path / "result.mosp")
    (packed := tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes()))
    loaded = mosp.load(path)
    loaded.save(again := tmp_path / "again")
    for each in loaded, mosp.load(again), mosp.load(packed), pickle.loads(pickle.dumps(loaded)):
        assert seen(each) == seen(result)


def test_every_file_has_the_table(result, tmp_path):
    readers = {"csv": pandas.read_csv, "parquet": pandas.read_parquet, "gpkg": geopandas.read_file}
    lengths = result.to_frame()["length"].to_numpy(float)
    for ending, read in readers.items():
        result.to_file(path := tmp_path / f"table.{ending.upper()}".replace("GPKG", "gpkg"))
        np.testing.assert_allclose(read(path)["length"].to_numpy(float), lengths, rtol=1e-15)
    result.to_file(path := tmp_path / "table.geojson")
    document = json.loads(path.read_text())
    found = [feature["properties"]["length"] for feature in document["features"]]
    np.testing.assert_array_equal(np.array(found, float), lengths)
    about = json.loads(pyarrow.parquet.read_schema(tmp_path / "table.PARQUET").metadata[b"mosp"])
    assert about == document["mosp"]
    assert (about["complete"], about["reason"], about["units"]) == (
        result.complete,
        result.reason,
        result.units,
    )
    assert (
        result.to_csv(tmp_path / "text")
        == (tmp_path / "text").read_text()
        == (tmp_path / "table.CSV").read_text()
    )
    with pytest.raises(ValueError, match=r"unknown ending; use \.csv, \.parquet"):
        result.to_file(tmp_path / "table.xlsx")


def test_routes_write_their_paths_and_documents_by_the_ending(results, tmp_path):
    routes = results["routes"]
    for ending, text in ("json", routes.to_json(paths=True)), ("gpx", routes.to_gpx()):
        routes.to_file(path := tmp_path / f"routes.{ending}", paths=True)
        assert path.read_text() == text
    routes.to_file(path := tmp_path / "routes.parquet", paths=True)
    table = pyarrow.parquet.read_table(path).to_pydict()
    assert [table[name] for name in ("via", "nodes", "arcs")] == [
        [route.via[0] for route in routes],
        [route.nodes for route in routes],
        [route.arcs for route in routes],
    ]


def test_ids_of_mixed_types_are_text_in_parquet(tmp_path):
    graph = mosp.Graph.from_arcs([1, "a", (2, 3)], ["a", (2, 3), 2**70], [[1], [1], [1]])
    mosp.find_routes(graph, 1, 2**70, via=[(2, 3)])[0].to_file(path := tmp_path / "r.parquet", paths=True)
    (row,) = pyarrow.parquet.read_table(path).to_pylist()
    assert row == {"cost1": 3, "via": "(2, 3)", "nodes": ["1", "a", "(2, 3)", str(2**70)], "arcs": [0, 1, 2]}


def test_a_loaded_reach_answers_and_plots_but_has_no_paths(city, tmp_path):
    reach = mosp.find_reach(city, 1200, bounds={"time": 30_000})
    reach.save(tmp_path / "reach")
    loaded, bounds, pictures = mosp.load(tmp_path / "reach"), {"hazmat": 15}, []
    assert 0 < np.isnan(reach.best("time", bounds)).sum() < len(reach) < city.node_count / 2
    np.testing.assert_array_equal(loaded.best("time", bounds), reach.best("time", bounds))
    assert (list(loaded), 1200 in loaded, 1 in loaded) == (list(reach), True, False)
    for each in reach, loaded:
        mosp.plot_reach(each, "time", (figure := Figure()).subplots(), bounds=bounds)
        figure.savefig(picture := io.BytesIO(), format="raw")
        pictures.append(np.frombuffer(picture.getvalue(), np.uint8).astype(int))
    # A map's aspect goes by its mean latitude, which moves the lines of a part of it by a trace.
    assert np.abs(pictures[0] - pictures[1]).max() < 32
    with pytest.raises(ValueError, match="a saved reach has no paths"):
        loaded[1200]


def test_a_reach_that_a_limit_cut_short_keeps_its_reason(hard_query, tmp_path):
    graph, source, _ = hard_query
    reach = mosp.find_reach(graph, source, memory_limit=3e6)
    reach.save(tmp_path / "reach")
    assert "every optimal route whose" in reach.reason
    assert (mosp.load(tmp_path / "reach").reason, reach.gap) == (reach.reason, np.inf)


@pytest.mark.parametrize("find", [mosp.find_routes, lambda *ends: mosp.find_matrix(ends[0], [1], [2])])
def test_the_corner_of_a_plane_map_does_not_load_as_degrees(find, tmp_path):
    places = {1: (1, 1), 2: (2, 2), 3: (5000, 5000), 4: (5001, 5000)}
    graph = mosp.Graph.from_arcs([1, 3], [2, 4], [[1], [1]], coordinates=places)
    find(graph, 1, 2).save(tmp_path / "saved")
    assert mosp.load(tmp_path / "saved").to_geodataframe().crs is None


def test_each_loader_says_what_another_kind_of_file_is(results, tmp_path):
    for name in "reach", "matrix":
        results[name].save(tmp_path / name)
        with pytest.raises(ValueError, match=f"is a saved {name}, for mosp.load"):
            mosp.load_routes(tmp_path / name)
    town.streets().save(tmp_path / "graph")
    with pytest.raises(ValueError, match="is a saved graph, for read_graph"):
        mosp.load(tmp_path / "graph")
    with pytest.raises(ValueError, match="absent: no such file"):
        mosp.load(tmp_path / "absent")


def test_the_commands_save_a_reach_and_a_matrix_and_write_routes_as_parquet(cli, tmp_path):
    city = "--graph", "city", "--nodes", 100
    (tmp_path / "ends.csv").write_text("node\n1\n50\n")
    for command in ("reach", 1, "--format", "csv"), ("matrix", "ends.csv"):
        assert cli(*command, *city, "--save", "saved.mosp").out == mosp.load("saved.mosp").to_csv() != ""
    assert cli("route", 1, 50, *city, "--output", "r.parquet", "--save", "saved.mosp").code == 0
    assert pandas.read_parquet("r.parquet").values.tolist() == mosp.load("saved.mosp").costs.tolist() != []
    assert "Parquet needs a file" in cli("route", 1, 50, *city, "--format", "parquet").err


def test_the_plot_command_draws_a_saved_reach(results, cli, tmp_path):
    for name in "reach", "matrix":
        results[name].save(f"{name}.mosp")
    assert cli("plot", "reach.mosp", "--columns", "travel_time", "-o", "reach.svg").code == 0
    assert "least travel_time" in (tmp_path / "reach.svg").read_text()
    assert "drawn as a map" in cli("plot", "reach.mosp", "--kind", "parallel", "-o", "p.png").err
    assert "has no figure" in cli("plot", "matrix.mosp", "-o", "p.png").err
