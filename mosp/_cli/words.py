"""Lists, nodes and places as people type them."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from mosp._cli.terminal import note

if TYPE_CHECKING:
    from mosp._graph.graph import Graph


def names_in(texts: Sequence[str] | str | None) -> list[str]:
    """Split a repeated option's values at commas."""
    return [
        name.strip()
        for text in ([texts] if isinstance(texts, str) else texts or ())
        for name in text.split(",")
        if name.strip()
    ]


def nodes_named(graph: "Graph", texts: Iterable[Any] | None, snap_distance: float) -> list[Any]:
    """Return the nodes with these ids, or else the places written x,y."""
    from mosp._graph.places import Place
    from mosp._query.islands import node_of
    from mosp._query.naming import named

    found = []
    for text in texts or ():
        found.append(name := named(graph, text))
        if isinstance(name, Place):
            note(f"{text.lstrip('@')} is nearest to node {node_of(graph, name, snap_distance)}.")
    return found
