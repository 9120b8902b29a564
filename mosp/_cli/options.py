"""Options that several commands share, and how their text is read."""

import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

if TYPE_CHECKING:
    from mosp._graph import Graph
    from mosp._tables.dialect import TableFormat

_GRAPH, _SEARCH, _TABLES = "Graph", "Search", "Reading tables (worked out if not given)"

GraphNames = Annotated[
    list[str] | None,
    Option(
        "--graph",
        "-g",
        metavar="NAME|FILE",
        rich_help_panel=_GRAPH,
        help="nyc, city, or a file: .gr or .npz (repeat for more costs), .graphml, or a CSV edge list.",
    ),
]
Objectives = Annotated[
    str | None,
    Option(
        "--objectives",
        "-d",
        metavar="N|NAMES",
        rich_help_panel=_GRAPH,
        help="A count or names, such as 5 or time,hops. By default 3 for nyc and city, and all of a file's.",
    ),
]
Variant = Annotated[
    str, Option(rich_help_panel=_GRAPH, help="Of extra4 and extra5: random, plateau or correlated.")
]
Seed = Annotated[int, Option(rich_help_panel=_GRAPH, help="Of the random costs and the city.")]
Nodes = Annotated[int, Option(rich_help_panel=_GRAPH, help="The size of the city.")]
Coordinates = Annotated[
    Path | None, Option(rich_help_panel=_GRAPH, help="A .co file, or for an edge list a table of id, x, y.")
]
Undirected = Annotated[
    bool, Option("--undirected", rich_help_panel=_GRAPH, help="Each row of an edge list goes both ways.")
]

Bounds = Annotated[
    list[str] | None,
    Option(
        "--bound",
        "--bounds",
        metavar="NAME=MAX",
        rich_help_panel=_SEARCH,
        help="An inclusive limit on whole routes. Repeat for more.",
    ),
]
Minimise = Annotated[
    list[str] | None,
    Option(
        "--minimise",
        "--minimize",
        metavar="NAME[=WEIGHT]",
        rich_help_panel=_SEARCH,
        help="Find only the best route within the bounds. Repeat with weights for a weighted sum.",
    ),
]


def _epsilon_in(text: str) -> float | str:
    try:
        return "auto" if str(text).strip().lower() == "auto" else float(text)
    except ValueError:
        raise BadParameter(f"{text!r} is neither a number nor auto") from None


Epsilon = Annotated[
    Any,
    Option(
        parser=_epsilon_in,
        metavar="NUMBER|auto",
        rich_help_panel=_SEARCH,
        help="Cover every optimal route within a factor of 1 + this, far quicker. "
        "auto gives the closest cover that fits the time limit, by default 10 s.",
    ),
]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", rich_help_panel=_SEARCH, help="Stop a search then, and keep what it found."),
]
MemoryLimit = Annotated[
    str | None,
    Option(
        metavar="SIZE", rich_help_panel=_SEARCH, help="Such as 500MB or 2GiB. By default 60% of what is free."
    ),
]
Method = Annotated[str, Option(help="The Pareto filter; `mosp methods` lists them.")]
Threads = Annotated[int | None, Option(help="By default all cores.")]

Delimiter = Annotated[str | None, Option(rich_help_panel=_TABLES, help="One character, tab or space.")]
Decimal = Annotated[str | None, Option(rich_help_panel=_TABLES, help="The decimal mark: . or ,")]
Encoding = Annotated[str | None, Option(rich_help_panel=_TABLES, help="Such as cp1250.")]
Header = Annotated[
    bool | None,
    Option("--header/--no-header", rich_help_panel=_TABLES, help="Whether the first row names the columns."),
]
Skip = Annotated[int, Option(rich_help_panel=_TABLES, help="Lines to ignore at the top.")]

Output = Annotated[Path | None, Option("--output", "-o", help="Write to this file, not to standard output.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result in a .png, .pdf or .svg file.")]

PLACE = re.compile(r"@?\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*,\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*")


def names_in(texts: Sequence[str] | str | None) -> list[str]:
    """Split a repeated option's values at commas."""
    return [
        name.strip()
        for text in ([texts] if isinstance(texts, str) else texts or ())
        for name in text.split(",")
        if name.strip()
    ]


def table_format(
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    header: bool | None = None,
    skip: int = 0,
) -> "TableFormat":
    from mosp._tables.dialect import TableFormat

    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    return TableFormat(delimiter=delimiter, decimal=decimal, encoding=encoding, header=header, skip=skip)


def load_graph(
    names: Sequence[str],
    objectives: str | None,
    variant: str,
    seed: int,
    nodes: int,
    coordinates: Path | None,
    undirected: bool,
    *table: Any,
) -> "Graph":
    import mosp

    chosen: Any = int(objectives) if objectives and objectives.isdecimal() else names_in(objectives) or None
    built_in = names[0].lower() if len(names) == 1 and names[0].lower() in ("nyc", "city") else None
    if built_in:
        if coordinates or undirected:
            raise ValueError(f"--coordinates and --undirected are for graph files, not for {built_in}")
        chosen = 3 if chosen is None else chosen
        return (
            mosp.load_nyc(chosen, variant, seed)
            if built_in == "nyc"
            else mosp.sample_city(chosen, variant, seed, nodes)
        )
    from mosp._graph_files import read_any

    if not Path(names[0]).suffix and not Path(names[0]).exists() and names[0] != "-":
        raise ValueError(f"unknown graph {names[0]!r}; choose nyc, city or a file")
    graph = read_any(
        names, None if isinstance(chosen, int) else chosen, coordinates, not undirected, table_format(*table)
    )
    if isinstance(chosen, int) and not 1 <= chosen <= len(graph.objectives):
        raise ValueError(
            f"--objectives is {chosen}, but the graph has {len(graph.objectives)}: "
            f"{', '.join(graph.objectives)}"
        )
    return graph.with_objectives(graph.objectives[:chosen]) if isinstance(chosen, int) else graph


def default_graph_name() -> str:
    from mosp._cli.terminal import note
    from mosp_datasets import has_nyc

    if has_nyc():
        note("Using the New York road network.")
        return "nyc"
    note("Using the generated sample city; `mosp download nyc` gets the New York network.")
    return "city"


def node_named(graph: "Graph", text: str, snap_distance: float) -> Hashable:
    """Return the node with this id, or else the one nearest to a place written x,y."""
    from mosp._cli.terminal import note

    node, place = graph._ids.from_text(text), PLACE.fullmatch(text)
    if place and graph._ids.find(node) is None:
        node = graph.nearest_node(float(place[1]), float(place[2]), max_distance=snap_distance)
        note(f"{text.lstrip('@')} is nearest to node {node}.")
    return node


def search_options(
    bounds: Sequence[str] | None,
    epsilon: float | str,
    time_limit: float | None,
    memory_limit: str | None,
    method: str,
    minimise: Sequence[str] | None,
) -> dict[str, Any]:
    limits: dict[str, float] = {}
    for text in bounds or ():
        name, _, value = text.rpartition("=")
        try:
            limits[name.strip()] = min(
                limits.get(name.strip(), float("inf")),
                int(value) if value.strip().isdecimal() else float(value),
            )
        except ValueError:
            name = ""
        if not name or value.strip().lower() == "nan":
            raise ValueError(f"--bound is {text!r}; write a name and a number, such as time=500000")
    return {
        "bounds": limits,
        "epsilon": epsilon,
        "time_limit": time_limit,
        "memory_limit": size_in_bytes(memory_limit),
        "method": method,
        "minimise": _weights_in(minimise) if minimise else None,
    }


def _weights_in(texts: Sequence[str]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for text in texts:
        name, _, value = (part.strip() for part in (text if "=" in text else f"{text}=1").rpartition("="))
        if name in weights:
            raise ValueError(f"--minimise names {name!r} twice")
        try:
            weights[name] = int(value) if value.isdecimal() else float(value)
        except ValueError:
            raise ValueError(
                f"--minimise is {text!r}; write a name, or a name and a weight such as time=2"
            ) from None
    return weights


def size_in_bytes(text: str | None) -> int | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,20}(?:\.\d*)?(?:e\d\d?)?)\s*(?:([kmgt])(i?))?b?\s*", text.lower())
    if match is None:
        raise ValueError(f"the size {text!r} is not clear; write bytes, or such as 500MB or 2GiB")
    return int(
        float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1 if match[2] else 0)
    )
