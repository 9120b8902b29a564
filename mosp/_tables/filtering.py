"""Fronts, ranks, unions and sums of the objectives of tables."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mosp._tables.measures import DURATIONS, NUMBERS, Measure
from mosp._tables.objectives import Objectives
from mosp._tables.table import Table, folded
from mosp_datasets.internal.files import FileError
from mosp_filters import Front, is_nondominated, pareto_rank, pareto_sum, pareto_union
from mosp_filters.internal.points import fits_float, to_common_type
from mosp_filters.kernels.keys import keys_of, minimised
from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work, in_pieces, thread_count

_RANK_SINGLY_FROM_ROWS = 64  # of the average group


def groups_of(table: Table, columns: Sequence[int]) -> np.ndarray:
    """Number the rows' combinations of texts in these columns, in the order that they first occur."""
    groups = np.zeros(len(table), np.int64)
    for column in columns:
        texts, places = table.distinct(column)
        spellings: dict[str, str] = {}
        for text in texts:
            if (other := spellings.setdefault(folded(text), text)) != text:
                problem = (
                    f"has both {other!a} and {text!a} in column {table.names[column]}; they are two groups"
                )
                warnings.warn(str(FileError(table.path, problem)), stacklevel=2)
                break
        _, firsts, groups = np.unique(groups * len(texts) + places, return_index=True, return_inverse=True)
        groups = np.argsort(np.argsort(firsts))[groups]
    return groups


def _keys(objectives: Objectives, work: Work) -> np.ndarray:
    """Only order matters, so each column is compared in its own type."""
    columns = []
    for parts in zip(*objectives.measures, strict=True):
        values = to_common_type([part.values[:, None] for part in parts])
        columns.append(keys_of(minimised(np.concatenate(values) if values[1:] else values[0], None)))
    keys = np.empty((len(columns[0]), len(columns)), np.int64)
    in_pieces(lambda rows: np.concatenate([each[rows] for each in columns], 1, keys[rows]), len(keys), work)
    return keys


def _kept_apart(keys: np.ndarray, maximise: list[bool], groups: np.ndarray) -> tuple[np.ndarray, list[bool]]:
    """With its group's number both minimised and maximised, a row can only be beaten within its group."""
    if not groups.any():
        return keys, maximise
    return np.column_stack([groups, groups, keys]), [False, True, *maximise]


def _of_one_table(rows: np.ndarray) -> Front:
    """The rows are printed from the table, so nothing needs their keys."""
    origin = np.zeros((2, len(rows)), np.int64)
    origin[1] = rows
    return Front(np.empty((len(rows), 0)), origin.T)


def front_of(objectives: Objectives, groups: np.ndarray, **options: Any) -> Front:
    """Return the front of each group in turn, with (table, row) origins."""
    work = Work(thread_count(options.get("threads")))
    keys, maximise = _kept_apart(_keys(objectives, work), objectives.maximise, groups)
    rows = np.flatnonzero(is_nondominated(keys, maximise=maximise, **options))
    return _of_one_table(lexicographic_order(keys, work, rows))


def ranks_of(objectives: Objectives, groups: np.ndarray, threads: int | None) -> tuple[Front, np.ndarray]:
    """Return every row, by group, rank and objectives, and its rank within its group."""
    keys, sizes = _keys(objectives, Work(thread_count(threads))), np.bincount(groups)
    if len(keys) < _RANK_SINGLY_FROM_ROWS * len(sizes):
        points, maximise = _kept_apart(keys, objectives.maximise, groups)
        ranks = pareto_rank(points, maximise=maximise, threads=threads)
    else:
        ranks = np.zeros(len(keys), np.int64)
        for rows in np.split(np.argsort(groups, kind="stable"), np.cumsum(sizes)[:-1]):
            ranks[rows] = pareto_rank(keys[rows], maximise=objectives.maximise, threads=threads)
    order = lexicographic_order(np.column_stack([groups, ranks, keys]))
    return _of_one_table(order), ranks[order]


def union_of(objectives: Objectives, **options: Any) -> Front:
    stops = np.cumsum(list(map(len, objectives.rows)))
    keys = _keys(objectives, Work(thread_count(options.get("threads"))))
    return pareto_union(*np.split(keys, stops[:-1]), maximise=objectives.maximise, **options)


def sum_of(objectives: Objectives, **options: Any) -> Front:
    """In columns of decimals or durations, only the order of the sums means anything."""
    by_objective = list(zip(*objectives.measures, strict=True))
    terms, steps = [], {}
    for index, (name, parts) in enumerate(zip(objectives.names, by_objective, strict=True)):
        if parts[0].kind not in (NUMBERS, DURATIONS):
            raise ValueError(f"the column {name!r} has {parts[0].kind}, which cannot be added")
        if all(part.is_whole for part in parts) and not all(part.is_plain for part in parts):
            steps[index] = _in_steps(parts)
        terms.append([] if index in steps else [part.rounded() for part in parts])
    reaches = {index: sum(part.max(initial=0) for part in parts) for index, parts in steps.items()}
    has_floats = max(reaches.values(), default=0) >= 2**63 or any(
        part.dtype.kind == "f" for parts in terms for part in parts
    )
    for index, parts in steps.items():
        is_rounded = has_floats and reaches[index] > 2**53
        terms[index] = [part.astype(np.float64 if is_rounded else np.int64) for part in parts]
        if is_rounded:
            warnings.warn(
                f"the sums of {objectives.names[index]} are compared to 15 digits only", stacklevel=2
            )
    if has_floats and not all(fits_float(part) for parts in terms for part in parts):
        raise ValueError("integers past 2**53 cannot be summed exactly beside columns with decimals")
    operands = [np.column_stack(to_common_type(columns)) for columns in zip(*terms, strict=True)]
    return pareto_sum(*operands, maximise=objectives.maximise, **options)


def _in_steps(parts: Sequence[Measure]) -> list[np.ndarray]:
    """Count from each table's least value, in the largest step that fits, so that few bits are needed."""
    offsets = [part.values.astype(object) - min(part.values.tolist(), default=0) for part in parts]
    step = math.gcd(*np.concatenate(offsets)) or 1
    return [values // step for values in offsets]
