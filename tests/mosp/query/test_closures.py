"""Zones, `avoid` and `avoid_arcs`, on cities and in the commands. The scenarios try them with all else."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import mosp
from tests import oracles

DIAMOND = [1, 2, 1, 3, 1], [2, 4, 3, 4, 4], [[1], [1], [2], [2], [9]]


def test_a_hard_query_keeps_out_of_zones_and_closures():
    city = mosp.sample_city(4, nodes=2500)
    usual = mosp.find_routes(city, 1, 2500, epsilon=0.1)[0]
    zones, avoid = [1, 2500, *usual.nodes[20:-20:9]], usual.nodes[24:-20:9]
    graph = mosp.Graph.from_arcs(city.tails, city.heads, city.costs, zones=zones)
    kept = ~np.isin(city.tails, zones[2:] + avoid)
    exact = mosp.find_routes(
        mosp.Graph.from_arcs(city.tails[kept], city.heads[kept], city.costs[kept]), 1, 2500
    )
    assert np.array_equal(mosp.find_routes(graph, 1, 2500, avoid=avoid).costs, exact.costs)
    cover = mosp.find_routes(graph, 1, 2500, avoid=avoid, epsilon=0.05)
    oracles.assert_covers(cover.costs, exact.costs[::50], 0.05)
    assert not any(set(route.nodes) & {*zones[2:], *avoid} for route in cover)


def test_zones_last_through_every_copy():
    graph = mosp.Graph.from_arcs(*DIAMOND, ["km"], zones=[2]).with_objectives(["km"])
    for copy in pickle.loads(pickle.dumps(graph)), mosp.Graph.from_networkx(graph.to_networkx(), ["km"]):
        assert (copy.zones, mosp.find_routes(copy, 1, 4)[0].nodes) == ([2], [1, 3, 4])


def test_closures_do_not_leak_into_other_queries():
    graph = mosp.Graph.from_arcs(*DIAMOND)
    closures = [
        ({"avoid": [2]}, [2, 3]),
        ({}, [0, 1]),
        ({"avoid_arcs": [1, 2]}, [4]),
        ({"avoid_arcs": [2]}, [0, 1]),
    ]
    for options, arcs in closures * 2:
        assert mosp.find_routes(graph, 1, 4, **options)[0].arcs == arcs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"avoid": [1]}, "the source 1 is also in avoid"),
        ({"avoid": [2], "via": [2]}, "the via node 2 is also in avoid"),
        ({"avoid": [9]}, "unknown avoid node 9"),
        ({"avoid": 2}, "avoid is 2; it needs a list"),
        *(({"avoid_arcs": [arc]}, "arcs are numbered from 0") for arc in (5, -1, 1.5, (1, 2))),
        ({"avoid_arcs": [True]}, "the mask avoid_arcs has 1 values, but the graph has 5 arcs"),
    ],
)
def test_bad_closures(options, message):
    with pytest.raises(ValueError, match=message):
        mosp.find_routes(mosp.Graph.from_arcs(*DIAMOND), 1, 4, **options)


def test_on_the_command_line_and_in_a_batch(cli):
    mosp.Graph.from_arcs(*DIAMOND, coordinates={node: (node, 50) for node in range(1, 5)}).save("g.mospgraph")
    flags = "-g", "g.mospgraph", "--avoid", "2.001,50", "--avoid-arcs", "3,0"
    assert json.loads(cli("route", 1, 4, *flags, "-f", "json", "--paths").out)["routes"][0]["arcs"] == [4]
    Path("q.csv").write_text("source,target\n1,4\n2,4\n")
    assert "the source 2 is also in avoid" in cli("batch", "q.csv", *flags, "-o", "out").out
    assert [mosp.load_routes(path)[0].arcs for path in Path("out").glob("*.mosp")] == [[4]]
    assert "differs in its avoid" in cli("batch", "q.csv", *flags[:2], "-o", "out").err
    items = mosp.run_batch(
        mosp.read_graph("g.mospgraph"), [(1, 4)] * 2, "more", avoid=iter([2]), avoid_arcs=iter([2])
    )
    assert [item.load()[0].arcs for item in items] == [[4], [4]]
