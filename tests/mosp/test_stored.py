"""Files of the formats that hold attributes, as they were first written."""

import shutil

import pandas
import pytest

import mosp
from tests.processes import ROOT

STORED = ROOT / "tests/mosp/stored"


def test_a_graph_of_version_3_opens_whole():
    graph = mosp.read_graph(STORED / "graph-v3.mospgraph")
    assert graph.attributes["name"].tolist() == ["Königstraße", "=Mill", None, "Quay"]
    assert graph.attributes["lanes"].tolist() == [1, 2, 3, 4]
    assert mosp.find_routes(graph, "a", "c").costs.tolist() == [[3.5, 9], [7, 1]]


def test_options_of_version_6_open_whole():
    options = mosp.load_routes(STORED / "routes-v6.mosp")
    assert options.to_frame()["option"].tolist() == ["A", "B"]
    assert [[name for name, _ in route.streets] for route in options] == [["Königstraße", "=Mill"], ["Quay"]]


@pytest.mark.parametrize("version", [6, 7, 9])
def test_a_batch_resumes(tmp_path, version):
    graph, counts = mosp.read_graph(STORED / "graph-v3.mospgraph"), []
    folder = shutil.copytree(STORED / f"batch-v{version}", tmp_path / "out")
    (item,) = mosp.run_batch(graph, [("a", "c")], folder, progress=lambda *at: counts.append(at))
    assert (counts, item.least) == ([(1, 1)], {"km": 3.5, "toll": 1})


@pytest.mark.parametrize("version", [1, 2])
def test_a_matrix_resumes(tmp_path, version):
    graph, counts = mosp.read_graph(STORED / "graph-v3.mospgraph"), []
    output = shutil.copytree(STORED / f"matrix-v{version}", tmp_path / "out") / "m.csv"
    mosp.find_matrix(graph, ["a", "b"], ["c", "d"], output=output, progress=lambda *at: counts.append(at))
    assert counts == [(2, 2)]
    assert pandas.read_csv(output)["km"].fillna(-1).tolist() == [3.5, 7, 3, 1.5, -1]


def test_a_reach_of_version_1_opens_whole():
    reach = mosp.load(STORED / "reach-v1.mosp")
    assert (reach.source, reach.reverse, reach.complete, list(reach)) == ("c", True, True, ["a", "b", "d"])
    rows = ["name,node,km,toll", "home,a,3.5,9", "home,a,7.0,1", "mill,b,1.5,5", "quay,d,4.0,1"]
    assert reach.to_csv(fronts=True).splitlines() == rows


def test_a_whole_matrix_of_version_1_opens_whole():
    matrix = mosp.load(STORED / "whole-matrix-v1.mosp")
    assert (matrix.sources.tolist(), matrix.targets.tolist(), matrix.gap) == (["a", "b"], ["c", "d"], 0)
    assert matrix.to_frame()["km"].fillna(-1).tolist() == [3.5, 7, 3, 1.5, -1]


def test_files_with_a_worst_arc_a_signed_objective_and_a_grid_open_whole(tmp_path):
    graph, front = mosp.read_graph(STORED / "graph-v5.mospgraph"), [[2.0, 7, -3], [2.828, 4, 0]]
    routes, counts = mosp.find_routes(graph, 0, 2), []
    assert (graph.combine["slope"], graph.signed, routes.costs.tolist()) == ("max", ("energy",), front)
    with pytest.raises(ValueError, match="closed cell"):
        mosp.find_routes(graph, 0, mosp.Place(500_001.5, 4_999_997.5))
    assert list(mosp.load(STORED / "routes-v9.mosp")) == list(routes)
    assert mosp.load(STORED / "reach-v3.mosp").to_csv(fronts=True) == mosp.find_reach(graph, 0).to_csv(
        fronts=True
    )
    assert mosp.load(STORED / "whole-matrix-v3.mosp").to_frame().iloc[:, 2:].to_numpy().tolist() == front

    folder = shutil.copytree(STORED / "batch-v10", tmp_path / "batch")
    (item,) = mosp.run_batch(graph, [(0, 2)], folder, progress=lambda *at: counts.append(at))
    output = shutil.copytree(STORED / "matrix-v4", tmp_path / "matrix") / "m.csv"
    mosp.find_matrix(graph, [0], [2], output=output, progress=lambda *at: counts.append(at))
    assert (counts, item.least["energy"], pandas.read_csv(output)["energy"].min()) == ([(1, 1)] * 2, -3, -3)
