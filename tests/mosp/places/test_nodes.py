"""Places in lists of queries, and places on islands."""

import csv
import io
import json
import math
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
    rows = batch(
        'source,target,via\n"48.85,2.002",3,\n1,3,"2,3"\n1,"2.0061,48.85",\n', "--snap-distance", 100
    )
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
    ("words", "nodes", "notes"),
    [
        (
            "2.005,48.85 1",
            [4, 3, 2, 1],
            ["Node 5, the nearest to 2.005,48.85, cannot reach node 1. The place moved to node 4, 73 m"],
        ),
        (
            "2.001,48.85 2.004,48.85",
            [1, 2, 3],
            ["cannot be reached from node 1. The place moved to node 3, 73 m away."],
        ),
        ("2.001,48.85 6", [5, 6], ["cannot reach node 6. The place moved to node 5, 293 m away."]),
        (
            "2.005,48.85 2.004,48.85",
            [4, 3],
            ["reach node 4. The place moved to node 4", "from node 5. The place moved to node 3"],
        ),
        ("1 2 --via 2.005,48.85", [1, 2, 3, 2], ["from node 1. The place moved to node 3"]),
        (
            "1 2 --via-any 2.006,48.85",
            [1, 2, 3, 2],
            ["is on no way from node 1 to node 2. The place moved to node 3"],
        ),
        ("1 2 --via-any 2.006,48.85 --via-any 1", [1, 2], []),
        ("2.005,48.85 1 --snap-distance 50", None, ["The nearest that can is node 4, 73 m", "is cut off"]),
        ("2.001,48.85 3 --bound cost1=1", None, ["the least possible cost1 is 2."]),
        ("5 1", None, ["is cut off: the graph has no path from 5 to 1."]),
    ],
)
def test_a_place_on_an_island(cli, batch, words, nodes, notes):
    ended = cli("route", *words.split(), "-g", "g.mospgraph", "-f", "json", "--paths")
    result = json.loads(ended.out)
    assert (ended.code, [route["nodes"] for route in result["routes"]]) == (0, [nodes] * bool(nodes))
    assert [
        note in own and ended.err.count(own) for note, own in zip(notes, result["notes"], strict=True)
    ] == [1] * len(notes)


def test_places_in_python_and_in_a_batch(tmp_path):
    graph, here, island = (
        mosp.Graph.from_arcs(*ARCS, coordinates=PLACES),
        mosp.Place(2.0011, 48.85),
        mosp.Place(2.006, 48.85),
    )
    assert mosp.find_routes(graph, here, 3, iter([mosp.Place(2.002, 48.85)]))[0].nodes == [1, 2, 3]
    assert (
        mosp.find_routes(graph, here, 3, avoid=[mosp.Place(2.002, 48.85)], snap_distance=20).no_route
        == "closed"
    )
    with pytest.warns(
        UserWarning, match="Node 6, the nearest to 2.006,48.85, .* moved to node 3, 220 m away"
    ):
        routes = mosp.find_routes(graph, here, island)
    assert (routes.target, graph.nearest_node(2.006, 48.85)) == (3, 6)
    closed = mosp.find_routes(graph, 1, mosp.Place(2.003, 48.85), avoid_arcs=[2])
    assert (closed.target, closed.no_route) == (3, "closed")
    for _ in range(2):
        (item,) = mosp.run_batch(graph, [(here, island)], tmp_path)
        assert (item.status, item.load().notes, item.message) == ("complete", routes.notes, routes.notes[0])
    with pytest.raises(ValueError, match="needs two finite numbers"):
        mosp.Place(math.inf, 0)
    with pytest.raises(ValueError, match="has no coordinates"):
        mosp.find_routes(mosp.Graph.from_arcs(*ARCS), here, 3)
    with pytest.raises(ValueError, match="snap_distance is -1"):
        mosp.find_routes(graph, here, 3, snap_distance=-1)


@pytest.mark.parametrize(
    ("query", "kind", "words"),
    [
        ({"target": 5}, "cut off", "no path from 1 to 5."),
        ({"via": [4], "bounds": {"km": 0}}, "cut off", "by way of the stops"),
        ({"target": 5, "avoid": [2]}, "cut off", "no path"),
        ({"avoid": [2]}, "closed", "Every route from 1 to 3 is closed"),
        ({"via_any": [2, 5], "avoid_arcs": [2, 7]}, "closed", "is closed"),
        ({"bounds": {"km": 1.5}}, "out of bounds", "the least possible km is 2 km."),
        (
            {"bounds": {"km": 2}, "via": [3, 2], "minimise": "km"},
            "out of bounds",
            "the least possible km is 4 km.",
        ),
        ({"bounds": {"km": 1}, "via_any": [2, 5]}, "out of bounds", "the least possible km is 2 km."),
        ({"bounds": {"km": 2, "toll": 1}}, "out of bounds", "each can be met, but not all at once"),
    ],
)
def test_an_empty_result_says_why(tmp_path, query, kind, words):
    costs = [[1, 1]] * 7 + [[5, 0]]
    graph = mosp.Graph.from_arcs([*ARCS[0], 2], [*ARCS[1], 3], costs, ["km", "toll"], units={"km": "km"})
    routes = mosp.find_routes(graph, **{"source": 1, "target": 3, **query})
    routes.save(tmp_path / "r.mosp")
    for copy in routes, mosp.load_routes(tmp_path / "r.mosp"):
        assert (len(copy), copy.complete, copy.no_route, words in str(copy)) == (0, True, kind, True)
