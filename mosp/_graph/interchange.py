"""Graphs to and from NetworkX and SciPy."""

import contextlib
import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from mosp._graph.arrays import OSM_CREDIT, OSM_UNITS, GraphArrays
from mosp._graph.building import assemble, objective_names, places_of, with_lines, with_zones
from mosp._graph.checks import number_column
from mosp._graph.lines import lines_of
from mosp._graph.map_view import line_along
from mosp._graph.nodes import NodeIds, number_nodes
from mosp_datasets.internal.limits import MAX_NODES

_ZONE = "mosp_zone"


def from_networkx(graph: Any, objectives: Sequence[str]) -> GraphArrays:
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise ValueError(f"graph is a {type(graph).__name__}; it needs a NetworkX graph")
    edges = list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True))
    if not graph.is_directed():
        edges = [arc for edge in edges for arc in (edge, (edge[1], edge[0], *edge[2:]))]
    return from_edges(dict(graph.nodes(data=True)), edges, objectives, graph.is_multigraph(), graph.graph)


def from_edges(
    nodes: Mapping[Hashable, Mapping[str, Any]],
    edges: Sequence[tuple[Any, ...]],
    objectives: Sequence[str],
    has_keys: bool,
    about: Mapping[str, Any],
) -> GraphArrays:
    """Each of `edges` is an arc: its tail, head, perhaps its key, and its attributes."""
    names = objective_names(objectives, len(objectives or ()))

    def describe(arc: int) -> str:
        return f"the edge {edges[arc][:-1]!r}"

    columns = []
    for name in names:
        values = [parsed(edge[-1].get(name)) for edge in edges]
        missing = next((arc for arc, value in enumerate(values) if value is None), None)
        if missing is not None:
            present = ", ".join(map(str, edges[missing][-1])) or "none"
            raise ValueError(f"{describe(missing)} has no attribute {name!r}; it has {present}")
        columns.append(number_column(values, describe, name))
    ids, tails, heads = number_nodes([edge[0] for edge in edges], [edge[1] for edge in edges], nodes)
    places = {node: (_coordinate(data.get("x")), _coordinate(data.get("y"))) for node, data in nodes.items()}
    keys = [edge[2] for edge in edges] if has_keys else None
    graph = assemble(ids, tails, heads, columns, names, places_of(ids, places), edge_keys=keys)
    graph = with_zones(graph, [node for node, data in nodes.items() if data.get(_ZONE) in (True, "True")])
    geometries = [edge[-1].get("geometry") for edge in edges]
    if any(geometry is not None for geometry in geometries):
        graph = with_lines(graph, lines_of(geometries)[0])
    if "mosp_turns" in about:
        from mosp._graph.turn_text import TURNS, with_turns_in

        graph = with_turns_in(graph, about[TURNS], [edge[-1] for edge in edges])
    maker = f"{about.get('created_with')} {about.get('name')}"
    if "OSMnx" in maker or "Made with Pyrosm" in maker:
        return dataclasses.replace(graph, unit_names=OSM_UNITS, credit=OSM_CREDIT)
    return graph


def parsed(value: Any) -> Any:
    """OSMnx saves numbers as strings."""
    if isinstance(value, str) and "_" not in value:
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(value)
    return value


def _coordinate(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def to_networkx(graph: GraphArrays) -> Any:
    import networkx

    result = networkx.MultiDiGraph()
    result.add_nodes_from(graph.nodes)
    if graph.coordinates is not None:
        places = zip(graph.nodes, graph.coordinates.tolist(), strict=True)
        result.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in places if not math.isnan(x))
    if graph.zones is not None:
        result.add_nodes_from((graph.nodes[position], {_ZONE: True}) for position in graph.zones.tolist())
    costs = graph.costs.columns(graph.costs.units)
    tails, heads = (graph.ids.array[ends].tolist() for ends in (graph.tails, graph.heads))
    keys, extras = graph.edge_keys or [None] * len(tails), _turn_attributes(graph, result.graph)
    for tail, head, key, geometry, extra, *cost in zip(
        tails, heads, keys, _geometries(graph), extras, *costs, strict=True
    ):
        # An undirected loop became two arcs with one key.
        key = result.add_edge(tail, head, None if result.has_edge(tail, head, key) else key)
        result.edges[tail, head, key].update(extra if geometry is None else {"geometry": geometry, **extra})
        result.edges[tail, head, key].update(zip(graph.objectives, cost, strict=True))
    return result


def _turn_attributes(graph: GraphArrays, about: dict[str, Any]) -> list[dict[str, int]]:
    """Add the turns to `about`, and return what each edge needs for them."""
    if graph.turns is None:
        return [{}] * len(graph.tails)
    from mosp._graph.turn_text import ACCESS, ARC, TURNS, turns_text

    about[TURNS] = turns_text(graph, graph.turns)
    access = [0] * len(graph.tails) if graph.turns.access is None else graph.turns.access.tolist()
    return [{ARC: arc, ACCESS: bits} if bits else {ARC: arc} for arc, bits in enumerate(access)]


def _geometries(graph: GraphArrays) -> list[Any]:
    geometries = [None] * len(graph.tails)
    if graph.shapes is not None:
        import shapely

        for arc in np.flatnonzero(graph.shapes.sizes).tolist():
            geometries[arc] = shapely.LineString(line_along(graph, graph.tails[arc], np.array([arc])))
    return geometries


def from_scipy(matrices: Sequence[Any] | Mapping[str, Any], objectives: Sequence[str] | None) -> GraphArrays:
    from scipy import sparse

    if isinstance(matrices, Mapping):
        matrices, objectives = list(matrices.values()), objectives or list(matrices)
    matrices = [matrices] if sparse.issparse(matrices) else list(matrices)
    if not matrices or not all(map(sparse.issparse, matrices)):
        raise ValueError("from_scipy needs a list of SciPy sparse matrices, one for each objective")
    size = matrices[0].shape[0]
    if size > MAX_NODES:
        raise ValueError(f"the matrices have {size:,} rows; the limit is {MAX_NODES:,} nodes")
    entries = []
    for index, matrix in enumerate(matrices):
        if matrix.shape != (size, size) or matrix.dtype.kind not in "biuf":
            raise ValueError(
                f"matrix {index} holds {matrix.dtype} in shape {matrix.shape}; "
                f"it needs real numbers in ({size}, {size})"
            )
        entry = sparse.coo_array(matrix, copy=True)
        entry.sum_duplicates()
        entries.append((entry.row.astype(np.int64) * size + entry.col, entry.data))
    pairs = np.unique(np.concatenate([cells for cells, _ in entries]))
    columns = [np.zeros(len(pairs), values.dtype) for _, values in entries]
    for column, (cells, values) in zip(columns, entries, strict=True):
        column[np.searchsorted(pairs, cells)] = values
    tails, heads = (ends.astype(np.int32) for ends in np.divmod(pairs, max(size, 1)))
    return assemble(NodeIds(range(size)), tails, heads, columns, objectives)
