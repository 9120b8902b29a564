"""What a user says of the objectives: how each combines along a route, and which may be negative."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.potentials import with_potentials
from mosp._graph.preparing import searched_of
from mosp._search.algebra import MAX, MOST_OBJECTIVES, RULES, SUM
from mosp._search.searched_graph import MAX_TOTAL_COST


class CostRules(NamedTuple):
    """By the objectives' names. Those that it does not name stay as they are."""

    combine: Mapping[str, str] = {}
    signed: tuple[str, ...] = ()

    @staticmethod
    def checked(combine: Any, signed: Any) -> "CostRules":
        combine, signed = {} if combine is None else combine, () if signed is None else signed
        if not isinstance(combine, Mapping):
            raise ValueError(f"combine is {combine!r}; it needs a dict such as {{'slope': 'max'}}")
        for name, rule in combine.items():
            if not isinstance(rule, str) or rule not in RULES:
                raise ValueError(f'combine has the unknown rule {rule!r} for {name!r}; use "sum" or "max"')
        if isinstance(signed, str | bytes | Mapping) or not isinstance(signed, Iterable):
            raise ValueError(f"signed is {signed!r}; it needs a list of objectives, such as ['energy']")
        return CostRules(dict(combine), tuple(signed))

    @staticmethod
    def of(graph: GraphArrays) -> "CostRules":
        names, costs = graph.objectives, graph.costs
        combine = {name: MAX if column in costs.worst else SUM for column, name in enumerate(names)}
        return CostRules(combine, tuple(names[column] for column in sorted(costs.signed)))

    @property
    def worst(self) -> list[str]:
        return [name for name, rule in self.combine.items() if rule == MAX]


def marked(graph: GraphArrays, rules: CostRules) -> GraphArrays:
    """Check the rules and note them in the costs, which are then still to be `fitted`."""
    costs, names = graph.costs, graph.objectives
    worst = costs.worst - set(map(graph.column, rules.combine)) | set(map(graph.column, rules.worst))
    signed = costs.signed | set(map(graph.column, rules.signed))
    for column in worst & signed:
        raise ValueError(f"the {names[column]} is signed, so it has to be a sum; a worst arc is from 0 up")
    if worst and len(names) > MOST_OBJECTIVES:
        raise ValueError(
            f"the graph has {len(names)} objectives; if one is a worst arc, the limit is {MOST_OBJECTIVES}"
        )
    if (worst, signed) == (costs.worst, costs.signed):
        return graph
    potentials = costs.potentials if signed == costs.signed else None
    return dataclasses.replace(graph, costs=costs._replace(worst=worst, signed=signed, potentials=potentials))


def with_rules(graph: GraphArrays, rules: CostRules) -> GraphArrays:
    """Return the same record if nothing changes."""
    return graph if (changed := marked(graph, rules)) is graph else fitted(changed)


def fitted(graph: GraphArrays) -> GraphArrays:
    """Give the graph any potentials that it lacks, and make sure that no searched sum can overflow.

    Turns repeat arcs, and potentials raise costs. If that takes the total past the limit, floats lose digits.
    """
    while True:
        graph = with_potentials(graph)
        if graph.turns is None and not graph.costs.signed:
            return graph
        totals = searched_of(graph).totals(np.float64)
        if totals.max(initial=0) < 0.999 * MAX_TOTAL_COST:
            return graph
        column = int(totals.argmax())
        if graph.costs.decimals[column] is None:
            cause = "once it is made non-negative" if column in graph.costs.signed else "with its turns"
            raise ValueError(
                f"{cause}, the {graph.objectives[column]} of all arcs adds up to "
                f"{totals[column]:.3g}; the limit is 2**60"
            )
        graph = _coarser(graph, column, int(np.log10(totals[column] / (0.99 * MAX_TOTAL_COST))) + 1)


def _coarser(graph: GraphArrays, column: int, lost: int) -> GraphArrays:
    """A signed cost is rounded up, so that no cycle becomes negative."""
    costs, turns, step = graph.costs, graph.turns, 10**lost
    raised, places = step - 1 if column in costs.signed else step // 2, (costs.decimals[column] or 0) - lost
    if turns is not None:
        turns = turns._replace(costs=turns.costs.copy())
        turns.costs[:, column] = (turns.costs[:, column] + raised) // step
    costs = costs.with_column(column, (costs.fixed[:, column] + raised) // step, places, is_rounded=True)
    return dataclasses.replace(graph, costs=costs, turns=turns and turns.if_any())
