"""Values that users give for each arc: objectives of their own, and masks."""

import dataclasses
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.building import objective_names, with_units
from mosp._graph.checks import number_column
from mosp._graph.fixed_point import FixedPoint, to_fixed_point
from mosp._graph.nodes import plain


def with_costs(graph: GraphArrays, given: Any, units: Mapping[str, str] | None) -> GraphArrays:
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise ValueError(f"costs is {reprlib.repr(given)}; it needs a dict such as {{'noise': values}}")
    names = list(given if isinstance(given, Mapping) else given.columns)
    objective_names(names, len(names))
    objectives = tuple(dict.fromkeys([*graph.objectives, *names]))
    # Arcs and turns share one fixed point.
    old = graph.costs
    if graph.turns is not None:
        old = old._replace(units=np.concatenate([old.units, graph.turns.costs]))
    parts = {name: old.select([column]) for column, name in enumerate(graph.objectives)}
    for name in names:
        values, turning = _cost_column(graph, given[name], name), np.zeros(len(old.units) - len(graph.tails))
        if name in parts and parts[name].units[len(values) :].any():
            turning = parts[name].to_user(parts[name].units[len(values) :])[:, 0]
        whole = np.concatenate([values, turning if turning.any() else turning.astype(values.dtype)])
        fixed = to_fixed_point([whole], [name], lambda arc: _described(graph, arc))
        # The turns' costs stay, and so does any rounding that they had.
        parts[name] = fixed._replace(rounded=fixed.rounded | parts[name].rounded) if turning.any() else fixed
    both = FixedPoint(
        np.hstack([part.units for part in parts.values()]),
        tuple(part.decimals[0] for part in parts.values()),
        frozenset(column for column, part in enumerate(parts.values()) if part.rounded),
    )
    graph = dataclasses.replace(graph, objectives=objectives, costs=both, unit_names=graph.known_units)
    if graph.turns is not None:
        from mosp._graph.turn_input import fitted

        graph = fitted(graph, both, graph.turns)
    return graph if units is None else with_units(graph, units)


def in_arc_order(graph: GraphArrays, values: Any, name: str) -> Any:
    """A pandas Series goes by its index, and anything else by position."""
    count = len(graph.tails)
    if not hasattr(values, "iloc"):
        if len(values) != count:
            raise ValueError(f"{name} has {len(values):,} values, but the graph has {count:,} arcs")
        return values
    arcs = np.asarray(values.index)
    is_arc = (arcs >= 0) & (arcs < count) if arcs.dtype.kind in "iu" else np.zeros(len(arcs), np.bool_)
    if not is_arc.all():
        raise ValueError(
            f"{name} has the index {plain(arcs[is_arc.argmin()])!r}, "
            f"but arcs are numbered 0 to {count - 1:,}; "
            "keep the index of to_frame(), or pass an array in the arcs' order"
        )
    uses = np.bincount(arcs.astype(np.int64), minlength=count)
    if (uses > 1).any():
        raise ValueError(f"{name} has several values for {_described(graph, int(uses.argmax()))}")
    if not uses.all():
        raise ValueError(
            f"{name} has no value for {_described(graph, int(uses.argmin()))}, since it covers only "
            f"{len(arcs):,} of {count:,} arcs; fill it with .reindex(frame.index, fill_value=...)"
        )
    return values.iloc[np.argsort(arcs)]


def _cost_column(graph: GraphArrays, values: Any, name: str) -> np.ndarray:
    if (
        isinstance(values, str | bytes | Mapping | set)
        or not hasattr(values, "__len__")
        or np.ndim(values) != 1
    ):
        raise ValueError(f"the objective {name!r} is {reprlib.repr(values)}; it needs a number for each arc")
    values = in_arc_order(graph, values, f"the objective {name!r}")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    column = np.asarray(values) if hasattr(values, "__array__") else np.array(values, object)
    if column.dtype.kind not in "biuf":
        listed = column.tolist() if column.dtype.kind not in "mM" else list(map(str, column))
        return number_column(listed, lambda arc: _described(graph, arc), name)
    return column.astype(np.int64) if column.dtype.kind == "b" else column


def _described(graph: GraphArrays, arc: int) -> str:
    return f"arc {arc} ({graph.nodes[graph.tails[arc]]!r} -> {graph.nodes[graph.heads[arc]]!r})"
