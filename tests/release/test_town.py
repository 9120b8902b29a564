"""What a release saved of `town` shows today all that it showed then."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import pytest

import mosp
from tests.release import town

TOWNS = sorted(Path(__file__).parent.glob("*/town"))
OPENERS = {
    ".pickle": lambda path: pickle.loads(path.read_bytes()),
    ".mosp": mosp.load_routes,
    ".mospgraph": mosp.read_graph,
}
FILES = [path for folder in TOWNS for path in sorted(folder.iterdir()) if path.suffix in OPENERS]
assert FILES


def as_far_as(old, new):
    """`new` without the fields that a later release has added."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: as_far_as(old[name], value) for name, value in new.items() if name in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(as_far_as, old, new))
    return new


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parts[-3]}/{path.name}")
def test_it_opens_whole_and_can_be_pickled_again(path):
    old, opened = json.loads(path.with_name("shown.json").read_text())[path.stem], OPENERS[path.suffix](path)
    for each in opened, pickle.loads(pickle.dumps(opened)):
        assert as_far_as(old, town.shown(each)) == old


@pytest.fixture(params=TOWNS, ids=lambda folder: folder.parent.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "town")


@pytest.fixture(params=["extract", "saved graph"])
def streets(request, folder):
    return town.streets() if request.param == "extract" else mosp.read_graph(folder / "streets.mospgraph")


def test_a_batch_with_places_does_only_what_is_missing(folder, streets):
    summary, counts = folder / "batch/summary.csv", []
    old = [{**row, "seconds": None} for row in rows(summary)]
    (folder / "batch" / old[0]["file"]).unlink()
    town.run_batch(streets, folder / "batch", progress=lambda *at: counts.append(at))
    assert counts == [(2, 3), (3, 3)]
    assert as_far_as(old, [{**row, "seconds": None} for row in rows(summary)]) == old


def test_a_matrix_with_places_does_only_what_is_missing(folder, streets):
    old, counts = rows(folder / "matrix.csv"), []
    for path in folder / "matrix.csv", min(folder.glob("matrix.csv.parts/*.mosp")):
        path.unlink()
    town.find_matrix(streets, folder / "matrix.csv", progress=lambda *at: counts.append(at))
    assert counts == [(3, 4), (4, 4)]
    assert as_far_as(old, rows(folder / "matrix.csv")) == old
