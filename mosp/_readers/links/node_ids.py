"""The column of a table of nodes that the links refer to."""

import os
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._graph.nodes import NodeIds
from mosp._readers.ids import numbered_ids, plain_integers
from mosp._readers.names import column_called, is_id, is_zone, words
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError
from mosp_datasets.internal.wholes import plainly

# The likeliest first: beside a node_id, a plain id mostly numbers the rows.
_ID_NAMES = ("node_id", "node", "node_no", "osmid", "vertex_id", "n", "id")
_LAST_RESORTS = ("name", "no", "zone_id")
_SIDE = re.compile(r"^(from|source|start|origin|tail|init|[aiou])_|_(from|source|start|[aiu1])$")
_NEARLY = 0.9


class Matched(NamedTuple):
    column: int
    codes: np.ndarray  # of each row, among the column's own ids
    positions: np.ndarray  # of each row among the links' nodes, or -1


def matching_column(table: Table, ids: NodeIds, taken: Sequence[int], tail_name: str) -> Matched:
    """That is the one that the links' column of tails is named after, or else has most of their nodes."""
    others = [column for column in range(len(table.names)) if column not in taken]
    if not others:
        raise FileError(table.path, "has no node ids")
    usual = _called(table, _ID_NAMES)
    further = [column for column in others if is_id(table.names[column]) and not is_zone(table.names[column])]
    matches, counts = dict[int, np.ndarray](), dict[int, int]()
    referred = _called(table, _referred_names(tail_name))[:1]
    for column in dict.fromkeys([*referred, *usual, others[0], *further, *_called(table, _LAST_RESORTS)]):
        if column not in usual and len(ids.ids) in counts.values():
            continue
        matches[column] = _positions(table, column, ids)
        counts[column] = int(np.count_nonzero(np.bincount(matches[column] + 1)[1:]))
        if column in referred and 2 * counts[column] > len(ids.ids):
            return Matched(column, numbered_ids(table, [column])[1][0], matches[column])
    best = max(counts, key=counts.__getitem__)
    for rival in (column for column in counts if column in (*usual, *further)):
        if counts[rival] > _NEARLY * counts[best] and (matches[rival] != matches[best]).any():
            warnings.warn(
                f"{os.fspath(table.path)}: the links' nodes are in both {table.names[best]} and "
                f"{table.names[rival]}; took {table.names[best]}. If that is wrong, remove the column",
                stacklevel=7,
            )
    return Matched(best, numbered_ids(table, [best])[1][0], matches[best])


def _referred_names(tail_name: str) -> list[str]:
    """from_node_id refers to node_id, as does a_node; OSMnx's u refers to osmid."""
    stem, sides = _SIDE.subn("", words(tail_name), 1)
    return [stem, f"{stem}_id"] if sides and stem != "id" else ["osmid"] * (stem == "u")


def _called(table: Table, names: Sequence[str]) -> list[int]:
    return [column for name in names if (column := column_called(table.names, name)) is not None]


def _positions(table: Table, column: int, ids: NodeIds) -> np.ndarray:
    wholes = plain_integers(table, column)
    if wholes is not None and len(ids.ids) and ids.array.dtype == np.int64:  # a table's whole ids rise
        ranks = np.minimum(np.searchsorted(ids.array, wholes), len(ids.ids) - 1)
        return np.where(ids.array[ranks] == wholes, ranks, -1)
    texts, codes = table.distinct(column)
    by_text = {str(node): position for position, node in enumerate(ids.ids)}
    found = [by_text[text] if text in by_text else by_text.get(plainly(text), -1) for text in texts]
    return np.array(found)[codes]
