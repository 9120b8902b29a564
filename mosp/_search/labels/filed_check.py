"""The check of `box_check`, for many labels against boxes that no longer change.

Each box is filed under the weighting that allows it least, and each file is in order of falling
allowance. A label then reads a file only as far as that one weighting lets it pass.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.labels.box_check import fits, weigh_block
from mosp._search.preprocessing.contraction import Arcs
from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import LANES, exceeds, keep_plain, load, plus, spread, store, trailing_zeros

_ALL_LANES = (1 << LANES) - 1


class Files(NamedTuple):
    rows: np.ndarray  # allowances, by box and weighting
    own: np.ndarray  # per box, its allowance under its file's weighting
    starts: np.ndarray  # per weighting, and then the end
    tops: np.ndarray  # per weighting, the largest of `own`; negative for an empty file


class FiledCheck(NamedTuple):
    files: Files
    weights: np.ndarray  # by block of weightings, column of the search and lane
    ahead: np.ndarray  # by arc and weighting: the least that the arc and the rest of a route weigh
    likely: np.ndarray  # per arc: the box that let its last label pass
    weighed: np.ndarray  # scratch: the label that is being expanded
    bounds: np.ndarray  # scratch: that label, along one arc


def file_boxes(allowances: np.ndarray, weightings: int) -> Files:
    owners = allowances[:, :weightings].argmin(axis=1)
    own = allowances[np.arange(len(owners)), owners]
    order = np.lexsort((-own, owners))
    starts, own = np.searchsorted(owners[order], np.arange(allowances.shape[1] + 1)), own[order]
    tops = np.where(np.diff(starts) > 0, np.append(own, own[:1])[starts[:-1]], np.float32(-1))
    return Files(allowances.take(order, axis=0, out=_aligned(*allowances.shape)), own, starts, tops)


def new_filed_check(files: Files, weights: np.ndarray, arcs: Arcs, rests: np.ndarray) -> FiledCheck:
    """`rests` holds, by block, node and lane, the least that the rest of a route weighs."""
    lanes = len(files.tops)
    ahead = _aligned(len(arcs.ids), lanes)
    _weigh_arcs(weights, arcs, rests, ahead)
    return FiledCheck(files, weights, ahead, np.zeros(len(ahead), np.int32), *_aligned(2, lanes))


def _aligned(rows: int, lanes: int) -> np.ndarray:
    return aligned_empty(rows * lanes, np.dtype(np.float32)).reshape(rows, lanes)


@kernel
def _weigh_arcs(weights: np.ndarray, arcs: Arcs, rests: np.ndarray, ahead: np.ndarray) -> None:
    for arc in range(len(ahead)):
        for block in range(len(rests)):
            rest = load(rests, (block * rests.shape[1] + arcs.other[arc]) * LANES)
            store(ahead[arc], block * LANES, weigh_block(weights, block, arcs.costs[arc], rest))


@inline
def weigh_label(check: FiledCheck, values: np.ndarray) -> None:
    for first in range(0, len(check.bounds), LANES):
        keep_plain()
        store(check.weighed, first, weigh_block(check.weights, first >> 4, values, spread(0)))


@inline
def passing_box(check: FiledCheck, arc: int, inherited: int) -> int:
    """Return a box that allows the weighed label along this arc, or -1."""
    lanes, too_heavy = len(check.bounds), _ALL_LANES
    for first in range(0, lanes, LANES):
        keep_plain()
        bounds = plus(load(check.weighed, first), load(check.ahead, arc * lanes + first))
        store(check.bounds, first, bounds)
        too_heavy &= exceeds(bounds, load(check.files.tops, first))
    if too_heavy == _ALL_LANES:
        return -1
    if fits(check.files.rows, inherited, check.bounds):
        return inherited
    box = int64(check.likely[np.uint64(arc)])
    if not fits(check.files.rows, box, check.bounds):
        box = find_in_files(check.files, check.bounds)
        if box >= 0:
            check.likely[np.uint64(arc)] = box
    return box


@subroutine
def find_in_files(files: Files, bounds: np.ndarray) -> int:
    for first in range(0, len(bounds), LANES):
        lanes = ~exceeds(load(bounds, first), load(files.tops, first)) & _ALL_LANES
        while lanes:
            lane = np.uint64(first + trailing_zeros(lanes))
            lanes &= lanes - 1
            for box in range(files.starts[lane], files.starts[lane + np.uint64(1)]):
                if files.own[np.uint64(box)] < bounds[lane]:
                    break
                if fits(files.rows, box, bounds):
                    return box
    return -1
