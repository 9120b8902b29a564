"""The columns that hold an arc's or a query's two ends, and the node ids in them."""

import re
from collections.abc import Sequence
from typing import Any

from mosp._tables.table import Table, is_identifier
from mosp_datasets.internal.files import FileError

TAIL_NAMES = ("source", "tail", "from", "u", "src", "origin", "start", "from_node", "node1")
HEAD_NAMES = ("target", "head", "to", "v", "dst", "destination", "end", "to_node", "node2")
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0)?")  # pandas writes 7.0 if the column ever had a gap


def whole_if_all(ids: Sequence[str]) -> list[Any]:
    """Ids are numbers if all are written as such. "007" is text, since "7" may be another node."""
    return [int(text.removesuffix(".0")) for text in ids] if all(map(_WHOLE.fullmatch, ids)) else list(ids)


def end_columns(table: Table) -> tuple[int, int]:
    tail, head = table.find(*TAIL_NAMES), table.find(*HEAD_NAMES)
    if tail is not None and head is not None:
        return tail, head
    is_first_two = (tail, head) in ((None, None), (0, None), (None, 1))
    if len(table.names) < 2 or not is_first_two or is_identifier(table.names[0]):
        raise FileError(table.path, f"needs the columns source and target; it has {', '.join(table.names)}")
    return 0, 1
