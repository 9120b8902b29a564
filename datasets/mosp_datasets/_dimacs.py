"""Graph (.gr) and coordinate (.co) files of the 9th DIMACS Implementation Challenge."""

import contextlib
import gzip
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mosp_datasets._network import Network
from mosp_datasets.internal.files import FileError, FilePath, atomic_write, check_writable
from mosp_datasets.internal.limits import MAX_ARCS, MAX_NODES
from mosp_datasets.internal.records import Layout, Records
from mosp_filters.kernels.work import Work, thread_count

_GRAPH = Layout("p sp NODES ARCS", "a TAIL HEAD COST", "arcs", MAX_ARCS, extra_columns=True)
_COORDINATES = Layout("p aux sp co NODES", "v NODE X Y", "nodes", MAX_NODES)
_UNITS_PER_DEGREE = 1_000_000
_ROWS_PER_WRITE = 1 << 16


def read_dimacs(paths: FilePath | Sequence[FilePath], coordinates: FilePath | None = None) -> Network:
    """Read one or more .gr files, plain or gzipped, that list the same arcs in the same order.

    Every cost column of every file becomes an objective, named after its file.
    """
    graph_paths = _as_list(paths)
    tasks = [(_read_arcs, path) for path in graph_paths]
    if coordinates is not None:
        tasks.append((_read_places, coordinates))
    parsed: list[Records] = Work(thread_count(None)).run(tasks)
    first, files = parsed[0], parsed[: len(graph_paths)]
    for other in files[1:]:
        _check_same_arcs(first, other)
    return Network(
        first.counts[0],
        first.table[:, 0].astype(np.int32),
        first.table[:, 1].astype(np.int32),
        np.hstack([file.table[:, 2:] for file in files]),
        _objective_names(files),
        None if coordinates is None else _degrees(parsed[-1], first),
    )


def write_dimacs(
    network: Network, paths: FilePath | Sequence[FilePath], coordinates: FilePath | None = None
) -> None:
    """Write all costs to one file, or one cost to each. Names that end in .gz are gzipped."""
    graph_paths, costs = _as_list(paths), np.asarray(network.costs)
    if len(graph_paths) not in (1, costs.shape[1]):
        raise ValueError(
            f"{len(graph_paths)} files for {costs.shape[1]} objectives; name one file, or one for each"
        )
    if costs.dtype.kind not in "iu":
        raise ValueError(
            f"DIMACS files hold whole costs, but these are {costs.dtype}; scale and round them first"
        )
    header = f"p sp {network.node_count} {len(costs)}"
    files = [
        (path, header, "a", np.column_stack([network.tails, network.heads, columns.astype(np.int64)]))
        for path, columns in zip(graph_paths, np.hsplit(costs, len(graph_paths)), strict=True)
    ]
    if coordinates is not None:
        if network.coordinates is None or not np.isfinite(network.coordinates).all():
            raise ValueError(f"cannot write {os.fspath(coordinates)}: not every node has coordinates")
        places = np.rint(network.coordinates * _UNITS_PER_DEGREE).astype(np.int64)
        table = np.column_stack([np.arange(1, len(places) + 1), places])
        files.append((coordinates, f"p aux sp co {len(places)}", "v", table))
    if len({Path(file[0]).resolve() for file in files}) < len(files):
        raise ValueError("the same file is named twice")
    for file in files:
        check_writable(file[0])
    for file in files:
        _write(*file)


def _as_list(paths: FilePath | Sequence[FilePath]) -> list[FilePath]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not listed:
        raise ValueError("no .gr file was named; at least one is needed")
    return listed


def _read_arcs(path: FilePath) -> Records:
    records = Records(path, _GRAPH)
    records.refuse_unknown_nodes(2, records.counts[0])
    records.refuse(records.table[:, 2:] < 0, "the cost {} is negative; costs must be 0 or more", 2)
    return records


def _read_places(path: FilePath) -> Records:
    records = Records(path, _COORDINATES)
    records.refuse_unknown_nodes(1, records.counts[0])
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


def _degrees(places: Records, graph: Records) -> np.ndarray:
    if places.counts[0] != graph.counts[0]:
        problem = f"has {places.counts[0]:,} nodes, but {graph.path} has {graph.counts[0]:,}"
        raise FileError(places.path, problem, places.header_line)
    degrees = np.empty((len(places.table), 2))
    degrees[places.table[:, 0] - 1] = places.table[:, 1:] / _UNITS_PER_DEGREE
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


def _write(path: FilePath, header: str, letter: str, table: np.ndarray) -> None:
    line = letter + " %d" * table.shape[1] + "\n"
    with atomic_write(path) as raw:
        zipped = os.fspath(path).lower().endswith(".gz")
        with gzip.GzipFile("", "wb", 6, raw, mtime=0) if zipped else contextlib.nullcontext(raw) as file:
            file.write(f"{header}\n".encode())
            for start in range(0, len(table), _ROWS_PER_WRITE):
                rows = table[start : start + _ROWS_PER_WRITE]
                file.write((line * len(rows) % tuple(rows.reshape(-1).tolist())).encode())
