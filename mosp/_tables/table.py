"""A table that was read from a file: a `pyarrow.Table`, with what messages need to point at a row."""

import dataclasses
import enum
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosp._tables import arrays
from mosp._tables.arrays import Texts, from_numpy, from_strings, to_numpy
from mosp._tables.dialect import (
    MAX_TABLE_BYTES,
    folded,
    is_duration,
    is_identifier,
    is_missing,
    looks_numeric,
    mostly,
    warn,
)
from mosp._tables.measures import DURATIONS, NUMBERS, PERIODS, numpy_texts, spelled, unwrapped
from mosp_datasets.internal.files import FileError, FilePath

MAX_COLUMNS = 10_000
MAX_VALUES = 200_000_000
VALUES_PER_BATCH = 1 << 16
_SAMPLE_ROWS = 100
_OFFSET_BYTES = 8  # that Arrow counts for each large string


class Source(enum.Enum):
    TEXT = enum.auto()  # and workbooks
    FEATURES = enum.auto()  # of a GIS file or a SUMO network
    PARQUET = enum.auto()
    NUMPY = enum.auto()


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Columns go by their positions, since names may be blank or repeated.

    The cells of Parquet and NumPy files keep their types. All others are text, until `numbers` casts them.
    """

    path: FilePath
    names: list[str]  # without a header, the columns' numbers from 1
    cells: pa.Table
    lines: np.ndarray  # of each row in its file, from 1; in a file without lines, the row's number
    source: Source = Source.TEXT
    has_header: bool = True
    delimiter: str = ","
    decimal: str | None = None  # the mark, once it is known
    kinds: Mapping[int, str] = dataclasses.field(default_factory=dict)  # that the file declares

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_typed(self) -> bool:
        return self.source in (Source.PARQUET, Source.NUMPY)

    # Finding columns.

    def find(self, *names: str) -> int | None:
        """Return the column with the first of these names that occurs, in any letter case."""
        for name in names:
            for fold in (str, folded):
                found = [column for column, own in enumerate(self.names) if fold(own) == fold(name)]
                if len(found) > 1:
                    raise FileError(self.path, f"has {len(found)} columns named {name!r}; rename one")
                if found:
                    return found[0]
        return None

    def column(self, name: str) -> int:
        """Return the column with this name or, failing that, this number from 1."""
        found = self.find(name)
        if found is None and not (name.isdecimal() and 1 <= int(name) <= len(self.names)):
            self.refuse_columns(f"has no column {name!r}")
        return int(name) - 1 if found is None else found

    def numeric_columns(self) -> list[int]:
        """Return the columns that hold mostly numbers, without those that only identify something."""
        if self.is_typed:
            return self._declared(NUMBERS)
        named = (column for column, name in enumerate(self.names) if not is_identifier(name))
        return [column for column in named if self.is_mostly(looks_numeric, column)]

    def duration_columns(self) -> list[int]:
        """Return the columns that the file declares to be durations."""
        if self.source is Source.PARQUET:
            return self._declared(DURATIONS)
        timed = (column for column, kind in self.kinds.items() if kind == DURATIONS)
        return [column for column in timed if self.is_typed or self.is_mostly(is_duration, column)]

    def _declared(self, kind: str) -> list[int]:
        """Return the columns of a kind, without a frame's index, identifiers, and those with only nulls."""
        stored = self.cells.column_names
        index = (self.cells.schema.pandas_metadata or {}).get("index_columns", ())
        return [
            column
            for column, own in self.kinds.items()
            if own == kind
            and stored[column] not in index
            and not is_identifier(self.names[column])
            and self.cells.column(column).null_count < len(self)
        ]

    # Cells as text.

    def is_text(self, column: int) -> bool:
        """Whether a column's values have to be read from their text."""
        return column not in self.kinds or pa.types.is_string(self.cells.column(column).type)

    def strings(self, column: int, rows: slice = slice(None)) -> Texts:
        """Return a column as text, in which a missing value is empty."""
        values = self.cells.column(column)[rows]
        if not self.is_typed:
            return values
        chunks, size = [], 0
        # In batches, since a few long categories may spell out to more than the limit.
        for start in range(0, len(values), VALUES_PER_BATCH):
            texts = self._spelled(values.slice(start, VALUES_PER_BATCH), self.kinds.get(column, ""))
            check_size(self.path, size := size + texts.nbytes - _OFFSET_BYTES * len(texts))
            texts = pc.coalesce(texts, from_strings([""])[0]) if texts.null_count else texts
            chunks.append(texts.cast(pa.string()))
        return pa.chunked_array(chunks, pa.string())

    def _spelled(self, values: pa.ChunkedArray, kind: str) -> pa.Array:
        if self.source is Source.NUMPY and kind != DURATIONS and not pa.types.is_string(values.type):
            stored = arrays.as_stored(values) if kind else values.to_numpy()
            return from_strings(numpy_texts(stored))
        return spelled(values, kind.removeprefix(PERIODS) if kind.startswith(PERIODS) else None)

    def end_to_end(self, columns: Sequence[int]) -> Texts:
        return pa.chunked_array([chunk for at in columns for chunk in self.strings(at).chunks], pa.string())

    def text(self, row: int, column: int) -> str:
        if self.is_typed:
            return self.strings(column, slice(row, row + 1))[0].as_py()
        return self.cells.column(column)[row].as_py()

    def texts(self, column: int) -> list[str]:
        return self.strings(column).to_pylist()

    def sample(self, column: int, count: int = _SAMPLE_ROWS) -> list[str]:
        """Return the texts of about so many rows, evenly spread."""
        if len(self) < count:
            return self.texts(column)
        return [self.text(row, column) for row in range(0, len(self), len(self) // count + 1)]

    def is_mostly(self, test: Callable[[str], bool], column: int) -> bool:
        return mostly(test, self.sample(column))

    def distinct(self, *columns: int) -> tuple[list[str], np.ndarray]:
        """Return the columns' distinct texts, and the place among them of each cell, column by column."""
        return arrays.distinct(self.end_to_end(columns))

    def gaps(self, column: int) -> np.ndarray:
        """Return whether each cell of a column is a missing value."""
        if not self.is_text(column):
            values = self.cells.column(column)
            values = values if values.type in (pa.int64(), pa.float64()) else unwrapped(values)
            return to_numpy(values.is_null(nan_is_null=True), np.bool_)
        texts = self.strings(column)
        is_gap = arrays.byte_at(texts, -1) - np.uint8(ord("0")) > 9  # none ends with a digit
        if is_gap.any():
            words, codes = arrays.distinct(texts.filter(from_numpy(is_gap)))
            is_gap[is_gap] = np.array(list(map(is_missing, words)))[codes]
        return is_gap

    # Other tables.

    def take(self, rows: np.ndarray) -> "Table":
        try:
            return dataclasses.replace(self, cells=arrays.taken(self.cells, rows), lines=self.lines[rows])
        except pa.ArrowNotImplementedError as error:
            raise FileError(self.path, f"has a column that Arrow cannot take rows from: {error}") from None

    def where(self, is_kept: np.ndarray) -> "Table":
        return self if is_kept.all() else self.take(np.flatnonzero(is_kept))

    def alone(self, column: int) -> "Table":
        """Return a table of one of the columns."""
        kinds = {0: self.kinds[column]} if column in self.kinds else {}
        cells = self.cells.select([column])
        return dataclasses.replace(self, names=[self.names[column]], cells=cells, kinds=kinds)

    def with_texts(self, column: int, is_replaced: np.ndarray, texts: Texts | str) -> "Table":
        """Return the table with other texts in some rows of a column."""
        if not is_replaced.any():
            return self
        others = from_strings([texts])[0] if isinstance(texts, str) else texts
        replaced = pc.if_else(from_numpy(is_replaced), others, self.strings(column))
        cells = self.cells.set_column(column, self.cells.field(column).name, replaced)
        return dataclasses.replace(self, cells=cells)

    # Messages.

    def refuse(self, row: int, column: int, problem: str) -> NoReturn:
        self.refuse_row(row, f"{self.text(row, column)[:40]!r} in column {self.names[column]} {problem}")

    def refuse_row(self, row: int, problem: str) -> NoReturn:
        if self.source is Source.TEXT:
            raise FileError(self.path, problem, int(self.lines[row]))
        noun = "feature" if self.source is Source.FEATURES else "row"
        raise FileError(self.path, f"{noun} {self.lines[row]}: {problem}")

    def refuse_columns(self, problem: str) -> NoReturn:
        raise FileError(self.path, f"{problem}; it has {', '.join(self.names[:50])}")

    def warn(self, problem: str, row: int | None = None) -> None:
        warn(self.path, problem, None if row is None else int(self.lines[row]))


def cells_of(columns: Sequence[pa.Array | pa.ChunkedArray]) -> pa.Table:
    """Return columns as an Arrow table, whose own names are only their positions."""
    return pa.Table.from_arrays(columns, list(map(str, range(len(columns)))))


def text_cells(path: FilePath, rows: Sequence[Sequence[str]], width: int) -> pa.Table:
    """Return rows of texts, all of this width, as an Arrow table."""
    columns = list(zip(*rows, strict=True)) or [()] * width
    check_size(path, sum(sum(map(len, texts)) for texts in columns))
    return cells_of(list(map(from_strings, columns)))


def check_size(path: FilePath, size: int) -> None:
    if size > MAX_TABLE_BYTES:
        raise FileError(path, f"holds more than {MAX_TABLE_BYTES // 2**30} GiB, which is the limit")


def check_width(path: FilePath, width: int) -> None:
    if width > MAX_COLUMNS:
        raise FileError(path, f"has {width:,} columns; the limit is {MAX_COLUMNS:,}")
