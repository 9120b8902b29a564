"""The metres of ascent along each arc. The ground is a parabola on each part, so its ascent is exact."""

import contextlib

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._layers.ground import Elevation, Ground, Parabolas, opened_heights
from mosp._layers.overlay import Pieces, Progress


def climb(graph: GraphArrays, elevation: Elevation, progress: Progress) -> np.ndarray:
    with contextlib.ExitStack() as stack:
        raster = opened_heights(stack, elevation)
        pieces = Pieces(graph, raster.system)
        ground, (up, down) = Ground(graph, raster, pieces), np.zeros((2, len(pieces)))
        for parts, heights in ground.parts(progress):
            rises = _ascents(heights)
            np.add.at(up, parts.pieces, rises)
            np.add.at(down, parts.pieces, np.maximum(rises - heights.ends, 0))
        straight = ground.straight_rises()
    return np.where(np.isnan(straight), pieces.by_arc(up, down), straight.clip(0)).round(3)


def _ascents(heights: Parabolas) -> np.ndarray:
    vertices = heights.vertices
    return np.maximum(vertices, 0) + np.maximum(heights.ends - vertices, 0)
