"""Compile or load every kernel that a request can reach, so that none waits for the compiler."""

import numpy as np

from mosp._graph import Graph
from mosp._routing import find_routes
from mosp_filters import methods, pareto_sum, pareto_union


def warm_kernels() -> None:
    random = np.random.default_rng(0)
    tails = np.arange(8).repeat(2)
    for scale in (1, 2**40):  # searches run in 32 bits where they can
        graph = Graph.from_arcs(tails, tails + 1, random.integers(1, 100, (len(tails), 4)) * scale)
        for epsilon in (0, 0.1):
            routes = find_routes(graph, 0, 8, epsilon=epsilon, threads=1)
            routes._paths.uses(0, routes._parts)
            routes._paths.arcs(0, routes._parts[0])
        for width in (2, 3, 4):
            points = random.integers(0, 10_000, (5_000, width))
            points[:, 0] = 10_000 * width - points[:, 1:].sum(axis=1)  # none dominates another
            points *= scale // 2**20 + 1
            pareto_union(points, points + 1, random.integers(0, 10_000, (50_000, width)), threads=1)
            pareto_union(points, points + 1, threads=1)
            pareto_sum(points[:200], points[200:400], threads=1)
    for name in methods("union"):
        pareto_union(points[:200], points[200:400], method=name, threads=1)
    for name in methods("sum"):
        pareto_sum(points[:30], points[30:60], method=name, threads=1)
