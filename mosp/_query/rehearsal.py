"""Run every search kernel once, so that no later query waits for the compiler."""

import math

import numpy as np

from mosp._graph.graph import Graph, graph_arrays, graph_of
from mosp._query.routing import find_routes
from mosp._query.thinning import thinned_to
from mosp._query.warming import SCALES
from mosp._results.routes import route_arrays
from mosp._search.tuning import Tuning

# Every query takes a guide, which chooses so few routes that each later stage of a proof has work.
_GUIDED = Tuning(
    hard_from_labels=0,
    hard_labels_per_scan=0,
    head_start=math.inf,
    span_from_work=0,
    span_work_per_scan=0,
    first_trees=2,
    narrow_from_arcs=0,
    most_guide_routes=2,
)


def warm_searches() -> None:
    random, tails = np.random.default_rng(0), np.arange(8).repeat(2)
    for scale in SCALES:
        graph = Graph.from_arcs(tails, tails + 1, random.integers(1, 100, (len(tails), 4)) * scale)
        guided = graph_of(graph_arrays(graph), None, _GUIDED)
        for each, epsilon in (graph, 0), (graph, 0.1), (guided, 0), (guided, 0.01):
            routes = find_routes(each, 0, 8, epsilon=epsilon, threads=1)
            arrays = route_arrays(routes)
            arrays.paths.uses(0, arrays.parts)
            arrays.arcs(0)
        find_routes(graph, 0, 8, [4], bounds={"cost2": routes.knee().cost[1]}, minimise="cost1", threads=1)
    thinned_to(random.integers(1, 100, (8, 4)), 2, np.ones(4, np.bool_))
