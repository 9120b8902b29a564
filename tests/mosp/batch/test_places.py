"""Places in lists of queries, and places on islands."""

import csv
import io
from pathlib import Path

import pytest

import mosp

# 1, 2 and 3 reach each other. 4 can only be left, and 5 and 6 are an island.
ARCS = [1, 2, 2, 3, 4, 5, 6], [2, 1, 3, 2, 3, 6, 5], [1] * 7
PLACES = {node: (2 + node / 1000, 48.85) for node in range(1, 7)}


@pytest.fixture
def batch(cli):
    mosp.Graph.from_arcs(*ARCS, coordinates=PLACES).save("g.mospgraph")

    def call(text, *flags):
        Path("q.csv").write_text(text)
        ended = cli("batch", "q.csv", "-g", "g.mospgraph", "-o", "out", *flags)
        return list(csv.DictReader(io.StringIO(ended.out))) or ended.err

    return call


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("trip_id,orig,dest\n1,2,3\n", []),
        ('source,target,via\n"2.0021,48.85",3,"2.002,48.8501 3"\n', []),
        ("trip_id,origin_lat,origin_lon,dest_lat,dest_lon\n1,48.85,2.002,48.85,2.003\n", []),
        ("lon1;lat1;lon2;lat2\n2,0021;48,85;2,0031;48,85\n", []),
        ("trip_id,home,work\n1,2,3\n", ["--query-ends", "home,work"]),
    ],
)
def test_the_ends_of_a_query(batch, text, flags):
    (row,) = batch(text, *flags)
    assert mosp.load_routes(Path("out", row["file"]))[0].nodes == [2, 3]


def test_what_is_unclear_is_refused(batch):
    assert "--query-ends FROM,TO" in batch("trip_id,home,work\n1,2,3\n")
    rows = batch('source,target,via\n"48.85,2.002",3,\n1,3,"2,3"\n1,"2.0061,48.85",\n')
    assert [row["status"] for row in rows] == ["failed"] * 3
    messages = (
        "give the longitude (x) first",
        "could be two nodes or a place",
        "The nearest that can is node 3",
    )
    assert all(message in row["message"] for message, row in zip(messages, rows, strict=True))


def test_a_place_is_snapped_again_if_the_nodes_have_moved(tmp_path):
    for places, target in (PLACES, 3), (PLACES | {2: PLACES[3], 3: PLACES[2]}, 2):
        (item,) = mosp.run_batch(
            mosp.Graph.from_arcs(*ARCS, coordinates=places), [(1, "2.003,48.85")], tmp_path
        )
        assert item.load().target == target


@pytest.mark.parametrize(
    ("words", "notes"),
    [
        (
            "2.005,48.85 1",
            ["Node 5, the nearest to 2.005,48.85, cannot reach node 1. The nearest that can is node 4, 73 m"],
        ),
        (
            "2.001,48.85 2.004,48.85",
            ["cannot be reached from node 1. The nearest that can is node 3, 73 m away."],
        ),
        ("2.001,48.85 6", ["cannot reach node 6. The nearest that can is node 5, 293 m away."]),
        (
            "2.005,48.85 2.004,48.85",
            ["reach node 4. The nearest that can is node 3", "from node 5. The nearest that"],
        ),
        ("1 3 --via-any 2.006,48.85", ["Node 6, the nearest to 2.006,48.85, cannot be reached from node 1"]),
        ("2.001,48.85 3 --bound cost1=1", []),
        ("5 1", []),
    ],
)
def test_a_place_on_an_island(cli, batch, words, notes):
    ended = cli("route", *words.split(), "-g", "g.mospgraph")
    assert (ended.code, ended.out[:2], ended.err.count("cannot")) == (0, "0 ", len(notes))
    assert all(note in ended.err for note in notes), ended.err
