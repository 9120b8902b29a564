"""Lists of queries, from CSV and from DIMACS .p2p files."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mosp._readers.names import is_row_id, is_zone, whole_if_all, words
from mosp._tables.dialect import TableFormat
from mosp_datasets.internal.dimacs import Layout, Records
from mosp_datasets.internal.files import FileError, FilePath, read_bytes
from mosp_datasets.internal.text import plain_text

if TYPE_CHECKING:
    from mosp._tables.table import Table

MAX_QUERIES = 1_000_000
_MAX_BYTES = 2**28
_OPTIONAL_COLUMNS = (("name", "id"), ("via",), ("via_any", "via-any", "via any"))
_AXIS = re.compile(r"(^|_)(lon|lng|lat|longitude|latitude)($|_)")
_P2P = Layout("p aux sp p2p QUERIES", "q SOURCE TARGET", "queries", MAX_QUERIES)


@dataclass(frozen=True)
class Query:
    """One query of a batch: the nodes of a call to `find_routes`, and a name for the batch's summary.

    Parameters
    ----------
    source, target : node id or Place
        Where the routes start and end.
    via : sequence of node ids or places, optional
        Nodes that a route visits, all of them and in this order.
    via_any : sequence of node ids or places, optional
        Nodes of which a route visits at least one.
    name : str, optional
        What the column ``name`` of the summary shows.

    Examples
    --------
    >>> import mosp
    >>> mosp.Query(1, 9, via=(4,), name="by the bridge")
    Query(source=1, target=9, via=(4,), via_any=(), name='by the bridge')
    """

    source: Hashable
    target: Hashable
    via: Sequence[Hashable] = ()
    via_any: Sequence[Hashable] = ()
    name: str = ""


def read_queries(
    path: FilePath, table_format: TableFormat | None = None, *, ends: Sequence[str] | None = None
) -> list[Query]:
    """Read a list of queries for `run_batch`, from a table or a DIMACS .p2p file.

    A table has the columns ``source`` and ``target``, and may have ``name``, ``via`` and ``via_any``. A node
    is an id, or a place written as ``longitude,latitude``. Several in one cell are separated by spaces. The
    places of the ends may also have columns of their own, such as ``source_lon`` and ``source_lat``.

    Parameters
    ----------
    path : str or path
        The file, which may be gzipped.
    table_format : TableFormat, optional
        What to assume about the text. By default that is worked out from the file.
    ends : pair of str, optional
        The columns of the source and the target, if their names do not tell.

    Returns
    -------
    list of Query
        In the file's order. Ids that are written as whole numbers are integers, and all else is text.

    Raises
    ------
    ValueError
        If the file is ambiguous, lacks the ends, or has more than 1,000,000 queries.
    FileNotFoundError
        If there is no such file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mosp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trips.csv")
    ...     _ = path.write_text("name,source,target,via\\nschool,1,9,4 5\\n")
    ...     queries = mosp.read_queries(path)
    >>> queries
    [Query(source=1, target=9, via=(4, 5), via_any=(), name='school')]
    """
    if ends is not None and (isinstance(ends, str) or len(ends) != 2):
        raise ValueError(
            f"""ends is {ends!r}; it needs the names of two columns, as in `ends=("FROM", "TO")`"""
        )
    data = read_bytes(path, _MAX_BYTES)
    if re.search(r"\.p2p(\.gz)?$", os.fspath(path), re.IGNORECASE) or re.search(
        rb"(?im)^\s*p\s+aux\s+sp\s+p2p\b", plain_text(data, path)[: 1 << 16]
    ):
        return [Query(source, target) for source, target in Records(path, _P2P, data).table.tolist()]
    return _from_table(data, path, table_format, ends)


def _from_table(
    data: bytes, path: FilePath, table_format: TableFormat | None, ends: Sequence[str] | None
) -> list[Query]:
    """Arrow is imported only here, since every worker of a batch imports `Query`."""
    from mosp._readers.ends import header_names
    from mosp._tables.reading import parse_table
    from mosp._tables.table import Source

    table = parse_table(data, path, table_format, header_names(ends))
    if table.source is Source.NUMPY or len(table) > MAX_QUERIES:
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
        table.warn(f"the column {name!r} is not used")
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
    from mosp._readers.ends import first_two_as_ends, known_ends, place_columns
    from mosp._tables.numbers import read_numbers

    columns = known_ends(table, named)
    if columns is None and (corners := place_columns(table)):
        values = np.array(read_numbers(table, corners), np.float64)
        for row, side in np.argwhere(np.isinf(values.T))[:1].tolist():
            table.refuse(row, corners[side], "is not finite, as a place has to be")
        numbers = values.tolist()
        return [
            [f"{x!r},{y!r}" for x, y in zip(*numbers[at : at + 2], strict=True)] for at in (0, 2)
        ], corners
    if columns is None and any(_AXIS.search(words(name)) for name in table.names[:2]):
        table.refuse_columns("needs source_lon, source_lat, target_lon and target_lat")
    later = [aliases for aliases in _OPTIONAL_COLUMNS if (table.find(*aliases) or 0) > 1]
    columns = columns or first_two_as_ends(table, len(later))
    if named is None and any(is_zone(table.names[column]) for column in columns):
        first, second = (table.names[column] for column in columns)
        raise FileError(
            table.path,
            f"lists zones in {first},{second}, and a zone's number need not be its node's. List nodes as "
            f'source and target or, if the numbers are the same, pass `ends=("{first}", "{second}")`',
        )
    return [table.texts(column) for column in columns], columns
