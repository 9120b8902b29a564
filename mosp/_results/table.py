"""A result as a table, with or without shapes, and the one writer that makes frames and files of it.

A table comes in pieces, so that the millions of rows of a reach or a matrix never have to be in memory.
"""

import io
import json
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import geo_library, pandas_library
from mosp._graph.coordinates import DEGREES, graph_system, is_geographic, to_degrees
from mosp._graph.frames import unused_name, with_geometry
from mosp._graph.geometry import map_points
from mosp._graph.nodes import plain
from mosp_datasets.internal.files import FileError, FilePath, atomic_write, check_writable
from mosp_datasets.internal.text import csv_text

EXPORT_VERSION = 1
ROWS_PER_PIECE = 1 << 16
_KINDS = ("csv", "parquet", "geojson", "gpkg")
_MAP_KINDS = {"geojson": "GeoJSON", "gpx": "GPX", "gpkg": "a GeoPackage"}


class Piece(NamedTuple):
    """Some rows. A column is an array whose missing values are masked or, in a table of one piece, a list."""

    columns: dict[str, Any]
    # For each row, a point or the points of a line: as one array, or as a list of arrays. Or Shapely's areas.
    shapes: Any = None

    @property
    def has_areas(self) -> bool:
        return isinstance(self.shapes, np.ndarray) and self.shapes.dtype == object

    def rows(self) -> Iterator[tuple[Any, ...]]:
        columns = (
            values if isinstance(values, list) else values.tolist() for values in self.columns.values()
        )
        return zip(*columns, strict=True)


class ResultTable(NamedTuple):
    graph: GraphArrays
    pieces: Callable[[bool], Iterator[Piece]]  # with shapes or without; at least one, to name the columns
    about: dict[str, Any]  # for the files that have room for it
    name: str  # of a GeoPackage's layer
    attrs: dict[str, Any] | None = None  # of a frame, if they are not `about`
    numbering: tuple[str, int] | None = None  # if the rows are numbered: as what, and from which number
    documents: Mapping[str, Callable[[], str]] = {}  # by ending, the result's files that are no tables

    def to_frame(self) -> Any:
        return self._frame(list(self.pieces(False)))

    def to_geodataframe(self) -> Any:
        geo_library("geopandas", "to_geodataframe")
        pieces, system = list(self.pieces(True)), graph_system(self.graph)
        if not pieces[0].has_areas:
            shapes = [_shapely_shapes(piece.shapes, system == DEGREES) for piece in pieces]
        elif system == DEGREES and is_geographic(map_points(self.graph)):  # its longitudes do not run to 360
            shapes = [_areas_in_degrees(piece.shapes, lambda points: points) for piece in pieces]
        else:
            shapes = [piece.shapes for piece in pieces]
        return with_geometry(self._frame(pieces), np.concatenate(shapes), system)

    def to_text(self, kind: str, path: FilePath | None = None) -> str:
        """Also write it to `path`, if there is one."""
        self.write(data := io.BytesIO(), kind)
        if path is not None:
            with atomic_write(path) as file:
                file.write(data.getvalue())
        return data.getvalue().decode()

    def to_file(self, path: FilePath) -> None:
        check_output(self.graph, path, kind := kind_of(path, self.documents))
        with atomic_write(path) as file:
            self.write(file, kind)

    def write(self, file: BinaryIO, kind: str) -> None:
        if kind in self.documents:
            file.write(self.documents[kind]().encode())
        elif kind == "csv":
            for index, piece in enumerate(self.pieces(False)):
                file.write(csv_text([*[list(piece.columns)] * (index == 0), *piece.rows()]).encode())
        elif kind == "geojson":
            self._write_geojson(file)
        elif kind == "parquet":
            self._write_parquet(file)
        else:
            file.write(_geopackage(self.to_geodataframe(), self.name, self.about))

    def feature_collection(self, *, in_degrees: bool = True) -> dict[str, Any]:
        """Without `in_degrees`, the coordinates are the graph's own."""
        features = [each for some in self._features(in_degrees) for each in some]
        return {"type": "FeatureCollection", "mosp": self.about, "features": features}

    def _frame(self, pieces: list[Piece]) -> Any:
        pandas, columns = pandas_library(), {}
        for name, values in pieces[0].columns.items():
            if not isinstance(values, list):
                values = np.ma.concatenate([piece.columns[name] for piece in pieces])
                values = _for_pandas(pandas, values, is_cost=name in self.graph.objectives)
            columns[name] = values
        frame = pandas.DataFrame(columns)
        frame.index.name = self.numbering and self.numbering[0]
        frame.attrs.update(self.attrs or self.about)
        return frame

    def _features(self, in_degrees: bool) -> Iterator[list[dict[str, Any]]]:
        for piece in self.pieces(True):
            shapes = piece.shapes
            if in_degrees:
                convert = to_degrees(self.graph, "GeoJSON")
                if piece.has_areas:
                    shapes = _areas_in_degrees(shapes, convert)
                elif isinstance(shapes, list):
                    shapes = list(map(convert, shapes))
                elif len(shapes):
                    shapes = convert(shapes.reshape(-1, 2)).reshape(shapes.shape)
            yield [
                {
                    "type": "Feature",
                    **({"id": self.numbering[1] + number} if self.numbering else {}),
                    "geometry": shape.__geo_interface__ if piece.has_areas else _geometry(shape, in_degrees),
                    "properties": dict(zip(piece.columns, row, strict=True)),
                }
                for number, (shape, row) in enumerate(zip(shapes, piece.rows(), strict=True))
            ]

    def _write_geojson(self, file: BinaryIO) -> None:
        opening = to_json_text({"type": "FeatureCollection", "mosp": self.about})[:-1] + ', "features": ['
        comma = ""
        for features in self._features(True):
            if features:
                file.write(f"{opening}{comma}{to_json_text(features)[1:-1]}".encode())
                opening, comma = "", ", "
        file.write(f"{opening}]}}\n".encode())

    def _write_parquet(self, file: BinaryIO) -> None:
        import pyarrow

        from mosp._tables.writing import parquet_bytes

        about = {"mosp": to_json_text(self.about)}
        tables = (
            pyarrow.table({name: _for_arrow(each) for name, each in piece.columns.items()}, metadata=about)
            for piece in self.pieces(False)
        )
        file.writelines(parquet_bytes(tables))


def with_costs(
    graph: GraphArrays, labels: dict[str, np.ndarray], fixed: np.ndarray, is_missing: np.ndarray
) -> dict[str, np.ndarray]:
    """Return some columns and then one for each objective, whose names come first."""
    columns = {unused_name(name, graph.objectives): values for name, values in labels.items()}
    for index, name in enumerate(graph.objectives):
        columns[name] = np.ma.array(graph.costs.column_to_user(fixed[:, index], index), mask=is_missing)
    return columns


def kind_of(path: FilePath | None, more: Sequence[str] | Mapping[str, Any] = ()) -> str:
    """By a file's ending. One without any, such as a pipe, gets CSV."""
    kind, kinds = Path(path or "").suffix.lower()[1:] or "csv", [*_KINDS, *more]
    if kind not in kinds:
        raise FileError(path or kind, f"has an unknown ending; use .{', .'.join(kinds)}")
    return kind


def check_output(graph: GraphArrays, path: FilePath | None, kind: str) -> None:
    """Refuse before a search what would be refused after it."""
    if path is not None:
        check_writable(path)
    if (name := _MAP_KINDS.get(kind)) is None:
        return
    if graph.coordinates is None:
        raise ValueError(f"{name} needs coordinates, and this graph has none; see `coordinates`")
    if kind == "gpkg":
        geo_library("geopandas", name)
    else:
        to_degrees(graph, name)(graph.coordinates[:1])


def to_json_text(document: Any) -> str:
    return json.dumps(
        document,
        default=lambda value: plain(value) if isinstance(value, np.generic) else str(value),
        allow_nan=False,
    )


def _for_pandas(pandas: Any, values: Any, *, is_cost: bool) -> Any:
    """A missing cost is NaN where a float can hold the others. Ids stay whole numbers."""
    data, mask = np.ma.getdata(values), np.ma.getmaskarray(values)
    if not mask.any():
        return data
    if data.dtype == object:
        return np.where(mask, None, data)  # type: ignore[call-overload]
    is_exact = data.dtype.kind == "f" or (is_cost and data[~mask].max(initial=0) < 2**53)
    return np.where(mask, np.nan, data) if is_exact else pandas.arrays.IntegerArray(data, mask)


def _for_arrow(values: Any) -> Any:
    """Ids and names may be of any type, and of several. Those become text unless all are whole numbers."""
    import pyarrow

    if isinstance(values, list):
        is_nested = any(isinstance(each, list) for each in values)
        cells = [cell for each in values for cell in each] if is_nested else values
        is_whole = bool(values) and all(type(cell) is int and -(2**63) <= cell < 2**63 for cell in cells)
        array = pyarrow.array(cells, pyarrow.int64()) if is_whole else _for_arrow(np.fromiter(cells, object))
        if not is_nested:
            return array
        return pyarrow.ListArray.from_arrays(np.cumsum([0, *map(len, values)], dtype=np.int32), array)
    if values.dtype == object:
        return pyarrow.array(
            list(map(str, np.ma.getdata(values))), pyarrow.string(), np.ma.getmaskarray(values)
        )
    return pyarrow.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values))


def _geopackage(frame: Any, layer: str, about: dict[str, Any]) -> bytes:
    """`about` goes in the layer's metadata, and its credit is the layer's description."""
    pyogrio = geo_library("pyogrio", "a GeoPackage")
    frame, taken = frame.copy(), {"fid", "geom"}  # GDAL's own columns; SQLite ignores letter case
    for name in frame.columns.drop(frame.geometry.name):
        if frame[name].dtype == object:
            frame[name] = [
                " ".join(map(str, each)) if isinstance(each, list) else each for each in frame[name]
            ]
        free = unused_name(name.lower(), taken)
        frame = frame.rename(columns={name: name + free[len(name.lower()) :]})
        taken.add(free)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.write_dataframe(
            frame,
            data := io.BytesIO(),
            driver="GPKG",
            layer=layer,
            layer_metadata={"mosp": to_json_text(about)},
            layer_options={"DESCRIPTION": about["credit"] or ""},
        )
    return data.getvalue()


def _shapely_shapes(shapes: Any, in_degrees: bool) -> np.ndarray:
    """None for a shape with a point that has no place."""
    import shapely

    result = np.full(len(shapes), None)
    if isinstance(shapes, list):
        result[:] = [shapely.geometry.shape(_geometry(line, in_degrees)) for line in shapes]
    else:
        is_placed = ~np.isnan(shapes).any(axis=tuple(range(1, shapes.ndim)))
        result[is_placed] = (shapely.points if shapes.ndim == 2 else shapely.linestrings)(shapes[is_placed])
    return result


def _areas_in_degrees(areas: np.ndarray, convert: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    from mosp._results.areas import areas_in_degrees  # which imports Shapely

    return areas_in_degrees(areas, convert)


def _geometry(shape: np.ndarray, in_degrees: bool) -> dict[str, Any] | None:
    """Return a point or a line as GeoJSON has it."""
    if not np.isfinite(shape).all():
        return None
    if shape.ndim == 1:
        return {"type": "Point", "coordinates": shape.tolist()}
    is_whole = not in_degrees or (np.abs(shape[1:, 0] - shape[:-1, 0]) <= 180).all()
    parts = [shape.tolist()] if is_whole else _cut_at_antimeridian(shape)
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
