"""The labels that a search has settled on its way up and across the core."""

from typing import NamedTuple

import numpy as np

from mosp._search.labels.storage import Storage
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import trailing_zeros

NODE = 1  # in a label's trail, after its parent


class Log(NamedTuple):
    """In the order of the search. Label 0 is the empty path."""

    trail: np.ndarray
    values: np.ndarray  # a key or a row

    def first(self, count: int) -> "Log":
        return Log(self.trail[:count], self.values[:count])


class Groups(NamedTuple):
    """The labels of each node."""

    spans: np.ndarray  # by node: where they start in `labels`, and stop
    labels: np.ndarray


def grouped(log: Log, pending: np.ndarray, adds: bool, storage: Storage) -> Groups:
    """For the nodes that have a bit in `pending`. If it `adds`, each node with a label gets one first."""
    spans = np.zeros((64 * len(pending), 2), np.int32)
    count = _count(log.trail, pending, adds, spans)
    storage.claim(4 * count)
    _fill(log.trail, groups := Groups(spans, np.empty(count, np.int32)), pending)
    return groups


@inline
def next_bit(bits: np.ndarray, start: int) -> int:
    """Return the first that is set from `start` on, or -1."""
    word = start >> 6
    if word >= len(bits):
        return -1
    found = bits[np.uint64(word)] & -1 << (start & 63)
    while found == 0:
        word += 1
        if word == len(bits):
            return -1
        found = bits[np.uint64(word)]
    return 64 * word + trailing_zeros(found)


@inline
def set_bit(bits: np.ndarray, place: int) -> None:
    bits[np.uint64(place >> 6)] |= 1 << (place & 63)


@kernel
def _count(trail: np.ndarray, pending: np.ndarray, adds: bool, spans: np.ndarray) -> int:
    for label in range(len(trail)):
        node = int64(trail[label, NODE])
        if adds and spans[np.uint64(node), 1] == 0:
            set_bit(pending, node)
        spans[np.uint64(node), 1] += 1
    count, node = 0, next_bit(pending, int64(0))
    while node >= 0:
        size, spans[node, 0], spans[node, 1] = spans[node, 1], count, count
        count, node = count + size, next_bit(pending, node + 1)
    return count


@kernel
def _fill(trail: np.ndarray, groups: Groups, pending: np.ndarray) -> None:
    for label in range(len(trail)):
        node = int64(trail[label, NODE])
        if pending[np.uint64(node >> 6)] >> (node & 63) & 1:
            groups.labels[np.uint32(groups.spans[np.uint64(node), 1])] = label
            groups.spans[np.uint64(node), 1] += 1
