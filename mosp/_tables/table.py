"""A table read from a file, whose columns can be had as text or as exact numbers."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from typing import NoReturn

import numpy as np

from mosp._tables import decimals
from mosp._tables.cells import COMMA, packed
from mosp._tables.dialect import is_missing, looks_numeric, mostly
from mosp._tables.distinct import gathered, number_cells
from mosp._tables.durations import NANOSECOND_PLACES, is_duration, nanoseconds_in
from mosp._tables.measures import DURATIONS, Measure, counts
from mosp_datasets.internal.files import FileError, FilePath
from mosp_filters.kernels.work import pieces

MAX_TABLE_BYTES = 2**30
MAX_COLUMNS = 10_000
ROWS_PER_PIECE = 1 << 16  # whose temporary arrays stay in the cache
_IDENTIFIER = re.compile(r"|#|id|index|via|row(_\d+)?")  # the last two are in our own output
_SIGNS = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "’": " ", "'": " "})
_TOO_LONG = re.compile(r"[1-9][\d.]{18}")
_MARK_NAMES = {".": "point", ",": "comma"}


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(folded(name)))


class Table:
    """`spans[row, column]` is a cell's place in `data`."""

    gap_advice = "fill it in or remove the row"
    threads = 1
    has_own_geometry = False  # as GeoParquet has
    timed: Collection[int] = ()  # the columns in which a workbook has cells formatted as durations

    def __init__(
        self, path: FilePath, names: list[str] | None, data: np.ndarray, spans: np.ndarray, lines: np.ndarray
    ) -> None:
        self.path, self.data, self.spans, self.lines = path, data, spans, lines
        self.has_header = names is not None
        self.names = names or [str(column + 1) for column in range(spans.shape[1])]
        self.decimal: str | None = None
        self.delimiter = ","

    def __len__(self) -> int:
        return len(self.spans)

    def keep(self, rows: np.ndarray | slice) -> None:
        self.spans, self.lines = self.spans[rows], self.lines[rows]

    def alone(self, column: int, rows: np.ndarray) -> "Table":
        """Return a copy of some cells of a column, which reading as numbers may respell."""
        data, spans = gathered(self.data, packed(self.spans[:, column])[rows])
        own = Table(self.path, [self.names[column]], data, spans[:, None], self.lines[rows])
        own.decimal, own.delimiter = self.decimal, self.delimiter
        return own

    def cells(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a buffer, spans in it by row and column, and the places among those of these rows."""
        return self.data, self.spans, rows

    def text(self, row: int, column: int) -> str:
        start, stop = self.spans[row, column]
        return self.data[start:stop].tobytes().decode()

    def texts(self, column: int) -> list[str]:
        data = self.data.tobytes()
        return [data[start:stop].decode() for start, stop in self.spans[:, column].tolist()]

    def distinct(self, *columns: int) -> tuple[list[str], np.ndarray]:
        """Return the columns' distinct texts, and the place among them of each cell, column by column."""
        return number_cells(self.data, *(self.spans[:, column] for column in columns))

    def gaps(self, column: int) -> np.ndarray:
        """Return whether each cell of a column of numbers is a missing value."""
        is_gap = np.empty(len(self), np.bool_)
        for rows in pieces(len(self), ROWS_PER_PIECE):
            is_gap[rows] = decimals.parse(self.data, self.spans[rows, column]).kinds == 0
        if is_gap.any():
            texts, codes = number_cells(self.data, self.spans[is_gap, column])
            is_gap[is_gap] = np.array(list(map(is_missing, texts)))[codes]
        return is_gap

    def set_to_zero(self, rows_by_column: Mapping[int, np.ndarray]) -> None:
        if any(rows.any() for rows in rows_by_column.values()):
            (zero,) = self.append(["0"])
            for column, rows in rows_by_column.items():
                self.spans[rows, column] = zero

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
            raise FileError(self.path, f"has no column {name!r}; it has {', '.join(self.names[:50])}")
        return int(name) - 1 if found is None else found

    def numeric_columns(self) -> list[int]:
        """The columns that hold mostly numbers, without those that only identify something."""
        return [
            column
            for column, name in enumerate(self.names)
            if not is_identifier(name) and self._is_mostly(looks_numeric, column)
        ]

    def duration_columns(self) -> list[int]:
        """The columns that the file declares to be durations."""
        return [column for column in self.clock_columns() if column in self.timed] if self.timed else []

    def clock_columns(self) -> list[int]:
        """The columns with cells such as 1:30:00, which may be durations or times of day."""
        return [column for column in range(len(self.names)) if self._is_mostly(is_duration, column)]

    def _is_mostly(self, test: Callable[[str], bool], column: int) -> bool:
        return mostly(test, [self.text(row, column) for row in range(0, len(self), len(self) // 100 + 1)])

    def refuse(self, row: int, column: int, problem: str) -> NoReturn:
        self.refuse_row(row, f"{self.text(row, column)[:40]!r} in column {self.names[column]} {problem}")

    def refuse_row(self, row: int, problem: str) -> NoReturn:
        raise FileError(self.path, problem, int(self.lines[row]))

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        """Return the columns as int64 if whole, or else float64, and respell their cells plainly."""
        parsed = decimals.parse_columns(self.data, self.spans, columns, self.threads)
        self.decimal = self.decimal or self._find_decimal_mark(columns, parsed)
        return [self._finish(column, part) for column, part in zip(columns, parsed, strict=True)]

    def measures(self, columns: Sequence[int]) -> list[Measure]:
        """Return the values of objectives, which may be durations too."""
        found = {
            column: self._durations(column) for column in columns if self._is_mostly(is_duration, column)
        }
        others = [column for column in columns if column not in found]
        found |= zip(others, map(Measure, self.numbers(others)), strict=True)
        return [found[column] for column in columns]

    def _durations(self, column: int) -> Measure:
        texts, codes = self.distinct(column)
        values, colons = [], texts[0].count(":")
        for code, text in enumerate(texts):
            if (value := nanoseconds_in(text)) is None:
                problem = "is not a duration such as 1:30:00"
                problem = f"is a missing value; {self.gap_advice}" if is_missing(text) else problem
                self.refuse(int(np.argmax(codes == code)), column, problem)
            if text.count(":") != colons:  # 59:30 beside 1:02:03 may well be minutes
                problem = f"is not written as {texts[0]!r} is; give each its hours, minutes and seconds"
                self.refuse(int(np.argmax(codes == code)), column, problem)
            values.append(value)
        if colons == 1:
            self._warn(f"{texts[0]!r} in column {self.names[column]} is read as hours and minutes")
        return Measure(counts(values)[codes], DURATIONS, NANOSECOND_PLACES)

    def _warn(self, problem: str) -> None:
        warnings.warn(str(FileError(self.path, problem)), stacklevel=3)

    def respell_decimals(self, columns: Sequence[int]) -> None:
        """Give points to further columns that hold nothing but numbers with decimal commas."""
        for column in columns if self.decimal == "," else ():
            kinds = decimals.parse(self.data, self.spans[:, column]).kinds
            if (
                not (kinds & decimals.POINT).any()
                and (kinds.astype(bool) | (np.diff(self.spans[:, column])[:, 0] == 0)).all()
            ):
                self._commas_to_points(self.spans[kinds & decimals.COMMA != 0, column])

    def _find_decimal_mark(self, columns: Sequence[int], parsed: list[decimals.Parsed]) -> str:
        sure: dict[str, tuple[int, int]] = {}
        unsure: dict[str, tuple[int, int]] = {}
        for column, part in zip(columns, parsed, strict=True):
            for mark, bit in (".", decimals.POINT), (",", decimals.COMMA):
                for found, kind in (sure, bit), (unsure, bit | decimals.THOUSANDS):
                    matches = part.kinds & (bit | decimals.THOUSANDS) == kind
                    if matches.any():
                        found.setdefault(mark, (int(np.argmax(matches)), column))
        if len(sure) == 2:
            self.refuse(
                *sure[","], f"has a decimal comma, but line {self.lines[sure['.'][0]]} has a decimal point"
            )
        doubtful = "." if "," in sure or (not sure and self.delimiter == ";" and "," not in unsure) else ","
        if doubtful in unsure:
            self.refuse(
                *unsure[doubtful],
                f"is ambiguous: its {_MARK_NAMES[doubtful]} may mark decimals or thousands; "
                "pass --decimal . or --decimal ,",
            )
        return "," if "," in sure else "."

    def _finish(self, column: int, parsed: decimals.Parsed) -> np.ndarray:
        kinds, wholes, floats = parsed
        present = np.bitwise_or.reduce(kinds)
        if present & (other_mark := decimals.COMMA if self.decimal == "." else decimals.POINT):
            kinds[kinds & other_mark != 0] = 0
        if present & decimals.COMMA:
            self._commas_to_points(self.spans[kinds & decimals.COMMA != 0, column])
        respelled, long = {}, set()
        for row in np.flatnonzero(kinds == 0).tolist():
            plain = self._plain_number(row, column)
            is_whole = len(plain) < 25 and plain.lstrip("+-").isdecimal()
            if is_whole and not -(2**63) <= int(plain) < 2**63:
                self.refuse(
                    row, column, "does not fit in 64 bits; write it with an exponent to have it rounded"
                )
            kinds[row], floats[row], wholes[row] = (
                decimals.WHOLE if is_whole else decimals.FLOAT,
                float(plain),
                int(plain) if is_whole else 0,
            )
            if _TOO_LONG.search(plain):
                long.add(row)
            if plain != self.text(row, column):
                respelled[row] = plain
        if respelled:
            self.spans[list(respelled), column] = self.append(list(respelled.values()))
        if long:
            self._warn_of_ties(column, floats, floats[list(long)])
        is_whole = kinds == decimals.WHOLE
        if is_whole.all():
            return wholes
        for row in np.flatnonzero((wholes > 2**53) | (wholes < -(2**53))).tolist() if is_whole.any() else ():
            if int(wholes[row]) != float(floats[row]):
                self.refuse(row, column, "would be rounded, because the column also has decimals")
        return floats

    def _warn_of_ties(self, column: int, floats: np.ndarray, rounded: np.ndarray) -> None:
        """Tell if rounding made two numbers one."""
        seen: dict[float, str] = {}
        for row in np.flatnonzero(np.isin(floats, rounded[np.isfinite(rounded) & (rounded != 0)])).tolist():
            text = self.text(row, column)
            if (other := seen.setdefault(floats[row], text)) != text and Decimal(other) != Decimal(text):
                return self._warn(
                    f"{other[:40]} and {text[:40]} in column {self.names[column]} count as equal, "
                    "since decimals in text are read as 64-bit floats"
                )

    def _plain_number(self, row: int, column: int) -> str:
        text = self.text(row, column).translate(_SIGNS).strip()
        mark, other = (r"\.", ",") if self.decimal == "." else (",", ".")
        if re.fullmatch(r"[-+]?inf(inity)?", text, re.IGNORECASE):
            return text.lower().removesuffix("inity")
        grouped = rf"[1-9]\d{{0,2}}([ {other}]\d{{3}})+"
        if re.fullmatch(rf"[-+]?((\d+|{grouped})({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?", text, re.ASCII):
            return text.replace(" ", "").replace(other, "").replace(",", ".")
        if is_missing(text):
            self.refuse(row, column, f"is a missing value; {self.gap_advice}")
        hint = "; if this line names the columns, pass --header" if row == 0 and not self.has_header else ""
        if re.fullmatch(r"[-+\d.,]+", text):
            hint = f" with a decimal {_MARK_NAMES[self.decimal or '.']}; --decimal sets the mark"
        self.refuse(row, column, f"is not a number{hint}")

    def _commas_to_points(self, spans: np.ndarray) -> None:
        positions = spans[:, 0].copy()
        while len(positions):
            is_comma = self.data[positions] == COMMA
            self.data[positions[is_comma]] = ord(".")
            positions = positions[~is_comma] + 1

    def append(self, texts: Sequence[str]) -> np.ndarray:
        """Add cells to the buffer and return their spans."""
        extra, spans = as_cells(texts)
        spans += len(self.data)
        self.data = np.concatenate([self.data, extra])
        return spans


def as_cells(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return a buffer that holds the texts, and their spans in it."""
    encoded = [text.encode(errors="replace") for text in texts]
    stops = np.cumsum([0, *map(len, encoded)])
    return np.frombuffer(b"".join(encoded) + b"\n", np.uint8), np.column_stack([stops[:-1], stops[1:]])


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
