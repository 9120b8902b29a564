"""A raster layer: one file, or a mosaic of tiles, as one grid of which only the blocks in use are read."""

import contextlib
import functools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.checks import geo_library
from mosp._layers.overlay import (
    Pieces,
    Progress,
    cut,
    layer_system,
    local_files,
    missing_the_map,
    spans,
    straight_length,
)
from mosp_datasets.internal.files import FileError

_BLOCK = 512  # cells along the side of what is read at once
_KEPT_BLOCKS = 32
_PARTS_AT_ONCE = 1 << 18
_MOST_PARTS = 2_000_000_000
_TILE = re.compile(r"(?!\.).*\.(tiff?|hgt|asc|img|hgt\.gz)", re.IGNORECASE)
_USUAL_VOID = -9999  # and below: what heights have where a file forgets to declare its mark


class Tile(NamedTuple):
    path: Path
    data: Any  # Rasterio's, on the grid
    band: int
    corner: np.ndarray  # its first column and row there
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
        self, stack: contextlib.ExitStack, source: Any, crs: Any, band: Any, is_height: bool
    ) -> None:
        opened = [(path, stack.enter_context(_opened(path, name))) for path, name in _tile_names(source)]
        systems = [layer_system(str(path), data.crs, crs, data.bounds) for path, data in opened]
        finest = min(range(len(opened)), key=lambda at: _cell_size(opened[at][1], systems[at]))
        self.title = str(opened[0][0]) + f" with {len(opened) - 1} more" * (len(opened) > 1)
        self.system, self._is_height = systems[finest], is_height
        self._grid = _matrix(opened[finest][1].transform)  # from columns and rows to coordinates
        self.tiles = [
            self._tile(stack, *each, system, band) for each, system in zip(opened, systems, strict=True)
        ]
        self._block = functools.lru_cache(_KEPT_BLOCKS)(self._read_block)

    def parts(self, pieces: Pieces, shift: float, progress: Progress) -> Iterator[Parts]:
        """Cut the pieces at the cells' edges, which `shift` moves. Those far off the raster are left out."""
        starts, stops = self._pixels(pieces.ends_in(self.system)) - shift
        low, high = self._pixel_bounds()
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

    def missing_the_map(self, pieces: Pieces) -> ValueError:
        low, high = self._pixel_bounds()
        corners = _mapped(self._grid, _corners(low, high))
        own, of_map = np.append(corners.min(axis=0), corners.max(axis=0)), pieces.extent_in(self.system)
        return missing_the_map(f"the data of {self.title}", self.system, own, of_map)

    def _pixel_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lows = np.array([tile.corner for tile in self.tiles])
        return lows.min(axis=0), (lows + [tile.data.shape[::-1] for tile in self.tiles]).max(axis=0)

    def _pixels(self, ends: np.ndarray) -> np.ndarray:
        """Return the columns and rows of the starts and the stops of pieces."""
        with np.errstate(invalid="ignore"):
            if self.system.is_geographic:  # its longitudes may run to 360
                x, middle = ends[..., 0], _mapped(self._grid, np.mean(self._pixel_bounds(), axis=0))[0]
                x -= 360 * (np.round((x[0] - middle) / 360) + np.round((x - x[0]) / 360))
            return _mapped(np.linalg.inv(self._grid), ends)

    def _tile(self, stack: contextlib.ExitStack, path: Path, data: Any, system: Any, name: Any) -> Tile:
        """Place a file on the grid. One whose cells are not the grid's is resampled."""
        band, own = _band(path, data, name), _corners((0, 0), data.shape[::-1])
        facts = data.units[band - 1] or "", data.scales[band - 1], data.offsets[band - 1]
        shifts = _mapped(np.linalg.inv(self._grid), _mapped(_matrix(data.transform), own)) - own
        corner = shifts[0].round()
        if system != self.system or np.abs(shifts - corner).max() > 1e-3:
            data, corner = self._warped(data, system)
            stack.enter_context(data)
        return Tile(path, data, band, corner.astype(np.int64), system, *facts)

    def _warped(self, data: Any, system: Any) -> tuple[Any, np.ndarray]:
        from rasterio import Affine, vrt, warp

        bounds = warp.transform_bounds(system, self.system, *data.bounds)
        corners = _mapped(np.linalg.inv(self._grid), _corners(bounds[:2], bounds[2:]))
        low, high = np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))
        warped = vrt.WarpedVRT(
            data,
            src_crs=system,
            crs=self.system,
            transform=Affine(*np.column_stack([self._grid[:2, :2], _mapped(self._grid, low)]).ravel()),
            width=int(high[0] - low[0]),
            height=int(high[1] - low[1]),
            dtype="float64",
            nodata=np.nan,
            resampling=warp.Resampling.bilinear if self._is_height else warp.Resampling.nearest,
        )
        return warped, low

    def _read_block(self, column: int, row: int) -> np.ndarray:
        from rasterio.errors import RasterioError

        block, origin = np.full((_BLOCK, _BLOCK), np.nan), np.array([column, row]) * _BLOCK
        for tile in self.tiles:
            offset = origin - tile.corner
            low, high = np.maximum(offset, 0), np.minimum(offset + _BLOCK, tile.data.shape[::-1])
            if (low < high).all():
                window = (low[1], high[1]), (low[0], high[0])
                try:
                    raw = tile.data.read(tile.band, window=window, masked=True)
                except RasterioError as error:
                    problem = f"is damaged or cut off ({error.__cause__ or error})"
                    raise FileError(tile.path, problem) from None
                values = raw.astype(np.float64).filled(np.nan)
                is_void = (values <= _USUAL_VOID) & (self._is_height and tile.data.nodata is None)
                values[is_void | (np.abs(values) > 1e38)] = np.nan
                (left, top), (right, bottom) = low - offset, high - offset
                part = block[top:bottom, left:right]
                np.copyto(part, values * tile.scale + tile.offset, where=np.isnan(part))
        return block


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


def _mapped(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def _corners(low: Any, high: Any) -> np.ndarray:
    return np.array([low, high, (low[0], high[1]), (high[0], low[1])], np.float64)


# Opening tiles.


def _tile_names(source: Any) -> list[tuple[Path, str]]:
    """Return each tile in some files, folders and zips, with the name that GDAL opens it by."""
    names = []
    for given in local_files(source):
        listed = sorted(given.iterdir()) if given.is_dir() else []
        tiles = [path for path in listed if _TILE.fullmatch(path.name) or path.suffix.lower() == ".zip"]
        for path in tiles or [given]:
            members = _members(path) if path.suffix.lower() == ".zip" else []
            inner = [(path, f"/vsizip/{{{path.resolve()}}}/{member}") for member in members]
            names += inner or [(path, str(path.resolve()))]
    if not names:
        raise ValueError("no raster is named; give a file, or a list of tiles")
    return names


def _members(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return [name for name in archive.namelist() if _TILE.fullmatch(name.rpartition("/")[2])]
    except (zipfile.BadZipFile, OSError) as error:
        raise FileError(path, f"is not a usable zip file: {error}") from None


def _opened(path: Path, name: str) -> Any:
    rasterio = geo_library("rasterio", "a raster")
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


def _band(path: Path, data: Any, name: Any) -> int:
    if name is None and data.count == 1:
        return 1
    for band, description in enumerate(data.descriptions, 1):
        if name is not None and str(name) in (str(band), description):
            return band
    named = ", ".join(description or str(band) for band, description in enumerate(data.descriptions, 1))
    raise FileError(path, f"has the bands {named}; name one of them")
