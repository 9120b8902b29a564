"""Bridges and tunnels, which do not follow the ground."""

from collections.abc import Callable

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import attribute, is_marked
from mosp._graph.nodes import adjacency


def straightened(
    graph: GraphArrays, lengths: np.ndarray, ground: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the arcs that leave the ground, and how much higher each one ends; NaN if that is unknown.

    A deck's height is the mean of its neighbours', by nearness. So it runs straight, and ramps join it.
    """
    from scipy.sparse.csgraph import connected_components, laplacian
    from scipy.sparse.linalg import spsolve

    is_bridge, is_tunnel, count = is_marked(graph, "bridge"), is_marked(graph, "tunnel"), len(graph.nodes)
    is_built = (is_bridge | is_tunnel) & (graph.tails != graph.heads)
    if not is_built.any():
        return np.flatnonzero(is_bridge | is_tunnel), np.zeros(np.count_nonzero(is_bridge | is_tunnel))
    ends = np.sort([graph.tails[is_built], graph.heads[is_built]], axis=0)
    ends, firsts = np.unique(ends, axis=1, return_index=True)
    nearness = adjacency(ends[0], ends[1], count, 1 / np.maximum(lengths[is_built][firsts], 0.01))
    parts, degrees = (
        connected_components(nearness, directed=False)[1],
        np.bincount(ends.ravel(), minlength=count),
    )

    on_ground = _touched(graph, ~(is_bridge | is_tunnel)) & ~_within_a_way(graph, is_built)
    on_ground |= _touched(graph, is_bridge & ~is_tunnel) & _touched(graph, is_tunnel)
    # A dead end on a deck is mostly where stairs lead on. But a deck needs two ends.
    on_ground |= (degrees == 1) & (np.bincount(parts, on_ground & (degrees > 0))[parts] < 2)
    heights, fixed = np.full(count, np.nan), np.flatnonzero(on_ground & (degrees > 0))
    heights[fixed] = ground(fixed)
    is_known = ~np.isnan(heights)
    free = np.flatnonzero(~is_known & np.isin(parts, parts[is_known]))
    if len(free):
        balance = laplacian(nearness + nearness.T).tocsr()[free]
        heights[free] = spsolve(balance[:, free].tocsc(), -(balance @ np.nan_to_num(heights)))

    is_lifted = (degrees > 0) & ~on_ground
    arcs = np.flatnonzero(is_bridge | is_tunnel | is_lifted[graph.tails] | is_lifted[graph.heads])
    feet = np.setdiff1d([graph.tails[arcs], graph.heads[arcs]], np.flatnonzero(degrees))
    heights[feet] = ground(feet)
    return arcs, heights[graph.heads[arcs]] - heights[graph.tails[arcs]]


def _touched(graph: GraphArrays, is_chosen: np.ndarray) -> np.ndarray:
    return (
        np.bincount(np.append(graph.tails[is_chosen], graph.heads[is_chosen]), minlength=len(graph.nodes)) > 0
    )


def _within_a_way(graph: GraphArrays, is_built: np.ndarray) -> np.ndarray:
    """A path that joins a bridge between the ends of its way comes up to the deck."""
    is_within, ways = np.zeros(len(graph.nodes), np.bool_), attribute(graph, "way_id")
    if ways is not None:
        own = (ways.values if ways.codes is None else ways.codes)[is_built]
        codes, tails, heads = (
            np.unique(own, return_inverse=True)[1],
            graph.tails[is_built],
            graph.heads[is_built],
        )
        links = np.unique(np.hstack([[tails, codes, heads], [heads, codes, tails]]), axis=1)
        meetings, counts = np.unique(links[:2], axis=1, return_counts=True)
        is_within[meetings[0, counts > 1]] = True
    return is_within
