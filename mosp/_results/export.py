"""Results as a DataFrame, CSV, JSON and GeoJSON."""

import json
import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from mosp._graph.nodes import plain
from mosp._graph.places import is_geographic
from mosp._results.arrays import RouteArrays
from mosp._results.display import reason
from mosp._results.stats import stats_fields
from mosp_datasets.internal.csv_text import csv_text
from mosp_datasets.internal.files import FilePath, atomic_write

if TYPE_CHECKING:
    import pandas

JSON_VERSION = 1


def export(routes: RouteArrays, kind: str, path: FilePath | None, paths: bool) -> str:
    if kind == "csv":
        columns = _columns(routes, paths)
        text = csv_text([list(columns), *zip(*columns.values(), strict=True)])
    else:
        text = to_json_text(as_geojson(routes) if kind == "geojson" else as_document(routes, paths)) + "\n"
    if path is not None:
        with atomic_write(path) as file:
            file.write(text.encode())
    return text


def to_frame(routes: RouteArrays, paths: bool) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas; install it with `pip install pandas`") from None
    frame = pandas.DataFrame(_columns(routes, paths)).rename_axis("route")
    frame.attrs.update(
        complete=routes.complete, epsilon=routes.stats.epsilon, gap=routes.gap, minimise=routes.minimise
    )
    if routes.graph.known_units:
        frame.attrs["units"] = routes.graph.known_units
    return frame


def to_json_text(document: Any) -> str:
    return json.dumps(
        document,
        default=lambda value: plain(value) if isinstance(value, np.generic) else str(value),
        allow_nan=False,
    )


def gap_to_json(gap: float) -> float | None:
    return gap if gap < math.inf else None


def cost_rows(routes: RouteArrays) -> list[list[Any]]:
    return [list(row) for row in zip(*_cost_columns(routes), strict=True)]


def describe(routes: RouteArrays) -> dict[str, Any]:
    return {
        "format_version": JSON_VERSION,
        "source": routes.source,
        "target": routes.target,
        "objectives": routes.objectives,
        "units": routes.graph.known_units,
        "credit": routes.graph.credit,
        "complete": routes.complete,
        "gap": gap_to_json(routes.gap),
        "minimise": routes.minimise,
        "reason": reason(routes),
        "no_route": routes.no_route,
        "notes": routes.notes,
        "ways": routes.ways,
        "stats": stats_fields(routes.stats)
        | ({"expanded": routes.stats.expanded} if routes.stats.strategy else {}),
    }


def as_document(routes: RouteArrays, paths: bool) -> dict[str, Any]:
    listed = [{"cost": cost, "via": routes.via(row)} for row, cost in enumerate(cost_rows(routes))]
    for row, route in enumerate(listed if paths else ()):
        route.update(nodes=routes.nodes(row), arcs=routes.arcs(row))
    return {**describe(routes), "routes": listed}


def as_geojson(routes: RouteArrays, first_id: int = 0) -> dict[str, Any]:
    if not is_geographic(routes.places()):
        raise ValueError("GeoJSON needs longitudes and latitudes, but this graph's coordinates are projected")
    columns, features = _columns(routes, False), []
    for row in range(len(routes)):
        line = routes.line(row)
        if np.isnan(line).any():
            node = routes.nodes(row)[int(np.argmax(np.isnan(routes.coordinates(row)[:, 0])))]
            raise ValueError(f"node {node!r} has no coordinates")
        geometry = _geometry(line)
        properties = {name: values[row] for name, values in columns.items()}
        features.append(
            {"type": "Feature", "id": first_id + row, "geometry": geometry, "properties": properties}
        )
    return {"type": "FeatureCollection", "mosp": describe(routes), "features": features}


def _geometry(line: np.ndarray) -> dict[str, Any]:
    parts = [line.tolist()] if (np.abs(np.diff(line[:, 0])) <= 180).all() else _cut_at_antimeridian(line)
    if len(parts) > 1:
        return {"type": "MultiLineString", "coordinates": parts}
    # A line needs two positions, even that of the empty route.
    return {"type": "LineString", "coordinates": parts[0] * (2 if len(parts[0]) == 1 else 1)}


def _cut_at_antimeridian(line: np.ndarray) -> list[list[list[float]]]:
    """As RFC 7946 asks. A step of more than half the world goes the other way round."""
    parts = [line[:1].tolist()]
    for (x, y), (next_x, next_y) in pairwise(line.tolist()):
        if abs(next_x - x) > 180:
            edge = math.copysign(180, x)
            crossing = y + (next_y - y) * (edge - x) / ((next_x + 2 * edge - x) or 1)
            if parts[-1][-1] != [edge, crossing]:
                parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        if parts[-1][-1] != [next_x, next_y]:
            parts[-1].append([next_x, next_y])
    return [part for part in parts if len(part) > 1] or parts[:1]


def _cost_columns(routes: RouteArrays) -> list[list[Any]]:
    return routes.graph.costs.columns(routes.units)


def _columns(routes: RouteArrays, paths: bool) -> dict[str, list[Any]]:
    columns = dict(zip(routes.objectives, _cost_columns(routes), strict=True))

    def add(name: str, values: list[Any]) -> None:
        while name in columns:  # an objective has this name
            name += "_"
        columns[name] = values

    if any(routes.ways):
        ways = [way[0] if len(way) == 1 else list(way) for way in routes.ways]
        add("via", [ways[chain] for chain in routes.chains.tolist()])
    if paths:
        add("nodes", [routes.nodes(row) for row in range(len(routes))])
        add("arcs", [routes.arcs(row) for row in range(len(routes))])
    return columns
