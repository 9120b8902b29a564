"""Links and nodes from a file of any kind that can be read as a table."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from mosp._graph.arrays import GraphArrays
from mosp._graph.graph import Graph, graph_of
from mosp._readers import kinds
from mosp._readers.ends import header_names
from mosp._readers.geojson import geojson_links, geojson_nodes
from mosp._readers.gis import gis_links, gis_nodes
from mosp._readers.kinds import GMNS_GEOMETRY, GMNS_NODES, beside
from mosp._readers.links.geometry import lines_in, shared_lines, table_system
from mosp._readers.links.nodes import NodeTable
from mosp._readers.links.reading import LinkOptions, Links, graph_of_rows, read_rows
from mosp._readers.names import GEOMETRY_NAMES, PLACE_NAMES, column_called
from mosp._readers.tntp import tntp_nodes
from mosp._tables.dialect import TableFormat, for_companion
from mosp._tables.numbers import with_decimal_mark
from mosp._tables.reading import read_table
from mosp._tables.table import Source, Table
from mosp_datasets.internal.files import FileError, FilePath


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
        Delimited text, which may be gzipped, or Parquet.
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
    if kind == kinds.TABLE:
        links = _table_links(path, options)
    elif kind == kinds.GEOJSON:
        links = geojson_links(path, options)
    else:
        links = gis_links(path, options)
    if options.coordinates is not None:
        links = links._replace(nodes=read_nodes(options.coordinates, options.table_format))
    rows, table = read_rows(links, options), links.table if keep_table else None
    # The first touch of fresh memory takes longer than reading, so the graph gets the table's.
    del links
    pa.default_memory_pool().release_unused()
    graph, row_of_arc = graph_of_rows(rows)
    return graph if kind == kinds.TABLE else dataclasses.replace(graph, snap="street"), table, row_of_arc


def _table_links(path: FilePath, options: LinkOptions) -> Links:
    """Read a table with its lines, and the files that GMNS keeps beside it."""
    table = read_table(path, options.table_format, {*header_names(options.ends), *GEOMETRY_NAMES})
    if table.source is Source.NUMPY:
        raise FileError(path, "is a NumPy file; pass its columns to Graph.from_arcs")
    if b"geo" in (table.cells.schema.metadata or {}):  # whose system of coordinates would be lost
        raise FileError(path, "is GeoParquet; convert it with `ogr2ogr roads.gpkg FILE`")
    if timed := [table.names[column] for column in table.duration_columns()]:
        table.warn(f"the durations in {', '.join(timed)} are no costs; for that, store them as numbers")
    drawing, nodes = lines_in(table), None
    if drawing.lines is not None and drawing.shapes is None:  # columns of coordinates show the decimal mark
        table = with_decimal_mark(table, drawing.columns)
    if all(column_called(table.names, name) is not None for name in ("link_id", "to_node_id")):  # GMNS
        if drawing.lines is None and (found := beside(path, GMNS_GEOMETRY)):
            drawing = shared_lines(table, found)
        if options.coordinates is None and (found := beside(path, GMNS_NODES)):
            nodes = read_nodes(found, options.table_format)
    system = "" if drawing.lines is None else table_system(path, drawing.shapes)
    return Links(table, drawing.lines, nodes, drawing.columns, system=system, shapes=drawing.shapes)


def read_nodes(path: FilePath, table_format: TableFormat | None) -> NodeTable:
    """Read the file that places a network's nodes, which may be of any kind."""
    kind = kinds.kind_of(path)
    if kind == kinds.GEOJSON:
        return geojson_nodes(path, table_format)
    if kind in (kinds.GEOPACKAGE, kinds.GIS):
        return gis_nodes(path)
    if kind == kinds.TNTP:
        return tntp_nodes(path, table_format)
    if kind != kinds.TABLE:
        raise FileError(path, f"is a {kind} file, not a table of id, x and y")
    return NodeTable(read_table(path, for_companion(table_format), PLACE_NAMES))
