"""The Pareto sum of three or more sets, pruned by Bellman's principle of optimality.

Take some of the operands out of an optimal sum, and what is left is optimal among the sums of the
others: a better *part* would make a better whole. Of equal parts it has the first origin, too.

Adding the operands one by one, and filtering after each, uses that only for the first few operands. We also
use it for parts that hold the next operand and leave out earlier ones. Their fronts are small, and each is a
*rule*: a table of bits that says which rows of the next operand a partial sum may take. Only the pairs that
every rule allows are built.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mosp_filters._auto.sums import Merger, auto_sum, not_dominated_by_margin
from mosp_filters.kernels.jit import inline, kernel
from mosp_filters.kernels.simd import count_ones, keep_plain, trailing_zeros
from mosp_filters.kernels.work import Work

_PRUNE_FROM_PAIRS = 1 << 16
_MOST_SINGLE_OPERANDS = 6
_MOST_TABLE_BYTES = 1 << 26
_MOST_CANDIDATES = 8  # for each point that the front is expected to have; with more, `auto_sum` is quicker
_LISTED_PER_SLAB = 1 << 16


class Partial(NamedTuple):
    """The sums of the first operands that may be part of an optimal whole, in order of origin."""

    sums: np.ndarray
    origins: np.ndarray
    shorter: "Partial | None" = None  # without the last operand; kept only if it is much smaller
    rows_in_shorter: np.ndarray | None = None

    def followed_by(self, sums: np.ndarray, origins: np.ndarray, rows: np.ndarray) -> "Partial":
        return (
            Partial(sums, origins, self, rows) if 2 * len(self.sums) <= len(sums) else Partial(sums, origins)
        )


class _Rule(NamedTuple):
    allowed: np.ndarray  # pair ids of a part and the next operand
    size: int  # of the part
    rows: np.ndarray  # each partial sum's row in the part


def pruned_sum(
    partial: Partial,
    terms: list[np.ndarray],
    term: np.ndarray,
    margin: np.ndarray | None,
    in_order: bool,
    work: Work,
) -> np.ndarray:
    """Return the pair ids of the front of `partial` ⊕ `term`, or of all of it that later sums can use.

    `terms` are the operands. With floats, a part is dominated only by a `margin` that rounding cannot close.
    """
    rules = []
    if len(partial.sums) * len(term) >= _PRUNE_FROM_PAIRS:
        rules = list(_rules(partial, terms, term, margin, work.part(0, 0.3)))
    if len(rules) < 2:
        return auto_sum(partial.sums, term, in_order, work)
    starts = np.cumsum([0, *(rule.size for rule in rules)])
    table = np.zeros((starts[-1], -(-len(term) // 64)), np.int64)
    for rule, start in zip(rules, starts, strict=False):
        _set_bits(rule.allowed.astype(np.int64, copy=False), len(term), table[start:])
    rows = np.stack([rule.rows + start for rule, start in zip(rules, starts, strict=False)], axis=1)
    ends = np.empty(len(rows), np.int64)
    _count(table, rows, ends)
    growth = min(len(rule.allowed) / rule.size for rule in rules)
    if ends[-1] > _MOST_CANDIDATES * growth * len(rows):
        return auto_sum(partial.sums, term, in_order, work)
    merger, start, work = Merger(partial.sums, term, np.empty(0, np.int64), work), 0, work.part(0.3, 1)
    while start < len(rows):
        work.report(0)
        before = ends[start - 1] if start else 0
        stop = max(start + 1, int(np.searchsorted(ends, before + _LISTED_PER_SLAB)))
        ids = np.empty(ends[stop - 1] - before, np.int64)
        _list(table, rows[start:stop], start, len(term), ids)
        merger.add(ids, int(2 * growth * len(rows)))
        start = stop
    return merger.front(in_order, work)


def _rules(
    partial: Partial, terms: list[np.ndarray], term: np.ndarray, margin: np.ndarray | None, work: Work
) -> Iterator[_Rule]:
    """Yield the rules that are worth their cost: from the shorter partial sum, and from single operands."""

    def rule(sums: np.ndarray, front: np.ndarray, rows: np.ndarray) -> _Rule:
        allowed = (
            front if margin is None else not_dominated_by_margin(sums, term, front, margin, work.part(0, 0))
        )
        return _Rule(allowed, len(sums), rows)

    # The parts together have to be smaller than the partial sums, and their table has to fit.
    room = min(len(partial.sums), 8 * min(_MOST_TABLE_BYTES, work.memory / 8) / len(term))
    operands, shorter = range(partial.origins.shape[1]), partial.shorter
    if shorter is not None and partial.rows_in_shorter is not None and len(shorter.sums) <= room / 2:
        yield rule(
            shorter.sums, pruned_sum(shorter, terms, term, margin, False, work), partial.rows_in_shorter
        )
        operands, room = operands[-1:], room - len(shorter.sums)
    for index in operands[-_MOST_SINGLE_OPERANDS:] if partial.origins.shape[1] > 1 else ():
        if len(terms[index]) <= room:
            yield rule(
                terms[index], auto_sum(terms[index], term, False, work.part(0, 0)), partial.origins[:, index]
            )
            room -= len(terms[index])


@kernel
def _set_bits(ids: np.ndarray, size: int, table: np.ndarray) -> None:
    for pair in ids:
        row, bit = np.uint64(pair) // np.uint64(size), np.uint64(pair) % np.uint64(size)
        table[row, bit >> np.uint64(6)] |= 1 << (np.int64(bit) & 63)


@inline
def _allowed(table: np.ndarray, rows: np.ndarray, row: int, word: int) -> int:
    """One word of the next operand's rows that all rules allow a partial sum."""
    bits = -1
    for rule in range(rows.shape[1]):
        keep_plain()
        bits &= table[np.uint64(rows[row, rule]), word]
    return bits


@kernel
def _count(table: np.ndarray, rows: np.ndarray, ends: np.ndarray) -> None:
    """Write the running total of the allowed pairs."""
    total = 0
    for row in range(len(rows)):
        for word in range(table.shape[1]):
            total += count_ones(_allowed(table, rows, row, word))
        ends[row] = total


@kernel
def _list(table: np.ndarray, rows: np.ndarray, first: int, size: int, ids: np.ndarray) -> None:
    """Write the ids of the allowed pairs, for the partial sums from `first`."""
    count = 0
    for row in range(len(rows)):
        for word in range(table.shape[1]):
            bits = _allowed(table, rows, row, word)
            while bits:
                ids[np.uint64(count)] = (first + row) * size + (word << 6 | trailing_zeros(bits))
                count, bits = count + 1, bits & bits - 1
