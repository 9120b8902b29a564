"""The one way in for points: check what users pass, and turn it into arrays without changing any value.

Points may be arrays, lists, fronts, or the frames of pandas, Polars, Arrow and all else that Narwhals knows.
So may an object whose `__mosp_points__()` returns an array and its labels, as `mosp.Routes` do.
Where several inputs meet, a `Header` matches their columns by label. Nothing here loads a kernel.
"""

import datetime
import json
import numbers
import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from mosp_filters._rows import Rows, end_to_end
from mosp_filters._types import Front, Labels, labelled_front, rows_of, units_of

MAX_POINTS = 2**31 - 2
_FEW_VALUES = 1 << 13
_EXACT_IN_FLOAT = 2**53


# Columns' labels.

_LabelKey = tuple[Hashable, int]  # a label, and how often it has come before


class Header(NamedTuple):
    """What the inputs so far have said about the columns. Matching returns a new one."""

    labels: Labels | None = None  # the first that were seen
    places: dict[_LabelKey, int] = {}  # noqa: RUF012 (never changed)
    units: dict[int, str] = {}  # noqa: RUF012

    def match(self, labels: Labels, name: str) -> tuple["Header", list[int]]:
        """Return the order to take these columns in: by label if all are known, and else as they stand."""
        keys, order = _label_keys(labels), list(range(len(labels)))
        if self.labels is not None and len(labels) != len(self.labels):
            return self, order  # the caller knows better what to say of that
        known = [self.places.get(key) for key in keys]
        if set(known) == set(order):
            return self, sorted(order, key=known.__getitem__)  # type: ignore[arg-type]
        for column, (label, place) in enumerate(zip(labels, known, strict=True)):
            if isinstance(label, str) and place not in (None, column):
                raise ValueError(
                    f"{name} has the labels {_listed(labels)}, but the columns are {_listed(self.labels)}; "
                    f"{label!r} would meet another column. Give both the same labels, or pass arrays"
                )
        places = dict(zip(keys, order, strict=True)) | self.places
        return self._replace(labels=self.labels or labels, places=places), order

    def with_unit(self, column: int, unit: str, name: str) -> "Header":
        """Note what a column of times counts, which must agree with earlier inputs."""
        if self.units.get(column, unit) != unit:
            raise ValueError(
                f"{name} counts the times of column {column} in {unit}, but others in {self.units[column]}; "
                "convert them to one unit"
            )
        return self._replace(units=self.units | {column: unit})


NO_HEADER = Header()


def _label_keys(labels: Labels) -> list[_LabelKey]:
    """Letter case counts only where it tells two labels apart."""
    spellings = Counter(label.casefold() for label in set(labels) if isinstance(label, str))
    seen: Counter[Hashable] = Counter()
    keys = []
    for label in labels:
        if isinstance(label, str) and spellings[label.casefold()] == 1:
            label = label.casefold()
        keys.append((label, seen[label]))
        seen[label] += 1
    return keys


def _places(names: Sequence[Hashable], labels: Labels, option: str, owner: str) -> list[int]:
    """Find the columns that an option names."""
    places = []
    for name in names:
        found = [at for at, label in enumerate(labels) if label == name]
        if not found and isinstance(name, str):
            found = [at for at, label in enumerate(labels) if str(label).casefold() == name.casefold()]
        if len(found) != 1:
            problem = f"{len(found)} of" if found else "none of"
            raise ValueError(f"{option} has {name!r}, which names {problem} {owner}: {_listed(labels)}")
        places += found
    return places


def _listed(labels: Labels | None) -> str:
    return ", ".join(map(repr, (labels or ())[:50]))


# Frames.


class Frame(NamedTuple):
    """Columns are converted only when asked for, so that one of any type may lie unused."""

    labels: Labels
    series: list[Any]
    native: Any = None  # the whole frame, in its own library

    def take(self, columns: Sequence[int]) -> "Frame":
        return Frame(
            tuple(self.labels[at] for at in columns), [self.series[at] for at in columns], self.native
        )

    def column(self, index: int) -> np.ndarray:
        """Return the values exactly, with NaN or None for a missing one. Times count their own unit."""
        series = self.series[index]
        if "Int128" in str(series.dtype):
            return np.array(series.to_list(), object)
        values = _values(series)
        if values.ndim != 1:
            return np.fromiter(values, object)
        if values.dtype.kind in "mM":
            counts: np.ndarray = values.view(np.int64)
            if np.isnat(values).any():
                counts = counts.astype(object)
                counts[np.isnat(values)] = None
            return counts
        return values

    def unit(self, index: int) -> str | None:
        """What a column of times counts."""
        series = self.series[index]
        if series.dtype.is_numeric():
            return None
        if (period := _period(series)) is not None:
            return f"periods of {period}"
        if (dtype := _values(series).dtype).kind not in "mM":
            return None
        unit = np.datetime_data(dtype)[0]
        return ("days" if unit == "D" else unit) + " since 1970" * (dtype.kind == "M")

    def holds_numbers(self, index: int) -> bool:
        """Durations do, but not the numbers behind dates and periods."""
        series = self.series[index]
        if str(series.dtype) == "Unknown":
            return _period(series) is None and _values(series).dtype.kind in "iuf"
        return series.dtype.is_numeric() or str(series.dtype).startswith("Duration")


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
    native = data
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
    native = frame.to_native() if labels is None else native
    return Frame(labels or tuple(frame.columns), list(frame.iter_columns()), native)


def row_labels(row: Any) -> Labels | None:
    """Return the index of a pandas Series, which stands for one row or for a flag a column."""
    return tuple(row.index) if hasattr(row, "iloc") and row.ndim == 1 else None


def _values(series: Any) -> np.ndarray:
    """Dates become days, however they are stored."""
    values = series.to_numpy()
    if values.dtype.kind == "O":
        is_dated = values.ndim == 1 and set(map(type, values)) == {datetime.date}
    else:
        is_dated = values.dtype.kind == "M" and str(_own_type(series)).startswith("date64")
    return values.astype("datetime64[D]") if is_dated else values


def _own_type(series: Any) -> Any:
    """The type in the frame's own library, which tells apart some that Narwhals does not know."""
    native = series.to_native()
    own = native.dtype if hasattr(native, "dtype") else native.type
    return getattr(own, "pyarrow_dtype", own)


def _period(series: Any) -> str | None:
    """The frequency of pandas' periods, which Arrow and Polars hold as integers."""
    if "pandas.period" not in str(own := _own_type(series)):
        return None
    return own.freq if hasattr(own, "freq") else json.loads(own.ext_metadata())["freq"]


# Points, operands and `maximise`.


def chosen_columns(data: Any, columns: Any, name: str = "points") -> Any:
    """Return what `as_points` and `own_rows` take, with only these columns. A frame is read just once."""
    if type(data) is np.ndarray and columns is None:
        return data
    data = frame_of(data) or _as_front(data)
    if columns is None:
        return data
    if isinstance(columns, set | frozenset):
        raise ValueError("columns is a set, which has no order; use a list")
    names = [columns] if isinstance(columns, str) or not isinstance(columns, Iterable) else list(columns)
    if not names or any(isinstance(each, bool | np.bool_) for each in names):
        raise ValueError(f"columns is {columns!r}; use the labels of one or more columns")
    if isinstance(data, Frame):
        labels = data.labels
    else:
        array, header = (
            (data, NO_HEADER) if np.ndarray is type(data) and data.ndim == 2 else as_points(data, name)
        )
        labels = header.labels or tuple(range(array.shape[1]))
    places = _places(names, labels, "columns", f"the columns of {name}")
    if len(set(places)) < len(places):
        raise ValueError(f"columns names {labels[max(places, key=places.count)]!r} twice")
    if isinstance(data, Frame):
        return data.take(places)
    units = {at: header.units[place] for at, place in enumerate(places) if place in header.units}
    kept = header.labels and tuple(labels[place] for place in places)
    rows = rows_of(data) if isinstance(data, Front) else None
    return labelled_front(array[:, places], np.arange(len(array)), kept, units, rows)


def own_rows(operands: Sequence[Any]) -> Rows | None:
    """Return the rows of what `chosen_columns` gave, end to end, if all came from frames."""
    parts = []
    for operand in operands:
        if isinstance(operand, Frame) and operand.native is not None:
            parts.append(Rows((operand.native,)))
        elif isinstance(operand, Front) and (rows := rows_of(operand)) is not None:
            parts.append(rows)
        else:
            return None
    return end_to_end(parts)


def _as_front(data: Any) -> Any:
    """Routes become a `Front`, which carries their labels. All else stays as it is."""
    if not hasattr(type(data), "__mosp_points__"):
        return data
    points, labels = data.__mosp_points__()
    return labelled_front(points, np.arange(len(points)), tuple(labels), {})


def check_summable(operands: Iterable[Any], header: Header) -> None:
    """Routes name, by `__mosp_worst__()`, their columns that do not add up."""
    for operand in (each for each in operands if hasattr(type(each), "__mosp_worst__")):
        for label in (label for label in operand.__mosp_worst__() if label in (header.labels or ())):
            raise ValueError(f"{label} is a route's worst arc, which is no sum; use `via` of find_routes")


def as_points(data: Any, name: str = "points", header: Header = NO_HEADER) -> tuple[np.ndarray, Header]:
    """Return a 2-D array of the same numbers, in the order of `header`'s columns, and what is known of them.

    The array holds objects if no NumPy type can hold all the numbers.
    """
    if type(data) is np.ndarray:
        return _checked(data, name), header
    if isinstance(data := _as_front(data), Front):
        points = _checked(np.asarray(data.points), name)
        if data.labels is None:
            return points, header
        header, order = header.match(data.labels, name)
        for column, unit in units_of(data).items():
            header = header.with_unit(order.index(column), unit, name)
        return points[:, order], header
    if (frame := frame_of(data)) is not None:
        return _from_frame(frame, name, header)
    if isinstance(data, list | tuple) and any(kind not in (list, tuple) for kind in set(map(type, data))):
        data = list(data)
        for index, row in enumerate(data):
            if (labels := row_labels(row)) is not None:
                header, order = header.match(labels, f"row {index} of {name}")
                data[index] = row.take(order).tolist()
    return _checked(_to_array(data, name), name), header


def as_operands(operands: Sequence[Any]) -> tuple[list[np.ndarray], Header]:
    """Return the operands of a union or sum as arrays, whose columns match."""
    arrays: list[np.ndarray] = []
    header = NO_HEADER
    for index, operand in enumerate(operands):
        array, header = as_points(operand, f"operand {index}", header)
        arrays.append(array)
        if array.shape[1] != arrays[0].shape[1]:
            raise ValueError(
                f"operand {index} has {array.shape[1]} columns but operand 0 has {arrays[0].shape[1]}"
            )
    return arrays, header


def as_senses(maximise: Any, width: int, header: Header) -> np.ndarray | None:
    """Return one flag per column, or None if every column is minimised."""
    if maximise is False:
        return None
    if (names := _names_in(maximise)) is not None:
        if names and header.labels is None:
            raise ValueError(
                f"maximise is {maximise!r}, but the points have no labels; "
                f"use True, False, or one of those for each of the {width} columns"
            )
        maximise = np.isin(
            np.arange(width), _places(names, header.labels or (), "maximise", "the objectives")
        )
    flags = np.asarray(maximise)
    if flags.dtype.kind != "b" or flags.shape not in ((), (width,)):
        raise ValueError(
            f"maximise is {maximise!r}; use True, False, or one of those for each of the {width} columns"
            + ", or the names of some" * (header.labels is not None)
        )
    if (labels := row_labels(maximise)) is not None:
        flags = flags[header.match(labels, "maximise")[1]]
    return np.broadcast_to(flags, width).copy() if flags.any() else None


def _names_in(maximise: Any) -> list[str] | None:
    """Only texts are names, since [0, 1] could as well be meant as flags."""
    if isinstance(maximise, str):
        return [maximise]
    is_listed = isinstance(maximise, list | tuple | set | frozenset) or np.ndim(maximise) == 1
    return list(maximise) if is_listed and all(isinstance(each, str) for each in maximise) else None


def _from_frame(frame: Frame, name: str, header: Header) -> tuple[np.ndarray, Header]:
    if not frame.labels:
        raise ValueError(f"{name} has no columns; it needs at least one")
    columns = [frame.column(index)[:, None] for index in range(len(frame.labels))]
    if all(column.dtype.kind in "biuf" for column in columns):
        points = np.hstack(to_common_type(columns))
    else:
        points = np.hstack([column.astype(object) for column in columns])
    points = _checked(points, name, frame.labels)
    header, order = header.match(frame.labels, name)
    for place, column in enumerate(order):
        if (unit := frame.unit(column)) is not None:
            header = header.with_unit(place, unit, name)
    return points if order == sorted(order) else points.take(order, axis=1), header


def _to_array(data: Any, name: str) -> np.ndarray:
    if isinstance(data, np.ma.MaskedArray) and data.ndim == 2 and np.ma.is_masked(data):
        row, column = np.argwhere(np.ma.getmaskarray(data))[0]
        raise ValueError(f"{name} has a masked value at row {row}, column {column}")
    try:
        points = np.asarray(data)
    except ValueError:
        raise ValueError(
            f"{name} has rows of different lengths; every point needs the same columns"
        ) from None
    # NumPy makes text of a list with any text, and floats of one with large integers and floats.
    if isinstance(data, Sequence) and (
        points.dtype.kind in "US" or (points.dtype.kind == "f" and _is_large(points))
    ):
        return np.array(data, dtype=object)
    return points


def _is_large(points: np.ndarray) -> bool:
    """Whether these floats may have come from integers that were rounded."""
    return (
        bool(points.size)
        and points.dtype.itemsize == 8
        and bool((np.isfinite(points) & (np.abs(points) >= _EXACT_IN_FLOAT)).any())
    )


def _checked(points: np.ndarray, name: str, labels: Labels | None = None) -> np.ndarray:
    """Return the points if they are a table of numbers without NaN."""
    if points.ndim != 2 or points.shape[1] == 0:
        raise ValueError(
            f"{name} has shape {points.shape}; it needs one row per point and at least one column, "
            "such as [[1, 5], [4, 2]]"
        )
    if len(points) > MAX_POINTS:
        raise ValueError(f"{name} has {len(points):,} rows; the limit is {MAX_POINTS:,}")
    kind = points.dtype.kind
    if kind == "O":
        return _from_objects(points, name, labels)
    if kind not in "biuf":
        hint = '; convert times with .astype("int64")' if kind in "mM" else ""
        raise ValueError(f"{name} holds {points.dtype} values; it needs integers or floats{hint}")
    if kind == "f" and points.size and _has_nan(points):
        row, column = np.argwhere(np.isnan(points))[0]
        raise ValueError(f"{name} has NaN at {_place(row, column, labels)}; NaN cannot be compared")
    return points if points.dtype.isnative else points.astype(points.dtype.newbyteorder("="))


def _has_nan(points: np.ndarray) -> bool:
    # Both find NaN. `argmin` starts sooner, and `min` runs quicker.
    least = points.item(points.argmin()) if points.size <= _FEW_VALUES else points.min()
    return bool(least != least)


def _from_objects(points: np.ndarray, name: str, labels: Labels | None) -> np.ndarray:
    """Return Python's numbers in a 64-bit type if one holds them all exactly, and else as they are."""
    values = [value.item() if isinstance(value, np.generic) else value for value in points.flat]
    for index, value in enumerate(values):
        row, column = divmod(index, points.shape[1])
        if not isinstance(value, numbers.Real | Decimal):
            raise ValueError(f"{name} has {value!r} at {_place(row, column, labels)}; it needs a number")
        if value != value:
            raise ValueError(f"{name} has NaN at {_place(row, column, labels)}; NaN cannot be compared")
    all_whole = all(isinstance(value, int) for value in values)
    for dtype in (np.int64, np.uint64) if all_whole else (np.float64,):
        try:
            narrow = np.array(values, dtype)
        except OverflowError:
            continue
        if narrow.tolist() == values:
            return narrow.reshape(points.shape)
    return np.array(values, dtype=object).reshape(points.shape)


def _place(row: int, column: int, labels: Labels | None) -> str:
    return f"row {row}, column {column}" + (f" ({labels[column]!r})" if labels else "")


# Conversions between number types.


def fits_float(points: np.ndarray) -> bool:
    """Whether float64 holds every value exactly."""
    if points.dtype.kind == "O":
        return False
    if points.size == 0 or points.dtype.itemsize < 8 or points.dtype == np.float64:
        return True
    if points.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return bool((points.astype(np.float64) == points).all())
    large = points[(points > _EXACT_IN_FLOAT) | (points < -_EXACT_IN_FLOAT)]
    return large.tolist() == large.astype(np.float64).tolist()


def to_common_type(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Convert arrays to one type that holds all their values exactly. Empty ones have no say."""
    filled = [array for array in arrays if len(array)] or list(arrays)
    common = np.result_type(*{array.dtype for array in filled})
    whole = [array for array in filled if array.dtype.kind != "f"]
    if common.kind == "f" and len(whole) == len(filled):  # int64 meets uint64
        low = min(int(array.min(initial=0)) for array in whole)
        high = max(int(array.max(initial=0)) for array in whole)
        common = np.dtype(np.int64 if high < 2**63 else np.uint64 if low >= 0 else object)
    elif common.kind == "f" and not all(map(fits_float, whole)):
        common = np.dtype(object)
    return [array.astype(common, copy=False) for array in arrays]


def as_comparable(
    points: np.ndarray, stored: np.ndarray, name: str = "points"
) -> tuple[np.ndarray, np.dtype]:
    """Convert `points` for a structure that holds `stored`: to int64 if both allow, else float64."""
    if points.shape[1] != stored.shape[1]:
        raise ValueError(f"{name} has {points.shape[1]} columns; the stored points have {stored.shape[1]}")
    filled = [array for array in (points, stored) if len(array)] or [points]
    if all(
        array.dtype.kind in "bi" or (array.dtype.kind == "u" and int(array.max(initial=0)) < 2**63)
        for array in filled
    ):
        dtype: np.dtype = np.dtype(np.int64)
    elif all(map(fits_float, filled)):
        dtype = np.dtype(np.float64)
    else:
        raise ValueError(f"{name} and the stored points must all fit int64, or all fit float64, exactly")
    return np.array(points, dtype, order="C"), dtype
