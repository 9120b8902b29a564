"""Lists, nodes and places as people type them."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from mosp._cli.terminal import note

if TYPE_CHECKING:
    from mosp._graph.graph import Graph
    from mosp._query.naming import Named


def names_in(texts: Sequence[str] | str | None) -> list[str]:
    """Split a repeated option's values at commas."""
    return [
        name.strip()
        for text in ([texts] if isinstance(texts, str) else texts or ())
        for name in text.split(",")
        if name.strip()
    ]


def nodes_named(graph: "Graph", texts: Iterable[Any] | None, snap_distance: float) -> list["Named"]:
    """Return the nodes with these ids, or else those nearest to places written x,y."""
    from mosp._query.naming import node_named

    found = []
    for text in texts or ():
        found.append(named := node_named(graph, text, snap_distance))
        if named.place is not None:
            note(f"{text.lstrip('@')} is nearest to node {named.node}.")
    return found
