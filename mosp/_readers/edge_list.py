"""Graphs from a table with a row for each link."""

import warnings
from collections.abc import Sequence

from mosp._graph.graph import Graph, graph_of
from mosp._readers import kinds
from mosp._readers.companions import GMNS_GEOMETRY, GMNS_NODES, beside
from mosp._readers.ends import header_names
from mosp._readers.links.geometry import lines_in, shared_lines
from mosp._readers.links.options import LinkOptions
from mosp._readers.links.reading import Links, graph_of_links
from mosp._readers.links.table_systems import table_system
from mosp._readers.names import GEOMETRY_NAMES, column_called
from mosp._readers.node_files import read_nodes
from mosp._tables.array_table import ArrayTable
from mosp._tables.dialect import TableFormat
from mosp._tables.reading import read_table
from mosp_datasets.internal.files import FileError, FilePath


def read_edge_list(
    path: FilePath,
    objectives: Sequence[str] | None = None,
    *,
    coordinates: FilePath | None = None,
    directed: bool = True,
    table_format: TableFormat | None = None,
) -> Graph:
    """Read a table with a row for each link: its two ends, and costs. `read_graph` has more options.

    Ends, directions and costs are recognised by their names, and `notes` says which were taken. Without
    `objectives`, the columns of numbers are costs, except such as ids and speeds. If not `directed`, a
    row gives two arcs unless the table marks it as one-way. `coordinates` is a table of id, x and y.
    """
    if (kind := kinds.kind_of(path, by_name=False)) != kinds.TABLE:
        raise FileError(path, f"is a {kind} file, not a table; open it with read_graph")
    options = LinkOptions(objectives, coordinates, directed, table_format=table_format)
    return graph_of(graph_of_links(with_named_nodes(table_links(path, options), options), options))


def with_named_nodes(links: Links, options: LinkOptions) -> Links:
    if options.coordinates is None:
        return links
    return links._replace(nodes=read_nodes(options.coordinates, options.table_format))


def table_links(path: FilePath, options: LinkOptions) -> Links:
    table = read_table(path, options.table_format, {*header_names(options.ends), *GEOMETRY_NAMES})
    if isinstance(table, ArrayTable):
        raise FileError(path, "is a NumPy file; pass its columns to Graph.from_arcs")
    if table.has_own_geometry:  # whose system of coordinates would be lost
        raise FileError(path, "is GeoParquet; convert it with `ogr2ogr roads.gpkg FILE`")
    if timed := [table.names[column] for column in table.duration_columns()]:
        problem = f"the durations in {', '.join(timed)} are no costs; for that, store them as numbers"
        warnings.warn(str(FileError(path, problem)), stacklevel=3)
    drawing, nodes = lines_in(table), None
    if all(column_called(table.names, name) is not None for name in ("link_id", "to_node_id")):  # GMNS
        if drawing.lines is None and (found := beside(path, GMNS_GEOMETRY)):
            drawing = shared_lines(table, found)
        if options.coordinates is None and (found := beside(path, GMNS_NODES)):
            nodes = read_nodes(found, options.table_format)
    system = "" if drawing.lines is None else table_system(path, drawing.shapes)
    return Links(table, drawing.lines, nodes, drawing.columns, system=system, shapes=drawing.shapes)
