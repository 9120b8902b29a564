"""A `pyarrow.Table` as the bytes of a CSV or a Parquet file.

A table that is too long to hold may come as several with the same columns, of which there is at least one.
Bytes are yielded in pieces, for a file from `atomic_write`, for standard output or for a response.
"""

import io
import itertools
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from mosp._tables.arrays import from_strings, matches
from mosp_datasets.internal.text import csv_text

Tables: TypeAlias = pa.Table | Iterable[pa.Table]

_CELLS_PER_PIECE = 1 << 16
_FORMULA = r"(?s)[-=+@\t\r].*"
_SIGNED_NUMBER = r"[-+](|(?i:inf)|[-+.0-9][-+.0-9eE]*)"
# `csv` quotes a cell only for what is in it. This mark makes it do so, and cannot be part of valid text.
_QUOTE_THIS = "\n\udc00"


def csv_bytes(
    tables: Tables, *, header: bool = True, delimiter: str = ",", quote_formulas: bool = False
) -> Iterator[bytes]:
    """Yield CSV in UTF-8, in which values are spelled as in Python, and a null is empty.

    Text that a spreadsheet would run as a formula gets an apostrophe. With `quote_formulas`, as the table
    commands write their tables of strings without nulls, it is also quoted, and so is text with a comma.
    """

    def encoded(columns: Iterable[pa.Array]) -> bytes:
        listed = (_guarded(values, delimiter) if quote_formulas else values.to_pylist() for values in columns)
        text = csv_text(zip(*listed, strict=True), delimiter=delimiter, guard_formulas=not quote_formulas)
        return text.replace(_QUOTE_THIS, "").encode()

    for index, table in enumerate(_each(tables)):
        if header and index == 0:
            yield encoded(from_strings([name]) for name in table.column_names)
        for batch in table.to_batches(_CELLS_PER_PIECE // table.num_columns + 1):
            yield encoded(batch.columns)


def _guarded(texts: pa.Array, delimiter: str) -> list[str]:
    cells = texts.to_pylist()
    is_formula = matches(texts, _FORMULA)
    if is_formula.any():
        is_formula &= ~matches(texts, _SIGNED_NUMBER)
    is_quoted = is_formula if delimiter == "," else is_formula | matches(texts, "(?s).*,.*")
    for row in np.flatnonzero(is_quoted).tolist():
        cells[row] = _QUOTE_THIS + "'" * int(is_formula[row]) + cells[row]
    return cells


def parquet_bytes(tables: Tables) -> Iterator[bytes]:
    """Yield a Parquet file, with the first table's types and metadata."""
    from pyarrow import parquet

    parts, sink = _each(tables), io.BytesIO()
    with parquet.ParquetWriter(sink, (first := next(parts)).schema) as writer:
        for table in itertools.chain([first], parts):
            writer.write_table(table)
            yield sink.getvalue()
            sink.seek(0)
            sink.truncate()
    yield sink.getvalue()


def _each(tables: Tables) -> Iterator[pa.Table]:
    return iter([tables] if isinstance(tables, pa.Table) else tables)
