"""Whether a path can lead into any box that is still open.

A box's *allowance* is what the costliest route in it weighs, under each of some weightings. A path
whose lower bounds exceed every box's allowance somewhere is of no use. That is a dominance query,
with a column for each weighting.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.blocks import BlockTree, find_below
from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.simd import LANES, Vector, exceeds, keep_plain, load, spread, store, times_plus


class Allowances(NamedTuple):
    rows: np.ndarray  # by box and weighting, padded to whole vectors
    tree: BlockTree  # of the rows, negated
    negated: np.ndarray  # scratch for a query


class BoxCheck(NamedTuple):
    allowances: Allowances
    weights: np.ndarray  # by block of weightings, column of the search and lane
    rests: np.ndarray  # by node and weighting: what to add to a label's weighed values to get its bound
    likely: np.ndarray  # per node: the box that let its last label pass
    bounds: np.ndarray  # scratch


@inline
def weigh_block(weights: np.ndarray, block: int, cost: np.ndarray, total: Vector) -> Vector:
    """Add to `total` what a cost weighs under each weighting of a block."""
    width = weights.shape[1]
    for column in range(width):
        keep_plain()
        total = times_plus(load(weights, (block * width + column) * LANES), spread(cost[column]), total)
    return total


@inline
def fits(allowances: np.ndarray, box: int, bounds: np.ndarray) -> bool:
    width = allowances.shape[1]
    for first in range(0, width, LANES):
        keep_plain()
        if exceeds(load(bounds, first), load(allowances, box * width + first)):
            return False
    return True


@subroutine
def find_box(allowances: Allowances, bounds: np.ndarray, likely: int) -> int:
    """Return a box that allows these bounds, or -1."""
    if fits(allowances.rows, likely, bounds):
        return likely
    for first in range(0, len(bounds), LANES):
        keep_plain()
        store(allowances.negated, first, times_plus(load(bounds, first), spread(-1), spread(0)))
    blocks, stride, width = allowances.tree
    return find_below(blocks, int64(0), stride, width, allowances.negated, int64(0))


@inline
def admits(check: BoxCheck | None, node: int, parent: int, values: np.ndarray) -> bool:
    """Whether a label with these values may go on. With no check, this compiles to nothing."""
    if check is None:
        return True
    width = len(check.bounds)
    for first in range(0, width, LANES):
        rest = load(check.rests, node * width + first)
        store(check.bounds, first, weigh_block(check.weights, first >> 4, values, rest))
    if fits(check.allowances.rows, check.likely[node], check.bounds):
        return True
    box = find_box(check.allowances, check.bounds, check.likely[parent])
    if box >= 0:
        check.likely[node] = box
    return box >= 0
