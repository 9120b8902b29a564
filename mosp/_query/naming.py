"""Nodes as people name them in text: by an id, or by a place."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

from mosp._graph.graph import Graph, graph_arrays
from mosp._query.option_text import PLACE


class Named(NamedTuple):
    node: Hashable
    place: tuple[float, float] | None = None  # if the node is the one nearest to this


def place_in(graph: Graph, name: Any) -> tuple[float, float] | None:
    """An id comes first, even one that looks like a place."""
    match = PLACE.fullmatch(name) if isinstance(name, str) else None
    ids = graph_arrays(graph).ids
    return (float(match[1]), float(match[2])) if match and ids.find(ids.from_text(name)) is None else None


def refuse_two_nodes(graph: Graph, name: Any, advice: str) -> None:
    """Where a list of nodes is wanted, "2,4" may be one."""
    ids = graph_arrays(graph).ids
    is_pair = isinstance(name, str) and re.fullmatch(r"\d+,\d+", name) and ids.find(name) is None
    if is_pair and all(ids.find(ids.from_text(part)) is not None for part in name.split(",")):
        raise ValueError(f"{name!r} could be two nodes or a place; {advice}, and write @ before a place")


def node_named(graph: Graph, name: Any, snap_distance: float) -> Named:
    """Text cannot tell 7 from "7", so take whichever the graph has. An unknown name stays as it is."""
    ids = graph_arrays(graph).ids
    if not isinstance(name, int | str) or ids.find(name) is not None:
        return Named(name)
    if (place := place_in(graph, name)) is None:
        return Named(ids.from_text(str(name)))
    return Named(graph.nearest_node(*place, max_distance=snap_distance), place)
