"""Change a graph: give it other costs, or more turns.

The costs of arcs and of turns are added together, so they share one fixed-point scale for each objective.
Both changes therefore work on one table, `both`, which has the arcs' rows and then the turns'.
"""

import dataclasses
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.building import objective_names, with_units
from mosp._graph.checks import number_column
from mosp._graph.cost_rules import CostRules, fitted, marked
from mosp._graph.fixed_point import FixedPoint, check_named, to_fixed_point
from mosp._graph.nodes import plain
from mosp._graph.turns import Turns


def with_costs(
    graph: GraphArrays, given: Any, units: Mapping[str, str] | None, rules: CostRules
) -> GraphArrays:
    """Add objectives, or replace those of the same name. Such a one keeps its rules and its turns' costs."""
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise ValueError(f"costs is {reprlib.repr(given)}; it needs a dict such as {{'noise': values}}")
    names = list(given if isinstance(given, Mapping) else given.columns)
    if names or not any(rules):
        objective_names(names, len(names))
    signed = *CostRules.of(graph).signed, *rules.signed
    objectives = tuple(dict.fromkeys([*graph.objectives, *names]))
    check_named(signed, objectives)
    old = graph.costs
    if graph.turns is not None:
        old = old._replace(fixed=np.concatenate([old.fixed, graph.turns.costs]))
    parts = {name: old.select([column]) for column, name in enumerate(graph.objectives)}
    for name in names:
        values, turning = _cost_column(graph, given[name], name), np.zeros(len(old.fixed) - len(graph.tails))
        if name in parts and parts[name].fixed[len(values) :].any():
            turning = parts[name].to_user(parts[name].fixed[len(values) :])[:, 0]
        whole = np.concatenate([values, turning if turning.any() else turning.astype(values.dtype)])
        fixed = to_fixed_point([whole], [name], lambda arc: _described(graph, arc), signed)
        # The turns' costs stay, and so does any rounding that they had.
        parts[name] = fixed._replace(rounded=fixed.rounded | parts[name].rounded) if turning.any() else fixed
    both = FixedPoint(
        np.hstack([part.fixed for part in parts.values()]),
        tuple(part.decimals[0] for part in parts.values()),
        frozenset(column for column, part in enumerate(parts.values()) if part.rounded),
        old.worst,
        old.signed,
    )
    graph = dataclasses.replace(graph, objectives=objectives, costs=both, unit_names=graph.known_units)
    graph = marked(graph, rules)
    graph = with_shared_scale(graph, graph.costs, graph.turns)
    return graph if units is None else with_units(graph, units)


def in_arc_order(graph: GraphArrays, values: Any, name: str) -> Any:
    """Return a value for each arc. A pandas Series goes by its index, and anything else by position."""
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
    return as_numbers(values, lambda arc: _described(graph, arc), name)


def as_numbers(values: Any, describe_arc: Callable[[int], str], name: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    column = np.asarray(values) if hasattr(values, "__array__") else np.array(values, object)
    if column.dtype.kind not in "biuf":
        listed = column.tolist() if column.dtype.kind not in "mM" else list(map(str, column))
        return number_column(listed, describe_arc, name)
    return column.astype(np.int64) if column.dtype.kind == "b" else column


def _described(graph: GraphArrays, arc: int) -> str:
    return f"arc {arc} ({graph.nodes[graph.tails[arc]]!r} -> {graph.nodes[graph.heads[arc]]!r})"


def with_turns(graph: GraphArrays, banned: Any, costs: Any, u_turns: Any) -> GraphArrays:
    """Check the user's turns, and add them to those that the graph has."""
    if isinstance(banned, str | bytes | Mapping) or not isinstance(banned, Iterable):
        raise ValueError(
            f"banned is {reprlib.repr(banned)}; it needs a list of runs of arcs, such as [(5, 9)]"
        )
    if not isinstance(costs, Mapping) or not all(isinstance(each, Mapping) for each in costs.values()):
        example = {(5, 8): {graph.objectives[0]: 20}}
        raise ValueError(f"costs is {reprlib.repr(costs)}; it needs a dict such as {example}")
    if u_turns is not None and not isinstance(u_turns, bool | np.bool_):
        raise ValueError(f"u_turns is {u_turns!r}; use True or False")
    width, priced = len(graph.objectives), [_checked_run(graph, run) for run in costs]
    turns = (graph.turns or Turns.banning([], width)).joined(
        Turns.banning([_checked_run(graph, run) for run in banned], width)
    )
    turns = turns.joined(Turns.costing(priced, np.zeros((len(priced), width), np.int64)))
    if (place := turns.first_break(graph.tails, graph.heads)) is not None:
        run, (early, late) = int(np.searchsorted(turns.first, place)) - 1, turns.arcs[place - 1 : place + 1]
        raise ValueError(
            f"the turn {reprlib.repr(tuple(turns.run(run)))} breaks: arc {early} ends at node "
            f"{graph.nodes[graph.heads[early]]!r}, "
            f"but arc {late} starts at {graph.nodes[graph.tails[late]]!r}. "
            "A turn lists arcs by their positions, not nodes"
        )
    both = graph.costs._replace(fixed=np.concatenate([graph.costs.fixed, turns.costs]))
    for name in dict.fromkeys(name for each in costs.values() for name in each):
        both = _priced(both, graph.column(name), name, priced, [each.get(name, 0) for each in costs.values()])
    return with_shared_scale(graph, both, turns if u_turns is None else turns._replace(u_turns=bool(u_turns)))


def _checked_run(graph: GraphArrays, run: Any) -> list[int]:
    is_listed = isinstance(run, Iterable) and not isinstance(run, str | bytes | Set | Mapping)
    arcs = [arc if type(arc) is int else plain(arc) for arc in run] if is_listed else []
    if len(arcs) < 2:
        raise ValueError(
            f"the turn {reprlib.repr(run)} needs two or more arcs, such as (5, 9); "
            "to close one arc, use avoid_arcs"
        )
    for arc in arcs:
        if type(arc) is not int or not 0 <= arc < len(graph.tails):
            raise ValueError(
                f"the turn {reprlib.repr(run)} has {arc!r}; "
                f"the graph's {len(graph.tails):,} arcs are numbered from 0"
            )
    return arcs


def _priced(
    both: FixedPoint, column: int, name: str, runs: list[list[int]], values: Sequence[Any]
) -> FixedPoint:
    """Give the last rows these values in one objective."""
    known = len(both.fixed) - len(runs)

    def describe(row: int) -> str:
        return f"the turn {tuple(runs[row])}"

    new, old = number_column(list(values), describe, name), both.select([column])
    if new.dtype.itemsize < 8:
        new = new.astype(str).astype(np.float64)
    for row in np.flatnonzero(new < 0)[:1].tolist():
        raise ValueError(
            f"{describe(row)} has the {name} {new[row]}; a turn's costs must be finite and not negative"
        )
    whole = np.concatenate([old.to_user(old.fixed)[:known, 0], new])
    costs = to_fixed_point([whole], [name], lambda row: describe(row - known), [name] if old.signed else ())
    return both.with_column(column, costs.fixed[:, 0], costs.decimals[0], bool(costs.rounded))


def with_shared_scale(graph: GraphArrays, both: FixedPoint, turns: Turns | None) -> GraphArrays:
    """Return the graph with these turns, and the costs of `both`."""
    arcs, prices = np.split(both.fixed, [len(graph.tails)])
    turns = turns and turns._replace(costs=prices).if_any()
    return fitted(dataclasses.replace(graph, costs=both._replace(fixed=arcs), turns=turns))
