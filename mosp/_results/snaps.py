"""Where a query's places went: as a result holds that, as users see it, and in words."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import street_names
from mosp._graph.coordinates import distance_text, in_degrees
from mosp._graph.places import Place, distances_to
from mosp._graph.spots import FIRST_SPOT, arc_of, id_at, points_at
from mosp._results.words import printable

ROLES = ("source", "via", "via_any", "target")
_MOST_LISTED = 4


class Landing(NamedTuple):
    """A place of a query, and its node or spot."""

    role: str
    number: int  # its place in `via`, `via_any` or a reach's sources, from 0
    x: float
    y: float
    snap: str
    position: int
    has_moved: bool = False

    @property
    def place(self) -> Place:
        return Place(self.x, self.y)


class Point(NamedTuple):
    x: float
    y: float


@dataclass(frozen=True)
class Snap:
    """Where a `Place` of a query went. A result has one for each, as its `snaps`."""

    place: Place
    """As it was given."""
    point: Point
    """The (x, y) on the street, or of the node, where routes begin, stop or end."""
    distance: float
    """From the place to that point: in metres, or in projected coordinates' units. No cost counts it."""
    node: Hashable
    """The id that stands for it in the result: that of its node, or of the nearer end of its arc."""
    street: str | None
    """The name of the street there, if it has one."""
    role: str
    """"source", "via", "via_any" or "target"."""
    moved: bool
    """Whether it left the nearest street or node, because that is cut off from the rest of the trip."""


def snaps_of(graph: GraphArrays, landings: Sequence[Landing]) -> tuple[Snap, ...]:
    if not landings:
        return ()
    positions, places = [each.position for each in landings], [(each.x, each.y) for each in landings]
    points, gaps = points_at(graph, positions).tolist(), distances_to(graph, places, positions).tolist()
    return tuple(
        Snap(
            landing.place,
            Point(*point),
            gap,
            id_at(graph, landing.position),
            street,
            landing.role,
            landing.has_moved,
        )
        for landing, point, gap, street in zip(
            landings, points, gaps, _streets_at(graph, positions), strict=True
        )
    )


def _streets_at(graph: GraphArrays, positions: list[int]) -> list[str | None]:
    """A node goes by the first named street that meets there."""
    nodes = [position for position in positions if position < FIRST_SPOT]
    meeting = (
        np.flatnonzero(np.isin(graph.tails, nodes) | np.isin(graph.heads, nodes)).tolist() if nodes else []
    )
    arcs = [(position, arc_of(position)) for position in positions if position >= FIRST_SPOT]
    arcs += [(int(ends[arc]), arc) for arc in meeting for ends in (graph.tails, graph.heads)]
    if (names := street_names(graph, np.array([arc for _, arc in arcs], np.int64))) is None:
        return [None] * len(positions)
    named = [
        (position, name) for (position, _), name in zip(arcs, names.values[names.codes], strict=True) if name
    ]
    return list(map(dict(reversed(named)).get, positions))


def described_snaps(graph: GraphArrays, landings: Sequence[Landing]) -> dict[str, list[dict[str, Any]]]:
    """Return the member `snaps` of an export. A result without places has none."""
    listed = [
        {"role": snap.role, "index": landing.number}
        | vars(snap)
        | {"place": [landing.x, landing.y], "point": list(snap.point), "distance": round(snap.distance, 3)}
        for landing, snap in zip(landings, snaps_of(graph, landings), strict=True)
    ]
    return {"snaps": listed} if listed else {}


def farthest_street(graph: GraphArrays, landings: Sequence[Landing]) -> float | None:
    """Return the largest distance of a place from its street, if they snapped to streets."""
    if not landings or landings[0].snap != "street":
        return None
    places, positions = [(each.x, each.y) for each in landings], [each.position for each in landings]
    return round(float(distances_to(graph, places, positions).max()), 3)


def stop_name(
    graph: GraphArrays,
    landings: Sequence[Landing],
    position: int,
    role: str,
    spelled: Callable[[Any], str] = printable,
) -> str:
    """A place on a street goes by its coordinates, since no id says where it is."""
    for landing in landings:
        if (landing.position, landing.snap) == (position, "street") and landing.role.startswith(role):
            return str(landing.place)
    return spelled(id_at(graph, position))


def snaps_in_words(graph: GraphArrays, landings: Sequence[Landing]) -> list[str]:
    """Return a sentence, or none if there is no place."""
    snaps = snaps_of(graph, landings)
    ends = [snap.role for snap in snaps if not snap.role.startswith("via")]
    if len(snaps) > _MOST_LISTED or len(set(ends)) < len(ends):
        return distances_in_words(
            graph, np.array([snap.distance for snap in snaps]), landings[0].snap, "place"
        )
    parts = []
    for landing, snap in zip(landings, snaps, strict=True):
        subject = f"stop {snap.place}" if snap.role.startswith("via") else snap.role
        where = snap.street or "its street" if landing.snap == "street" else f"node {snap.node}"
        parts.append(f"{subject} is {distance_text(snap.distance, in_degrees(graph))} from {where}")
    return [printable(f"The {'; the '.join(parts)}.")] if parts else []


def distances_in_words(graph: GraphArrays, distances: np.ndarray, snap: str, role: str) -> list[str]:
    """Return a sentence about many places, or none if there is no place."""
    if len(distances) == 0:
        return []
    median, most = (distance_text(each(distances), in_degrees(graph)) for each in (np.median, np.max))
    if len(distances) == 1:
        return [f"The {role} is {most} from its {snap}."]
    return [f"The {role}s are {median} from their {snap}s at the median, and {most} at most."]
