"""Pareto sums of any number of operands, exact in every number type.

The operands are added from left to right, and a `Method` filters the partial sums after each. For integers
that loses nothing. With floats, rounding may later turn a dominated partial sum into one that ties with the
front, and has the smaller origin. So those that are dominated by less than a *margin* are kept too.

Kernels add *terms*: the operands, turned so that smaller is better, in a type that cannot overflow.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from mosp_filters._auto.front import auto_front
from mosp_filters._auto.many_sets import Partial, pruned_sum
from mosp_filters._auto.sums import Auto, tied_sums
from mosp_filters._input import fits_float
from mosp_filters._method import Method, pair_sums, widened
from mosp_filters.kernels.keys import keys_of, minimised
from mosp_filters.kernels.sort import equal_rows
from mosp_filters.kernels.work import Work, in_pieces

_MAX_LISTED_SUMS = 10**9
_LISTED_PER_SLAB = 1 << 20


class SumOverflowError(ValueError, OverflowError):
    """Some sum of the integer operands does not fit in 64 bits."""


class Summation:
    """The sums of one row from each of some non-empty operands."""

    def __init__(self, operands: Sequence[np.ndarray], maximise: np.ndarray | None) -> None:
        for index, operand in enumerate(operands):
            if operand.dtype.kind == "O":
                raise SumOverflowError(f"operand {index} has numbers that no 64-bit type holds exactly")
        self._operands, self._maximise = operands, maximise
        self._lows = [operand.min(axis=0) for operand in operands]
        self._highs = [operand.max(axis=0) for operand in operands]
        self._is_float = any(operand.dtype.kind == "f" for operand in operands)
        # The type of the running sum once operand k is added.
        self._types = self._float_types() if self._is_float else [self._integer_type()] * len(operands)

    def points(self, origins: np.ndarray, work: Work) -> np.ndarray:
        """Add the rows that `origins` names, left to right."""
        points = np.empty((len(origins), self._operands[0].shape[1]), self._types[-1])

        def add(rows: slice) -> None:
            total = self._operands[0].take(origins[rows, 0], axis=0)
            with np.errstate(over="ignore"):
                for index, operand in enumerate(self._operands[1:], 1):
                    total = total.astype(self._types[index], copy=False)
                    total += operand.take(origins[rows, index], axis=0).astype(total.dtype, copy=False)
            points[rows] = total

        in_pieces(add, len(origins), work)
        return points

    def front(self, method: Method, keep_duplicates: bool, assume_pareto: bool, work: Work) -> np.ndarray:
        """Return the origins of the front: sorted by origin with `keep_duplicates`, else by point."""
        terms = self._float_terms() if self._is_float else self._integer_terms()
        if terms is None:
            return self._list_all(method, keep_duplicates, work)
        margin = self._rounding_margin(terms, work.part(0, 0))
        origins = self._fold(terms, margin, method, keep_duplicates, assume_pareto, work)
        if margin is not None:
            # Infinity swallows any difference, so partial sums of any size may tie in its column.
            infinite = np.isinf(self.points(origins, work.part(1, 1))).any(axis=0)
            if infinite.any():
                margin[infinite] = np.inf
                origins = self._fold(terms, margin, method, keep_duplicates, assume_pareto, work)
        return origins

    def _fold(
        self,
        terms: list[np.ndarray],
        margin: np.ndarray | None,
        method: Method,
        keep_duplicates: bool,
        assume_pareto: bool,
        work: Work,
    ) -> np.ndarray:
        """Add the terms one at a time, keeping the partial sums in order of origin."""
        partial, steps = Partial(terms[0], np.arange(len(terms[0]))[:, None]), len(terms) - 1
        prunes = isinstance(method, Auto) and (margin is None or self._adds_plainly(margin))
        for step, term in enumerate(terms[1:]):
            part, is_last = work.part(step / steps, (step + 1) / steps), step == steps - 1
            sums = partial.sums.astype(term.dtype, copy=False)
            if prunes:
                ids = pruned_sum(partial, terms, term, margin, is_last and not keep_duplicates, part)
            else:
                ids = method.sum(sums, term, assume_pareto and (step == 0 or margin is None), part)
            if margin is not None and not is_last:
                ids = tied_sums(sums, term, ids, margin, keep_duplicates, part.part(1, 1))
            elif keep_duplicates:
                ids = tied_sums(sums, term, ids, np.zeros(term.shape[1]), True, part.part(1, 1))
            elif not is_last:
                ids = np.sort(ids)
            origins = _extended(partial.origins, ids, len(term), part.part(1, 1))
            if not is_last:
                following = pair_sums(sums, term, ids, part).astype(term.dtype, copy=False)
                partial = partial.followed_by(following, origins, ids // len(term))
        return origins

    def _adds_plainly(self, margin: np.ndarray) -> bool:
        """Whether all float sums are finite and of one type, so that a margin holds in any order."""
        with np.errstate(over="ignore"):
            reach = np.abs(np.array([self._lows, self._highs], float)).max(axis=0).sum(axis=0)
        is_finite = (reach < float(np.finfo(self._types[1]).max) / 2).all() and np.isfinite(margin).all()
        return bool(is_finite) and self._types[1] == self._types[-1]

    def _list_all(self, method: Method, keep_duplicates: bool, work: Work) -> np.ndarray:
        """Filter every sum, a slab at a time: for the types that kernels cannot add."""
        shape = [len(operand) for operand in self._operands]
        total = math.prod(shape)
        if total > _MAX_LISTED_SUMS:
            raise ValueError(
                f"these {self._types[-1]} operands have {total:,} sums, which must all be listed; "
                f"the limit is {_MAX_LISTED_SUMS:,}. "
                "Use float32, float64, or integers whose sums span less than 2**63"
            )
        origins = np.empty((0, len(shape)), np.int64)
        stop = 0
        while (start := stop) < total:
            stop = min(total, start + work.batch_size(_LISTED_PER_SLAB, len(origins), len(self._lows[0])))
            origins = np.concatenate(
                [origins, np.column_stack(np.unravel_index(np.arange(start, stop), shape))]
            )
            values = minimised(self.points(origins, work.part(0, 0)), self._maximise)
            rows = method.front(values, work.part(start / total, stop / total))
            origins = origins[np.sort(equal_rows(keys_of(values), rows)) if keep_duplicates else rows]
        return origins

    def _integer_type(self) -> np.dtype:
        """Return the 64-bit type of the sums, or raise if some would overflow it."""
        lows = [sum(column) for column in zip(*(low.tolist() for low in self._lows), strict=True)]
        highs = [sum(column) for column in zip(*(high.tolist() for high in self._highs), strict=True)]
        unsigned = min(lows) >= 0 and any(operand.dtype == np.uint64 for operand in self._operands)
        limits = np.iinfo(np.uint64 if unsigned else np.int64)
        for column, (low, high) in enumerate(zip(lows, highs, strict=True)):
            if low < limits.min or high > limits.max:
                raise SumOverflowError(
                    f"column {column} can sum to {low if low < limits.min else high}, which would overflow "
                    f"{limits.dtype} ({limits.min} to {limits.max})"
                )
        return limits.dtype

    def _integer_terms(self) -> list[np.ndarray] | None:
        """Each value's distance from the best in its column, in the narrowest type that can add them."""
        terms, reach = [], [0] * self._operands[0].shape[1]
        for operand, low, high in zip(self._operands, self._lows, self._highs, strict=True):
            values = operand.astype(np.uint64, order="C")  # differences wrap around, and come out right
            low, high = low.astype(np.uint64), high.astype(np.uint64)
            reach = [total + span for total, span in zip(reach, (high - low).tolist(), strict=True)]
            terms.append(
                values - low
                if self._maximise is None
                else np.where(self._maximise, high - values, values - low)
            )
        for dtype in (np.int32, np.int64):
            if max(reach) < np.iinfo(dtype).max:
                return [term.astype(dtype) for term in terms]
        return None

    def _float_types(self) -> list[np.dtype]:
        """Return the type of each partial sum, as NumPy would have it, or raise if a sum is not defined."""
        types = [self._operands[0].dtype]
        low, high = self._lows[0], self._highs[0]
        for index, operand in enumerate(self._operands):
            if operand.dtype.kind != "f" and not fits_float(operand):
                raise ValueError(
                    f"operand {index} has integers past 2**53, which cannot be added to floats exactly"
                )
            if index == 0:
                continue
            dtype = np.result_type(types[-1], operand.dtype)
            types.append(dtype if dtype.kind == "f" else np.dtype(np.float64))
            with np.errstate(over="ignore", invalid="ignore"):
                low, high = low.astype(types[-1]), high.astype(types[-1])
                undefined = np.isnan(low + self._highs[index]) | np.isnan(high + self._lows[index])
                low, high = low + self._lows[index], high + self._highs[index]
            if undefined.any():
                raise ValueError(
                    f"column {np.argmax(undefined)} would add inf to -inf at operand {index}, which gives NaN"
                )
        return types

    def _float_terms(self) -> list[np.ndarray] | None:
        """Return None for the types that kernels cannot add."""
        types = [self._types[1], *self._types[1:]]
        if any(dtype not in (np.float32, np.float64) for dtype in types):
            return None
        terms = [
            np.array(operand, dtype, order="C") for operand, dtype in zip(self._operands, types, strict=True)
        ]
        if self._maximise is not None:
            for term in terms:
                term[:, self._maximise] *= -1
        return terms

    def _rounding_margin(self, terms: list[np.ndarray], work: Work) -> np.ndarray | None:
        """A gap between two partial sums that later roundings cannot close, per column.

        A partial sum dominated by less may yet tie with the front and have the smaller origin.
        """
        if not self._is_float or len(terms) == 2:
            return None
        epsilon = 4 * len(terms) * float(np.finfo(self._types[1]).eps)
        sizes = [np.abs(rows.astype(np.float64)) for rows in _rows_in_reach(terms, work)]
        return np.sum(
            [epsilon * size.max(axis=0, where=np.isfinite(size), initial=0) for size in sizes], axis=0
        )


def _rows_in_reach(terms: list[np.ndarray], work: Work) -> Iterator[np.ndarray]:
    """Leave out the rows whose best sum is still worse than the front's worst, in some column."""
    lows = [term.min(axis=0) for term in terms]
    highs = [term[auto_front(keys_of(widened(term)), work, in_order=False)].max(axis=0) for term in terms]
    with np.errstate(over="ignore"):
        worst = reduce(np.add, highs)
    for index, term in enumerate(terms):
        with np.errstate(over="ignore"):
            best = reduce(np.add, [*lows[:index], term, *lows[index + 1 :]])
        yield term[(best <= worst).all(axis=1)]


def _extended(origins: np.ndarray, ids: np.ndarray, size: int, work: Work) -> np.ndarray:
    """The origins of the pairs with these ids, of partial sums and an operand of `size` rows."""
    extended = np.empty((len(ids), origins.shape[1] + 1), np.int64)

    def fill(part: slice) -> None:
        rows = ids[part] // size
        extended[part, :-1], extended[part, -1] = origins.take(rows, axis=0), ids[part] - rows * size

    in_pieces(fill, len(ids), work)
    return extended
