"""The nearest of many segments, by an R-tree that is packed from the top down.

Each box is split at the median of its segments along its longer side, as in a k-d tree. The depth-first
search is that of Roussopoulos, Kelley and Vincent, "Nearest neighbor queries", SIGMOD 1995.

Longitudes and latitudes are measured on a plane about each place, on which a street is as straight as a map
draws it. Shapely's tree knows one plane only, and cannot skip the segments that a query rules out.
"""

import math
from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, kernel

_LEAF = 4  # segments


class SegmentTree(NamedTuple):
    """A complete binary tree, in which the children of box i are 2i and 2i + 1."""

    boxes: np.ndarray  # the centre, and half the width and height
    segments: np.ndarray  # the start, and the step to the other end; in the order of the leaves
    numbers: np.ndarray  # of each, as they were given
    owners: np.ndarray
    degree: float  # its length in metres, or 0 if the coordinates are projected

    @staticmethod
    def of(starts: np.ndarray, steps: np.ndarray, owners: np.ndarray, degree: float) -> "SegmentTree":
        """A segment with an end that is NaN is left out."""
        known = np.flatnonzero(~np.isnan(steps).any(axis=1))
        leaves = 1 << (len(known) // _LEAF).bit_length()
        order = known[_split_order(starts[known] + steps[known] / 2, leaves)]
        starts, steps = starts[order], steps[order]
        corners = np.full((leaves * _LEAF, 4), np.inf)  # the low one, and minus the high one
        corners[: len(order)] = np.hstack([starts + np.minimum(steps, 0), -starts - np.maximum(steps, 0)])
        levels = [corners.reshape(leaves, _LEAF, 4).min(axis=1)]
        while len(levels[-1]) > 1:
            levels.append(np.minimum(levels[-1][::2], levels[-1][1::2]))
        low, high = np.hsplit(np.concatenate([levels[-1], *levels[::-1]]) * (1, 1, -1, -1), 2)
        with np.errstate(invalid="ignore"):  # an empty box is infinitely far from everything
            boxes = np.hstack([np.nan_to_num((low + high) / 2), (high - low) / 2])
        return SegmentTree(boxes, np.hstack([starts, steps]), order, owners[order].astype(np.int32), degree)

    def nearest(
        self, places: np.ndarray, reach: float, is_allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each place's nearest segment within `reach` whose owner is allowed, or -1.

        With them comes the share of each that lies before its nearest point.
        """
        found, shares = np.empty(len(places), np.int64), np.empty(len(places))
        _search(*self, is_allowed, places, float(reach), np.empty(64, np.int64), found, shares)
        return found, shares


def _split_order(points: np.ndarray, leaves: int) -> np.ndarray:
    """Return the points in the order of the leaves. The room that is left comes last, since NaN sorts so."""
    order, axes = np.arange(leaves * _LEAF), np.full((2, leaves * _LEAF), np.nan)
    axes[:, : len(points)] = points.T
    for level in range(leaves.bit_length() - 1):
        boxes = order.reshape(1 << level, -1)
        values = axes[:, boxes]
        width, height = np.fmax.reduce(values, axis=2) - np.fmin.reduce(values, axis=2)
        halves = np.where((width > height)[:, None], *values).argpartition(boxes.shape[1] // 2, axis=1)
        order = np.take_along_axis(boxes, halves, axis=1).ravel()
    return order[order < len(points)]


@kernel
def _search(
    boxes: np.ndarray,
    segments: np.ndarray,
    numbers: np.ndarray,
    owners: np.ndarray,
    degree: float,
    is_allowed: np.ndarray,
    places: np.ndarray,
    reach: float,
    stack: np.ndarray,
    found: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Distances are squared, and in units of y. Of segments that tie, the first that was given wins."""
    leaves = len(boxes) // 2
    for place in range(len(places)):
        x, y = places[place, 0], places[place, 1]
        squeeze = abs(math.cos(math.radians(y))) if degree else 1.0
        least = reach / degree if degree else reach
        least, best, best_share = least * least, -1, 0.0
        stack[0], size = 1, 1
        while size:
            size -= 1
            box = stack[size]
            if not _to_box(boxes, box, x, y, squeeze, degree) <= least:
                continue
            if box < leaves:
                left = _to_box(boxes, 2 * box, x, y, squeeze, degree)
                nearer = 2 * box + (_to_box(boxes, 2 * box + 1, x, y, squeeze, degree) < left)
                stack[size], stack[size + 1], size = nearer ^ 1, nearer, size + 2
                continue
            for at in range((box - leaves) * _LEAF, min(len(segments), (box - leaves + 1) * _LEAF)):
                east, north = _wrapped(x - segments[at, 0], degree) * squeeze, y - segments[at, 1]
                step_east, step_north = segments[at, 2] * squeeze, segments[at, 3]
                length = step_east * step_east + step_north * step_north
                share = (
                    min(1.0, max(0.0, (east * step_east + north * step_north) / length)) if length else 0.0
                )
                east, north = east - share * step_east, north - share * step_north
                gap = east * east + north * north
                is_better = gap < least or (gap == least and (best < 0 or numbers[at] < best))
                if is_better and is_allowed[owners[at]]:
                    least, best, best_share = gap, numbers[at], share
        found[place], shares[place] = best, best_share


@inline
def _to_box(boxes: np.ndarray, box: int, x: float, y: float, squeeze: float, degree: float) -> float:
    """It errs low by a hair, so that rounding never hides a segment."""
    east = max(0.0, abs(_wrapped(x - boxes[box, 0], degree)) - boxes[box, 2] - 1e-8) * squeeze
    north = max(0.0, abs(y - boxes[box, 1]) - boxes[box, 3] - 1e-8)
    return east * east + north * north


@inline
def _wrapped(step: float, degree: float) -> float:
    return step - 360 * np.rint(step / 360) if degree and abs(step) > 180 else step
