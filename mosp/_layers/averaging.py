"""A raster's mean over each cell of another grid. Any gap closes a cell, so that no thin wall is lost."""

from typing import Any

import numpy as np

from mosp._graph.coordinates import transformed
from mosp._graph.grid import corners_of, mapped, window_matrix
from mosp._layers.cells import SLIVER, Window
from mosp._layers.rasters import Raster, affine_from

_MOST_SIDE = 1024  # of what is averaged at once, in the cells of either grid


def averaged(raster: Raster, window: Window) -> np.ndarray:
    """Return the means by row and column, with NaN for a closed cell."""
    corners = mapped(np.linalg.inv(raster.grid) @ window.matrix, corners_of((0, 0), window.size))
    low = corners[0].round().astype(np.int64)
    if window.system == raster.system and np.abs(corners - corners_of(low, low + window.size)).max() <= 1e-3:
        _refuse_negative(raster, values := raster.window(low, low + window.size))
        return values
    rough = _pixels(raster, window, (9, 9)).reshape(-1, 2)
    rough, (first, last) = rough[np.isfinite(rough).all(axis=1)], raster.pixel_bounds()
    ends = rough.min(axis=0, initial=np.inf) - 2, rough.max(axis=0, initial=-np.inf) + 3
    low, high = np.clip(ends, first, last).astype(np.int64)
    if window.size.max() > 1 and max(*(high - low), *window.size) > _MOST_SIDE:
        axis = int(window.size.argmax())
        half = window.size // 2 * (np.arange(2) == axis)
        parts = (
            window._replace(size=np.where(half, half, window.size)),
            Window(window.system, window_matrix(window.matrix, half), window.size - half),
        )
        return np.concatenate([averaged(raster, part) for part in parts], axis=1 - axis)
    return _means(raster, low, high, window) if (low < high).all() else np.full(window.size[::-1], np.nan)


def _means(raster: Raster, low: np.ndarray, high: np.ndarray, window: Window) -> np.ndarray:
    from rasterio import warp

    values, means = raster.window(low, high), np.full(window.size[::-1], np.nan)
    warp.reproject(
        np.nan_to_num(values),
        means,
        src_transform=affine_from(raster.grid, low),
        src_crs=raster.system,
        dst_transform=affine_from(window.matrix, np.zeros(2)),
        dst_crs=window.system,
        dst_nodata=np.nan,
        resampling=warp.Resampling.average,
    )
    # GDAL looks only between two corners of a cell, which misses gaps if one grid is turned on the other.
    mesh = np.nan_to_num(_pixels(raster, window, window.size + 1) - low, nan=-1).clip(-1, high - low + 1)
    corners = np.array([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, :-1], mesh[1:, 1:]])
    boxes = np.array(
        [np.floor(corners.min(axis=0) + SLIVER), np.ceil(corners.max(axis=0) - SLIVER)], np.int64
    )
    if not raster.is_height and (values < 0).any() and _holding(values < 0, boxes, beyond=False).any():
        _refuse_negative(raster, values)
    means[_holding(np.isnan(values), boxes, beyond=True)] = np.nan
    return means if raster.is_height else means.clip(0)


def _pixels(raster: Raster, window: Window, counts: Any) -> np.ndarray:
    """Return the raster's columns and rows at an even mesh over the window."""
    axes = (np.linspace(0, size, count) for size, count in zip(window.size, counts, strict=True))
    mesh = np.stack(np.meshgrid(*axes), axis=-1)
    points = transformed(mapped(window.matrix, mesh.reshape(-1, 2)), window.system, raster.system)
    with np.errstate(invalid="ignore"):
        return mapped(np.linalg.inv(raster.grid), points).reshape(mesh.shape)


def _holding(marks: np.ndarray, boxes: np.ndarray, *, beyond: bool) -> np.ndarray:
    """Return which boxes hold a marked cell, by a summed-area table. `beyond` marks the cells all around."""
    sums = np.pad(np.pad(marks, 1, constant_values=beyond).cumsum(axis=0).cumsum(axis=1), (1, 0))
    (left, top), (right, bottom) = np.moveaxis(boxes + 1, -1, 1)
    return sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left] > 0


def _refuse_negative(raster: Raster, values: np.ndarray) -> None:
    if not raster.is_height and (values < 0).any():
        raise ValueError(
            f"{raster.title} has the value {np.nanmin(values):g}, and a cost cannot be negative; "
            "if that marks cells with no data, state it as the file's nodata"
        )
