"""The cells of a graph that was made of rasters: which one a place is in, and a picture of them for maps.

Each open cell is a node, whose id is its row times the number of columns, plus its column.
"""

from typing import Any, NamedTuple

import numpy as np

_CLOSED_COLOUR = (0.70, 0.79, 0.87)
_LOW_COLOUR, _HIGH_COLOUR = np.array([(0.86, 0.89, 0.82), (1, 0.99, 0.97)])
_DEAR_COLOUR = np.array([0.66, 0.63, 0.58])
_SUN = np.array([-0.5, 0.5, 0.5**0.5])  # in the north-west, and 45 degrees up
_DEEPEST_SHADE = 0.42
_MOST_PIXELS = 2048  # along a side


class Grid(NamedTuple):
    matrix: np.ndarray  # 3 by 3: from a column, a row and 1, to x, y and 1
    values: np.ndarray  # float32 by row and column, for maps; NaN for a closed cell
    are_heights: bool  # or else they are the first layer's

    def open_ids(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.values))

    def pixels(self, places: np.ndarray) -> np.ndarray:
        """Return the columns and rows of some places, with their fractions."""
        with np.errstate(all="ignore"):
            return mapped(np.linalg.inv(self.matrix), places)

    def cells(self, places: np.ndarray) -> np.ndarray:
        """Return the id of the cell that each place is in, be it closed; -1 if it is outside."""
        pixels, size = self.pixels(places), np.array(self.values.shape[::-1])
        is_inside = ((pixels > -1e-6) & (pixels < size + 1e-6)).all(axis=1)
        columns, rows = np.where(is_inside, pixels.T, 0).astype(np.int64).clip(max=size[:, None] - 1)
        return np.where(is_inside, rows * size[0] + columns, -1)

    def open_cells(self, places: np.ndarray) -> np.ndarray:
        """The same, with -1 for a closed cell too."""
        cells = self.cells(places)
        return np.where(np.isnan(self.values.flat[cells]), -1, cells)

    def refusal(self, x: float, y: float) -> str:
        """Say why a place is in no open cell."""
        own, swapped = self.cells(np.array([(x, y), (y, x)], np.float64))
        if own >= 0:
            return f"the place ({x}, {y}) is on a closed cell, for which a raster has no data"
        corners = mapped(self.matrix, corners_of((0, 0), self.values.shape[::-1]))
        extent = extent_text(np.append(corners.min(axis=0), corners.max(axis=0)))
        advice = "; give the longitude (x) first" * bool(swapped >= 0)
        return f"the place ({x}, {y}) is outside the raster, which spans {extent}{advice}"

    def within(self, corners: np.ndarray) -> "Grid":
        """Return the cells that a map between two corners shows."""
        pixels, size = self.pixels(corners_of(*corners)), np.array(self.values.shape[::-1])
        low = (np.floor(pixels.min(axis=0)) - 1).clip(0, size - 1).astype(np.int64)
        high = (np.ceil(pixels.max(axis=0)) + 1).clip(low + 1, size).astype(np.int64)
        values = self.values[low[1] : high[1], low[0] : high[0]]
        return Grid(window_matrix(self.matrix, low), values, self.are_heights)

    def picture(self, aspect: float) -> np.ndarray:
        """Return pale RGB bytes that span the grid. `aspect` is the length of a unit of y in units of x."""
        step = -(-max(self.values.shape) // _MOST_PIXELS)
        values = (
            self.values[step // 2 :: step, step // 2 :: step]
            if min(self.values.shape) > step
            else self.values
        )
        is_open = ~np.isnan(values)
        low, high = np.percentile(values[is_open], [0, 99]) if is_open.any() else (0, 1)
        shares = ((values - low) / (high - low or 1)).clip(0, 1)[..., None]
        if self.are_heights:
            light = _hillshade(values, self.matrix[:2, :2] * [[1], [aspect]])[..., None]
            colours = (_LOW_COLOUR + shares * (_HIGH_COLOUR - _LOW_COLOUR)) * (
                1 - _DEEPEST_SHADE * (1 - light)
            )
        else:
            colours = _HIGH_COLOUR + shares * (_DEAR_COLOUR - _HIGH_COLOUR)
        return (255 * np.where(is_open[..., None], colours, _CLOSED_COLOUR)).astype(np.uint8)


def _hillshade(heights: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the light on each cell, from 0 to 1. Heights are stretched, so that low hills show too."""
    down, across = (each[1:-1, 1:-1] for each in np.gradient(np.pad(heights, 1, "edge")))
    slopes = np.nan_to_num(np.stack([across, down], axis=-1)) @ np.linalg.inv(steps)
    sizes = np.hypot(slopes[..., 0], slopes[..., 1])
    stretch = 0.8 / (np.percentile(sizes, 95) or sizes.max() or 1)
    return ((_SUN[2] - stretch * slopes @ _SUN[:2]) / np.hypot(1, stretch * sizes)).clip(0, 1)


def extent_text(bounds: Any) -> str:
    left, bottom, right, top = (f"{value:.{4 if abs(value) < 1000 else 0}f}" for value in np.ravel(bounds))
    return f"x {left} to {right} and y {bottom} to {top}"


# Affine maps between a grid and its system.


def mapped(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def window_matrix(matrix: np.ndarray, corner: np.ndarray, steps: Any = (1, 1)) -> np.ndarray:
    """Return the map of a grid that starts at some column and row, and has so many of them in a cell."""
    return matrix @ np.array([(steps[0], 0, corner[0]), (0, steps[1], corner[1]), (0, 0, 1)])


def corners_of(low: Any, high: Any) -> np.ndarray:
    return np.array([low, high, (low[0], high[1]), (high[0], low[1])], np.float64)
