"""A vector layer: shapes with their columns, from a GIS file, a table of points, a frame or Shapely."""

import dataclasses
import itertools
import os
import re
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import shapely

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import geo_library
from mosp._graph.coordinates import DEGREES, system_of, transformed
from mosp._graph.geometry import parsed_geometries
from mosp._layers.overlay import is_path, local_files, overlap, system_beside
from mosp._readers.kinds import gdal_name
from mosp._readers.names import PLACE_NAMES, X_NAMES, Y_NAMES, column_called, is_geometry
from mosp_datasets.internal.files import FileError

if TYPE_CHECKING:
    from mosp._tables.table import Table

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet", ".geoparquet", ".npy")
_BAD_GEOJSON = (TypeError, ValueError, LookupError, AttributeError, OverflowError, RecursionError)
_SAMPLE_ROWS = 2000
_MOST_TRIED_COLUMNS = 40
_ROUGH_NUMBER = re.compile(r"(-?[0-9][0-9., \xa0\u202f]*?)(?:[.,]([0-9]+))?")
_SURE_DECIMAL = re.compile(r"-?[0-9]+([.,])([0-9]{1,2}|[0-9]{4,})")


class NoShapeError(ValueError):
    """Something that was given as a shape is none."""


class Layer(NamedTuple):
    title: str  # for messages
    shapes: np.ndarray  # None where a row has none
    stated: Any  # its system, if it states one
    cells: "Cells | None"  # its other columns


class Reading(NamedTuple):
    """What a user may say about a layer."""

    crs: Any = None
    x: str | None = None
    y: str | None = None
    sublayer: str | None = None


def read_layer(source: Any, graph: GraphArrays, reading: Reading) -> Layer | None:
    """Return the layer; None for several files, or one that holds no shapes, which may be a raster."""
    if is_path(source):
        path, *others = local_files(source)
        if others:
            return None
        return (
            _from_table_file(path, graph, reading)
            if is_table(path)
            else _from_gis_file(path, reading.sublayer)
        )
    if hasattr(source, "to_wkb") and hasattr(source, "crs"):  # of GeoPandas
        cells = FrameCells("the layer", source) if hasattr(source, "columns") else None
        return Layer("the layer", np.asarray(source.geometry, object), source.crs, cells)
    if hasattr(source, "columns"):
        return _from_cells(FrameCells("the table", source), graph, reading)
    return Layer("the layer", _shapes_in(source), None, None)


# Files.


def is_table(path: Any) -> bool:
    return os.fspath(path).lower().removesuffix(".gz").endswith(_TABLES)


def is_raster(source: Any) -> bool:
    """Whether `read_layer` would find no shapes in some files."""
    path, *others = local_files(source)
    return bool(others) or not (is_table(path) or _layers_in(path))


def _layers_in(path: Path) -> list[str]:
    pyogrio = geo_library("pyogrio", "a GIS file")
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return [name for name, kind in pyogrio.list_layers(gdal_name(path)) if kind is not None]
    except _unreadable():
        return []


def _unreadable() -> tuple[type[Exception], ...]:
    from pyogrio import errors

    return errors.DataSourceError, errors.DataLayerError, UnicodeError


def _from_table_file(path: Path, graph: GraphArrays, reading: Reading) -> Layer:
    from mosp._readers.geoparquet import geometry_of, is_geoparquet
    from mosp._readers.links.geometry import table_system
    from mosp._tables.reading import read_table

    table = read_table(path, None, (*PLACE_NAMES, *filter(None, [reading.x])))
    if len(table) == 0:
        raise FileError(path, "has only its header, and no places")
    shapes, stated = geometry_of(table)[:2] if is_geoparquet(table) else (None, "")
    if shapes is not None and reading.x is None and reading.y is None:
        return Layer(str(path), shapes, stated or None, TableCells(table))
    layer = _from_cells(TableCells(table), graph, reading)
    return layer._replace(stated=stated or layer.stated or table_system(path, None) or None)


def _from_gis_file(path: Path, sublayer: str | None) -> Layer | None:
    names = _layers_in(path)
    damage: tuple[type[Exception], ...] = (*_unreadable(), RuntimeWarning, shapely.errors.ShapelyError)
    try:
        return _from_gdal(path, names, sublayer) if names else None
    except damage as error:
        raise FileError(path, f"is damaged, or cannot be read: {error}") from None


def _from_gdal(path: Path, names: list[str], chosen: str | None) -> Layer:
    import pyogrio

    geo_library("geopandas", "a GIS file")
    if chosen is None and len(names) > 1:
        names = [name for name in names if pyogrio.read_info(gdal_name(path), name)["features"]] or names
    if chosen not in names and (chosen is not None or len(names) > 1):
        raise FileError(path, f"has the layers {', '.join(names)}; choose one with sublayer")
    frame = pyogrio.read_dataframe(gdal_name(path), layer=chosen or names[0], force_2d=True)
    return Layer(str(path), np.asarray(frame.geometry, object), frame.crs, FrameCells(str(path), frame))


# Shapes in memory.


def _shapes_in(source: Any) -> np.ndarray:
    """Take Shapely's shapes, GeoJSON's objects, or the rows of x and y of points."""
    if isinstance(source, np.ndarray) and source.dtype.kind in "fiu" and source.shape[1:] == (2,):
        return _points(*source.T.astype(np.float64))
    is_geojson = isinstance(source, Mapping) or hasattr(source, "__geo_interface__")
    if is_geojson or not isinstance(source, Iterable):
        source = [source]
    listed = np.fromiter(source, object)
    if shapely.is_geometry(listed).all():
        return listed
    return np.fromiter(itertools.chain.from_iterable(map(_shapes_of, listed)), object)


def _shapes_of(given: Any) -> list[Any]:
    if isinstance(given, shapely.Geometry):
        return [given]
    try:
        member = getattr(given, "__geo_interface__", given)
        if member["type"] == "FeatureCollection":
            return [shape for feature in member["features"] for shape in _shapes_of(feature)]
        with np.errstate(invalid="ignore"):
            return [shapely.geometry.shape(member["geometry"] if member["type"] == "Feature" else member)]
    except (*_BAD_GEOJSON, shapely.errors.ShapelyError):
        raise NoShapeError(
            f"{reprlib.repr(given)} is not a shape; use one of Shapely's, or GeoJSON"
        ) from None


def _points(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    shapes, is_placed = np.full(len(x), None), np.isfinite(x) & np.isfinite(y)
    shapes[is_placed] = shapely.points(x[is_placed], y[is_placed])
    return shapes


# A layer's columns.


class Cells(Protocol):
    """A layer's columns, whether it came as a table of text or as a frame."""

    title: str
    names: list[str]

    def numeric(self) -> list[str]:
        """Return the names of the columns of numbers."""

    def numbers(self, name: str) -> np.ndarray:
        """NaN where a value is missing."""

    def sample(self, name: str, count: int) -> np.ndarray:
        """The numbers of about so many rows. What is no number is NaN."""

    def texts(self, name: str) -> list[str]: ...

    def place(self, row: int) -> str:
        """Return where a row is, for messages."""


class TableCells:
    def __init__(self, table: "Table") -> None:
        self._table, self.title, self.names = table, str(table.path), table.names

    def numeric(self) -> list[str]:
        return [self.names[column] for column in self._table.numeric_columns()]

    def numbers(self, name: str) -> np.ndarray:
        from mosp._tables.numbers import floats_with_gaps

        table = dataclasses.replace(self._table, decimal=self._table.decimal or _decimal_mark(self._table))
        return floats_with_gaps(table, table.column(name))

    def sample(self, name: str, count: int) -> np.ndarray:
        table, column = self._table, self._table.column(name)
        if not table.is_text(column):
            return self.numbers(name)[:: len(table) // count + 1]
        # Only the size matters here, so the last mark is taken for the decimal one.
        found = map(_ROUGH_NUMBER.fullmatch, table.sample(column, count))
        return np.array(
            [
                np.nan if each is None else float(f"{re.sub('[^-0-9]', '', each[1])}.{each[2] or 0}")
                for each in found
            ]
        )

    def texts(self, name: str) -> list[str]:
        return self._table.texts(self._table.column(name))

    def place(self, row: int) -> str:
        return f"{self.title}, line {self._table.lines[row]}"


def _decimal_mark(table: "Table") -> str | None:
    """50.003 alone may be in thousands, but not beside an 8.02 in another column."""
    texts = (text for column in table.numeric_columns() for text in table.sample(column))
    marks = {match[1] for match in map(_SURE_DECIMAL.fullmatch, texts) if match}
    return marks.pop() if len(marks) == 1 and table.delimiter == ";" else None


class FrameCells:
    def __init__(self, title: str, frame: Any) -> None:
        self._frame, self.title, self.names = frame, title, list(map(str, frame.columns))

    def numeric(self) -> list[str]:
        return [name for name in self.names if self._column(name).dtype.kind in "iuf"]

    def numbers(self, name: str) -> np.ndarray:
        values = self._column(name)
        if values.dtype.kind in "biuf":
            return values.astype(np.float64)
        numbers = np.full(len(values), np.nan)
        for row, text in enumerate(self.texts(name)):
            try:
                numbers[row] = {"": np.nan, "True": 1, "False": 0}.get(text, text)
            except ValueError:
                raise ValueError(
                    f"{self.place(row)}: {text[:40]!r} in column {name} is not a number"
                ) from None
        return numbers

    def sample(self, name: str, count: int) -> np.ndarray:
        return (numbers := self.numbers(name))[:: len(numbers) // count + 1]

    def texts(self, name: str) -> list[str]:
        texts = map(str, self._column(name))
        return ["" if text in ("None", "nan", "<NA>", "NaT") else text for text in texts]

    def place(self, row: int) -> str:
        return f"{self.title}, row {row + 1}"

    def _column(self, name: str) -> np.ndarray:
        found = [
            at
            for fold in (str, str.casefold)
            for at, own in enumerate(self.names)
            if fold(own) == fold(str(name))
        ]
        if not found:
            raise ValueError(f"{self.title} has no column {name!r}; it has {', '.join(self.names[:50])}")
        return np.asarray(self._frame[self._frame.columns[found[0]]])


# Shapes from columns.


def _from_cells(cells: Cells, graph: GraphArrays, reading: Reading) -> Layer:
    """Make shapes of a table's column of geometries, or points of two columns of coordinates."""
    names, (x, y) = cells.names, reading[1:3]
    if (x is None) != (y is None):
        raise ValueError("x and y name the two columns of a table of points; give both")
    if x is None or y is None:
        drawn = next((name for name in names if is_geometry(name) and name not in cells.numeric()), None)
        if drawn is not None:
            from mosp._readers.links.geometry import table_system

            shapes = _parsed(cells, drawn)
            return Layer(cells.title, shapes, table_system(cells.title, shapes) or None, cells)
        across, up = column_called(names, *X_NAMES), column_called(names, *Y_NAMES)
        if across is not None and up is not None:
            x, y = names[across], names[up]
        else:
            x, y = _columns_on_map(cells, graph, reading.crs)
    axes = cells.numbers(x), cells.numbers(y)
    for name, values in zip((x, y), axes, strict=True):
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise ValueError(f"{cells.place(row)}: its {name} is {values[row]}; a place needs finite numbers")
    return Layer(cells.title, _points(*axes), None, cells)


def _parsed(cells: Cells, name: str) -> np.ndarray:
    texts = cells.texts(name)
    shapes = parsed_geometries([text or None for text in texts])
    for row in np.flatnonzero(shapely.is_missing(shapes) & np.array(texts, object).astype(np.bool_))[:1]:
        raise ValueError(f"{cells.place(row)}: {texts[row][:40]!r} in column {name} is not a shape")
    return shapes


def _columns_on_map(cells: Cells, graph: GraphArrays, crs: Any) -> tuple[str, str]:
    """Return the only two columns, whatever their names, that put points on the map."""
    system, columns = system_of(crs or DEGREES), cells.numeric()[:_MOST_TRIED_COLUMNS]
    own = system_beside(graph, system)
    assert graph.coordinates is not None
    places = transformed(graph.coordinates[:: len(graph.nodes) // _SAMPLE_ROWS + 1], own, system)
    low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
    extent = np.append(low, high) + (high - low).max() * np.array([-1, -1, 1, 1])
    samples = {name: cells.sample(name, _SAMPLE_ROWS) for name in columns}
    pairs = [
        (x, y)
        for x, y in itertools.permutations(columns, 2)
        if overlap(np.column_stack([samples[x], samples[y]] * 2), extent).any()
    ]
    if len(pairs) != 1:
        found = "several pairs of its columns lie" if pairs else "no two of its columns lie"
        raise ValueError(
            f"{cells.title}: in {system.name}, {found} on the map. Name its system with crs, "
            f"such as crs=3879, or its columns with x and y. It has {', '.join(cells.names[:50])}"
        )
    return pairs[0]
