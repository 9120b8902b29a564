"""The ends of a route query, from the names that people give them to the sequences of stops to search."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from mosp._graph.checks import at_most
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import Place
from mosp._query.option_values import PLACE
from mosp._query.settings import Settings, node_of, nodes_of, positions_of

MAX_LEGS = 10_000


class Stops(NamedTuple):
    """The ends of a query, as positions of nodes. A leg runs from one stop to the next."""

    required: tuple[int, ...]  # the source, `via` and the target
    choices: list[int]  # `via_any`
    sequences: list[tuple[int, ...]]  # each order of stops that meets the query; `Routes.ways` to users

    @staticmethod
    def of(required: tuple[int, ...], choices: Sequence[int] = ()) -> "Stops":
        """A choice may come anywhere between the required stops."""
        if not choices:
            return Stops(required, [], [required])
        choices, gaps = list(dict.fromkeys(choices)), range(1, len(required))
        sequences = ((*required[:gap], node, *required[gap:]) for node in choices for gap in gaps)
        return Stops(required, choices, list(dict.fromkeys(sequences)))

    @property
    def has_many_legs(self) -> bool:
        return len(self.sequences[0]) > 2


class Trip:
    """The ends of a query as they were given: ids and places."""

    def __init__(self, source: Any, target: Any, via: Any = (), via_any: Any = ()) -> None:
        self.source, self.target = source, target
        self.via, self.via_any = _listed(via, "via"), _listed(via_any, "via_any")
        self.has_place = type(source) is Place or type(target) is Place
        for names in self.via, self.via_any:
            if isinstance(names, (list, tuple)) and Place in map(type, names):
                self.has_place = True

    def positions(self, graph: Graph, snap_distance: float) -> tuple[tuple[int, ...], list[int]]:
        """Return the required stops and the choices, with each place at its nearest node."""
        arrays, source, target = graph_arrays(graph), self.source, self.target
        via, via_any = self.via, self.via_any
        if self.has_place:
            source, target = node_of(graph, source, snap_distance), node_of(graph, target, snap_distance)
            via, via_any = nodes_of(graph, via, snap_distance), nodes_of(graph, via_any, snap_distance)
        required = (
            arrays.ids.position(source, "source"),
            *positions_of(arrays, via, "via"),
            arrays.ids.position(target, "target"),
        )
        return required, positions_of(arrays, via_any, "via_any")

    def stops(self, graph: Graph, settings: Settings) -> Stops:
        required, choices = self.positions(graph, settings.snap_distance)
        if (legs := (len(required) - 1) * (1 + len(choices) * len(required))) > MAX_LEGS:
            raise ValueError(f"via and via_any make {legs:,} legs; the limit is {MAX_LEGS:,}")
        for stop in set(required).intersection(settings.closure[0]) if settings.closure else ():
            role = "source" if stop == required[0] else "target" if stop == required[-1] else "via node"
            raise ValueError(f"the {role} {graph.nodes[stop]!r} is also in avoid; a route cannot do both")
        return Stops.of(required, choices)


def _listed(names: Any, role: str) -> Any:
    """An iterator can be read only once, and an array has no truth."""
    if type(names) is tuple and not names:
        return names
    names = at_most(MAX_LEGS, names, role)
    is_kept = isinstance(names, (tuple, str, bytes)) or not isinstance(names, Iterable)
    return names if is_kept else list(names)


def named(graph: Graph, name: Any) -> Hashable:
    """Return an id or a `Place`. An id comes first, even one that looks like a place.

    Text cannot tell 7 from "7", so take whichever the graph has. An unknown name stays as it is.
    """
    ids = graph_arrays(graph).ids
    if not isinstance(name, int | str) or ids.find(name) is not None:
        return name
    node, match = ids.from_text(str(name)), PLACE.fullmatch(str(name))
    return Place(float(match[1]), float(match[2])) if match and ids.find(node) is None else node


def refuse_two_nodes(graph: Graph, name: Any, advice: str) -> None:
    """Where a list of nodes is wanted, "2,4" may be one."""
    ids = graph_arrays(graph).ids
    is_pair = isinstance(name, str) and re.fullmatch(r"\d+,\d+", name) and ids.find(name) is None
    if is_pair and all(ids.find(ids.from_text(part)) is not None for part in name.split(",")):
        raise ValueError(f"{name!r} could be two nodes or a place; {advice}, and write @ before a place")
