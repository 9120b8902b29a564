"""The plain arrays that every loader and generator returns."""

from typing import NamedTuple

import numpy as np


class Network(NamedTuple):
    """A directed graph whose nodes are 1 to `node_count`, with a row of `costs` for each arc."""

    node_count: int
    tails: np.ndarray
    heads: np.ndarray
    costs: np.ndarray
    objectives: tuple[str, ...]
    coordinates: np.ndarray | None = None
    """Longitude and latitude in degrees; row i is node i + 1."""
    road_classes: np.ndarray | None = None
    """For each arc: 0 street, 1 avenue, 2 highway."""
