"""Costs from data of your own, for `Graph.with_costs`. They need the `geo` extra."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mosp._graph.graph import Graph, checked_arrays
from mosp_datasets.internal.files import FilePath

__all__ = ["climb", "exposure", "slope"]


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

    Parameters
    ----------
    graph : Graph
        With coordinates.
    elevation : str, path, or a sequence of them
        A raster such as a GeoTIFF or SRTM's .hgt, or its tiles: a zip, a folder, a pattern or a list.
    crs : int, str or pyproj.CRS, optional
        The raster's system of coordinates, in place of any that it states.
    unit : {"m", "ft", "us-ft", "dm", "cm"}, optional
        The unit of its heights, in place of any that it states. If neither tells, they are metres.
    band : int or str, optional
        The number, from 1, or the name of the band, if there are several.
    progress : callable, optional
        It is called now and then with the share that is done.

    Returns
    -------
    ndarray of shape (arc_count,)
        To the millimetre. Streets with no data count as flat, and a warning gives their share.

    Raises
    ------
    ValueError
        If the graph has no coordinates, the raster cannot be read or misses the map, or two files have
        different values for the same ground.

    Notes
    -----
    The ground is bilinear between the centres of cells, and the ascent on it is exact, so splitting a street
    changes nothing. Arcs with the attribute `bridge` or `tunnel` run straight between the ends of their
    structure, and ferries and piers are level. Only the blocks of the raster that lie under streets are read.
    """
    from mosp._layers.climb import climb
    from mosp._layers.ground import Elevation

    return climb(checked_arrays(graph), Elevation(elevation, crs, unit, band), progress)


def slope(
    graph: Graph,
    elevation: FilePath | Sequence[FilePath],
    *,
    over: float = 30,
    downhill: bool = False,
    crs: Any = None,
    unit: str | None = None,
    band: int | str | None = None,
    progress: Callable[[float], object] | None = None,
) -> np.ndarray:
    """Return the steepest ascent along each arc, in percent.

    The slope at a point is the rise from `over` / 2 metres before it to as far after it, divided by `over`.
    That window runs on along the street past the arc's ends, so a kerb is no wall.

    Parameters
    ----------
    graph : Graph
        With coordinates.
    elevation : str, path, or a sequence of them
        A raster such as a GeoTIFF or SRTM's .hgt, or its tiles: a zip, a folder, a pattern or a list.
    over : float, default 30
        The length of the window, in metres from 0.1 up.
    downhill : bool, default False
        Count descents too, so that both directions of a street have the same slope.
    crs : int, str or pyproj.CRS, optional
        The raster's system of coordinates, in place of any that it states.
    unit : {"m", "ft", "us-ft", "dm", "cm"}, optional
        The unit of its heights, in place of any that it states. If neither tells, they are metres.
    band : int or str, optional
        The number, from 1, or the name of the band, if there are several.
    progress : callable, optional
        It is called now and then with the share that is done.

    Returns
    -------
    ndarray of shape (arc_count,)
        To 0.1 percent. Streets with no data count as flat, and a warning gives their share.

    Raises
    ------
    ValueError
        If `over` is no such length, or for the same reasons as `climb`.

    Notes
    -----
    The heights are those of `climb`, also on bridges and in tunnels. At a junction the window goes on along
    the straightest street, if that turns by 60 degrees at most. Where a street ends, the window stops there
    and keeps its length. If an arc is split, the steeper of its parts has the slope of the whole.
    """
    from mosp._layers.ground import Elevation
    from mosp._layers.slope import slope

    return slope(checked_arrays(graph), Elevation(elevation, crs, unit, band), over, downhill, progress)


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
    """Return how much of a layer each arc passes.

    Distances are metres on the ground. Each rule adds up along a street, so splitting one changes nothing.

    - An area or a line, widened by `within`: the arc's metres inside it, times the value.
    - A point: the arc's metres within `within` of it, over twice that, times the value. So passing straight
      through counts once.
    - A raster: the arc's metres in each cell, times the cell.

    Parameters
    ----------
    graph : Graph
        With coordinates.
    layer : path, frame, shapes or array
        A GIS file, a table of points or of WKT, a raster or its tiles, a frame, Shapely's shapes, GeoJSON's
        objects, or rows of x and y.
    value : str or int, optional
        The column that each shape counts by, or a raster's band. By default each shape counts as 1.
    within : float, default 0
        How near counts, in metres, up to 100,000. Points and lines need it.
    crs : int, str or pyproj.CRS, optional
        The layer's system of coordinates, in place of any that it states. If neither tells, it is degrees.
    missing : float, optional
        What stands in for a missing value. Without it that is an error, but a raster's gaps count as 0.
    centres : bool, default False
        Count each shape as a point at its centre.
    x, y : str, optional
        A table's columns of coordinates, if neither their names nor their values tell them.
    sublayer : str, optional
        Which of a file's layers to read.
    progress : callable, optional
        It is called now and then with the share that is done.

    Returns
    -------
    ndarray of shape (arc_count,)
        Rounded to six digits of a typical arc's cost.

    Raises
    ------
    ValueError
        If the graph has no coordinates, the layer cannot be read or misses the map, or a value is negative
        or missing.

    Examples
    --------
    >>> import shapely
    >>> from mosp import Graph
    >>> corners = {1: (24.94, 60.17), 2: (24.95, 60.17), 3: (24.95, 60.18)}
    >>> graph = Graph.from_arcs([1, 2], [2, 3], [555, 1114], ["length"], coordinates=corners)
    >>> exposure(graph, [shapely.Point(24.945, 60.17)], within=20).round(2)
    array([1., 0.])
    """
    from mosp._layers.exposure import Counting, exposure
    from mosp._layers.vectors import Reading

    counting, reading = Counting(value, within, missing, centres), Reading(crs, x, y, sublayer)
    return exposure(checked_arrays(graph), layer, counting, reading, progress)
