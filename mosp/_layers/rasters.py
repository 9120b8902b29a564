"""A raster layer: one file, or a mosaic of tiles, as one grid of which only the blocks in use are read."""

import contextlib
import functools
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.checks import geo_library
from mosp._graph.coordinates import transformed
from mosp._graph.grid import corners_of, mapped, window_matrix
from mosp._layers.overlay import (
    Pieces,
    Progress,
    cut,
    is_path,
    is_placed,
    layer_system,
    local_files,
    missing_the_map,
    spans,
    straight_length,
)
from mosp._readers.kinds import TILE
from mosp_datasets.internal.files import FileError

_BLOCK = 512  # cells along the side of what is read at once
_KEPT_BLOCKS = 32
_PARTS_AT_ONCE = 1 << 18
_MOST_PARTS = 2_000_000_000
_USUAL_VOID = -9999  # and below: what heights have where a file forgets to declare its mark
_ABOVE_ANY_PEAK = 9000  # metres; other such marks are 9999, 32767 and 65535
_MOST_DISAGREEMENT = 50  # metres, at half of the cells; trees and coarse cells make for less


class TileFile(NamedTuple):
    title: str  # for messages
    address: str  # for GDAL
    is_listed: bool  # whether the user chose its turn, and not the alphabet


class Tile(NamedTuple):
    path: str
    is_listed: bool
    data: Any  # Rasterio's
    band: int
    low: np.ndarray  # its first column and row on the grid
    high: np.ndarray  # and those after its last
    is_on_grid: bool  # or else it is resampled
    system: Any
    unit: str
    scale: float
    offset: float


class Parts(NamedTuple):
    """The parts of some pieces, each within one cell."""

    pieces: np.ndarray
    shares: np.ndarray  # of the piece's length
    starts: np.ndarray  # column and row
    stops: np.ndarray


class Raster:
    """A mosaic on its finest tile's grid. Where tiles overlap, the first that has data counts."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        source: Any,
        crs: Any,
        band: Any,
        is_height: bool,
        assumed: Callable[[str], Any] | None = None,
    ) -> None:
        """`assumed` gives the system of a file that states none, from its title."""
        # GDAL would leave a file of its notes beside a gzipped tile.
        stack.enter_context(geo_library("rasterio", "a raster").Env(CPL_VSIL_GZIP_WRITE_PROPERTIES=False))
        opened = [(file, stack.enter_context(_opened(file))) for file in _tile_files(source)]
        systems = [
            assumed(file.title)
            if assumed and not is_placed(data.crs)
            else layer_system(file.title, data.crs, crs, data.bounds)
            for file, data in opened
        ]
        finest = min(range(len(opened)), key=lambda at: _cell_size(opened[at][1], systems[at]))
        self.title = opened[0][0].title + f" with {len(opened) - 1} more" * (len(opened) > 1)
        self.system, self.is_height = systems[finest], is_height
        self.grid = _matrix(opened[finest][1].transform)  # from columns and rows to coordinates
        self.tiles = [self._tile(*each, system, band) for each, system in zip(opened, systems, strict=True)]
        self._block = functools.lru_cache(_KEPT_BLOCKS)(self._read_block)

    def parts(self, pieces: Pieces, shift: float, progress: Progress) -> Iterator[Parts]:
        """Cut the pieces at the cells' edges, which `shift` moves. Those far off the raster are left out."""
        starts, stops = self._pixels(pieces.ends_in(self.system)) - shift
        low, high = self.pixel_bounds()
        with np.errstate(invalid="ignore"):
            is_near = (np.maximum(starts, stops) >= low - 1) & (np.minimum(starts, stops) <= high + 1)
            near = np.flatnonzero((is_near & np.isfinite(stops - starts)).all(axis=1))
        near = near[np.lexsort((starts[near] // _BLOCK).T)]  # so that a block is seldom read twice
        sizes = np.cumsum(np.abs(stops - starts)[near].sum(axis=1) + 1)
        if len(near) and sizes[-1] > _MOST_PARTS:
            raise ValueError(
                f"the streets cross over {_MOST_PARTS:,} cells of {self.title}; use a coarser one"
            )
        for some in np.split(near, np.flatnonzero(np.diff(sizes // _PARTS_AT_ONCE)) + 1):
            start, step = starts[some], stops[some] - starts[some]
            owners, early, late = cut(len(some), *_crossings(start, stops[some]))
            ends = (start[owners] + share[:, None] * step[owners] for share in (early, late))
            yield Parts(some[owners], late - early, *ends)
            if progress is not None and len(some):
                progress(float((np.flatnonzero(near == some[-1])[0] + 1) / len(near)))

    def pixels_of(self, points: np.ndarray) -> np.ndarray:
        """Return the columns and rows of some points, with their fractions."""
        return self._pixels(np.array([points, points]))[0]

    def values(self, cells: np.ndarray) -> np.ndarray:
        """Return the cells at some columns and rows; NaN where there is no data."""
        blocks, within = np.divmod(cells.astype(np.int64), _BLOCK)
        keys, values = blocks[:, 1] << 32 ^ blocks[:, 0], np.empty(len(cells))
        order = np.argsort(keys, kind="stable")
        for same in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(cells) else ():
            values[same] = self._block(*blocks[same[0]].tolist())[within[same, 1], within[same, 0]]
        return values

    def window(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return the cells between two corners, by row and column."""
        values = np.empty((high - low)[::-1])
        for row, column in itertools.product(
            *map(range, low[::-1] // _BLOCK, (high[::-1] - 1) // _BLOCK + 1)
        ):
            origin = np.array([column, row]) * _BLOCK
            ends = np.clip([low, high], origin, origin + _BLOCK)
            target, source = (tuple(map(slice, *(ends - corner)[:, ::-1])) for corner in (low, origin))
            values[target] = self._block(column, row)[source]
        return values

    def missing_the_map(self, pieces: Pieces) -> ValueError:
        of_map = pieces.extent_in(self.system)
        return missing_the_map(f"the data of {self.title}", self.system, self.extent(), of_map)

    def extent(self, *window: np.ndarray) -> np.ndarray:
        """Return the least x and y, and the most, of all tiles or between two corners of the grid."""
        corners = mapped(self.grid, corners_of(*window or self.pixel_bounds()))
        return np.append(corners.min(axis=0), corners.max(axis=0))

    def pixel_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lows, highs = zip(*((tile.low, tile.high) for tile in self.tiles), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def _pixels(self, ends: np.ndarray) -> np.ndarray:
        """Return the columns and rows of the starts and the stops of pieces."""
        with np.errstate(invalid="ignore"):
            if self.system.is_geographic:  # its longitudes may run to 360
                x, middle = ends[..., 0], mapped(self.grid, np.mean(self.pixel_bounds(), axis=0))[0]
                x -= 360 * (np.round((x[0] - middle) / 360) + np.round((x - x[0]) / 360))
            return mapped(np.linalg.inv(self.grid), ends)

    def _tile(self, file: TileFile, data: Any, system: Any, name: Any) -> Tile:
        """Place a file on the grid."""
        from rasterio import warp

        band, own = _band(file.title, data, name), corners_of((0, 0), data.shape[::-1])
        facts = data.units[band - 1] or "", data.scales[band - 1], data.offsets[band - 1]
        corners = mapped(np.linalg.inv(self.grid), mapped(_matrix(data.transform), own))
        low, high = corners[:2].round()
        is_on_grid = system == self.system and np.abs(corners - own - low).max() <= 1e-3
        if not is_on_grid:
            bounds = warp.transform_bounds(system, self.system, *data.bounds)
            corners = mapped(np.linalg.inv(self.grid), corners_of(bounds[:2], bounds[2:]))
            low, high = np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))
        low, high = low.astype(np.int64), high.astype(np.int64)
        return Tile(file.title, file.is_listed, data, band, low, high, is_on_grid, system, *facts)

    def _read_block(self, column: int, row: int) -> np.ndarray:
        origin, layers = np.array([column, row]) * _BLOCK, []
        for tile in self.tiles:
            low, high = np.maximum(tile.low, origin), np.minimum(tile.high, origin + _BLOCK)
            if (low < high).all():
                (left, top), (right, bottom) = low - origin, high - origin
                layers.append((tile, values := np.full((_BLOCK, _BLOCK), np.nan)))
                values[top:bottom, left:right] = (
                    self._read(tile, low - tile.low, high - tile.low)
                    if tile.is_on_grid
                    else self._resampled(tile, low, high)
                )
        for (tile, values), (other, others) in itertools.combinations(layers, 2):
            self._check_agreement(tile, other, values, others)
        block = np.full((_BLOCK, _BLOCK), np.nan)
        for _, values in layers:
            np.copyto(block, values, where=np.isnan(block))
        return block

    def _read(self, tile: Tile, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return a window of a tile's own cells, with NaN for its voids."""
        from rasterio.errors import RasterioError

        try:
            raw = tile.data.read(tile.band, window=((low[1], high[1]), (low[0], high[0])), masked=True)
        except RasterioError as error:
            raise FileError(tile.path, f"is damaged or cut off ({error.__cause__ or error})") from None
        raw = raw.astype(np.float64).filled(np.nan)
        values = np.where(np.abs(raw) > 1e38, np.nan, raw) * tile.scale + tile.offset
        if self.is_height and tile.data.nodata is None:
            values[(raw <= _USUAL_VOID) | (values > _ABOVE_ANY_PEAK)] = np.nan
        return values

    def _resampled(self, tile: Tile, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return a window of the grid. Voids are taken out first, or they would be blended in."""
        from rasterio import warp

        own, values = _matrix(tile.data.transform), np.full((high - low)[::-1], np.nan)
        samples = np.stack(np.meshgrid(*np.linspace(low, high, 9).T), axis=-1).reshape(-1, 2)
        points = transformed(mapped(self.grid, samples), self.system, tile.system)
        cells = mapped(np.linalg.inv(own), points[np.isfinite(points).all(axis=1)])
        edges = cells.min(axis=0, initial=np.inf) - 3, cells.max(axis=0, initial=-np.inf) + 4
        first, last = np.clip(edges, 0, tile.data.shape[::-1]).astype(np.int64)
        if (first < last).all():
            warp.reproject(
                self._read(tile, first, last),
                values,
                src_transform=affine_from(own, first),
                src_crs=tile.system,
                src_nodata=np.nan,
                dst_transform=affine_from(self.grid, low),
                dst_crs=self.system,
                dst_nodata=np.nan,
                resampling=warp.Resampling.bilinear if self.is_height else warp.Resampling.nearest,
            )
        return values

    def _check_agreement(self, tile: Tile, other: Tile, values: np.ndarray, others: np.ndarray) -> None:
        """Downloads have slopes and masks beside their heights, and nothing says which is which."""
        shared = np.prod(np.minimum(tile.high, other.high) - np.maximum(tile.low, other.low))
        least, most = sorted(np.prod(each.high - each.low) for each in (tile, other))
        is_listed, is_alike = tile.is_listed and other.is_listed, shared > 0.95 * most
        if not (is_alike or (not is_listed and 2 * shared > least)):
            return
        is_known = ~np.isnan(values + others)
        values, others = values[is_known], others[is_known]
        is_far_off = self.is_height and 2 * (np.abs(values - others) > _MOST_DISAGREEMENT).sum() > len(values)
        if is_far_off or (is_alike and not is_listed and not np.allclose(values, others, 1e-3, 0.01)):
            raise ValueError(
                f"{tile.path} and {other.path} cover the same ground with different values; name only the "
                f"files {'of heights' if self.is_height else 'of one layer'}, the best first"
            )


def warning_of_gaps(raster: Raster, share: float, outcome: str) -> str:
    text = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
    return f"{raster.title} has no data for {text} of the streets' length, which counts as {outcome}"


def _crossings(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where pieces pass a whole column or row: the piece, and the share of its length."""
    starts, stops = starts.reshape(-1), stops.reshape(-1)
    firsts = np.floor(np.minimum(starts, stops)) + 1
    owners, steps = spans(np.maximum(0, np.ceil(np.maximum(starts, stops)) - firsts).astype(np.int64))
    return owners // 2, (firsts[owners] + steps - starts[owners]) / (stops - starts)[owners]


# Affine maps between a grid and its system.


def _matrix(transform: Any) -> np.ndarray:
    return np.reshape(tuple(transform), (3, 3))


def affine_from(matrix: np.ndarray, corner: np.ndarray) -> Any:
    """Return Rasterio's map for the window that starts at some column and row."""
    from rasterio import Affine

    return Affine(*window_matrix(matrix, corner)[:2].ravel())


# Opening tiles.


def _tile_files(source: Any) -> list[TileFile]:
    """Return each tile in some files, patterns, folders and zips."""
    files = []
    for name in [source] if is_path(source) else source:
        found = []
        for path in (path for given in local_files(name) for path in _tiles_in(given) or [given]):
            members = _members(path) if path.suffix.lower() == ".zip" else []
            inner = [(f"{path}/{member}", f"/vsizip/{{{path.resolve()}}}/{member}") for member in members]
            found += inner or [(str(path), str(path.resolve()))]
        files += [
            TileFile(title, "/vsigzip/" * title.lower().endswith(".gz") + address, len(found) == 1)
            for title, address in found
        ]
    if not files:
        raise ValueError("no raster is named; give a file, or a list of tiles")
    return files


def _tiles_in(folder: Path) -> list[Path]:
    """Return a folder's own tiles or, since each may be unpacked into a folder, those further down."""
    for pattern in ("*", "**/*") if folder.is_dir() else ():
        listed = (path for path in sorted(folder.glob(pattern)) if path.is_file())
        if tiles := [path for path in listed if TILE.fullmatch(path.name) or path.suffix.lower() == ".zip"]:
            return tiles
    return []


def _members(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return [name for name in archive.namelist() if TILE.fullmatch(name.rpartition("/")[2])]
    except (zipfile.BadZipFile, OSError) as error:
        raise FileError(path, f"is not a usable zip file: {error}") from None


def _opened(file: TileFile) -> Any:
    import rasterio

    path, name, _ = file
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.Env(GTIFF_REPORT_COMPD_CS=True):
            data = rasterio.open(name)
    except (rasterio.errors.RasterioError, UnicodeError, ValueError) as error:
        advice = "; an SRTM tile must keep its name, such as N45W123.hgt" * (".hgt" in name.lower())
        raise FileError(path, f"is not a raster or a layer that GDAL reads ({error}){advice}") from None
    if data.transform.is_identity or data.transform.is_degenerate or data.count == 0:
        data.close()
        raise FileError(path, "does not say where it lies; use a georeferenced raster, such as a GeoTIFF")
    return data


def _cell_size(data: Any, system: Any) -> float:
    """Return a size by which tiles in different systems can be compared."""
    return float(f"{max(data.res) / straight_length(system):.6g}")


def _band(path: str, data: Any, name: Any) -> int:
    if name is None and data.count == 1:
        return 1
    for band, description in enumerate(data.descriptions, 1):
        if name is not None and str(name) in (str(band), description):
            return band
    named = ", ".join(description or str(band) for band, description in enumerate(data.descriptions, 1))
    raise FileError(path, f"has the bands {named}; name one of them")
