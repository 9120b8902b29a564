"""Links and nodes from GIS files, which GDAL reads through pyogrio."""

import contextlib
import os
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from mosp._graph.extras import GEO_ADVICE, has_library
from mosp._graph.lines import parsed_geometries
from mosp._readers import geopackage, kinds
from mosp._readers.features import LINES, POINTS, Features, FeatureTable, check_size, feature_links
from mosp._readers.links.geometry import end_columns
from mosp._readers.links.node_table import NodeTable, points_of
from mosp._readers.links.options import LinkOptions
from mosp._readers.links.reading import Links
from mosp_datasets.internal.files import FileError, FilePath, MissingFileError

_USUAL = {LINES: ("links", "edges", "link"), POINTS: ("nodes", "node")}
_NO_SYSTEM = re.compile(r'(?i)None|undefined|EPSG:(0|-1)|\w+\["undefined.*', re.DOTALL)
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


def _reader(path: FilePath) -> "_Gdal | geopackage.Database":
    if not os.path.exists(path):
        raise MissingFileError(path, "no such file")
    if kinds.kind_of(path) == kinds.GEOPACKAGE:
        return geopackage.Database(path, _Gdal(path).geometries if has_library("pyogrio") else None)
    if not has_library("pyogrio"):
        raise FileError(path, f"is a GIS file, which needs pyogrio; {GEO_ADVICE}")
    return _Gdal(path)


def _chosen(path: FilePath, layers: dict[str, str], kind: str, name: str | None) -> str:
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
    advice = "choose one with --layer" if kind == LINES else "name the right one nodes"
    raise FileError(path, f"has the layers of {kind} {', '.join(fitting)}; {advice}")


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
        table = FeatureTable(self._path, names, rows, range(1, len(keys) + 1))
        return Features(table, table.checked_shapes(shapes, parsed_geometries(shapes)), about["crs"] or "")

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
            warnings.warn(
                f"{os.fspath(self._path)}: the names {name} and {numbered[name[:8]]} were cut short; if they "
                "are two directions of one cost, call them X_ab and X_ba",
                stacklevel=6,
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
