"""Turns on small graphs, with answers that are plain to see. The scenarios try them with all else."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import mosp
from mosp._graph.graph import graph_arrays, searched_graph

# From 1 to 3 the turn at 2 is banned, and the block 2, 4, 5 leads round to it again.
BLOCK = [1, 2, 2, 4, 5, 4], [2, 3, 4, 5, 2, 2], [1, 1, 1, 1, 1, 1], ["km"]


def test_round_a_block_or_turning_round():
    graph = mosp.Graph.from_arcs(*BLOCK).with_turns(banned=[(0, 1)])
    assert mosp.find_routes(graph, 1, 3)[0].nodes == [1, 2, 4, 2, 3]
    routes = mosp.find_routes(graph := graph.with_turns(u_turns=False), 1, 3)
    assert (routes[0].nodes, pickle.loads(pickle.dumps(routes))[0].arcs) == (
        [1, 2, 4, 5, 2, 3],
        [0, 2, 3, 4, 1],
    )
    assert mosp.find_routes(graph, 1, 3, via=[2])[0].nodes == [1, 2, 3]  # a stop may be left by any arc
    assert mosp.find_routes(graph.with_turns([(2, 3)]), 1, 3)[0].nodes == [
        1,
        2,
        4,
        2,
        3,
    ]  # nothing else leads on
    assert mosp.find_routes(graph, 1, 3, avoid=[5]).no_route == "closed"  # a closure allows nothing new


def test_only_what_a_turn_names_is_split():
    city = mosp.sample_city(2, nodes=400)
    assert graph_arrays(city.with_turns(banned=[], u_turns=True)).turns is None
    onward = int(np.flatnonzero(city.tails == city.heads[0])[0])
    assert searched_graph(city.with_turns([(0, onward)])).node_count == 400 + 2


def test_costs_of_turns_in_other_steps_than_the_arcs():
    graph = (
        mosp.Graph.from_arcs(*BLOCK)
        .with_turns(costs={(0, 1): {"km": 0.25}})
        .with_turns(costs={(0, 1): {"km": 1}})
    )
    assert (mosp.find_routes(graph, 1, 3)[0].cost, graph.costs[:, 0].tolist()) == ((3.25,), [1] * 6)
    assert len(mosp.find_routes(graph, 1, 3, bounds={"km": 3.24})) == 0


def test_floats_give_up_digits_to_fit_and_integers_are_refused():
    city = mosp.sample_city(2, nodes=2500)
    costs = np.random.default_rng(0).uniform(0.5, 1, city.arc_count)
    costs[0] = 1e-9
    graph = mosp.Graph.from_arcs(city.tails, city.heads, costs)
    lengths = [
        mosp.find_routes(each, 1, 2500).costs[0, 0] for each in (graph, graph.with_turns(u_turns=False))
    ]
    assert graph.with_turns(u_turns=False).resolution > graph.resolution
    assert lengths[1] == pytest.approx(lengths[0], rel=1e-11)
    with pytest.raises(ValueError, match=r"with its turns, the km of all arcs adds up to .*2\*\*60"):
        mosp.Graph.from_arcs(*BLOCK[:2], [2**57] * 6, ["km"]).with_turns(u_turns=False)


@pytest.mark.parametrize(
    ("turns", "message"),
    [
        ({"banned": (0, 1)}, "the turn 0 needs two or more arcs"),
        ({"banned": [(0,)]}, "to close one arc, use avoid_arcs"),
        ({"banned": [{0, 1}]}, "needs two or more arcs"),
        ({"banned": 5}, "banned is 5; it needs a list"),
        ({"banned": [(0, 6)]}, "has 6; the graph's 6 arcs are numbered from 0"),
        ({"banned": [(0, -1)]}, "has -1"),
        ({"banned": [(0, 1.0)]}, "has 1.0"),
        ({"banned": [(0, 2), (0, 2, 4)]}, r"\(0, 2, 4\) breaks: arc 2 ends at node 4, but arc 4 starts at 5"),
        ({"costs": {(0, 1): 5}}, "it needs a dict such as"),
        ({"costs": {(0, 1): {"kn": 5}}}, "unknown objective 'kn'"),
        ({"costs": {(0, 1): {"km": -5}}}, r"the turn \(0, 1\) has the km -5"),
        ({"costs": {(0, 1): {"km": math.nan}}}, "has the km nan"),
        ({"costs": {(0, 1): {"km": "5"}}}, "which is not a number"),
        ({"u_turns": "no"}, "u_turns is 'no'"),
    ],
)
def test_bad_turns(turns, message):
    with pytest.raises(ValueError, match=message):
        mosp.Graph.from_arcs(*BLOCK).with_turns(**turns)


def test_in_the_commands_and_a_batch(cli):
    graph = mosp.Graph.from_arcs(*BLOCK)
    graph.with_turns([(0, 1)]).save("g.mospgraph")
    ended = cli("route", 1, 3, "-g", "g.mospgraph", "--no-u-turns", "-f", "json", "--paths")
    assert json.loads(ended.out)["routes"][0]["nodes"] == [1, 2, 4, 5, 2, 3]
    (item,) = mosp.run_batch(mosp.read_graph("g.mospgraph"), [(1, 3)], "out")
    assert item.load()[0].nodes == [1, 2, 4, 2, 3]
    for other in graph, graph.with_turns([(0, 2)]), graph.with_turns([(0, 1)], u_turns=False):
        with pytest.raises(ValueError, match="differs in its graph"):
            mosp.run_batch(other, [(1, 3)], Path("out"))
