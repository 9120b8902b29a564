"""Turns as attributes of a NetworkX graph. They are text and numbers, so that GraphML can hold them."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.turn_input import with_turns
from mosp._graph.turns import Turns

TURNS, ARC, ACCESS = "mosp_turns", "mosp_arc", "mosp_access"


def turns_text(graph: GraphArrays, turns: Turns) -> str:
    """Its runs name each edge by its `ARC`."""
    costs = [
        dict(zip(graph.objectives, row, strict=True))
        for row in zip(*graph.costs.columns(turns.costs), strict=True)
    ]
    runs = [
        [turns.run(run), None if is_banned else costs[run]] for run, is_banned in enumerate(turns.is_banned)
    ]
    return json.dumps({"version": 1, "u_turns": turns.u_turns, "runs": runs})


def with_turns_in(graph: GraphArrays, text: Any, edges: Sequence[Mapping[str, Any]]) -> GraphArrays:
    """A turn goes with any of its edges that was removed."""
    try:
        rules, banned, costs = json.loads(text), [], {}  # type: ignore[var-annotated]
        arcs = {int(edge[ARC]): arc for arc, edge in enumerate(edges) if ARC in edge}
        access = np.array([int(edge.get(ACCESS, 0)) for edge in edges], np.int8)
        if rules["version"] != 1 or (rules["runs"] and edges and not arcs):
            raise ValueError(f"its version is new, or the edges have lost {ARC}")
        for numbers, prices in rules["runs"]:
            if None in (run := tuple(map(arcs.get, numbers))):
                continue
            if prices is None:
                banned.append(run)
            for name in set(prices or ()).intersection(graph.objectives):
                costs.setdefault(run, {})[name] = costs.get(run, {}).get(name, 0) + prices[name]
        if access.any():
            graph = dataclasses.replace(
                graph, turns=Turns.banning([], len(graph.objectives))._replace(access=access)
            )
        return with_turns(graph, banned, costs, rules["u_turns"])
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise ValueError(
            f"the graph's {TURNS} does not fit it ({error}); delete that attribute to do without turns"
        ) from None
