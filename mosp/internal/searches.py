"""What the study and the benchmarks need of searches and their results, beyond the public API."""

import math

import numpy as np

from mosp._graph.graph import Graph, graph_arrays, graph_of
from mosp._graph.preparing import searched_of
from mosp._query.options import Options
from mosp._query.routing import Run
from mosp._query.settings import Settings
from mosp._query.stops import Trip
from mosp._reach.reach import Reach, reach_record
from mosp._results.routes import Routes, routes_of
from mosp._search.limits import finish
from mosp._search.preprocessing.prepared import prepare
from mosp._search.tuning import Schedule, Tuning
from mosp_filters.kernels.work import pieces

_PLAIN_SCHEDULE = Schedule((2, 4, 4, 8, 8, 8, 12, 12), most_degree=12, is_thrifty=False)


def plainly_searched(graph: Graph) -> Graph:
    """Return the graph with a contraction that is never tuned, and without weighted-sum bounds.

    The study chooses its trips by searches on it, so they have to give the same routes in every release.
    """
    arrays = graph_arrays(graph)
    prepared = finish(prepare(searched_of(arrays), _PLAIN_SCHEDULE))
    return graph_of(arrays, prepared, Tuning(hard_from_labels=math.inf))


def find_without_salvage(graph: Graph, source: int, target: int, options: Options) -> Routes:
    """At a limit, a query would look for more routes for a while. This one ends at once."""
    settings = Settings(graph, options)
    return routes_of(Run(graph, settings, Trip(source, target).stops(graph, settings)).answer(salvages=False))


def cost_sums(reach: Reach) -> list[int]:
    """Each objective's sum over all routes, in fixed point."""
    fronts = reach_record(reach).fronts
    sums = [fronts.fixed_in_any_order(part).sum(axis=0) for part in pieces(len(reach), 2000)]
    return np.sum(sums, axis=0).tolist()


def attribute_bytes(graph: Graph) -> int:
    return sum(column.nbytes for column in graph_arrays(graph).attributes.values())
