"""Per-node sets in one flat array. A set's capacity is a power of two, and regions are reused."""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline
from mosp_filters.kernels.simd import LANES, trailing_zeros

# A set's fields. STRIDE is that of its block tree, if it is one.
BASE, COUNT, CAPACITY, STRIDE = range(4)
# The entries of `state`: values handed out, values that the next step may ask for, the largest
# capacity, a full set and its points that are yet to be weeded, and each capacity's first free region.
USED, WANTED_ROOM, LARGEST_CAPACITY, FULL_SET, UNWEEDED, _FREE = range(6)


class Pool(NamedTuple):
    values: np.ndarray
    sets: np.ndarray
    state: np.ndarray


def new_pool(node_count: int, width: int, values: np.ndarray) -> Pool:
    state = np.zeros(_FREE + 64, np.int64)
    state[USED], state[WANTED_ROOM], state[LARGEST_CAPACITY] = LANES, LANES * width, LANES
    return Pool(values, np.zeros((node_count, STRIDE + 1), np.int64), state)


@inline
def can_grow(pool: Pool) -> bool:
    return pool.state[USED] + pool.state[WANTED_ROOM] <= len(pool.values)


@inline
def relocate(pool: Pool, node: int, capacity: int, size: int) -> int:
    """Give a set a region of `size` values and return the old one, to `release` once copied."""
    state, old = pool.state, pool.sets[node, BASE]
    free = _FREE + trailing_zeros(capacity)
    base = state[free]
    if base:
        state[free] = pool.values[base] * LANES
    else:
        base, state[USED] = state[USED], state[USED] + size
        # The next region is twice as large, and a tree may gain a level.
        state[WANTED_ROOM] = max(state[WANTED_ROOM], 3 * size)
        state[LARGEST_CAPACITY] = max(state[LARGEST_CAPACITY], capacity)
    pool.sets[node, BASE], pool.sets[node, CAPACITY] = base, capacity
    return old


@inline
def release(pool: Pool, base: int, capacity: int) -> None:
    if capacity:
        free = _FREE + trailing_zeros(capacity)
        pool.values[base], pool.state[free] = pool.state[free] // LANES, base
