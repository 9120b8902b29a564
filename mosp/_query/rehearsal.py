"""Run every search kernel once, so that no later query waits for the compiler."""

import numpy as np

from mosp._graph.graph import Graph, prepared_graph
from mosp._query.routing import find_routes
from mosp._query.thinning import thinned_to
from mosp._query.warming import SCALES
from mosp._results.routes import route_arrays
from mosp._search.guide.halves import Halves
from mosp._search.guide.proof import prove, search_labels, usual_policy
from mosp._search.guide.spanning import span
from mosp._search.legs.leg import Leg, Wanted
from mosp._search.limits import Control
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.steps import Steps
from mosp_filters.kernels.work import Work


def warm_searches() -> None:
    random, tails = np.random.default_rng(0), np.arange(8).repeat(2)
    for scale in SCALES:
        graph = Graph.from_arcs(tails, tails + 1, random.integers(1, 100, (len(tails), 4)) * scale)
        for epsilon in (0, 0.1):
            routes = find_routes(graph, 0, 8, epsilon=epsilon, threads=1)
            arrays = route_arrays(routes)
            arrays.paths.uses(0, arrays.parts)
            arrays.arcs(0)
        find_routes(graph, 0, 8, [4], bounds={"cost2": routes.knee().cost[1]}, minimise="cost1", threads=1)
        for _ in _rehearse_guide(prepared_graph(graph)):
            pass
    thinned_to(random.integers(1, 100, (8, 4)), 2, np.ones(4, np.bool_))


def _rehearse_guide(graph: Prepared) -> Steps[None]:
    """A small query never needs the later stages of a proof, so they are called one by one."""
    control = Control(None, None, None, None)
    leg = Leg(graph, 0, 8, control, Work())
    yield from leg.search(Wanted(graph.totals, 0, np.ones(len(graph.totals), np.bool_)))
    guide = yield from leg.start_guide()
    try:
        yield from span(guide)
        is_used = yield from guide.corridor()
        yield from search_labels(guide, is_used, usual_policy(0.01), graph.columns, control)
        yield from prove(guide, 0.01, graph.columns, control)
        guide.aim_for(0.01, afresh=True)
        yield from guide.narrow()
        guide.found(only_optimal=False)
        leg.discard()
        yield from Halves((yield from leg.start_guide()), graph.columns, control, Work()).run()
    finally:
        leg.discard()
