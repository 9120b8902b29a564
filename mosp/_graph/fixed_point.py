"""Fixed-point costs: each objective's costs as int64 multiples of a power of ten of its own.

The search adds and compares only integers, so a route's cost does not depend on the order of its sum, and
0.1 + 0.2 ties with 0.3. Integers stay as they are. Floats get the coarsest decimal scale that keeps their
digits, while the costs of all arcs still add up to at most `MAX_TOTAL_COST`, so that no sum overflows.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mosp._search.algebra import bits_of, mask_of
from mosp._search.searched_graph import MAX_TOTAL_COST
from mosp_filters.kernels.work import pieces

_DIGITS_OF_LARGEST = 15  # all that a float64 is sure to have
_DIGITS_OF_SMALLEST = 12  # few enough to round away the noise of earlier arithmetic
_DIGITS_OF_TYPICAL = 6
_DECIMALS_OF_PARTS = 3
_MOST_ROUNDING = 1e-3  # of a cost that is added to others, as a share of it
_ROUNDING_STEPS = 10  # about the most by which the rounding of a few hundred arcs adds up
_ARCS_PER_PIECE = 1 << 15  # which stays in the cache, and needs no fresh memory


class FixedPoint(NamedTuple):
    """A cost is its fixed-point value divided by 10 to the power of its `decimals`."""

    fixed: np.ndarray  # int64, with a row for each arc and a column for each objective
    decimals: tuple[int | None, ...]  # None for an objective that was given as integers
    rounded: frozenset[int] = frozenset()  # the objectives in which some cost lost digits
    worst: frozenset[int] = frozenset()  # those in which a route costs what its worst arc does
    signed: frozenset[int] = frozenset()  # those that may be negative
    potentials: np.ndarray | None = None  # of a graph with signed ones: by node and objective

    def to_user(self, fixed: np.ndarray) -> np.ndarray:
        """Return rows of fixed-point costs as the user gave them; floats, if any objective was."""
        if all(places is None for places in self.decimals):
            return fixed
        return np.column_stack(
            [
                _shifted(column.astype(np.float64), -(places or 0))
                for column, places in zip(fixed.T, self.decimals, strict=True)
            ]
        )

    def column_to_user(self, fixed: np.ndarray, column: int) -> np.ndarray:
        places = self.decimals[column]
        return fixed if places is None else _shifted(fixed.astype(np.float64), -places)

    def columns(self, fixed: np.ndarray) -> list[list[int | float]]:
        """Return each objective's costs as Python numbers: ints where they were given as integers."""
        values = self.to_user(fixed)
        return [
            (fixed if places is None else values)[:, index].tolist()
            for index, places in enumerate(self.decimals)
        ]

    def floor(self, value: float, column: int) -> int:
        """Return the largest fixed-point cost that meets a bound, allowing for the rounding of floats."""
        most, places = np.iinfo(np.int64).max, self.decimals[column]
        if abs(value) == math.inf:
            return most if value > 0 else -most
        fixed = Fraction(str(value)) * Fraction(10) ** (places or 0)
        if places is not None:
            fixed += abs(fixed) / 10 ** (
                _DIGITS_OF_SMALLEST - 1 if column in self.rounded else _DIGITS_OF_LARGEST
            )
        if column in self.rounded and column in self.signed:  # their sum may be far smaller than they are
            fixed += _ROUNDING_STEPS
        return max(-most, min(most, math.floor(fixed)))

    def finer_factors(self, totals: np.ndarray) -> np.ndarray:
        """Return what to multiply each objective by, so that a part of an arc is exact to a thousandth.

        Arcs of 100.0 and 200.0 are kept in hundreds. `totals` are the sums that must not overflow.
        """
        return np.array(
            [
                1
                if places is None or total == 0
                else 10 ** max(0, min(_DECIMALS_OF_PARTS - places, len(str(MAX_TOTAL_COST // total)) - 1))
                for places, total in zip(self.decimals, totals.tolist(), strict=True)
            ]
        )

    def scaled(self, factors: np.ndarray) -> "FixedPoint":
        """Return the same costs in smaller steps. The factors are powers of ten."""
        decimals = (
            None if places is None else places + len(str(factor)) - 1
            for places, factor in zip(self.decimals, factors.tolist(), strict=True)
        )
        potentials = None if self.potentials is None else self.potentials * factors
        return self._replace(fixed=self.fixed * factors, decimals=tuple(decimals), potentials=potentials)

    def select(self, columns: list[int]) -> "FixedPoint":
        rounded, worst, signed = (
            frozenset(index for index, column in enumerate(columns) if column in marked)
            for marked in (self.rounded, self.worst, self.signed)
        )
        decimals = tuple(self.decimals[column] for column in columns)
        potentials = self.potentials.take(columns, axis=1) if signed and self.potentials is not None else None
        return FixedPoint(self.fixed.take(columns, axis=1), decimals, rounded, worst, signed, potentials)

    def with_column(
        self, column: int, values: np.ndarray, places: int | None, is_rounded: bool
    ) -> "FixedPoint":
        fixed, decimals = self.fixed.copy(), list(self.decimals)
        fixed[:, column], decimals[column] = values, places
        rounded = self.rounded | ({column} if is_rounded else set())
        potentials = None if column in self.signed else self.potentials
        return self._replace(fixed=fixed, decimals=tuple(decimals), rounded=rounded, potentials=potentials)

    def with_rows(
        self,
        at: int,
        columns: Sequence[np.ndarray],
        objectives: Sequence[str],
        describe_arc: Callable[[int], str],
        *,
        keeps_parts: bool,
    ) -> "FixedPoint":
        """Insert rows, given as a column for each objective. Steps may get finer, but no old cost changes.

        Finer steps would round the parts of arcs differently. If it `keeps_parts`, it spares them if it can.
        """
        signed = [objectives[column] for column in self.signed]
        new = to_fixed_point(columns, objectives, describe_arc, signed)
        result = self._replace(fixed=np.insert(self.fixed, [at] * len(new.fixed), 0, axis=0), potentials=None)
        for column, name in enumerate(objectives):
            old, own = result.fixed[:, column], self.decimals[column]
            unit = Fraction(10) ** -(new.decimals[column] or 0)
            costs = [value * unit for value in new.fixed[:, column].tolist()]
            total = int(np.abs(old).sum()) * Fraction(10) ** -(own or 0) + sum(map(abs, costs))
            # Any route's cost has to stay the same float, which it does while it is below 2**53 steps.
            room = len(str(2**53 * 10**400 // total)) - 401 if total else 0
            finest = max(own or 0, min(room, new.decimals[column] or 0))
            coarse = min(finest, max(own or 0, _DECIMALS_OF_PARTS)) if keeps_parts else finest
            for places in coarse, finest:
                exact = [cost * Fraction(10) ** places for cost in costs]
                steps = list(map(math.ceil if name in signed else round, exact))  # no cycle becomes negative
                is_off = [abs(a - b) > _MOST_ROUNDING * abs(b) for a, b in zip(steps, exact, strict=True)]
                if not any(is_off):
                    break
            else:
                arc = is_off.index(True)
                raise ValueError(
                    f"{describe_arc(arc)} has the {name} {columns[column][arc]}, "
                    f"but the graph keeps that in steps of 1e{-places}; round it"
                )
            if total * Fraction(10) ** places > MAX_TOTAL_COST:
                raise ValueError(
                    f"with the new arcs, the {name} of all adds up to over 2**60 steps of 1e{-places}"
                )
            values = old * 10 ** (places - (own or 0)) if old.any() else old.copy()
            values[at : at + len(steps)] = steps
            is_rounded = places == finest and (column in new.rounded or steps != exact)
            result = result.with_column(column, values, own if places == (own or 0) else places, is_rounded)
        return result

    @property
    def is_signed(self) -> np.ndarray:
        return mask_of(bits_of(self.signed), len(self.decimals))

    @property
    def is_worst(self) -> np.ndarray:
        return mask_of(bits_of(self.worst), len(self.decimals))


def to_fixed_point(
    columns: Sequence[np.ndarray],
    objectives: Sequence[str],
    describe_arc: Callable[[int], str],
    signed: Collection[str] = (),
) -> FixedPoint:
    """Check and convert a column of costs for each objective. `describe_arc` names an arc in errors."""
    fixed = np.empty((len(columns[0]), len(columns)), np.int64)
    decimals: list[int | None] = []
    rounded = set()
    for index, (given, name) in enumerate(zip(columns, objectives, strict=True)):
        column = (
            np.abs(given.astype(np.int64) if given.dtype.kind == "i" else given) if name in signed else given
        )
        if not 0 <= column.min(initial=0) <= column.max(initial=0) < np.inf:
            arc = int(np.argmin((column >= 0) & (column < np.inf)))
            rule = valid_costs(given[arc], name in signed)
            raise ValueError(f"{describe_arc(arc)} has the {name} {given[arc]}; {rule}")
        if column.dtype.kind == "f":
            places = _floats_to_fixed_point(column, name, fixed[:, index])
            decimals.append(places)
            if not _is_exact(fixed[:, index], places, column):
                rounded.add(index)
            continue
        if (
            column.sum(dtype=np.float64) > MAX_TOTAL_COST / 2
            and (total := sum(column.tolist())) > MAX_TOTAL_COST
        ):
            raise ValueError(
                f"the {name} of all arcs adds up to {total}; the limit is 2**60 = {MAX_TOTAL_COST}"
            )
        fixed[:, index] = column
        decimals.append(None)
    signs = frozenset(index for index, name in enumerate(objectives) if name in signed)
    for index in signs:
        fixed[columns[index] < 0, index] *= -1
    return FixedPoint(fixed, tuple(decimals), frozenset(rounded), signed=signs)


def check_named(names: Iterable[str], objectives: Sequence[str]) -> None:
    for name in names:
        if name not in objectives:
            raise ValueError(f"unknown objective {name!r}; choose from {', '.join(objectives)}")


def valid_costs(refused: float, is_signed: bool) -> str:
    """Return the end of the message that refuses a cost."""
    if is_signed:
        return "costs must be finite"
    advice = ", unless `signed` names them" if -np.inf < refused < 0 else ""
    return f"costs must be finite and not negative{advice}"


def _floats_to_fixed_point(column: np.ndarray, name: str, fixed: np.ndarray) -> int:
    """Write a column of floats into `fixed`, and return its decimal places."""
    if column.dtype.itemsize < 8:  # 0.1 in float32 means 0.1, not 0.100000001
        distinct, places_of = np.unique(column, return_inverse=True)
        column = distinct.astype(str).astype(np.float64)[places_of]
    column = column.astype(np.float64, copy=False)
    if (largest := column.max(initial=0)) == 0:
        fixed[:] = 0
        return 0
    parts = pieces(len(column), _ARCS_PER_PIECE)
    smallest = min(np.where(column[part] > 0, column[part], largest).min() for part in parts)
    shares = sum((column[part] / largest).sum() for part in parts)  # the total itself might overflow
    places = min(
        _DIGITS_OF_LARGEST - _magnitude(largest),
        max(0 if largest < 2**53 else -400, _DIGITS_OF_SMALLEST - _magnitude(smallest)),
        math.floor(math.log10(MAX_TOTAL_COST * 0.99 / shares) - math.log10(largest)),
    )
    common = 0  # the greatest common divisor, whose trailing zeros are decimal places that nothing needs
    for part in parts:
        fixed[part] = np.rint(_shifted(column[part], places))
        if common == 0 or (fixed[part] // common * common != fixed[part]).any():
            common = math.gcd(common, int(np.gcd.reduce(fixed[part])))
    if _magnitude(smallest) + places < _DIGITS_OF_TYPICAL and not _is_exact(fixed, places, column):
        _check_typical(column[column > 0], name, places)
    spare = 0
    while common % 10 ** (spare + 1) == 0:
        spare += 1
    fixed //= 10**spare
    return places - spare


def _check_typical(positive: np.ndarray, name: str, places: int) -> None:
    """Refuse a scale that would round away most of the median cost."""
    typical = np.partition(positive, (len(positive) - 1) // 2)[(len(positive) - 1) // 2]
    if _magnitude(typical) + places < _DIGITS_OF_TYPICAL:
        raise ValueError(
            f"the {name} spans too many digits: beside {positive.max():g}, "
            f"a cost of {typical:g} would be rounded to "
            f"steps of 1e{-places}. Leave out closed arcs rather than giving them a huge cost"
        )


def _is_exact(fixed: np.ndarray, places: int, column: np.ndarray) -> bool:
    return all(
        np.array_equal(_shifted(fixed[part].astype(np.float64), -places), column[part])
        for part in pieces(len(column), _ARCS_PER_PIECE)
    )


def _magnitude(value: float) -> int:
    """The number of digits before the decimal point."""
    return math.floor(math.log10(value)) + 1


def _shifted(values: np.ndarray, places: int) -> np.ndarray:
    """Multiply by a power of ten, in two steps if that power is no float."""
    if abs(places) > 300:
        return _shifted(_shifted(values, places // 2), places - places // 2)
    # Powers of ten above 1 are exact, so dividing by them gives 0.3 and not 0.30000000000000004.
    return values * 10.0**places if places >= 0 else values / 10.0**-places
