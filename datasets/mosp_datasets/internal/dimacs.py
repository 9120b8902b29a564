"""Read the graph (.gr) and coordinate (.co) files of the 9th DIMACS Implementation Challenge."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mosp_datasets._network import Network
from mosp_datasets.internal.files import MAX_ARCS, MAX_NODES, FileError, FilePath
from mosp_datasets.internal.records import Layout, Records
from mosp_filters.kernels.work import Work, thread_count

_GRAPH = Layout(
    "p sp NODES ARCS", "a TAIL HEAD COST", "arcs", MAX_ARCS, extra_columns=True, may_count_pairs=True
)
_COORDINATES = Layout("p aux sp co NODES", "v NODE X Y", "nodes", MAX_NODES)
UNITS_PER_DEGREE = 1_000_000


class Numbered(NamedTuple):
    network: Network  # with its nodes from 1
    first_id: int  # in the files
    notes: tuple[str, ...]


def read_numbered(paths: FilePath | Sequence[FilePath], coordinates: FilePath | None) -> Numbered:
    graph_paths = as_list(paths)
    tasks = [(_read_arcs, path) for path in graph_paths]
    if coordinates is not None:
        tasks.append((_read_places, coordinates))
    parsed: list[Records] = Work(thread_count(None)).run(tasks)
    first, files = parsed[0], parsed[: len(graph_paths)]
    places = None if coordinates is None else parsed[-1]
    first_id = first.first_id(2, 1 if places is None else places.first_id(1))
    for other in files[1:]:
        _check_same_arcs(first, other)
    network = Network(
        first.counts[0],
        first.table[:, 0].astype(np.int32) + (1 - first_id),
        first.table[:, 1].astype(np.int32) + (1 - first_id),
        np.hstack([file.table[:, 2:] for file in files]),
        _objective_names(files),
        None if places is None else _degrees(places, first, first_id),
    )
    notes = (f"{Path(file.path).name}: {'; '.join(file.notes)}." for file in parsed if file.notes)
    return Numbered(network, first_id, tuple(notes))


def as_list(paths: FilePath | Sequence[FilePath]) -> list[FilePath]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not listed:
        raise ValueError("no .gr file was named; at least one is needed")
    return listed


def _read_arcs(path: FilePath) -> Records:
    records = Records(path, _GRAPH)
    records.refuse(records.table[:, 2:] < 0, "the cost {} is negative; costs must be 0 or more", 2)
    return records


def _read_places(path: FilePath) -> Records:
    records = Records(path, _COORDINATES)
    records.first_id(1)
    nodes = records.table[:, 0]
    if np.bincount(nodes).max(initial=0) > 1:
        repeated = np.ones((len(nodes), 1), np.bool_)
        repeated[np.unique(nodes, return_index=True)[1]] = False
        records.refuse(repeated, "node {} is listed twice")
    return records


def _check_same_arcs(first: Records, other: Records) -> None:
    if other.counts != first.counts:
        raise FileError(
            other.path,
            "has {:,} nodes and {:,} arcs, but {} has {:,} and {:,}".format(
                *other.counts, first.path, *first.counts
            ),
            other.header_line,
        )
    differs = (other.table[:, 0] != first.table[:, 0]) | (other.table[:, 1] != first.table[:, 1])
    if differs.any():
        row = int(np.argmax(differs))
        raise FileError(
            other.path,
            f"has the arc {other.table[row, 0]} -> {other.table[row, 1]} where {first.path}, line "
            f"{first.line_of(row)}, has {first.table[row, 0]} -> {first.table[row, 1]}; "
            "cost files must list the same arcs in the same order",
            other.line_of(row),
        )


def _degrees(places: Records, graph: Records, first_id: int) -> np.ndarray:
    if places.counts[0] != graph.counts[0]:
        problem = f"has {places.counts[0]:,} nodes, but {graph.path} has {graph.counts[0]:,}"
        raise FileError(places.path, problem, places.header_line)
    if places.first_id(1) != first_id:
        raise FileError(
            places.path, f"counts its nodes from {1 - first_id}, but {graph.path} from {first_id}"
        )
    degrees = np.empty((len(places.table), 2))
    degrees[places.table[:, 0] - first_id] = places.table[:, 1:] / UNITS_PER_DEGREE
    return degrees


def _objective_names(files: list[Records]) -> tuple[str, ...]:
    names = []
    for file in files:
        stem = re.sub(r"(\.gr)?(\.gz)?$", "", Path(file.path).name, flags=re.IGNORECASE)
        stem = {"USA-road-d": "distance", "USA-road-t": "time"}.get(stem.partition(".")[0], stem)
        columns = file.table.shape[1] - 2
        names += [stem] if columns == 1 else [""] * columns
    return tuple(
        name if name and names.count(name) == 1 else f"cost{index + 1}" for index, name in enumerate(names)
    )
