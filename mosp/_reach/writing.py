"""Long tables, which come in pieces, as frames and as files."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.extras import geo_library, pandas_library
from mosp._graph.frames import unused_name, with_geometry
from mosp._graph.systems import graph_system, to_degrees
from mosp._results.geography import check_mappable, geopackage_of
from mosp._results.tabular import to_json_text
from mosp._tables.extra import library
from mosp_datasets.internal.files import FileError, FilePath, atomic_write, check_writable, csv_text

KINDS = ("csv", "parquet", "geojson", "gpkg")
ROWS_PER_PIECE = 1 << 16


class Piece(NamedTuple):
    columns: dict[str, np.ndarray]  # missing values are masked
    nodes: np.ndarray  # for each row, the position of its point, or those of its line's two ends


class LongTable(NamedTuple):
    graph: GraphArrays
    pieces: Callable[[], Iterator[Piece]]  # one at least, so that an empty table has its columns
    about: dict[str, Any]
    layer: str

    def to_frame(self) -> Any:
        pandas, pieces = pandas_library(), list(self.pieces())
        joined = {
            name: np.ma.concatenate([piece.columns[name] for piece in pieces]) for name in pieces[0].columns
        }
        frame = pandas.DataFrame({name: _for_pandas(pandas, values) for name, values in joined.items()})
        frame.attrs.update(self.about)
        return frame

    def to_geodataframe(self) -> Any:
        import shapely

        geo_library("geopandas", "to_geodataframe")
        system, points = (
            graph_system(self.graph),
            self._points(np.concatenate([piece.nodes for piece in self.pieces()])),
        )
        is_placed, shapes = ~np.isnan(points).any(axis=(1, 2)), np.full(len(points), None)
        placed = points[is_placed]
        shapes[is_placed] = (
            shapely.points(placed[:, 0]) if points.shape[1] == 1 else shapely.linestrings(placed)
        )
        return with_geometry(self.to_frame(), shapes, system)

    def to_file(self, path: FilePath, kind: str | None = None) -> None:
        kind = checked_kind(self.graph, path, kind)
        with atomic_write(path) as file:
            if kind == "parquet":
                self._write_parquet(file)
            else:
                file.writelines(self.encoded(kind))

    def encoded(self, kind: str) -> Iterable[bytes]:
        if kind == "gpkg":
            return [geopackage_of(self.to_geodataframe(), self.layer, self.about)]
        return (text.encode() for text in (self._csv() if kind == "csv" else self._geojson()))

    def _csv(self) -> Iterator[str]:
        for index, (columns, _) in enumerate(self.pieces()):
            yield csv_text(
                [
                    *[list(columns)] * (index == 0),
                    *zip(*(values.tolist() for values in columns.values()), strict=True),
                ]
            )

    def _geojson(self) -> Iterator[str]:
        yield to_json_text({"type": "FeatureCollection", "mosp": self.about})[:-1] + ', "features": ['
        in_degrees, comma = to_degrees(self.graph, "GeoJSON"), ""
        for columns, nodes in (piece for piece in self.pieces() if len(piece.nodes)):
            points = self._points(nodes)
            places = in_degrees(points.reshape(-1, 2)).reshape(points.shape)
            rows = zip(*(values.tolist() for values in columns.values()), strict=True)
            features = [
                {
                    "type": "Feature",
                    "geometry": _geometry(place),
                    "properties": dict(zip(columns, row, strict=True)),
                }
                for place, row in zip(places, rows, strict=True)
            ]
            yield comma + to_json_text(features)[1:-1]
            comma = ", "
        yield "]}\n"

    def _write_parquet(self, file: BinaryIO) -> None:
        import pyarrow
        from pyarrow import parquet

        def array(values: np.ndarray) -> Any:
            if values.dtype == object:
                return pyarrow.array(list(map(str, values)), pyarrow.string())
            return pyarrow.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values))

        about = {"mosp": to_json_text(self.about)}
        tables = (
            pyarrow.table({name: array(each) for name, each in piece.columns.items()}, metadata=about)
            for piece in self.pieces()
        )
        with parquet.ParquetWriter(file, (first := next(tables)).schema) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)

    def _points(self, nodes: np.ndarray) -> np.ndarray:
        assert self.graph.coordinates is not None
        return self.graph.coordinates[nodes]


def kind_of(path: FilePath | None) -> str:
    kind = Path(path or "").suffix.lower()[1:] or "csv"
    if kind not in KINDS:
        raise FileError(path or kind, f"has an unknown ending; use .{', .'.join(KINDS)}")
    return kind


def checked_kind(graph: GraphArrays, path: FilePath | None, kind: str | None = None) -> str:
    """Refuse before a search what would be refused after it."""
    if path is not None:
        check_writable(path)
    kind = kind or kind_of(path)
    if kind == "parquet":
        library("pyarrow.parquet", path or "the output", "Parquet")
    elif kind != "csv":
        check_mappable(graph, kind)
    return kind


def with_costs(
    graph: GraphArrays, labels: dict[str, np.ndarray], units: np.ndarray, is_missing: np.ndarray
) -> dict[str, np.ndarray]:
    """Return some columns and then one for each objective, whose names come first."""
    columns = {unused_name(name, graph.objectives): values for name, values in labels.items()}
    for index, name in enumerate(graph.objectives):
        columns[name] = np.ma.array(graph.costs.column_to_user(units[:, index], index), mask=is_missing)
    return columns


def _for_pandas(pandas: Any, values: Any) -> Any:
    data, mask = np.ma.getdata(values), np.ma.getmaskarray(values)
    if not mask.any():
        return data
    is_exact = data.dtype.kind == "f" or data[~mask].max(initial=0) < 2**53
    return np.where(mask, np.nan, data) if is_exact else pandas.arrays.IntegerArray(data, mask)


def _geometry(points: np.ndarray) -> dict[str, Any] | None:
    if not np.isfinite(points).all():
        return None
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0].tolist()}
    return {"type": "LineString", "coordinates": points.tolist()}
