"""Walk A ⊕ B without building it, rejecting whole blocks of pairs.

Both operands are cut into nested k-d cells. No sum from two cells lies below the sum of their
lower bounds, so a known point that beats this corner beats every pair between them. Rounding
is monotone, so the same holds for floats.

A pair's id is `row of A * len(B) + row of B`, which orders pairs by origin.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mosp_filters._auto.rivals import Rivals
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import Work

FAN = 2
_CELL_PAIRS_PER_TASK = 4096
_USELESS_FROM_SHARE, _REST_TASKS = 0.75, 3
_ASK_FROM_PAIRS = 512  # fewer are cheaper to split than to ask about


class Cells(NamedTuple):
    """One level of an operand's cells. At the lowest level a cell is a point."""

    lower: np.ndarray
    least_id: np.ndarray  # the smallest share of a pair's id among the cell's points
    groups: np.ndarray  # where each group's cells start, and the last one's end; no cell spans two
    children: np.ndarray  # likewise, each cell's part of the level below


class Known(NamedTuple):
    """The sums that reject others."""

    rivals: Rivals
    first_wins: bool  # whether a point is also rejected by one as good with an id as small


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
        self._rests = [0] * levels  # how many tasks may skip a level that has just rejected little
        self._spare: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # new memory is slow to touch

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
            tasks = [(self._refine, a, b, parents[at : at + _CELL_PAIRS_PER_TASK], level) for at in pieces]
            found = np.concatenate(part.run(tasks))
            if level:
                yield from self._descend(found, level - 1, part)
            else:
                yield found

    def _refine(self, a: Cells, b: Cells, parents: np.ndarray, level: int) -> np.ndarray:
        """Return the child cell pairs of `parents` that are not rejected; at level 0, their ids.

        Here `a` and `b` are the children's level, with the `children` of the parents' level.
        """
        try:
            buffers = self._spare.pop()
        except IndexError:
            room = _CELL_PAIRS_PER_TASK * FAN * FAN
            corners = np.empty(
                (room, a.lower.shape[1]), np.float64 if a.lower.dtype.kind == "f" else np.int64
            )
            buffers = np.empty((room, 2), np.int32), corners, np.empty(room, np.int64)
        count = _list_children(a, b, parents, *buffers)
        (children, corners, ids), (rivals, first_wins) = (buffer[:count] for buffer in buffers), self.known
        if level and (self._rests[level] > 0 or (level > 2 and count < _ASK_FROM_PAIRS)):
            self._rests[level] -= 1
            found = children.copy()
        else:
            standing = rivals.unbeaten(keys_of(corners), ids + 1 if first_wins else np.zeros_like(ids))
            found = (children if level else ids).take(standing.nonzero()[0], axis=0)
            self._rests[level] = _REST_TASKS * (len(found) > _USELESS_FROM_SHARE * count)
        self._spare.append(buffers)
        return found


@kernel
def _list_children(
    a: Cells, b: Cells, parents: np.ndarray, children: np.ndarray, corners: np.ndarray, ids: np.ndarray
) -> int:
    count = np.uint64(0)
    for parent in range(len(parents)):
        parent_a, parent_b = parents[parent, 0], parents[parent, 1]
        for cell_a in range(np.uint64(a.children[parent_a]), np.uint64(a.children[parent_a + 1])):
            for cell_b in range(np.uint64(b.children[parent_b]), np.uint64(b.children[parent_b + 1])):
                for column in range(corners.shape[1]):
                    keep_plain()
                    corners[count, column] = a.lower[cell_a, column] + b.lower[cell_b, column]
                children[count, 0], children[count, 1] = cell_a, cell_b
                ids[count] = a.least_id[cell_a] + b.least_id[cell_b]
                count += np.uint64(1)
    return int(count)
