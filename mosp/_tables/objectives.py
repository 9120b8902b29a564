"""Which columns of some tables are the objectives, and their values."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._tables.measures import Measure, in_one_unit
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError
from mosp_filters.internal.points import to_common_type

_TUNER_RESULT = re.compile(r"value|values_.+")


class Objectives(NamedTuple):
    names: list[str]
    columns: list[list[int]]  # per table
    measures: list[list[Measure]]  # per table and objective, in the same unit for all tables
    maximise: list[bool]
    rows: list[np.ndarray]  # per table, the places in its file of the rows that were not dropped

    def points(self, table: int) -> np.ndarray:
        """Return a table's values as a figure needs them."""
        return np.column_stack(to_common_type([measure.rounded() for measure in self.measures[table]]))

    def by_column(self, table: int) -> dict[int, Measure]:
        return dict(zip(self.columns[table], self.measures[table], strict=True))


def choose_objectives(
    tables: Sequence[Table],
    columns: Sequence[str],
    maximise: Sequence[str],
    *,
    apart_from: Sequence[int] = (),
    drop_missing: bool = False,
) -> Objectives:
    """Match the named columns, or else the usual ones, across tables by name."""
    first = next((table for table in tables if len(table)), tables[0])
    if len({table.has_header for table in tables}) > 1:
        bare = next(table for table in tables if not table.has_header)
        raise FileError(
            bare.path, "has no header, so its columns cannot be matched by name with the other files'"
        )
    own = _own_columns(first, columns, apart_from)
    names = [first.names[column] for column in own]
    matched = [own if table is first else [_named(table, name) for name in names] for table in tables]
    for table, found in zip(tables, matched, strict=True):
        extra = [] if columns or table is first else sorted(set(_usual_columns(table)) - set(found))
        if extra:
            raise FileError(
                table.path,
                f"has numbers in column {table.names[extra[0]]!r}, but {first.path} does not; "
                "choose with --columns",
            )
    flags, rows, values = _senses(first, own, maximise), [], []
    for table, found in zip(tables, matched, strict=True):
        table.gap_advice = "fill it in, or pass --drop-missing to leave such rows out"
        rows.append(_without_gaps(table, found) if drop_missing else np.arange(len(table)))
        values.append(table.measures(found))
    for name, parts in zip(names, zip(*values, strict=True), strict=True):
        _check_one_kind(name, parts, tables)
    by_table = zip(*map(in_one_unit, zip(*values, strict=True)), strict=True)
    return Objectives(names, matched, list(map(list, by_table)), flags, rows)


def _check_one_kind(name: str, parts: Sequence[Measure], tables: Sequence[Table]) -> None:
    kinds = [(part.kind, table.path) for part, table in zip(parts, tables, strict=True) if len(table)]
    for kind, path in kinds:
        if kind != kinds[0][0]:
            raise FileError(path, f"has {kind} in column {name!r}, but {kinds[0][1]} has {kinds[0][0]}")


def _own_columns(table: Table, names: Sequence[str], apart_from: Sequence[int]) -> list[int]:
    own = [table.column(name) for name in names]
    if both := set(own) & set(apart_from):
        raise ValueError(f"the column {table.names[min(both)]!r} cannot be both an objective and a group")
    usual = () if own else _usual_columns(table) if len(table) else range(len(table.names))
    own = own or [column for column in usual if column not in apart_from]
    for column in () if names else table.clock_columns():
        if column not in (*own, *apart_from) and not _tuner_results(table):
            name = table.names[column]
            problem = f"column {name} may hold times of day, so it is an objective only if --columns names it"
            warnings.warn(str(FileError(table.path, problem)), stacklevel=3)
    if not own:
        raise FileError(table.path, f"has no column of numbers; it has {', '.join(table.names[:50])}")
    if len(set(own)) < len(own):
        raise ValueError(f"the column {table.names[max(own, key=own.count)]!r} is named twice")
    return own


def _usual_columns(table: Table) -> list[int]:
    return _tuner_results(table) or sorted({*table.numeric_columns(), *table.duration_columns()})


def _tuner_results(table: Table) -> list[int]:
    """In Optuna's log of trials, the other columns are only counts and settings."""
    results = [column for column, name in enumerate(table.names) if _TUNER_RESULT.fullmatch(name)]
    marks = sum(name in table.names for name in ("number", "state", "datetime_start"))
    marks += any(name.startswith("params_") for name in table.names)
    return results if results and marks + (len(results) > 1) > 1 else []


def _senses(table: Table, own: list[int], maximise: Sequence[str]) -> list[bool]:
    larger = {table.column(name) for name in maximise if name != "all" or table.find(name) is not None}
    if larger - set(own):
        raise ValueError(
            f"cannot maximise {table.names[min(larger - set(own))]!r}; "
            f"the objectives are {', '.join(table.names[column] for column in own)}"
        )
    return [column in larger or ("all" in maximise and table.find("all") is None) for column in own]


def _without_gaps(table: Table, columns: list[int]) -> np.ndarray:
    rows = np.flatnonzero(~np.any([table.gaps(column) for column in columns], axis=0))
    table.keep(rows)
    return rows


def _named(table: Table, name: str) -> int:
    column = table.find(name)
    if column is None:
        raise FileError(table.path, f"has no column {name!r}; it has {', '.join(table.names[:50])}")
    return column
