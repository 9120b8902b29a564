"""The adapter that holds methods from outside to the contract."""

from typing import Any

import numpy as np

from mosp_filters._auto.front import auto_front
from mosp_filters._method import OPERATIONS, Method, fold_union
from mosp_filters._protocols import FrontMethod, UnionMethod  # noqa: F401 (pickles look for them here)
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.sort import sort_distinct
from mosp_filters.kernels.work import Work


class Plugin(Method):
    def __init__(self, method: Any) -> None:
        self.method = method
        self.name = getattr(method, "name", type(method).__name__)
        self._front, self._union = getattr(method, "front", None), getattr(method, "union", None)
        if isinstance(method, type | set | frozenset) or not (callable(self._front) or callable(self._union)):
            raise ValueError(
                f"method is {method!r}; use a name from methods(), "
                "or an object with front(points) or union(a, b)"
            )
        self.operations = OPERATIONS if self._front else ("union",)

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        if self._front is None:
            return auto_front(keys_of(values), work)
        work.report(0)
        rows = sort_distinct(keys_of(values))[1]
        return rows[self._checked(self._front(values.take(rows, axis=0)), len(rows))]

    def union(self, values: np.ndarray, sizes: list[int], assume_pareto: bool, work: Work) -> np.ndarray:
        if self._union is None:
            return self.front(values, work)
        union = self._union

        def merge(rows_a: np.ndarray, rows_b: np.ndarray, work: Work) -> np.ndarray:
            work.report(0)
            rows = np.concatenate([rows_a, rows_b])
            firsts = sort_distinct(keys_of(values[rows]))[1]
            rows_a, rows_b = rows[firsts[firsts < len(rows_a)]], rows[firsts[firsts >= len(rows_a)]]
            if len(rows_b) == 0:
                return rows_a
            kept_a, kept_b = union(values[rows_a], values[rows_b])
            return np.concatenate(
                [rows_a[self._checked(kept_a, len(rows_a))], rows_b[self._checked(kept_b, len(rows_b))]]
            )

        return fold_union(values, sizes, None if assume_pareto else self.front, merge, work)

    def _checked(self, mask: Any, count: int) -> np.ndarray:
        array = np.asarray(mask)
        if array.dtype != np.bool_ or array.shape != (count,):
            raise ValueError(
                f"method {self.name!r} returned {array.dtype} of shape {array.shape} for {count} points; "
                "it must return one bool for each"
            )
        return array
