"""Choose nodes by their Dijkstra rank, and rows by a seed."""

from typing import Any

import numpy as np

import mosp
from mosp_datasets.internal.random import SplitMix64


def first_cost_matrix(graph: mosp.Graph) -> Any:
    """Return the first objective for SciPy, which would add up parallel arcs."""
    from scipy.sparse import csr_array

    tails, heads, lengths = graph.tails - 1, graph.heads - 1, graph.costs[:, 0]
    shortest_first = np.argsort(lengths, kind="stable")
    kept = shortest_first[np.unique((tails * graph.node_count + heads)[shortest_first], return_index=True)[1]]
    ends = tails[kept].astype(np.int32), heads[kept].astype(np.int32)
    return csr_array((lengths[kept].astype(np.float64), ends), shape=(graph.node_count,) * 2)


def by_dijkstra_rank(graph: mosp.Graph, source: int) -> np.ndarray:
    """Return the nodes that `source` reaches, nearest first in the first objective."""
    from scipy.sparse.csgraph import dijkstra

    distances = dijkstra(first_cost_matrix(graph), indices=source - 1)
    return np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()] + 1


def sample(points: np.ndarray, count: int, seed: int = 0) -> np.ndarray:
    """A seeded choice of rows, in their order."""
    return points[np.sort(SplitMix64(seed).permutation(len(points))[:count])]
