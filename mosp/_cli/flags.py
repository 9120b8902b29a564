"""Flags that several commands share: those that come from the table of options, and lists of names and nodes.

Typer wants a parameter for each flag, and a command gets each group of them as one.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from mosp._cli.terminal import note
from mosp._query.options import OPTIONS, OPTIONS_OF, Kind, Options

if TYPE_CHECKING:
    from mosp._graph.graph import Graph


class Group(NamedTuple):
    """In a parameter's `Annotated`: the flags that it stands for, and what builds its value from them."""

    flags: list[inspect.Parameter]
    build: Callable[..., Any]

    @staticmethod
    def of(build: Callable[..., Any]) -> "Group":
        return Group(list(inspect.signature(build).parameters.values()), build)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command as Typer should see it: with each group's flags in the group's place."""
    groups: dict[str, Group] = {}
    flags: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        marks = getattr(parameter.annotation, "__metadata__", ())
        if group := next((mark for mark in marks if isinstance(mark, Group)), None):
            groups[parameter.name] = group
        flags += group.flags if group else [parameter]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: group.build(**{flag.name: values.pop(flag.name) for flag in group.flags})
            for name, group in groups.items()
        }
        command(**values, **built)

    vars(run)["__signature__"] = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _flag(name: str) -> inspect.Parameter:
    option, flag = OPTIONS[name], OPTIONS[name].flag
    parser = _refusing_as_usage(flag.type) if inspect.isfunction(flag.type) else None
    described = typer.Option(
        *flag.names.split(),
        parser=parser,
        metavar=flag.metavar,
        help=f"{option.help} {flag.help}".strip(),
        rich_help_panel="Search",
    )
    annotation: Any = Annotated[Any if parser else flag.type, described]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation
    )


def _refusing_as_usage(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def parser(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None

    return parser


def _read(**given: Any) -> dict[str, Any]:
    return {
        name: read(value) if (read := OPTIONS[name].flag.read) else value
        for name, value in given.items()
        if value is not None
    }


def _group(names: Iterable[str]) -> Group:
    return Group(list(map(_flag, names)), _read)


QueryGroup = Annotated[Options, _group(OPTIONS_OF[Kind.ROUTES])]
ReachGroup = Annotated[Options, _group(OPTIONS_OF[Kind.REACH])]
MatrixGroup = Annotated[Options, _group(OPTIONS_OF[Kind.MATRIX])]
MethodGroup = Annotated[Options, _group(["method"])]
Threads = Annotated[int | None, typer.Option(help="By default all cores.")]


def names_in(texts: Sequence[str] | str | None) -> list[str]:
    """Split a repeated option's values at commas."""
    return [
        name.strip()
        for text in ([texts] if isinstance(texts, str) else texts or ())
        for name in text.split(",")
        if name.strip()
    ]


def nodes_named(
    graph: "Graph", texts: Iterable[Any] | None, search: Options, *, are_ends: bool = True
) -> list[Any]:
    """Return the nodes with these ids, or else the places written x,y. What is avoided is always a node."""
    from mosp._graph.graph import graph_arrays
    from mosp._graph.places import Place
    from mosp._query.settings import node_of
    from mosp._query.stops import named

    found, snap = [], (search.get("snap") or graph_arrays(graph).snap) if are_ends else "node"
    for text in texts or ():
        found.append(name := named(graph, text))
        if isinstance(name, Place) and snap == "node":
            note(f"{text.lstrip('@')} is nearest to node {node_of(graph, name, search['snap_distance'])}.")
    return found
