"""Which links, or movements, a mode of travel may use."""

import os
import re
import unicodedata
import warnings

import numpy as np

from mosp._readers.companions import GMNS_USE_GROUPS, GMNS_USES, beside
from mosp._readers.names import column_called
from mosp._tables.dialect import is_missing
from mosp._tables.reading import read_table
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError, FilePath

_MODE_NAMES = ("allowed_uses", "modes")
_ALL, _NONE = "all", "none"
_USUAL_USES = {"walk", "bike", "auto"}
Groups = dict[str, set[str]]


def rows_of_mode(
    table: Table, mode: str | None, links: FilePath | None = None
) -> tuple[np.ndarray | bool, str]:
    """Return which rows allow a mode, and a note. For a table of movements, `links` is their network."""
    column = column_called(table.names, *_MODE_NAMES)
    if column is None:
        if mode is not None:
            raise FileError(table.path, f"has no column {' or '.join(_MODE_NAMES)}, so --mode does not apply")
        return True, ""
    texts, codes = table.distinct(column)
    if column_called(table.names, "a_node") is not None:  # AequilibraE has a letter for each mode
        listed, groups = [set(re.findall(r"\w", text)) for text in texts], {}
    else:
        listed, groups, mode = _lists(texts), _groups(links or table.path), mode and _folded(mode)
    allowed = [_with_members(uses, groups) for uses in listed]
    named = set().union(*allowed) - {_NONE}
    if mode is None:
        if len({frozenset(uses - groups.keys()) for uses in allowed if uses}) > 1:
            _warn(table, f"routes may use the links of every mode; --mode chooses one of {_listing(named)}")
        return True, ""
    wanted = _with_members({mode}, groups) - groups.keys() or {mode}  # a group needs each of its uses
    is_allowed = [not uses or wanted <= uses or (_ALL in uses and _ALL not in groups) for uses in allowed]
    if links is None and not wanted <= named and named - {_ALL}:
        is_defined = mode in _defined_uses(table.path) | _with_members(set(groups), groups)
        if not any(is_allowed) or not (is_defined or mode in _USUAL_USES):
            raise FileError(table.path, f"has no link for the mode {mode!r}; its modes are {_listing(named)}")
        if not is_defined:
            _warn(table, f"no link names {mode}, so only those for all are used; it has {_listing(named)}")
    return np.array(is_allowed, np.bool_)[codes], f"only links with {mode} in {table.names[column]}"


def _lists(texts: list[str]) -> list[set[str]]:
    """GMNS parts uses by commas. Spaces part them only in a column that has nothing else."""
    gaps = r"[,;|]" if any(re.search(r"[,;|]", text) for text in texts) else r"\s"
    return [
        set()
        if is_missing(text) and text.lower() != _NONE
        else {use for part in re.split(gaps, text) if (use := _folded(part))}
        for text in texts
    ]


def _folded(use: str) -> str:
    return unicodedata.normalize("NFKC", use).lower().strip(" .\t\n")


def _groups(links: FilePath) -> Groups:
    if (path := beside(links, GMNS_USE_GROUPS)) is None:
        return {}
    table, groups = read_table(path, None, ("use_group", "uses")), Groups()
    column = column_called(table.names, "use_group")
    names = table.texts(table.column("use_group") if column is None else column)
    if "" in names:
        table.refuse_row(names.index(""), "its use_group is empty")
    members = table.texts(table.column("uses"))
    for name, uses in zip(names, _lists(members), strict=True):
        groups.setdefault(_folded(name), set()).update(uses)
    return groups


def _defined_uses(links: FilePath) -> set[str]:
    if (path := beside(links, GMNS_USES)) is None:
        return set()
    table = read_table(path, None, ("use",))
    return {_folded(use) for use in table.texts(table.column("use"))}


def _with_members(uses: set[str], groups: Groups) -> set[str]:
    """A group may hold other groups."""
    while more := set().union(*(groups.get(use, ()) for use in uses)) - uses:
        uses = uses | more
    return uses


def _listing(uses: set[str]) -> str:
    return ", ".join(sorted(uses)[:20])


def _warn(table: Table, problem: str) -> None:
    warnings.warn(f"{os.fspath(table.path)}: {problem}", stacklevel=6)
