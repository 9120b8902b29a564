import csv
import io
import json
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import mosp
from tests.known import known, known_file

pytestmark = pytest.mark.nyc


def test_every_known_answer_from_the_command_line(cli):
    rows = known("networks/answers.csv")
    assert len(rows) == 37
    for row in rows:
        flags = "-g", known_file(f"networks/{row['file']}"), "-f", "csv"
        # Only the table of Sioux Falls has further costs.
        chosen = ("-d", row["objectives"]) if row["file"].startswith("Sioux") else ()
        names, *routes = csv.reader(
            io.StringIO(cli("route", row["source"], row["target"], *flags, *chosen).out)
        )
        assert (names, len(routes)) == (row["objectives"].split(), int(row["routes"])), row
        if row["column_sums"]:
            sums = list(map(float, row["column_sums"].split()))
            assert np.array(routes, float).sum(axis=0) == pytest.approx(sums, rel=1e-8), row


def test_all_pairs_of_sioux_falls():
    streets = nx.DiGraph(
        (int(row["A"]), int(row["B"]), {"weight": int(row["a0"])})
        for row in known("networks/SiouxFalls_net.csv")
    )
    graph = mosp.read_graph(known_file("networks/SiouxFalls_net.csv"), ["a0"])
    for source, lengths in nx.all_pairs_dijkstra_path_length(streets):
        assert {target: mosp.find_routes(graph, source, target).costs[0, 0] for target in streets} == lengths


@pytest.mark.parametrize("mode", ["driving", "cycling", "walking"])
def test_helsinki_beside_networkx(mode):
    """Without its turn rules. Every arc has its length on a sphere, as pyrosm's have."""
    import pyproj
    import pyrosm

    path = known_file("networks/Helsinki.osm.pbf")
    extract, ours = pyrosm.OSM(str(path), progress=False), mosp.read_graph(path, mode=mode).to_networkx()
    pieces = extract.get_network(mode, nodes=True)[1][["u", "v", "length"]].itertuples(index=False)
    shared = [(ours[u][v][0]["length"], length) for u, v, length in pieces if ours.has_edge(u, v)]
    assert (len(shared) > 1000, np.ptp(shared, axis=1).max() < 0.002) == (True, True)
    *ends, lengths = zip(*ours.edges(data="length"), strict=True)
    places = [[ours.nodes[node][axis] for node in side] for side in ends for axis in "xy"]
    assert pyproj.Geod(a=6_371_008.8, f=0).inv(*places)[2] == pytest.approx(lengths, abs=0.002)
    del ours.graph["mosp_turns"]
    graph, draw, joined = mosp.Graph.from_networkx(ours, ["length", "travel_time"]), random.Random(0), 0
    for source, target in (draw.sample(graph.nodes, 2) for _ in range(25)):
        costs = mosp.find_routes(graph, source, target).costs
        assert (len(costs) > 0) == nx.has_path(ours, source, target)
        if len(costs):
            least = [nx.shortest_path_length(ours, source, target, name) for name in graph.objectives]
            assert costs.min(axis=0) == pytest.approx(least, rel=1e-12)
            joined += 1
    assert joined >= 10


def test_from_helsinki_to_a_picture(cli):
    flags = "-g", known_file("networks/Helsinki.osm.pbf"), "--mode", "cycling", "--plot", "trip.svg"
    ended = cli("route", "24.938,60.166", "24.951,60.177", *flags, "-f", "geojson")
    routes = json.loads(ended.out)
    assert (len(routes["features"]) > 20, routes["mosp"]["credit"]) == (True, "© OpenStreetMap contributors")
    assert all(
        text in Path("trip.svg").read_text() for text in ("© OpenStreetMap contributors", "major_roads (m)")
    )
