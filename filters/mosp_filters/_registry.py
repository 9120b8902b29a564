"""Filter methods by name: the built-in ones, and users' own, which are registered or are entry points."""

from __future__ import annotations

import functools
import threading
import warnings
from typing import Any

import numpy as np

from mosp_filters._auto.front import auto_front
from mosp_filters._auto.sums import Auto
from mosp_filters._baselines.methods import baseline_methods
from mosp_filters._method import OPERATIONS, Method, fold_union
from mosp_filters._nd_methods import nd_plus_methods
from mosp_filters._types import FrontMethod, UnionMethod
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.sort import sort_distinct
from mosp_filters.kernels.work import Work

_ENTRY_POINT_GROUP = "mosp.filters"
_methods: dict[str, Method] = {
    method.name.lower(): method for method in (Auto(), *nd_plus_methods(), *baseline_methods())
}
_loading = threading.RLock()


def methods(operation: str) -> list[str]:
    """List the names of the methods for an operation, the registered ones included.

    Parameters
    ----------
    operation : {"front", "union", "sum"}

    Returns
    -------
    list of str
        What `method` may be. The first is "auto".

    Raises
    ------
    ValueError
        If the operation is none of the three.

    Examples
    --------
    >>> "SymND" in methods("union"), "SymND" in methods("sum")
    (True, False)
    """
    if operation not in OPERATIONS:
        raise ValueError(f"unknown operation {operation!r}; choose from {', '.join(OPERATIONS)}")
    return _names(operation)


def register_method(method: FrontMethod | UnionMethod) -> None:
    """Make a method's name valid, in any letter case, wherever a method can be named.

    That lasts as long as the process. A package can also declare its method as an entry point of the group
    `mosp.filters`.

    Parameters
    ----------
    method : FrontMethod or UnionMethod
        An object, and not its class. Registering it again does nothing.

    Raises
    ------
    ValueError
        If it has neither `front` nor `union`, if it has no name, or if another method has that name.

    See Also
    --------
    FrontMethod : An example of a method.
    """
    plugin, name = _Plugin(method), getattr(method, "name", None)
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"the method's name is {name!r}; it needs a non-empty string")
    taken = _methods.setdefault(name.lower(), plugin)
    if getattr(taken, "method", None) is not method:
        raise ValueError(f"the name {name!r} is taken by another method")


def resolve(method: Any, operation: str | None) -> Method:
    """Return the method that a name or an object stands for, if it can do `operation`."""
    if not isinstance(method, str):
        chosen = method if isinstance(method, Method) else _Plugin(method)
    elif method.lower() in _methods or method.lower() in map(str.lower, _names(None)):
        chosen = _methods[method.lower()]
    else:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(_names(operation))}")
    if operation is not None and operation not in chosen.operations:
        raise ValueError(
            f"method {chosen.name!r} only computes a {' or '.join(chosen.operations)}; "
            f"for a {operation} choose from {', '.join(_names(operation))}"
        )
    return chosen


def _names(operation: str | None) -> list[str]:
    with _loading:
        _load_entry_points()
    return [method.name for method in list(_methods.values()) if operation in (None, *method.operations)]


@functools.cache
def _load_entry_points() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=_ENTRY_POINT_GROUP):
        # One broken package must not take the other methods down with it.
        try:
            loaded = entry.load()
            register_method(loaded() if isinstance(loaded, type) else loaded)
        except Exception as error:
            warnings.warn(
                f"filter method {entry.value} could not be loaded: {error}", RuntimeWarning, stacklevel=2
            )


class _Plugin(Method):
    """A user's method as a `Method`. It hands over only distinct, sorted rows, and checks the masks."""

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
