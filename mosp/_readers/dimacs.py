"""Graphs from DIMACS files and from the built-in data sets, which `mosp_datasets` gives as plain arrays.

The format and the road maps are those of the 9th DIMACS Implementation Challenge, on shortest paths (2006).
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import mosp_datasets
from mosp._graph.building import assemble
from mosp._graph.graph import Graph, graph_of
from mosp._graph.nodes import NodeIds
from mosp_datasets.internal.dimacs import read_numbered
from mosp_datasets.internal.files import FilePath
from mosp_datasets.internal.objectives import OBJECTIVES, STANDARD


def load_nyc(objectives: int | Sequence[str] = 3, variant: str = "random", seed: int = 0) -> Graph:
    """Load the New York road network, of 264,346 nodes and 733,846 arcs.

    Its files are in the folder that MOSP_DATA_DIR names, or else where `mosp download nyc` put them.

    Parameters
    ----------
    objectives : int or sequence of str, default 3
        A count of distance, time, hazmat, extra4 and extra5, or a list of those and hops.
    variant : {"random", "plateau", "correlated"}, default "random"
        How the two extras are drawn: independently, as rare tolls, or each against the other.
    seed : int, default 0
        The seed of the two extras. The same one gives the same costs on every machine.

    Returns
    -------
    Graph
        Its nodes count from 1, and have coordinates if that file is there too.

    Raises
    ------
    FileNotFoundError
        If the files have not been downloaded.
    ValueError
        If an objective or the variant is unknown.

    Notes
    -----
    Distance and time are `USA-road-d.NY` and `USA-road-t.NY` of the 9th DIMACS Implementation Challenge.
    The manual's page on data defines the other objectives.

    The files state no units. By the challenge's account of their source and its converter, a distance is in
    tenths of a metre, and a time is that over a speed of arbitrary unit, so it is no number of seconds.
    """
    return _from_network(mosp_datasets.load_nyc(objectives, variant=variant, seed=seed))


def sample_city(
    objectives: int | Sequence[str] = 3, variant: str = "random", seed: int = 0, nodes: int = 10_000
) -> Graph:
    """Generate a city with the objectives of `load_nyc`. It needs no download.

    Parameters
    ----------
    objectives : int or sequence of str, default 3
        A count of distance, time, hazmat, extra4 and extra5, or a list of those and hops.
    variant : {"random", "plateau", "correlated"}, default "random"
        How the two extras are drawn: independently, as rare tolls, or each against the other.
    seed : int, default 0
        The seed of the streets and their costs.
    nodes : int, default 10,000
        How many nodes it has, up to 10,000,000.

    Returns
    -------
    Graph
        Its nodes, 1 to `nodes`, have coordinates and all reach each other.

    Raises
    ------
    ValueError
        If an objective or the variant is unknown, or `nodes` is out of range.

    Examples
    --------
    >>> city = sample_city(2, nodes=100)
    >>> city.node_count, city.objectives
    (100, ('distance', 'time'))
    """
    return _from_network(mosp_datasets.sample_city(objectives, variant=variant, seed=seed, nodes=nodes))


def read_dimacs(
    paths: FilePath | Sequence[FilePath],
    coordinates: FilePath | None = None,
    *,
    objectives: Sequence[str] | None = None,
) -> Graph:
    """Read a graph from DIMACS .gr files.

    Parameters
    ----------
    paths : str, path, or a sequence of them
        Files, plain or gzipped, that list the same arcs in the same order. Each cost column of each file is
        an objective.
    coordinates : str or path, optional
        A .co file, with longitudes and latitudes in millionths of a degree.
    objectives : sequence of str, optional
        A name for each objective. By default each is named after its file, or else cost1, cost2 and so on.

    Returns
    -------
    Graph
        Its nodes count from 1, or from 0 if the files have a node 0.

    Raises
    ------
    ValueError
        If a file is missing or malformed, or the files do not agree. The message names the file and line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "roads.gr")
    ...     _ = path.write_text("p sp 3 2\\na 1 2 5 9\\na 2 3 4 1\\n")
    ...     read_dimacs(path, objectives=["km", "toll"])
    <Graph: 3 nodes, 2 arcs, objectives km, toll>
    """
    network, first_id, notes = read_numbered(paths, coordinates)
    return _from_network(network, objectives, first_id, notes)


def read_with_recipes(
    paths: list[FilePath],
    coordinates: FilePath | None,
    objectives: int | Sequence[str] | None,
    variant: str,
    seed: int,
    signed: Sequence[str],
) -> Graph:
    """Read .gr files. Objectives that they lack and New York has are made from their distances and times."""
    network, first_id, notes = read_numbered(paths, coordinates, is_signed=bool(signed))
    if isinstance(objectives, int):
        is_extended = len(network.objectives) < objectives <= len(STANDARD)
    else:
        wanted = set(objectives or ())
        is_extended = wanted <= set(OBJECTIVES) and not wanted <= set(network.objectives)
    files, places = map_files(paths)
    if objectives is None or not is_extended or (len(network.objectives) != 2 and len(files) <= len(paths)):
        return _from_network(network, None, first_id, notes, signed)
    if files != paths or (places and not coordinates):
        network, first_id, notes = read_numbered(files, coordinates or places)
    extended = mosp_datasets.extend_costs(network, objectives, variant=variant, seed=seed)
    names = " and ".join(Path(path).name for path in files)
    note = f"{names}: taken for distance and time, in this order. Other costs are made as for New York."
    return _from_network(extended, None, first_id, (*notes, note), signed)


def _from_network(
    network: mosp_datasets.Network,
    objectives: Sequence[str] | None = None,
    first_id: int = 1,
    notes: tuple[str, ...] = (),
    signed: Sequence[str] = (),
) -> Graph:
    arcs = NodeIds(range(first_id, network.node_count + first_id)), network.tails - 1, network.heads - 1
    names = network.objectives if objectives is None else objectives
    graph = assemble(
        *arcs, list(network.costs.T), names, network.coordinates, network.road_classes, signed=signed
    )
    return graph_of(dataclasses.replace(graph, notes=notes))


# The challenge's maps, by the names of their files.


_CHALLENGE_FILE = re.compile(r"USA-road-[dt]\.(\w+)\.gr(?:\.gz)?")


def file_of_map(name: str) -> Path | None:
    """Return the distances of a map such as BAY, if the data folder has them."""
    return _present(mosp_datasets.data_folder() / f"USA-road-d.{name.upper()}.gr") if name.isalnum() else None


def map_files(paths: list[FilePath]) -> tuple[list[FilePath], Path | None]:
    """Given one or both cost files of such a map, return its distances and times, and its coordinates.

    Any other files stay as they are.
    """
    names = [_CHALLENGE_FILE.fullmatch(Path(path).name) for path in paths]
    if len(paths) > 2 or not all(names) or len({name[1] for name in names if name}) > 1:
        return paths, None
    first, name = Path(paths[0]), next(filter(None, names))[1]
    beside = [_present(first.with_name(f"USA-road-{kind}.{name}.gr")) for kind in "dt"]
    both: list[FilePath] = [*filter(None, beside)]
    both = sorted(paths, key=lambda path: Path(path).name) if len(paths) == 2 else both
    return both if len(both) == 2 else paths, _present(first.with_name(f"USA-road-d.{name}.co"))


def _present(path: Path) -> Path | None:
    return next((each for each in (path.with_name(f"{path.name}.gz"), path) if each.is_file()), None)
