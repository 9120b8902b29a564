"""Check what users give as a graph, and build its record.

Every source of graphs ends in `assemble`, which takes the arcs and their costs. Each `with_` function then
returns the record with one more optional part.
"""

import dataclasses
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mosp._graph.arrays import Column, GraphArrays, Lines
from mosp._graph.checks import at_most, check_size, number_column
from mosp._graph.coordinates import system_of
from mosp._graph.cost_rules import fitted
from mosp._graph.fixed_point import check_named, to_fixed_point
from mosp._graph.geometry import fit_lines
from mosp._graph.nodes import NodeIds, number_nodes
from mosp_datasets.internal.files import MAX_ARCS, MAX_NODES
from mosp_filters.internal.points import Frame, Header, frame_of


def assemble(
    ids: NodeIds,
    tails: np.ndarray,
    heads: np.ndarray,
    columns: Sequence[np.ndarray],
    objectives: Sequence[str] | None,
    coordinates: np.ndarray | None = None,
    road_classes: np.ndarray | None = None,
    edge_keys: Sequence[Hashable] | None = None,
    signed: Collection[str] = (),
) -> GraphArrays:
    """Check the costs, and put them in fixed point. `tails` and `heads` are int32 positions in `ids`."""
    check_size(len(ids.ids), len(tails))
    names = objective_names(objectives, len(columns))
    check_named(signed, names)
    costs = to_fixed_point(
        columns, names, lambda arc: f"arc {arc} ({ids.ids[tails[arc]]!r} -> {ids.ids[heads[arc]]!r})", signed
    )
    return fitted(GraphArrays(ids, tails, heads, costs, names, coordinates, road_classes, edge_keys))


def objective_names(objectives: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """Check the names of so many objectives. Without any, they are cost1, cost2 and so on."""
    names = tuple(f"cost{index + 1}" for index in range(count)) if objectives is None else tuple(objectives)
    if isinstance(objectives, str) or not names or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"objectives is {objectives!r}; it needs a list of one or more names")
    if len(names) != count:
        raise ValueError(f"there are {count} cost columns but {len(names)} names: {', '.join(names)}")
    if len(set(names)) < count:
        raise ValueError(f"the objective {max(names, key=names.count)!r} is named twice")
    return tuple(map(str, names))


# From lists of arcs.


def from_arcs(
    tails: Any,
    heads: Any,
    costs: Any,
    objectives: Sequence[str] | None,
    nodes: Iterable[Hashable] | None,
    coordinates: Any,
    signed: Collection[str],
) -> GraphArrays:
    tails, heads = at_most(MAX_ARCS, tails, "tails"), at_most(MAX_ARCS, heads, "heads")
    ids, tail_positions, head_positions = number_nodes(tails, heads, at_most(MAX_NODES, nodes, "nodes"))
    if (frame := frame_of(costs)) is not None:
        costs, objectives = _named_columns(frame, objectives)
    columns = cost_columns(costs, len(tail_positions), objectives)
    places = places_of(ids, coordinates)
    return assemble(ids, tail_positions, head_positions, columns, objectives, places, signed=signed)


def _named_columns(frame: Frame, objectives: Sequence[str] | None) -> tuple[Frame, Sequence[str] | None]:
    """Objectives pick the columns that they name. If they are new names, they rename all columns."""
    if not frame.labels:
        raise ValueError("costs has no columns; it needs one for each objective")
    if objectives is None:
        names = [label for label in frame.labels if isinstance(label, str)]
        return frame, names if len(names) == len(frame.labels) else None
    names = list(objective_names(objectives, len(objectives)))
    if all(name in frame.labels for name in names):
        columns = [at for name in names for at, label in enumerate(frame.labels) if label == name]
    else:
        header, _ = Header().match(tuple(names), "objectives")
        _, columns = header.match(frame.labels, "costs")
    return frame.take(columns), names


def cost_columns(costs: Any, arc_count: int, objectives: Sequence[str] | None) -> list[np.ndarray]:
    if isinstance(costs, np.ma.MaskedArray) and np.ma.is_masked(costs):
        raise ValueError(f"arc {np.argwhere(np.ma.getmaskarray(costs))[0, 0]} has a masked cost")
    if isinstance(costs, Frame):
        columns = list(map(costs.column, range(len(costs.labels))))
    else:
        table = np.asarray(costs) if hasattr(costs, "__array__") else np.array(costs, dtype=object)
        if table.ndim == 1:
            table = table.reshape(len(table), 1 if len(table) or objectives is None else len(objectives))
        if table.ndim != 2 or table.shape[1] == 0:
            raise ValueError(
                f"costs has shape {table.shape}; it needs a row for each arc and a column for each objective"
            )
        columns = list(table.T)
    if len(columns[0]) != arc_count:
        raise ValueError(f"costs has {len(columns[0])} rows but there are {arc_count} arcs")
    return [
        column if column.dtype.kind in "biuf" else number_column(column.tolist(), lambda arc: f"arc {arc}")
        for column in columns
    ]


def places_of(ids: NodeIds, coordinates: Any) -> np.ndarray | None:
    """Return a row of x and y for each node, with NaN where there is none; None if no node has one."""
    if coordinates is None:
        return None
    if frame_of(coordinates) is not None:
        raise ValueError(
            "coordinates is a frame; it must map node ids to (x, y), as dict(zip(ids, zip(x, y)))"
        )
    places = (
        _mapped_places(ids, coordinates) if hasattr(coordinates, "get") else _listed_places(ids, coordinates)
    )
    places[~np.isfinite(places).all(axis=1)] = np.nan
    return None if np.isnan(places).all() else places


def _mapped_places(ids: NodeIds, coordinates: Mapping[Any, tuple[float, float]]) -> np.ndarray:
    try:
        pairs = [coordinates.get(node, (np.nan, np.nan)) for node in ids.ids]
        return np.array(pairs, np.float64).reshape(len(ids.ids), 2)
    except (TypeError, ValueError):
        raise ValueError("coordinates must map node ids to (x, y) pairs of numbers") from None


def _listed_places(ids: NodeIds, coordinates: Any) -> np.ndarray:
    """Row i belongs to the id i, wherever that stands among the graph's nodes."""
    try:
        rows = np.ma.filled(np.ma.asarray(coordinates, np.float64), np.nan)
    except (TypeError, ValueError):
        raise ValueError(
            "coordinates must map node ids to (x, y) pairs of numbers, or list such pairs"
        ) from None
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise ValueError(f"coordinates has shape {rows.shape}; it needs a row of x and y for each node")
    numbers = [ids.find(row) for row in range(len(rows))]
    if len(rows) != len(ids.ids) or None in numbers:
        problem = f"it has no node {numbers.index(None)}" if None in numbers else f"it has {len(ids.ids):,}"
        raise ValueError(
            f"coordinates has {len(rows):,} rows, so the graph's nodes must be 0 to {len(rows) - 1}, but "
            f"{problem}; pass a mapping from ids to (x, y), or list any nodes without arcs in `nodes`"
        )
    return np.asarray(rows)[np.argsort(np.array(numbers))]


# From SciPy's sparse matrices.


def from_scipy(
    matrices: Sequence[Any] | Mapping[str, Any],
    objectives: Sequence[str] | None,
    signed: Collection[str] = (),
) -> GraphArrays:
    """Each entry that any of the matrices stores is an arc."""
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
        check_size(size, entry.nnz)
        entries.append((entry.row.astype(np.int64) * size + entry.col, entry.data))
    pairs = np.unique(np.concatenate([cells for cells, _ in entries]))
    columns = [np.zeros(len(pairs), values.dtype) for _, values in entries]
    for column, (cells, values) in zip(columns, entries, strict=True):
        column[np.searchsorted(pairs, cells)] = values
    tails, heads = (ends.astype(np.int32) for ends in np.divmod(pairs, max(size, 1)))
    return assemble(NodeIds(range(size)), tails, heads, columns, objectives, signed=signed)


# The optional parts.


def with_zones(graph: GraphArrays, zones: Iterable[Hashable]) -> GraphArrays:
    if isinstance(zones, str | bytes) or not isinstance(zones, Iterable):
        raise ValueError(f"zones is {zones!r}; it needs a list of nodes")
    positions = np.unique(np.array([graph.ids.position(node, "zone") for node in zones], np.int32))
    return dataclasses.replace(graph, zones=positions if len(positions) else None)


def with_lines(graph: GraphArrays, lines: Lines) -> GraphArrays:
    """Give the arcs their shapes, and the nodes that have no coordinates those of the lines' ends."""
    places, shapes = fit_lines(lines, graph.tails, graph.heads, len(graph.nodes), graph.coordinates)
    return dataclasses.replace(graph, coordinates=places, shapes=shapes)


def checked_lines(lines: Iterable[Any], arc_count: int) -> Lines:
    arrays = []
    for arc, line in enumerate(lines):
        try:
            points = np.array(() if line is None else getattr(line, "coords", line), np.float64)
        except (TypeError, ValueError, NotImplementedError):
            points = np.array([np.nan])
        if points.size and not (points.ndim == 2 and points.shape[1] > 1 and np.isfinite(points).all()):
            raise ValueError(f"the line of arc {arc} needs to be (x, y) pairs of finite numbers, or None")
        arrays.append(points[:, :2] if points.size else np.empty((0, 2)))
    if len(arrays) != arc_count:
        raise ValueError(f"there are {len(arrays)} lines but {arc_count} arcs")
    return Lines.of(list(map(len, arrays)), np.concatenate([np.empty((0, 2)), *arrays]))


def with_units(graph: GraphArrays, units: Mapping[str, str]) -> GraphArrays:
    if not isinstance(units, Mapping) or not all(isinstance(unit, str) and unit for unit in units.values()):
        raise ValueError(f"units is {units!r}; it needs a dict such as {{{graph.objectives[0]!r}: 'km'}}")
    for name in units:
        graph.column(name)
    return dataclasses.replace(graph, unit_names={**graph.known_units, **units})


def with_attributes(graph: GraphArrays, given: Any) -> GraphArrays:
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise ValueError(f"attributes is a {type(given).__name__}; it needs a dict of lists, or a frame")
    attributes = {}
    for name in given if isinstance(given, Mapping) else given.columns:
        values = given[name]
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != len(graph.tails):
            raise ValueError(
                f"the attribute {name!r} needs a value for each of the {len(graph.tails):,} arcs"
            )
        attributes[str(name)] = Column.of(list(with_nones(values)))
    return dataclasses.replace(graph, attributes=attributes)


def with_nones(values: Any) -> Any:
    """pandas has several marks for a missing value."""
    return values.astype(object).where(~values.isna(), None) if hasattr(values, "isna") else values


def with_system(graph: GraphArrays, crs: Any) -> GraphArrays:
    if graph.coordinates is None:
        raise ValueError("crs is the system of the graph's coordinates, but it has none")
    system = system_of(crs)
    if system.is_geographic and np.nanmax(np.abs(graph.coordinates[:, 1])) > 90:
        raise ValueError(f"crs is {system.name}, but the graph's coordinates are not in degrees")
    return dataclasses.replace(graph, crs=system.to_string())
