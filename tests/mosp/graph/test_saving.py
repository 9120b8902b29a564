import io
import json
import zipfile
import zlib
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import mosp
from mosp._graph import saving
from tests import oracles
from tests.mosp.graphs import arcs_of, networks
from tests.processes import ROOT


@pytest.mark.kernels
@given(networks())
def test_a_saved_graph_gives_the_same_routes(tmp_path_factory, network):
    graph, path = network[0], tmp_path_factory.getbasetemp() / "any.mospgraph"
    graph.save(path)
    saved = mosp.read_graph(path)
    assert (arcs_of(saved), saved.resolution) == (arcs_of(graph), graph.resolution)
    ends = 0, graph.node_count - 1
    assert list(mosp.find_routes(saved, *ends)) == list(mosp.find_routes(graph, *ends))


@pytest.mark.parametrize(
    "nodes", [[5, 3, 4], [3, 4, 5], [1, 10**12, 2**70], [1, 7, 9], ["a", ("b", 1), 2.5], []]
)
def test_any_ids_and_keys_are_kept(tmp_path, nodes):
    streets = nx.MultiDiGraph()
    streets.add_nodes_from(nodes)
    streets.add_edges_from((node, nodes[0], f"k{index}", {"km": 0.5}) for index, node in enumerate(nodes))
    mosp.Graph.from_networkx(streets, ["km"]).save(tmp_path / "any name")
    saved = mosp.read_graph(tmp_path / "any name")
    assert (list(saved.nodes), list(saved.to_networkx().edges)) == (nodes, list(streets.edges))


def test_convert_and_route_without_preprocessing(cli, city, monkeypatch):
    assert cli("convert", "city", "c.mospgraph", "--nodes", 2500).err.startswith(
        "Wrote c.mospgraph: 2,500 nodes"
    )
    assert cli("convert", "-g", "c.mospgraph", "-d", "time", "-o", "t").code == 0
    assert mosp.read_graph("t").objectives == ("time",)
    expected = mosp.find_routes(city, 1, 700, via=[300])
    monkeypatch.setattr("mosp._search.preprocessing.prepared.prepare", None)
    ended = cli(
        "route",
        1,
        700,
        "--via",
        300,
        "-g",
        "c.mospgraph",
        "-d",
        3,
        "--unit",
        "time=s",
        "-f",
        "csv",
        "--paths",
    )
    assert ended.out == expected.to_csv(paths=True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.gr b.gr", "name a graph and where to save it"),
        ("b.gr -o b.gr", "own file"),
        ("b.gr no/c.mospgraph", "folder"),
    ],
)
def test_convert_overwrites_no_input(cli, words, message):
    Path("b.gr").write_text("p sp 2 1\na 1 2 3\n")
    assert message in cli("convert", *words.split()).err
    assert Path("b.gr").read_text() == "p sp 2 1\na 1 2 3\n"


def test_version_1_still_opens():
    graph = mosp.read_graph(ROOT / "tests/mosp/stored/graph-v1.mospgraph")
    assert (graph.zones, graph.units, graph.objectives) == (["z"], {"km": "km"}, ("km", "toll"))
    routes = mosp.find_routes(graph, "a", "c")
    assert [(route.cost, route.arcs) for route in routes] == [((3.5, 9), [0, 2]), ((5, 1), [1, 2])]
    assert routes[1].line.tolist() == [[8, 50], [8.05, 50.1], [8.1, 50], [8.2, 50]]


def test_version_2_still_opens():
    graph = mosp.read_graph(ROOT / "tests/mosp/stored/graph-v2.mospgraph")
    assert [(route.cost, route.nodes) for route in mosp.find_routes(graph, 1, 3)] == [
        ((5.5,), [1, 2, 4, 5, 2, 3])
    ]


def test_a_graph_past_the_limit_is_not_written(city, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "MAX_FILE_BYTES", 200_000)
    (tmp_path / "g").write_text("old")
    with pytest.raises(ValueError, match="which is the limit"):
        city.save(tmp_path / "g")
    assert (tmp_path / "g").read_text() == "old"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    graph, path = mosp.sample_city(3, nodes=100), tmp_path_factory.mktemp("town") / "g.mospgraph"
    lines = [[(arc / 1e3, 40), (arc / 1e3, 41)] for arc in range(graph.arc_count)]
    places = dict(zip(graph.nodes, graph.coordinates, strict=True))
    mosp.Graph.from_arcs(
        graph.tails, graph.heads, graph.costs, coordinates=places, zones=[1, 50], lines=lines
    ).save(path)
    return path


def forged(original, path, name, change, seals=True):
    with zipfile.ZipFile(original) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    header = json.loads(members["header.json"])
    if name in header:
        header[name] = change(header[name])
    else:
        np.save(data := io.BytesIO(), change(np.load(io.BytesIO(members[name]))))
        members[name] = data.getvalue()
        header["checksums"][name] = zlib.crc32(members[name]) if seals else header["checksums"][name]
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in (members | {"header.json": json.dumps(header)}).items():
            archive.writestr(member, content)
    return path


def test_newer_and_edited_files_are_refused(town, tmp_path):
    with pytest.raises(ValueError, match="has format version 7; this mosp reads up to 6"):
        mosp.read_graph(forged(town, tmp_path / "g", "version", lambda _: 7))
    with pytest.raises(ValueError, match="its arrays are not the ones that were saved"):
        mosp.read_graph(forged(town, tmp_path / "g", "units.npy", lambda units: units + 1, seals=False))
    with pytest.raises(ValueError, match="is a saved graph, for read_graph"):
        mosp.load_routes(town)


def test_any_damaged_byte_is_refused_or_harmless(town, tmp_path):
    data, expected, refused = town.read_bytes(), list(mosp.find_routes(mosp.read_graph(town), 1, 100)), 0
    places = [*range(0, len(data), 401), *range(len(data) - 1200, len(data), 7)]
    for damaged in [data[:-30], *(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :] for at in places)]:
        (tmp_path / "g.mospgraph").write_bytes(damaged)
        try:
            graph = mosp.read_graph(tmp_path / "g.mospgraph")
        except ValueError:
            refused += 1
        else:
            assert (graph.zones, list(mosp.find_routes(graph, 1, 100))) == ([1, 50], expected)
    assert refused > len(places) / 2


@pytest.mark.kernels
@pytest.mark.parametrize(
    "name",
    [
        "tails",
        "heads",
        "units",
        "zones",
        "shape_first",
        "core_nodes",
        "core_first",
        "core_arcs",
        "core_costs",
        "removed_spans",
        "removed_arcs",
        "shortcuts",
    ],
)
def test_forged_indexes_never_reach_a_kernel(town, tmp_path, name):
    for change in lambda values: values - 10**6, lambda values: values / 2, lambda values: values[None]:
        with pytest.raises(ValueError, match="damaged"):
            mosp.read_graph(forged(town, tmp_path / "g", f"{name}.npy", change))
    rng = np.random.default_rng(0)

    def shuffled(values):
        values.flat[rng.integers(values.size)] = rng.choice(values.ravel()) + rng.integers(2)
        return values

    for _ in range(0 if name in ("units", "core_costs") else 15):
        try:
            graph = mosp.read_graph(forged(town, tmp_path / "g", f"{name}.npy", shuffled))
        except ValueError:
            continue
        oracles.assert_real(mosp.find_routes(graph, 2, 100), graph.tails, graph.heads, graph.costs)
