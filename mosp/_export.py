"""Results as a DataFrame, CSV, JSON and GeoJSON."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mosp._nodes import is_geographic, plain
from mosp_datasets._files import FilePath, atomic_write

if TYPE_CHECKING:
    import pandas

    from mosp._routes import Routes

JSON_VERSION = 1
_NUMBER = re.compile(r"[-+]?(inf|[0-9.]+(e[-+]?[0-9]+)?)", re.IGNORECASE)


def export(routes: "Routes", kind: str, path: FilePath | None, paths: bool) -> str:
    if kind == "csv":
        columns = _columns(routes, paths)
        text = csv_text([list(columns), *zip(*columns.values(), strict=True)])
    else:
        text = to_json_text(as_geojson(routes) if kind == "geojson" else as_document(routes, paths)) + "\n"
    if path is not None:
        with atomic_write(path) as file:
            file.write(text.encode())
    return text


def to_frame(routes: "Routes", paths: bool) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas; install it with `pip install pandas`") from None
    frame = pandas.DataFrame(_columns(routes, paths)).rename_axis("route")
    frame.attrs.update(
        complete=routes.complete, epsilon=routes.stats.epsilon, gap=routes.gap, minimise=routes.minimise
    )
    return frame


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """CSV in which lists are joined by spaces, and no text can be taken for a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, int | float) or value is None:
            return value
        text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
        return (
            f"'{text}"
            if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not _NUMBER.fullmatch(text)
            else text
        )

    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return output.getvalue()


def to_json_text(document: Any) -> str:
    return json.dumps(
        document,
        default=lambda value: plain(value) if isinstance(value, np.generic) else str(value),
        allow_nan=False,
    )


def gap_to_json(gap: float) -> float | None:
    return gap if gap < math.inf else None


def cost_rows(routes: "Routes") -> list[list[Any]]:
    return [list(row) for row in zip(*_cost_columns(routes), strict=True)]


def describe(routes: "Routes") -> dict[str, Any]:
    return {
        "format_version": JSON_VERSION,
        "source": routes.source,
        "target": routes.target,
        "objectives": routes.objectives,
        "complete": routes.complete,
        "gap": gap_to_json(routes.gap),
        "minimise": routes.minimise,
        "reason": routes.reason,
        "ways": routes.ways,
        "stats": dataclasses.asdict(routes.stats),
    }


def as_document(routes: "Routes", paths: bool) -> dict[str, Any]:
    listed = [
        {"cost": cost, "via": route.via, **({"nodes": route.nodes, "arcs": route.arcs} if paths else {})}
        for route, cost in zip(routes, cost_rows(routes), strict=True)
    ]
    return {**describe(routes), "routes": listed}


def as_geojson(routes: "Routes", first_id: int = 0) -> dict[str, Any]:
    if not is_geographic(routes._places()):
        raise ValueError("GeoJSON needs longitudes and latitudes, but this graph's coordinates are projected")
    columns, features = _columns(routes, False), []
    for row, route in enumerate(routes):
        line = route.coordinates
        if np.isnan(line).any():
            raise ValueError(f"node {route.nodes[int(np.argmax(np.isnan(line[:, 0])))]!r} has no coordinates")
        # A line needs two positions, even that of the empty route.
        geometry = {"type": "LineString", "coordinates": line.tolist() * (2 if len(line) == 1 else 1)}
        properties = {name: values[row] for name, values in columns.items()}
        features.append(
            {"type": "Feature", "id": first_id + row, "geometry": geometry, "properties": properties}
        )
    return {"type": "FeatureCollection", "mosp": describe(routes), "features": features}


def _cost_columns(routes: "Routes") -> list[list[Any]]:
    return routes._graph._costs.columns(routes._units)


def _columns(routes: "Routes", paths: bool) -> dict[str, list[Any]]:
    columns = dict(zip(routes.objectives, _cost_columns(routes), strict=True))

    def add(name: str, values: list[Any]) -> None:
        while name in columns:  # an objective has this name
            name += "_"
        columns[name] = values

    if any(routes.ways):
        ways = [way[0] if len(way) == 1 else list(way) for way in routes.ways]
        add("via", [ways[chain] for chain in routes._chains.tolist()])
    if paths:
        add("nodes", [route.nodes for route in routes])
        add("arcs", [route.arcs for route in routes])
    return columns
