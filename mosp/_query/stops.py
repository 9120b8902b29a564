"""The ends of a route query, from the names that people give them to the sequences of stops to search."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import at_most
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import Place, snapped, too_far
from mosp._graph.spots import FIRST_SPOT, NOWHERE
from mosp._query.option_values import PLACE
from mosp._query.settings import Settings, positions_of
from mosp._results.snaps import ROLES, Landing

MAX_LEGS = 10_000


class Stops(NamedTuple):
    """The ends of a query, as positions of nodes and spots. A leg runs from one stop to the next."""

    required: tuple[int, ...]  # the source, `via` and the target
    choices: list[int]  # `via_any`
    sequences: list[tuple[int, ...]]  # each order of stops that meets the query; `Routes.ways` to users
    landings: tuple[Landing, ...] = ()  # of those that were given as places

    @staticmethod
    def of(
        required: tuple[int, ...], choices: Sequence[int] = (), landings: tuple[Landing, ...] = ()
    ) -> "Stops":
        """A choice may come anywhere between the required stops."""
        if not choices:
            return Stops(required, [], [required], landings)
        choices, gaps = list(dict.fromkeys(choices)), range(1, len(required))
        sequences = ((*required[:gap], node, *required[gap:]) for node in choices for gap in gaps)
        return Stops(required, choices, list(dict.fromkeys(sequences)), landings)

    @property
    def ends(self) -> tuple[int, int]:
        return self.required[0], self.required[-1]

    @property
    def has_many_legs(self) -> bool:
        return len(self.sequences[0]) > 2

    @property
    def spots(self) -> list[int]:
        return [stop for stop in (*self.required, *self.choices) if stop >= FIRST_SPOT]


class Trip:
    """The ends of a query as they were given: ids and places."""

    def __init__(self, source: Any, target: Any, via: Any = (), via_any: Any = ()) -> None:
        self.source, self.target = source, target
        self.via, self.via_any = _listed(via, "via"), _listed(via_any, "via_any")
        self.has_place = type(source) is Place or type(target) is Place
        for names in self.via, self.via_any:
            if isinstance(names, (list, tuple)) and Place in map(type, names):
                self.has_place = True

    def positions(
        self, graph: Graph, settings: Settings
    ) -> tuple[tuple[int, ...], list[int], tuple[Landing, ...]]:
        """Return the required stops, the choices, and where each place went."""
        arrays = graph_arrays(graph)
        if not self.has_place:
            source, via = arrays.ids.position(self.source, "source"), positions_of(arrays, self.via, "via")
            target = arrays.ids.position(self.target, "target")
            return (source, *via, target), positions_of(arrays, self.via_any, "via_any"), ()
        given = dict(zip(ROLES, ([self.source], self.via, self.via_any, [self.target]), strict=True))
        for role in "via", "via_any":
            if not isinstance(given[role], list | tuple):
                given[role] = positions_of(arrays, given[role], role)  # which refuses all but None
        places = [
            (role, number, name)
            for role, names in given.items()
            for number, name in enumerate(names)
            if isinstance(name, Place)
        ]
        landings = landings_of(arrays, places, settings)
        landed = iter(landings)
        first, via, choices, last = (
            [
                next(landed).position
                if isinstance(name, Place)
                else arrays.ids.position(name, role + " node" * role.startswith("via"))
                for name in names
            ]
            for role, names in given.items()
        )
        return (*first, *via, *last), choices, landings

    def stops(self, graph: Graph, settings: Settings) -> Stops:
        required, choices, landings = self.positions(graph, settings)
        if (legs := (len(required) - 1) * (1 + len(choices) * len(required))) > MAX_LEGS:
            raise ValueError(f"via and via_any make {legs:,} legs; the limit is {MAX_LEGS:,}")
        for stop in set(required).intersection(settings.closure[0]) if settings.closure else ():
            role = "source" if stop == required[0] else "target" if stop == required[-1] else "via node"
            raise ValueError(f"the {role} {graph.nodes[stop]!r} is also in avoid; a route cannot do both")
        return Stops.of(required, choices, landings)


def landings_of(
    graph: GraphArrays, places: list[tuple[str, int, Place]], settings: Settings
) -> tuple[Landing, ...]:
    """Snap some places, each with its role and number. One that is too far from the map is refused."""
    points, snap = [(float(place.x), float(place.y)) for *_, place in places], settings.snap
    positions = snapped(graph, np.array(points), snap, settings.snap_distance).tolist()
    if NOWHERE in positions:
        place = places[positions.index(NOWHERE)][2]
        raise ValueError(too_far(graph, place.x, place.y, snap, settings.snap_distance))
    return tuple(
        Landing(role, number, *point, snap, position)
        for (role, number, _), point, position in zip(places, points, positions, strict=True)
    )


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
