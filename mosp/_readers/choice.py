"""`read_graph`: check the arguments against the kind of file, and call its reader, imported only then."""

from __future__ import annotations

import dataclasses
import io
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosp._graph.building import from_scipy, with_system, with_units
from mosp._graph.coordinates import system_of
from mosp._graph.cost_rules import CostRules
from mosp._graph.graph import Graph, amended, graph_arrays, graph_of, under_rules
from mosp._graph.turns import Turns
from mosp._readers import kinds
from mosp._readers.bbox import box_of
from mosp._readers.kinds import GMNS_MOVEMENTS, TNTP_NODES, beside
from mosp_datasets.internal.files import MAX_FILE_BYTES, FileError, FilePath, read_bytes

if TYPE_CHECKING:
    from mosp._tables.dialect import TableFormat

_OF_LINKS = {"coordinates", "directed", "ends", "direction", "mode", "zones", "bbox"}
_OF_TRAVELLERS = {"mode", "weight", "axle_load", "height", "width", "length", "hazmat", "sac_scale"}
_OF_EXTRACTS = {*_OF_TRAVELLERS, "turn_restrictions", "tags", "bbox"}
_SWITCHES = {"directed": "`directed=False`", "turn_restrictions": "`turn_restrictions=False`"}
_ARGUMENTS_OF_KIND = {
    kinds.TABLE: _OF_LINKS,
    kinds.GEOJSON: _OF_LINKS,
    kinds.GEOPACKAGE: {*_OF_LINKS, "layer"},
    kinds.GIS: {*_OF_LINKS, "layer"},
    kinds.SUMO: {"mode"},
    kinds.TNTP: {"coordinates"},
    kinds.DIMACS: {"coordinates"},
    kinds.RASTER: {"bbox", "resolution", "neighbours"},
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
    table_format: TableFormat | None = None,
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
    bbox: Sequence[float] | None = None,
    axle_load: float | None = None,
    sac_scale: str | int | None = None,
    combine: Mapping[str, str] | None = None,
    signed: Sequence[str] | None = None,
    resolution: float | None = None,
    neighbours: int | None = None,
) -> Graph:
    """Read a graph from any kind of file that mosp knows, which its content or its name tells.

    That is a table of links, a GIS file, TNTP, GraphML, a SUMO network, an OpenStreetMap extract, a problem
    of OR-Library, a saved graph, or one or more DIMACS or SciPy files. A raster is read as the elevation of
    `Graph.from_raster`.

    Parameters
    ----------
    path : str, path, or a sequence of them
        Several must be a raster's tiles, or all DIMACS or all SciPy files with the costs of the same arcs.
    objectives : int or sequence of str, optional
        Their names, or a count of the first. By default they are the file's usual costs. DIMACS files of
        distances and times can also have those of `load_nyc`.
    coordinates : str or path, optional
        A file that places the nodes of a table, a GIS file, TNTP or DIMACS.
    directed : bool, default True
        If False, a link of a table or a layer goes both ways, unless it is marked as one-way.
    ends : pair of str, optional
        The two columns with the links' nodes, if their names do not tell them.
    direction : str, optional
        The column that marks one-way links, or "none".
    mode : str, optional
        "driving", "truck", "cycling" or "walking" for OpenStreetMap and SUMO, where the first is the
        default; or one of a file's own modes.
    zones : str, optional
        The column of the nodes' file that marks those which no route passes through.
    layer : str, optional
        Which of a GIS file's layers of lines to read.
    units : mapping of str to str, optional
        The units of some objectives.
    table_format : TableFormat, optional
        How a table is written, where that is not to be worked out from the file.
    variant : {"random", "plateau", "correlated"}, default "random"
        As for `load_nyc`, when a DIMACS map gets its extra objectives.
    seed : int, default 0
        The seed of those extra objectives.
    turns : str or path, optional
        A table of turns: GMNS's movements, or pgRouting's restrictions.
    turn_cost : str, optional
        The objective that the costs in `turns` add to.
    turn_restrictions : bool, default True
        If False, an extract's restrictions are not read, and vehicles may turn round anywhere.
    weight : float, optional
        A car's or a truck's weight in tonnes, which is held against an extract's limits.
    height, width, length : float, optional
        Its sizes in metres. A weight or a size that is not given is not checked.
    hazmat : bool, default False
        Whether the truck carries hazardous goods.
    tags : sequence of str, optional
        More of an extract's tags to keep in the graph's `attributes`.
    crs : int, str or pyproj.CRS, optional
        The system of the coordinates, if the file states none and they are not in degrees.
    bbox : sequence of four floats, optional
        The west, south, east and north edges of the part to read, of an extract, a GIS file, a raster or a
        table with lines. They are in the file's own coordinates, which for an extract are degrees. A street
        that crosses an edge ends at its first node outside.
    axle_load : float, optional
        The tonnes on a car's or a truck's heaviest axle. It too is checked only if it is given.
    sac_scale : str or int, optional
        The hardest mountain paths that a walker takes: a value of OpenStreetMap's `sac_scale`, or its grade,
        as in "T4" or 4. The default is "demanding_mountain_hiking", which is T3.
    combine : mapping of str to {"sum", "max"}, optional
        With "max", a route's cost in that objective is its worst arc's, as in ``{"slope": "max"}``.
    signed : sequence of str, optional
        The objectives whose costs may be negative. No cycle may add up to less than 0.
    resolution : float, optional
        Join a raster's cells into larger ones, of about so many metres a side.
    neighbours : {4, 8, 16}, optional
        The cells that each cell of a raster is joined to. The default is 8.

    Returns
    -------
    Graph
        Its `notes` say how the file was read.

    Raises
    ------
    FileNotFoundError
        If a file is missing.
    ValueError
        If a file cannot be read, or an argument does not apply to its kind. The message names the cause, and
        the line if there is one.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "roads.csv")
    ...     _ = path.write_text("from,to,km,toll\\nAix,Nice,176,19.5\\nAix,Digne,110,0\\n")
    ...     read_graph(path, directed=False)
    <Graph: 3 nodes, 4 arcs, objectives km, toll>
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    kind = _common_kind(paths)
    of_links = {
        "coordinates": coordinates,
        "ends": ends,
        "direction": direction,
        "mode": mode,
        "zones": zones,
        "layer": layer,
    }
    sizes = {"weight": weight, "height": height, "width": width, "length": length, "axle_load": axle_load}
    switches = {"directed": not directed, "hazmat": hazmat, "turn_restrictions": not turn_restrictions}
    others = {
        "tags": tags,
        "bbox": bbox,
        "sac_scale": sac_scale,
        "resolution": resolution,
        "neighbours": neighbours,
    }
    given = [name for name, value in {**of_links, **sizes, **others}.items() if value is not None]
    _check_apply(kind, given + [name for name, is_set in switches.items() if is_set])
    _check_values(objectives, tags, ends, turns, turn_cost)
    rules = CostRules.checked(combine, signed)
    count = objectives if isinstance(objectives, int) else None
    names = None if isinstance(objectives, int) else list(objectives or ()) or None

    links, box = None, None if bbox is None else box_of(bbox)
    if kind in (kinds.OSM_PBF, kinds.OSM_XML):
        from mosp._readers.osm.access import traveller_of
        from mosp._readers.osm.reading import read_osm

        traveller, is_xml = traveller_of(mode, sizes, hazmat, sac_scale), kind == kinds.OSM_XML
        graph = graph_of(
            read_osm(paths[0], is_xml, traveller, count or names, turn_restrictions, tags or (), box)
        )
    elif kind == kinds.DIMACS:
        from mosp._readers.dimacs import read_with_recipes

        graph = read_with_recipes(paths, coordinates, count or names, variant, seed, rules.signed)
        graph = graph.with_objectives(names) if names else graph
    elif kind == kinds.RASTER:
        layout: dict[str, Any] = {
            "resolution": resolution,
            "neighbours": 8 if neighbours is None else neighbours,
        }
        graph = Graph.from_raster(elevation=paths, bbox=bbox, crs=crs, **layout)
        graph = graph.with_objectives(names) if names else graph
    elif kind in (kinds.GRAPHML, kinds.SAVED, kinds.SCIPY, kinds.RCSP):
        graph = _read_without_options(kind, paths, names, rules.signed)
    else:
        stated = "" if crs is None else system_of(crs).to_string()
        options = {**of_links, "directed": directed, "table_format": table_format, "crs": stated, "box": box}
        graph, links = _read_links(
            kind, paths[0], names, options | {"signed": rules.signed}, turns is not None
        )

    graph = under_rules(graph, rules)
    graph = graph if count is None else _with_first_objectives(graph, count)
    graph = graph if units is None else amended(graph, with_units(graph_arrays(graph), units))
    graph = graph if crs is None else amended(graph, with_system(graph_arrays(graph), crs))
    if turns is None:
        return graph if links is None else _noting_unread_turns(graph, paths[0])
    from mosp._readers.turn_tables import LinkRows, TurnFile, with_turn_file

    file = TurnFile(turns, turn_cost, mode, table_format, is_of_part=box is not None)
    return graph_of(with_turn_file(graph_arrays(graph), file, links and LinkRows(*links)))


def _common_kind(paths: list[FilePath]) -> str:
    found = set(map(kinds.kind_of, paths))
    if len(found) != 1 or (len(paths) > 1 and not found <= {kinds.DIMACS, kinds.SCIPY, kinds.RASTER}):
        named = ", ".join(map(str, paths)) or "none"
        raise ValueError(
            f"several graph files must all be .gr or all be .npz, but these are {named}; "
            "a file of nodes goes to `coordinates`"
        )
    return found.pop()


def _check_apply(kind: str, given: list[str]) -> None:
    for name in given:
        if name not in _ARGUMENTS_OF_KIND.get(kind, ()):
            raise ValueError(f"{_SWITCHES.get(name, f'`{name}`')} does not apply to a {kind} file")


def _check_values(objectives: Any, tags: Any, ends: Any, turns: Any, turn_cost: Any) -> None:
    if turn_cost is not None and turns is None:
        raise ValueError("`turn_cost` is for the costs of a table of turns; give that with `turns`")
    if isinstance(objectives, str | bool):
        raise ValueError(f"objectives is {objectives!r}; it needs a list of names, or a count")
    if tags is not None and (isinstance(tags, str) or not all(isinstance(tag, str) for tag in tags)):
        raise ValueError(f"tags is {tags!r}; it needs a list of keys, such as ['lit']")
    if ends is not None and (isinstance(ends, str) or len(ends) != 2):
        raise ValueError(f'ends is {ends!r}; it needs the names of two columns, as in `ends=("FROM", "TO")`')


def _read_without_options(
    kind: str, paths: list[FilePath], names: list[str] | None, signed: Sequence[str]
) -> Graph:
    if kind == kinds.GRAPHML:
        from mosp._readers.graphml import graphml_arrays

        return graph_of(graphml_arrays(paths[0], names, signed))
    if kind == kinds.SAVED:
        from mosp._graph.saving import load

        graph = graph_of(*load(paths[0]))
    elif kind == kinds.RCSP:
        from mosp._readers.rcsp import read_rcsp

        graph = graph_of(read_rcsp(paths[0]))
    else:
        graph = _read_matrices(paths, signed)
    return graph.with_objectives(names) if names else graph


def _read_matrices(paths: Sequence[FilePath], signed: Sequence[str]) -> Graph:
    """Read one file of `scipy.sparse.save_npz` for each objective."""
    from scipy import sparse

    matrices = []
    for path in paths:
        data = read_bytes(path)
        try:
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if sum(member.file_size for member in members) > MAX_FILE_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 2**30} GiB")
            matrices.append(sparse.load_npz(io.BytesIO(data)))
            getattr(matrices[-1], "check_format", bool)()  # the compressed formats have this check
        except (zipfile.BadZipFile, LookupError, ValueError, EOFError, OSError, MemoryError) as error:
            raise FileError(path, f"is not a saved SciPy sparse matrix: {error}") from None
    names = [Path(path).stem for path in paths]
    return graph_of(from_scipy(matrices, names if len(set(names)) == len(names) else None, signed))


def _read_links(
    kind: str, path: FilePath, names: list[str] | None, given: dict[str, Any], has_turns: bool
) -> tuple[Graph, Any]:
    """Return the graph, and the table of links, if there is one, with the row of each arc."""
    from mosp._readers.edge_list import read_links, read_nodes
    from mosp._readers.links.reading import LinkOptions
    from mosp._readers.tntp import read_tntp

    options = LinkOptions(names, **given)
    if kind == kinds.SUMO:
        from mosp._readers.sumo import read_sumo

        graph, edges = read_sumo(path, options)
        return graph_of(graph), edges
    if kind == kinds.TNTP:
        nodes = options.coordinates or beside(path, TNTP_NODES)
        places = read_nodes(nodes, options.table_format) if nodes else None
        return graph_of(read_tntp(path, options, places)), None
    graph, table, rows = read_links(kind, path, options, keep_table=has_turns)
    if options.box is not None and graph.coordinates is not None:
        outside = options.box.u_turns_outside(graph.tails, graph.heads, graph.coordinates)
        graph = dataclasses.replace(graph, turns=Turns.banning(outside, len(graph.objectives)).if_any())
    return graph_of(graph), (table, rows)


def _with_first_objectives(graph: Graph, count: int) -> Graph:
    if not 1 <= count <= len(names := graph.objectives):
        raise ValueError(f"`objectives` is {count}, but the graph has {len(names)}: {', '.join(names)}")
    return graph.with_objectives(names[:count])


def _noting_unread_turns(graph: Graph, path: FilePath) -> Graph:
    if (movements := beside(path, GMNS_MOVEMENTS)) is None:
        return graph
    note = f"{movements.name} is not read, so routes may make any turn; pass it to `turns`."
    return amended(graph, dataclasses.replace(graph_arrays(graph), notes=(*graph.notes, note)))
