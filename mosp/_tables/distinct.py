"""A kernel that numbers equal cells alike, so that only the distinct ones become Python strings."""

import numpy as np

from mosp_filters.kernels.jit import inline, kernel


def number_cells(data: np.ndarray, spans: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return the distinct texts in order of first use, and each cell's place among them."""
    spans = np.ascontiguousarray(spans, np.int32)
    slots = np.zeros(1 << (3 * len(spans) // 2 + 1).bit_length(), np.int32)
    distinct, codes = np.empty_like(spans), np.empty(len(spans), np.int32)
    count, view = _number(data, spans, slots, distinct, codes), data.data
    return [
        str(view[start:stop], "utf-8") for start, stop in zip(*distinct[:count].T.tolist(), strict=True)
    ], codes


@kernel
def _number(
    data: np.ndarray, spans: np.ndarray, slots: np.ndarray, distinct: np.ndarray, codes: np.ndarray
) -> int:
    """A slot holds a code plus one."""
    count = 0
    for cell in range(len(spans)):
        start, stop, digest = spans[cell, 0], spans[cell, 1], 0
        for position in range(start, stop):
            digest = (digest ^ data[position]) * 0x5851F42D4C957F2D
            digest ^= digest >> 29
        slot = digest & len(slots) - 1
        while slots[slot] and not _is_same(data, start, stop, distinct[slots[slot] - 1]):
            slot = slot + 1 & len(slots) - 1
        if slots[slot] == 0:
            distinct[count, 0], distinct[count, 1], slots[slot] = start, stop, count + 1
            count += 1
        codes[cell] = slots[slot] - 1
    return count


@inline
def _is_same(data: np.ndarray, start: int, stop: int, other: np.ndarray) -> bool:
    if stop - start != other[1] - other[0]:
        return False
    offset = 0
    while start + offset < stop and data[start + offset] == data[other[0] + offset]:
        offset += 1
    return start + offset == stop
