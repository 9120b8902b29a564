"""Graphs from the data sets and from DIMACS files."""

from collections.abc import Sequence

import mosp_datasets
from mosp._graph import Graph, from_network
from mosp_datasets._files import FilePath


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


def read_dimacs(
    paths: FilePath | Sequence[FilePath],
    coordinates: FilePath | None = None,
    *,
    objectives: Sequence[str] | None = None,
) -> Graph:
    """Read .gr files, plain or gzipped, that list the same arcs, and optionally a .co file.

    Each cost column of each file is an objective, named by `objectives` or else after its file.
    """
    return from_network(mosp_datasets.read_dimacs(paths, coordinates), objectives)
