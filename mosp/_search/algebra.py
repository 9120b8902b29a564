"""The path algebra: how each column of costs combines along a route, by a sum or by its worst arc.

Source: Martins, "On a special class of bicriterion path problems", European Journal of Operational Research,
1984, for the *bottleneck* (min-max) objective.

Label setting and contraction need only that extending a route makes no column cheaper, and keeps a route that
was as good as another so. Both rules do that. So a kernel calls `combined` where it would add. `worst` has a
bit for each column that takes the maximum, and travels with the costs that it describes.

Three things rest on more than that, and ask which rule holds: a label's reduced costs, the shifts of a sweep,
and weighted sums, which `strategies/choice` does without.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mosp_filters.kernels.jit import inline
from mosp_filters.kernels.simd import keep_plain

SUM, MAX = RULES = "sum", "max"
MOST_OBJECTIVES = 30  # beside a worst arc; a label for one best route has a bit for each twice


@inline
def combined(worst: int, column: int, one: Any, other: Any) -> Any:
    """Return the cost in one column of two paths, one after the other."""
    return max(one, other) if takes_worst(worst, column) else one + other


@inline
def takes_worst(worst: int, column: int) -> bool:
    if worst == 0:
        return False
    keep_plain()  # so that this stays a branch, which costs a graph of sums next to nothing
    return worst >> column & 1 != 0


def bits_of(columns: Iterable[int]) -> int:
    return sum(1 << column for column in set(columns))


def mask_of(worst: int, width: int) -> np.ndarray:
    return np.array([worst >> column & 1 for column in range(width)], np.bool_)


def reordered(worst: int, columns: Iterable[int]) -> int:
    """Return the bits for a table that has these columns of another, in this order."""
    return worst and bits_of(index for index, column in enumerate(columns) if worst >> int(column) & 1)


def combined_rows(worst: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Like `combined`, for whole rows, which are broadcast."""
    total = one + other
    return np.where(mask_of(worst, total.shape[-1]), np.maximum(one, other), total) if worst else total


def total_of(worst: int, legs: np.ndarray) -> np.ndarray:
    """Combine the rows along the second last axis."""
    total = legs.sum(axis=-2)
    return np.where(mask_of(worst, total.shape[-1]), legs.max(axis=-2), total) if worst else total


def combine_into(worst: int, totals: np.ndarray, rows: np.ndarray, costs: np.ndarray) -> None:
    """Combine each of some costs with its row of the totals. A row may be named several times."""
    for column, is_worst in enumerate(mask_of(worst, totals.shape[1])):
        (np.maximum if is_worst else np.add).at(totals[:, column], rows, costs[:, column])


def unsettled_ties(worst: int, weights: Sequence[int]) -> list[int]:
    """Return the columns that must decide dominance, among labels in the order of a value and then of costs.

    A label that leads only by its worst arc may lose that lead further on. Then the later columns decide.
    """
    is_worst = mask_of(worst, len(weights))
    if any(weight for weight, each in zip(weights, is_worst, strict=True) if each):
        return list(range(len(weights)))
    return list(range(is_worst.argmax() + 1, len(weights))) if worst else []


def lexicographic_columns(weights: Sequence[int]) -> np.ndarray:
    """Return the weights of the columns that order routes: a weighted sum, then the objectives for ties."""
    alone = np.eye(len(weights), dtype=np.int64)
    return np.vstack([weights, alone[(alone != weights).any(axis=1)]])
