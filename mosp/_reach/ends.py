"""Many ends of trips, as people give them: ids, places, a dict of those by name, a frame or a file."""

import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.archive import Archive, Field, are_ids, decoded, encoded_ids, one_of, optional, require
from mosp._graph.arrays import GraphArrays, is_absent
from mosp._graph.checks import at_most
from mosp._graph.coordinates import distance_text, in_degrees
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.nodes import plain
from mosp._graph.places import Place, distances_to, snapped, too_far
from mosp._graph.spots import NOWHERE, ids_at, points_at
from mosp._layers.overlay import is_path
from mosp._query.islands import NO_EXCEPTIONS, Placed, paired
from mosp._query.settings import Settings
from mosp._query.stops import named
from mosp._results.archives import MapPart, restored_positions
from mosp._results.result import Record
from mosp._results.table import EXPORT_VERSION, Piece, ResultTable

MAX_ENDS = 50_000_000
_SKIP_ADVICE = '; to go on without such ends, pass `off_map="skip"`'


class Listed(NamedTuple):
    ends: Any  # a list of ids, places and blanks; or rows of x and y, with NaN for a blank
    names: list[Any] | None = None
    ids: list[Any] | None = None  # as their file has them
    where: Callable[[int], str] | None = None  # a row's place in that file
    cells: Any = None  # its columns, as `Cells`


class Ends(NamedTuple):
    positions: np.ndarray  # of nodes and spots, after any move; `NOWHERE` for one that is skipped
    names: np.ndarray | None
    notes: tuple[str, ...] = ()  # only an earlier release's pickle has any
    ids: np.ndarray | None = None
    places: np.ndarray | None = None  # as they were given, and NaN for an id; None if all are ids
    snap: str = "node"
    moved: np.ndarray | None = None  # the rows of those that did

    def labels(self, graph: GraphArrays) -> np.ndarray:
        return ids_at(graph, self.positions) if self.names is None else self.names

    def own_ids(self) -> np.ndarray:
        return np.arange(1, len(self.positions) + 1) if self.ids is None else self.ids

    def are_ambiguous(self, graph: GraphArrays) -> bool:
        """Whether one label stands for ends that differ."""
        is_skipped = self.positions == NOWHERE
        if self.names is None and self.places is None and self.ids is None and not is_skipped.any():
            return False
        columns = (
            self.labels(graph),
            np.where(is_skipped, ~np.arange(len(is_skipped)), self.positions),
            *([] if self.ids is None else [self.ids]),
        )
        rows = set(zip(*(column.tolist() for column in columns), strict=True))
        return len(rows) > len({row[0] for row in rows})

    def snap_distances(self, graph: GraphArrays) -> np.ndarray:
        """0 for an id, and NaN for one that is skipped."""
        distances = np.zeros(len(self.positions))
        if self.places is not None:
            distances = np.nan_to_num(distances_to(graph, self.places, self.positions)).round(3)
        return np.where(self.positions == NOWHERE, np.nan, distances)

    def distances_of_places(self, graph: GraphArrays) -> np.ndarray:
        if self.places is None:
            return np.empty(0)
        return self.snap_distances(graph)[~np.isnan(self.places[:, 0]) & (self.positions != NOWHERE)]


def ends_of(graph: Graph, given: Any, role: str, settings: Settings) -> Ends:
    """Snap the places among them; none moves yet. `role` is what a message calls one."""
    arrays, listed = graph_arrays(graph), listed_ends(graph, given, role)
    places: np.ndarray | None
    if isinstance(listed.ends, np.ndarray):
        positions, places = np.full(len(listed.ends), NOWHERE), np.ascontiguousarray(listed.ends)
    else:
        positions, places = _read(graph, at_most(MAX_ENDS, listed.ends, f"{role}s"), role)
    if places is not None:
        rows = np.flatnonzero(~np.isnan(places[:, 0]))
        positions[rows] = snapped(arrays, places[rows], settings.snap, settings.snap_distance)
    if settings.off_map != "skip" and (positions == NOWHERE).any():
        raise ValueError(
            _refusal(arrays, listed, places, np.flatnonzero(positions == NOWHERE), role, settings)
        )
    return Ends(positions, _as_array(listed.names), (), _as_array(listed.ids), places, settings.snap)


def listed_ends(graph: Graph, given: Any, role: str) -> Listed:
    """Read a table or a file of ends, or list any others."""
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


def _read(graph: Graph, ends: list[Any], role: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the ids' positions, and the places' x and y if there are any."""
    ids = graph_arrays(graph).ids
    ends = [named(graph, end) if isinstance(end, str) else end for end in ends]
    is_place = np.array([isinstance(end, Place) for end in ends], np.bool_)
    positions = np.full(len(ends), NOWHERE)
    for row in np.flatnonzero(~is_place).tolist():
        if (position := ids.find(end := ends[row])) is not None:
            positions[row] = position
        elif not (is_absent(end) or str(end).strip() in ("", "<NA>")):
            ids.position(end, role)  # which refuses it
    if not is_place.any():
        return positions, None
    places, given = np.full((len(ends), 2), np.nan), [end for end in ends if isinstance(end, Place)]
    places[is_place, 0], places[is_place, 1] = [end.x for end in given], [end.y for end in given]
    return positions, places


def _as_array(values: list[Any] | None) -> np.ndarray | None:
    return None if values is None else np.fromiter(map(plain, values), object, len(values))


def _refusal(
    graph: GraphArrays, listed: Listed, places: Any, rows: np.ndarray, role: str, settings: Settings
) -> str:
    row = int(rows[0])
    name = f" {plain(listed.names[row])!r}" if listed.names is not None else ""
    where = (
        f" ({listed.where(row)})"
        if listed.where
        else f" in row {row + 1}" * (not name and len(listed.ends) > 1)
    )
    fault = " is blank"
    if places is not None and not np.isnan(places[row, 0]):
        x, y = places[row].tolist()
        fault = f": {too_far(graph, x, y, settings.snap, settings.snap_distance)}"
    others = f". So are {len(rows) - 1:,} more" if len(rows) > 1 else ""
    if places is not None and len(set(np.isnan(places[rows, 0]).tolist())) > 1:
        others = f". In all, {len(rows):,} are blank or too far"
    return f"the {role}{name}{where}{fault}{others}{_SKIP_ADVICE * (settings.off_map == 'error')}"


class Pairs(NamedTuple):
    sources: Ends
    targets: Ends
    exceptions: np.ndarray  # as in `Pairing`
    notes: tuple[str, ...]


def pairs_of(graph: Graph, settings: Settings, sources: Ends, targets: Ends) -> Pairs:
    """Move places off islands, and say which ends moved or were skipped."""
    arrays, sides, notes = graph_arrays(graph), {"source": sources, "target": targets}, []
    skipped = [
        f"{count:,} of the {len(ends.positions):,} {role}s"
        for role, ends in ({"end": sources} if targets is sources else sides).items()
        if (count := np.count_nonzero(ends.positions == NOWHERE))
    ]
    if skipped:
        limit = distance_text(settings.snap_distance, in_degrees(arrays))
        where = f"over {limit} from the map" if arrays.grid is None else "on no open cell of the raster"
        notes.append(f"Skipped as blank, or {where}: {' and '.join(skipped)}.")
    if sources.places is None and targets.places is None:
        return Pairs(sources, targets, NO_EXCEPTIONS, tuple(notes))
    *moved, exceptions = paired(
        graph, settings, *(Placed(ends.positions, ends.places) for ends in sides.values())
    )
    for (role, ends), positions in zip(list(sides.items()), moved, strict=True):
        if len(rows := np.flatnonzero(positions != ends.positions)):
            assert ends.places is not None
            farthest = distance_text(
                distances_to(arrays, ends.places[rows], positions[rows]).max(), in_degrees(arrays)
            )
            which = (
                f"The {role}" if len(positions) == 1 else f"{len(rows):,} of the {len(positions):,} {role}s"
            )
            notes.append(
                f"{which} lay on a street that is cut off, "
                f"and moved to the map's main part, by up to {farthest}."
            )
            sides[role] = ends._replace(positions=positions, moved=rows)
    return Pairs(sides["source"], sides["target"], exceptions, tuple(notes))


def ends_table(result: Record, sources: Ends, targets: Ends | None) -> ResultTable:
    graph = result.graph

    def piece(role: str, ends: Ends, with_shapes: bool) -> Piece:
        rows, points = np.arange(len(ends.positions)), np.full((len(ends.positions), 2), np.nan)
        if graph.coordinates is not None or with_shapes:
            points = points_at(graph, ends.positions)
        columns = {
            "role": np.full(len(rows), role, object),
            "name": ends.labels(graph).astype(object),
            "id": ends.own_ids().astype(object),
            "x": np.ma.masked_invalid(points[:, 0]),
            "y": np.ma.masked_invalid(points[:, 1]),
            "snap_distance": np.ma.masked_invalid(ends.snap_distances(graph)),
            "node": ids_at(graph, ends.positions),
            "moved": np.isin(rows, [] if ends.moved is None else ends.moved),
        }
        return Piece(columns, points)

    def pieces(with_shapes: bool) -> Iterator[Piece]:
        sides = ("source", sources), ("target", targets)
        return (piece(role, ends, with_shapes) for role, ends in sides if ends is not None)

    return ResultTable(graph, pieces, result.described(format_version=EXPORT_VERSION), "ends")


# In a saved result.


def fields_of_ends(*names: str) -> dict[str, Field]:
    fields = {"snap": Field(one_of("street", "node"), 2)}
    for name in names:
        fields |= {name: Field(optional(are_ids)), f"{name}_ids": Field(optional(are_ids), 2)}
    return fields


def saved_ends(ends: Ends | None, name: str, part: MapPart) -> Archive:
    """Return their part of a header, and their arrays."""
    if ends is None:
        return Archive({name: None, f"{name}_ids": None, "snap": "node"}, {})
    header = {
        key: None if values is None else encoded_ids(values.tolist(), np.arange(len(values)))
        for key, values in ((name, ends.names), (f"{name}_ids", ends.ids))
    }
    arrays = {name: part.numbers(ends.positions), f"{name}_places": ends.places, f"{name}_moved": ends.moved}
    return Archive(
        header | {"snap": ends.snap}, {key: each for key, each in arrays.items() if each is not None}
    )


def restored_ends(saved: Archive, name: str, graph: GraphArrays) -> Ends:
    header, arrays = saved
    positions = restored_positions(arrays[name], name, 1, graph, may_skip=header["version"] > 1)
    names, ids = (
        _as_array(each and list(map(decoded, each))) for each in (header[name], header.get(f"{name}_ids"))
    )
    require(all(each is None or len(each) == len(positions) for each in (names, ids)), f"bad {name}")
    if (places := arrays.get(f"{name}_places")) is not None:
        is_fitting = places.dtype.kind == "f" and places.shape == (len(positions), 2)
        require(
            is_fitting and not np.isinf(places).any() and graph.coordinates is not None, f"bad {name}_places"
        )
    moved = saved.indexes(f"{name}_moved", 1, len(positions)) if f"{name}_moved" in arrays else None
    return Ends(positions, names, (), ids, places, header.get("snap", "node"), moved)
