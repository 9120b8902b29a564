"""The flags that name a graph, and loading it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import mosp
from mosp._cli.groups import Group
from mosp._cli.table_flags import TableFlags
from mosp._cli.terminal import note
from mosp._cli.words import names_in

if TYPE_CHECKING:
    from mosp._graph.graph import Graph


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
            help="nyc, city, or a file: .gr or .npz (repeat for more costs), .graphml, or a CSV edge list.",
        ),
    ] = None
    objectives: Annotated[
        str | None,
        _flag(
            "--objectives",
            "-d",
            metavar="N|NAMES",
            help="A count or names, such as 5 or time,hops. "
            "By default 3 for nyc and city, and all of a file's.",
        ),
    ] = None
    variant: Annotated[str, _flag(help="Of extra4 and extra5: random, plateau or correlated.")] = "random"
    seed: Annotated[int, _flag(help="Of the random costs and the city.")] = 0
    nodes: Annotated[int, _flag(help="The size of the city.")] = 10_000
    coordinates: Annotated[
        Path | None, _flag(help="A .co file, or for an edge list a table of id, x, y.")
    ] = None
    undirected: Annotated[bool, _flag("--undirected", help="Each row of an edge list goes both ways.")] = (
        False
    )

    def load(self, table: TableFlags) -> "Graph":
        """Without a name, the graph is New York."""
        names, text = self.names or ["nyc"], self.objectives
        chosen = int(text) if text and text.isdecimal() else names_in(text) or None
        if len(names) == 1 and names[0].lower() in ("nyc", "city"):
            return self._built_in(names[0].lower(), 3 if chosen is None else chosen)
        if not isinstance(chosen, int):
            return self._read(names, chosen, table)
        graph = self._read(names, None, table)
        if not 1 <= chosen <= len(graph.objectives):
            raise ValueError(
                f"--objectives is {chosen}, but the graph has {len(graph.objectives)}: "
                f"{', '.join(graph.objectives)}"
            )
        return graph.with_objectives(graph.objectives[:chosen])

    def _built_in(self, name: str, objectives: int | list[str]) -> "Graph":
        if self.coordinates or self.undirected:
            raise ValueError(f"--coordinates and --undirected are for graph files, not for {name}")
        if name == "nyc":
            return mosp.load_nyc(objectives, self.variant, self.seed)
        return mosp.sample_city(objectives, self.variant, self.seed, self.nodes)

    def _read(self, names: list[str], objectives: list[str] | None, table: TableFlags) -> "Graph":
        from mosp._readers.choice import read_any

        if not Path(names[0]).suffix and not Path(names[0]).exists() and names[0] != "-":
            raise ValueError(f"unknown graph {names[0]!r}; choose nyc, city or a file")
        return read_any(names, objectives, self.coordinates, not self.undirected, table.table_format())


GraphGroup = Annotated[GraphFlags, Group.of(GraphFlags)]


def default_graph_name() -> str:
    from mosp_datasets import has_nyc

    if has_nyc():
        note("Using the New York road network.")
        return "nyc"
    note("Using the generated sample city; `mosp download nyc` gets the New York network.")
    return "city"
