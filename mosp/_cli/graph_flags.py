"""The flags that name a graph, and loading it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import mosp
from mosp._cli.flags import Group, names_in
from mosp._cli.layer_flags import (
    OF_HEIGHTS,
    Added,
    added_objectives,
    only_named,
    split_options,
    tiles_of,
    with_added,
)
from mosp._cli.table_flags import TableFlags
from mosp._cli.terminal import note, status

if TYPE_CHECKING:
    from mosp._graph.cost_rules import CostRules
    from mosp._graph.graph import Graph


_OF_TRAVELLERS = ("weight", "axle_load", "height", "width", "length", "hazmat", "sac_scale")
_OF_NETWORK_FILES = (
    *("mode", "ends", "direction", "zones", "tags", "turns", "turn_cost"),
    *(*_OF_TRAVELLERS, "no_turn_restrictions"),
)


def _flag(*names: str, help: str, metavar: str | None = None) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel="Graph")


@dataclass(frozen=True)
class GraphFlags:
    names: Annotated[
        list[str] | None,
        _flag(
            "--graph",
            "-g",
            metavar="NAME|FILE",
            help="nyc, city, a DIMACS map such as BAY, or a file: a table of links, .osm.pbf, .osm, "
            "a GIS file, .tntp, .graphml, .net.xml, .mospgraph, or .gr or .npz (repeat for more costs). "
            "A raster of elevation gives a graph of its cells, and takes the options of --elevation.",
        ),
    ] = None
    objectives: Annotated[
        str | None,
        _flag(
            "--objectives",
            "-d",
            metavar="N|NAMES",
            help="A count or names, such as 5 or time,hops. "
            "By default 3 for nyc and city, 4 for OpenStreetMap, and all of a file's costs.",
        ),
    ] = None
    variant: Annotated[str, _flag(help="Of extra4 and extra5: random, plateau or correlated.")] = "random"
    seed: Annotated[int, _flag(help="Of the random costs and the city.")] = 0
    nodes: Annotated[int, _flag(help="The size of the city.")] = 10_000
    coordinates: Annotated[
        Path | None, _flag(help="The nodes' places: a table of id, x and y, points, or a .co file.")
    ] = None
    undirected: Annotated[
        bool, _flag("--undirected", help="Each link goes both ways, unless the table marks it as one-way.")
    ] = False
    mode: Annotated[
        str | None,
        _flag(help="driving (the default), truck, cycling or walking, or a table's or SUMO's own."),
    ] = None
    ends: Annotated[str | None, _flag(metavar="FROM,TO", help="The columns with a link's two nodes.")] = None
    direction: Annotated[
        str | None, _flag(metavar="COLUMN|none", help="The column that marks one-way links.")
    ] = None
    zones: Annotated[
        str | None, _flag(metavar="COLUMN", help="The column that marks nodes which no route passes through.")
    ] = None
    crs: Annotated[
        str | None,
        _flag(metavar="CODE", help="The system of the graph's coordinates, if its file states none."),
    ] = None
    bbox: Annotated[
        str | None,
        _flag(
            metavar="W,S,E,N",
            help="Read only this part of an extract, a GIS file, a raster or a table with lines, "
            "in the file's own coordinates.",
        ),
    ] = None
    resolution: Annotated[
        float | None,
        _flag(metavar="METRES", help="Join a raster's cells into larger ones, of about this size."),
    ] = None
    neighbours: Annotated[
        int | None,
        _flag(metavar="4|8|16", help="The cells that each of a raster's is joined to. By default 8."),
    ] = None
    tags: Annotated[
        list[str] | None, _flag("--tags", "--tag", metavar="KEYS", help="More OpenStreetMap tags to keep.")
    ] = None
    elevation: Annotated[
        list[str] | None,
        _flag(
            metavar="FILE[,OPTIONS]",
            help="Add the objective climb, from a GeoTIFF, .hgt, .bil, .xyz, zip or folder. "
            "Repeat for more tiles. "
            "Naming slope in --objectives or --worst adds the steepest ascent too. "
            "Options: crs=, unit=ft, band=, and for slope over=METRES, downhill.",
        ),
    ] = None
    layer: Annotated[
        list[str] | None,
        _flag(
            metavar="NAME=FILE[,OPTIONS]",
            help="Add an objective for passing points, lines, areas or a raster, as in "
            "crashes=crashes.csv,within=20. Options: within=METRES, value=COLUMN, crs=, missing=, centres, "
            "x=, y=, sublayer=, unit=. A name alone chooses the graph's layer in a GIS file.",
        ),
    ] = None
    worst: Annotated[
        list[str] | None,
        _flag(
            metavar="NAME", help="An objective in which a route costs what its worst arc does, not their sum."
        ),
    ] = None
    signed: Annotated[
        list[str] | None, _flag(metavar="NAME", help="An objective that may be negative, such as energy.")
    ] = None
    units: Annotated[
        list[str] | None,
        _flag("--unit", "--units", metavar="NAME=UNIT", help="For axes and summaries. Repeat for more."),
    ] = None
    add_arcs: Annotated[
        list[Path] | None,
        _flag(
            metavar="FILE",
            help="A table of new links: from and to, or from_lon, from_lat, to_lon and to_lat; "
            "a column for each objective; and perhaps two_way and name.",
        ),
    ] = None
    turns: Annotated[
        Path | None,
        _flag(metavar="FILE", help="A table of turns: GMNS's movements, or pgRouting's restrictions."),
    ] = None
    turn_cost: Annotated[
        str | None, _flag(metavar="NAME|none", help="The objective that its costs add to.")
    ] = None
    no_u_turns: Annotated[
        bool, _flag("--no-u-turns", help="Turn round only where nothing else leads on.")
    ] = False
    no_turn_restrictions: Annotated[
        bool, _flag("--no-turn-restrictions", help="Read none from an extract, and turn round anywhere.")
    ] = False
    weight: Annotated[float | None, _flag(metavar="TONNES", help="Of a car or a truck.")] = None
    axle_load: Annotated[float | None, _flag(metavar="TONNES", help="On its heaviest axle.")] = None
    height: Annotated[float | None, _flag(metavar="METRES", help="Of a car or a truck.")] = None
    width: Annotated[float | None, _flag(metavar="METRES", help="Of a car or a truck.")] = None
    length: Annotated[float | None, _flag(metavar="METRES", help="Of a car or a truck.")] = None
    hazmat: Annotated[bool, _flag("--hazmat", help="The truck carries hazardous goods.")] = False
    sac_scale: Annotated[
        str | None,
        _flag(metavar="T1..T6", help="The hardest mountain paths that a walker takes. By default T3."),
    ] = None

    @property
    def files(self) -> list[str | Path | None]:
        """All that it reads."""
        layers = (file for added in self._added() for file in added.files)
        own = raster.files if (raster := self._raster()) else self.names or []
        return [*own, self.coordinates, self.turns, *(self.add_arcs or ()), *layers]

    def load(self, table: TableFlags, closed_areas: list[str] | None = None) -> "Graph":
        """Without a name, the graph is New York."""
        from mosp._graph.building import with_units
        from mosp._graph.graph import amended, graph_arrays, graph_of, under_rules

        text, units, added = self.objectives, self._units(), self._added()
        chosen = int(text) if text and text.isdecimal() else names_in(text) or None
        if (raster := self._raster()) is not None:
            graph = self._of_rasters(raster, chosen, added, table)
        elif isinstance(chosen, list):
            added = only_named(added, chosen)
            own = [name for name in chosen if all(name != each.name for each in added)]
            graph = with_added(self._own(own or None, table), added).with_objectives(chosen)
        else:
            graph = with_added(self._own(chosen, table), added)
        graph = under_rules(graph, self._rules())
        if closed_areas:
            from mosp._layers.areas import with_areas_closed

            graph = graph_of(with_areas_closed(graph_arrays(graph), closed_areas))
            note(graph.notes[-1])
        return amended(graph, with_units(graph_arrays(graph), units)) if units else graph

    def _own(self, objectives: int | list[str] | None, table: TableFlags) -> "Graph":
        names = self.names or ["nyc"]
        if len(names) == 1 and names[0].lower() in ("nyc", "city"):
            graph = self._built_in(names[0].lower(), 3 if objectives is None else objectives)
        else:
            graph = self._read(names, objectives, table)
        return self._announced(graph, table)

    def _announced(self, graph: "Graph", table: TableFlags) -> "Graph":
        """New arcs come before the layers, which then measure them too."""
        for line in graph.notes:
            note(line)
        for file in self.add_arcs or ():
            from mosp._cli.arc_flags import with_arcs_in

            graph = with_arcs_in(graph, file, table, directed=not self.undirected)
        return graph.with_turns(u_turns=False) if self.no_u_turns else graph

    def _raster(self) -> Added | None:
        """The graph's files and their options, if they are a raster's tiles."""
        files = [split_options(text)[0] for text in self.names or ()]
        if not files or (len(files) == 1 and files[0].lower() in ("nyc", "city")):
            return None
        from mosp._readers import kinds

        if any(kinds.kind_of(file) != kinds.RASTER for file in files):
            return None
        return tiles_of("--graph", self.names or (), OF_HEIGHTS)

    def _of_rasters(
        self, own: Added, chosen: int | list[str] | None, added: list[Added], table: TableFlags
    ) -> "Graph":
        """A raster's gaps close cells even if it is no objective. Other layers are laid over the graph."""
        from mosp._graph.building import with_units
        from mosp._graph.graph import amended, graph_arrays
        from mosp._layers.vectors import is_raster

        self._refuse(("coordinates", "undirected", *_OF_NETWORK_FILES), "does not apply to a raster")
        for text in self._own_layers():
            raise ValueError(f"--layer is {text!r}; beside a raster it needs NAME=FILE")
        rasters = [each for each in added if not each.is_elevation and is_raster(each.files[0])]
        for each in rasters:
            for name in each.options.keys() - {"value", "crs", "unit"}:
                raise ValueError(
                    f"--layer {each.name} is a part of the raster graph, so {name} does not apply"
                )
        systems = {self.crs, *(each.options.get("crs") for each in (own, *rasters))} - {None}
        if len(systems) > 1:
            raise ValueError("the rasters that state no system must all be in one; name it once, with --crs")
        bands: dict[str, Any] = {each.name: each.options.get("value") for each in rasters}
        bands.setdefault("climb", own.options.get("band"))
        with status() as show:
            show("Reading the rasters", None)
            graph = mosp.Graph.from_raster(
                {each.name: each.files for each in rasters},
                elevation=own.files,
                bbox=self._box(),
                resolution=self.resolution,
                neighbours=8 if self.neighbours is None else self.neighbours,
                crs=next(iter(systems), None),
                unit=own.options.get("unit"),
                bands=bands,
            )
        units = {each.name: each.options["unit"] for each in rasters if each.options.get("unit")}
        graph = self._announced(amended(graph, with_units(graph_arrays(graph), units)), table)
        others = [each for each in added if each not in rasters]
        if isinstance(chosen, list):
            return with_added(graph, only_named(others, chosen)).with_objectives(chosen)
        if chosen not in (None, 1, 2):
            raise ValueError(f"--objectives is {chosen}, but a raster's own are 2: length, climb")
        kept = [name for name in graph.objectives if name != "climb" or chosen != 1]
        return with_added(graph.with_objectives(kept), others)

    def _refuse(self, flags: Sequence[str], why: str) -> None:
        for flag in flags:
            if getattr(self, flag) is not getattr(GraphFlags, flag):
                raise ValueError(f"--{flag.replace('_', '-')} {why}")

    def _own_layers(self) -> list[str]:
        """Those that name a layer of the graph's file, even with an equals sign."""
        texts, file = self.layer or [], (self.names or [""])[0]
        if any("=" in text for text in texts) and Path(file).exists():
            from mosp._readers import kinds

            if kinds.kind_of(file) in (kinds.GEOPACKAGE, kinds.GIS):
                from mosp._readers.gis import has_layer

                return [text for text in texts if "=" not in text or has_layer(file, text)]
        for text in (
            text for text in texts if "=" not in text and Path(text).suffix and Path(text).is_file()
        ):
            if not file.lower().endswith((".gpkg", ".sqlite")):
                raise ValueError(f"--layer needs a name for the objective, as in --layer noise={text}")
        return [text for text in texts if "=" not in text]

    def _added(self) -> list[Added]:
        own = self._own_layers()
        layers = [text for text in self.layer or () if text not in own]
        return added_objectives(
            self.elevation or (), layers, names_in([self.objectives or "", *(self.worst or ())])
        )

    def _rules(self, without: Collection[str] = ()) -> "CostRules":
        from mosp._graph.cost_rules import CostRules

        worst, signed = (
            [name for name in names_in(each) if name not in without] for each in (self.worst, self.signed)
        )
        return CostRules(dict.fromkeys(worst, "max"), tuple(signed))

    def _units(self) -> dict[str, str]:
        pairs = [text.partition("=")[::2] for text in names_in(self.units)]
        if not all(name.strip() and unit.strip() for name, unit in pairs):
            raise ValueError("--unit needs an objective and its unit, such as length=km")
        return {name.strip(): unit.strip() for name, unit in pairs}

    def _box(self) -> list[float] | None:
        try:
            return (
                None if self.bbox is None else [float(edge) for edge in self.bbox.strip("()[] ").split(",")]
            )
        except ValueError:
            raise ValueError(
                f"--bbox is {self.bbox!r}; it needs west, south, east and north, as in 8.6,49.35,8.8,49.45"
            ) from None

    def _built_in(self, name: str, objectives: int | list[str]) -> "Graph":
        if self.coordinates or self.undirected:
            raise ValueError(f"--coordinates and --undirected are for graph files, not for {name}")
        of_files = *_OF_NETWORK_FILES, "crs", "bbox", "resolution", "neighbours"
        self._refuse(of_files, f"is for graph files, not for {name}")
        if self._own_layers():
            raise ValueError(f"--layer is for graph files, not for {name}, unless it is NAME=FILE")
        if name == "nyc":
            return mosp.load_nyc(objectives, self.variant, self.seed)
        return mosp.sample_city(objectives, self.variant, self.seed, self.nodes)

    def _read(self, names: list[str], objectives: int | list[str] | None, table: TableFlags) -> "Graph":
        if not Path(names[0]).suffix and not Path(names[0]).exists() and names[0] != "-":
            from mosp._readers.dimacs import file_of_map

            if (distances := file_of_map(names[0])) is None:
                raise ValueError(
                    f"unknown graph {names[0]!r}; choose nyc, city or a file, or a map in MOSP_DATA_DIR"
                )
            names, objectives = [str(distances), *names[1:]], 3 if objectives is None else objectives
        return mosp.read_graph(
            names,
            objectives,
            coordinates=self.coordinates,
            directed=not self.undirected,
            ends=None if self.ends is None else names_in(self.ends),
            direction=self.direction,
            mode=self.mode,
            zones=self.zones,
            layer=next(reversed(self._own_layers()), None),
            tags=names_in(self.tags) or None,
            crs=self.crs,
            variant=self.variant,
            seed=self.seed,
            turns=self.turns,
            turn_cost=self.turn_cost,
            turn_restrictions=not self.no_turn_restrictions,
            **{name: getattr(self, name) for name in _OF_TRAVELLERS},
            bbox=self._box(),
            resolution=self.resolution,
            neighbours=self.neighbours,
            **self._rules([each.name for each in self._added()])._asdict(),
            table_format=None if table == TableFlags() else table.table_format(),
        )


ClosedAreas = Annotated[
    list[str] | None,
    _flag("--avoid-areas", "--avoid-area", metavar="FILE", help="Close the arcs that touch these, for good."),
]
GraphGroup = Annotated[GraphFlags, Group.of(GraphFlags)]


def default_graph_name() -> str:
    from mosp_datasets import has_nyc

    if has_nyc():
        note("Using the New York road network.")
        return "nyc"
    note("Using the generated sample city; `mosp download nyc` gets the New York network.")
    return "city"
