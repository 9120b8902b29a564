"""From a table of links to a graph."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mosp._graph.arrays import OSM_CREDIT, OSM_UNITS, GraphArrays
from mosp._graph.building import assemble
from mosp._graph.lines import Lines
from mosp._graph.nodes import NodeIds
from mosp._graph.places import is_geographic
from mosp._graph.shapes import fit_lines
from mosp._graph.systems import are_degrees, is_plainly_degrees, known_system, transformed
from mosp._readers.ends import first_two_as_ends, known_ends, repeated_ends
from mosp._readers.ids import numbered_ids, warn_of_lookalikes
from mosp._readers.links import geometry
from mosp._readers.links.attributes import arc_attributes, row_attributes
from mosp._readers.links.costs import (
    Cost,
    CostValues,
    existing_links,
    fill_closed_halves,
    is_cost_name,
    is_osm2po,
    named_costs,
    paired_costs,
    usual_costs,
)
from mosp._readers.links.directions import direction_columns, read_directions
from mosp._readers.links.measuring import Lengths, lengths_of
from mosp._readers.links.modes import rows_of_mode
from mosp._readers.links.node_table import NodeTable
from mosp._readers.links.options import LinkOptions
from mosp._readers.names import column_called
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError
from mosp_datasets.internal.wholes import plainly


class Links(NamedTuple):
    """What a file holds."""

    table: Table
    lines: Lines | None = None
    nodes: NodeTable | None = None
    line_columns: Sequence[int] = ()
    node_count: int = 0  # if the ids are 1 to this, whether or not a link has them
    system: str = ""  # of the lines' coordinates, as the file states it
    shapes: np.ndarray | None = None  # Shapely's for the lines, which may be in parts


def graph_of_links(links: Links, options: LinkOptions) -> GraphArrays:
    return graph_and_rows(links, options)[0]


def graph_and_rows(links: Links, options: LinkOptions) -> tuple[GraphArrays, np.ndarray]:
    """Also return the row of each arc."""
    links = links._replace(system=options.crs or links.system)
    table, lines = links.table, links.lines
    ids, ends, end_columns = _ends(links, options)
    directing = direction_columns(table, options)
    pairs = [] if options.ignores_direction else paired_costs(table, options.objectives)
    is_allowed, mode_note = rows_of_mode(table, options.mode)
    if options.objectives:
        costs = named_costs(table, options.objectives, pairs, lines is not None)
    else:
        taken = {*end_columns, *repeated_ends(table, end_columns), *directing, *links.line_columns}
        costs = usual_costs(table, taken, pairs, lines is not None)

    pairs = [pair for pair in pairs if is_cost_name(pair.name) or pair in costs]
    is_open, direction_note = read_directions(table, options, ends, directing, bool(pairs))
    is_present, closing_note = existing_links(table, end_columns)
    filling_note = fill_closed_halves(table, costs, is_open)
    paid = {column for cost in costs for column in cost.columns}
    described = row_attributes(table, {*end_columns, *links.line_columns, *paid})  # before gaps become zeros
    is_open = is_open & np.reshape(is_allowed & is_present, (-1, 1))
    values = CostValues(table, costs, is_open, pairs)
    rows, is_backward, tails, heads = _arcs(values.is_open, ends)
    lengths = None
    if lines is not None and not all(cost.columns for cost in costs):
        geometry.require_lines(table, lines, "its length cannot be measured")
        lengths = lengths_of(lines, links.shapes, links.system, table.path)
    columns = [values.of_arcs(cost, rows, is_backward, lengths and lengths.values) for cost in costs]
    names = [cost.name if table.has_header else f"cost{index + 1}" for index, cost in enumerate(costs)]
    del values  # so that the graph's arrays need no fresh memory

    if links.nodes is None and options.zones is not None:
        raise ValueError("--zones names a column of the table of nodes; give that with --coordinates")
    tail_name = table.names[end_columns[0]] if end_columns else ""
    places, zones = (
        links.nodes.read(ids, options.zones, table.path, tail_name) if links.nodes else (None, None)
    )
    shapes, (lines, system) = None, _in_one_system(links, places, options.crs)
    if lines is not None:
        places, shapes = fit_lines(
            _as_flagged(table, lines), ends[0], ends[1], len(ids.ids), places, bool(system)
        )
    try:
        graph = assemble(ids, tails, heads, columns, names, places)
    except ValueError as error:
        raise FileError(table.path, str(error)) from None
    closing = "1000000, negative" if is_osm2po(table) else "negative"
    notes = [
        "links from {} to {}".format(*_titles(table, end_columns))
        if end_columns
        else "lines joined at their ends",
        f"costs {', '.join(_described(table, cost) for cost in costs)}",
        lengths.note if lengths else "",
        direction_note + f", closed where it is {closing} or missing" * any(pair.closes for pair in pairs),
        closing_note,
        filling_note,
        mode_note,
        f"places from {Path(links.nodes.table.path).name}" if links.nodes else "",
        _unused(table, {*end_columns, *directing, *links.line_columns}, [*costs, *pairs]),
    ]
    graph = dataclasses.replace(
        graph,
        zones=zones,
        attributes=arc_attributes(described, rows, is_backward),
        crs=system if system and places is not None else None,
        shapes=shapes and shapes.take(rows, is_backward),
        unit_names=_units(table, costs, lengths),
        credit=OSM_CREDIT
        if column_called(table.names, "osmid", "osm_id", "osm_way_id") is not None
        else None,
        notes=(f"{Path(table.path).name}: {'; '.join(filter(None, notes))}.",),
    )
    return graph, rows


def _arcs(is_open: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each arc's row, whether it runs backward, its tail and its head."""
    arcs = np.flatnonzero(is_open)
    is_backward = (arcs.astype(np.uint8) & 1).view(np.bool_)
    tails, heads = (np.stack([ends[side], ends[1 - side]], axis=1).take(arcs) for side in range(2))
    arcs >>= 1
    return arcs, is_backward, tails, heads


def _in_one_system(links: Links, places: np.ndarray | None, named: str) -> tuple[Lines | None, str]:
    """Return the lines, in the system of the nodes' places if both state one, and that system."""
    lines, of_lines = links.lines, links.system
    of_nodes = "" if links.nodes is None else named or links.nodes.stated_system()
    if lines is None or len(lines.points) == 0:
        return lines, "" if places is None else _if_fitting(of_nodes or of_lines, places)
    of_lines = _if_fitting(of_lines, lines.points)
    if places is None:
        return lines, of_lines
    of_nodes = _if_fitting(of_nodes, places)
    if of_lines and of_nodes and of_lines != of_nodes and not named:
        if all(map(is_plainly_degrees, (of_lines, of_nodes))):
            return lines, of_nodes
        systems = list(map(known_system, (of_lines, of_nodes)))
        if all(system and not system.is_engineering for system in systems):
            points = (
                lines.points if systems[0] == systems[1] else transformed(lines.points, of_lines, of_nodes)
            )
            return (lines._replace(points=points) if np.isfinite(points).all() else None), of_nodes
    is_alike = is_geographic(places) == is_geographic(lines.points)
    return lines, of_lines or of_nodes if is_alike or of_lines == of_nodes else ""


def _if_fitting(system: str, points: np.ndarray) -> str:
    """Many a file states degrees only because that is its format's default."""
    return "" if is_plainly_degrees(system) and not are_degrees(points, system) else system


def _ends(links: Links, options: LinkOptions) -> tuple[NodeIds, np.ndarray, tuple[int, ...]]:
    """Return the nodes, the rows of the links' tails and heads, and the columns that have them."""
    table, lines = links.table, links.lines
    columns = (
        known_ends(table, options.ends) if lines is None else geometry.end_columns(table, lines, options.ends)
    )
    if columns is None and lines is not None and not geometry.leads_with_ends(table, lines):
        if links.nodes is not None and options.coordinates is not None:
            raise FileError(table.path, "has no columns for its ends; name them with --ends FROM,TO")
        ends = geometry.ends_from_lines(table, lines, links.shapes, links.system)
        return NodeIds(range(ends.max() + 1)), ends, ()
    columns = columns or first_two_as_ends(table, "--ends", 1)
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


def _as_flagged(table: Table, lines: Lines) -> Lines:
    """In GMNS, a dir_flag of -1 says that the line is drawn from the head."""
    column = column_called(table.names, "dir_flag")
    if column is None:
        return lines
    texts, codes = table.distinct(column)
    return lines.take(
        np.arange(len(table)), np.array([plainly(text.replace("−", "-")) == "-1" for text in texts])[codes]
    )


def _titles(table: Table, columns: Sequence[int]) -> list[str]:
    return [f"{'column ' * (not table.has_header)}{table.names[column]}" for column in columns]


def _described(table: Table, cost: Cost) -> str:
    text = " or ".join(_titles(table, cost.columns)) or "the lines' length"
    return text if cost.divisor is None else f"{text} over {_described(table, cost.divisor)}"


def _unused(table: Table, taken: set[int], costs: list[Cost]) -> str:
    taken |= {column for cost in costs for part in (cost, cost.divisor) if part for column in part.columns}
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
