"""Check the turns that users give, and add them to a graph."""

import dataclasses
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import number_column
from mosp._graph.fixed_point import FixedPoint, to_fixed_point
from mosp._graph.nodes import plain
from mosp._graph.turn_graph import turn_graph
from mosp._graph.turns import Turns
from mosp._search.costs import MAX_TOTAL_COST


def with_turns(graph: GraphArrays, banned: Any, costs: Any, u_turns: Any) -> GraphArrays:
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
    # Arcs and turns share one fixed point.
    both = graph.costs._replace(units=np.concatenate([graph.costs.units, turns.costs]))
    for name in dict.fromkeys(name for each in costs.values() for name in each):
        both = _priced(both, graph.column(name), name, priced, [each.get(name, 0) for each in costs.values()])
    return fitted(graph, both, turns if u_turns is None else turns._replace(u_turns=bool(u_turns)))


def fitted(graph: GraphArrays, both: FixedPoint, turns: Turns) -> GraphArrays:
    """`both` has the arcs' costs and then the turns'. Splitting repeats arcs, so floats may lose digits."""
    while True:
        arcs, prices = np.split(both.units, [len(graph.tails)])
        graph = dataclasses.replace(
            graph, costs=both._replace(units=arcs), turns=turns._replace(costs=prices).if_any()
        )
        totals = (
            turn_graph(graph, graph.turns).costs.sum(axis=0, dtype=np.float64) if graph.turns else np.zeros(0)
        )
        if totals.max(initial=0) < 0.999 * MAX_TOTAL_COST:
            return graph
        column = int(totals.argmax())
        if (places := both.decimals[column]) is None:
            raise ValueError(
                f"with its turns, the {graph.objectives[column]} of all arcs adds up to "
                f"{totals[column]:.3g}; the limit is 2**60"
            )
        lost = int(np.log10(totals[column] / (0.99 * MAX_TOTAL_COST))) + 1
        both = _with_column(
            both, column, (both.units[:, column] + 10**lost // 2) // 10**lost, places - lost, True
        )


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
    known = len(both.units) - len(runs)

    def describe(row: int) -> str:
        return f"the turn {tuple(runs[row])}"

    new, old = number_column(list(values), describe, name), both.select([column])
    if new.dtype.itemsize < 8:
        new = new.astype(str).astype(np.float64)
    whole = np.concatenate([old.to_user(old.units)[:known, 0], new])
    units, (places,), rounded = to_fixed_point([whole], [name], lambda row: describe(row - known))
    return _with_column(both, column, units[:, 0], places, bool(rounded))


def _with_column(
    costs: FixedPoint, column: int, values: np.ndarray, places: int | None, is_rounded: bool
) -> FixedPoint:
    units, decimals = costs.units.copy(), list(costs.decimals)
    units[:, column], decimals[column] = values, places
    return FixedPoint(units, tuple(decimals), costs.rounded | ({column} if is_rounded else set()))
