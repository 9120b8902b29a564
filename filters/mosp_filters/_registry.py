"""Filter methods by name."""

import functools
import threading
import warnings
from typing import Any

from mosp_filters._auto.sums import Auto
from mosp_filters._baselines.methods import baseline_methods
from mosp_filters._method import OPERATIONS, Method
from mosp_filters._paper.methods import paper_methods
from mosp_filters._plugins import Plugin
from mosp_filters._protocols import FrontMethod, UnionMethod

ENTRY_POINT_GROUP = "mosp.filters"

_methods: dict[str, Method] = {
    method.name.lower(): method for method in (Auto(), *paper_methods(), *baseline_methods())
}
_loading = threading.RLock()


def register_method(method: FrontMethod | UnionMethod) -> None:
    """Make `method.name` valid, in any letter case, wherever a method can be named."""
    plugin, name = Plugin(method), getattr(method, "name", None)
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"the method's name is {name!r}; it needs a non-empty string")
    taken = _methods.setdefault(name.lower(), plugin)
    if getattr(taken, "method", None) is not method:
        raise ValueError(f"the name {name!r} is taken by another method")


def methods(operation: str) -> list[str]:
    """List the names of the methods for "front", "union" or "sum".

    >>> "SymND" in methods("union"), "SymND" in methods("sum")
    (True, False)
    """
    if operation not in OPERATIONS:
        raise ValueError(f"unknown operation {operation!r}; choose from {', '.join(OPERATIONS)}")
    return _names(operation)


def resolve(method: Any, operation: str | None) -> Method:
    """Return the method that a name or an object stands for, if it can do `operation`."""
    if not isinstance(method, str):
        chosen = method if isinstance(method, Method) else Plugin(method)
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

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        # One broken package must not take the other methods down with it.
        try:
            loaded = entry.load()
            register_method(loaded() if isinstance(loaded, type) else loaded)
        except Exception as error:
            warnings.warn(
                f"filter method {entry.value} could not be loaded: {error}", RuntimeWarning, stacklevel=2
            )
