import io
import zipfile

import networkx as nx
import numpy as np
import pytest

import mosp
from tests.processes import ROOT

STORED = ROOT / "tests/mosp/stored"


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
        ("header.json", lambda data: data.replace(b'"version": 1', b'"version": 11'), "version 11.*upgrade"),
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


def test_version_5_still_opens():
    routes = mosp.load_routes(STORED / "routes-v5.mosp")
    assert (routes[0].cost, routes[0].nodes, routes.stats.strategy) == ((5.5,), [1, 2, 4, 5, 2, 3], "plain")
