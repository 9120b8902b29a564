"""Lists of queries, from CSV and from DIMACS .p2p files."""

import os
import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from mosp._readers.ends import HEAD_NAMES, TAIL_NAMES, end_columns, whole_if_all
from mosp._tables.dialect import TableFormat
from mosp._tables.table import ArrayTable, parse_table
from mosp_datasets.internal.files import FileError, FilePath, plain_text, read_bytes
from mosp_datasets.internal.records import Layout, Records

MAX_QUERIES = 1_000_000
_MAX_BYTES = 2**28
_OPTIONAL_COLUMNS = (("name", "id"), ("via",), ("via_any", "via-any", "via any"))
_P2P = Layout("p aux sp p2p QUERIES", "q SOURCE TARGET", "queries", MAX_QUERIES)


@dataclass(frozen=True)
class Query:
    """The nodes of one call to `find_routes`, and a name for the batch's summary."""

    source: Hashable
    target: Hashable
    via: Sequence[Hashable] = ()
    via_any: Sequence[Hashable] = ()
    name: str = ""


def read_queries(path: FilePath, table_format: TableFormat | None = None) -> list[Query]:
    """Read a DIMACS .p2p file, or a table with source, target and optionally name, via and via_any.

    Several nodes in one cell are separated by spaces.
    """
    data = read_bytes(path, _MAX_BYTES)
    if re.search(r"\.p2p(\.gz)?$", os.fspath(path), re.IGNORECASE) or re.search(
        rb"(?im)^\s*p\s+aux\s+sp\s+p2p\b", plain_text(data, path)[: 1 << 16]
    ):
        return [Query(source, target) for source, target in Records(path, _P2P, data).table.tolist()]
    table = parse_table(data, path, table_format, TAIL_NAMES + HEAD_NAMES)
    if isinstance(table, ArrayTable) or len(table) > MAX_QUERIES:
        raise FileError(path, f"must be a text file of at most {MAX_QUERIES:,} queries")
    if not table.has_header and len(table.names) != 2:
        raise FileError(
            path, f"has {len(table.names)} columns and no header; name them, such as source,target,via"
        )
    columns = [*end_columns(table), *(table.find(*aliases) for aliases in _OPTIONAL_COLUMNS)]
    for name in (name for column, name in enumerate(table.names) if column not in columns and name):
        if name.casefold().startswith("via"):
            raise FileError(path, f"has the unknown column {name!r}; use via or via_any")
        warnings.warn(f"{os.fspath(path)}: the column {name!r} is not used", stacklevel=2)
    sources, targets, names, vias, choices = (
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
