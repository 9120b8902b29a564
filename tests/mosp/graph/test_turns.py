"""Turns in every kind of query, against brute force over walks."""

import json
import math
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mosp
from mosp._graph.graph import graph_arrays, searched_graph
from tests import oracles
from tests.mosp.graphs import HARD, contract_lightly, grid, tangle, ticking, tuned
from tests.mosp.search.strategies.test_own import labels
from tests.walks import Rules

MANY = settings(max_examples=3 * settings().max_examples)
# From 1 to 3 the turn at 2 is banned, and the block 2, 4, 5 leads round to it again.
BLOCK = [1, 2, 2, 4, 5, 4], [2, 3, 4, 5, 2, 2], [1, 1, 1, 1, 1, 1], ["km"]


@st.composite
def towns(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    tails, heads = draw(st.sampled_from([tangle, grid]))(rng, draw(st.integers(1, 3)))
    tails, heads, width = tails[-26:].tolist(), heads[-26:].tolist(), draw(st.integers(1, 3))
    top, nodes = draw(st.sampled_from([2, 20])), max(tails + heads) + 1

    def runs(count):
        """Parts of a few long walks, so that they overlap."""
        for _ in range(count):
            walk = [int(rng.integers(len(tails)))]
            while len(walk) < 6 and (
                onward := [arc for arc, tail in enumerate(tails) if tail == heads[walk[-1]]]
            ):
                walk.append(int(rng.choice(onward)))
            parts = [
                tuple(walk[start : start + size]) for start, size in rng.integers((0, 2), (3, 5), (2, 2))
            ]
            yield from (part for part in parts if len(part) > 1)

    rules = Rules(
        tails,
        heads,
        rng.integers(0, top, (len(tails), width)).tolist(),
        list(runs(draw(st.integers(0, 6)))),
        {run: rng.integers(0, top, width).tolist() for run in runs(draw(st.integers(0, 4)))},
        draw(st.booleans()),
        tuple(rng.integers(0, nodes, draw(st.sampled_from([0, 0, 1]))).tolist()),
    )
    graph = mosp.Graph.from_arcs(*rules[:3], nodes=range(nodes), zones=rules.zones)
    prices = {run: dict(zip(graph.objectives, price, strict=True)) for run, price in rules.prices.items()}
    graph = graph.with_turns(rules.banned[::2], prices).with_turns(rules.banned[1::2], u_turns=rules.u_turns)
    contract_lightly(graph, draw(st.sampled_from([0, 2, 99])))
    return graph, rules, rng.integers(0, nodes, 5).tolist()


def costs_of(routes):
    return [route.cost for route in routes]


@pytest.mark.kernels
@pytest.mark.unchecked
@MANY
@given(towns(), st.sampled_from(["auto", "auto", "plain", "textbook", labels]), st.booleans(), st.data())
def test_fronts_with_stops_bounds_and_closures(town, search, is_hard, data):
    graph, rules, (source, target, *others) = town
    via, via_any = others[: data.draw(st.integers(0, 1))], others[1 : data.draw(st.sampled_from([0, 0, 3]))]
    rules = rules._replace(closed=tuple(data.draw(st.sets(st.integers(0, graph.arc_count - 1), max_size=2))))
    exact = rules.every_way(source, target, via, via_any)
    most = data.draw(st.sampled_from([math.inf, *(cost[-1] for cost in exact)]))
    exact, bounds = [cost for cost in exact if cost[-1] <= most], {graph.objectives[-1]: most}
    graph = tuned(graph, **HARD if is_hard else {}, shared_from_choices=data.draw(st.sampled_from([1, 8])))
    query = {"via": via, "via_any": via_any, "bounds": bounds, "avoid_arcs": rules.closed, "search": search}
    for options in {}, {"epsilon": "auto", "time_limit": math.inf}, {"minimise": "cost1"}:
        routes = mosp.find_routes(graph, source, target, **query, **options)
        assert costs_of(routes) == exact[: 1 if "minimise" in options else None]
        assert callable(search) or (routes.gap, routes.no_route is None) == (0, bool(exact))
        rules.assert_legal(routes)
    cover = mosp.find_routes(graph, source, target, **query, epsilon=0.3)
    assert callable(search) or cover.gap <= 0.3
    oracles.assert_covers(cover.costs, exact, cover.gap)
    rules.assert_legal(cover)


@pytest.mark.kernels
@MANY
@given(towns(), st.sampled_from([0, 0.5, "auto"]), st.integers(0, 150), st.integers(0, 1))
def test_cut_short_and_saved(tmp_path_factory, town, epsilon, ticks, stops):
    graph, rules, (source, target, *others) = town
    graph = tuned(graph, **HARD, **ticking(), spanning_grace=math.inf)
    routes = mosp.find_routes(
        graph, source, target, others[:stops], epsilon=epsilon, time_limit=ticks / 1000, threads=1
    )
    oracles.assert_covers(routes.costs, rules.every_way(source, target, others[:stops], []), routes.gap)
    rules.assert_legal(routes)
    copy = routes
    for _ in range(2):
        copy.save(path := tmp_path_factory.getbasetemp() / "turns.mosp")
        copy = mosp.load_routes(path)
        assert list(copy) == list(routes)


@given(towns())
def test_turns_last_through_every_copy(tmp_path_factory, town):
    graph, rules, (source, target, *_) = town
    graph.save(path := tmp_path_factory.getbasetemp() / "turns.mospgraph")
    nx.write_graphml(graph.to_networkx(), text := path.with_suffix(".graphml"))
    copies = [
        mosp.read_graph(path),
        pickle.loads(pickle.dumps(graph)),
        mosp.Graph.from_networkx(graph.to_networkx(), graph.objectives),
        mosp.read_graph(text, graph.objectives),
        graph.with_objectives(graph.objectives[::-1]).with_objectives(graph.objectives),
    ]
    for copy in copies:
        assert costs_of(mosp.find_routes(copy, source, target)) == rules.front(source, target)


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
