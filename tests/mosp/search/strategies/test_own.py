"""A search of the user's own, and the statistics that compare it with ours."""

import functools
import itertools
import json
import math
import pickle
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import mosp
from tests.mosp.graphs import ticking, tuned
from tests.own_search import labels

# The arcs of the problem are grouped by their tails, so its numbers 0 to 4 are these: 1, 2, 4, 0, 3.
DIAMOND = ["b", "a", "a", "c", "a"], ["d", "b", "c", "d", "d"], [[1, 5], [1, 5], [3, 1], [3, 1], [9, 9]]


def diamond():
    return mosp.Graph.from_arcs(*DIAMOND, nodes="abcd")


def test_what_a_problem_shows():
    seen = []
    graph = mosp.Graph.from_arcs(
        [1, 1, 2, 2, 1], [2, 3, 3, 4, 1], [[0.5, 2], [4, 1], [1.5, 2], [1, 1], [1, 1]]
    )
    mosp.find_routes(graph, 1, 3, bounds={"cost1": 3}, epsilon=0.1, search=lambda it: seen.append(it) or [])
    (problem,) = seen
    assert isinstance(problem, mosp.Problem)
    assert (problem.source, problem.target, problem.epsilon, problem.bounds.tolist()) == (0, 2, 0.1, [30, 7])
    assert (problem.first_out.tolist(), problem.heads.tolist()) == ([0, 2, 4, 4, 4], [1, 2, 2, 3])
    assert problem.costs.tolist() == [[5, 2], [40, 1], [15, 2], [10, 1]]
    assert problem.lower_bounds.tolist() == [[20, 1], [15, 2], [0, 0], [2**61, 2**61]]
    for name in "first_out", "heads", "costs", "lower_bounds", "bounds":
        with pytest.raises(ValueError, match="WRITEABLE"):
            getattr(problem, name).setflags(write=True)


def test_routes_are_priced_and_filtered_and_nothing_is_claimed(tmp_path):
    def given_ones(problem):
        return [(2,), np.array([1, 4], np.uint8), iter([0, 3]), [0, 3]]

    routes = mosp.find_routes(diamond(), "a", "d", search=given_ones)
    assert [(route.cost, route.arcs) for route in routes] == [((2, 10), [1, 0]), ((6, 2), [2, 3])]
    assert (routes.complete, routes.gap, routes.stats.strategy) == (True, math.inf, "given_ones")
    assert "Pareto-optimal" not in str(routes)
    assert "Nothing is proven" in str(routes)
    routes.save(tmp_path / "r.mosp")
    for copy in mosp.load_routes(tmp_path / "r.mosp"), pickle.loads(pickle.dumps(routes)):
        assert (list(copy), copy.gap, copy.stats) == (list(routes), math.inf, routes.stats)
    assert mosp.find_routes(diamond(), "a", "d", bounds={"cost2": 9}, search=given_ones).costs.tolist() == [
        [6, 2]
    ]
    assert mosp.find_routes(diamond(), "a", "d", minimise="cost2", search=given_ones)[0].cost == (6, 2)
    assert "The search gave no route" in str(mosp.find_routes(diamond(), "a", "d", search=lambda _: []))


def test_zones_and_closures_are_built_in():
    graph = mosp.Graph.from_arcs(*DIAMOND, zones=["b", "d"])
    assert [route.nodes for route in mosp.find_routes(graph, "a", "d", search=labels)] == [["a", "c", "d"]]
    assert [route.arcs for route in mosp.find_routes(graph, "a", "d", avoid=["c"], search=labels)] == [[4]]


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ([0, 4], "breaks at step 1: arc 4 leaves node 2, but arc 0 before it ends at node 1"),
        ([3], "breaks at step 0: arc 3 leaves node 1, but the source is node 0"),
        ([0], "ends at node 1 after 1 arcs, but the target is node 3"),
        ([], "ends at node 0 after 0 arcs"),
        ([0, 5], "has 5 at step 1; the problem's 5 arcs are numbered from 0"),
        ([0, -2], "has -2 at step 1"),
        *(
            (bad, "is .*; a route is a list of")
            for bad in (None, 2, "2", [2.0], [True], [[0, 3]], [[0], 3], {0, 3}, [2**70])
        ),
    ],
)
def test_what_is_no_route(route, message):
    with pytest.raises(ValueError, match=f"route 1 of the search <lambda> {message}"):
        mosp.find_routes(diamond(), "a", "d", search=lambda _: [[2], route])


def test_other_mistakes():
    with pytest.raises(ValueError, match="returned None; it needs to yield routes"):
        mosp.find_routes(diamond(), "a", "d", search=lambda _: None)
    with pytest.raises(ValueError, match="search is 'quick'; use auto, plain, textbook, or a function"):
        mosp.find_routes(diamond(), "a", "d", search="quick")
    with pytest.raises(ZeroDivisionError):
        mosp.find_routes(diamond(), "a", "d", ["b"], search=lambda _: 1 / 0)


def test_limits_are_looked_at_between_routes():
    cancel, ended = threading.Event(), []

    def endless(problem):
        try:
            for count in itertools.count():
                if count == 20_000:
                    cancel.set()
                yield [0, 3]
        finally:
            ended.append(count)

    graph = tuned(diamond(), **ticking())
    for name, limit in ("time_limit", 0.1), ("memory_limit", 5000), ("cancel", cancel):
        routes = mosp.find_routes(graph, "a", "d", search=endless, **{name: limit})
        assert (routes.stats.stopped_by, routes.costs.tolist()) == (name, [[2, 10]])
    assert (ended[0] < 100, ended[1] < 100, ended[2], routes.stats.memory < 2e6) == (True, True, 20_000, True)


def test_the_statistics(city):
    one = mosp.find_routes(city, 1, 2500, threads=1).stats
    assert (list(one.phases), one.phases["sums"], one.phases["union"]) == (
        ["bounds", "search", "sums", "union"],
        0,
        0,
    )
    assert 0 < one.labels == one.expanded < one.generated
    routes = mosp.find_routes(city, 1, 2500, via_any=[1200, 1300], threads=1)
    assert 0 < min(routes.stats.phases.values()) < sum(routes.stats.phases.values()) <= routes.stats.seconds
    assert json.loads(routes.to_json())["stats"].keys() > {"strategy", "expanded", "generated", "phases"}
    assert len({one, routes.stats}) == 2


def test_from_the_commands_and_in_a_batch(cli, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    diamond().save("g.mospgraph")
    Path("own_search.py").write_text("def direct(problem):\n    yield [2]\nnumber = 5\n")
    for search, strategy, count in (
        ("own_search:direct", "direct", 1),
        ("./own_search.py:direct", "direct", 1),
        ("Textbook", "textbook", 2),
    ):
        document = json.loads(
            cli("route", "a", "d", "-g", "g.mospgraph", "--search", search, "-f", "json").out
        )
        assert (document["stats"]["strategy"], len(document["routes"])) == (strategy, count)
    for search, message in {
        "absent:f": "No module named 'absent'",
        "own_search:f": "has no attribute 'f'",
        "own_search:number": "number is no function",
        "absent.py:f": "there is no file absent.py",
        "direct": "use auto, plain, textbook, or a function",
    }.items():
        assert message in cli("route", "a", "d", "-g", "g.mospgraph", "--search", search).err
    Path("q.csv").write_text("source,target\na,d\n")
    batch = "batch", "q.csv", "-g", "g.mospgraph", "-o", "out"
    assert ",complete,1," in cli(*batch, "--search", "own_search:direct").out
    assert "differs in its search" in cli(*batch).err


def test_a_batch_tells_searches_of_one_name_apart(tmp_path):
    def taking(arc):
        return lambda problem: [[arc]]

    def first(problem, arc=0):
        return [[arc]]

    graph = mosp.Graph.from_arcs([1, 1], [2, 2], [[1, 2], [2, 1]])
    for number, (one, same, other) in enumerate(
        [
            (taking(0), taking(0), taking(1)),
            (lambda problem: [[0]], lambda problem: [[0]], lambda problem: [[1]]),
            (
                functools.partial(first, arc=0),
                functools.partial(first, arc=0),
                functools.partial(first, arc=1),
            ),
        ]
    ):
        for search in one, same:
            (item,) = mosp.run_batch(graph, [(1, 2)], tmp_path / str(number), search=search)
            assert item.load()[0].arcs == [0]
        with pytest.raises(ValueError, match="differs in its search"):
            mosp.run_batch(graph, [(1, 2)], tmp_path / str(number), search=other)


def test_it_is_named_even_if_it_finds_nothing():
    graph = mosp.Graph.from_arcs([1], [2], [[1]])
    assert mosp.find_routes(graph, 1, 2, search=lambda problem: []).stats.strategy == "<lambda>"
