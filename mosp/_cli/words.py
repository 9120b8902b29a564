"""Lists, nodes and places as people type them."""

import re
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from mosp._cli.terminal import note

if TYPE_CHECKING:
    from mosp._graph.graph import Graph

PLACE = re.compile(r"@?\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*,\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*")


def names_in(texts: Sequence[str] | str | None) -> list[str]:
    """Split a repeated option's values at commas."""
    return [
        name.strip()
        for text in ([texts] if isinstance(texts, str) else texts or ())
        for name in text.split(",")
        if name.strip()
    ]


def node_named(graph: "Graph", text: str, snap_distance: float) -> Hashable:
    """Return the node with this id, or else the one nearest to a place written x,y."""
    from mosp._graph.graph import graph_arrays

    ids = graph_arrays(graph).ids
    node, place = ids.from_text(text), PLACE.fullmatch(text)
    if place and ids.find(node) is None:
        node = graph.nearest_node(float(place[1]), float(place[2]), max_distance=snap_distance)
        note(f"{text.lstrip('@')} is nearest to node {node}.")
    return node
