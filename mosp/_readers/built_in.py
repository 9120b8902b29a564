"""Graphs from the data sets: New York, and the generated city."""

from collections.abc import Sequence

import mosp_datasets
from mosp._graph.graph import Graph
from mosp._readers.network import from_network


def load_nyc(objectives: int | Sequence[str] = 3, variant: str = "random", seed: int = 0) -> Graph:
    """Load the New York road network from MOSP_DATA_DIR, or from where `mosp download nyc` put it.

    `objectives` is a count of distance, time, hazmat, extra4 and extra5, or a list of those and
    hops. `variant` ("random", "plateau" or "correlated") and `seed` decide the two extras.
    """
    return from_network(mosp_datasets.load_nyc(objectives, variant=variant, seed=seed))


def sample_city(
    objectives: int | Sequence[str] = 3, variant: str = "random", seed: int = 0, nodes: int = 10_000
) -> Graph:
    """Generate a city with the costs of `load_nyc`. Its nodes, 1 to `nodes`, all reach each other."""
    return from_network(mosp_datasets.sample_city(objectives, variant=variant, seed=seed, nodes=nodes))
