"""Links and nodes from GIS files.

`_Gdal` reads any format through pyogrio. `_Database` reads GeoPackage and SpatiaLite with SQLite, and needs
GDAL only for curves. Both list a file's layers, and give one as `Features`.
"""

import contextlib
import os
import re
import sqlite3
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from mosp._graph.checks import GEO_ADVICE, has_library
from mosp._graph.geometry import parsed_geometries
from mosp._readers import kinds
from mosp._readers.features import (
    LINES,
    POINTS,
    Features,
    check_size,
    checked_shapes,
    feature_links,
    feature_table,
)
from mosp._readers.links.geometry import end_columns
from mosp._readers.links.nodes import NodeTable, points_of
from mosp._readers.links.reading import LinkOptions, Links
from mosp._tables.dialect import warn
from mosp_datasets.internal.files import FileError, FilePath, MissingFileError

_USUAL = {LINES: ("links", "edges", "link"), POINTS: ("nodes", "node")}
# What GeoPackage and SpatiaLite put in place of a system. It is not worth a warning.
_NO_SYSTEM = re.compile(r'(?i)None|undefined|\w+\["undefined.*', re.DOTALL)
_DRAWINGS = ("DXF", "DGN")  # their other fields are pens and handles, which would pass for costs
# A shapefile keeps ten letters of a name, and these names decide how it is read.
_LONG_NAMES = (
    *("from_node_id", "reverse_cost", "cost_reverse", "allowed_uses", "bidirectional", "is_centroid"),
    *("geometry_id", "parent_link_id", "facility_type", "travel_time", "free_flow_time"),
)


def gis_links(path: FilePath, options: LinkOptions) -> Links:
    reader = _reader(path)
    layers = reader.layers()
    table, shapes, system = reader.features(_chosen(path, layers, LINES, options.layer))
    links = feature_links(table, shapes, _stated(system))
    assert links.lines is not None
    has_nodes = any(name.lower() in _USUAL[POINTS] and kind == POINTS for name, kind in layers.items())
    if has_nodes and options.coordinates is None and end_columns(links.table, links.lines, options.ends):
        return links._replace(nodes=gis_nodes(path))
    return links


def gis_nodes(path: FilePath) -> NodeTable:
    reader = _reader(path)
    table, shapes, system = reader.features(_chosen(path, reader.layers(), POINTS, None))
    return NodeTable(table, points_of(shapes), _stated(system))


def has_layer(path: FilePath, name: str) -> bool:
    return name.lower() in map(str.lower, _reader(path).layers())


def _stated(system: str) -> str:
    return "" if _NO_SYSTEM.fullmatch(system) else system


def _reader(path: FilePath) -> "_Gdal | _Database":
    if not os.path.exists(path):
        raise MissingFileError(path, "no such file")
    if kinds.kind_of(path) == kinds.GEOPACKAGE:
        return _Database(path, _Gdal(path).geometries if has_library("pyogrio") else None)
    if not has_library("pyogrio"):
        raise FileError(path, f"is a GIS file, which needs pyogrio; {GEO_ADVICE}")
    return _Gdal(path)


def _chosen(path: FilePath, layers: dict[str, str], kind: str, name: str | None) -> str:
    """Return the layer with this name or a usual one, or else the only one that may hold this kind."""
    fitting = [layer for layer, own in layers.items() if own == kind]
    if name is not None or not fitting or kind == LINES:
        fitting += [layer for layer, own in layers.items() if own == ""]
    named = [
        layer for layer in fitting if layer.lower() in (_USUAL[kind] if name is None else [name.lower()])
    ]
    if len(named) == 1 or (len(fitting) == 1 and name is None):
        return (named or fitting)[0]
    if not fitting:
        raise FileError(path, f"has no layer of {kind}; it has {', '.join(layers) or 'none'}")
    advice = "choose one with `layer`" if kind == LINES else "name the right one nodes"
    raise FileError(path, f"has the layers of {kind} {', '.join(fitting)}; {advice}")


# Through GDAL.


class _Gdal:
    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._file: FilePath = Path(path).resolve()
        if (suffix := Path(path).suffix).lower() in kinds.SHAPEFILE_PARTS:
            self._file = Path(path).with_suffix(".SHP" if suffix.isupper() else ".shp").resolve()
        elif zipfile.is_zipfile(path) and suffix.lower() not in (".kmz", ".shz"):
            self._file = _within_zip(Path(path).resolve())

    def layers(self) -> dict[str, str]:
        """With what each holds, or "" if that may be anything."""
        import pyogrio

        with self._blamed():
            found = {name: kind for name, kind in pyogrio.list_layers(self._file) if kind is not None}
            filled = [name for name in found if len(found) == 1 or self._info(name)["features"]]
        return {name: _holding(found[name]) for name in filled}

    def features(self, layer: str) -> Features:
        from pyogrio import raw

        with self._blamed():
            info = self._info(layer)
            check_size(self._path, info["features"], len(info["fields"]))
            if is_shapefile := info["driver"] == "ESRI Shapefile":
                self._check_whole_shapefile()
            about, keys, shapes, arrays = raw.read(
                self._file, layer=layer, force_2d=True, return_fids=True, datetime_as_string=True
            )
            names = list(about["fields"])
            columns = [
                self._values(layer, *each) for each in zip(names, arrays, about["dtypes"], strict=True)
            ]
        if info["driver"] in _DRAWINGS:
            columns = [column for name, column in zip(names, columns, strict=True) if name == "Layer"]
            names = ["Layer"] * len(columns)
        if is_shapefile:  # its count takes in deleted rows
            names = self._whole_names(names)
        elif len(keys) < info["features"]:
            raise FileError(self._path, f"is cut off: it has {len(keys):,} of {info['features']:,} features")
        if info["fid_column"] and info["fid_column"] not in names:
            names, columns = [info["fid_column"], *names], [keys.tolist(), *columns]
        rows = list(zip(*columns, strict=True)) if names else [()] * len(keys)
        table = feature_table(self._path, names, rows)
        return Features(table, checked_shapes(table, shapes, parsed_geometries(shapes)), about["crs"] or "")

    def geometries(self, layer: str) -> list[bytes | None]:
        """In the order of their keys."""
        from pyogrio import raw

        with self._blamed():
            _, keys, shapes, _ = raw.read(
                self._file, layer=layer, columns=[], force_2d=True, return_fids=True
            )
        return shapes[np.argsort(keys)].tolist()

    def _info(self, layer: str) -> dict[str, Any]:
        import pyogrio

        return pyogrio.read_info(self._file, layer=layer, force_feature_count=True)

    def _values(self, layer: str, name: str, values: np.ndarray, declared: str) -> list[Any]:
        """pyogrio makes floats of whole numbers and of truth values if one is missing."""
        from pyogrio import raw

        if values.dtype.kind != "f":
            return values.tolist()
        is_known, cells = ~np.isnan(values), np.full(len(values), None)
        known = values[is_known]
        if declared == "int64" and (np.abs(known) >= 2**53).any():  # they lost digits as floats
            where = '"{}" IS NOT NULL'.format(name.replace('"', '""'))
            known = raw.read(self._file, layer=layer, columns=[name], read_geometry=False, where=where)[3][0]
        cells[is_known] = known.astype(declared).astype(str if declared == "float32" else object)
        return cells.tolist()

    def _check_whole_shapefile(self) -> None:
        """GDAL reads one that is cut off as if its last features had no lines, or were not there."""
        shapes = Path(self._file)
        for file in (shapes, shapes.with_suffix(".DBF" if shapes.suffix.isupper() else ".dbf")):
            if shapes.suffix.lower() == ".shp" and file.is_file():
                with open(file, "rb") as opened:
                    head = opened.read(28).ljust(28, b"\0")
                rows, start, width = struct.unpack_from("<IHH", head, 4)
                size = 2 * int.from_bytes(head[24:]) if file == shapes else start + rows * width
                if file.stat().st_size < size:
                    raise FileError(file, f"is cut off before its {size:,} bytes; copy it again")

    def _whole_names(self, names: list[str]) -> list[str]:
        if not names:
            raise FileError(self._path, "lacks its .dbf file, which has the attributes")
        numbered = {name[:8]: name for name in names if re.fullmatch(r".{8}_\d", name)}
        for name in (name for name in names if len(name) == 10 and numbered.get(name[:8], name) != name):
            warn(
                self._path,
                f"the names {name} and {numbered[name[:8]]} were cut short; if they "
                "are two directions of one cost, call them X_ab and X_ba",
            )
        whole = {name[:10]: name for name in _LONG_NAMES}
        return [whole.get(name.lower(), name) for name in names]

    @contextlib.contextmanager
    def _blamed(self) -> Iterator[None]:
        from pyogrio import errors

        try:
            with warnings.catch_warnings(record=True, action="always") as heard:
                yield
        except (errors.DataSourceError, errors.DataLayerError, UnicodeError) as error:
            raise FileError(self._path, f"is not a usable GIS file: {error}") from None
        # GDAL takes 0 for what is no number. Its other warnings are harmless, such as that it drops heights.
        for warning in (each.message for each in heard if "parsed incompletely" in str(each.message)):
            raise FileError(self._path, f"has a value that is no number: {warning}")


def _within_zip(path: Path) -> str:
    """GDAL looks only at the top of an archive, and downloads often have a folder there."""
    with zipfile.ZipFile(path) as archive:
        names = [PurePosixPath(name) for name in archive.namelist() if not name.startswith("__MACOSX")]
    folders = {name.parent for name in names if name.suffix.lower() in (".shp", ".gdbtable")}
    found = sorted(folders or (name for name in names if name.suffix.lower() == ".kml"))
    if len(found) != 1:
        raise FileError(path, f"has maps in {len(found)} places; unpack it, and name one")
    return f"/vsizip/{{{path}}}/{found[0]}".removesuffix("/.")


def _holding(geometry_type: str) -> str:
    if "Line" in geometry_type or "Curve" in geometry_type:
        return LINES
    return POINTS if geometry_type.split()[0] == "Point" else "" if "Unknown" in geometry_type else "areas"


# Through SQLite, since a column of numbers may hold text, which GDAL silently takes for 0.

_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
_HOLDING = {
    **dict.fromkeys(("LINESTRING", "MULTILINESTRING", "CURVE", "MULTICURVE", "COMPOUNDCURVE", 2, 5), LINES),
    **{"POINT": POINTS, 1: POINTS, "GEOMETRY": "", 0: ""},
}
_OF_GEOPACKAGE = (
    "SELECT table_name, column_name, upper(geometry_type_name), definition "
    "FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)"
)
_OF_SPATIALITE = (
    "SELECT f_table_name, f_geometry_column, geometry_type % 1000, "
    "CASE WHEN srid NOT IN (0, -1) THEN 'EPSG:' || srid END FROM geometry_columns"
)


class _Database:
    def __init__(self, path: FilePath, by_gdal: Callable[[str], list[Any]] | None) -> None:
        """`by_gdal` gives a layer's geometries, also those that are curved or packed."""
        self._path, self._by_gdal = path, by_gdal
        self._tables = {
            row[0] for row in self._ask("SELECT lower(name) FROM sqlite_master WHERE type = 'table'")
        }
        if not {"gpkg_geometry_columns", "geometry_columns"} & self._tables:
            raise FileError(path, "is an SQLite database with no map layer; export its table of links as CSV")
        rows = self._ask(_OF_GEOPACKAGE if "gpkg_geometry_columns" in self._tables else _OF_SPATIALITE)
        # Views are left out, since one could compute without end.
        self._layers = {str(name): rest for name, *rest in rows if str(name).lower() in self._tables}

    def layers(self) -> dict[str, str]:
        return {name: _HOLDING.get(kind, "areas") for name, (_, kind, _) in self._layers.items()}

    def features(self, layer: str) -> Features:
        (column, _, system), quoted = self._layers[layer], '"{}"'.format(layer.replace('"', '""'))
        names = [row[1] for row in self._ask(f"PRAGMA table_xinfo({quoted})")]
        check_size(self._path, self._ask(f"SELECT count(*) FROM {quoted}")[0][0], len(names))
        at = next((at for at, name in enumerate(names) if name.lower() == str(column).lower()), None)
        if at is None:
            raise FileError(self._path, f"lacks the column {column} of its layer {layer}")
        rows = self._ask(f"SELECT * FROM {quoted} ORDER BY rowid")
        attributes, blobs = [row[:at] + row[at + 1 :] for row in rows], [row[at] for row in rows]
        table = feature_table(self._path, names[:at] + names[at + 1 :], attributes)
        # GDAL sees no layers without one of these tables.
        is_seen = {"gpkg_contents", "spatial_ref_sys"} & self._tables
        shapes = parsed_geometries(
            self._by_gdal(layer) if self._by_gdal and is_seen else list(map(_well_known_binary, blobs))
        )
        return Features(table, checked_shapes(table, blobs, shapes), str(system))

    def _ask(self, query: str) -> list[Any]:
        address = f"{Path(self._path).resolve().as_uri()}?mode=ro"
        try:
            with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
                return database.execute(query).fetchall()
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise FileError(self._path, f"is not a usable GeoPackage: {error}") from None


def _well_known_binary(blob: Any) -> Any:
    """Both formats put a header of their own before it. GDAL's plain SQLite files have none."""
    if not isinstance(blob, bytes) or len(blob) < 9:
        return blob
    if blob.startswith(b"GP"):
        return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]
    if blob[0] != 0 or blob[38:39] != b"|":
        return blob
    order, body = blob[1:2], blob[39:-1]
    if int.from_bytes(body[:4], "little" if order == b"\1" else "big") % 1000 == 5:
        body = body[:8] + order + body[9:]  # the first part's mark, where the byte order belongs
    return order + body
