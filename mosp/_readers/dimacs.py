"""Graphs from DIMACS .gr and .co files."""

from collections.abc import Sequence
from pathlib import Path

from mosp._graph.graph import Graph
from mosp._readers.challenge import map_files
from mosp._readers.network import from_network
from mosp_datasets import extend_costs
from mosp_datasets.internal.dimacs import read_numbered
from mosp_datasets.internal.files import FilePath
from mosp_datasets.internal.objectives import OBJECTIVES, STANDARD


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
    network, first_id, notes = read_numbered(paths, coordinates)
    return from_network(network, objectives, first_id, notes)


def read_with_recipes(
    paths: list[FilePath],
    coordinates: FilePath | None,
    objectives: int | Sequence[str] | None,
    variant: str,
    seed: int,
) -> Graph:
    """Read .gr files. Objectives that they lack and New York has are made from their distances and times."""
    network, first_id, notes = read_numbered(paths, coordinates)
    if isinstance(objectives, int):
        is_extended = len(network.objectives) < objectives <= len(STANDARD)
    else:
        is_extended = set(objectives or ()) <= set(OBJECTIVES) and not set(objectives or ()) <= set(
            network.objectives
        )
    files, places = map_files(paths)
    if objectives is None or not is_extended or (len(network.objectives) != 2 and len(files) <= len(paths)):
        return from_network(network, None, first_id, notes)
    if files != paths or (places and not coordinates):
        network, first_id, notes = read_numbered(files, coordinates or places)
    extended = extend_costs(network, objectives, variant=variant, seed=seed)
    names = " and ".join(Path(path).name for path in files)
    note = f"{names}: taken for distance and time, in this order. Other costs are made as for New York."
    return from_network(extended, None, first_id, (*notes, note))
