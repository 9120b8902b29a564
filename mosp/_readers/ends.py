"""The two columns that hold the ends of links or of queries, and the nodes' ids in them."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import cast

import numpy as np

from mosp._graph.nodes import NodeIds, number_integers, number_nodes
from mosp._readers.names import ROUNDED, column_called, is_id, is_label, is_row_id, whole_if_all, words
from mosp._tables.arrays import sizes_of
from mosp._tables.dialect import is_identifier, is_missing, looks_numeric
from mosp._tables.numbers import plain_integers
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError
from mosp_datasets.internal.text import is_rounded, plainly, whole_number

NAMED_ENDS = '`ends=("FROM", "TO")`'  # for messages

_TAILS = ("source", "tail", "from", "u", "src", "origin", "start", "from_node", "node1")
_HEADS = ("target", "head", "to", "v", "dst", "destination", "end", "to_node", "node2")
_TAIL_WORDS = ("source", "tail", "from", "src", "origin", "orig", "start", "begin")
_HEAD_WORDS = ("target", "head", "to", "dst", "tgt", "destination", "dest", "end")
_NODE_FORMS = ("{}_node_id", "{}_node", "{}_node_no", "node_{}", "node_id_{}", "{}_vertex", "{}_vertex_id")
_OTHER_FORMS = ("{}_id", "id_{}", "{}_vid", "{}_junction", "{}", "{}_place", "{}_zone", "{}_zone_id")
_LETTERS = (("a", "b"), ("i", "j"), ("o", "d"), ("f", "t"))
_BESIDE_NODE = (*_LETTERS, ("u", "v"), ("init", "term"), ("1", "2"))  # ends, if "node" stands beside them
_PLACE_KINDS = re.compile(r"(.*_)?(id|no|code|name|stop|station|city|point|junction|vertex|node)")
_SAMPLE_ROWS = 10_000


def _spellings(side: int) -> list[str]:
    """Return the compound names of the tail, if `side` is 0, or of the head."""
    ordinary = (_TAIL_WORDS, _HEAD_WORDS)[side]
    with_node = [*ordinary, *(pair[side] for pair in _BESIDE_NODE)]
    return [form.format(word) for form in _NODE_FORMS for word in with_node] + [
        form.format(word) for form in _OTHER_FORMS for word in ordinary
    ]


_SPELLINGS = _spellings(0), _spellings(1)


def header_names(named: Sequence[str] | None) -> set[str]:
    """Return the names that mark a row as the header."""
    compound = [name for side in _SPELLINGS for name in side if "_" in name]
    spelled = (name.replace("_", gap) for name in compound for gap in ("_", " ", ""))
    paired = (f"{tail},{head}" for tail in _TAIL_WORDS for head in _HEAD_WORDS)  # alone, they could be nodes
    given = (name.casefold() for name in map(str, named or ()) if not name.isdecimal())
    return {*_TAILS, *_HEADS, *spelled, *paired, *given}


def known_ends(table: Table, named: Sequence[str] | None) -> tuple[int, int] | None:
    """Return the columns that the user named, or whose names say that they are the ends."""
    if named is not None:
        first, second = (table.column(str(name)) for name in named)
        if first == second:
            raise FileError(table.path, f"cannot have the column {table.names[first]} as both ends")
        return first, second
    if not table.has_header:
        return None
    if pairs := list(_named_pairs(table)):
        # OpenStreetMap has tags named from, to, source and destination, which most streets lack.
        return next((pair for pair in pairs if not is_mostly_blank(table, pair)), pairs[0])
    for tail, head in ((column_called(table.names, a), column_called(table.names, b)) for a, b in _LETTERS):
        # Single letters also name costs, so they are ends only if the first two columns cannot be.
        if tail is not None and head is not None and ((tail, head) == (0, 1) or _leads_with_other(table, 1)):
            return tail, head
    return None


def repeated_ends(table: Table, ends: Sequence[int]) -> set[int]:
    """Return the columns that hold the ends once more, as u and v do beside OSMnx's from and to."""
    others = {pair for pair in _named_pairs(table) if not set(pair) & set(ends)} if ends else set()
    nodes = _sample(table, *ends) if others else set()
    return {column for pair in others if _sample(table, *pair) == nodes for column in pair}


def _named_pairs(table: Table) -> Iterator[tuple[int, int]]:
    """The likeliest first: names that belong together, and then any two."""
    names = table.names
    usual = [(table.find(tail), table.find(head)) for tail, head in zip(_TAILS, _HEADS, strict=True)]
    vague = usual.pop(_TAILS.index("start"))  # beside from_node_id, a start is a time or an offset
    spelled = column_called(names, *_SPELLINGS[0]), column_called(names, *_SPELLINGS[1])
    mixed = table.find(*_TAILS), table.find(*_HEADS)
    of_a_kind = [
        (column, column_called(names, f"to_{kind}"))
        for column, (word, _, kind) in enumerate(words(name).partition("_") for name in names)
        if word == "from" and _PLACE_KINDS.fullmatch(kind)
    ]
    has_node_names = spelled[0] is not None and "_" in words(names[spelled[0]])
    loose = (spelled, vague, mixed) if has_node_names else (mixed, vague, spelled)
    for tail, head in (*usual, *loose, *of_a_kind):
        if tail is not None and head is not None:
            yield tail, head


def is_mostly_blank(table: Table, columns: Sequence[int]) -> bool:
    """A few blanks are a fault in the ends, and no reason to look for others."""
    return any(2 * np.count_nonzero(sizes_of(table.strings(column))) <= len(table) for column in columns)


def _sample(table: Table, *columns: int) -> set[str]:
    """Return the texts in the first rows of some columns."""
    return {text for column in columns for text in table.strings(column, slice(_SAMPLE_ROWS)).to_pylist()}


def place_columns(table: Table) -> list[int] | None:
    """Return the columns with x and y of the source, and then of the target, if there are all four."""
    sides = (*_TAIL_WORDS, "o", "pickup", "1"), (*_HEAD_WORDS, "d", "dropoff", "2")
    found = [
        column_called(table.names, *(name for a in side for b in axis for name in (a + b, b + a)))
        for side in sides
        for axis in (("lon", "lng", "long", "longitude", "x", "x_coord"), ("lat", "latitude", "y", "y_coord"))
    ]
    columns = [column for column in found if column is not None]
    first_two = table.names[:2]
    has_ids = min(columns, default=0) > 1 and not any(is_id(name) or is_label(name) for name in first_two)
    return columns if len(columns) == 4 and not (has_ids and _likeness(table, 0, 1)[0]) else None


def first_two_as_ends(table: Table, more: int) -> tuple[int, int]:
    """Take the first two columns, unless the names speak against it. The table needs `more` beside them."""
    names = table.names
    is_first_two = (table.find(*_TAILS), table.find(*_HEADS)) in ((None, None), (0, None), (None, 1))
    if len(names) < 2 or not is_first_two or _leads_with_other(table, more):
        raise FileError(
            table.path,
            f"needs the columns source and target; it has {', '.join(names[:50])}. "
            f"Name the two ends with {NAMED_ENDS}",
        )
    if table.has_header and len(names) >= 2 + more:
        table.warn(
            f"took the first two columns, {names[0]} and {names[1]}, as the ends; {NAMED_ENDS} names them"
        )
    return 0, 1


def _leads_with_other(table: Table, more: int) -> bool:
    """Whether the first column describes its row, and is no end."""
    first, second = table.names[0], table.names[1]
    if is_identifier(first):
        return True
    if len(table.names) < 3 + more:
        return False
    is_odd = words(first) == "name" or any(kind(first) and not kind(second) for kind in (is_id, is_label))
    return is_row_id(first) or (is_odd and _likeness(table, 0, 1) <= _likeness(table, 1, 2))


def _likeness(table: Table, *columns: int) -> tuple[bool, float]:
    """Whether two columns hold the same kind of values, and the share of those that both have."""
    first, second = (_sample(table, column) for column in columns)
    kinds = {(all(map(looks_numeric, texts)), all(map(str.isdecimal, texts))) for texts in (first, second)}
    return len(kinds) == 1, len(first & second) / max(1, len(first | second))


# The nodes' ids.

_NULLS = ("<NA>", "\\N")  # of pandas and PostgreSQL
_BARE_EXPONENT = re.compile(r"(?<=^[1-9])e(?=[0-9]$)")


def numbered_ids(table: Table, columns: Sequence[int]) -> tuple[NodeIds, np.ndarray]:
    """Return the ids in some columns, and for each column a row of positions among them."""
    if len(table) and (wholes := plain_integers(table, *columns)) is not None:
        distinct, codes = number_integers(wholes)
        return NodeIds.rising(distinct), codes.reshape(len(columns), -1)
    texts, codes = table.distinct(*columns)
    codes = codes.reshape(len(columns), -1)
    _check_present(table, columns, texts, codes)
    named = whole_if_all(texts)
    if named and isinstance(named[0], str):
        for code in (code for code, text in enumerate(texts) if text[0] <= "9" and is_rounded(text)):
            row, side = np.argwhere(code == codes.T)[0].tolist()
            table.refuse(row, columns[side], ROUNDED)
        return NodeIds(named), codes
    ids, positions, _ = number_nodes(named, named, None)
    return ids, positions[codes]


def _check_present(table: Table, columns: Sequence[int], texts: list[str], codes: np.ndarray) -> None:
    """A word for a missing value would join all the arcs that lack an end."""
    missing = [text for text in texts if len(text) < 5 and (is_missing(text) or text in _NULLS)]
    if not missing:
        return
    text = "" if "" in missing else missing[0]
    row, side = np.argwhere(texts.index(text) == codes.T)[0].tolist()
    if text == "":
        table.refuse(row, columns[side], "is empty; it needs a node")
    if text in _NULLS or all(whole_number(other) is not None for other in texts if other not in missing):
        table.refuse(row, columns[side], "is a missing value; it needs a node")
    table.warn(f"{text!r} is read as a node, not as a missing value")


def warn_of_lookalikes(ids: Sequence[Hashable], table: Table) -> None:
    """Point out two ids that differ only in letter case, or in how a number is written."""
    texts = cast(Sequence[str], ids if len(ids) and isinstance(ids[0], str) else ())
    if not texts or (min(texts)[0] > "9" and (joined := "".join(texts)) == joined.casefold()):
        return  # each is its own key
    # Sorting hashes is far quicker than a dictionary of millions, and rules most tables out.
    hashes = np.sort(np.fromiter(map(hash, _keys(texts)), np.int64, len(texts)))
    seen: dict[str, str] = {}
    for key, node in zip(_keys(texts), texts, strict=True) if (hashes[1:] == hashes[:-1]).any() else ():
        if (other := seen.setdefault(key, node)) != node:
            table.warn(f"{other!r} and {node!r} are read as two nodes")
            return


def _keys(texts: Sequence[str]) -> Iterator[str]:
    return (_number_key(text) if text[0] <= "9" else text.casefold() for text in texts)


def _number_key(text: str) -> str:
    """Among ids that are text, 7.0 is still like 7, and 1e5 like 100000."""
    return plainly(_BARE_EXPONENT.sub("e+", text.casefold()))
