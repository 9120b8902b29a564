"""Graphs from and to NetworkX.

What NetworkX has no place for, such as turns, zones and the order of arcs, goes in attributes that start
with `mosp_`. They are text and numbers, so that GraphML can hold them too.
"""

import contextlib
import dataclasses
import json
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mosp._graph.arrays import OSM_CREDIT, OSM_UNITS, Column, GraphArrays, is_absent
from mosp._graph.building import assemble, objective_names, places_of, with_lines, with_units, with_zones
from mosp._graph.checks import number_column
from mosp._graph.cost_rules import CostRules, with_rules
from mosp._graph.editing import with_turns
from mosp._graph.geometry import arc_lines, lines_of
from mosp._graph.nodes import number_nodes
from mosp._graph.turns import Turns
from mosp._search.algebra import MAX

_ZONE, _ABOUT, _ROAD_CLASS = "mosp_zone", "mosp_graph", "mosp_road_class"
_TURNS, _ARC, _ACCESS = "mosp_turns", "mosp_arc", "mosp_access"
_HIDDEN = "mosp_attribute_"  # before an attribute's name, if an objective has the same
NO_ATTRIBUTES = ("geometry", _ARC, _ACCESS, _ROAD_CLASS)
Edges = Sequence[tuple[Any, ...]]  # each is an arc: its tail, head, perhaps its key, and its data


def from_networkx(graph: Any, objectives: Sequence[str], rules: CostRules) -> GraphArrays:
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise ValueError(f"graph is a {type(graph).__name__}; it needs a NetworkX graph")
    edges = list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True))
    if not graph.is_directed():
        edges = [arc for edge in edges for arc in (edge, (edge[1], edge[0], *edge[2:]))]
    nodes = dict(graph.nodes(data=True))
    return with_rules(
        from_edges(nodes, edges, objectives, graph.is_multigraph(), graph.graph, rules.signed), rules
    )


def from_edges(
    nodes: Mapping[Hashable, Mapping[str, Any]],
    edges: Edges,
    objectives: Sequence[str],
    has_keys: bool,
    about: Mapping[str, Any],
    signed: Sequence[str],
) -> GraphArrays:
    """Build a graph from NetworkX's data of nodes, edges and the graph. The GraphML reader comes here too."""
    names = objective_names(objectives, len(objectives or ()))
    edges = sorted(edges, key=lambda edge: _number(edge[-1].get(_ARC), math.inf))
    columns = [_costs(edges, name) for name in names]
    ids, tails, heads = number_nodes([edge[0] for edge in edges], [edge[1] for edge in edges], nodes)
    places = {node: (_number(data.get("x")), _number(data.get("y"))) for node, data in nodes.items()}
    keys, data = [edge[2] for edge in edges] if has_keys else None, [edge[-1] for edge in edges]
    own = _rules_in(about.get(_ABOUT), names)
    graph = assemble(
        ids, tails, heads, columns, names, places_of(ids, places), None, keys, (*own.signed, *signed)
    )
    graph = with_rules(graph, own)
    graph = with_zones(graph, [node for node, own in nodes.items() if own.get(_ZONE) in (True, "True")])
    geometries = [own.get("geometry") for own in data]
    if any(geometry is not None for geometry in geometries):
        graph = with_lines(graph, lines_of(geometries)[0])
    attributes = {
        str(name).removeprefix(_HIDDEN): Column.of([own.get(name) for own in data])
        for name in dict.fromkeys(name for own in data for name in own)
        if name not in names and name not in NO_ATTRIBUTES
    }
    graph = dataclasses.replace(graph, attributes=attributes, crs=str(about.get("crs") or "") or None)
    if _TURNS in about:
        graph = _with_turns_in(graph, about[_TURNS], data)
    maker = f"{about.get('created_with')} {about.get('name')}"
    if "OSMnx" in maker or "Made with Pyrosm" in maker:
        graph = dataclasses.replace(graph, unit_names=OSM_UNITS, credit=OSM_CREDIT)
    return _as_described(graph, about[_ABOUT], data) if _ABOUT in about else graph


def _costs(edges: Edges, name: str) -> np.ndarray:
    def describe(arc: int) -> str:
        return f"the edge {edges[arc][:-1]!r}"

    values = [parsed(edge[-1].get(name)) for edge in edges]
    missing = next((arc for arc, value in enumerate(values) if value is None), None)
    if missing is not None:
        present = ", ".join(map(str, edges[missing][-1])) or "none"
        raise ValueError(f"{describe(missing)} has no attribute {name!r}; it has {present}")
    return number_column(values, describe, name)


def parsed(value: Any) -> Any:
    """Return a number for text that is one, since OSMnx saves numbers as strings."""
    if isinstance(value, str) and "_" not in value:
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(value)
    return value


def _number(value: Any, otherwise: float = math.nan) -> float:
    try:
        return otherwise if value is None else float(value)
    except (TypeError, ValueError):
        return otherwise


def _with_turns_in(graph: GraphArrays, text: Any, edges: Sequence[Mapping[str, Any]]) -> GraphArrays:
    """Restore what `_turns_text` wrote. A turn is dropped if any of its edges was removed."""
    try:
        rules, banned, costs = json.loads(text), [], {}  # type: ignore[var-annotated]
        arcs = {int(edge[_ARC]): arc for arc, edge in enumerate(edges) if _ARC in edge}
        access = np.array([int(edge.get(_ACCESS, 0)) for edge in edges], np.int8)
        if rules["version"] != 1 or (rules["runs"] and edges and not arcs):
            raise ValueError(f"its version is new, or the edges have lost {_ARC}")
        for numbers, prices in rules["runs"]:
            if None in (run := tuple(map(arcs.get, numbers))):
                continue
            if prices is None:
                banned.append(run)
            for name in set(prices or ()).intersection(graph.objectives):
                both = costs.setdefault(run, {}).get(name, 0), prices[name]
                costs[run][name] = max(both) if graph.column(name) in graph.costs.worst else sum(both)
        if access.any():
            graph = dataclasses.replace(
                graph, turns=Turns.banning([], len(graph.objectives))._replace(access=access)
            )
        return with_turns(graph, banned, costs, rules["u_turns"])
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise ValueError(
            f"the graph's {_TURNS} does not fit it ({error}); delete that attribute to do without turns"
        ) from None


@contextlib.contextmanager
def _description_in(text: Any) -> Iterator[dict[str, Any]]:
    """Read what `_description` wrote. Whatever goes wrong within is blamed on it."""
    try:
        about = json.loads(text)
        if about["version"] not in (1, 2):
            raise ValueError("its version is new")
        yield about
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise ValueError(f"the graph's {_ABOUT} cannot be read ({error}); delete that attribute") from None


def _rules_in(text: Any, names: Sequence[str]) -> CostRules:
    if text is None:
        return CostRules()
    with _description_in(text) as about:
        worst, signed = (
            tuple(name for name in about.get(kind, ()) if name in names) for kind in ("worst", "signed")
        )
        return CostRules(dict.fromkeys(worst, MAX), signed)


def _as_described(graph: GraphArrays, text: Any, data: Sequence[Mapping[str, Any]]) -> GraphArrays:
    with _description_in(text) as about:
        classes = np.array([own.get(_ROAD_CLASS, 0) for own in data], np.int8)
        # An attribute that no arc has a value for has no edge to travel on.
        empty = {str(name): Column.of([None] * len(data)) for name in about["attributes"]}
        # Their costs now look exact, but a bound still has to allow for what they lost.
        rounded = {graph.column(name) for name in about.get("rounded", ()) if name in graph.objectives}
        graph = dataclasses.replace(
            graph,
            costs=graph.costs._replace(rounded=graph.costs.rounded | rounded),
            road_classes=classes.clip(0) if about["has_road_classes"] else None,
            credit=about["credit"] and str(about["credit"]),
            notes=tuple(map(str, about["notes"])),
            snap="street" if about.get("snaps_to_streets") else "node",
            attributes={name: each for name, each in empty.items() if name not in graph.objectives}
            | dict(graph.attributes),
        )
        return with_units(
            graph, {name: about["units"][name] for name in about["units"].keys() & graph.objectives}
        )


def to_networkx(graph: GraphArrays) -> Any:
    import networkx

    result = networkx.MultiDiGraph(**_description(graph))
    result.add_nodes_from(graph.nodes)
    if graph.coordinates is not None:
        places = zip(graph.nodes, graph.coordinates.tolist(), strict=True)
        result.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in places if not math.isnan(x))
    if graph.zones is not None:
        result.add_nodes_from((graph.nodes[position], {_ZONE: True}) for position in graph.zones.tolist())
    tails, heads = (graph.ids.array[ends].tolist() for ends in (graph.tails, graph.heads))
    keys, columns = graph.edge_keys or [None] * len(tails), _edge_columns(graph)
    for tail, head, key, *values in zip(tails, heads, keys, *columns.values(), strict=True):
        # An undirected loop became two arcs with one key.
        key = result.add_edge(tail, head, None if result.has_edge(tail, head, key) else key)
        result.edges[tail, head, key].update(
            (name, value) for name, value in zip(columns, values, strict=True) if not is_absent(value)
        )
    return result


def _description(graph: GraphArrays) -> dict[str, str]:
    """Return the attributes of the graph as a whole."""
    about = {"crs": graph.crs} if graph.crs else {}
    if graph.turns is not None:
        about[_TURNS] = _turns_text(graph, graph.turns)
    facts: dict[str, Any] = {
        "units": graph.known_units,
        "credit": graph.credit,
        "notes": graph.notes,
        "has_road_classes": graph.road_classes is not None,
        "snaps_to_streets": graph.snap == "street",
        "attributes": list(graph.attributes),
        "rounded": [graph.objectives[column] for column in sorted(graph.costs.rounded)],
    }
    rules = CostRules.of(graph)
    if rules.worst or rules.signed:  # an earlier release would add up a worst arc, so it has to refuse these
        facts |= {"version": 2, "worst": rules.worst, "signed": rules.signed}
    return about | ({_ABOUT: json.dumps({"version": 1, **facts})} if any(facts.values()) else {})


def _turns_text(graph: GraphArrays, turns: Turns) -> str:
    """Return the turns as JSON, whose runs name each edge by its `mosp_arc`."""
    costs = [
        dict(zip(graph.objectives, row, strict=True))
        for row in zip(*graph.costs.columns(turns.costs), strict=True)
    ]
    runs = [
        [turns.run(run), None if is_banned else costs[run]] for run, is_banned in enumerate(turns.is_banned)
    ]
    return json.dumps({"version": 1, "u_turns": turns.u_turns, "runs": runs})


def _edge_columns(graph: GraphArrays) -> dict[str, list[Any]]:
    """Return each edge attribute for all arcs. None leaves an edge without it."""
    columns: dict[str, list[Any]] = dict(
        zip(graph.objectives, graph.costs.columns(graph.costs.fixed), strict=True)
    )
    for name, column in graph.attributes.items():
        is_taken = name in graph.objectives or name in NO_ATTRIBUTES
        columns[_HIDDEN + name if is_taken else name] = column.array().tolist()
    if graph.shapes is not None and "geometry" not in columns:
        lines, curved = np.full(len(graph.tails), None), np.flatnonzero(graph.shapes.sizes)
        lines[curved] = arc_lines(graph, curved)
        columns["geometry"] = lines.tolist()
    if graph.turns is not None or not _is_in_edge_order(graph):
        columns[_ARC] = list(range(len(graph.tails)))
    for name, values in (_ROAD_CLASS, graph.road_classes), (_ACCESS, graph.turns and graph.turns.access):
        if values is not None:
            columns[name] = [value or None for value in values.tolist()]
    return columns


def _is_in_edge_order(graph: GraphArrays) -> bool:
    """Whether the arcs are as NetworkX lists edges: by their tails, and parallel ones together."""
    pairs = graph.tails.astype(np.int64) << 32 | graph.heads
    runs = np.count_nonzero(np.diff(pairs, prepend=-1))
    return bool((np.diff(graph.tails) >= 0).all()) and runs == len(np.unique(pairs))
