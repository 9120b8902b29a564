"""The plain arrays that every loader and generator returns."""

from typing import NamedTuple

import numpy as np


class Network(NamedTuple):
    """A directed graph as plain arrays, whose nodes are 1 to `node_count`.

    Parameters
    ----------
    node_count : int
    tails, heads : ndarray of int, shape (m,)
    costs : ndarray of shape (m, d)
    objectives : tuple of d str
    coordinates : ndarray of shape (node_count, 2), optional
    road_classes : ndarray of int, shape (m,), optional

    Examples
    --------
    >>> arc = Network(2, np.array([1]), np.array([2]), np.array([[3, 40]]), ("km", "toll"))
    >>> arc.costs[0].tolist()
    [3, 40]
    """

    node_count: int
    """The largest node number."""
    tails: np.ndarray
    """The node that each arc leaves."""
    heads: np.ndarray
    """The node that each arc enters."""
    costs: np.ndarray
    """A column for each objective."""
    objectives: tuple[str, ...]
    """The names of those columns."""
    coordinates: np.ndarray | None = None
    """Longitude and latitude in degrees; row i is node i + 1."""
    road_classes: np.ndarray | None = None
    """Each arc's class, which is 0 for a street, 1 for an avenue and 2 for a highway."""
