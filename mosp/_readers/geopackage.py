"""The layers of a GeoPackage or a SpatiaLite file.

SQLite reads the attributes, since a column of numbers may hold text, which GDAL silently takes for 0.
"""

import contextlib
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mosp._graph.lines import parsed_geometries
from mosp._readers.features import LINES, POINTS, Features, FeatureTable, check_size
from mosp_datasets.internal.files import FileError, FilePath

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
    "SELECT f_table_name, f_geometry_column, geometry_type % 1000, 'EPSG:' || srid FROM geometry_columns"
)


class Database:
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
        table = FeatureTable(self._path, names[:at] + names[at + 1 :], attributes, range(1, len(rows) + 1))
        # GDAL sees no layers without one of these tables.
        is_seen = {"gpkg_contents", "spatial_ref_sys"} & self._tables
        shapes = parsed_geometries(
            self._by_gdal(layer) if self._by_gdal and is_seen else list(map(_well_known_binary, blobs))
        )
        return Features(table, table.checked_shapes(blobs, shapes), str(system))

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
