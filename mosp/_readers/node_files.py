"""The file that places a network's nodes."""

from mosp._readers import kinds
from mosp._readers.links.node_table import PLACE_NAMES, NodeTable
from mosp._tables.dialect import TableFormat
from mosp._tables.reading import read_table
from mosp_datasets.internal.files import FileError, FilePath


def read_nodes(path: FilePath, table_format: TableFormat | None) -> NodeTable:
    kind = kinds.kind_of(path)
    if kind == kinds.GEOJSON:
        from mosp._readers.geojson import geojson_nodes

        return geojson_nodes(path, table_format)
    if kind in (kinds.GEOPACKAGE, kinds.GIS):
        from mosp._readers.gis import gis_nodes

        return gis_nodes(path)
    if kind == kinds.TNTP:
        from mosp._readers.tntp import tntp_nodes

        return tntp_nodes(path, table_format)
    if kind != kinds.TABLE:
        raise FileError(path, f"is a {kind} file, not a table of id, x and y")
    form = table_format and TableFormat(decimal=table_format.decimal, encoding=table_format.encoding)
    return NodeTable(read_table(path, form, PLACE_NAMES))
