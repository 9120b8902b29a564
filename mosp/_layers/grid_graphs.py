"""A graph of rasters: a node for each cell that has data, and arcs to the cells around it."""

import contextlib
import dataclasses
import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.building import assemble
from mosp._graph.checks import check_number
from mosp._graph.grid import Grid
from mosp._graph.nodes import NodeIds
from mosp._layers.averaging import averaged
from mosp._layers.cells import (
    Source,
    Window,
    in_space,
    misfit,
    no_common_ground,
    opened,
    size_text,
    window_of,
)
from mosp._layers.overlay import is_path
from mosp._readers.bbox import box_of
from mosp._search.memory import free_memory
from mosp_datasets.internal.files import MAX_ARCS, MAX_NODES

# In rows and columns. The first 4, 8 or 16 are used.
_MOVES = [
    (sign * down, sign * across)
    for down, across in [(0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1)]
    for sign in (1, -1)
]
_BYTES_PER_ARC, _BYTES_PER_COST = 30, 20  # at the peak of building
_Move = tuple[int, int]


class Layout(NamedTuple):
    """What a user may say about the grid; see `Graph.from_raster`."""

    bbox: Any
    resolution: float | None
    neighbours: int


def from_raster(
    layers: Any, elevation: Any, layout: Layout, crs: Any, unit: str | None, bands: Any
) -> GraphArrays:
    sources, (bbox, resolution, neighbours) = _sources(layers, elevation, unit, bands), layout
    if not isinstance(neighbours, int | np.integer) or neighbours not in (4, 8, 16):
        raise ValueError(f"neighbours is {neighbours!r}; use 4, 8 or 16")
    if resolution is not None and check_number(resolution, "resolution", "metres above 0") == 0:
        raise ValueError("resolution is 0; use metres above 0")
    box = None if bbox is None else box_of(bbox)
    with contextlib.ExitStack() as stack:
        rasters = opened(stack, sources, crs, unit)
        window = window_of(list(rasters.values()), box, resolution)
        _check_size(window, neighbours, 1 + len(sources))
        cells = {name: averaged(raster, window) for name, raster in rasters.items()}
        is_open = ~np.isnan(sum(cells.values()))
        for name, values in cells.items():
            if np.isnan(values).all() and (box is not None or len(cells) == 1):
                raise ValueError(f"{rasters[name].title} has no data{' within `bbox`' * (box is not None)}")
        if not is_open.any():
            raise no_common_ground(list(rasters.values()))
    return _joined(window, cells, is_open, _MOVES[:neighbours], has_heights=elevation is not None)


def _sources(layers: Any, elevation: Any, unit: str | None, bands: Any) -> dict[str, Source]:
    """Return the rasters by their objectives. The first gives the grid."""
    if not isinstance(layers := {} if layers is None else layers, Mapping):
        raise ValueError(
            f"layers is {reprlib.repr(layers)}; it needs a dict such as {{'habitat': 'habitat.tif'}}, "
            "and heights go to `elevation`"
        )
    own = {} if elevation is None else {"climb": elevation}
    if not own and not layers:
        raise ValueError("a graph of rasters needs `elevation`, `layers` or both")
    if not own and unit is not None:
        raise ValueError("unit is for the heights of `elevation`, but there is none")
    for name in layers:
        if not isinstance(name, str) or name in ("", "length", *own):
            raise ValueError(f"a layer cannot be named {name!r}; give it a name that no other objective has")
    files = {**own, **layers}
    for name, given in files.items():
        if not (is_path(given) or (isinstance(given, list | tuple) and all(map(is_path, given)))):
            title = "elevation" if name in own else f"the layer {name!r}"
            raise ValueError(
                f"{title} is a {type(given).__name__}; it needs a raster's file, or a list of tiles"
            )
    if not isinstance(bands := {} if bands is None else bands, Mapping) or not bands.keys() <= files.keys():
        raise ValueError(f"bands is {reprlib.repr(bands)}; it needs a dict with some of {', '.join(files)}")
    return {name: Source(given, bands.get(name), name in own) for name, given in files.items()}


def _check_size(window: Window, neighbours: int, objectives: int) -> None:
    count, room = math.prod(window.size.tolist()), free_memory()
    limit = min(MAX_NODES, MAX_ARCS // neighbours)
    most = min(limit, room // (neighbours * (_BYTES_PER_ARC + objectives * _BYTES_PER_COST)))
    if count > most:
        cause = "the limit is" if most == limit else f"the {room / 1e9:.1f} GB of memory that are free hold"
        raise ValueError(
            f"the raster has {count:,} cells of {size_text(window.cell_metres())}, but with {neighbours} "
            f"neighbours {cause} {most:,}; take a part with `bbox`, or larger cells with `resolution`"
        )


def _joined(
    window: Window, cells: dict[str, np.ndarray], is_open: np.ndarray, moves: list[_Move], has_heights: bool
) -> GraphArrays:
    centres = window.centres()
    space = in_space(centres, window.system).reshape(3, *is_open.shape)
    if not np.isfinite(space[:, is_open]).all():
        raise misfit(window)
    metres = window.cell_metres()
    arcs, numbers = _Arcs(is_open, moves), np.flatnonzero(is_open)
    positions = (np.cumsum(is_open, dtype=np.int32) - 1).reshape(is_open.shape)
    (tails, heads), lengths = arcs.ends(positions), arcs.lengths(space)
    columns = {"length": lengths}
    for name, values in cells.items():
        if has_heights and name == "climb":
            columns[name] = arcs.ascents(values).round(3)
        else:
            columns[name] = _rounded(lengths * arcs.means(values))
    lengths.round(max(3, 3 - math.floor(math.log10(metres.min()))), out=lengths)

    graph = assemble(
        NodeIds.rising(numbers), tails, heads, list(columns.values()), list(columns), centres[numbers]
    )
    shown = np.where(is_open, next(iter(cells.values())), np.nan).astype(np.float32)
    closed = f" Closed for want of data: {is_open.size - len(numbers):,}." * (not is_open.all())
    return dataclasses.replace(
        graph,
        unit_names=dict.fromkeys(["length", *["climb"] * has_heights], "m"),
        notes=(f"{window.size[1]:,} rows of {window.size[0]:,} cells, each {size_text(metres)}.{closed}",),
        crs=window.system.to_string(),
        grid=Grid(window.matrix, shown, has_heights),
    )


class _Arcs:
    """The moves that are open from each cell. They are numbered by their cells, and then by their moves."""

    def __init__(self, is_open: np.ndarray, moves: list[_Move]) -> None:
        self._moves, self._is_open = moves, np.zeros((len(moves), *is_open.shape), np.bool_)
        for own, move in zip(self._is_open, moves, strict=True):
            touched = [(0, 0), *_beside(move), move]
            _at(own, (0, 0), move)[:] = np.all([_at(is_open, cell, move) for cell in touched], axis=0)

    def _each(self, measure: Callable[[_Move], np.ndarray], dtype: Any = np.float64) -> np.ndarray:
        """Return a value for each arc."""
        table = np.empty(self._is_open.shape, dtype)
        for own, move in zip(table, self._moves, strict=True):
            _at(own, (0, 0), move)[:] = measure(move)
        return np.moveaxis(table, 0, -1)[np.moveaxis(self._is_open, 0, -1)]

    def ends(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tails = positions.ravel().repeat(self._is_open.sum(axis=0).ravel())
        return tails, self._each(lambda move: _at(positions, move, move), np.int32)

    def lengths(self, space: np.ndarray) -> np.ndarray:
        def measure(move: _Move) -> np.ndarray:
            return np.sqrt(sum((_at(axis, move, move) - _at(axis, (0, 0), move)) ** 2 for axis in space))

        return self._each(measure)

    def means(self, values: np.ndarray) -> np.ndarray:
        """A move has equal lengths in the cells that it crosses: two, or four for a knight's."""

        def measure(move: _Move) -> np.ndarray:
            crossed = [(0, 0), move, *_beside(move) * _is_knights(move)]
            return np.mean([_at(values, cell, move) for cell in crossed], axis=0)

        return self._each(measure)

    def ascents(self, heights: np.ndarray) -> np.ndarray:
        """A knight's move goes by way of the two cells between its ends, or it would jump a ridge."""

        def measure(move: _Move) -> np.ndarray:
            first, last = _at(heights, (0, 0), move), _at(heights, move, move)
            if not _is_knights(move):
                return np.maximum(last - first, 0)
            middle = np.mean([_at(heights, cell, move) for cell in _beside(move)], axis=0)
            return np.maximum(middle - first, 0) + np.maximum(last - middle, 0)

        return self._each(measure)


def _at(values: np.ndarray, offset: _Move, move: _Move) -> np.ndarray:
    """Return a view of the values at an offset from each cell whose move stays on the grid."""
    rows, columns = (
        slice(max(0, -step) + by, max(0, -step) + by + max(0, size - abs(step)))
        for size, by, step in zip(values.shape, offset, move, strict=True)
    )
    return values[rows, columns]


def _is_knights(move: _Move) -> bool:
    return abs(move[0] * move[1]) == 2


def _beside(move: _Move) -> list[_Move]:
    """Return the cells that a move crosses between its ends, or whose corner it touches."""
    down, across = move
    if abs(down) == 2:
        return [(down // 2, 0), (down // 2, across)]
    if abs(across) == 2:
        return [(0, across // 2), (down, across // 2)]
    return [(down, 0), (0, across)] if down and across else []


def _rounded(costs: np.ndarray) -> np.ndarray:
    """Keep six digits of a typical cost, and four of a small one. Noise would tell equal routes apart."""
    if len(positive := costs[costs > 0]) == 0:
        return costs
    typical = np.median(positive[:: len(positive) // 10_000 + 1])
    small = positive.min(where=positive > 1e-9 * typical, initial=typical)
    return costs.round(max(5 - math.floor(math.log10(typical)), 3 - math.floor(math.log10(small))), out=costs)
