"""The block tree: a 16-way k-d tree with lower bounds, which finds a point that weakly dominates another.

Like the ND+ tree of Karathanasis, Kontogiannis and Zaroliagis (ESA 2025), it skips a subtree whose lower
bound, or ideal point, is not at or below the query. Unlike it, it has 16 children to a node, so that one
SIMD comparison per column tests them all, and it stores no splits: the points' order makes the cells.

A leaf is a block of 16 points, each in a *slot*. An inner node is a block of its children's lower bounds.
Nodes lie in one flat array in pre-order, so a tree needs no pointers, grows by appending, and is
described by where it starts and by its *stride*: the number of blocks under each child of the
root (0 for a lone leaf, then 1, 17, 273 and so on). A slot's hexadecimal digits are its path from the root.

Unused lanes hold a padding value that no query may reach: NaN, or the largest integer.
"""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import LANES, lanes_below, trailing_zeros

CACHE_LINE = 64


class BlockTree(NamedTuple):
    blocks: np.ndarray
    stride: int
    width: int


def build_tree(points: np.ndarray) -> BlockTree:
    """Index a non-empty array of points, ideally in k-d order. Row i gets slot i."""
    count, width = points.shape
    stride, blocks = _measure(count)
    tree = BlockTree(aligned_empty(blocks * LANES * width, points.dtype), stride, width)
    _fill(tree, points.reshape(-1), count, padding(points.dtype))
    return tree


@kernel
def _measure(count: int) -> tuple[int, int]:
    return stride_for(count), blocks_for(count)


@kernel
def _fill(tree: BlockTree, points: np.ndarray, count: int, pad: Any) -> None:
    write_slots(tree.blocks, int64(0), tree.stride, tree.width, points, int64(0), count, pad)


def padding(dtype: np.dtype) -> Any:
    return dtype.type(np.nan if dtype.kind == "f" else np.iinfo(dtype).max)


def aligned_empty(shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
    """Allocate on a cache line, so that no column of a block straddles two."""
    size = math.prod(shape) if isinstance(shape, tuple) else shape
    raw = np.empty(size * np.dtype(dtype).itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, alignment_offset(raw))


def alignment_offset(raw: np.ndarray) -> int:
    """Return the bytes up to the first cache line."""
    return -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % CACHE_LINE


@inline
def stride_for(capacity: int) -> int:
    """The stride of the lowest tree with this many slots."""
    stride, reach = 0, LANES
    while reach < capacity:
        stride, reach = stride * LANES + 1, reach * LANES
    return stride


@inline
def blocks_for(capacity: int) -> int:
    """The number of blocks that the first `capacity` slots take, with the nodes above them."""
    total, level = 1, capacity
    while level > LANES:
        level = (level + LANES - 1) >> 4
        total += level
    return total


@inline
def slot_address(stride: int, width: int, slot: int) -> int:
    """Offset from the tree's start of a slot's first value; the others follow 16 apart."""
    block, digits, step = 0, slot >> 4, 1
    while step <= stride:
        block += 1 + (digits & 15) * step
        digits, step = digits >> 4, step * LANES + 1
    return block * LANES * width + (slot & 15)


@subroutine
def write_slots(
    blocks: np.ndarray,
    base: int,
    stride: int,
    width: int,
    points: np.ndarray,
    first: int,
    stop: int,
    pad: Any,
) -> None:
    """Make the flat rows of `points` the tree's last slots, `first` to `stop`, and bound them.

    Either the slots are new, or `first` starts every subtree whose contents they replace.
    """
    size = LANES * width
    slot = first
    while slot < stop:
        count = min(stop, (slot | 15) + 1) - slot
        leaf = base + slot_address(stride, width, slot) - (slot & 15)
        # The nodes that open with this slot lie just before its leaf.
        opened, step, digits = 0, 0, slot
        while step <= stride and digits & 15 == 0:
            opened, step, digits = opened + 1, step * LANES + 1, digits >> 4
        for place in range(leaf + size - opened * size, leaf + size):
            blocks[np.uint64(place)] = pad
        for column in range(width):
            source, target = (slot - first) * width + column, leaf + column * LANES + (slot & 15)
            lowest = points[source]
            for lane in range(count):
                value = points[np.uint64(source + lane * width)]
                blocks[np.uint64(target + lane)] = value
                lowest = min(lowest, value)
            node, step, digits = leaf + column * LANES, 1, slot >> 4
            while step <= stride:
                node -= (1 + (digits & 15) * step) * size
                bound = np.uint64(node + (digits & 15))
                if not blocks[bound] <= lowest:  # also true of NaN padding
                    blocks[bound] = lowest
                digits, step = digits >> 4, step * LANES + 1
        slot += count


@inline
def erase_slot(blocks: np.ndarray, stride: int, width: int, slot: int, pad: Any) -> None:
    """Hide a point from queries, and with it every subtree that has nothing left."""
    node, step, digits = slot_address(stride, width, slot) - (slot & 15), 0, slot
    while True:
        blocks[node + (digits & 15)] = pad
        for lane in range(LANES):
            if blocks[node + lane] != pad:
                return
        if step == stride:
            return
        step, digits = step * LANES + 1, digits >> 4
        node -= (1 + (digits & 15) * step) * LANES * width


@inline
def find_below(blocks: np.ndarray, base: int, stride: int, width: int, point: np.ndarray, at: int) -> int:
    """Return a slot whose point is <= `point[at : at + width]` throughout, or -1."""
    size = LANES * width
    node, step, path = base, stride, 0
    mask = lanes_below(blocks, node, point, at, width)
    if step == 0:
        return trailing_zeros(mask) if mask else -1
    # The masks of the nodes above form a stack in two words, 16 bits a level.
    near = far = 0
    while True:
        if mask == 0:
            if step == stride:
                return -1
            mask, near, far = near & 0xFFFF, (near >> 16 & 0xFFFFFFFFFFFF) | far << 48, far >> 16
            step = step * LANES + 1
            node -= (1 + (path & 15) * step) * size
            path >>= 4
            continue
        lane = trailing_zeros(mask)
        mask &= mask - 1
        child = node + (1 + lane * step) * size
        hits = lanes_below(blocks, child, point, at, width)
        if hits:
            if step == 1:
                return (path << 4 | lane) << 4 | trailing_zeros(hits)
            near, far = near << 16 | mask, far << 16 | (near >> 48 & 0xFFFF)
            node, step, path, mask = child, step >> 4, path << 4 | lane, hits
