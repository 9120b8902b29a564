"""Every kind of result on a map with names, bends, turns and a local road, through the public API alone."""

import json
import threading
from pathlib import Path

import mosp

HOME, WORK = mosp.Place(10.002, 50.0002), mosp.Place(10.028, 50.0102)  # beside streets, not at nodes
ENDS = {"home": HOME, "work": WORK, "mill": 3, "dead end": 9}
OPTIONS = {"bounds": {"length": 6000}, "avoid_arcs": [1]}


def streets():
    return mosp.read_graph(Path(__file__).with_name("town.osm"), ["length", "travel_time", "major_roads"])


def objects():
    graph, cancelled = streets(), threading.Event()
    cancelled.set()
    own = graph.with_costs({"noise": [arc % 5 / 7 for arc in range(graph.arc_count)]}, {"noise": "dB"})
    own = own.with_turns(costs={tuple(mosp.find_routes(graph, 1, 6)[0].arcs[:2]): {"noise": 0.5}})
    return {
        "streets": graph,
        "own-costs": own,
        "places": mosp.find_routes(graph, HOME, WORK, **OPTIONS),
        "options": mosp.find_routes(graph, 1, 8).alternatives(2),
        "cover": mosp.find_routes(own, 1, 8, epsilon=0.2),
        "best": mosp.find_routes(own, 1, 8, via=[3], minimise={"length": 1, "noise": 0.5}),
        "many-stops": mosp.find_routes(graph, 1, 8, via_any=graph.nodes),
        "no-route": mosp.find_routes(graph, 9, 1),
        "cut-short": mosp.find_routes(graph, 1, 8, via=[3], cancel=cancelled),
        "reach": mosp.find_reach(graph, HOME, **OPTIONS),
        "reach-of-two": mosp.find_reach(graph.with_objectives(["length", "major_roads"]), 1),
        "reach-within": mosp.find_reach(own, 8, reverse=True, epsilon=0.1),
        "reach-by-name": mosp.find_reach(graph, 1, ENDS),
        "matrix": find_matrix(graph),
        "matrix-of-best": mosp.find_matrix(own, [1, 2, 9], [8], minimise="noise"),
    }


def problem():
    """It lives only within a query, so it is neither saved nor pickled."""
    problems = []
    mosp.find_routes(streets(), 1, 8, search=lambda problem: problems.append(problem) or [])
    return problems[0]


def run_batch(graph, folder, **more):
    queries = [mosp.Query(HOME, WORK, name="commute"), mosp.Query(1, 8, via_any=[2, 5]), (9, 1)]
    return mosp.run_batch(graph, queries, folder, **OPTIONS, **more)


def find_matrix(graph, output=None, **more):
    return mosp.find_matrix(graph, ENDS, output=output, **OPTIONS, **more)


def shown(thing):
    """What a user can see of it, as JSON."""
    return json.loads(json.dumps(_SHOWN[type(thing).__name__](thing), default=lambda array: array.tolist()))


def _members(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def _table(frame):
    return json.loads(frame.to_json(orient="records", double_precision=15))


def _graph(graph):
    routes = [mosp.find_routes(graph, source, target) for source in (1, 2, 8) for target in graph.nodes]
    return _members(graph, "objectives units notes zones coordinates resolution") | {
        "arcs": _table(graph.to_frame()),
        "routes": [[_members(route, "cost line") for route in some] for some in routes],
    }


def _routes(routes):
    return json.loads(routes.to_json(paths=True)) | {
        "paths": [_members(route, "letter streets line") for route in routes]
    }


def _reach(reach):
    return _members(reach, "source reverse objectives units nodes counts least complete gap notes") | {
        "fronts": _table(reach.to_frame(fronts=True)),
        "paths": [[_members(route, "cost arcs") for route in reach[node]] for node in reach],
    }


_SHOWN = {
    "Graph": _graph,
    "Routes": _routes,
    "Reach": _reach,
    "Matrix": lambda matrix: (
        _members(matrix, "sources targets objectives units complete gap notes")
        | {"rows": _table(matrix.to_frame())}
    ),
}
