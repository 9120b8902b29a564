"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

_NUMBER = re.compile(r"[-+]?(inf|[0-9.]+(e[-+]?[0-9]+)?)", re.IGNORECASE)


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """CSV in which lists are joined by spaces, and no text can be taken for a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, int | float) or value is None:
            return value
        text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
        return (
            f"'{text}"
            if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not _NUMBER.fullmatch(text)
            else text
        )

    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return output.getvalue()
