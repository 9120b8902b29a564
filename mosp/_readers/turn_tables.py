"""Turns from a table: GMNS's movements, pgRouting's restrictions, or runs of a graph's own arcs."""

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.editing import with_turns
from mosp._graph.turns import leaving
from mosp._readers.links.access import rows_of_mode
from mosp._readers.names import ROUNDED, column_called, whole_if_all, words
from mosp._tables.dialect import MAX_TABLE_BYTES, TableFormat, for_companion, is_missing
from mosp._tables.numbers import read_numbers
from mosp._tables.reading import parse_table
from mosp._tables.table import Source, Table
from mosp_datasets.internal.files import FileError, FilePath, read_bytes
from mosp_datasets.internal.text import is_rounded, plainly

Run = tuple[int, ...]  # arcs that follow each other
_HEADERS = ("ib_link_id", "ob_link_id", "mvmt_id", "path", "arcs")
_ONE_COLUMN = re.compile(rb"(?i)\W*(path|arcs)[\" ]*[\r\n]")
_SECONDS_IN = {"s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_WORDS_FOR_COSTS = {"\\n": math.nan, "inf": math.inf, "infinity": math.inf}
_MOST_RUNS_PER_ROW = 1024


class TurnFile(NamedTuple):
    path: FilePath
    objective: str | None  # that its costs add to; "none" for none
    mode: str | None
    table_format: TableFormat | None  # the links'
    is_of_part: bool = False  # whether the graph is cut to a box, and so lacks links that the file names


class LinkRows(NamedTuple):
    """The table that a graph was read from."""

    table: Table
    rows: np.ndarray  # of each arc


def with_turn_file(graph: GraphArrays, file: TurnFile, links: LinkRows | None) -> GraphArrays:
    """Return the graph with the file's bans and costs. `links` is needed if the file names links by id."""
    data, form = read_bytes(file.path, MAX_TABLE_BYTES), for_companion(file.table_format) or TableFormat()
    if _ONE_COLUMN.match(data):  # its commas and spaces are within its cells
        form = dataclasses.replace(form, delimiter="\t")
    table = parse_table(data, file.path, form, _HEADERS)
    names = [] if table.source is Source.NUMPY else table.names
    if all(column_called(names, name) is not None for name in _HEADERS[:2]):
        banned, costs, objective = _movements(
            table, graph, file, _Links(links, table, "link_id", file.is_of_part)
        )
    elif column_called(names, "path", "arcs") is not None:
        banned, costs, objective = _restrictions(table, graph, file, links)
    else:
        raise FileError(
            file.path,
            "is no table of turns; it needs GMNS's columns ib_link_id and ob_link_id, "
            "pgRouting's path and cost, or arcs",
        )
    try:
        graph = with_turns(graph, banned, {run: {objective: cost} for run, cost in costs.items()}, None)
    except ValueError as error:
        raise FileError(file.path, str(error)) from None
    priced = f", {len(costs):,} add to {objective}" if costs else ""
    return dataclasses.replace(
        graph, notes=(*graph.notes, f"{Path(file.path).name}: {len(banned):,} turns are banned{priced}.")
    )


def _id(text: str) -> object:
    return whole_if_all([text.strip()])[0]


class _Links:
    """The arcs of each link, by its id."""

    def __init__(self, links: LinkRows | None, turns: Table, usual: str, is_part: bool) -> None:
        """`usual` is the column that the turns' format refers to."""
        column = links and column_called(
            links.table.names, usual, "link_id", "id", "gid", "edge_id", "fid", "ogc_fid"
        )
        if links is None or column is None:
            raise FileError(
                turns.path,
                "names links by their ids, but the graph is no table with a column link_id or id; "
                "to name arcs by their positions from 0, call the column arcs",
            )
        ids, self._turns = list(map(_id, links.table.texts(column))), turns
        self.path, self._is_part = links.table.path, is_part
        for row in (row for row, link in enumerate(ids) if isinstance(link, str) and is_rounded(link)):
            links.table.refuse(row, column, ROUNDED)
        self._arcs: dict[object, list[int]] = {link: [] for link in ids}
        for arc, row in enumerate(links.rows.tolist()):
            self._arcs[ids[row]].append(arc)

    def arcs(self, text: str, row: int) -> list[int]:
        """One for each open direction."""
        if _id(text) not in self._arcs and not self._is_part:
            self._turns.refuse_row(row, f"names the link {text[:40]!r}, which the network does not have")
        return self._arcs.get(_id(text), [])


def _movements(
    table: Table, graph: GraphArrays, file: TurnFile, links: _Links
) -> tuple[list[Run], dict[Run, float], str]:
    """The table lists what is allowed, so at each of its nodes every other turn is banned."""
    inward, outward, at = (
        column_called(table.names, name) for name in ("ib_link_id", "ob_link_id", "node_id")
    )
    if inward is None or outward is None or at is None:
        raise FileError(table.path, "has no column node_id, which GMNS's movements need")
    has_modes = column_called(table.names, "allowed_uses") is not None and file.mode is not None
    is_allowed = np.broadcast_to(
        rows_of_mode(table, file.mode, links.path)[0] if has_modes else True, len(table)
    )
    allowed: dict[Run, float] = {}
    is_listed, penalties = np.zeros(len(graph.nodes), np.bool_), _costs(table, "penalty")
    for row, (early, late, name) in enumerate(zip(*map(table.texts, (inward, outward, at)), strict=True)):
        if (node := graph.ids.find(graph.ids.from_text(name.strip()))) is None:
            if file.is_of_part:
                continue
            table.refuse(row, at, "is no node of the network")
        if (penalty := 0 if math.isnan(penalties[row]) else penalties[row]) < 0:
            table.refuse_row(row, f"has the penalty {penalties[row]}; it needs seconds from 0 up")
        is_listed[node], arcs = True, (links.arcs(early, row), links.arcs(late, row))
        if not all(node in (graph.tails[arc], graph.heads[arc]) for each in arcs for arc in each):
            table.refuse_row(row, f"joins the links {early} and {late}, but they do not meet at node {name}")
        for run in _joined(graph, arcs) if is_allowed[row] and penalty < math.inf else ():
            if graph.heads[run[0]] == node:  # each lane may have a row, and the quickest is taken
                allowed[run] = min(penalty, allowed.get(run, math.inf))
    entering = np.flatnonzero(is_listed[graph.heads])
    owners, onward = leaving(graph.tails, graph.heads[entering], len(graph.nodes))
    banned: list[Run] = [
        run for run in zip(entering[owners].tolist(), onward.tolist(), strict=True) if run not in allowed
    ]
    times = [
        name
        for name in graph.objectives
        if graph.known_units.get(name) in _SECONDS_IN or "time" in words(name)
    ]
    objective = _objective(graph, file, times)
    if not objective and any(allowed.values()) and file.objective is None:
        table.warn("its penalties are not used; name the objective that they add to with `turn_cost`")
    unit = _SECONDS_IN.get(graph.known_units.get(objective, ""), 1)
    return (
        banned,
        {run: cost if unit == 1 else cost / unit for run, cost in allowed.items() if cost and objective},
        objective,
    )


def _restrictions(
    table: Table, graph: GraphArrays, file: TurnFile, rows: LinkRows | None
) -> tuple[list[Run], dict[Run, float], str]:
    """As in pgRouting, a cost is what it takes to break a restriction. One with none is never broken."""
    column, values = column_called(table.names, "path", "arcs") or 0, _costs(table, "cost")
    links = _Links(rows, table, "id", file.is_of_part) if words(table.names[column]) == "path" else None
    if links is None and file.is_of_part:
        raise FileError(
            table.path, "names arcs by their positions, which `bbox` changes; name links by their ids"
        )
    objective = _objective(graph, file, ["cost"] if "cost" in graph.objectives else list(graph.objectives))
    is_priced = [0 <= value < math.inf for value in values]
    if any(is_priced) and not objective and file.objective is None:
        table.warn("its turns are banned, whatever they cost; `turn_cost` names an objective to add that to")
    banned, costs = [], defaultdict[Run, float](int)
    combine: Callable[..., float] = max if objective and graph.column(objective) in graph.costs.worst else sum
    for row, text in enumerate(table.texts(column)):
        names = re.findall(r"[^\s,;{}\[\]()\"']+", text.removeprefix("ARRAY"))
        if len(names) < 2:
            table.refuse(row, column, "needs two or more links, such as {4,7}")
        arcs = [
            links.arcs(name, row) if links else [_position(graph, table, row, plainly(name))]
            for name in names
        ]
        runs = _joined(graph, arcs)
        if len(runs) > _MOST_RUNS_PER_ROW or not (runs or (links and _do_touch(graph, arcs))):
            table.refuse(row, column, "is no path: each link has to meet the next, in one clear way")
        for run in runs:
            if is_priced[row] and objective:
                costs[run] = combine((costs[run], values[row]))
            else:
                banned.append(run)
    return banned, costs, objective


def _position(graph: GraphArrays, table: Table, row: int, name: str) -> int:
    if not (name.isascii() and name.isdecimal() and len(name) < 19 and int(name) < len(graph.tails)):
        table.refuse_row(
            row, f"names the arc {name[:40]!r}; the graph's {len(graph.tails):,} are numbered from 0"
        )
    return int(name)


def _joined(graph: GraphArrays, links: Sequence[list[int]]) -> list[Run]:
    """Return each way to take these links in a row, or more than may be."""
    runs: list[Run] = [(arc,) for arc in links[0]]
    for arcs in links[1:]:
        runs = [(*run, arc) for run in runs for arc in arcs if graph.heads[run[-1]] == graph.tails[arc]]
        if len(runs) > _MOST_RUNS_PER_ROW:
            break
    return runs


def _do_touch(graph: GraphArrays, links: Sequence[list[int]]) -> bool:
    """A restriction against a one-way street, or on a closed one, bans nothing and is no mistake."""
    ends = [{*graph.tails[arcs].tolist(), *graph.heads[arcs].tolist()} for arcs in links]
    return all(early & late for early, late in pairwise(ends) if early and late)


def _costs(table: Table, name: str) -> list[float]:
    """NaN where there is none."""
    column = column_called(table.names, name)
    if column is None:
        return [math.nan] * len(table)
    texts = [text.strip().lower() for text in table.texts(column)]
    special = [math.nan if is_missing(text) else _WORDS_FOR_COSTS.get(text) for text in texts]
    is_special = np.array([value is not None for value in special], np.bool_)
    numbers = read_numbers(table.with_texts(column, is_special, "0"), [column])[0].tolist()
    return [number if value is None else value for value, number in zip(special, numbers, strict=True)]


def _objective(graph: GraphArrays, file: TurnFile, likely: list[str]) -> str:
    """Return "" for none."""
    if file.objective is None:
        return likely[0] if len(likely) == 1 else ""
    return "" if file.objective == "none" else graph.objectives[graph.column(file.objective)]
