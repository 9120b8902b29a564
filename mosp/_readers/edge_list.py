"""Graphs from a table with a row for each arc."""

import os
import warnings
from collections.abc import Hashable, Sequence

import numpy as np

from mosp._graph.building import assemble, places_of
from mosp._graph.graph import Graph, graph_of
from mosp._graph.nodes import number_nodes
from mosp._readers.ends import HEAD_NAMES, TAIL_NAMES, end_columns, whole_if_all
from mosp._tables.dialect import TableFormat
from mosp._tables.table import ArrayTable, Table, folded, read_table
from mosp_datasets.internal.files import FileError, FilePath

_NOT_COSTS = {"key", "osmid"}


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
    return graph_of(assemble(ids, tails, heads, costs, names, places))


def _warn_of_lookalikes(ids: Sequence[Hashable], path: FilePath) -> None:
    seen: dict[str, str] = {}
    for node in ids:
        if isinstance(node, str) and (other := seen.setdefault(node.casefold(), node)) != node:
            warnings.warn(f"{os.fspath(path)}: {other!r} and {node!r} are read as two nodes", stacklevel=3)
            return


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
