"""A static tree of points, which says which of many other points they beat."""

import numpy as np

from mosp_filters._auto.group_query import Queries, Tree, mark_unbeaten
from mosp_filters.kernels.blocks import aligned_empty, padding
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.kd_order import THREADS_FROM_POINTS, kd_sorted
from mosp_filters.kernels.keys import Quantiser
from mosp_filters.kernels.simd import CHUNK, LANES, keep_plain, store_least
from mosp_filters.kernels.work import Work, pieces

_PACKED_PER_TASK = 1 << 15
_ASKED_PER_TASK = 1 << 12


class Rivals:
    """One beats a point that it is <= throughout, if its id is below the point's or it wins a column.

    It wins with a smaller key or, if `widened` is given, only with a smaller one of those.
    """

    def __init__(
        self, keys: np.ndarray, work: Work, ids: np.ndarray | None = None, widened: np.ndarray | None = None
    ) -> None:
        work = work if len(keys) >= THREADS_FROM_POINTS else work.alone()
        self._scale, width = Quantiser(keys, work), keys.shape[1]
        self._levels, rows = kd_sorted(self._scale.levels(keys, work), width, work.part(0.2, 0.9))
        blocks, starts = _pack(self._levels, width, work.part(0.9, 1))
        exact = keys, keys if widened is None else widened, rows, rows if ids is None else ids.take(rows)
        self._tree = Tree(blocks, starts, width, widened is None, *exact)

    def unbeaten(self, keys: np.ndarray, ids: np.ndarray) -> np.ndarray:
        """Return a mask of the rows that no rival beats. It is quickest if neighbours come together."""
        levels, standing = self._scale.levels(keys, Work()), np.empty(len(keys), np.bool_)
        mark_unbeaten(self._tree, Queries(levels.reshape(-1), keys, np.arange(len(keys)), ids, -1), standing)
        return standing

    def front(self, work: Work) -> np.ndarray:
        """Return a mask of the rivals that no other beats."""
        tree, standing = self._tree, np.empty(len(self._levels), np.bool_)

        def ask(slots: slice) -> None:
            levels = self._levels[slots].reshape(-1)
            mark_unbeaten(
                tree, Queries(levels, tree.keys, tree.rows[slots], tree.ids[slots], slots.start), standing
            )

        work.run([(ask, slots) for slots in pieces(len(standing), _ASKED_PER_TASK)], advance=True)
        return standing


def _pack(levels: np.ndarray, width: int, work: Work) -> tuple[np.ndarray, np.ndarray]:
    """Return blocks of 16 rows, then blocks of their lower bounds, and so on; and where each tier starts."""
    counts = [-(-len(levels) // LANES)]
    while counts[-1] > 1:
        counts.append(-(-counts[-1] // LANES))
    starts = np.array([0, *counts]).cumsum() * (LANES * width)
    blocks, pad = aligned_empty(int(starts[-1]), levels.dtype), padding(levels.dtype)
    for start, count in zip(starts.tolist(), counts, strict=False):
        lower = np.empty((count, levels.shape[1]), levels.dtype)
        tasks = [
            (
                _fill,
                levels[rows].reshape(-1),
                width,
                pad,
                blocks[start + rows.start * width :],
                lower[rows.start // LANES :].reshape(-1),
            )
            for rows in pieces(len(levels), _PACKED_PER_TASK)
        ]
        work.run(tasks)
        levels = lower
    return blocks, starts[:-1]


@kernel
def _fill(levels: np.ndarray, width: int, pad: int, blocks: np.ndarray, lower: np.ndarray) -> None:
    stride = (width + CHUNK - 1) // CHUNK * CHUNK
    count = len(levels) // stride
    for first in range(0, count, LANES):
        stop = min(count, first + LANES)
        for chunk in range(0, stride, CHUNK):
            keep_plain()
            store_least(
                levels, first * stride + chunk, stop * stride, stride, lower, (first >> 4) * stride + chunk
            )
        for column in range(width):
            for lane in range(LANES):
                blocks[np.uint64(first * width + column * LANES + lane)] = (
                    levels[np.uint64((first + lane) * stride + column)] if first + lane < stop else pad
                )
