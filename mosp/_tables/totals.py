"""The row of sums that a spreadsheet's author puts under a table."""

import math
import re
import warnings

from mosp._tables.table import Table, folded
from mosp_datasets.internal.files import FileError

_LABEL = re.compile(r"(grand |sub-?)?totals?|sum|summe|gesamt|totaal|totale|somme|suma|σ|∑|итого|合計|合计")
_ROUNDING = 0.01  # of a sum that is shown with fewer digits


def drop_totals(table: Table) -> None:
    """Leave out a last row named like a total, if at least half of its numbers are their columns' sums."""
    last = len(table) - 1
    if last < 2:
        return
    cells = [folded(table.text(last, column)).rstrip(": ") for column in range(len(table.names))]
    if not any(map(_LABEL.fullmatch, cells)):
        return
    is_sum = [_is_sum(table, column) for column, text in enumerate(cells) if re.search("[1-9]", text)]
    if is_sum and 2 * sum(is_sum) >= len(is_sum):
        problem = "holds the columns' totals, so it is left out"
        warnings.warn(str(FileError(table.path, problem, int(table.lines[last]))), stacklevel=4)
        table.keep(slice(last))


def _is_sum(table: Table, column: int) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):  # they come again if the column is used
            values = table.alone(column, ~table.gaps(column)).measures([0])[0].rounded().astype(float)
    except FileError:
        return False
    return math.isclose(sum(values[:-1].tolist()), values[-1], rel_tol=_ROUNDING)
