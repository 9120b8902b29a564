"""Join streets into *strokes*: the longest runs that go on through every bend, and straight across junctions.

At a junction the straightest two streets join, then the straightest two of the rest, and so on. That is known
as the every-best-fit rule. It looks at no attributes, and at no one-way rules.
"""

from typing import NamedTuple

import numpy as np

from mosp._graph.nodes import adjacency
from mosp._layers.overlay import spans

_SHARPEST_TURN = np.radians(60)
_MOST_STREETS = 32  # a node with more is a zone's centre or the like, which no street runs through


class Strokes(NamedTuple):
    """Every street once, in order along one stroke after another."""

    streets: np.ndarray
    is_reversed: np.ndarray
    owners: np.ndarray  # each one's stroke, rising from 0
    is_ring: np.ndarray  # whether that is one


def strokes_of(nodes: np.ndarray, courses: np.ndarray) -> Strokes:
    """Street i has the ends 2i and 2i + 1. Each end has a node, and a complex direction away from that."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    # An end also stands for the way along its street from there, so each stroke is found in both directions.
    partners, ends = _partners(nodes, courses), np.arange(len(nodes))
    joined = np.flatnonzero(partners >= 0)
    onward = adjacency(joined ^ 1, partners[joined], len(ends))
    chains = connected_components(onward, directed=False)[1]
    kept = ends[chains < chains[ends ^ 1]]
    kept = kept[np.lexsort((partners[kept] >= 0, chains[kept]))]
    _, firsts, owners = np.unique(chains[kept], return_index=True, return_inverse=True)
    steps = dijkstra(onward, indices=kept[firsts], unweighted=True, min_only=True)
    ordered = kept[np.lexsort((steps[kept], owners))]
    return Strokes(ordered // 2, ordered % 2 == 1, owners, partners[kept[firsts]][owners] >= 0)


def _partners(nodes: np.ndarray, courses: np.ndarray) -> np.ndarray:
    """Return the end that each end is joined to, or -1."""
    is_dot = (nodes == nodes[np.arange(len(nodes)) ^ 1]) & (courses == 0)  # a loop of no length
    degrees = np.bincount(nodes, ~is_dot)[nodes]
    ends = np.flatnonzero(~is_dot & (degrees <= _MOST_STREETS))
    ends = ends[np.argsort(nodes[ends], kind="stable")]
    owners, steps = spans(np.searchsorted(nodes[ends], nodes[ends], "right") - np.arange(len(ends)) - 1)
    pairs = np.column_stack([ends[owners], ends[owners + steps + 1]])
    products = -courses[pairs[:, 0]] * courses[pairs[:, 1]].conj()
    turns = np.where(products == 0, _SHARPEST_TURN, np.abs(np.angle(products)).round(6))
    is_fit = (turns <= _SHARPEST_TURN) | (degrees[pairs[:, 0]] == 2)
    pairs, partners = pairs[is_fit][np.argsort(turns[is_fit], kind="stable")], np.full(len(nodes), -1)
    while len(pairs):
        best = pairs[np.unique(nodes[pairs[:, 0]], return_index=True)[1]]
        partners[best] = best[:, ::-1]
        pairs = pairs[(partners[pairs] < 0).all(axis=1)]
    return partners
