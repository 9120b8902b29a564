"""One pair of places, put to every entry point."""

import tempfile
import warnings

import pytest

import mosp
from tests.mosp.graphs import tuned


def least_cost(graph, source, target, **options):
    """The least of the first objective, or None without a route. All the entry points have to agree on it."""
    name, swept = graph.objectives[0], tuned(graph, swept_from_targets=(0, 0))
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        routes = mosp.find_routes(graph, source, target, **options)
        (item,) = mosp.run_batch(graph, [(source, target)], folder, threads=1, **options)
        fronts = [routes, item.load() if item.path else []]
        for each in graph, swept:
            fronts.append(mosp.find_reach(each, source, [target], **options)[target])
            fronts.append(mosp.find_reach(each, target, [source], reverse=True, **options)[source])
        fronts.append(mosp.find_reach(graph, source, **options)[target])
        cells = mosp.find_matrix(swept, [source], [target], **options).to_frame()[name].dropna()
    costs = [
        *(min((route.cost[0] for route in front), default=None) for front in fronts),
        min(cells, default=None),
    ]
    assert costs == costs[:1] * len(costs)
    return costs[0]


def metres(value):
    return pytest.approx(value, abs=1.5)
