"""What a matrix tells of a whole town: an array of costs, the nearest targets, and the weight within reach.

Each goes through the parts one at a time, so the table of all fronts is never in memory. Access is the
*cumulative opportunities* measure of Wachs and Kumagai, "Physical accessibility as a social indicator", 1973.
"""

import numbers
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.frames import unused_name
from mosp._graph.spots import NOWHERE, points_at
from mosp._matrix.record import MatrixRecord
from mosp._query.settings import fixed_bounds
from mosp._results.table import ROWS_PER_PIECE, Piece, ResultTable, with_costs
from mosp._search.reach.fronts import NONE
from mosp_filters.kernels.jit import int64, kernel
from mosp_filters.kernels.simd import keep_plain

Bounds = Mapping[str, float] | None
_NO_ROW = -1
_CURVE_STEPS = 500


class Scope(NamedTuple):
    """What decides which questions a matrix can answer."""

    graph: GraphArrays
    bounds: np.ndarray | None  # None if a file does not tell
    minimise: Mapping[str, float] | None

    def limits(self, bounds: Bounds) -> np.ndarray:
        """Return further bounds in fixed point, unless the matrix may lack routes that meet them."""
        graph, limits = self.graph, fixed_bounds(self.graph, bounds)
        for column, name in enumerate(graph.objectives):
            own = NONE if self.bounds is None else int(self.bounds[column])
            if own < limits[column] < NONE:
                (most,) = graph.costs.column_to_user(np.array([own]), column)
                raise ValueError(
                    f"the matrix has only the routes with {name} up to {most:,}; search with a larger bound"
                )
            if limits[column] < own:
                self.check_has_fronts(column)
        return limits

    def check_has_fronts(self, column: int) -> None:
        if self.minimise is not None and list(self.minimise) != [name := self.graph.objectives[column]]:
            raise ValueError(
                f"the matrix has one route for each pair, and another may have less {name}; "
                "to bound that afterwards, search without `minimise`"
            )

    def check_ranks_by(self, column: int) -> None:
        if self.minimise is not None and (name := self.graph.objectives[column]) not in self.minimise:
            raise ValueError(
                f"the matrix has one route for each pair, which need not have the least {name}; "
                "to find the nearest in that, search with it as `minimise`"
            )

    def column(self, objective: str | None, argument: str) -> int:
        """With no objective, the only one that was searched or minimised. Errors call it `argument`."""
        names = list(self.minimise or self.graph.objectives) if objective is None else [objective]
        if len(names) > 1:
            raise ValueError(f"name an objective with `{argument}`: {', '.join(self.graph.objectives)}")
        return self.graph.column(names[0])


class Question(NamedTuple):
    """For each pair, its route with the least in one objective among those within some limits."""

    matrix: MatrixRecord
    column: int
    limits: np.ndarray

    @staticmethod
    def of(
        matrix: MatrixRecord, objective: str | None, bounds: Bounds, argument: str = "objective"
    ) -> "Question":
        if not matrix.ending.is_complete:
            raise ValueError(
                f"the matrix is incomplete, so pairs would seem to have no route. {matrix.reason}"
            )
        scope = Scope(matrix.graph, matrix.bounds, matrix.minimise)
        limits = scope.limits(bounds)
        is_exact = matrix.graph.costs.is_signed | (False if matrix.bounds is None else matrix.bounds < NONE)
        if matrix.ending.gap and (limits[~is_exact] < NONE).any():
            warnings.warn(
                "with an epsilon, a route that is just within these bounds may be missing", stacklevel=3
            )
        return Question(matrix, scope.column(objective, argument), limits)

    def routes(self) -> Iterator["_Routes"]:
        """Yield those of each end that was searched from."""
        for index, _, _, places, (counts, fixed) in self.matrix.parts_by_end():
            best, (rows, values) = np.empty(len(counts), np.int64), np.empty((2, len(places)), np.int64)
            _choose(counts, np.ascontiguousarray(fixed), self.column, self.limits, best, places, rows, values)
            yield _Routes(index, rows != _NO_ROW, values, rows, fixed)


class _Routes(NamedTuple):
    """Arrays but the last go by far end."""

    end: int  # its number
    is_found: np.ndarray
    values: np.ndarray  # in the objective, or 0
    rows: np.ndarray  # in `fixed`
    fixed: np.ndarray


@kernel
def _choose(
    counts: np.ndarray,
    fixed: np.ndarray,
    column: int,
    limits: np.ndarray,
    best: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
) -> None:
    """Of equal routes it takes the first, which is the best in the other objectives."""
    start = np.uint64(0)
    for place, count in enumerate(counts):
        chosen, least = _NO_ROW, NONE
        for row in range(start, start + np.uint64(count)):
            is_better = fixed[row, column] < least
            for each in range(len(limits)):
                keep_plain()
                is_better &= fixed[row, each] <= limits[each]
            chosen, least = (int64(row), int64(fixed[row, column])) if is_better else (chosen, least)
        best[place], start = chosen, start + np.uint64(count)
    for end, place in enumerate(places):
        rows[end] = chosen = best[np.uint64(place)]
        values[end] = fixed[np.uint64(chosen), column] if chosen != _NO_ROW else 0


def least_costs(question: Question) -> np.ndarray:
    """Return sources by targets, with NaN for no route."""
    matrix = question.matrix
    costs = np.empty([len(side.positions) for side in matrix.sides])
    for end, is_found, values, _, _ in question.routes():
        costs[end] = matrix.graph.costs.column_to_user(values, question.column)
        costs[end, ~is_found] = np.nan
    return costs.T if matrix.is_reversed else costs


def wide_table(question: Question) -> ResultTable:
    """A row for each source, and a column for each target."""
    matrix, costs = question.matrix, least_costs(question)
    labels, names = _labels(matrix, np.arange(len(costs))), dict[str, None]()
    for name in matrix.targets.labels(matrix.graph).tolist():
        names[unused_name(unused_name(str(name), labels), names)] = None
    is_whole = matrix.graph.costs.decimals[question.column] is None

    def pieces(with_shapes: bool) -> Iterator[Piece]:
        step = 16 * ROWS_PER_PIECE // max(1, len(names)) + 1
        for start in range(0, max(1, len(costs)), step):
            some = slice(start, start + step)
            cells: Any = np.ma.array(
                np.nan_to_num(costs[some]), np.int64 if is_whole else None, mask=np.isnan(costs[some])
            )
            yield Piece(
                {name: own[some] for name, own in labels.items()} | dict(zip(names, cells.T, strict=True))
            )

    return matrix.table()._replace(pieces=pieces)


def nearest_table(question: Question, count: Any) -> ResultTable:
    """Each source's nearest targets. Ties go by the other objectives, and then by the targets' order."""
    matrix, graph = question.matrix, question.matrix.graph
    Scope(graph, matrix.bounds, matrix.minimise).check_ranks_by(question.column)
    found = _nearest(question, checked_count(count))
    sizes = np.bincount(found[:, 0], minlength=len(matrix.sources.positions))
    sources = np.arange(len(sizes)).repeat(np.maximum(sizes, 1))
    is_missing, rows = sizes[sources] == 0, np.zeros((len(sources), found.shape[1]), np.int64)
    rows[~is_missing] = found
    ranks = np.ma.array(1 + np.arange(len(sources)) - sources.searchsorted(sources), mask=is_missing)

    def pieces(with_shapes: bool) -> Iterator[Piece]:
        labels = _labels(matrix, sources) | {"rank": ranks}
        for name, own in matrix.labels("target").items():
            labels[name] = np.ma.masked_all(len(sources), own.dtype)
            labels[name][~is_missing] = own[found[:, 1]]
        ends = np.column_stack([matrix.sources.positions[sources], np.full(len(sources), NOWHERE)])
        ends[~is_missing, 1] = matrix.targets.positions[found[:, 1]]
        lines = points_at(graph, ends.ravel()).reshape(-1, 2, 2) if with_shapes else None
        yield Piece(with_costs(graph, labels, rows[:, 2:], is_missing), lines)

    return matrix.table()._replace(pieces=pieces, name="nearest")


def checked_count(count: Any) -> int:
    if not isinstance(count, numbers.Integral) or isinstance(count, bool) or count < 1:
        raise ValueError(f"count is {count!r}; use a whole number from 1 up")
    return int(count)


def _nearest(question: Question, count: int) -> np.ndarray:
    """Return rows of a source, a target and their costs, in order."""
    matrix, value = question.matrix, 2 + question.column
    farthest = np.full(len(matrix.sources.positions), NONE)  # the cost of each one's last so far
    kept, waiting = [np.empty((0, 2 + len(matrix.graph.objectives)), np.int64)], 0

    def thinned() -> np.ndarray:
        rows = np.concatenate(kept)
        rows = rows[np.lexsort((rows[:, 1], *rows[:, :1:-1].T, rows[:, value], rows[:, 0]))]
        ranks = np.arange(len(rows)) - rows[:, 0].searchsorted(rows[:, 0])
        farthest[rows[ranks == count - 1, 0]] = rows[ranks == count - 1, value]
        return rows[ranks < count]

    for index, is_found, values, rows, fixed in question.routes():
        far, values = np.flatnonzero(is_found), values[is_found]
        if matrix.is_reversed:
            far = far[values <= farthest[far]]
        elif len(far) > count:
            far = far[values <= np.partition(values, count - 1)[count - 1]]
        ends = np.full(len(far), index), far
        kept.append(np.column_stack([*ends[:: -1 if matrix.is_reversed else 1], fixed[rows[far]]]))
        if (waiting := waiting + len(far)) > len(kept[0]) + ROWS_PER_PIECE:
            kept, waiting = [thinned()], 0
    return thinned()


def access(question: Question, weights: np.ndarray) -> np.ndarray:
    """Return the weight of the targets that each source has a route to; NaN if it was skipped."""
    matrix = question.matrix
    sums = np.zeros(len(matrix.sources.positions))
    for end, is_found, *_ in question.routes():
        if matrix.is_reversed:
            sums += weights[end] * is_found
        else:
            sums[end] = weights[is_found].sum()
    return np.where(matrix.sources.positions == NOWHERE, np.nan, sums)


def access_table(matrix: MatrixRecord, sums: Mapping[str, np.ndarray]) -> ResultTable:
    """A row for each source, with some of its `access`."""

    def pieces(with_shapes: bool) -> Iterator[Piece]:
        columns = _labels(matrix, np.arange(len(matrix.sources.positions)))
        for name, values in sums.items():
            known = np.nan_to_num(values)
            is_whole = (known % 1 == 0).all() and known.max(initial=0) < 2**53
            columns[unused_name(name, columns)] = np.ma.array(
                known, np.int64 if is_whole else None, mask=np.isnan(values)
            )
        yield Piece(columns, points_at(matrix.graph, matrix.sources.positions) if with_shapes else None)

    return matrix.table()._replace(pieces=pieces, name="access")


def access_curve(
    question: Question, sources: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return rising bounds on the objective, and the mean share of the targets' weight that is within each.

    `sources` weighs the mean. One that was skipped is left out of it.
    """
    matrix, low, high = question.matrix, 0, 0
    for _, _, values, _, _ in question.routes():
        low, high = int(values.min(initial=low)), int(values.max(initial=high))
    step = max(1, -(-(high - low) // _CURVE_STEPS))
    bounds, sources = np.arange(low, high + step, step), sources * (matrix.sources.positions != NOWHERE)
    if (total := sources.sum() * targets.sum()) == 0:
        raise ValueError("the weights add up to 0, so there is no share of them")
    (near, others), sums = (sources, targets)[:: -1 if matrix.is_reversed else 1], np.zeros(len(bounds))
    for end, is_found, values, _, _ in question.routes():
        sums += near[end] * np.bincount(-((low - values) // step), others * is_found, len(bounds))
    bounds[-1] = high  # past that, the search's own bound may have left routes out
    return matrix.graph.costs.column_to_user(bounds, question.column), sums.cumsum() / total


def _labels(matrix: MatrixRecord, sources: np.ndarray) -> dict[str, np.ndarray]:
    return {name: own[sources] for name, own in matrix.labels("source").items()}
