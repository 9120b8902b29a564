"""Graphs from GraphML files."""

import io
import re
from collections.abc import Sequence
from xml.etree.ElementTree import ParseError

from mosp._graph.graph import Graph
from mosp._readers.ends import whole_if_all
from mosp_datasets.internal.files import FileError, FilePath, plain_text, read_bytes

MAX_GRAPHML_BYTES = 2**30
_XML_DECLARATION = re.compile(rb"^<\?xml[^>]*>")


def read_graphml(path: FilePath, objectives: Sequence[str] = ("length", "travel_time")) -> Graph:
    """Read GraphML, such as OSMnx saves, with the named edge attributes as costs."""
    import networkx

    data = read_bytes(path, MAX_GRAPHML_BYTES)
    if b"\0" in data[:8]:  # an editor that saves as UTF-16 leaves the declared encoding as it was
        data = _XML_DECLARATION.sub(b"", plain_text(data, path))
    try:
        graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (ParseError, networkx.NetworkXError, LookupError, TypeError, ValueError) as error:
        raise FileError(path, f"is not valid GraphML: {error}") from None
    for *_, attributes in graph.edges(data=True):
        attributes.update(graph.graph.get("edge_default", {}) | attributes)
    graph = networkx.relabel_nodes(graph, dict(zip(graph, whole_if_all(list(graph)), strict=True)))
    try:
        return Graph.from_networkx(graph, objectives)
    except ValueError as error:
        raise FileError(path, str(error)) from None
