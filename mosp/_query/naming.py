"""Nodes as people name them in text: by an id, or by a place."""

import re
from collections.abc import Hashable
from typing import Any

from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import Place
from mosp._query.option_text import PLACE


def refuse_two_nodes(graph: Graph, name: Any, advice: str) -> None:
    """Where a list of nodes is wanted, "2,4" may be one."""
    ids = graph_arrays(graph).ids
    is_pair = isinstance(name, str) and re.fullmatch(r"\d+,\d+", name) and ids.find(name) is None
    if is_pair and all(ids.find(ids.from_text(part)) is not None for part in name.split(",")):
        raise ValueError(f"{name!r} could be two nodes or a place; {advice}, and write @ before a place")


def named(graph: Graph, name: Any) -> Hashable:
    """Return an id or a `Place`. An id comes first, even one that looks like a place.

    Text cannot tell 7 from "7", so take whichever the graph has. An unknown name stays as it is.
    """
    ids = graph_arrays(graph).ids
    if not isinstance(name, int | str) or ids.find(name) is not None:
        return name
    node, match = ids.from_text(str(name)), PLACE.fullmatch(str(name))
    return Place(float(match[1]), float(match[2])) if match and ids.find(node) is None else node
