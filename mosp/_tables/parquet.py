"""A Parquet file as a table whose columns keep their types."""

import functools
import json
import re
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pyarrow as arrow
from pyarrow import parquet

from mosp._tables import arrow_columns
from mosp._tables.distinct import number_cells
from mosp._tables.measures import DURATIONS, NUMBERS, Measure
from mosp._tables.table import MAX_COLUMNS, MAX_TABLE_BYTES, Table, is_identifier
from mosp_datasets.internal.files import FileError, FilePath

MAX_VALUES = 200_000_000
_VALUES_PER_BATCH = 1 << 16


class ParquetTable(Table):
    """Its cells are spelled out only when they are asked for. `lines` counts rows from 1."""

    def __init__(self, data: bytes, path: FilePath) -> None:
        try:
            self.stored = _read(parquet.ParquetFile(arrow.BufferReader(data)), path)
            schema = self.stored.schema
            about = schema.pandas_metadata or {}
            self._index = about.get("index_columns", ())
            written = {
                column.get("field_name"): column.get("numpy_type") for column in about.get("columns", ())
            }
            self._periods = [_period_of(field, str(written.get(field.name))) for field in schema]
            self._kinds = list(map(_kind_of, schema, self._periods))
        except FileError:
            raise
        except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise FileError(path, f"is not a usable Parquet file: {error}") from None
        self.path, self.lines = path, np.arange(1, len(self.stored) + 1)
        self.names = ["" if name.startswith("__index_level_") else name for name in schema.names]
        self.has_own_geometry = b"geo" in (schema.metadata or {})
        self.has_header, self.decimal, self.delimiter = True, ".", ","

    def __len__(self) -> int:
        return len(self.lines)

    @functools.cached_property
    def _text(self) -> tuple[np.ndarray, np.ndarray]:
        return self._spelled(self.stored, range(len(self.names)))

    @functools.cached_property
    def data(self) -> np.ndarray:  # type: ignore[override]
        return self._text[0]

    @functools.cached_property
    def spans(self) -> np.ndarray:  # type: ignore[override]
        return self._text[1]

    @property
    def _is_spelled(self) -> bool:
        """From then on the text counts, since a reader may have changed it."""
        return "_text" in vars(self)

    def keep(self, rows: np.ndarray | slice) -> None:
        if self._is_spelled:
            self.spans = self.spans[rows]
        self.stored, self.lines = self.take(np.arange(len(self))[rows]), self.lines[rows]

    def take(self, rows: np.ndarray) -> Any:
        try:
            return self.stored.take(arrow_columns.indices(rows))
        except arrow.ArrowNotImplementedError as error:
            raise FileError(self.path, f"has a column that Arrow cannot take rows from: {error}") from None

    def cells(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return *self._spelled(self.take(rows), range(len(self.names))), np.arange(len(rows))

    def distinct(self, *columns: int) -> tuple[list[str], np.ndarray]:
        if self._is_spelled:
            return super().distinct(*columns)
        data, spans = self._spelled(self.stored, columns)
        return number_cells(data, *spans.swapaxes(0, 1))

    def gaps(self, column: int) -> np.ndarray:
        if self._kinds[column] is None or self._is_spelled:
            return super().gaps(column)
        return arrow_columns.missing_in(arrow_columns.unwrapped(self.stored.column(column)))

    def numeric_columns(self) -> list[int]:
        return self._columns_of(NUMBERS)

    def duration_columns(self) -> list[int]:
        return self._columns_of(DURATIONS)

    def clock_columns(self) -> list[int]:
        return []

    def _columns_of(self, kind: str) -> list[int]:
        return [
            column
            for column, name in enumerate(self.stored.column_names)
            if self._kinds[column] == kind
            and name not in self._index
            and not is_identifier(self.names[column])
            and self.stored.column(column).null_count < len(self)
        ]

    def measures(self, columns: Sequence[int]) -> list[Measure]:
        return list(map(self._measure, columns))

    def _measure(self, column: int) -> Measure:
        if (kind := self._kinds[column]) is None:
            return super().measures([column])[0]
        values = arrow_columns.unwrapped(self.stored.column(column))
        if (is_gap := arrow_columns.missing_in(values)).any():
            problem = f"column {self.names[column]} has a missing value; {self.gap_advice}"
            self.refuse_row(int(np.argmax(is_gap)), problem)
        return arrow_columns.measure_of(values, kind)

    def refuse_row(self, row: int, problem: str) -> NoReturn:
        raise FileError(self.path, f"row {self.lines[row]}: {problem}")

    def _spelled(self, stored: Any, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        spans, pieces, size = np.empty((len(stored), len(columns), 2), np.int32), [], 0
        for place, column in enumerate(columns):
            # In batches, since a few long categories may spell out to more than the limit.
            for start in range(0, len(stored), _VALUES_PER_BATCH):
                values = stored.column(column).slice(start, _VALUES_PER_BATCH)
                text, stops = arrow_columns.bytes_of(arrow_columns.text_of(values, self._periods[column]))
                stops, size = stops + size, size + len(text)
                _check_size(size, self.path)
                part = spans[start : start + _VALUES_PER_BATCH, place]
                part[:, 0], part[:, 1] = stops[:-1], stops[1:]
                pieces.append(text)
        return np.concatenate([*pieces, np.frombuffer(b"\n", np.uint8)]), spans


def _read(file: Any, path: FilePath) -> Any:
    schema, rows = file.schema_arrow, file.metadata.num_rows
    if not 0 < len(schema) <= MAX_COLUMNS or rows * len(schema) > MAX_VALUES:
        raise FileError(
            path,
            f"has {rows:,} rows of {len(schema):,} columns; "
            f"the limits are 1 to {MAX_COLUMNS:,} columns and {MAX_VALUES:,} values",
        )
    batches, size = [], 0
    for batch in file.iter_batches(_VALUES_PER_BATCH // len(schema)):
        size += sum(values.nbytes for values in batch.columns if _has_any_size(values.type))
        _check_size(size, path)
        batch.validate(full=True)
        batches.append(batch)
    # Arrow cannot take rows from views.
    solid = {arrow.string_view(): arrow.large_string(), arrow.binary_view(): arrow.large_binary()}
    fields = [field.with_type(solid[field.type]) if field.type in list(solid) else field for field in schema]
    stored = arrow.Table.from_batches(batches, schema)
    return stored if fields == list(schema) else stored.cast(arrow.schema(fields, schema.metadata))


def _has_any_size(stored: Any) -> bool:
    """The limit on values bounds numbers, and every batch shares its categories."""
    return arrow_columns.kind_of(stored) is None and not arrow.types.is_dictionary(stored)


def _check_size(size: int, path: FilePath) -> None:
    if size > MAX_TABLE_BYTES:
        raise FileError(path, f"holds more than {MAX_TABLE_BYTES // 2**30} GiB, which is the limit")


def _period_of(field: Any, written: str) -> str | None:
    """Return the frequency of pandas' periods. Arrow knows their type only once pandas has told it."""
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(notes.get(b"ARROW:extension:metadata", b"{}")).get("freq", "")
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return field.type.freq
    match = re.fullmatch(r"period\[(.+)\]", written)
    return match[1] if match and arrow.types.is_int64(field.type) else None


def _kind_of(field: Any, period: str | None) -> str | None:
    """The integers behind any other type that Arrow does not know are no numbers either."""
    if period is not None:
        return f"periods of {period}"
    return None if b"ARROW:extension:name" in (field.metadata or {}) else arrow_columns.kind_of(field.type)
