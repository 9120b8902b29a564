"""The one way in for pandas, Polars, Arrow and every other frame that Narwhals knows."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

Labels = tuple[Hashable, ...]


class Frame(NamedTuple):
    """Columns are converted only when asked for, so that one of any type may lie unused."""

    labels: Labels
    series: list[Any]

    def take(self, columns: Sequence[int]) -> "Frame":
        return Frame(tuple(self.labels[at] for at in columns), [self.series[at] for at in columns])

    def column(self, index: int) -> np.ndarray:
        """Return the values exactly, with NaN or None for a missing one. Times count their own unit."""
        series = self.series[index]
        if "Int128" in str(series.dtype):
            return np.array(series.to_list(), object)
        values = series.to_numpy()
        if values.ndim != 1:
            return np.fromiter(values, object)
        if values.dtype.kind in "mM":
            counts = values.view(np.int64)
            if np.isnat(values).any():
                counts = counts.astype(object)
                counts[np.isnat(values)] = None
            return counts
        return values

    def unit(self, index: int) -> str | None:
        """What a column of times counts."""
        dtype = self.series[index].dtype
        return getattr(dtype, "time_unit", "days") if dtype.is_temporal() else None

    def holds_numbers(self, index: int) -> bool:
        dtype = self.series[index].dtype
        return dtype.is_numeric() or (str(dtype) == "Unknown" and self.column(index).dtype.kind in "iuf")


def frame_of(data: Any) -> Frame | None:
    """Return the columns of any kind of frame, or None for anything else. A lazy frame is computed."""
    if isinstance(data, Frame):
        return data
    kind = type(data)
    if not any(hasattr(kind, mark) for mark in ("columns", "__arrow_c_stream__", "__narwhals_dataframe__")):
        return None
    import narwhals.stable.v2 as narwhals

    # Narwhals refuses repeated labels, so the two kinds that allow them get numbers for a while.
    labels, arrow = None, sys.modules.get("pyarrow")
    if arrow is not None and isinstance(data, arrow.RecordBatchReader):
        data = data.read_all()
    if arrow is not None and isinstance(data, arrow.Table | arrow.RecordBatch):
        labels = tuple(data.column_names)
        data = arrow.table(data.columns, names=list(map(str, range(len(labels)))))
    elif narwhals.dependencies.is_pandas_like_dataframe(data):
        labels = tuple(data.columns)
        data = data.set_axis(range(len(labels)), axis=1)
    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        return None
    return Frame(labels or tuple(frame.columns), list(frame.iter_columns()))


def row_labels(row: Any) -> Labels | None:
    """Return the index of a pandas Series, which stands for one row or for a flag a column."""
    return tuple(row.index) if hasattr(row, "iloc") and row.ndim == 1 else None
