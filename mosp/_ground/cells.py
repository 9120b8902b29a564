"""The columns of a layer, whether it came as a table of text or as a frame."""

import dataclasses
import re
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:  # shapes and frames need no Arrow
    from mosp._tables.table import Table

_ROUGH_NUMBER = re.compile(r"(-?[0-9][0-9., \xa0\u202f]*?)(?:[.,]([0-9]+))?")
_SURE_DECIMAL = re.compile(r"-?[0-9]+([.,])([0-9]{1,2}|[0-9]{4,})")


class Cells(Protocol):
    title: str
    names: list[str]

    def numeric(self) -> list[str]: ...

    def numbers(self, name: str) -> np.ndarray:
        """NaN where a value is missing."""

    def sample(self, name: str, count: int) -> np.ndarray:
        """The numbers of about so many rows. What is no number is NaN."""

    def texts(self, name: str) -> list[str]: ...

    def place(self, row: int) -> str:
        """For messages."""


class TableCells:
    def __init__(self, table: "Table") -> None:
        self._table, self.title, self.names = table, str(table.path), table.names

    def numeric(self) -> list[str]:
        return [self.names[column] for column in self._table.numeric_columns()]

    def numbers(self, name: str) -> np.ndarray:
        from mosp._tables.numbers import floats_with_gaps

        table = dataclasses.replace(self._table, decimal=self._table.decimal or _decimal_mark(self._table))
        return floats_with_gaps(table, table.column(name))

    def sample(self, name: str, count: int) -> np.ndarray:
        table, column = self._table, self._table.column(name)
        if not table.is_text(column):
            return self.numbers(name)[:: len(table) // count + 1]
        # Only the size matters here, so the last mark is taken for the decimal one.
        found = map(_ROUGH_NUMBER.fullmatch, table.sample(column, count))
        return np.array(
            [
                np.nan if each is None else float(f"{re.sub('[^-0-9]', '', each[1])}.{each[2] or 0}")
                for each in found
            ]
        )

    def texts(self, name: str) -> list[str]:
        return self._table.texts(self._table.column(name))

    def place(self, row: int) -> str:
        return f"{self.title}, line {self._table.lines[row]}"


class FrameCells:
    def __init__(self, title: str, frame: Any) -> None:
        self._frame, self.title, self.names = frame, title, list(map(str, frame.columns))

    def numeric(self) -> list[str]:
        return [name for name in self.names if self._column(name).dtype.kind in "iuf"]

    def numbers(self, name: str) -> np.ndarray:
        values = self._column(name)
        if values.dtype.kind in "biuf":
            return values.astype(np.float64)
        numbers = np.full(len(values), np.nan)
        for row, text in enumerate(self.texts(name)):
            try:
                numbers[row] = {"": np.nan, "True": 1, "False": 0}.get(text, text)
            except ValueError:
                raise ValueError(
                    f"{self.place(row)}: {text[:40]!r} in column {name} is not a number"
                ) from None
        return numbers

    def sample(self, name: str, count: int) -> np.ndarray:
        return (numbers := self.numbers(name))[:: len(numbers) // count + 1]

    def texts(self, name: str) -> list[str]:
        texts = map(str, self._column(name))
        return ["" if text in ("None", "nan", "<NA>", "NaT") else text for text in texts]

    def place(self, row: int) -> str:
        return f"{self.title}, row {row + 1}"

    def _column(self, name: str) -> np.ndarray:
        found = [
            at
            for fold in (str, str.casefold)
            for at, own in enumerate(self.names)
            if fold(own) == fold(str(name))
        ]
        if not found:
            raise ValueError(f"{self.title} has no column {name!r}; it has {', '.join(self.names[:50])}")
        return np.asarray(self._frame[self._frame.columns[found[0]]])


def _decimal_mark(table: "Table") -> str | None:
    """50.003 alone may be in thousands, but not beside an 8.02 in another column."""
    texts = (text for column in table.numeric_columns() for text in table.sample(column))
    marks = {match[1] for match in map(_SURE_DECIMAL.fullmatch, texts) if match}
    return marks.pop() if len(marks) == 1 and table.delimiter == ";" else None
