"""Graphs from DIMACS .gr and .co files."""

from collections.abc import Sequence

from mosp._graph.graph import Graph
from mosp._readers.network import from_network
from mosp_datasets.internal.dimacs import read_numbered
from mosp_datasets.internal.files import FilePath


def read_dimacs(
    paths: FilePath | Sequence[FilePath],
    coordinates: FilePath | None = None,
    *,
    objectives: Sequence[str] | None = None,
) -> Graph:
    """Read .gr files, plain or gzipped, that list the same arcs, and optionally a .co file.

    Each cost column of each file is an objective, named by `objectives` or else after its file.
    Nodes count from 1, or from 0 in a file that has a node 0.
    """
    network, first_id = read_numbered(paths, coordinates)
    return from_network(network, objectives, first_id)
