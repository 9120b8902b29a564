"""Links and nodes from a file of any kind that can be read as a table."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from mosp._graph.arrays import GraphArrays
from mosp._graph.graph import Graph, graph_of
from mosp._readers import kinds
from mosp._readers.ends import header_names
from mosp._readers.features import feature_links
from mosp._readers.geojson import geojson_links, geojson_nodes
from mosp._readers.geoparquet import geometry_of, is_geoparquet
from mosp._readers.gis import gis_links, gis_nodes, has_nodes
from mosp._readers.kinds import GMNS_GEOMETRY, GMNS_NODES, beside
from mosp._readers.links.geometry import end_columns, lines_in, shapes_in, shared_lines, table_system
from mosp._readers.links.nodes import NodeTable, points_of
from mosp._readers.links.reading import LinkOptions, Links, graph_of_rows, read_rows
from mosp._readers.links.sieves import Batch, LineSieve, Sieve, node_sieve
from mosp._readers.names import GEOMETRY_NAMES, PLACE_NAMES, column_called
from mosp._readers.tntp import tntp_nodes
from mosp._tables.dialect import TableFormat, for_companion
from mosp._tables.numbers import with_decimal_mark
from mosp._tables.reading import read_table
from mosp._tables.sifting import read_some_rows
from mosp._tables.table import Source, Table
from mosp_datasets.internal.files import FileError, FilePath

_OF_OVERTURE = (
    ("connectors", "connector_ids", "connector"),
    ("subtype", "access_restrictions", "sources", "class"),
)


def read_edge_list(
    path: FilePath,
    objectives: Sequence[str] | None = None,
    *,
    coordinates: FilePath | None = None,
    directed: bool = True,
    table_format: TableFormat | None = None,
) -> Graph:
    """Read a graph from a table with a row for each link: its two ends, and its costs.

    Ends, directions and costs are recognised by their columns' names, and the graph's `notes` say which were
    taken. `read_graph` reads the same tables, and has more options.

    Parameters
    ----------
    path : str or path
        Delimited text, which may be gzipped, or Parquet or GeoParquet.
    objectives : sequence of str, optional
        The columns of costs. ``"A/B"`` is one column over another. By default every column of numbers,
        except those that identify or describe a link, such as ids and speeds.
    coordinates : str or path, optional
        A table of id, x and y, or points in a GIS file.
    directed : bool, default True
        If False, a row gives an arc each way, unless the table marks it as one-way.
    table_format : TableFormat, optional
        What to assume about the text. By default that is worked out from the file.

    Returns
    -------
    Graph
        Its arcs are numbered from 0 in the order of the rows. A two-way link gives its forward arc first.

    Raises
    ------
    ValueError
        If the file is no table of links, is ambiguous, or has a bad value. The message names the line.
    FileNotFoundError
        If there is no such file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mosp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "roads.csv")
    ...     _ = path.write_text("from,to,km,toll\\nA,B,5,0\\nA,B,3,2\\n")
    ...     graph = mosp.read_edge_list(path)
    >>> mosp.find_routes(graph, "A", "B").costs.tolist()
    [[3, 2], [5, 0]]
    """
    if (kind := kinds.kind_of(path, by_name=False)) != kinds.TABLE:
        raise FileError(path, f"is a {kind} file, not a table; open it with read_graph")
    options = LinkOptions(objectives, coordinates, directed, table_format=table_format)
    return graph_of(read_links(kind, path, options)[0])


def read_links(
    kind: str, path: FilePath, options: LinkOptions, keep_table: bool = False
) -> tuple[GraphArrays, Table | None, np.ndarray]:
    """Read a table, or the lines of a GIS file. Also return the table if asked, and the row of each arc."""
    reader = {kinds.TABLE: _table_links, kinds.GEOJSON: geojson_links}.get(kind, gis_links)
    sieve = None if options.box is None else LineSieve(options.box, options)
    links = reader(path, options, sieve)
    _refuse_overture(links, options)
    links = links if sieve is None else sieve.part_of(links)
    if nodes := options.coordinates or _own_nodes(kind, path, links, options):
        links = links._replace(
            nodes=read_nodes(nodes, options.table_format, sieve and node_sieve(links, options))
        )
    rows, table = read_rows(links, options), links.table if keep_table else None
    is_of_gis = kind != kinds.TABLE or is_geoparquet(links.table)
    # The first touch of fresh memory takes longer than reading, so the graph gets the table's.
    del links
    pa.default_memory_pool().release_unused()
    graph, row_of_arc = graph_of_rows(rows)
    return dataclasses.replace(graph, snap="street") if is_of_gis else graph, table, row_of_arc


def _table_links(path: FilePath, options: LinkOptions, sieve: LineSieve | None) -> Links:
    """Read a table with its lines, which GMNS may keep beside it."""
    table = _table(path, options.table_format, {*header_names(options.ends), *GEOMETRY_NAMES}, sieve)
    if table.source is Source.NUMPY:
        raise FileError(path, "is a NumPy file; pass its columns to Graph.from_arcs")
    if timed := [table.names[column] for column in table.duration_columns()]:
        table.warn(f"the durations in {', '.join(timed)} are no costs; for that, store them as numbers")
    if is_geoparquet(table):
        shapes, system, columns = geometry_of(table)
        return feature_links(table, shapes, system, sieve)._replace(line_columns=columns)
    if sieve is not None and len(table) == 0:
        raise sieve.nothing_in(path, table_system(path, None))
    drawing = lines_in(table)
    if drawing.lines is not None and drawing.shapes is None:  # columns of coordinates show the decimal mark
        table = with_decimal_mark(table, drawing.columns)
    if drawing.lines is None and sieve is None and _is_gmns(table) and (found := beside(path, GMNS_GEOMETRY)):
        drawing = shared_lines(table, found)
    system = "" if drawing.lines is None else table_system(path, drawing.shapes)
    return Links(table, drawing.lines, None, drawing.columns, system=system, shapes=drawing.shapes)


def _table(path: FilePath, form: TableFormat | None, known: Collection[str], sieve: Sieve | None) -> Table:
    if sieve is None:
        return read_table(path, form, known)

    def keeps(some: Table) -> np.ndarray:
        shapes = (lambda: geometry_of(some).shapes) if is_geoparquet(some) else (lambda: shapes_in(some))
        return sieve(Batch(len(some), some.names, some.texts, shapes))

    return read_some_rows(path, form, known, keeps)


def _is_gmns(table: Table) -> bool:
    return all(column_called(table.names, name) is not None for name in ("link_id", "to_node_id"))


def _refuse_overture(links: Links, options: LinkOptions) -> None:
    """Those that have been given columns for their ends are a table of their user's own."""
    table = links.table
    has_marks = all(column_called(table.names, *names) is not None for names in _OF_OVERTURE)
    if has_marks and links.lines is not None and end_columns(table, links.lines, options.ends) is None:
        raise FileError(
            table.path,
            "holds Overture's segments, which join at connectors along them, and have their one-way rules in "
            "access_restrictions; mosp reads neither. Use an OpenStreetMap extract of the area, or split the "
            "segments at their connectors, and give them the columns from, to and oneway",
        )


def _own_nodes(kind: str, path: FilePath, links: Links, options: LinkOptions) -> FilePath | None:
    """Return GMNS's file of nodes beside some links, or their own file if it has a layer of nodes."""
    if kind == kinds.TABLE:
        return beside(path, GMNS_NODES) if _is_gmns(links.table) else None
    assert links.lines is not None
    is_used = (
        kind != kinds.GEOJSON and has_nodes(path) and end_columns(links.table, links.lines, options.ends)
    )
    return path if is_used else None


def read_nodes(path: FilePath, table_format: TableFormat | None, sieve: Sieve | None = None) -> NodeTable:
    """Read the file that places a network's nodes, which may be of any kind."""
    kind = kinds.kind_of(path)
    if kind == kinds.GEOJSON:
        return geojson_nodes(path, table_format, sieve)
    if kind in (kinds.GEOPACKAGE, kinds.GIS):
        return gis_nodes(path, sieve)
    if kind == kinds.TNTP:
        return tntp_nodes(path, table_format)
    if kind != kinds.TABLE:
        raise FileError(path, f"is a {kind} file, not a table of id, x and y")
    table = _table(path, for_companion(table_format), PLACE_NAMES, sieve)
    if not is_geoparquet(table):
        return NodeTable(table)
    shapes, system, _ = geometry_of(table)
    return NodeTable(table, points_of(shapes), system)
