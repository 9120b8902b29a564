"""Which columns of a table of links are costs, and their values for each arc."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mosp._graph.fixed_point import valid_costs
from mosp._readers.names import (
    column_called,
    is_attribute,
    is_id,
    is_known_format,
    is_no_cost,
    is_parameter,
    words,
)
from mosp._tables.arrays import byte_at
from mosp._tables.dialect import folded
from mosp._tables.numbers import read_numbers
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError

_MEASURED = ("length", "line_length")  # on the lines, if no column has the name
# How the two directions of a cost are named, and whether a negative value closes one, as in pgRouting.
_PAIRS = (
    ("{}", "reverse_{}", True),
    ("{}", "{}_reverse", True),
    ("{}", "r{}", True),
    ("{}_forward", "{}_reverse", True),
    ("{}_forward", "{}_backward", True),
    ("{}_ab", "{}_ba", False),
    ("ab_{}", "ba_{}", False),
    ("ft_{}", "tf_{}", True),
    ("{}_ft", "{}_tf", True),
)
_OSM2PO_CLOSED = 1_000_000
_NEGATIVE = re.compile(r"[-−][0.,]*[1-9]")
_MINUS_STARTS = [sign.encode()[0] for sign in "-−"]


class Cost(NamedTuple):
    """Where an objective's values come from."""

    name: str
    columns: tuple[int, ...]  # one, or one for each direction; none if it is measured on the lines
    closes: bool = False  # whether a negative or missing value closes its direction
    divisor: "Cost | None" = None


# Choosing the columns.


def paired_costs(table: Table, named: Sequence[str] | None) -> list[Cost]:
    """Return what has a column for each direction. Halves that are both objectives are no pair."""
    columns = {words(name): column for column, name in enumerate(table.names)}
    numeric, apart, pairs = set(table.numeric_columns()), {table.find(name) for name in named or ()}, []
    for forward_form, backward_form, closes in _PAIRS:
        for name, forward in columns.items():
            match = re.fullmatch(forward_form.format("(cost)" if backward_form == "r{}" else "(.+)"), name)
            backward = columns.get(backward_form.format(match[1])) if match else None
            if (
                match
                and backward is not None
                and {forward, backward} & numeric
                and {forward, backward} - apart
            ):
                base = table.names[forward] if forward_form == "{}" else match[1]
                pairs.append(Cost(base, (forward, backward), closes))
    return pairs


def named_costs(table: Table, names: Sequence[str], pairs: list[Cost], has_lines: bool) -> list[Cost]:
    """A name is that of a column or a pair, a length to measure, or one of those over another."""

    def find(name: str) -> Cost:
        column = table.find(name)
        for pair in pairs:
            if column in pair.columns or (column is None and words(name) == words(pair.name)):
                return pair
        if column is None and name in _MEASURED and has_lines:
            return Cost(name, ())
        if column is None and name.count("/") == 1:
            dividend, divisor = (find(part.strip()) for part in name.split("/"))
            return dividend._replace(name=name, divisor=divisor)
        column = table.column(name)
        return Cost(table.names[column], (column,))

    return [find(name) for name in names]


def usual_costs(table: Table, taken: Collection[int], pairs: list[Cost], has_lines: bool) -> list[Cost]:
    """Return the columns of numbers, less those whose names say that they are something else."""
    by_column = {column: pair for pair in pairs for column in pair.columns}
    costs = [
        cost
        for cost in dict.fromkeys(
            by_column.get(column, Cost(table.names[column], (column,)))
            for column in table.numeric_columns()
            if column not in taken
        )
        if not is_id(cost.name)
    ]
    if has_lines or is_known_format(table.names):
        costs = [cost for cost in costs if not is_attribute(cost.name) and not _is_unused_toll(table, cost)]
    likely = [cost for cost in costs if not is_no_cost(cost.name)]
    if is_known_format(table.names):
        likely = _without_gaps(table, [cost for cost in likely if not is_parameter(cost.name)], has_lines)
    if likely or has_lines:
        return likely or [Cost(_MEASURED[table.find(_MEASURED[0]) is not None], ())]
    if not costs:
        table.refuse_columns("has no column of costs")
    names = ", ".join(cost.name for cost in costs)
    table.warn(f"minimising {names}, for want of a length or a time; `objectives` names the costs")
    return costs


def _without_gaps(table: Table, costs: list[Cost], has_lines: bool) -> list[Cost]:
    """The formats' columns are optional, and many files fill some of them only in part."""
    single = [
        cost for cost in costs if len(cost.columns) == 1 and not _is_optional_toll(table, *cost.columns)
    ]
    partial = [cost for cost in single if table.gaps(*cost.columns).any()]
    if not partial or (len(partial) == len(costs) and not has_lines):
        return costs
    names = ", ".join(cost.name for cost in partial)
    table.warn(f"left out {names}, which some links lack")
    return [cost for cost in costs if cost not in partial]


def _is_unused_toll(table: Table, cost: Cost) -> bool:
    """TNTP has the column whether or not there are tolls."""
    if folded(cost.name) != "toll" or column_called(table.names, "power") is None:
        return False
    return all(re.fullmatch(r"[0.]*", text) for text in table.distinct(*cost.columns)[0])


def _is_optional_toll(table: Table, column: int) -> bool:
    """In GMNS, a link without one leaves it blank."""
    return folded(table.names[column]) == "toll" and column_called(table.names, "to_node_id") is not None


# Reading the values.


def fill_closed_halves(table: Table, costs: Sequence[Cost], is_open: np.ndarray) -> tuple[Table, str]:
    """If X_ab and X_ba are two objectives, a one-way link has only one value for both. Also return a note."""
    apart, filled = {cost.columns for cost in costs}, []
    for pair in paired_costs(table, None) if len(costs) > 1 else ():
        for side in range(2 * (not pair.closes and {pair.columns[:1], pair.columns[1:]} <= apart)):
            column, other = pair.columns[side], pair.columns[1 - side]
            if (is_lacking := ~is_open[:, side] & table.gaps(column)).any():
                table = table.with_texts(column, is_lacking, table.strings(other))
                filled.append(
                    f"{table.names[other]} stands for {table.names[column]} where that way is closed"
                )
    return table, "; ".join(filled)


def existing_links(
    table: Table, ends: Sequence[int], signed: Collection[str]
) -> tuple[np.ndarray | bool, str]:
    """In pgRouting a negative cost takes a link away, even with no reverse_cost. Also return a note."""
    names = list(map(words, table.names))
    if [names[end] for end in ends] != ["source", "target"] or "cost" not in names:
        return True, ""
    column = names.index("cost")
    if table.names[column] in signed or any(column in pair.columns for pair in paired_costs(table, None)):
        return True, ""
    is_signed = np.isin(byte_at(table.strings(column), 0), _MINUS_STARTS)
    if not is_signed.any():
        return True, ""
    texts, codes = table.distinct(column)
    is_closed = np.array([bool(_NEGATIVE.match(text)) for text in texts])[codes]
    note = f"{is_closed.sum():,} links closed by a negative {table.names[column]}, as in pgRouting"
    if is_closed.any() and column_called(table.names, "id", "gid") is None:
        table.warn(note)
    return ~is_closed, note * bool(is_closed.any())


class CostValues:
    """The numbers in the columns of some costs. Cells of a direction that is not open are not read."""

    def __init__(
        self,
        table: Table,
        costs: Sequence[Cost],
        is_open: np.ndarray,
        pairs: Sequence[Cost],
        signed: Sequence[Cost],
    ) -> None:
        """`is_open` has a row for each link and a column for each direction. Pairs close more of them."""
        self._table, self.is_open = table, is_open.copy()
        self._signed = {column for cost in signed for column in cost.columns}
        used = [part for cost in costs for part in (cost, cost.divisor) if part is not None]
        columns = list(dict.fromkeys(column for cost in (*used, *pairs) for column in cost.columns))
        halves = {
            column: side
            for cost in (*used, *pairs)
            if len(cost.columns) == 2
            for side, column in enumerate(cost.columns)
        }
        gaps = {column: table.gaps(column) for column in halves}
        for side in range(2 * any(pair.closes for pair in pairs)):
            self.is_open[:, side] &= ~np.all([gaps[pair.columns[side]] for pair in pairs], axis=0)
        self._gaps, is_closed = gaps, ~(self.is_open[:, 0] | self.is_open[:, 1])
        blanks = gaps | {column: table.gaps(column) for column in columns if _is_optional_toll(table, column)}
        for column in columns:
            table = table.with_texts(column, blanks.get(column, is_closed) | is_closed, "0")
        self._values = dict(zip(columns, read_numbers(table, columns), strict=True))
        has_closing_value = is_osm2po(table)
        for pair in pairs:
            for side, column in enumerate(pair.columns if pair.closes else ()):
                if column not in self._signed:
                    self._close_negative(pair, side, warns=pair in costs)
                if has_closing_value:
                    self.is_open[:, side] &= self._values[column] != _OSM2PO_CLOSED
        self._is_ever_open = self.is_open[:, 0] | self.is_open[:, 1]

    def _close_negative(self, pair: Cost, side: int, *, warns: bool) -> None:
        """pgRouting's marks are -1, and the other direction's cost with a minus. Any other may be a cost."""
        values, others = (self._values[pair.columns[each]] for each in (side, 1 - side))
        is_odd = self.is_open[:, side] & (values < 0) & (values != -1) & (values != -others)
        if warns and words(pair.name) != "cost" and is_odd.any():
            self._table.warn(
                f"{self._table.names[pair.columns[side]]} has values such as {values[is_odd][0]}, which "
                f"close their direction; if they are costs, name {pair.name} in `signed`"
            )
        self.is_open[:, side] &= values >= 0

    def both_ways(self, cost: Cost, lengths: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Return each link's cost forward and backward, as one array twice if they are alike."""
        if cost.columns:
            forward, backward = self._checked(cost, False)
        else:
            assert lengths is not None
            forward = backward = lengths
        if cost.divisor is None:
            return forward, backward
        if not cost.divisor.columns:
            raise FileError(self._table.path, f"has no column {cost.divisor.name!r} to divide by")
        by_forward, by_backward = self._checked(cost.divisor, True)
        with np.errstate(divide="ignore", invalid="ignore"):  # closed directions have zeros
            ratios = forward / by_forward
            return (
                ratios,
                ratios if forward is backward and by_forward is by_backward else backward / by_backward,
            )

    def _checked(self, cost: Cost, divides: bool) -> tuple[np.ndarray, np.ndarray]:
        for side, column in enumerate(cost.columns):
            is_used = self.is_open[:, side] if len(cost.columns) == 2 else self._is_ever_open
            values = self._values[column]
            if column in self._gaps and (is_bad := is_used & self._gaps[column]).any():
                problem = f"the {self._table.names[column]} is missing, but that direction is open"
                self._table.refuse_row(int(np.argmax(is_bad)), problem)
            is_signed = column in self._signed
            if (is_bad := is_used & (np.isinf(values) | (not is_signed and values < 0))).any():
                rule = valid_costs(values[row := int(np.argmax(is_bad))], is_signed)
                self._table.refuse(row, column, f"is not a valid cost; {rule}")
            if divides and (is_bad := is_used & (values == 0)).any():
                self._table.refuse(int(np.argmax(is_bad)), column, "cannot be divided by")
        return self._values[cost.columns[0]], self._values[cost.columns[-1]]


def is_osm2po(table: Table) -> bool:
    return all(column_called(table.names, name) is not None for name in ("km", "kmh", "reverse_cost"))
