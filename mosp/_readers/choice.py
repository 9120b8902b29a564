"""`read_graph`: the choice of a reader, which is imported only then."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mosp._graph.building import with_units
from mosp._graph.graph import Graph, amended, graph_arrays, graph_of
from mosp._readers import kinds
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    from mosp._tables.dialect import TableFormat

_OF_LINKS = {"coordinates", "directed", "ends", "direction", "mode", "zones"}
_OPTIONS = {
    kinds.TABLE: _OF_LINKS,
    kinds.GEOJSON: _OF_LINKS,
    kinds.GEOPACKAGE: {*_OF_LINKS, "layer"},
    kinds.TNTP: {"coordinates"},
    kinds.DIMACS: {"coordinates"},
    kinds.OSM_PBF: {"mode"},
    kinds.OSM_XML: {"mode"},
}


def read_graph(
    path: FilePath | Sequence[FilePath],
    objectives: int | Sequence[str] | None = None,
    *,
    coordinates: FilePath | None = None,
    directed: bool = True,
    ends: Sequence[str] | None = None,
    direction: str | None = None,
    mode: str | None = None,
    zones: str | None = None,
    layer: str | None = None,
    units: Mapping[str, str] | None = None,
    table_format: "TableFormat | None" = None,
    variant: str = "random",
    seed: int = 0,
) -> Graph:
    """Read any file that `--graph` takes. The graph's `notes` say how it was read.

    That is a table of links, TNTP, GeoJSON, a GeoPackage, GraphML, an OpenStreetMap extract, a saved
    graph, or one or more DIMACS or SciPy files. `objectives` is their names, or a count of the first.
    `coordinates` is a file that places the nodes, and `units` maps objectives to their units.

    For links in a table or a layer, `ends` names the two columns with their nodes, and `direction` the
    one that marks one-way links, or is "none". If not `directed`, a link that is not so marked goes both
    ways. `zones` is the column of the nodes' file that marks nodes which no route passes through.

    `mode` is "driving", "cycling" or "walking" for OpenStreetMap, or one of a table's own modes.
    `layer` chooses among a GeoPackage's layers of lines.

    DIMACS files of distances and times can have the objectives of `load_nyc`, with its `variant` and `seed`.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    kind = _common_kind(paths)
    given = {
        "coordinates": coordinates,
        "ends": ends,
        "direction": direction,
        "mode": mode,
        "zones": zones,
        "layer": layer,
    }
    for name, value in {**given, "directed": None if directed else False}.items():
        if value is not None and name not in _OPTIONS.get(kind, ()):
            raise ValueError(f"--{name.replace('directed', 'undirected')} does not apply to a {kind} file")
    if isinstance(objectives, str | bool):
        raise ValueError(f"objectives is {objectives!r}; it needs a list of names, or a count")
    if ends is not None and (isinstance(ends, str) or len(ends) != 2):
        raise ValueError(f"ends is {ends!r}; it needs the names of two columns, as in --ends FROM,TO")
    count, names = (
        (objectives, None) if isinstance(objectives, int) else (None, list(objectives or ()) or None)
    )
    if kind in (kinds.OSM_PBF, kinds.OSM_XML):
        from mosp._readers.osm.reading import read_osm

        graph = graph_of(read_osm(paths[0], kind == kinds.OSM_XML, mode, objectives or None))
    elif kind == kinds.DIMACS:
        from mosp._readers.dimacs import read_with_recipes

        graph = read_with_recipes(paths, coordinates, count or names, variant, seed)
        graph = graph.with_objectives(names) if names else graph
    else:
        graph = _read(kind, paths, names, {**given, "directed": directed, "table_format": table_format})
    if count is not None:
        if not 1 <= count <= len(graph.objectives):
            raise ValueError(
                f"--objectives is {count}, but the graph has {len(graph.objectives)}: "
                f"{', '.join(graph.objectives)}"
            )
        graph = graph.with_objectives(graph.objectives[:count])
    return graph if units is None else amended(graph, with_units(graph_arrays(graph), units))


def _common_kind(paths: list[FilePath]) -> str:
    found = set(map(kinds.kind_of, paths))
    if len(found) != 1 or (len(paths) > 1 and not found <= {kinds.DIMACS, kinds.SCIPY}):
        named = ", ".join(map(str, paths)) or "none"
        raise ValueError(
            f"several graph files must all be .gr or all be .npz, but these are {named}; "
            "a file of nodes goes to --coordinates"
        )
    return found.pop()


def _read(kind: str, paths: list[FilePath], names: list[str] | None, given: dict[str, Any]) -> Graph:
    if kind == kinds.GRAPHML:
        from mosp._readers.graphml import graphml_arrays

        return graph_of(graphml_arrays(paths[0], names))
    if kind == kinds.SAVED:
        from mosp._graph.saving import load

        graph = graph_of(*load(paths[0]))
    elif kind == kinds.SCIPY:
        from mosp._readers.matrices import read_matrices

        graph = read_matrices(paths)
    else:
        return _read_links(kind, paths[0], names, given)
    return graph.with_objectives(names) if names else graph


def _read_links(kind: str, path: FilePath, names: list[str] | None, given: dict[str, Any]) -> Graph:
    from mosp._readers.companions import TNTP_NODES, beside
    from mosp._readers.edge_list import table_links, with_named_nodes
    from mosp._readers.geojson import geojson_links
    from mosp._readers.geopackage import geopackage_links
    from mosp._readers.links.options import LinkOptions
    from mosp._readers.links.reading import graph_of_links
    from mosp._readers.node_files import read_nodes
    from mosp._readers.tntp import read_tntp

    options = LinkOptions(names, **given)
    if kind == kinds.TNTP:
        nodes = options.coordinates or beside(path, TNTP_NODES)
        return graph_of(read_tntp(path, options, read_nodes(nodes, options.table_format) if nodes else None))
    read = {kinds.TABLE: table_links, kinds.GEOJSON: geojson_links, kinds.GEOPACKAGE: geopackage_links}[kind]
    return graph_of(graph_of_links(with_named_nodes(read(path, options), options), options))
