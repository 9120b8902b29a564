"""Shapes with their columns, from a GIS file, a table of points, a frame or Shapely."""

import itertools
import json
import os
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import geo_library
from mosp._graph.coordinates import DEGREES, system_of, transformed
from mosp._graph.geometry import parsed_geometries
from mosp._ground.cells import Cells, FrameCells, TableCells
from mosp._layers.overlay import is_path, local_files, overlap, system_beside
from mosp._readers.names import PLACE_NAMES, X_NAMES, Y_NAMES, column_called, is_geometry
from mosp_datasets.internal.files import FileError

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet", ".npy")
_SAMPLE_ROWS = 2000
_MOST_TRIED_COLUMNS = 40


class NoShapeError(ValueError):
    pass


class Layer(NamedTuple):
    title: str  # for messages
    shapes: np.ndarray  # None where a row has none
    stated: Any  # its system, if it states one
    cells: Cells | None


class Reading(NamedTuple):
    """What a user may say about a layer."""

    crs: Any = None
    x: str | None = None
    y: str | None = None
    sublayer: str | None = None


def read_layer(source: Any, graph: GraphArrays, reading: Reading) -> Layer | None:
    """None if it is a file that holds no shapes, as a raster is."""
    if is_path(source):
        path, *others = local_files(source)
        return None if others else _from_file(path, graph, reading)
    if hasattr(source, "to_wkb") and hasattr(source, "crs"):  # of GeoPandas
        cells = FrameCells("the layer", source) if hasattr(source, "columns") else None
        return Layer("the layer", np.asarray(source.geometry, object), source.crs, cells)
    if hasattr(source, "columns"):
        return _from_cells(FrameCells("the table", source), graph, reading)
    return Layer("the layer", shapes_in(source), None, None)


def is_table(path: Any) -> bool:
    return os.fspath(path).lower().removesuffix(".gz").endswith(_TABLES)


def shapes_in(source: Any) -> np.ndarray:
    """Shapely's shapes, GeoJSON's objects, or the rows of x and y of points."""
    if isinstance(source, np.ndarray) and source.dtype.kind in "fiu" and source.shape[1:] == (2,):
        return _points(*source.T.astype(np.float64))
    if (
        isinstance(source, Mapping)
        or hasattr(source, "__geo_interface__")
        or not isinstance(source, Iterable)
    ):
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
    except (
        TypeError,
        ValueError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
        shapely.errors.ShapelyError,
    ):
        raise NoShapeError(
            f"{reprlib.repr(given)} is not a shape; use one of Shapely's, or GeoJSON"
        ) from None


def _from_file(path: Path, graph: GraphArrays, reading: Reading) -> Layer | None:
    if is_table(path):
        from mosp._readers.links.geometry import table_system
        from mosp._tables.reading import read_table

        table = read_table(path, None, (*PLACE_NAMES, *filter(None, [reading.x])))
        if len(table) == 0:
            raise FileError(path, "has only its header, and no places")
        cells = TableCells(table)
        layer = _from_cells(cells, graph, reading)
        return layer._replace(
            stated=_system_of_parquet(path) or layer.stated or table_system(path, None) or None
        )
    pyogrio = geo_library("pyogrio", "a GIS file")
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            names = [name for name, kind in pyogrio.list_layers(path.resolve()) if kind is not None]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
        return None
    if not names:
        return None
    try:
        return _from_gdal(path, names, reading.sublayer)
    except (
        pyogrio.errors.DataSourceError,
        pyogrio.errors.DataLayerError,
        UnicodeError,
        RuntimeWarning,
        shapely.errors.ShapelyError,
    ) as error:
        raise FileError(path, f"is damaged, or cannot be read: {error}") from None


def _from_gdal(path: Path, names: list[str], chosen: str | None) -> Layer:
    import pyogrio

    geo_library("geopandas", "a GIS file")
    if chosen is None and len(names) > 1:
        names = [name for name in names if pyogrio.read_info(path.resolve(), name)["features"]] or names
    if chosen not in names and (chosen is not None or len(names) > 1):
        raise FileError(path, f"has the layers {', '.join(names)}; choose one with sublayer")
    frame = pyogrio.read_dataframe(path.resolve(), layer=chosen or names[0], force_2d=True)
    return Layer(str(path), np.asarray(frame.geometry, object), frame.crs, FrameCells(str(path), frame))


def _system_of_parquet(path: Path) -> Any:
    """GeoParquet's, which is degrees if it is left out."""
    if path.suffix.lower() != ".parquet":
        return None
    from pyarrow import parquet

    about = json.loads((parquet.read_schema(path).metadata or {}).get(b"geo", "null"))
    return about and about["columns"][about["primary_column"]].get("crs", DEGREES)


def _from_cells(cells: Cells, graph: GraphArrays, reading: Reading) -> Layer:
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
        is_named = across is not None and up is not None
        x, y = (
            (names[across or 0], names[up or 0]) if is_named else _columns_on_map(cells, graph, reading.crs)
        )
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


def _points(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    shapes, is_placed = np.full(len(x), None), np.isfinite(x) & np.isfinite(y)
    shapes[is_placed] = shapely.points(x[is_placed], y[is_placed])
    return shapes


def _columns_on_map(cells: Cells, graph: GraphArrays, crs: Any) -> tuple[str, str]:
    """Whatever their names: the only two columns that put points on the map."""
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
