"""The plain arrays that every loader and generator returns."""

from typing import NamedTuple

import numpy as np


class Network(NamedTuple):
    """A directed graph whose nodes are 1 to `node_count`, with a row of `costs` for each arc."""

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
    """For each arc: 0 street, 1 avenue, 2 highway."""
