"""What a method from outside has to offer."""

from typing import Protocol

import numpy as np


class FrontMethod(Protocol):
    """A filter for one set of points, which serves fronts, unions and sums."""

    name: str

    def front(self, points: np.ndarray) -> np.ndarray:
        """Return a boolean mask of the rows that no other row dominates.

        `points` is a non-empty int64 or float64 array of distinct rows in lexicographic order,
        free of NaN, in which smaller is better.
        """


class UnionMethod(Protocol):
    """A filter for two Pareto sets, which serves unions."""

    name: str

    def union(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return masks of the rows of `a` and of `b` that the other set does not dominate.

        Each is a Pareto set of the form that `FrontMethod.front` gets, and they share no row.
        """


MethodChoice = str | FrontMethod | UnionMethod
