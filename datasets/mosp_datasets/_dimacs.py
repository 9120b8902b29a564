"""Graph (.gr) and coordinate (.co) files of the 9th DIMACS Implementation Challenge."""

import contextlib
import gzip
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mosp_datasets._network import Network
from mosp_datasets.internal.dimacs import UNITS_PER_DEGREE, as_list, read_numbered
from mosp_datasets.internal.files import FileError, FilePath, atomic_write, check_writable

_ROWS_PER_WRITE = 1 << 16


def read_dimacs(paths: FilePath | Sequence[FilePath], coordinates: FilePath | None = None) -> Network:
    """Read one or more .gr files, plain or gzipped, that list the same arcs in the same order.

    Every cost column of every file becomes an objective, named after its file.
    """
    network, first_id, notes = read_numbered(paths, coordinates)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    if first_id == 0:
        raise FileError(
            as_list(paths)[0],
            "counts its nodes from 0, but a Network's are from 1; mosp.read_dimacs keeps them",
        )
    return network


def write_dimacs(
    network: Network, paths: FilePath | Sequence[FilePath], coordinates: FilePath | None = None
) -> None:
    """Write all costs to one file, or one cost to each. Names that end in .gz are gzipped."""
    graph_paths, costs = as_list(paths), np.asarray(network.costs)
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
        places = np.rint(network.coordinates * UNITS_PER_DEGREE).astype(np.int64)
        table = np.column_stack([np.arange(1, len(places) + 1), places])
        files.append((coordinates, f"p aux sp co {len(places)}", "v", table))
    if len({Path(file[0]).resolve() for file in files}) < len(files):
        raise ValueError("the same file is named twice")
    for file in files:
        check_writable(file[0])
    for file in files:
        _write(*file)


def _write(path: FilePath, header: str, letter: str, table: np.ndarray) -> None:
    line = letter + " %d" * table.shape[1] + "\n"
    with atomic_write(path) as raw:
        zipped = os.fspath(path).lower().endswith(".gz")
        with gzip.GzipFile("", "wb", 6, raw, mtime=0) if zipped else contextlib.nullcontext(raw) as file:
            file.write(f"{header}\n".encode())
            for start in range(0, len(table), _ROWS_PER_WRITE):
                rows = table[start : start + _ROWS_PER_WRITE]
                file.write((line * len(rows) % tuple(rows.reshape(-1).tolist())).encode())
