"""Graph (.gr) and coordinate (.co) files of the 9th DIMACS Implementation Challenge."""

from __future__ import annotations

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
    """Read a network from the files of the 9th DIMACS Implementation Challenge.

    Parameters
    ----------
    paths : path or sequence of paths
        One or more .gr files, plain or gzipped, that list the same arcs in the same order.
    coordinates : path, optional
        A .co file of the nodes' places, in millionths of a degree.

    Returns
    -------
    Network
        Every cost column of every file is an objective, named after its file.

    Raises
    ------
    ValueError
        If a file cannot be read or is malformed, if the files' arcs differ, or if they count nodes from 0, as
        only `mosp.read_dimacs` allows. The message names the file.

    See Also
    --------
    write_dimacs : With an example of both.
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
    """Write a network as files of the 9th DIMACS Implementation Challenge.

    Each file appears whole or not at all. Names that end in .gz are gzipped.

    Parameters
    ----------
    network : Network
        Its costs must be whole numbers.
    paths : path or sequence of paths
        One .gr file for all objectives, or one for each.
    coordinates : path, optional
        A .co file for the nodes' places.

    Raises
    ------
    ValueError
        If the costs are not whole, if the number of files does not fit, if a file is named twice or cannot be
        written, or if `coordinates` is given and a node has none.

    Examples
    --------
    >>> import tempfile
    >>> from mosp_datasets import sample_city
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files = [f"{folder}/distance.gr", f"{folder}/time.gr.gz"]
    ...     write_dimacs(sample_city(2, nodes=100), files)
    ...     town = read_dimacs(files)
    >>> town.node_count, town.objectives
    (100, ('distance', 'time'))
    """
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
