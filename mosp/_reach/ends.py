"""Many ends of trips, as people give them: ids, places, a dict of those by name, a frame or a file."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.archive import Archive, are_ids, decoded, encoded_ids, optional, require
from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import at_most
from mosp._graph.coordinates import distance_text, in_degrees
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.nodes import plain
from mosp._graph.places import Place, PlaceIndex, nearest_node, node_index
from mosp._layers.overlay import is_path
from mosp._query.connectivity import connections
from mosp._query.settings import Settings
from mosp._query.stops import named
from mosp._results.archives import MapPart

MAX_ENDS = 50_000_000
NAMES = optional(are_ids)  # the check of saved names


class Listed(NamedTuple):
    ends: list[Any]  # ids and places
    names: list[Any] | None = None


class Ends(NamedTuple):
    positions: np.ndarray
    names: np.ndarray | None
    notes: tuple[str, ...] = ()

    def labels(self, graph: GraphArrays) -> np.ndarray:
        return graph.ids.array[self.positions] if self.names is None else self.names


def ends_of(graph: Graph, given: Any, role: str, settings: Settings) -> Ends:
    """`role` is "source" or "target". A place that is cut off from the map's main part moves to it."""
    arrays, (ends, names) = graph_arrays(graph), _listed(graph, given, role)
    ends = [named(graph, end) if isinstance(end, str) else end for end in at_most(MAX_ENDS, ends, f"{role}s")]
    is_place = np.array([isinstance(end, Place) for end in ends], np.bool_)
    positions = np.array(
        [0 if isinstance(end, Place) else arrays.ids.position(end, role) for end in ends], np.int64
    )
    labels = None if names is None else np.fromiter(map(plain, names), object, len(names))
    if not is_place.any():
        return Ends(positions, labels)
    if arrays.coordinates is None:
        raise ValueError("this graph has no coordinates, so name nodes by their ids")
    rows, snap_distance = np.flatnonzero(is_place), settings.snap_distance
    points = np.array([(ends[row].x, ends[row].y) for row in rows], np.float64)
    positions[rows], gaps = node_index(arrays).nearest_of_many(points, snap_distance)
    if (is_far := gaps > snap_distance).any():
        first = int(is_far.argmax())
        try:
            nearest_node(arrays, float(points[first, 0]), float(points[first, 1]), snap_distance)
        except ValueError as error:
            name = "" if labels is None else f" {labels[rows[first]]!r}"
            others = f". So are {is_far.sum() - 1:,} more" * int(is_far.sum() > 1)
            raise ValueError(f"the {role}{name}: {error}{others}") from None
    into_main, from_main = connections(graph, settings.closure).main_part
    is_cut_off = ~(into_main if role == "source" else from_main)[positions[rows]]
    if not (is_cut_off.any() and (is_main := into_main & from_main).any()):
        return Ends(positions, labels)
    main = PlaceIndex(np.where(is_main[:, None], arrays.coordinates, np.nan), in_degrees(arrays))
    better, gaps = main.nearest_of_many(points[is_cut_off], snap_distance)
    if not (moves := gaps <= snap_distance).any():
        return Ends(positions, labels)
    positions[rows[is_cut_off][moves]] = better[moves]
    farthest = distance_text(gaps[moves].max(), in_degrees(arrays))
    which = f"The {role}" if len(ends) == 1 else f"{moves.sum():,} of the {len(ends):,} {role}s"
    note = f"{which} lay on a street that is cut off, and moved to the map's main part, by up to {farthest}."
    return Ends(positions, labels, (note,))


def _listed(graph: Graph, given: Any, role: str) -> Listed:
    if isinstance(given, Listed):
        return given
    if is_path(given) or hasattr(given, "columns") or hasattr(given, "to_wkb"):
        from mosp._reach.end_files import read_ends

        return Listed(*read_ends(graph, given))
    given = at_most(MAX_ENDS, given, f"{role}s")
    if isinstance(given, Mapping):
        return Listed(list(given.values()), list(given))
    if isinstance(given, bytes) or not isinstance(given, Iterable):
        raise ValueError(
            f"{role}s is {reprlib.repr(given)}; it needs a list of nodes or places, a dict, or a file"
        )
    return Listed(given.tolist() if hasattr(given, "tolist") else list(given))


def saved_ends(ends: Ends, part: MapPart) -> tuple[list[Any] | None, np.ndarray]:
    """Return their names for a header, and their nodes for an array of the same name."""
    names = None if ends.names is None else encoded_ids(ends.names.tolist(), np.arange(len(ends.names)))
    return names, part.numbers(ends.positions)


def restored_ends(saved: Archive, name: str, node_count: int) -> Ends:
    positions, names = saved.indexes(name, 1, node_count).astype(np.int64), saved.header[name]
    require(names is None or len(names) == len(positions), f"bad {name}")
    return Ends(positions, None if names is None else np.fromiter(map(decoded, names), object, len(names)))
