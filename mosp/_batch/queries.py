"""Lists of queries, from CSV and from DIMACS .p2p files."""

import os
import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from mosp._readers.ends import first_two_as_ends, header_names, known_ends, place_columns
from mosp._readers.ids import whole_if_all
from mosp._readers.names import is_row_id, is_zone, words
from mosp._tables.array_table import ArrayTable
from mosp._tables.dialect import TableFormat
from mosp._tables.reading import parse_table
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError, FilePath, plain_text, read_bytes
from mosp_datasets.internal.records import Layout, Records

MAX_QUERIES = 1_000_000
_MAX_BYTES = 2**28
_OPTIONAL_COLUMNS = (("name", "id"), ("via",), ("via_any", "via-any", "via any"))
_AXIS = re.compile(r"(^|_)(lon|lng|lat|longitude|latitude)($|_)")
_P2P = Layout("p aux sp p2p QUERIES", "q SOURCE TARGET", "queries", MAX_QUERIES)


@dataclass(frozen=True)
class Query:
    """The nodes of one call to `find_routes`, and a name for the batch's summary."""

    source: Hashable
    target: Hashable
    via: Sequence[Hashable] = ()
    via_any: Sequence[Hashable] = ()
    name: str = ""


def read_queries(
    path: FilePath, table_format: TableFormat | None = None, *, ends: Sequence[str] | None = None
) -> list[Query]:
    """Read a DIMACS .p2p file, or a table with source, target and optionally name, via and via_any.

    A node is an id, or a place written longitude,latitude. Several in one cell are separated by spaces.
    The places of the ends may also have columns such as source_lon and source_lat. `ends` names the
    columns of the source and the target, if their names do not tell.
    """
    if ends is not None and (isinstance(ends, str) or len(ends) != 2):
        raise ValueError(f"ends is {ends!r}; it needs the names of two columns, as in --query-ends FROM,TO")
    data = read_bytes(path, _MAX_BYTES)
    if re.search(r"\.p2p(\.gz)?$", os.fspath(path), re.IGNORECASE) or re.search(
        rb"(?im)^\s*p\s+aux\s+sp\s+p2p\b", plain_text(data, path)[: 1 << 16]
    ):
        return [Query(source, target) for source, target in Records(path, _P2P, data).table.tolist()]
    table = parse_table(data, path, table_format, header_names(ends))
    if isinstance(table, ArrayTable) or len(table) > MAX_QUERIES:
        raise FileError(path, f"must be a text file of at most {MAX_QUERIES:,} queries")
    if not table.has_header and len(table.names) != 2 and ends is None:
        raise FileError(
            path, f"has {len(table.names)} columns and no header; name them, such as source,target,via"
        )
    (sources, targets), used = _ends(table, ends)
    columns = [table.find(*aliases) for aliases in _OPTIONAL_COLUMNS]
    if columns[0] is None:
        ids = (column for column, name in enumerate(table.names) if name and is_row_id(name))
        columns[0] = next((column for column in ids if column not in (*used, *columns)), None)
    for name in (name for column, name in enumerate(table.names) if column not in (*used, *columns) and name):
        if name.casefold().startswith("via"):
            raise FileError(path, f"has the unknown column {name!r}; use via or via_any")
        warnings.warn(f"{os.fspath(path)}: the column {name!r} is not used", stacklevel=2)
    names, vias, choices = (
        [""] * len(table) if column is None else table.texts(column) for column in columns
    )

    def node(text: str) -> Hashable:
        return whole_if_all([text])[0]

    def nodes(text: str) -> tuple[Hashable, ...]:
        return tuple(map(node, text.split()))

    rows = zip(sources, targets, vias, choices, names, strict=True)
    return [
        Query(node(source), node(target), nodes(via), nodes(any_of), name)
        for source, target, via, any_of, name in rows
    ]


def _ends(table: Table, named: Sequence[str] | None) -> tuple[list[list[str]], Sequence[int]]:
    """Return the texts of the sources and of the targets, and the columns that they come from."""
    columns = known_ends(table, named)
    if columns is None and (corners := place_columns(table)):
        values = np.array(table.numbers(corners), np.float64)
        for row, side in np.argwhere(np.isinf(values.T))[:1].tolist():
            table.refuse(row, corners[side], "is not finite, as a place has to be")
        numbers = values.tolist()
        return [
            [f"{x!r},{y!r}" for x, y in zip(*numbers[at : at + 2], strict=True)] for at in (0, 2)
        ], corners
    if columns is None and any(_AXIS.search(words(name)) for name in table.names[:2]):
        raise FileError(
            table.path,
            f"needs source_lon, source_lat, target_lon and target_lat; it has {', '.join(table.names[:50])}",
        )
    later = [aliases for aliases in _OPTIONAL_COLUMNS if (table.find(*aliases) or 0) > 1]
    columns = columns or first_two_as_ends(table, "--query-ends", len(later))
    if named is None and any(is_zone(table.names[column]) for column in columns):
        both = ",".join(table.names[column] for column in columns)
        raise FileError(
            table.path,
            f"lists zones in {both}, and a zone's number need not be its node's. List nodes as source and "
            f"target or, if the numbers are the same, pass --query-ends {both}",
        )
    return [table.texts(column) for column in columns], columns
