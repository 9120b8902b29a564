"""Walk A ⊕ B without building it, rejecting whole blocks of pairs.

Both operands are cut into nested k-d cells. No sum from two cells lies below the sum of their
lower bounds, so a known point that beats this corner beats every pair between them. Rounding
is monotone, so the same holds for floats.

A pair's id is `row of A * len(B) + row of B`, which orders pairs by origin.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mosp_filters._auto.group_query import Group, find_group_below, new_group
from mosp_filters.kernels.blocks import BlockTree, padding, slot_address
from mosp_filters.kernels.jit import inline, kernel
from mosp_filters.kernels.lanes import GROUP, LANES, lanes_below, trailing_zeros
from mosp_filters.kernels.work import Work

FAN = 4
_CELL_PAIRS_PER_TASK = 1024


class Cells(NamedTuple):
    """One level of an operand's cells. At the lowest level a cell is a point."""

    lower: np.ndarray
    least_id: np.ndarray  # the smallest share of a pair's id among the cell's points
    groups: np.ndarray  # where each group's cells start, and the last one's end; no cell spans two
    children: np.ndarray  # likewise, each cell's part of the level below


class Known(NamedTuple):
    """The sums that reject others."""

    tree: BlockTree
    ids: np.ndarray  # by slot
    margin: np.ndarray  # a point is rejected if beaten by more than this in some column
    first_wins: bool  # whether it is also rejected by a point as good with an id as small


def nest_cells(points: Cells, levels: int) -> list[Cells]:
    """Return the levels of cells over points in k-d order, finest first. The last has a cell a group."""
    nested = [points]
    for _ in range(levels):
        lower, least_id, groups, _ = nested[-1]
        starts, above = every_nth(groups, FAN)
        bounds = np.minimum.reduceat(lower, starts), np.minimum.reduceat(least_id, starts)
        nested.append(Cells(*bounds, above, np.concatenate([starts, groups[-1:]])))
    return nested


def every_nth(groups: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Return every `step`-th place of each group from its first, and the groups of those."""
    if len(groups) == 2:
        places = np.arange(0, groups[1], step)
        return places, np.array([0, len(places)])
    sizes = -(-np.diff(groups) // step)
    above = np.append(0, np.cumsum(sizes))
    return step * np.arange(above[-1]) + np.repeat(groups[:-1] - step * above[:-1], sizes), above


class Screen:
    """Yields the ids of the pairs within groups that `known` does not reject. It may improve meanwhile."""

    def __init__(self, a: Cells, b: Cells, known: Known) -> None:
        levels, largest = 1, max(int((groups[1:] - groups[:-1]).max()) for groups in (a.groups, b.groups))
        while FAN**levels < largest:
            levels += 1
        self._a, self._b = nest_cells(a, levels), nest_cells(b, levels)
        self.known = known

    def survivors(self, work: Work) -> Iterator[np.ndarray]:
        groups = np.arange(len(self._a[0].groups) - 1, dtype=np.int32)
        return self._descend(np.column_stack([groups, groups]), len(self._a) - 2, work)

    def _descend(self, parents: np.ndarray, level: int, work: Work) -> Iterator[np.ndarray]:
        a, b = (side[level]._replace(children=side[level + 1].children) for side in (self._a, self._b))
        step = _CELL_PAIRS_PER_TASK * (1 if work.threads == 1 else 4 * work.threads)
        for start in range(0, len(parents), step):
            stop = min(start + step, len(parents))
            part = work.part(start / len(parents), stop / len(parents))
            pieces = range(start, stop, _CELL_PAIRS_PER_TASK)
            pairs = np.concatenate(
                part.run([(self._refine, a, b, parents[at : at + _CELL_PAIRS_PER_TASK]) for at in pieces])
            )
            if level:
                yield from self._descend(pairs, level - 1, part)
            else:
                yield a.least_id[pairs[:, 0]] + b.least_id[pairs[:, 1]]

    def _refine(self, a: Cells, b: Cells, parents: np.ndarray) -> np.ndarray:
        width, dtype = a.lower.shape[1], a.lower.dtype
        recent = _Recent(np.full(LANES * width, padding(dtype)), np.zeros(LANES + 1, np.int64))
        children = np.empty((len(parents) * FAN * FAN, 2), np.int32)
        return children[: _refine(a, b, parents, self.known, new_group(width, dtype), recent, children)]


class _Recent(NamedTuple):
    """The last 16 points that rejected something. They usually reject its neighbours too."""

    block: np.ndarray
    ids: np.ndarray  # and, last, the number ever stored


@kernel
def _refine(
    a: Cells, b: Cells, parents: np.ndarray, known: Known, group: Group, recent: _Recent, children: np.ndarray
) -> int:
    """Write the child cell pairs of `parents` that are not rejected; return their number.

    Here `a` and `b` are the children's level, with the `children` of the parents' level.
    """
    width = known.tree.width
    kept = waiting = 0
    for parent in range(len(parents)):
        parent_a, parent_b = parents[parent, 0], parents[parent, 1]
        first_b, stop_b = b.children[np.uint32(parent_b)], b.children[np.uint32(parent_b + 1)]
        for cell_a in range(a.children[np.uint32(parent_a)], a.children[np.uint32(parent_a + 1)]):
            for cell_b in range(first_b, min(first_b + FAN, stop_b)):
                at = waiting * width
                for column in range(width):
                    group.points[np.uint64(at + column)] = (
                        a.lower[np.uint64(cell_a), column] + b.lower[np.uint64(cell_b), column]
                    )
                hits = lanes_below(recent.block, 0, group.points, at, width)
                if hits:
                    lane = trailing_zeros(hits)
                    is_first = recent.ids[lane] <= a.least_id[cell_a] + b.least_id[cell_b]
                    if _rejects(known, recent.block, lane, group.points, at, is_first):
                        continue
                children[kept + waiting, 0], children[kept + waiting, 1] = cell_a, cell_b
                waiting += 1
        if waiting > GROUP - FAN * FAN or (waiting and parent == len(parents) - 1):
            kept += _ask_tree(a, b, known, group, recent, children[kept : kept + waiting])
            waiting = 0
    return kept


@inline
def _ask_tree(a: Cells, b: Cells, known: Known, group: Group, recent: _Recent, waiting: np.ndarray) -> int:
    """Move the waiting pairs that the tree does not reject to the front; return their number."""
    blocks, stride, width = known.tree
    unbeaten = find_group_below(known.tree, group, ~(-2 << len(waiting) - 1), None)
    kept, last_slot = 0, -1
    for query in range(len(waiting)):
        cell_a, cell_b = waiting[query, 0], waiting[query, 1]
        if unbeaten >> query & 1 == 0:
            slot = group.slots[query]
            address = slot_address(stride, width, slot)
            is_first = known.ids[slot] <= a.least_id[cell_a] + b.least_id[cell_b]
            if _rejects(known, blocks, address, group.points, query * width, is_first):
                if slot != last_slot:
                    last_slot, lane = slot, recent.ids[LANES] & 15
                    recent.ids[lane] = known.ids[slot]
                    recent.ids[LANES] += 1
                    for column in range(width):
                        recent.block[column * LANES + lane] = blocks[address + column * LANES]
                continue
        waiting[kept, 0], waiting[kept, 1] = cell_a, cell_b
        kept += 1
    return kept


@inline
def _rejects(
    known: Known, blocks: np.ndarray, address: int, corners: np.ndarray, at: int, is_first: bool
) -> bool:
    """Whether the point at `address`, which is <= the corner throughout, rules it out."""
    for column in range(known.tree.width):
        if (
            blocks[np.uint64(address + column * LANES)] + known.margin[column]
            < corners[np.uint64(at + column)]
        ):
            return True
    return known.first_wins and is_first
