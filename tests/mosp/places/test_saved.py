"""Places in saved files and folders: as they were first written, and as earlier releases left them."""

import shutil

import numpy as np
import pytest

import mosp
from mosp import Place
from tests.mosp.forging import GONE, forge
from tests.processes import ROOT

STORED = ROOT / "tests/mosp/stored"
NODES = {node: (1000 + 10 * node, 0) for node in range(1, 7)}  # 5 and 6 are an island
ARCS = [1, 2, 2, 3, 3, 4, 5, 6], [2, 1, 3, 2, 4, 3, 6, 5], [1.5] * 8, ["km"]
HOME, SHOP, QUAY = Place(1012, 3), Place(1035, 0), Place(1052, 4)
ENDS = {"home": HOME, "quay": QUAY, "none": None}
KM = [0, 4.2, -1, 4.2, 0, -1, -1, -1, -1]


def test_routes_of_version_7_open_whole():
    (route,) = routes = mosp.load(STORED / "routes-v7.mosp")
    assert (route.cost, route.nodes) == ((3.45,), [1, 2, 3, 4])
    np.testing.assert_allclose(route.line, [(1012, 0), (1020, 0), (1030, 0), (1035, 0)])
    assert [(snap.place, round(snap.distance), snap.street) for snap in routes.snaps] == [
        (HOME, 3, "Mill"),
        (SHOP, 0, "Mill"),
    ]


def test_a_reach_and_a_matrix_of_version_2_open_whole():
    reach, matrix = (mosp.load(STORED / f"{name}-v2.mosp") for name in ("reach", "whole-matrix"))
    assert (reach.to_frame()["km"].fillna(-1).tolist(), reach.snaps[0].moved) == (KM[3:6], True)
    assert matrix.to_frame()["km"].fillna(-1).tolist() == KM
    assert matrix.ends()["moved"].tolist() == [False, True, False] * 2


@pytest.mark.filterwarnings("ignore:Skipped", "ignore:.* cut off")
def test_folders_on_a_graph_of_version_4_resume(tmp_path):
    graph, counts = mosp.read_graph(STORED / "graph-v4.mospgraph"), []
    options = {"progress": lambda *at: counts.append(at)}
    (item,) = mosp.run_batch(
        graph, [(HOME, SHOP)], shutil.copytree(STORED / "batch-v8", tmp_path / "b"), **options
    )
    output = shutil.copytree(STORED / "matrix-v3", tmp_path / "m") / "m.csv"
    matrix = mosp.find_matrix(graph, ENDS, off_map="skip", output=output, **options)
    assert (counts, item.least, item.snap_distance) == ([(1, 1), (3, 3)], {"km": 3.45}, 3)
    assert matrix.to_frame()["km"].fillna(-1).tolist() == KM


def test_a_batch_answers_anew_for_another_snap(tmp_path):
    graph = mosp.read_graph(STORED / "graph-v4.mospgraph")
    items = [mosp.run_batch(graph, [(HOME, SHOP)], tmp_path, snap=snap)[0] for snap in (None, "node", None)]
    assert [item.least["km"] for item in items] == [3.45, 3, 3.45]


def test_a_folder_that_a_release_began_keeps_to_nodes_on_every_later_run(tmp_path):
    graph, folder = (
        mosp.read_graph(STORED / "graph-v4.mospgraph"),
        shutil.copytree(STORED / "batch-v7-moved", tmp_path / "b"),
    )
    for snap, km in (None, 1.5), (None, 1.5), ("street", 1.5 + 0.15), (None, 1.5):
        (item,) = mosp.run_batch(graph, [(HOME, Place(1023, 0))], folder, avoid_arcs=[4], snap=snap)
        assert item.least["km"] == pytest.approx(km)


def test_an_answer_that_a_closure_once_shortened_is_made_again(tmp_path):
    graph, counts = mosp.Graph.from_arcs(*ARCS, coordinates=NODES), []
    folder, (one, four, five) = (
        shutil.copytree(STORED / "batch-v7-moved", tmp_path / "b"),
        (Place(*NODES[node]) for node in (1, 4, 5)),
    )
    assert mosp.load(min(folder.glob("*.mosp"))).target == 3
    items = mosp.run_batch(
        graph, [(one, four), (five, one)], folder, avoid_arcs=[4], progress=lambda *at: counts.append(at)
    )
    assert (counts, items[0].load().no_route, items[1].least) == ([(1, 2), (2, 2)], "closed", {"km": 4.5})


@pytest.mark.filterwarnings("ignore:.* cut off")
def test_a_matrix_whose_islands_were_once_lost_is_made_again(tmp_path):
    graph, places = (
        mosp.Graph.from_arcs(*ARCS, coordinates=NODES),
        [Place(*NODES[node]) for node in (1, 4, 5, 6)],
    )
    output = shutil.copytree(STORED / "matrix-v2-moved", tmp_path / "m") / "m.csv"
    with pytest.raises(ValueError, match="differs in its ends"):
        mosp.find_matrix(graph, [2, 3, *places], output=output)
    with pytest.warns(UserWarning, match="they are made again"):
        matrix = mosp.find_matrix(graph, places, output=output)
    assert matrix.to_csv() == mosp.find_matrix(graph, places).to_csv()
    assert matrix.to_frame()["km"].tolist()[-2:] == [1.5, 0]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("routes-v7", {"places": GONE}),
        ("routes-v7", {"places": lambda places: [places[0][:5]]}),
        ("routes-v7", {"places": lambda places: [[*places[0][:5], 2**40, False]]}),
        ("routes-v7", {"stops.npy": lambda stops: stops + 2**40}),
        ("routes-v7", {"stops.npy": np.fliplr}),
        ("reach-v2", {"picked.npy": lambda picked: picked + 9}),
        ("reach-v2", {"picked.npy": lambda picked: picked[:1]}),
        ("reach-v2", {"targets_places.npy": lambda places: places[:1]}),
        ("reach-v2", {"reached.npy": lambda reached: reached * 0 - 1}),
        ("whole-matrix-v2", {"snap": "road"}),
        ("whole-matrix-v2", {"sources_ids": [1]}),
        ("whole-matrix-v2", {"sources_moved.npy": lambda rows: rows + 9}),
        ("whole-matrix-v2", {"exceptions.npy": GONE}),
        ("whole-matrix-v2", {"exceptions.npy": lambda rows: rows + np.array([9, 0, 0, 0])}),
    ],
)
def test_wrong_places_are_refused(tmp_path, name, changes):
    with pytest.raises(ValueError, match=r"r\.mosp.*is damaged"):
        mosp.load(forge(STORED / f"{name}.mosp", tmp_path / "r.mosp", changes))
