"""`--add-arcs`: a table of new links, with their ends, costs and directions."""

from pathlib import Path
from typing import Any

import numpy as np

from mosp._cli.table_flags import TableFlags
from mosp._cli.terminal import note
from mosp._graph.arrays import NUMBERS
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import Place
from mosp._query.stops import named
from mosp._readers.ends import header_names, known_ends, place_columns
from mosp._readers.links.access import direction_columns, read_directions
from mosp._readers.names import words
from mosp._tables.dialect import TableFormat
from mosp._tables.numbers import read_numbers, with_decimal_mark
from mosp._tables.reading import read_table
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError


def with_arcs_in(graph: Graph, path: Path, flags: TableFlags, *, directed: bool) -> Graph:
    """Directions are read as in any table of links. The flags for the layout are the graph's own file's."""
    known = {*header_names(None), *map(str.casefold, graph.objectives)}
    table = read_table(path, TableFormat(decimal=flags.decimal, encoding=flags.encoding), known)
    if len(table) == 0:
        raise FileError(path, "has only its header, and no links")
    paid = list(map(table.column, graph.objectives))
    ends, used = _ends(graph, table, paid)
    numbers = dict[Any, int]()
    codes = np.array([[numbers.setdefault(end, len(numbers)) for end in side] for side in ends])
    is_open, directions = read_directions(table, codes, None, None, directed, False, {})
    rows = np.flatnonzero(is_open.any(axis=1)).tolist()
    tails, heads = ([ends[side ^ int(not is_open[row, 0])][row] for row in rows] for side in (0, 1))
    costs = read_numbers(with_decimal_mark(table, [*paid, *used] if len(used) > 2 else paid), paid)

    texts = {name for name, column in graph_arrays(graph).attributes.items() if column.kind != NUMBERS}
    kept = {words(name): name for name in ("name", "bridge", "tunnel", *sorted(texts))}
    attributes, unused = {}, []
    for column in sorted({*range(len(table.names))} - {*used, *paid, *direction_columns(table, None)}):
        if (name := kept.get(words(table.names[column]))) is None:
            unused.append(table.names[column])
        else:
            attributes[name] = [text or None for text in np.array(table.texts(column), object)[rows]]
    try:
        graph = graph.with_arcs(
            tails,
            heads,
            {name: values[rows] for name, values in zip(graph.objectives, costs, strict=True)},
            two_way=is_open[rows, 0] & is_open[rows, 1],
            attributes=attributes,
        )
    except ValueError as error:
        raise FileError(path, str(error)) from None
    others = f"; columns not used: {', '.join(unused[:20])}" * any(unused)
    note(f"{path.name}: {directions}{others}. {graph.notes[-1] if rows else 'No link is open.'}")
    return graph


def _ends(graph: Graph, table: Table, paid: list[int]) -> tuple[list[list[Any]], list[int]]:
    """Return the tails and the heads, and the columns that they come from."""
    if (columns := known_ends(table, None)) is not None:
        ends = [[named(graph, text) for text in table.texts(column)] for column in columns]
        for column, side in zip(columns, ends, strict=True):
            for row, end in enumerate(side):
                if not isinstance(end, Place) and graph_arrays(graph).ids.find(end) is None:
                    table.refuse(row, column, "is not a node of the graph")
        return ends, list(columns)
    if (corners := place_columns(table)) is None:
        table.refuse_columns("needs the columns from and to, or from_lon, from_lat, to_lon and to_lat")
    values = np.array(read_numbers(with_decimal_mark(table, [*corners, *paid]), corners), np.float64)
    for row, side in np.argwhere(np.isinf(values.T))[:1].tolist():
        table.refuse(row, corners[side], "is not finite, as a place has to be")
    return [list(map(Place, *side)) for side in values.reshape(2, 2, -1).tolist()], corners
