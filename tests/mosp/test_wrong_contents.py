"""A saved file that is whole but wrong is refused, and in a folder its work is done again."""

import json
import shutil
import zipfile

import numpy as np
import pytest

import mosp
from tests.mosp.forging import GONE, forge
from tests.processes import ROOT

STORED = ROOT / "tests/mosp/stored"
MAP_FAULTS = [
    *({"decimals": [each, None]} for each in ("1", 1.5, 10**9, True)),
    {"decimals": [1]},
    *({"objectives": each} for each in (None, "ab", ["km", "km"], ["km", 1], ["km", ""])),
    {"nodes": lambda nodes: [nodes[0], *nodes[:-1]]},
    {"nodes": lambda nodes: [{}, *nodes[1:]]},
    *({"version": each} for each in (0, 1.5, True)),
    {"notes": "text"},
    {"credit": GONE},
    {"unit_names": ["km"]},
    {"attributes": {}},
    {"units.npy": np.negative},
]


@pytest.mark.parametrize(
    "changes",
    [
        *MAP_FAULTS,
        {"stats": None},
        {"stats/stopped_by": "lunch"},
        {"stats/seconds": "1"},
        {"stats/epsilon": -1},
        {"stats/leg_sizes": [2]},
        {"stats/labels": GONE},
        {"gap": float("nan")},
        {"gap": GONE},
        {"routes": 3},
        {"no_route": "closed"},
        {"minimise": {"miles": 1}},
        {"keeps_loops": GONE},
        {"taken_from": None},
        {"arcs.npy": np.zeros_like},
        {"arcs.npy": lambda arcs: arcs - 9},
        {"arcs.npy": lambda arcs: arcs / 2},
    ],
)
def test_a_wrong_result_is_refused(tmp_path, changes):
    with pytest.raises(ValueError, match=r"r\.mosp.*is damaged"):
        mosp.load_routes(forge(STORED / "routes-v6.mosp", tmp_path / "r.mosp", changes))


@pytest.mark.parametrize(
    ("version", "changes"),
    [
        *((3, changes) for changes in MAP_FAULTS),
        (3, {"rounded": [2]}),
        (1, {"shape_first.npy": GONE}),
        (1, {"shape_points.npy": GONE}),
        (2, {"nodes/first": True}),
        (2, {"turns/searched": None}),
        (2, {"turns": GONE, "turn_first.npy": GONE}),
    ],
)
def test_a_wrong_graph_is_refused(tmp_path, version, changes):
    with pytest.raises(ValueError, match=r"g\.mospgraph.*is damaged"):
        mosp.read_graph(forge(STORED / f"graph-v{version}.mospgraph", tmp_path / "g.mospgraph", changes))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *(
            (name, changes)
            for name in ("reach", "whole-matrix")
            for changes in MAP_FAULTS
            if "attributes" not in changes
        ),
        ("reach", {"source": 99}),
        ("reach", {"reverse": None}),
        ("reach", {"horizon": [2, 0]}),
        ("reach", {"targets": ["home"]}),
        ("reach", {"targets.npy": GONE}),
        ("reach", {"targets.npy": np.zeros_like}),
        ("reach", {"reached.npy": np.zeros_like}),
        ("reach", {"counts.npy": lambda counts: counts + 1}),
        ("reach", {"counts.npy": lambda counts: np.append(counts.sum(), 0 * counts[1:])}),
        ("whole-matrix", {"reverse": True}),
        ("whole-matrix", {"minimise": {"miles": 1}}),
        ("whole-matrix", {"sources": ["home"]}),
        ("whole-matrix", {"done.npy": np.flip}),
        ("whole-matrix", {"counts.npy": lambda counts: counts.reshape(1, -1)}),
        ("whole-matrix", {"targets.npy": lambda targets: targets + 9}),
    ],
)
def test_a_wrong_reach_or_matrix_is_refused(tmp_path, name, changes):
    with pytest.raises(ValueError, match=r"r\.mosp.*is damaged"):
        mosp.load(forge(STORED / f"{name}-v1.mosp", tmp_path / "r.mosp", changes))


def test_forging_alone_spoils_nothing(tmp_path):
    for name in "reach", "whole-matrix":
        assert mosp.load(forge(STORED / f"{name}-v1.mosp", tmp_path / "r", {})).complete
    assert len(mosp.load_routes(forge(STORED / "routes-v6.mosp", tmp_path / "r", {}))) == 2
    assert mosp.read_graph(forge(STORED / "graph-v3.mospgraph", tmp_path / "g", {})).arc_count == 4


@pytest.mark.kernels
def test_preprocessing_that_lacks_arcs_or_misprices_them_is_refused(city, tmp_path):
    city.save(tmp_path / "city")

    def without_one(spans):
        spans[np.argmax(spans[:, 2] - spans[:, 0])] = 0
        return spans

    for changes in (
        {"removed_spans.npy": np.zeros_like},
        {"removed_spans.npy": without_one},
        {"removed_spans.npy": np.zeros_like, "removed_arcs.npy": lambda arcs: arcs[:0]},
        {"core_costs.npy": np.zeros_like},
        {"core_costs.npy": np.fliplr},
        {"units.npy": lambda units: units + 1},
    ):
        with pytest.raises(ValueError, match="its preprocessing does not fit its arcs"):
            mosp.read_graph(forge(tmp_path / "city", tmp_path / "g", changes))


@pytest.fixture(scope="module")
def line():
    """Node 4 is cut off, so a place beside it moves to 3."""
    places = {node: (8 + node / 1000, 50) for node in range(5)}
    costs = [[1, 9], [3, 2], [1, 1], [2, 2], [5, 5]]
    return mosp.Graph.from_arcs([0, 0, 1, 2, 4], [1, 1, 2, 3, 4], costs, ["km", "toll"], coordinates=places)


QUERIES = [(0, 2), (0, 1), (0, 2, [1]), (0, mosp.Place(8.004, 50))]


def rerun(graph, folder, queries=QUERIES, **options):
    """Return how many queries were done again, and all the answers."""
    counts = []
    items = mosp.run_batch(
        graph, queries, folder, threads=1, progress=lambda *at: counts.append(at), **options
    )
    return len(queries) - counts[0][0], [(item.status, item.least, list(item.load())) for item in items]


def unseal(folder):
    """As an earlier release leaves a folder."""
    manifest = json.loads((folder / "batch.json").read_text())
    del manifest["sealed"]
    (folder / "batch.json").write_text(json.dumps(manifest | {"version": 6}))
    for path in folder.glob("*.mosp"):
        with zipfile.ZipFile(path, "a") as archive:
            archive.comment = archive.comment.partition(b"\n")[0]


@pytest.mark.filterwarnings("ignore:.*moved")
@pytest.mark.parametrize("is_sealed", [True, False])
def test_a_batch_does_a_wrong_result_again(line, tmp_path, is_sealed):
    _, answers = rerun(line, tmp_path)
    files = sorted(tmp_path.glob("*.mosp"))

    def again():
        if not is_sealed:
            unseal(tmp_path)
        return rerun(line, tmp_path)

    assert again() == (0, answers)
    for other in files[1:]:
        shutil.copy(files[0], other)
    assert again() == (3, answers)
    for changes in {"stats": None}, {"ends0.npy": lambda ends: ends + 99}, {"stats/epsilon": 0.5}:
        forge(files[0], files[0], changes)
        assert again() == (1, answers)


def test_a_seal_tells_other_costs_and_another_batch(line, tmp_path):
    _, answers = rerun(line, tmp_path / "a", QUERIES[:1])
    rerun(line, tmp_path / "b", QUERIES[:1], avoid_arcs=[0])
    (ours,), (theirs,) = ((tmp_path / name).glob("*.mosp") for name in "ab")
    forge(ours, ours, {"units.npy": lambda units: units + 1})
    assert rerun(line, tmp_path / "a", QUERIES[:1]) == (1, answers)
    shutil.copy(theirs, ours)
    assert rerun(line, tmp_path / "a", QUERIES[:1]) == (1, answers)
    with zipfile.ZipFile(ours, "a") as archive:
        archive.comment = b""
    assert rerun(line, tmp_path / "a", QUERIES[:1]) == (1, answers)


def test_a_matrix_does_a_wrong_part_again(line, tmp_path):
    def run(name, **options):
        counts, output = [], tmp_path / name
        mosp.find_matrix(
            line, [0, 1], [2, 3], output=output, progress=lambda *at: counts.append(at), **options
        )
        return 2 - counts[0][0], output.read_text()

    (_, table), part = run("a.csv"), tmp_path / "a.csv.parts/0.part.mosp"
    assert run("b.csv", avoid_arcs=[0])[1] != table
    for other in "a.csv.parts/1.part.mosp", "b.csv.parts/0.part.mosp":
        shutil.copy(tmp_path / other, part)
        assert run("a.csv") == (1, table)
    for changes in {"gap": None}, {"stopped_by": "cancel"}, {"units.npy": np.zeros_like}:
        forge(part, part, changes)
        assert run("a.csv") == (1, table)
    assert run("a.csv") == (0, table)


@pytest.mark.parametrize("version", [None, 0, 1.5, "1"])
def test_a_wrong_manifest_is_refused(line, tmp_path, version):
    (tmp_path / "batch.json").write_text(json.dumps({"format": "mosp-batch", "version": version}))
    with pytest.raises(ValueError, match=r"batch\.json.*is damaged"):
        mosp.run_batch(line, QUERIES, tmp_path)
