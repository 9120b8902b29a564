"""New York's cost recipes on a generated map, in the files of the DIMACS challenge."""

import json

import numpy as np
import pytest

import mosp
import mosp_datasets
from experiments.study.design import Instance
from experiments.study.instances import Instances

FILES = ["USA-road-d.TOWN.gr.gz", "USA-road-t.TOWN.gr"]


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MOSP_DATA_DIR", str(tmp_path))
    town = mosp_datasets.sample_city(2, nodes=900)
    mosp_datasets.write_dimacs(town, FILES, "USA-road-d.TOWN.co")
    mosp_datasets.write_dimacs(town, ["a.gr", "b.gr"])
    return town


@pytest.mark.parametrize("variant", ["random", "plateau", "correlated"])
@pytest.mark.parametrize("files", [FILES, FILES[::-1], FILES[0], FILES[1], ["a.gr", "b.gr"]])
def test_a_map_gets_the_costs_of_the_recipes(town, files, variant):
    graph, city = mosp.read_graph(files, 5, variant=variant), mosp.sample_city(5, variant, nodes=900)
    assert (graph.objectives, graph.costs.tolist()) == (city.objectives, city.costs.tolist())
    assert (graph.coordinates is None) == ("a.gr" in files)
    assert np.array_equal(mosp_datasets.extend_costs(town, 5, variant=variant).costs, city.costs)


def test_the_recipes_are_as_the_manual_says(town):
    graph = mosp.read_graph(FILES, ["hops", "hazmat", "time", "extra4"], seed=7)
    successors = {node: len(set(town.heads[town.tails == node])) for node in range(1, 901)}
    hazmat = [1 + (successors[u] + successors[v] >= 8) for u, v in zip(town.tails, town.heads, strict=True)]
    assert graph.costs.T[:3].tolist() == [[1] * len(hazmat), hazmat, town.costs[:, 1].tolist()]
    assert graph.costs[:, 3].tolist() != mosp.read_graph(FILES, ["extra4"]).costs[:, 0].tolist()
    assert "USA-road-t.TOWN.gr: taken for distance and time" in graph.notes[0]


def test_a_files_own_costs_stay_as_they_are(town):
    assert mosp.read_graph(["a.gr", "b.gr"], 2).objectives == ("a", "b")
    assert mosp.read_graph(FILES[0]).costs.tolist() == town.costs[:, :1].tolist()
    with pytest.raises(ValueError, match="`objectives` is 3, but the graph has 1"):
        mosp.read_graph("a.gr", 3)
    with pytest.raises(ValueError, match="needs two columns of whole numbers"):
        mosp_datasets.extend_costs(mosp_datasets.sample_city(3, nodes=100))


def test_from_the_commands(cli):
    expected = mosp.find_routes(mosp.sample_city(5, "plateau", nodes=900), 1, 500).costs.tolist()
    for graph in ["town"], ["a.gr", "-g", "b.gr"]:
        ended = cli("route", 1, 500, "-g", *graph, "-d", 5, "--variant", "plateau", "-f", "json")
        assert [route["cost"] for route in json.loads(ended.out)["routes"]] == expected
    assert json.loads(cli("route", 1, 2, "-g", "TOWN", "-f", "json").out)["objectives"][2] == "hazmat"
    assert "unknown graph 'BAY'" in cli("route", 1, 2, "-g", "BAY").err


def test_the_studys_road_sets(tmp_path, monkeypatch):
    instance, city = Instance("sum", "RWC", 5, 20), mosp.sample_city
    monkeypatch.setattr(mosp, "sample_city", lambda *arguments: city(*arguments, nodes=900))
    expected = Instances(tmp_path / "cache", 0, True, print).operands(instance)
    sources = [
        Instances(tmp_path / "cache", 0, False, print, roads) for roads in (["town"], ["a.gr", "b.gr"])
    ]
    for source in sources:
        assert np.array_equal(source.operands(instance), expected)
    assert [source.data_name("RW").partition("-")[0] for source in sources] == ["TOWN", "a"]
    assert len(list(tmp_path.rglob("*.npy"))) == 3
