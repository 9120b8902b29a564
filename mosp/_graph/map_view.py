"""The part of a graph that a map of some routes shows."""

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.nodes import is_geographic

_MARGIN = 0.08


def aspect(coordinates: np.ndarray) -> float:
    """The length of a unit of y in units of x."""
    if not is_geographic(coordinates):
        return 1.0
    return float(1 / max(0.05, np.cos(np.radians(np.nanmean(coordinates[:, 1])))))


def streets_around(graph: GraphArrays, arcs: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the two corners of a square around some arcs and nodes, and the arcs that touch it."""
    places = graph.coordinates
    assert places is not None
    shown = places[np.concatenate([graph.tails[arcs], graph.heads[arcs], nodes])]
    shown = shown[~np.isnan(shown[:, 0])]
    if len(shown) == 0 or not np.ptp(shown, axis=0).any():
        shown = places[~np.isnan(places[:, 0])]
    stretch = np.array([1, aspect(places)])
    half = ((np.ptp(shown, axis=0) * stretch).max() or 1e-3) * (0.5 + _MARGIN) / stretch
    centre = (shown.min(axis=0) + shown.max(axis=0)) / 2
    inside = (np.abs(places - centre) <= half).all(axis=1)
    return np.array([centre - half, centre + half]), np.flatnonzero(inside[graph.tails] | inside[graph.heads])
