"""Costs from data of your own, for `Graph.with_costs`. They need the `geo` extra."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mosp._graph.graph import Graph, checked_arrays
from mosp_datasets.internal.files import FilePath

__all__ = ["climb", "exposure"]


def climb(
    graph: Graph,
    elevation: FilePath | Sequence[FilePath],
    *,
    crs: Any = None,
    unit: str | None = None,
    band: int | str | None = None,
    progress: Callable[[float], object] | None = None,
) -> np.ndarray:
    """Return the metres of ascent along each arc.

    `elevation` is a raster such as a GeoTIFF or SRTM's .hgt, a zip or a folder of tiles, or a list of those.
    `crs` and `unit` ("m", "ft") take the place of what it states, and `band` chooses among several.

    Arcs with the attribute `bridge` or `tunnel` run straight between the ends of their structure. Streets
    with no data count as flat, and a warning gives their share. `progress` gets the share that is done.
    """
    from mosp._ground.climb import climb

    return climb(checked_arrays(graph), elevation, crs, unit, band, progress)


def exposure(
    graph: Graph,
    layer: Any,
    *,
    value: str | int | None = None,
    within: float = 0,
    crs: Any = None,
    missing: float | None = None,
    centres: bool = False,
    x: str | None = None,
    y: str | None = None,
    sublayer: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> np.ndarray:
    """Return how much of a layer each arc passes. Splitting a street changes nothing.

    `layer` is a GIS file, a table of points, a raster, a frame, or Shapely's shapes. Each counts by its
    column `value`, or as 1. Distances are metres on the ground.

    - An area or a line, widened by `within`: the arc's metres inside it, times the value.
    - A point: the arc's metres within `within` of it, over twice that, times the value. So passing straight
      through counts once. With `centres`, each shape counts as a point at its centre.
    - A raster: the arc's metres in each cell, times the cell. `value` chooses among bands.

    `crs` is the layer's system of coordinates, in place of any that it states. `missing` stands in for a
    missing value; a raster's count as 0 without it. `x` and `y` name a table's columns, if nothing else
    tells them. `sublayer` chooses among a file's layers. `progress` gets the share that is done.
    """
    from mosp._ground.exposure import Counting, exposure
    from mosp._ground.layers import Reading

    counting, reading = Counting(value, within, missing, centres), Reading(crs, x, y, sublayer)
    return exposure(checked_arrays(graph), layer, counting, reading, progress)
