"""A gate for many labels against zones that no longer change.

Each zone is filed under the weighting that allows it least, and each file is in order of falling
allowance. A label then reads a file only as far as that one weighting lets it pass.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.labels.gate import fits, weigh_block
from mosp._search.preprocessing.contraction import Arcs
from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.lanes import LANES, keep_plain, trailing_zeros
from mosp_filters.kernels.vectors import exceeds, load, plus, spread, store

_ALL_LANES = (1 << LANES) - 1


class Files(NamedTuple):
    rows: np.ndarray  # allowances, by zone and weighting
    own: np.ndarray  # per zone, its allowance under its file's weighting
    starts: np.ndarray  # per weighting, and then the end
    tops: np.ndarray  # per weighting, the largest of `own`; negative for an empty file


class Sieve(NamedTuple):
    files: Files
    weights: np.ndarray  # by block of weightings, column of the search and lane
    ahead: np.ndarray  # by arc and weighting: the least that the arc and the rest of a route weigh
    likely: np.ndarray  # per arc: the zone that let its last label pass
    weighed: np.ndarray  # scratch: the label that is being expanded
    bounds: np.ndarray  # scratch: that label, along one arc


def file_zones(allowances: np.ndarray, weightings: int) -> Files:
    owners = allowances[:, :weightings].argmin(axis=1)
    own = allowances[np.arange(len(owners)), owners]
    order = np.lexsort((-own, owners))
    starts, own = np.searchsorted(owners[order], np.arange(allowances.shape[1] + 1)), own[order]
    tops = np.where(np.diff(starts) > 0, np.append(own, own[:1])[starts[:-1]], np.float32(-1))
    return Files(allowances.take(order, axis=0, out=_aligned(*allowances.shape)), own, starts, tops)


def new_sieve(files: Files, weights: np.ndarray, arcs: Arcs, rests: np.ndarray) -> Sieve:
    """`rests` holds, by block, node and lane, the least that the rest of a route weighs."""
    lanes = len(files.tops)
    ahead = _aligned(len(arcs.ids), lanes)
    _weigh_arcs(weights, arcs, rests, ahead)
    return Sieve(files, weights, ahead, np.zeros(len(ahead), np.int32), *_aligned(2, lanes))


def _aligned(rows: int, lanes: int) -> np.ndarray:
    return aligned_empty(rows * lanes, np.dtype(np.float32)).reshape(rows, lanes)


@kernel
def _weigh_arcs(weights: np.ndarray, arcs: Arcs, rests: np.ndarray, ahead: np.ndarray) -> None:
    for arc in range(len(ahead)):
        for block in range(len(rests)):
            rest = load(rests, (block * rests.shape[1] + arcs.other[arc]) * LANES)
            store(ahead[arc], block * LANES, weigh_block(weights, block, arcs.costs[arc], rest))


@inline
def weigh_label(sieve: Sieve, values: np.ndarray) -> None:
    for first in range(0, len(sieve.bounds), LANES):
        keep_plain()
        store(sieve.weighed, first, weigh_block(sieve.weights, first >> 4, values, spread(0)))


@inline
def passing_zone(sieve: Sieve, arc: int, inherited: int) -> int:
    """Return a zone that allows the weighed label along this arc, or -1."""
    lanes, too_heavy = len(sieve.bounds), _ALL_LANES
    for first in range(0, lanes, LANES):
        keep_plain()
        bounds = plus(load(sieve.weighed, first), load(sieve.ahead, arc * lanes + first))
        store(sieve.bounds, first, bounds)
        too_heavy &= exceeds(bounds, load(sieve.files.tops, first))
    if too_heavy == _ALL_LANES:
        return -1
    if fits(sieve.files.rows, inherited, sieve.bounds):
        return inherited
    zone = int64(sieve.likely[np.uint64(arc)])
    if not fits(sieve.files.rows, zone, sieve.bounds):
        zone = find_in_files(sieve.files, sieve.bounds)
        if zone >= 0:
            sieve.likely[np.uint64(arc)] = zone
    return zone


@subroutine
def find_in_files(files: Files, bounds: np.ndarray) -> int:
    for first in range(0, len(bounds), LANES):
        lanes = ~exceeds(load(bounds, first), load(files.tops, first)) & _ALL_LANES
        while lanes:
            lane = np.uint64(first + trailing_zeros(lanes))
            lanes &= lanes - 1
            for zone in range(files.starts[lane], files.starts[lane + np.uint64(1)]):
                if files.own[np.uint64(zone)] < bounds[lane]:
                    break
                if fits(files.rows, zone, bounds):
                    return zone
    return -1
