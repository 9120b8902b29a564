"""From a table of links to a graph, whatever file the table came from.

`read_rows` finds each row's ends, open directions, costs and attributes, places the nodes, and says in a note
what it took. `graph_of_rows` then makes an arc of each open direction. It needs the table no more, so a
large one can give its memory to the graph.
"""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import OSM_CREDIT, OSM_UNITS, Column, GraphArrays, Lines
from mosp._graph.building import assemble
from mosp._graph.fixed_point import check_named
from mosp._graph.frames import unused_name
from mosp._graph.geometry import fit_lines
from mosp._graph.nodes import NodeIds
from mosp._readers.bbox import Box
from mosp._readers.ends import (
    NAMED_ENDS,
    first_two_as_ends,
    known_ends,
    numbered_ids,
    repeated_ends,
    warn_of_lookalikes,
)
from mosp._readers.links import geometry
from mosp._readers.links.access import NO_DIRECTION, direction_columns, read_directions, rows_of_mode
from mosp._readers.links.costs import (
    Cost,
    CostValues,
    existing_links,
    fill_closed_halves,
    is_osm2po,
    named_costs,
    paired_costs,
    usual_costs,
)
from mosp._readers.links.geometry import Lengths
from mosp._readers.links.nodes import NodeTable
from mosp._readers.names import column_called, is_cost_name, is_label
from mosp._tables.dialect import TableFormat
from mosp._tables.numbers import lossless_numbers
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError, FilePath
from mosp_datasets.internal.text import plainly


class LinkOptions(NamedTuple):
    """What a user may say about a table of links. `read_graph` describes them."""

    objectives: Sequence[str] | None = None
    coordinates: FilePath | None = None
    directed: bool = True
    ends: Sequence[str] | None = None
    direction: str | None = None
    mode: str | None = None
    zones: str | None = None
    layer: str | None = None
    table_format: TableFormat | None = None
    crs: str = ""
    box: Box | None = None
    signed: Sequence[str] = ()


class Links(NamedTuple):
    """What a file holds."""

    table: Table
    lines: Lines | None = None
    nodes: NodeTable | None = None
    line_columns: Sequence[int] = ()
    node_count: int = 0  # if the ids are 1 to this, whether or not a link has them
    system: str = ""  # of the lines' coordinates, as the file states it
    shapes: np.ndarray | None = None  # Shapely's for the lines, which may be in parts
    direction_words: Mapping[str, Collection[str]] = {}  # by column, in all the file, if this is a part


class Rows(NamedTuple):
    """What a table says of each link, and of the nodes."""

    path: FilePath
    ids: NodeIds
    ends: np.ndarray  # a row of tails and a row of heads
    is_open: np.ndarray  # by link: forward, backward
    costs: list[tuple[np.ndarray, np.ndarray]]  # by objective: forward, backward
    objectives: list[str]
    attributes: dict[str, Column]
    places: np.ndarray | None
    shapes: Any
    about: dict[str, Any]  # further fields of the graph
    signed: Sequence[str]


def graph_and_rows(links: Links, options: LinkOptions) -> tuple[GraphArrays, np.ndarray]:
    """Return the graph, and the table's row for each arc."""
    return graph_of_rows(read_rows(links, options))


def read_rows(links: Links, options: LinkOptions) -> Rows:
    links = links._replace(system=options.crs or links.system)
    table, lines = links.table, links.lines
    ids, ends, end_columns = _ends(links, options)
    taken = {*end_columns, *direction_columns(table, options.direction), *links.line_columns}
    is_allowed, mode_note = rows_of_mode(table, options.mode)
    costs, pairs = _costs(table, options, taken, end_columns, lines is not None)

    is_open, direction_note = read_directions(
        table, ends, lines, options.direction, options.directed, bool(pairs), links.direction_words
    )
    is_present, closing_note = existing_links(table, end_columns, options.signed)
    table, filling_note = fill_closed_halves(table, costs, is_open)
    paid = {column for cost in costs for column in cost.columns}
    attributes = _attributes(table, {*end_columns, *links.line_columns, *paid})
    names = [cost.name if table.has_header else f"cost{index + 1}" for index, cost in enumerate(costs)]
    check_named(options.signed, names)
    signed = [cost for cost, name in zip(costs, names, strict=True) if name in options.signed]
    values = CostValues(table, costs, is_open & np.reshape(is_allowed & is_present, (-1, 1)), pairs, signed)
    lengths = None
    if lines is not None and not all(cost.columns for cost in costs):
        geometry.require_lines(table, lines, "its length cannot be measured")
        lengths = geometry.lengths_of(lines, links.shapes, links.system, table.path)
    both_ways = [values.both_ways(cost, lengths and lengths.values) for cost in costs]
    places, zones, shapes, system = _placed(links, options, ids, ends, end_columns)

    closing = "1000000, negative" if is_osm2po(table) else "negative"
    notes = [
        f"the {len(table):,} lines that touch {options.box}" if options.box else "",
        "links from {} to {}".format(*_titles(table, end_columns))
        if end_columns
        else "lines joined at their ends",
        f"costs {', '.join(_described(table, cost) for cost in costs)}",
        lengths.note if lengths else "",
        direction_note
        + f", closed where it is {closing} or missing"
        * any(pair.closes and pair not in signed for pair in pairs),
        closing_note,
        filling_note,
        mode_note,
        f"places from {Path(links.nodes.table.path).name}" if links.nodes else "",
        _unused(table, taken, [*costs, *pairs]),
    ]
    is_from_osm = column_called(table.names, "osmid", "osm_id", "osm_way_id") is not None
    about = {
        "zones": zones,
        "crs": system if system and places is not None else None,
        "unit_names": _units(table, costs, lengths),
        "credit": OSM_CREDIT if is_from_osm else None,
        "notes": (f"{Path(table.path).name}: {'; '.join(filter(None, notes))}.",),
    }
    return Rows(
        table.path,
        ids,
        ends,
        values.is_open,
        both_ways,
        names,
        attributes,
        places,
        shapes,
        about,
        options.signed,
    )


def graph_of_rows(links: Rows) -> tuple[GraphArrays, np.ndarray]:
    """Return the graph, and the row of each arc. The costs are taken out of `links`, to free their memory."""
    rows = np.flatnonzero(links.is_open)  # twice the row, and 1 more if the arc runs backward
    is_backward = (rows.astype(np.uint8) & 1).view(np.bool_)
    tails, heads = (np.stack(list(ends), axis=1).take(rows) for ends in (links.ends, links.ends[::-1]))
    rows >>= 1
    columns = [_of_arcs(*links.costs.pop(0), rows, is_backward) for _ in links.objectives]
    try:
        graph = assemble(
            links.ids, tails, heads, columns, links.objectives, links.places, signed=links.signed
        )
    except ValueError as error:
        raise FileError(links.path, str(error)) from None
    del columns
    attributes = {name: column.take(rows) for name, column in links.attributes.items()}
    # A value such as a slope is that of the row's own direction, so the other one is marked.
    if attributes and is_backward.any() and column_called(list(attributes), "reversed") is None:
        attributes["reversed"] = Column.of_numbers(is_backward)
    shapes = links.shapes and links.shapes.take(rows, is_backward)
    return dataclasses.replace(graph, attributes=attributes, shapes=shapes, **links.about), rows


def _of_arcs(
    forward: np.ndarray, backward: np.ndarray, rows: np.ndarray, is_backward: np.ndarray
) -> np.ndarray:
    return forward[rows] if forward is backward else np.where(is_backward, backward[rows], forward[rows])


# The steps of reading the rows.


def _ends(links: Links, options: LinkOptions) -> tuple[NodeIds, np.ndarray, tuple[int, ...]]:
    """Return the nodes, the rows of the links' tails and heads, and the columns that have them."""
    table, lines = links.table, links.lines
    columns = (
        known_ends(table, options.ends) if lines is None else geometry.end_columns(table, lines, options.ends)
    )
    if columns is None and lines is not None and not geometry.leads_with_ends(table, lines):
        if links.nodes is not None and options.coordinates is not None:
            raise FileError(table.path, f"has no columns for its ends; name them with {NAMED_ENDS}")
        ends = geometry.ends_from_lines(table, lines, links.shapes, links.system)
        return NodeIds(range(ends.max() + 1)), ends, ()
    columns = columns or first_two_as_ends(table, 1)
    ids, ends = numbered_ids(table, columns)
    warn_of_lookalikes(ids.ids, table)
    if (
        links.node_count
        and len(table)
        and ids.array.dtype == np.int64
        and 1 <= ids.array[0] <= ids.array[-1] <= links.node_count
    ):
        ids, ends = NodeIds(range(1, links.node_count + 1)), (ids.array - 1).astype(np.int32)[ends]
    return ids, ends, columns


def _costs(
    table: Table, options: LinkOptions, taken: set[int], end_columns: Sequence[int], has_lines: bool
) -> tuple[list[Cost], list[Cost]]:
    """Return the objectives, and the costs with a column for each direction, which may close one."""
    pairs = [] if options.direction == NO_DIRECTION else paired_costs(table, options.objectives)
    if options.objectives:
        costs = named_costs(table, options.objectives, pairs, has_lines)
    else:
        costs = usual_costs(table, taken | repeated_ends(table, end_columns), pairs, has_lines)
    return costs, [pair for pair in pairs if is_cost_name(pair.name) or pair in costs]


def _attributes(table: Table, left_out: Collection[int]) -> dict[str, Column]:
    """Return the other columns, as numbers if they lose nothing by that, or else as text."""
    attributes: dict[str, Column] = {}
    for column, name in enumerate(table.names):
        if column not in left_out and name:
            title = unused_name(name if table.has_header else f"column{name}", attributes)
            if not is_label(name) and (numbers := lossless_numbers(table, column)) is not None:
                attributes[title] = Column.of_numbers(numbers)
            else:
                texts, codes = table.distinct(column)
                attributes[title] = Column.of_texts([text or None for text in texts], codes)
    return attributes


def _placed(
    links: Links, options: LinkOptions, ids: NodeIds, ends: np.ndarray, end_columns: Sequence[int]
) -> tuple[np.ndarray | None, np.ndarray | None, Any, str]:
    """Return the nodes' places, the zones, the links' shapes, and the system of coordinates."""
    table, places, zones, shapes, of_nodes = links.table, None, None, None, ""
    if links.nodes is not None:
        tail_name = table.names[end_columns[0]] if end_columns else ""
        places, zones = links.nodes.read(ids, options.zones, table.path, tail_name)
        of_nodes = options.crs or links.nodes.stated_system()
    elif options.zones is not None:
        raise ValueError("`zones` names a column of the table of nodes; give that with `coordinates`")
    lines, system = geometry.in_one_system(links.lines, links.system, places, of_nodes)
    if lines is not None:
        places, shapes = fit_lines(
            _as_flagged(table, lines), ends[0], ends[1], len(ids.ids), places, bool(system)
        )
    return places, zones, shapes, system


def _as_flagged(table: Table, lines: Lines) -> Lines:
    """In GMNS, a dir_flag of -1 says that the line is drawn from the head."""
    column = column_called(table.names, "dir_flag")
    if column is None:
        return lines
    texts, codes = table.distinct(column)
    return lines.take(
        np.arange(len(table)), np.array([plainly(text.replace("−", "-")) == "-1" for text in texts])[codes]
    )


# What the graph says of itself.


def _titles(table: Table, columns: Sequence[int]) -> list[str]:
    return [f"{'column ' * (not table.has_header)}{table.names[column]}" for column in columns]


def _described(table: Table, cost: Cost) -> str:
    text = " or ".join(_titles(table, cost.columns)) or "the lines' length"
    return text if cost.divisor is None else f"{text} over {_described(table, cost.divisor)}"


def _unused(table: Table, taken: set[int], costs: list[Cost]) -> str:
    taken = taken | {
        column for cost in costs for part in (cost, cost.divisor) if part for column in part.columns
    }
    unused = _titles(table, [column for column in table.numeric_columns() if column not in taken])
    return f"numbers not used: {', '.join(unused[:20])}{', …' * (len(unused) > 20)}" if unused else ""


def _units(table: Table, costs: list[Cost], lengths: Lengths | None) -> dict[str, str]:
    """Only where the format fixes them."""
    names, units = table.names, {}
    if column_called(names, "osmid") is not None and column_called(names, "key", "reversed") is not None:
        units = dict(OSM_UNITS)
    if all(column_called(names, name) is not None for name in ("a_node", "modes", "link_type")):
        units = {"distance": "m"}
    if lengths and lengths.unit:
        units |= {cost.name: lengths.unit for cost in costs if not cost.columns and cost.divisor is None}
    return units
