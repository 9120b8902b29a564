"""Networks in the TNTP format of the Transportation Networks collection.

A file has lines of <METADATA>, comments that start with ~, of which one names the columns, and then a row for
each link, which ends with a semicolon. The rows are read as a table of links.
"""

import dataclasses
import re

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._readers.links.nodes import NodeTable
from mosp._readers.links.reading import LinkOptions, Links, graph_and_rows
from mosp._readers.names import X_NAMES, words
from mosp._tables.delimited import read_blocks, rows_below
from mosp._tables.dialect import MAX_TABLE_BYTES, TableFormat, table_text
from mosp._tables.reading import parse_table
from mosp._tables.table import Table
from mosp_datasets.internal.files import MAX_NODES, FileError, FilePath, read_bytes
from mosp_datasets.internal.text import plainly

_COLUMNS = (
    "init_node",
    "term_node",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
    "link_type",
)
_ALIASES = {
    **dict.fromkeys(("tail", "from", "init", "a_node", "from_node"), "init_node"),
    **dict.fromkeys(("head", "to", "term", "b_node", "to_node"), "term_node"),
    **dict.fromkeys(("fftt", "ftime", "free_flow"), "free_flow_time"),
    "speed_limit": "speed",
    "type": "link_type",
}
_SPACED_TITLE = re.compile(
    r"(?i)(?:free +flow(?: +time)?|speed +limit|link +type|\S+ +node\b|[^\s(]+)(?: *\([^)]*\))?"
)
_METADATA = re.compile(rb'(?m)^[ \t"]*<([^>\n]*)>(.*)')
_COMMENT = re.compile(rb'(?m)^[ \t"]*~(.*)')
_REST_OF_LINE = re.compile(rb"[;~].*")
_DATA = re.compile(rb"(?m)^[ \t]*[0-9]")


def read_tntp(path: FilePath, options: LinkOptions, nodes: NodeTable | None) -> GraphArrays:
    text = _text(path, options.table_format)
    start = match.start() if (match := _DATA.search(text)) else len(text)
    metadata = {
        words(key.decode()): value.decode().strip(' \t";,')
        for key, value in _METADATA.findall(text, 0, start)
    }
    if "total_od_flow" in metadata or re.search(rb"(?mi)^\s*Origin\s+\d", text[:start]):
        raise FileError(path, "is a TNTP table of trips; the network is the file that ends in _net.tntp")
    if "number_of_links" not in metadata:
        raise FileError(
            path,
            "has no <NUMBER OF LINKS>, so it is no TNTP network. That is the file that ends in _net.tntp; "
            "a file of nodes goes to `coordinates`",
        )
    link_count, node_count, first_through = (
        _count(path, metadata, name) for name in ("number_of_links", "number_of_nodes", "first_thru_node")
    )
    if node_count > MAX_NODES:
        raise FileError(path, f"claims {node_count:,} nodes; the limit is {MAX_NODES:,}")
    headers = [_header(comment.decode()) for comment in _COMMENT.findall(text, 0, start)]
    header = next((names for names in reversed(headers) if {*_COLUMNS[:2]} <= names.keys()), {})
    table = _table(path, text, start, list(header))
    if len(table) != link_count:
        raise FileError(path, f"has {len(table):,} links, but its <NUMBER OF LINKS> is {link_count:,}")
    graph, _ = graph_and_rows(Links(table, nodes=nodes, node_count=node_count), options)
    if graph.ids.array.dtype != np.int64:
        raise FileError(path, "has a node that is not a whole number")
    zones = np.flatnonzero(graph.ids.array < first_through).astype(np.int32) if first_through > 1 else ()
    titles = *_header(metadata.get("original_header", "")).items(), *header.items()
    units = {name: unit for name, unit in titles if unit}
    graph = dataclasses.replace(graph, unit_names=units)
    if len(zones) == 0:
        return graph
    note = f"Nodes below {first_through} are zones, which no route passes through."
    return dataclasses.replace(graph, zones=np.asarray(zones), notes=(*graph.notes, note))


def tntp_nodes(path: FilePath, table_format: TableFormat | None) -> NodeTable:
    text = _REST_OF_LINE.sub(b"", _text(path, table_format).replace(b"~", b"", 1))
    return NodeTable(parse_table(text, path, TableFormat(delimiter=" ", decimal="."), X_NAMES))


def _text(path: FilePath, table_format: TableFormat | None) -> bytes:
    form = TableFormat(encoding=table_format.encoding if table_format else None)
    return table_text(read_bytes(path, MAX_TABLE_BYTES), path, form).replace(b"\xc2\xa0", b" ")


def _count(path: FilePath, metadata: dict[str, str], name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text := plainly(metadata.get(name, "0"))):
        raise FileError(path, f"its <{name.replace('_', ' ').upper()}> is {text[:40]!r}, not a whole number")
    return int(text)


def _header(line: str) -> dict[str, str]:
    """Return the columns that a line names, each with its unit if it has one."""
    line, columns = line.partition(";")[0].strip(' \t~"'), {}
    for title in line.split("\t") if "\t" in line else _SPACED_TITLE.findall(line):
        name, _, unit = title.partition("(")
        if words(name):
            columns[_ALIASES.get(words(name), words(name))] = unit.partition(")")[0].strip()
    return columns


def _table(path: FilePath, text: bytes, start: int, names: list[str]) -> Table:
    """Return the rows from `start` on. Columns beyond `names` get the format's usual names."""
    rows = b"\n" * text.count(b"\n", 0, start) + _REST_OF_LINE.sub(b"", text[start:])
    blocks = read_blocks(rows, " ", path)
    if len(blocks) > 1:  # some files leave a value out between two tabs
        blocks = read_blocks(re.sub(rb"(?<=\S)\t\t(?=\S)", b"\tNA\t", rows), " ", path)
    widths = [np.full(len(block.lines), block.width) for block in blocks]
    width = int(np.median(np.concatenate(widths))) if blocks else len(_COLUMNS)
    if width < (len(names) or _COLUMNS.index("free_flow_time") + 1):
        first = min((int(block.lines[0]) for block in blocks), default=None)
        raise FileError(path, f"has {width} values for a link, which is too few", first)
    names += [name if name not in names else "" for name in _COLUMNS[len(names) :]]
    return Table(path, (names + [""] * width)[:width], *rows_below(blocks, 0, width, path), decimal=".")
