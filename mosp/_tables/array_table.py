"""A NumPy array as a table."""

from collections.abc import Sequence

import numpy as np

from mosp._tables.durations import NANOSECOND_PLACES, duration_text
from mosp._tables.measures import DURATIONS, Measure, times
from mosp._tables.table import Table, as_cells, is_identifier
from mosp_datasets.internal.files import FileError, FilePath


class ArrayTable(Table):
    """A .npy file: its cells are spelled out only for the rows that are printed."""

    def __init__(self, path: FilePath, array: np.ndarray) -> None:
        self.arrays = [array[name] for name in array.dtype.names] if array.dtype.names else list(array.T)
        names = list(array.dtype.names) if array.dtype.names else None
        super().__init__(
            path,
            names,
            np.empty(0, np.uint8),
            np.broadcast_to(0, (len(array), len(self.arrays), 2)),
            np.arange(1, len(array) + 1),
        )

    def keep(self, rows: np.ndarray | slice) -> None:
        super().keep(rows)
        self.arrays = [values[rows] for values in self.arrays]

    def gaps(self, column: int) -> np.ndarray:
        values = self.arrays[column]
        return np.isnan(values) if values.dtype.kind in "fm" else np.zeros(len(values), np.bool_)

    def distinct(self, *columns: int) -> tuple[list[str], np.ndarray]:
        values, places = np.unique(np.concatenate([self.arrays[at] for at in columns]), return_inverse=True)
        return values.astype(str).tolist(), places

    def cells(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        data, spans = as_cells([text for values in self.arrays for text in texts_of(values[rows])])
        return data.copy(), spans.reshape(len(self.arrays), len(rows), 2).swapaxes(0, 1), np.arange(len(rows))

    def duration_columns(self) -> list[int]:
        return [column for column, values in enumerate(self.arrays) if _is_duration(values.dtype)]

    def clock_columns(self) -> list[int]:
        return []

    def measures(self, columns: Sequence[int]) -> list[Measure]:
        timed = self.duration_columns()
        return [self._durations(at) if at in timed else Measure(self.numbers([at])[0]) for at in columns]

    def _durations(self, column: int) -> Measure:
        if (is_gap := self.gaps(column)).any():
            problem = f"has NaT at row {np.argmax(is_gap) + 1} (from 1), column {self.names[column]}"
            raise FileError(self.path, f"{problem}; {self.gap_advice}")
        return Measure(_nanoseconds(self.arrays[column]), DURATIONS, NANOSECOND_PLACES)

    def numeric_columns(self) -> list[int]:
        return [
            column
            for column, values in enumerate(self.arrays)
            if values.dtype.kind in "biuf" and not is_identifier(self.names[column])
        ]

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        for column in columns:
            values = self.arrays[column]
            if values.dtype.kind not in "biuf":
                raise FileError(self.path, f"column {self.names[column]} holds {values.dtype}, not numbers")
            if np.isnan(values).any():
                raise FileError(
                    self.path,
                    f"has NaN at row {np.argmax(np.isnan(values)) + 1}, "
                    f"column {self.names[column]} (both from 1); {self.gap_advice}",
                )
        return [self.arrays[column] for column in columns]


def _is_duration(dtype: np.dtype) -> bool:
    """Months and years have no fixed length."""
    return dtype.kind == "m" and np.datetime_data(dtype)[0] in ("W", "D", "h", "m", "s", "ms", "us", "ns")


def _nanoseconds(values: np.ndarray) -> np.ndarray:
    return times(values.astype(np.int64), int(np.ones((), values.dtype) // np.timedelta64(1, "ns")))


def texts_of(values: np.ndarray) -> list[str]:
    if _is_duration(values.dtype):
        pairs = zip(_nanoseconds(values).tolist(), np.isnat(values).tolist(), strict=True)
        return ["" if is_gap else duration_text(count, NANOSECOND_PLACES) for count, is_gap in pairs]
    values = values.astype(np.uint8) if values.dtype.kind == "b" else values
    return list(map(str, values.tolist())) if values.dtype.itemsize == 8 else values.astype(str).tolist()
