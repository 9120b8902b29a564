import io
import json
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mosp
from mosp._display import percent

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def routes(city):
    return mosp.find_routes(city, 300, 2200, via_any=[1210, 1240])


def parallel(costs, objectives=None):
    return mosp.find_routes(mosp.Graph.from_arcs([1] * len(costs), [2] * len(costs), costs, objectives), 1, 2)


def test_exports_agree(routes, tmp_path):
    frame, table = routes.to_frame(paths=True), pd.read_csv(io.StringIO(routes.to_csv(paths=True)))
    document, shapes = json.loads(routes.to_json(paths=True)), json.loads(routes.to_geojson(tmp_path / "r"))
    assert json.loads((tmp_path / "r").read_text()) == shapes
    assert (document["format_version"], document["complete"]) == (1, True)
    assert len(routes) == len(frame) == len(table) == len(document["routes"]) == len(shapes["features"]) > 20
    for row, route in enumerate(routes):
        cost, feature = list(route.cost), shapes["features"][row]
        assert list(frame.iloc[row]) == [*cost, *route.via, route.nodes, route.arcs]
        assert list(table.iloc[row, :5]) == [*cost, *route.via, " ".join(map(str, route.nodes))]
        assert document["routes"][row] == {
            "cost": cost,
            "via": list(route.via),
            "nodes": route.nodes,
            "arcs": route.arcs,
        }
        assert list(feature["properties"].values()) == [*cost, *route.via]
        assert feature["geometry"]["coordinates"] == route.coordinates.tolist()


@pytest.mark.kernels
@pytest.mark.parametrize("part", [slice(None), slice(3, 9), slice(0)])
def test_a_saved_result_loads_whole_and_saves_again(routes, tmp_path, part):
    loaded = original = routes[part]
    for _ in range(2):
        loaded.save(tmp_path / "r.mosp")
        loaded = mosp.load_routes(tmp_path / "r.mosp")
        assert loaded.to_json(paths=True) == original.to_json(paths=True)
        assert loaded.to_geojson() == original.to_geojson()
        assert str(loaded) == str(original)


def test_version_1_still_loads():
    routes = mosp.load_routes(STORED / "routes-v1.mosp")
    assert (routes.objectives, routes.complete, routes.ways) == (("km", "toll"), True, [((1, 2),), (7,)])
    assert [(route.cost, route.via, route.arcs, route.edges) for route in routes] == [
        ((0.3, 5), ((1, 2),), [0, 3], [("a", (1, 2), "fast"), ((1, 2), "z", 0)]),
        ((0.7, 1), ((1, 2),), [1, 3], [("a", (1, 2), "free"), ((1, 2), "z", 0)]),
        ((2.5, 0), (7,), [2, 4], [("a", 7, 0), (7, "z", 0)]),
    ]
    assert routes[2].coordinates.tolist() == [[8, 50], [8.1, 49.9], [8.2, 50]]


@pytest.mark.parametrize(("name", "gap"), [("v1", 0), ("v1-epsilon", 0.25), ("v1-incomplete", np.inf)])
def test_version_1_implies_a_gap(name, gap):
    assert mosp.load_routes(STORED / f"routes-{name}.mosp").gap == gap


def test_version_2_still_loads():
    routes = mosp.load_routes(STORED / "routes-v2.mosp")
    assert (routes.stats.epsilon, routes.gap) == (0.1, pytest.approx(0.08))
    assert [(route.cost, route.arcs) for route in routes] == [((3.5, 91), [0, 3]), ((7.0, 31), [2, 3])]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"epsilon": 0.05}, "one of these costs at most 5% more in each objective"),
        ({"epsilon": "auto", "time_limit": 0.3}, "Proven: for every optimal route"),
        ({"time_limit": 0}, 'Try epsilon="auto"'),
        ({"memory_limit": 0}, "INCOMPLETE"),
    ],
)
def test_the_gap_goes_wherever_a_result_does(tmp_path, options, words):
    routes = mosp.find_routes(mosp.sample_city(5), 1, 10_000, **options)
    routes.save(tmp_path / "r.mosp")
    loaded, gap = mosp.load_routes(tmp_path / "r.mosp"), routes.gap
    assert 0 < gap == loaded.gap == routes[:1].gap == routes.to_frame().attrs["gap"]
    documents = json.loads(routes.to_json()), json.loads(routes[:1].to_geojson())["mosp"]
    assert [document["gap"] for document in documents] == [gap if gap < np.inf else None] * 2
    assert words in str(loaded)


@pytest.mark.parametrize(
    ("gap", "text"),
    [
        (0.05, "5%"),
        (0.04101, "4.2%"),
        (1.234, "130%"),
        (0, "0%"),
        (1e307, "1e+309%"),
        (1e-320, "1e-318%"),
        (1e-6, "0.0001%"),
    ],
)
def test_a_printed_gap_is_rounded_up(gap, text):
    assert percent(gap) == text


def test_a_version_3_file_still_opens():
    routes = mosp.load_routes(STORED / "routes-v3.mosp")
    assert (routes.minimise, routes.gap) == ({"km": 1, "toll": 0.5}, 0)
    assert [(route.cost, route.nodes, route.arcs) for route in routes] == [((7, 4), ["a", "b", "c"], [1, 2])]


def rewritten(path, name, change):
    with zipfile.ZipFile(STORED / "routes-v1.mosp") as old, zipfile.ZipFile(path, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return path


def npy(array):
    np.save(data := io.BytesIO(), array)
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("header.json", lambda data: data.replace(b'"version": 1', b'"version": 4'), "version 4.*upgrade"),
        (
            "header.json",
            lambda data: data.replace(b'"version": 1', b'"version": 3, "gap": 0, "minimise": 1'),
            "damaged",
        ),
        ("header.json", lambda data: data[:-5], "damaged"),
        ("units.npy", lambda _: npy(np.array([{}])), "damaged"),
        *(
            (f"{name}.npy", lambda data: npy(np.load(io.BytesIO(data)) + 99), "damaged")
            for name in ("labels0", "ends0", "parts", "chains", "stops", "tails")
        ),
    ],
)
def test_damaged_and_newer_files_are_refused(tmp_path, name, change, message):
    with pytest.raises(ValueError, match=message):
        mosp.load_routes(rewritten(tmp_path / "r.mosp", name, change))


def test_an_id_that_cannot_be_saved_leaves_the_old_file(tmp_path):
    (tmp_path / "r").write_text("old")
    graph = mosp.Graph.from_networkx(nx.DiGraph([(frozenset(), 1, {"km": 1})]), ["km"])
    with pytest.raises(ValueError, match="cannot save the id frozenset"):
        mosp.find_routes(graph, frozenset(), 1).save(tmp_path / "r")
    assert (tmp_path / "r").read_text() == "old"


def test_choosing_among_routes():
    routes = parallel([[0, 1000], [1, 990], [3, 300], [9, 10], [10, 0]], ["km", "toll"])
    assert routes.best({"km": 1}).cost == (0, 1000)
    assert routes.best([1, 1]).cost == (10, 0)
    assert routes.best([1, 1], normalise=True).cost == routes.knee().cost == (3, 300)
    assert routes.diverse(3).costs.tolist() == [[0, 1000], [3, 300], [10, 0]]
    assert len(routes.diverse(99)) == 5
    with pytest.raises(ValueError, match="unknown objective 'tiem'; choose from km, toll"):
        routes.best({"tiem": 1})
    with pytest.raises(ValueError, match="no route to choose"):
        routes[:0].knee()


def test_names_stay_text():
    routes = parallel([[1, 2, 3]], ["=cmd()", "<script>", "\x1b[2J"])
    assert routes.to_csv().startswith("'=cmd(),")
    assert "<script>" not in routes._repr_html_()
    assert "&lt;script&gt;" in routes._repr_html_()
    assert "\x1b" not in str(routes)
