"""`read_graph`: the choice of a reader, which is imported only then."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mosp._graph.building import with_system, with_units
from mosp._graph.coordinates import system_of
from mosp._graph.graph import Graph, amended, graph_arrays, graph_of
from mosp._readers import kinds
from mosp._readers.kinds import GMNS_MOVEMENTS, TNTP_NODES, beside
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    from mosp._tables.dialect import TableFormat

_OF_LINKS = {"coordinates", "directed", "ends", "direction", "mode", "zones"}
_OF_EXTRACTS = {"mode", "weight", "height", "width", "length", "hazmat", "turn_restrictions", "tags"}
_FLAGS = {"directed": "undirected", "turn_restrictions": "no-turn-restrictions"}
_OPTIONS = {
    kinds.TABLE: _OF_LINKS,
    kinds.GEOJSON: _OF_LINKS,
    kinds.GEOPACKAGE: {*_OF_LINKS, "layer"},
    kinds.GIS: {*_OF_LINKS, "layer"},
    kinds.SUMO: {"mode"},
    kinds.TNTP: {"coordinates"},
    kinds.DIMACS: {"coordinates"},
    kinds.OSM_PBF: _OF_EXTRACTS,
    kinds.OSM_XML: _OF_EXTRACTS,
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
    turns: FilePath | None = None,
    turn_cost: str | None = None,
    turn_restrictions: bool = True,
    weight: float | None = None,
    height: float | None = None,
    width: float | None = None,
    length: float | None = None,
    hazmat: bool = False,
    tags: Sequence[str] | None = None,
    crs: Any = None,
) -> Graph:
    """Read any file that `--graph` takes. The graph's `notes` say how it was read.

    That is a table of links, a GIS file, TNTP, GraphML, a SUMO network, an OpenStreetMap extract, a problem
    of OR-Library, a saved graph, or one or more DIMACS or SciPy files.

    `objectives` is their names, or a count of the first.
    `coordinates` is a file that places the nodes, and `units` maps objectives to their units.

    For links in a table or a layer, `ends` names the two columns with their nodes, and `direction` the
    one that marks one-way links, or is "none". If not `directed`, a link that is not so marked goes both
    ways. `zones` is the column of the nodes' file that marks nodes which no route passes through.

    `turns` is a table of turns: GMNS's movements, or pgRouting's restrictions. `turn_cost` names the
    objective that its costs add to.

    `mode` is "driving", "truck", "cycling" or "walking" for OpenStreetMap and SUMO, or a file's own mode.
    A truck may have a `weight` in tonnes, a `height`, `width` and `length` in metres, and `hazmat` goods.
    With `turn_restrictions=False` an extract's are not read, and vehicles may turn round anywhere.
    `tags` names more of its tags to keep in the graph's `attributes`.

    `crs` is the system of a file's coordinates, if it states none and they are not in degrees.
    `layer` chooses among a GIS file's layers of lines.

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
    sizes = {"weight": weight, "height": height, "width": width, "length": length}
    switches = {"directed": not directed, "hazmat": hazmat, "turn_restrictions": not turn_restrictions}
    for name, value in {
        **given,
        **sizes,
        "tags": tags,
        **{name: is_set or None for name, is_set in switches.items()},
    }.items():
        if value is not None and name not in _OPTIONS.get(kind, ()):
            raise ValueError(f"--{_FLAGS.get(name, name)} does not apply to a {kind} file")
    if turn_cost is not None and turns is None:
        raise ValueError("--turn-cost is for the costs of a table of turns; give that with --turns")
    if isinstance(objectives, str | bool):
        raise ValueError(f"objectives is {objectives!r}; it needs a list of names, or a count")
    if tags is not None and (isinstance(tags, str) or not all(isinstance(tag, str) for tag in tags)):
        raise ValueError(f"tags is {tags!r}; it needs a list of keys, such as ['lit']")
    if ends is not None and (isinstance(ends, str) or len(ends) != 2):
        raise ValueError(f"ends is {ends!r}; it needs the names of two columns, as in --ends FROM,TO")
    count, names = (
        (objectives, None) if isinstance(objectives, int) else (None, list(objectives or ()) or None)
    )
    links = None
    if kind in (kinds.OSM_PBF, kinds.OSM_XML):
        from mosp._readers.osm.access import traveller_of
        from mosp._readers.osm.reading import read_osm

        traveller = traveller_of(mode, sizes, hazmat)
        graph = graph_of(
            read_osm(
                paths[0], kind == kinds.OSM_XML, traveller, count or names, turn_restrictions, tags or ()
            )
        )
    elif kind == kinds.DIMACS:
        from mosp._readers.dimacs import read_with_recipes

        graph = read_with_recipes(paths, coordinates, count or names, variant, seed)
        graph = graph.with_objectives(names) if names else graph
    elif kind in (kinds.GRAPHML, kinds.SAVED, kinds.SCIPY, kinds.RCSP):
        graph = _read(kind, paths, names)
    else:
        stated = "" if crs is None else system_of(crs).to_string()
        graph, links = _read_links(
            kind,
            paths[0],
            names,
            {**given, "directed": directed, "table_format": table_format, "crs": stated},
        )
    if count is not None:
        if not 1 <= count <= len(graph.objectives):
            raise ValueError(
                f"--objectives is {count}, but the graph has {len(graph.objectives)}: "
                f"{', '.join(graph.objectives)}"
            )
        graph = graph.with_objectives(graph.objectives[:count])
    graph = graph if units is None else amended(graph, with_units(graph_arrays(graph), units))
    graph = graph if crs is None else amended(graph, with_system(graph_arrays(graph), crs))
    if turns is None:
        if links is not None and (movements := beside(paths[0], GMNS_MOVEMENTS)):
            note = f"{movements.name} is not read, so routes may make any turn; pass it to --turns."
            graph = amended(graph, dataclasses.replace(graph_arrays(graph), notes=(*graph.notes, note)))
        return graph
    from mosp._readers.turn_tables import LinkRows, TurnFile, with_turn_file

    file = TurnFile(turns, turn_cost, mode, table_format)
    return graph_of(with_turn_file(graph_arrays(graph), file, links and LinkRows(*links)))


def _common_kind(paths: list[FilePath]) -> str:
    found = set(map(kinds.kind_of, paths))
    if len(found) != 1 or (len(paths) > 1 and not found <= {kinds.DIMACS, kinds.SCIPY}):
        named = ", ".join(map(str, paths)) or "none"
        raise ValueError(
            f"several graph files must all be .gr or all be .npz, but these are {named}; "
            "a file of nodes goes to --coordinates"
        )
    return found.pop()


def _read(kind: str, paths: list[FilePath], names: list[str] | None) -> Graph:
    if kind == kinds.GRAPHML:
        from mosp._readers.graphml import graphml_arrays

        return graph_of(graphml_arrays(paths[0], names))
    if kind == kinds.SAVED:
        from mosp._graph.saving import load

        graph = graph_of(*load(paths[0]))
    elif kind == kinds.RCSP:
        from mosp._readers.rcsp import read_rcsp

        graph = graph_of(read_rcsp(paths[0]))
    else:
        from mosp._readers.matrices import read_matrices

        graph = read_matrices(paths)
    return graph.with_objectives(names) if names else graph


def _read_links(
    kind: str, path: FilePath, names: list[str] | None, given: dict[str, Any]
) -> tuple[Graph, Any]:
    """Also return the table of links, if there is one, with the row of each arc."""
    from mosp._readers.edge_list import read_nodes, table_links, with_named_nodes
    from mosp._readers.geojson import geojson_links
    from mosp._readers.gis import gis_links
    from mosp._readers.links.reading import LinkOptions, graph_and_rows
    from mosp._readers.tntp import read_tntp

    options = LinkOptions(names, **given)
    if kind == kinds.SUMO:
        from mosp._readers.sumo import read_sumo

        graph, edges = read_sumo(path, options)
        return graph_of(graph), edges
    if kind == kinds.TNTP:
        nodes = options.coordinates or beside(path, TNTP_NODES)
        return graph_of(
            read_tntp(path, options, read_nodes(nodes, options.table_format) if nodes else None)
        ), None
    read = {kinds.TABLE: table_links, kinds.GEOJSON: geojson_links}.get(kind, gis_links)
    links = with_named_nodes(read(path, options), options)
    graph, rows = graph_and_rows(links, options)
    return graph_of(graph), (links.table, rows)
