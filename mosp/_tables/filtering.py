"""Fronts, unions and sums of tables, in which rows keep their other columns."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mosp._tables.cells import join
from mosp._tables.table import ArrayTable, Table, as_cells, folded
from mosp_datasets.internal.files import FileError
from mosp_filters import Front, pareto_front, pareto_sum, pareto_union
from mosp_filters.internal.points import fits_float, to_common_type
from mosp_filters.kernels.keys import keys_of, minimised

_ROWS_PER_WRITE = 1 << 16


class Objectives(NamedTuple):
    names: list[str]
    columns: list[list[int]]  # per table
    values: list[list[np.ndarray]]  # per table and objective
    maximise: list[bool]

    def points(self, table: int) -> np.ndarray:
        return np.column_stack(to_common_type(self.values[table]))


def choose_objectives(tables: Sequence[Table], columns: Sequence[str], maximise: Sequence[str]) -> Objectives:
    """Match the named columns, or else all numeric ones, across tables by name."""
    first = next((table for table in tables if len(table)), tables[0])
    if len({table.has_header for table in tables}) > 1:
        bare = next(table for table in tables if not table.has_header)
        raise FileError(
            bare.path, "has no header, so its columns cannot be matched by name with the other files'"
        )
    own = [first.column(name) for name in columns] or first.numeric_columns()
    if not own and len(first):
        raise FileError(first.path, f"has no column of numbers; it has {', '.join(first.names[:50])}")
    own = own or list(range(len(first.names)))
    if len(set(own)) < len(own):
        raise ValueError(f"the column {first.names[max(own, key=own.count)]!r} is named twice")
    names = [first.names[column] for column in own]
    matched = [own if table is first else [_named(table, name) for name in names] for table in tables]
    for table, found in zip(tables, matched, strict=True):
        extra = (
            []
            if columns
            else [table.names[column] for column in table.numeric_columns() if column not in found]
        )
        if extra:
            raise FileError(
                table.path,
                f"has numbers in column {extra[0]!r}, but {first.path} does not; choose with --columns",
            )
    larger = {first.column(name) for name in maximise if name != "all" or first.find(name) is not None}
    if larger - set(own):
        raise ValueError(
            f"cannot maximise {first.names[min(larger - set(own))]!r}; the objectives are {', '.join(names)}"
        )
    flags = [column in larger or ("all" in maximise and first.find("all") is None) for column in own]
    return Objectives(
        names, matched, [table.numbers(found) for table, found in zip(tables, matched, strict=True)], flags
    )


def _named(table: Table, name: str) -> int:
    column = table.find(name)
    if column is None:
        raise FileError(table.path, f"has no column {name!r}; it has {', '.join(table.names[:50])}")
    return column


def union_of(objectives: Objectives, **options: Any) -> Front:
    """Return (table, row) origins. Only order matters, so each column is compared in its own type."""
    sizes = [len(values[0]) for values in objectives.values]
    keys = np.empty((sum(sizes), len(objectives.names)), np.int64)
    for index, parts in enumerate(zip(*objectives.values, strict=True)):
        column = np.concatenate(to_common_type([part[:, None] for part in parts]))
        keys[:, index] = keys_of(minimised(column, None))[:, 0]
    if len(sizes) > 1:
        return pareto_union(*np.split(keys, np.cumsum(sizes)[:-1]), maximise=objectives.maximise, **options)
    front = pareto_front(keys, maximise=objectives.maximise, **options)
    return Front(front.points, np.column_stack([np.zeros_like(front.origin), front.origin]))


def sum_of(objectives: Objectives, **options: Any) -> Front:
    columns = [column for values in objectives.values for column in values]
    if any(column.dtype.kind == "f" for column in columns) and not all(map(fits_float, columns)):
        raise ValueError("integers past 2**53 cannot be summed exactly beside columns with decimals")
    return pareto_sum(
        *map(objectives.points, range(len(objectives.values))), maximise=objectives.maximise, **options
    )


class _Sheet:
    """Output cells, as spans of the tables' buffers and of new text."""

    def __init__(self, tables: Sequence[Table], objectives: Objectives) -> None:
        for table, used in zip(tables, objectives.columns, strict=True):
            table.respell_decimals([column for column in range(len(table.names)) if column not in used])
        self._tables, self._buffers = tables, [table.data for table in tables]
        self._starts = np.cumsum([0, *map(len, self._buffers)])
        self.columns: list[tuple[str, np.ndarray]] = []

    def copied(self, index: int, rows: np.ndarray, column: int) -> np.ndarray:
        table = self._tables[index]
        if isinstance(table, ArrayTable):
            return self.spelled(table.arrays[column][rows])
        return table.spans[:, column].take(rows, axis=0) + self._starts[index]

    def spelled(self, values: np.ndarray) -> np.ndarray:
        values = values.astype(np.uint8) if values.dtype.kind == "b" else values
        data, spans = as_cells(
            list(map(str, values.tolist())) if values.dtype.itemsize == 8 else values.astype(str).tolist()
        )
        spans += sum(map(len, self._buffers))
        self._buffers.append(data)
        return spans

    def write(self) -> Iterator[bytes]:
        header = self.spelled(np.array([name for name, _ in self.columns], object))
        data = np.concatenate(self._buffers)
        if self._tables[0].has_header:
            yield join(data, header[None])
        for start in range(0, len(self.columns[0][1]), _ROWS_PER_WRITE):
            yield join(
                data, np.stack([spans[start : start + _ROWS_PER_WRITE] for _, spans in self.columns], axis=1)
            )


def union_csv(
    tables: Sequence[Table], objectives: Objectives, front: Front, with_origin: bool
) -> Iterator[bytes]:
    """Yield the surviving rows under the first table's columns, then those that only others have."""
    sheet = _Sheet(tables, objectives)
    for index, table in enumerate(tables):
        places = np.flatnonzero(front.origin[:, 0] == index)
        rows, unmatched = front.origin[places, 1], list(range(len(sheet.columns)))
        for column, name in enumerate(table.names):
            match = next((slot for slot in unmatched if folded(sheet.columns[slot][0]) == folded(name)), None)
            if match is None:
                match = len(sheet.columns)
                sheet.columns.append((name, np.zeros((len(front), 2), np.int64)))
            else:
                unmatched.remove(match)
            sheet.columns[match][1][places if len(tables) > 1 else slice(None)] = sheet.copied(
                index, rows, column
            )
    if with_origin:
        if len(tables) > 1:
            sheet.columns.append(
                (
                    "file",
                    sheet.spelled(np.array([str(table.path) for table in tables], object))[
                        front.origin[:, 0]
                    ],
                )
            )
        sheet.columns.append(("row", sheet.spelled(front.origin[:, 1] + 1)))
    return sheet.write()


def sum_csv(
    tables: Sequence[Table], objectives: Objectives, front: Front, with_origin: bool
) -> Iterator[bytes]:
    """Yield the sums, then the other columns of each operand with its number after their names."""
    sheet = _Sheet(tables, objectives)
    for index, name in enumerate(objectives.names):
        sums = front.points[:, index]
        is_whole = sums.dtype.kind == "f" and all(
            values[index].dtype.kind != "f" for values in objectives.values
        )
        sheet.columns.append((name, sheet.spelled(sums.astype(np.int64) if is_whole else sums)))
    for index, table in enumerate(tables):
        for column, name in enumerate(table.names):
            if column not in objectives.columns[index]:
                sheet.columns.append(
                    (f"{name}_{index + 1}", sheet.copied(index, front.origin[:, index], column))
                )
        if with_origin:
            sheet.columns.append((f"row_{index + 1}", sheet.spelled(front.origin[:, index] + 1)))
    return sheet.write()
