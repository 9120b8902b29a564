"""The rows that a filter kept, as CSV with their other columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from mosp._tables.cells import join
from mosp._tables.objectives import Objectives
from mosp._tables.table import ArrayTable, Table, as_cells, folded
from mosp_filters import Front

_ROWS_PER_WRITE = 1 << 16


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
    tables: Sequence[Table],
    objectives: Objectives,
    front: Front,
    with_origin: bool,
    ranks: np.ndarray | None = None,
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
    if ranks is not None:
        name = "rank" if "rank" not in map(folded, tables[0].names) else "pareto_rank"
        sheet.columns.append((name, sheet.spelled(np.arange(ranks.max(initial=0) + 1))[ranks]))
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
        starts = np.cumsum([0, *map(len, objectives.rows)])
        rows = np.concatenate(objectives.rows)[starts[front.origin[:, 0]] + front.origin[:, 1]]
        sheet.columns.append(("row", sheet.spelled(rows + 1)))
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
            sheet.columns.append(
                (f"row_{index + 1}", sheet.spelled(objectives.rows[index][front.origin[:, index]] + 1))
            )
    return sheet.write()
