"""Graphs from GraphML, edge lists and SciPy files, and the choice of a reader by file name."""

import io
import os
import re
import warnings
import zipfile
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from mosp._graph import Graph, assemble, places_of
from mosp._loading import read_dimacs
from mosp._nodes import number_nodes
from mosp._tables.dialect import TableFormat
from mosp._tables.table import ArrayTable, Table, folded, is_identifier, read_table
from mosp_datasets._files import MAX_FILE_BYTES, FileError, FilePath, plain_text, read_bytes

MAX_GRAPHML_BYTES = 2**30
TAIL_NAMES = ("source", "tail", "from", "u", "src", "origin", "start", "from_node", "node1")
HEAD_NAMES = ("target", "head", "to", "v", "dst", "destination", "end", "to_node", "node2")
_NOT_COSTS = {"key", "osmid"}
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0)?")  # pandas writes 7.0 if the column ever had a gap
_XML_DECLARATION = re.compile(rb"^<\?xml[^>]*>")


def whole_if_all(ids: Sequence[str]) -> list[Any]:
    """Ids are numbers if all are written as such. "007" is text, since "7" may be another node."""
    return [int(text.removesuffix(".0")) for text in ids] if all(map(_WHOLE.fullmatch, ids)) else list(ids)


def read_graphml(path: FilePath, objectives: Sequence[str] = ("length", "travel_time")) -> Graph:
    """Read GraphML, such as OSMnx saves, with the named edge attributes as costs."""
    import networkx

    data = read_bytes(path, MAX_GRAPHML_BYTES)
    if b"\0" in data[:8]:  # an editor that saves as UTF-16 leaves the declared encoding as it was
        data = _XML_DECLARATION.sub(b"", plain_text(data, path))
    try:
        graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (ParseError, networkx.NetworkXError, LookupError, TypeError, ValueError) as error:
        raise FileError(path, f"is not valid GraphML: {error}") from None
    for *_, attributes in graph.edges(data=True):
        attributes.update(graph.graph.get("edge_default", {}) | attributes)
    graph = networkx.relabel_nodes(graph, dict(zip(graph, whole_if_all(list(graph)), strict=True)))
    try:
        return Graph.from_networkx(graph, objectives)
    except ValueError as error:
        raise FileError(path, str(error)) from None


def read_edge_list(
    path: FilePath,
    objectives: Sequence[str] | None = None,
    *,
    coordinates: FilePath | None = None,
    directed: bool = True,
    table_format: TableFormat | None = None,
) -> Graph:
    """Read a table with a row for each arc: its two ends, and costs.

    The ends are the columns named source and target (or tail and head, from and to, u and v), or
    else the first two. Without `objectives`, all other columns of numbers are costs. If not
    `directed`, a row gives two arcs, one each way. `coordinates` is a table of id, x and y.
    """
    table = _read_text_table(path, table_format, TAIL_NAMES + HEAD_NAMES)
    ends = end_columns(table)
    columns = [table.column(name) for name in objectives or ()] or [
        column
        for column in table.numeric_columns()
        if column not in ends and folded(table.names[column]) not in _NOT_COSTS
    ]
    if not columns:
        raise FileError(path, f"has no column of costs; it has {', '.join(table.names)}")
    costs = table.numbers(columns)
    for column, values in zip(columns, costs, strict=True):
        if (is_bad := (values < 0) | np.isinf(values)).any():
            table.refuse(
                int(np.argmax(is_bad)), column, "is not a valid cost; costs must be finite and not negative"
            )
    named = whole_if_all(_ids(table, ends[0]) + _ids(table, ends[1]))
    ids, tails, heads = number_nodes(named[: len(table)], named[len(table) :], None)
    _warn_of_lookalikes(ids.ids, path)
    if not directed:
        tails, heads = (
            np.column_stack([tails, heads]).reshape(-1),
            np.column_stack([heads, tails]).reshape(-1),
        )
        costs = [values.repeat(2) for values in costs]
    places = None
    if coordinates is not None:
        by_text = _read_places(coordinates, table_format)
        found = ((node, by_text.get(str(node), by_text.get(f"{node}.0"))) for node in ids.ids)
        places = places_of(ids, {node: place for node, place in found if place})
        if places is None:
            raise FileError(coordinates, f"has no node of {os.fspath(path)}")
    names = [
        table.names[column] if table.has_header else f"cost{index + 1}"
        for index, column in enumerate(columns)
    ]
    return assemble(ids, tails, heads, costs, names, places)


def _warn_of_lookalikes(ids: Sequence[Hashable], path: FilePath) -> None:
    seen: dict[str, str] = {}
    for node in ids:
        if isinstance(node, str) and (other := seen.setdefault(node.casefold(), node)) != node:
            warnings.warn(f"{os.fspath(path)}: {other!r} and {node!r} are read as two nodes", stacklevel=3)
            return


def end_columns(table: Table) -> tuple[int, int]:
    tail, head = table.find(*TAIL_NAMES), table.find(*HEAD_NAMES)
    if tail is not None and head is not None:
        return tail, head
    is_first_two = (tail, head) in ((None, None), (0, None), (None, 1))
    if len(table.names) < 2 or not is_first_two or is_identifier(table.names[0]):
        raise FileError(table.path, f"needs the columns source and target; it has {', '.join(table.names)}")
    return 0, 1


def _read_text_table(path: FilePath, table_format: TableFormat | None, known: Sequence[str]) -> Table:
    table = read_table(path, table_format, known)
    if isinstance(table, ArrayTable):
        raise FileError(path, "is a NumPy file; pass its columns to Graph.from_arcs")
    return table


def _ids(table: Table, column: int) -> list[str]:
    texts = table.texts(column)
    if "" in texts:
        table.refuse(texts.index(""), column, "is empty; it needs a node")
    return texts


def _read_places(path: FilePath, table_format: TableFormat | None) -> dict[Hashable, tuple[float, float]]:
    x_names, y_names = ("x", "lon", "lng", "long", "longitude"), ("y", "lat", "latitude")
    table = _read_text_table(
        path,
        table_format and TableFormat(decimal=table_format.decimal, encoding=table_format.encoding),
        x_names,
    )
    x, y = (table.find(*x_names), table.find(*y_names)) if table.has_header else (1, 2)
    if x is None or y is None or len(table.names) < 3:
        raise FileError(
            path, f"needs the columns id, x and y (or lon and lat); it has {', '.join(table.names)}"
        )
    column = table.find("id", "node", "osmid")
    column = min({0, 1, 2} - {x, y}) if column is None else column
    places: dict[Hashable, tuple[float, float]] = {}
    for row, (node, *place) in enumerate(
        zip(_ids(table, column), *(values.tolist() for values in table.numbers([x, y])), strict=True)
    ):
        if places.setdefault(node, (place[0], place[1])) != tuple(place):
            table.refuse(row, column, "is listed twice, in different places")
    return places


def read_matrices(paths: Sequence[FilePath]) -> Graph:
    """Read one file of `scipy.sparse.save_npz` for each objective."""
    from scipy import sparse

    matrices = []
    for path in paths:
        data = read_bytes(path)
        try:
            if (
                sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
                > MAX_FILE_BYTES
            ):
                raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 2**30} GiB")
            matrices.append(sparse.load_npz(io.BytesIO(data)))
            getattr(matrices[-1], "check_format", bool)()
        except (zipfile.BadZipFile, LookupError, ValueError, EOFError, OSError, MemoryError) as error:
            raise FileError(path, f"is not a saved SciPy sparse matrix: {error}") from None
    names = [Path(path).stem for path in paths]
    return Graph.from_scipy(matrices, names if len(set(names)) == len(names) else None)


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
