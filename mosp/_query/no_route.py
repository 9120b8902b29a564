"""Why a query has no route."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from mosp._graph.graph import Graph, graph_arrays
from mosp._query.connections import connections
from mosp._query.plan import Plan
from mosp._results.arrays import CLOSED, CUT_OFF, OUT_OF_BOUNDS

Ideals = Mapping[tuple[int, int], np.ndarray | None]  # by leg, its least costs; None if it has no path


def why_none(graph: Graph, query: Plan, chains: list[tuple[int, ...]], ideals: Ideals) -> tuple[str, str]:
    """Return the kind of cause, and a sentence. `chains` are the ways as they were searched."""
    arrays = graph_arrays(graph)
    ways = [[ideals[leg] for leg in pairwise(chain)] for chain in chains]
    passable: list[Any] = [
        np.array(legs, object).sum(axis=0) for legs in ways if all(leg is not None for leg in legs)
    ]
    if passable:
        least = np.min(passable, axis=0)
        values, units = arrays.costs.columns(least[None]), arrays.known_units
        broken = [
            f"the least possible {name} is {values[column][0]:,} {units.get(name, '')}".rstrip()
            for column, name in enumerate(arrays.objectives)
            if not query.is_loose[column] and least[column] > int(query.bounds[column])
        ]
        return (
            OUT_OF_BOUNDS,
            f"No route meets the bounds: {'; '.join(broken) or 'each can be met, but not all at once'}.",
        )
    source, target = (arrays.nodes[stop] for stop in (query.stops[0], query.stops[-1]))
    trip = (
        f"from {source!r} to {target!r}{' by way of the stops' * (len(query.stops) + len(query.choices) > 2)}"
    )
    if query.closure is not None and _is_joined(graph, query):
        return CLOSED, f"Every route {trip} is closed by avoid, avoid_arcs or avoid_areas."
    rules = " and ".join(["zones"] * (arrays.zones is not None) + ["turn rules"] * (arrays.turns is not None))
    return CUT_OFF, f"The trip is cut off: the graph has no path {trip}{rules and f', given its {rules}'}."


def _is_joined(graph: Graph, query: Plan) -> bool:
    """With nothing closed."""
    joins = connections(graph, None)
    onward = {stop: joins.reached_from(stop) for stop in query.stops[:-1]}
    back = {stop: joins.reaching(stop) for stop in query.stops[1:]}
    # Each leg has a stop of `via` or an end on at least one side.
    return any(
        all(onward[start][end] if start in onward else back[end][start] for start, end in pairwise(chain))
        for chain in query.chains
    )
