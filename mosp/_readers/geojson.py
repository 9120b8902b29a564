"""Links and nodes from GeoJSON."""

import json
from collections import Counter
from typing import Any

import numpy as np

from mosp._readers.features import check_lines, check_size, feature_links, feature_table
from mosp._readers.links.nodes import NodeTable
from mosp._readers.links.reading import LinkOptions, Links
from mosp._tables.dialect import MAX_TABLE_BYTES, TableFormat, table_text
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError, FilePath, read_bytes

_LINES = ("LineString", "MultiLineString")
Numbered = list[tuple[int, dict[str, Any]]]  # features, with their numbers from 1


def geojson_links(path: FilePath, options: LinkOptions) -> Links:
    features, system = _features(path, options.table_format)
    kinds = [_kind(feature) for _, feature in features]
    chosen = [each for each, kind in zip(features, kinds, strict=True) if kind in (*_LINES, None)]
    others = Counter(kind for kind in kinds if kind is not None and kind not in _LINES)
    check_lines(path, others, any(kind in _LINES for kind in kinds))
    table = _table(path, chosen, with_ids=False)
    geometries = [_line(table, row, feature.get("geometry")) for row, (_, feature) in enumerate(chosen)]
    return feature_links(table, np.fromiter(geometries, object), system)


def geojson_nodes(path: FilePath, table_format: TableFormat | None) -> NodeTable:
    features, system = _features(path, table_format)
    chosen = [each for each in features if _kind(each[1]) == "Point"]
    if not chosen:
        raise FileError(path, "has no points")
    table = _table(path, chosen, with_ids=True)
    points = [
        _points(table, row, [feature["geometry"].get("coordinates")], 1)
        for row, (_, feature) in enumerate(chosen)
    ]
    return NodeTable(table, np.concatenate(points), system)


def _features(path: FilePath, table_format: TableFormat | None) -> tuple[Numbered, str]:
    """Also return the coordinate system, which GDAL still writes though RFC 7946 has dropped it."""
    form = TableFormat(encoding=table_format.encoding if table_format else None)
    text = table_text(read_bytes(path, MAX_TABLE_BYTES), path, form).decode()
    features, decoder, position, system = [], json.JSONDecoder(), 0, ""
    try:
        # A sequence of texts has one feature after another.
        while (position := _next_text(text, position)) < len(text):
            document, position = decoder.raw_decode(text, position)
            features += _features_in(path, document)
            system = _system_name(document.get("crs")) or system
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError(path, "is nested too deeply to be GeoJSON") from None
    for number, feature in enumerate(features, 1):
        parts = (
            (feature.get("properties") or {}, feature.get("geometry") or {})
            if isinstance(feature, dict)
            else [None]
        )
        if not all(isinstance(part, dict) for part in parts):
            raise FileError(path, f"feature {number} is not an object with properties and a geometry")
    return list(enumerate(features, 1)), system


def _system_name(member: Any) -> str:
    properties = member.get("properties") if isinstance(member, dict) else None
    if not isinstance(properties, dict):
        return str(member or "")
    return str(properties.get("name") or f"{member.get('type')}:{properties.get('code')}")


def _next_text(text: str, position: int) -> int:
    while position < len(text) and (text[position].isspace() or text[position] == "\x1e"):
        position += 1
    return position


def _features_in(path: FilePath, document: Any) -> list[Any]:
    members = document if isinstance(document, dict) else {}
    if members.get("type") == "FeatureCollection" and isinstance(members.get("features"), list):
        return members["features"]
    if members.get("type") == "Feature":
        return [document]
    if members.get("type") == "Topology" or "features" in members:
        raise FileError(path, "is TopoJSON or Esri's JSON; end its name with .topojson or .esrijson")
    if "elements" in members:
        raise FileError(path, "is Overpass JSON; ask Overpass for XML, and save that as an .osm file")
    if "nodes" in members:
        raise FileError(
            path, "is node-link JSON; open it with networkx.node_link_graph, for Graph.from_networkx"
        )
    raise FileError(path, "is JSON, but not a GeoJSON FeatureCollection")


def _kind(feature: dict[str, Any]) -> str | None:
    return str(feature["geometry"].get("type")) if feature.get("geometry") else None


def _table(path: FilePath, features: Numbered, with_ids: bool) -> Table:
    records = [
        ({"id": feature["id"]} if with_ids and "id" in feature else {}) | (feature.get("properties") or {})
        for _, feature in features
    ]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(path, len(records), len(names))
    rows = [list(map(record.get, names)) for record in records]
    return feature_table(path, [name.strip() for name in names], rows, [number for number, _ in features])


def _line(table: Table, row: int, geometry: dict[str, Any] | None) -> Any:
    import shapely

    if not geometry or geometry.get("coordinates") == []:
        return None
    given = geometry.get("coordinates")
    if geometry["type"] == "LineString" or not isinstance(given, list):
        return shapely.linestrings(_points(table, row, given, 2))
    return shapely.multilinestrings([shapely.linestrings(_points(table, row, part, 2)) for part in given])


def _points(table: Table, row: int, positions: Any, least: int) -> np.ndarray:
    try:
        points = np.array([position[:2] for position in positions])
    except (TypeError, ValueError, LookupError):
        points = np.empty(0)
    if (
        points.shape[1:] != (2,)
        or len(points) < least
        or points.dtype.kind not in "if"
        or not np.isfinite(points).all()
    ):
        table.refuse_row(row, f"its coordinates need to be {least} or more positions of finite numbers")
    return points.astype(np.float64)
