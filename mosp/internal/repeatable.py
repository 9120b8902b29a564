"""Searches that the study chooses its trips with, and that have to give the same routes in every release."""

import math

from mosp._graph.graph import Graph, graph_arrays, graph_of
from mosp._graph.preparing import searched_of
from mosp._query.options import Options
from mosp._query.routing import Run
from mosp._query.settings import Settings
from mosp._query.stops import Trip
from mosp._results.routes import Routes, routes_of
from mosp._search.limits import finish
from mosp._search.preprocessing.prepared import prepare
from mosp._search.tuning import Schedule, Tuning

_PLAIN_SCHEDULE = Schedule((2, 4, 4, 8, 8, 8, 12, 12), most_degree=12, is_thrifty=False)


def plainly_searched(graph: Graph) -> Graph:
    """Return the graph with a contraction that is never tuned, and on which no search takes a guide."""
    arrays = graph_arrays(graph)
    prepared = finish(prepare(searched_of(arrays), _PLAIN_SCHEDULE))
    return graph_of(arrays, prepared, Tuning(hard_from_labels=math.inf))


def find_without_salvage(graph: Graph, source: int, target: int, options: Options) -> Routes:
    """At a limit, a query would look for more routes for a while. This one ends at once."""
    settings = Settings(graph, options)
    return routes_of(Run(graph, settings, Trip(source, target).stops(graph, settings)).answer(salvages=False))
