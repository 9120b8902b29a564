import csv
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mosp
from experiments.study.design import Instance
from experiments.study.instances import Instances
from experiments.study.report import report
from tests import oracles
from tests.release import samples
from tests.release.surface import exports

ROUTES = [
    ((0.3, 5), ((1, 2),), [0, 3], [("a", (1, 2), "fast"), ((1, 2), "z", 0)]),
    ((0.7, 1), ((1, 2),), [1, 3], [("a", (1, 2), "free"), ((1, 2), "z", 0)]),
    ((2.5, 0), (7,), [2, 4], [("a", 7, 0), (7, "z", 0)]),
]


@pytest.fixture
def pickled(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


def assert_whole(routes):
    assert [(route.cost, route.via, route.arcs, route.edges) for route in routes] == ROUTES
    assert routes.costs.tolist() == [list(cost) for cost, *_ in ROUTES]
    assert routes[2:][0].coordinates.tolist() == [[8, 50], [8.1, 49.9], [8.2, 50]]
    assert (routes.objectives, routes.complete, routes.gap, routes.minimise) == (
        ("km", "toll"),
        True,
        0,
        None,
    )
    assert (routes.stats.leg_sizes, routes.stats.sum_sizes) == (((2, 1), (1, 1)), (2, 1))


def test_pickled_functions_and_classes_are_the_present_ones(release):
    assert pickle.loads((release / "exports.pickle").read_bytes()).items() <= exports().items()


def test_a_pickled_graph_routes_as_a_new_one(pickled):
    assert_whole(samples.routes(pickled["graph"]))
    old, new = (mosp.find_routes(city, 1, 100) for city in (pickled["city"], mosp.sample_city(3, nodes=100)))
    assert list(old) == list(new) != []


def test_pickled_routes_open_and_save_again(pickled, tmp_path):
    routes = pickled["routes"]
    routes.save(tmp_path / "r.mosp")
    for copy in routes, pickle.loads(pickle.dumps(routes)), mosp.load_routes(tmp_path / "r.mosp"):
        assert_whole(copy)
    assert (pickled["route"], pickled["stats"]) == (routes[1], routes.stats)


def test_pickled_records_are_equal_to_new_ones(pickled):
    new = samples.samples()
    assert {name: type(each) for name, each in pickled.items()} == {
        name: type(each) for name, each in new.items()
    }
    for name in "progress", "query", "item", "table format":
        assert pickled[name] == new[name]
    np.testing.assert_equal(tuple(pickled["network"]), tuple(new["network"]))
    np.testing.assert_equal(
        [vars(pickled["front"]), vars(pickled["update"])], [vars(new["front"]), vars(new["update"])]
    )


def test_a_pickled_archive_and_trees_go_on(pickled):
    points = samples.POINTS
    pickled["archive"].add(points[100:])
    front = pickled["archive"].front.points
    assert list(map(tuple, front)) == oracles.pareto_set(map(tuple, points))
    beaten = [((points <= point).all(axis=1) & (points < point).any(axis=1)).any() for point in points]
    for name in "NDPlusTree", "QNDPlusTree", "TNDPlusTree":
        pickled[name].insert(points[100:])
        assert pickled[name].dominated(points).tolist() == beaten


@pytest.mark.process
def test_a_pickle_opens_before_anything_is_imported(release, tmp_path):
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['routes'][1].arcs)"
    with open(release / "objects.pickle", "rb") as file:
        ended = subprocess.run([sys.executable, "-c", program], stdin=file, capture_output=True, cwd=tmp_path)
    assert (ended.stdout, ended.stderr) == (b"[1, 3]\n", b"")


def test_a_saved_result_exports_all_that_it_did(release):
    routes = mosp.load_routes(release / "routes.mosp")
    assert_whole(routes)
    assert routes.to_csv(paths=True) == (release / "routes.csv").read_text()
    document, collection = (
        json.loads((release / f"routes.{kind}").read_text()) for kind in ("json", "geojson")
    )
    assert document.items() <= json.loads(routes.to_json(paths=True)).items()
    again = json.loads(routes.to_geojson())
    assert collection.pop("mosp").items() <= again.pop("mosp").items()
    assert collection == again


def test_saved_graphs_answer_as_they_did():
    folder = Path(__file__).with_name("a0b0955")
    assert_whole(samples.routes(mosp.read_graph(folder / "graph.mospgraph")))
    zoned = mosp.read_graph(folder / "zoned.mospgraph")
    assert [mosp.find_routes(zoned, 1, 4, via)[0].nodes for via in ([], [2])] == [[1, 3, 4], [1, 2, 4]]
    assert pickle.loads((folder / "zoned-routes.pickle").read_bytes())[0].nodes == [1, 2, 4]
    streets = mosp.read_graph(folder / "map.mospgraph")
    assert mosp.find_routes(streets, 1, 3)[0].nodes == [1, 2, 3]
    assert "saved without turn rules" in streets.notes[-1]


def test_a_batch_on_an_extract_is_not_mixed_with_new_answers(tmp_path):
    folder = Path(__file__).with_name("a0b0955")
    shutil.copytree(folder / "map-batch", tmp_path, dirs_exist_ok=True)
    before, graph = (
        {path: path.read_bytes() for path in tmp_path.iterdir()},
        mosp.read_graph(folder / "map.osm"),
    )
    assert mosp.find_routes(graph, 1, 3)[0].nodes == [1, 2, 4, 3]
    with pytest.raises(ValueError, match="earlier release, which read extracts with other street rules"):
        mosp.run_batch(graph, [(1, 3)], tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    (item,) = mosp.run_batch(mosp.read_graph(folder / "map.mospgraph"), [(1, 3)], tmp_path)
    assert (item.load()[0].nodes, item.path.read_bytes()) == ([1, 2, 3], before[item.path])


def test_a_batch_resumes(release, tmp_path):
    shutil.copytree(release / "batch", tmp_path, dirs_exist_ok=True)
    counts, queries = [], [*samples.QUERIES, ("a", 7)]
    items = mosp.run_batch(samples.graph(), queries, tmp_path, progress=lambda *at: counts.append(at))
    assert counts == [(2, 3), (3, 3)]
    assert [[route.arcs for route in item.load()] for item in items] == [
        [[0, 3], [1, 3], [2, 4]],
        [[2, 4]],
        [[2]],
    ]
    old, new = (
        list(csv.DictReader((at / "summary.csv").read_text().splitlines()))
        for at in (release / "batch", tmp_path)
    )
    assert [row.items() <= again.items() for row, again in zip(old, new, strict=False)] == [True, True]


def test_a_study_is_reported_and_its_instances_are_used(release, tmp_path, monkeypatch):
    shutil.copytree(release / "study", tmp_path, dirs_exist_ok=True)
    assert report(tmp_path) == []
    assert "URS" in (tmp_path / "report.md").read_text()
    monkeypatch.delattr(Instances, "_synthetic")
    operands = Instances(tmp_path / "instances", 0, True, print).operands(Instance("union", "URS", 4, 100))
    assert [operand.shape for operand in operands] == [(100, 4)] * 2
