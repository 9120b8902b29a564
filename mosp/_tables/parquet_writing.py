"""A result as Parquet, in the types that its columns came with."""

import contextlib
import json
import re
from typing import Any

import numpy as np
import pyarrow as arrow
from pyarrow import parquet, types

from mosp._tables.array_table import ArrayTable
from mosp._tables.arrow_columns import array_of, indices, measure_of, text_of, unwrapped
from mosp._tables.distinct import number_cells
from mosp._tables.measures import NUMBERS, Measure
from mosp._tables.parquet import ParquetTable
from mosp._tables.results import Computed, Copied, Result
from mosp._tables.table import Table, is_identifier
from mosp_datasets.internal.files import FileError

# A number would lose a code's leading zero or plus, or digits that no float holds.
_NO_NUMBER = re.compile(r"^(\+|-?0\d)|[1-9][\d.,]{20}", re.MULTILINE)


def parquet_of(result: Result) -> list[bytes]:
    copies = [_copied(part) for part in result.copied]
    fields: list[Any] = []
    arrays = []
    for column, name in enumerate(result.names):
        if column in result.computed:
            values, notes = _computed(result.computed[column]), None
        else:
            parts = [
                (part, own[column]) for part, own in zip(result.copied, copies, strict=True) if column in own
            ]
            values = _merged([values for _, values in parts], [part.places for part, _ in parts], result.size)
            notes = _notes([part for part, _ in parts], column)
        # Parquet's readers need names that differ.
        title = name or "__index_level_0__"
        while title in (field.name for field in fields):
            title += "_"
        fields.append(arrow.field(title, values.type, metadata=notes))
        arrays.append(values)
    sink = arrow.BufferOutputStream()
    parquet.write_table(arrow.table(arrays, schema=arrow.schema(fields, _schema_notes(result, fields))), sink)
    return [sink.getvalue().to_pybytes()]


def _computed(part: Computed) -> Any:
    values = array_of(part.values) if isinstance(part.values, Measure) else arrow.array(part.values)
    return values if part.codes is None else values.take(indices(part.codes))


def _copied(part: Copied) -> dict[int, Any]:
    table, rows = part.table, part.rows
    if isinstance(table, ParquetTable):
        taken = table.take(rows)
        return {slot: taken.column(column).combine_chunks() for slot, column in part.columns.items()}
    if isinstance(table, ArrayTable):
        return {slot: _from_numpy(table.arrays[column][rows]) for slot, column in part.columns.items()}
    typed = {*table.numeric_columns(), *table.duration_columns()}
    typed |= {column for column, name in enumerate(table.names) if is_identifier(name)}
    return {
        slot: array_of(part.objectives[column].take(rows))
        if column in part.objectives
        else _from_text(table, column, rows, column in typed)
        for slot, column in part.columns.items()
    }


def _from_numpy(values: np.ndarray) -> Any:
    try:
        return array_of(Measure(values))
    except arrow.ArrowException:  # such as complex numbers
        return arrow.array(values.astype(str).tolist(), arrow.string())


def _from_text(table: Table, column: int, rows: np.ndarray, may_be_typed: bool) -> Any:
    """A column that is no objective stays text, unless each of its cells is missing or loses nothing."""
    if may_be_typed and not _NO_NUMBER.search("\n".join(table.distinct(column)[0])):
        with contextlib.suppress(FileError):
            is_filled = ~table.gaps(column)
            alone = table.alone(column, is_filled)
            alone.decimal = table.decimal if table.decimal == "," else None  # a point was only assumed
            places = (np.cumsum(is_filled) - 1)[rows]
            return array_of(alone.measures([0])[0]).take(arrow.array(places, mask=~is_filled[rows]))
    texts, codes = number_cells(table.data, table.spans[rows, column])
    return arrow.array([text or None for text in texts], arrow.string()).take(indices(codes))


def _merged(parts: list[Any], places: list[np.ndarray], size: int) -> Any:
    """Put the tables' values in their rows. A row that has none gets a null."""
    order, filled = np.full(size, -1), np.concatenate(places)
    order[filled] = np.arange(len(filled))
    if len(parts) == 1 and len(filled) == size:
        return parts[0]
    return arrow.concat_arrays(_in_one_type(parts)).take(arrow.array(order, mask=order < 0))


def _in_one_type(parts: list[Any]) -> list[Any]:
    """Text is the last resort, since it holds any value."""
    if all(part.type == parts[0].type for part in parts):
        return parts
    parts = [part for part in parts if len(part)] or parts[:1]
    plain = [part if hasattr(part, "storage") else unwrapped(part) for part in parts]
    with contextlib.suppress(arrow.ArrowException):
        if any(types.is_decimal(part.type) for part in plain):
            plain = [_as_decimals(part) if types.is_floating(part.type) else part for part in plain]
        elif len({part.type.bit_width for part in plain if types.is_floating(part.type)}) > 1:
            plain = [
                part.cast(arrow.string()).cast(arrow.float64()) if types.is_float32(part.type) else part
                for part in plain
            ]
        if any(types.is_timestamp(part.type) for part in plain):
            plain = [part.cast(arrow.timestamp("ms")) if types.is_date(part.type) else part for part in plain]
        schemas = [arrow.schema([("", part.type)]) for part in plain]
        common = arrow.unify_schemas(schemas, promote_options="permissive").types[0]
        return [part.cast(common) for part in plain]
    return [text_of(part, getattr(part.type, "freq", None)) for part in parts]


def _as_decimals(floats: Any) -> Any:
    """Arrow would make floats of the decimals."""
    is_filled = floats.is_valid()
    decimals = measure_of(floats.filter(is_filled), NUMBERS).decimals()
    places = arrow.array(np.cumsum(is_filled) - 1, mask=~np.asarray(is_filled))
    return array_of(Measure(np.array(decimals, object))).take(places)


def _notes(parts: list[Copied], column: int) -> Any:
    """A field's notes name any type that Arrow does not know, so they stay if all tables agree."""
    fields = [
        part.table.stored.field(part.columns[column]) if isinstance(part.table, ParquetTable) else None
        for part in parts
    ]
    notes = [None if field is None else field.metadata for field in fields]
    return notes[0] if all(each == notes[0] for each in notes) else None


def _schema_notes(result: Result, fields: list[Any]) -> Any:
    """Keep what pandas needs to restore the first table's columns, if they are all as they were."""
    first = result.copied[0].table
    if not isinstance(first, ParquetTable) or not (about := first.stored.schema.pandas_metadata):
        return None
    own = [(field.name, field.type) for field in first.stored.schema]
    if own != [(field.name, field.type) for field in fields[: len(own)]]:
        return None
    # A range of row numbers would now fall on other rows.
    about["index_columns"] = [name for name in about.get("index_columns", ()) if isinstance(name, str)]
    return {"pandas": json.dumps(about)}
