"""Open the rasters of a graph, and choose its grid, which covers the ground that they have in common."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.coordinates import DEGREES, system_of, transformed
from mosp._graph.grid import corners_of, extent_text, mapped, window_matrix
from mosp._layers.ground import in_metres
from mosp._layers.rasters import Raster
from mosp._readers.bbox import Box

SLIVER = 1e-4  # of a cell: the noise in a raster's stated corner
_PAST_180 = 185  # a grid of the globe may overhang the 180th meridian by a cell


class Source(NamedTuple):
    files: Any
    band: int | str | None
    is_height: bool


class Window(NamedTuple):
    """The grid of a graph."""

    system: Any
    matrix: np.ndarray
    size: np.ndarray  # its columns and rows

    def centres(self) -> np.ndarray:
        """Return x and y for each cell, row by row."""
        pixels = np.stack(np.meshgrid(*(np.arange(count) + 0.5 for count in self.size)), axis=-1)
        return mapped(self.matrix, pixels.reshape(-1, 2))

    def cell_metres(self) -> np.ndarray:
        """Return the width and the height of the cell in the middle."""
        sides = np.array([(-0.5, 0), (0, -0.5), (0.5, 0), (0, 0.5)])
        ends = in_space(mapped(self.matrix, self.size / 2 + sides), self.system)
        return np.linalg.norm(ends[:, 2:] - ends[:, :2], axis=0)


def opened(
    stack: contextlib.ExitStack, sources: Mapping[str, Source], crs: Any, unit: str | None
) -> dict[str, Raster]:
    """Open each raster, and read no cell yet. `crs` is the system of those that state none."""
    given, unplaced = None if crs is None else system_of(crs), []

    def assumed(title: str) -> Any:
        # Not degrees, as for a layer: with no map to miss, a small plan in metres would pass for those.
        if given is None:
            raise ValueError(
                f"{title} states no system of coordinates; name it with `crs`, "
                "such as 4326 for longitudes and latitudes"
            )
        unplaced.append(title)
        return given

    rasters = {}
    for name, (files, band, is_height) in sources.items():
        raster = rasters[name] = Raster(stack, files, None, band, is_height, assumed)
        if is_height:
            raster.tiles = [in_metres(tile, unit) for tile in raster.tiles]
    first = next(iter(rasters.values()))
    if given is not None and not unplaced and not first.system.equals(given, ignore_axis_order=True):
        raise ValueError(
            f"`crs` is for rasters that state no system, but {first.title} is in {first.system.name}"
        )
    return rasters


def window_of(rasters: list[Raster], box: Box | None, resolution: float | None) -> Window:
    """Return the part of the first raster's grid that all cover and that `box` touches."""
    first, (low, high) = rasters[0], rasters[0].pixel_bounds()
    for count, other in enumerate(rasters[1:], 1):
        low, high = _cropped(first, low, high, _shared_extent(first, other))
        if (low >= high).any():
            raise no_common_ground(rasters[: count + 1])
    start, stop = (low, high) if box is None else _cropped(first, low, high, np.array(box))
    if (start >= stop).any():
        raise ValueError(
            f"`bbox` is {box}, which misses the raster: in {first.system.name} "
            f"that spans {extent_text(first.extent(low, high))}"
        )
    window = Window(first.system, window_matrix(first.grid, start), stop - start)
    if not np.isfinite(metres := window.cell_metres()).all():
        raise misfit(window)
    if resolution is None:
        return window
    if resolution < 0.95 * metres.min():
        raise ValueError(
            f"`resolution` is {resolution:g} m, but it can only coarsen the cells of {first.title}, "
            f"which are {size_text(metres)}"
        )
    steps = np.maximum(1, np.rint(resolution / metres))
    if (steps > high - low).any():
        whole = size_text(metres * (high - low))
        raise ValueError(f"`resolution` is {resolution:g} m, but the whole raster is only {whole}")
    # The last cells may reach past the box, but not past the data.
    size = np.minimum(np.ceil((stop - start) / steps), (high - low) // steps).astype(np.int64)
    return Window(
        first.system, window_matrix(first.grid, np.minimum(start, high - size * steps), steps), size
    )


def no_common_ground(rasters: list[Raster]) -> ValueError:
    spans = (f"{each.title} spans {extent_text(each.extent())} in {each.system.name}" for each in rasters)
    return ValueError(f"the rasters have no ground with data in common: {'; '.join(spans)}")


def misfit(window: Window) -> ValueError:
    return ValueError(f"the raster's coordinates do not fit {window.system.name}; check its system, or `crs`")


def size_text(metres: np.ndarray) -> str:
    return " by ".join(f"{side:,.0f}" if side >= 100 else f"{side:.3g}" for side in metres) + " m"


def in_space(points: np.ndarray, system: Any) -> np.ndarray:
    """Return rows of x, y and z in metres, on the ellipsoid. Between neighbours, a chord is as the ground."""
    own, shape = system.geodetic_crs, system.ellipsoid
    points = points if system.is_geographic and not system.is_derived else transformed(points, system, own)
    with np.errstate(invalid="ignore"):
        x, y = points.T * own.axis_info[0].unit_conversion_factor
        x[np.abs(y) > np.pi / 2 + 1e-9] = np.nan
        squeeze, sines = (shape.semi_minor_metre / shape.semi_major_metre) ** 2, np.sin(y)
        radii = shape.semi_major_metre / np.sqrt(1 - (1 - squeeze) * sines**2)
        rings = radii * np.cos(y)
        return np.array([rings * np.cos(x), rings * np.sin(x), radii * squeeze * sines])


def _cropped(raster: Raster, low: np.ndarray, high: np.ndarray, extent: Any) -> tuple[np.ndarray, np.ndarray]:
    """Narrow a window to the cells that an extent touches."""
    pixels = mapped(np.linalg.inv(raster.grid), corners_of(extent[:2], extent[2:]))
    ends = np.floor(pixels.min(axis=0) + SLIVER), np.ceil(pixels.max(axis=0) - SLIVER)
    start, stop = np.clip(ends, low, high).astype(np.int64)
    return start, stop


def _shared_extent(first: Raster, other: Raster) -> np.ndarray:
    """Return a box in the first's system. They meet in degrees, since the globe has no place on most maps."""
    from rasterio.warp import transform_bounds

    boxes = np.array([transform_bounds(each.system, DEGREES, *each.extent()) for each in (first, other)])
    for raster, own, west in zip((first, other), boxes, boxes[::-1, 0], strict=True):
        if west < min(own[0], 0) and west + 360 < own[2] and own[2] > _PAST_180:
            raise ValueError(
                f"{raster.title} has longitudes past 180 where another raster has negative ones; "
                "warp it to longitudes from -180 to 180"
            )
    if first.system == other.system:
        return other.extent()
    if not (np.abs(boxes) <= 180).all() or (boxes[:, 0] > boxes[:, 2]).any():  # across the 180th meridian
        return first.extent()
    low, high = boxes[:, :2].max(axis=0), boxes[:, 2:].min(axis=0)
    if (low >= high).any():
        raise no_common_ground([first, other])
    extent = np.array(transform_bounds(DEGREES, first.system, *low, *high))
    is_whole = np.array_equal(boxes[0], [*low, *high]) or not np.isfinite(extent).all()
    return first.extent() if is_whole else extent
