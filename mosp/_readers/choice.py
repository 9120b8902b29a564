"""The choice of a reader by file name."""

from collections.abc import Sequence
from pathlib import Path

from mosp._graph.graph import Graph
from mosp._readers.dimacs import read_dimacs
from mosp._readers.edge_list import read_edge_list
from mosp._readers.graphml import read_graphml
from mosp._readers.matrices import read_matrices
from mosp._tables.dialect import TableFormat
from mosp_datasets.internal.files import FilePath


def read_any(
    paths: Sequence[str],
    objectives: Sequence[str] | None,
    coordinates: FilePath | None,
    directed: bool,
    table_format: TableFormat,
) -> Graph:
    """Choose the reader by the files' names; what is not recognised is an edge list."""
    kinds = {Path(path.lower().removesuffix(".gz")).suffix for path in paths}
    kind = next(iter(kinds))
    if len(kinds) > 1 or (len(paths) > 1 and kind not in (".gr", ".npz")):
        raise ValueError(
            f"several graph files must all be .gr or all be .npz, but these are {', '.join(paths)}"
        )
    if kind not in (".gr", ".npz", ".graphml", ".xml"):
        return read_edge_list(
            paths[0], objectives, coordinates=coordinates, directed=directed, table_format=table_format
        )
    if not directed or (coordinates is not None and kind != ".gr"):
        raise ValueError(f"{'--coordinates' if directed else '--undirected'} does not apply to a {kind} file")
    if kind in (".graphml", ".xml"):
        return read_graphml(paths[0], objectives) if objectives else read_graphml(paths[0])
    graph = read_dimacs(paths, coordinates) if kind == ".gr" else read_matrices(paths)
    return graph.with_objectives(objectives) if objectives else graph
