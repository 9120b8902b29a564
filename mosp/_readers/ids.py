"""The node ids in a table's columns."""

import os
import re
import warnings
from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np

from mosp._graph.nodes import NodeIds, number_integers, number_nodes
from mosp._tables import decimals
from mosp._tables.dialect import is_missing
from mosp._tables.table import Table

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0)?")  # pandas writes 7.0 if the column ever had a gap
_NULLS = ("<NA>", "\\N")  # of pandas and PostgreSQL


def whole_if_all(ids: Sequence[str]) -> list[Any]:
    """Ids are numbers if all are written as such. "007" is text, since "7" may be another node."""
    return [int(text.removesuffix(".0")) for text in ids] if all(map(_WHOLE.fullmatch, ids)) else list(ids)


def numbered_ids(table: Table, columns: Sequence[int]) -> tuple[NodeIds, np.ndarray]:
    """Return the ids in some columns, and for each column a row of positions among them."""
    wholes = [_plain_integers(table, column) for column in columns]
    if len(table) and all(values is not None for values in wholes):
        distinct, codes = number_integers(np.concatenate(wholes))  # type: ignore[arg-type]
        return NodeIds.rising(distinct), codes.reshape(len(columns), -1)
    texts, codes = table.distinct(*columns)
    codes = codes.reshape(len(columns), -1)
    _check_present(table, columns, texts, codes)
    named = whole_if_all(texts)
    if named and isinstance(named[0], str):
        return NodeIds(named), codes
    ids, positions, _ = number_nodes(named, named, None)
    return ids, positions[codes]


def warn_of_lookalikes(ids: Sequence[Hashable], table: Table) -> None:
    texts = cast(Sequence[str], ids if len(ids) and isinstance(ids[0], str) else ())
    # Sorting hashes is far quicker than a dictionary of millions, and rules most tables out.
    hashes = np.sort(np.fromiter(map(hash, map(str.casefold, texts)), np.int64, len(texts)))
    seen: dict[str, str] = {}
    for node in texts if (hashes[1:] == hashes[:-1]).any() else ():
        if (other := seen.setdefault(node.casefold(), node)) != node:
            warnings.warn(
                f"{os.fspath(table.path)}: {other!r} and {node!r} are read as two nodes", stacklevel=4
            )
            return


def _plain_integers(table: Table, column: int) -> np.ndarray | None:
    spans = table.spans[:, column]
    kinds, wholes, _ = decimals.parse(table.data, spans)
    leading = table.data[spans[:, 0]]
    is_plain = (leading > ord("0")) | (spans[:, 1] - spans[:, 0] == 1)  # no sign, and no zero in front
    return wholes if ((kinds == decimals.WHOLE) & is_plain).all() else None


def _check_present(table: Table, columns: Sequence[int], texts: list[str], codes: np.ndarray) -> None:
    """A word for a missing value would join all the arcs that lack an end."""
    missing = [text for text in texts if len(text) < 5 and (is_missing(text) or text in _NULLS)]
    if not missing:
        return
    text = "" if "" in missing else missing[0]
    row, side = np.argwhere(texts.index(text) == codes.T)[0].tolist()
    if text == "":
        table.refuse(row, columns[side], "is empty; it needs a node")
    if text in _NULLS or all(_WHOLE.fullmatch(other) for other in texts if other not in missing):
        table.refuse(row, columns[side], "is a missing value; it needs a node")
    warnings.warn(
        f"{os.fspath(table.path)}: {text!r} is read as a node, not as a missing value", stacklevel=5
    )
