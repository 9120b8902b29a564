"""The metres of ascent along each arc, on a surface that is bilinear between the centres of cells."""

import contextlib
import re
import warnings
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.coordinates import transformed
from mosp._ground.pieces import Pieces, Progress
from mosp._ground.rasters import Raster, Tile, warning_of_gaps
from mosp._ground.structures import straightened
from mosp_datasets.internal.files import FileError

_UNITS = {
    r"m|met(re|er)s?": 1,
    r"ft|f(oo|ee)t|international.foot": 0.3048,
    r"us.?(survey.?)?(ft|f(oo|ee)t)|(foot|ft).?us": 1200 / 3937,
    r"dm|decimet(re|er)s?": 0.1,
    r"cm|centimet(re|er)s?": 0.01,
}
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def climb(
    graph: GraphArrays, elevation: Any, crs: Any, unit: str | None, band: Any, progress: Progress
) -> np.ndarray:
    with contextlib.ExitStack() as stack:
        raster = Raster(stack, elevation, crs, band, is_height=True)
        raster.tiles = [_in_metres(tile, unit) for tile in raster.tiles]
        pieces = Pieces(graph, raster.system)
        up, down, known = np.zeros((3, len(pieces)))
        for parts in raster.parts(pieces, 0.5, progress):
            rises, falls = _rises_and_falls(raster, parts.starts, parts.stops)
            for totals, values in (up, rises), (down, falls), (known, parts.shares * ~np.isnan(rises)):
                np.add.at(totals, parts.pieces, np.nan_to_num(values))
        if not known.any():
            raise raster.missing_the_map(pieces)

        def heights(nodes: np.ndarray) -> np.ndarray:
            assert graph.coordinates is not None
            pixels = (
                raster.pixels_of(transformed(graph.coordinates[nodes], pieces.system, raster.system)) - 0.5
            )
            pixels = np.nan_to_num(pixels, nan=-(2**30), posinf=-(2**30), neginf=-(2**30))
            return _surface(_corner_heights(raster, np.floor(pixels)), pixels % 1)

        lengths, unknown = pieces.by_arc(pieces.metres), pieces.by_arc(pieces.metres * (1 - known))
        ascents, (arcs, rises) = pieces.by_arc(up, down), straightened(graph, lengths, heights)
    ascents[arcs], unknown[arcs] = np.nan_to_num(rises).clip(0), lengths[arcs] * np.isnan(rises)
    if unknown.sum() > 1e-9 * lengths.sum():
        warnings.warn(warning_of_gaps(raster, unknown.sum() / lengths.sum(), "flat"), stacklevel=3)
    return ascents.round(3)


def _rises_and_falls(raster: Raster, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within a cell the height is a parabola, so three samples give it exactly, wherever a street is cut."""
    cells = np.floor(middles := (starts + stops) / 2)
    corners = _corner_heights(raster, cells)
    first, middle, last = (_surface(corners, points - cells) for points in (starts, middles, stops))
    bend = 2 * (first + last) - 4 * middle
    slope = last - first - bend
    turn = np.clip(-slope / np.where(bend == 0, 1, 2 * bend), 0, 1)
    peak = first + turn * (slope + turn * bend)
    rises = np.maximum(peak - first, 0) + np.maximum(last - peak, 0)
    return rises, np.maximum(rises - (last - first), 0)


def _corner_heights(raster: Raster, cells: np.ndarray) -> np.ndarray:
    """Beside a void or the raster's edge, a neighbour's height stands in."""
    given = raster.values((cells + _CORNERS[:, None]).reshape(-1, 2)).reshape(len(_CORNERS), -1)
    for others in [1, 0, 3, 2], [2, 3, 0, 1]:
        given = np.where(np.isnan(given), given[others], given)
    return given


def _surface(corners: np.ndarray, within: np.ndarray) -> np.ndarray:
    across, down = within.T
    upper, lower = corners[::2] + across * (corners[1::2] - corners[::2])
    return upper + down * (lower - upper)


def _in_metres(tile: Tile, given: str | None) -> Tile:
    axes, unit = tile.system.axis_info, given or tile.unit
    factor = next(
        (size for names, size in _UNITS.items() if re.fullmatch(names, str(unit), re.IGNORECASE)), None
    )
    if factor is None and given is not None:
        raise ValueError(f"unit is {given!r}; use m, ft, us-ft, dm or cm")
    if factor is None and len(axes) > 2:
        factor = axes[2].unit_conversion_factor
    if factor is None and unit:
        raise FileError(tile.path, f"has its values in {unit!r}; if they are heights, give unit=m or unit=ft")
    if factor is None and "foot" in axes[0].unit_name.lower():
        warnings.warn(
            f"{tile.path} is in feet across, and states no unit for its heights. "
            "They are taken for metres; give unit=ft or unit=m",
            stacklevel=5,
        )
    return tile._replace(scale=tile.scale * (factor or 1), offset=tile.offset * (factor or 1))
