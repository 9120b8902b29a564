"""Move places off islands: those of a trip, and those of many pairs at once.

An *island* is a part of the map that is cut off from the rest of a trip. Two ends that a route joins never
move. Otherwise each place that is cut off from the map's main part moves to the nearest street or node that
is not. Closures and bounds play no part, so closing a street never makes a trip shorter.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mosp._graph.coordinates import distance_text, in_degrees
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import Place, distances_to, snapped
from mosp._graph.spots import NOWHERE, id_at, points_at
from mosp._query.connectivity import ENTERING, LEAVING, connections, passable_sequences
from mosp._query.settings import Settings
from mosp._query.stops import Stops, Trip
from mosp._results.snaps import Landing


class _Stop(NamedTuple):
    position: int
    landing: Landing | None = None  # if it was given as a place


def off_islands(graph: Graph, settings: Settings, trip: Trip) -> tuple[Stops, list[str]]:
    """Return the stops once places have moved so that the trip can be made, and sentences that say so."""
    (source, *via, target), choices, landings = trip.positions(graph, settings)
    landed = {landing[:2]: landing for landing in landings}
    first, middle, optional, last = (
        [_Stop(position, landed.get((role, number))) for number, position in enumerate(positions)]
        for role, positions in (
            ("source", [source]),
            ("via", via),
            ("via_any", choices),
            ("target", [target]),
        )
    )
    islands = _Islands(graph, settings.snap if landings else "node", settings.snap_distance)
    required, optional, notes = islands.moved(first + middle + last, optional)
    if notes and choices:  # turning round at a choice may join what nothing else does
        given = Stops.of((source, *via, target), choices, landings)
        if any(passable_sequences(connections(graph, None, is_opened=True), given)):
            return given, []
    landings = tuple(stop.landing for stop in (*required[:-1], *optional, required[-1]) if stop.landing)
    moved = tuple(stop.position for stop in required), [stop.position for stop in optional]
    return Stops.of(*moved, landings), notes


class _Islands:
    def __init__(self, graph: Graph, snap: str, farthest: float) -> None:
        self._graph, self._joins = graph_arrays(graph), connections(graph, None, is_opened=True)
        self._snap, self._farthest = snap, farthest

    def moved(self, stops: list[_Stop], choices: list[_Stop]) -> tuple[list[_Stop], list[_Stop], list[str]]:
        """`stops` run from the source to the target. If no move helps, none is made; notes say why."""
        mended, notes = self._mended(stops)
        if mended is None or not choices:
            return mended or stops, choices, notes
        regions = [
            (self._joins.reached_from(start.position), self._joins.reaching(end.position))
            for start, end in pairwise(mended)
        ]
        positions = [choice.position for choice in choices]
        if any((ahead.holds(positions) & behind.holds(positions)).any() for ahead, behind in regions):
            return mended, choices, notes
        fits = np.any([ahead.mask(self._snap) & behind.mask(self._snap) for ahead, behind in regions], axis=0)
        failing = f"is on no way from {self._name(mended[0])} to {self._name(mended[-1])}"
        tried = [self._move(choice, failing, fits) for choice in choices]
        if not any(moved for moved, _ in tried):
            return stops, choices, [tried[0][1]]
        choices = [moved or choice for choice, (moved, _) in zip(choices, tried, strict=True)]
        return mended, choices, notes + [note for moved, note in tried if moved]

    def _mended(self, given: list[_Stop]) -> tuple[list[_Stop] | None, list[str]]:
        stops, notes = list(given), dict[int, str]()
        for _ in range(2 * len(stops)):
            leg = next((leg for leg, ends in enumerate(pairwise(stops)) if not self._are_joined(*ends)), None)
            if leg is None:
                return stops, [notes[index] for index in sorted(notes)]
            blamed, failures = self._blamed(stops, leg), []
            for index, failing, fits in blamed:
                moved, note = self._move(given[index], failing, fits)
                if moved is None:
                    failures.append(note)
                else:
                    stops[index], notes[index] = moved, note
            if not blamed or (failures and not self._are_joined(*stops[leg : leg + 2])):
                return None, failures
        return None, []

    def _are_joined(self, start: _Stop, end: _Stop) -> bool:
        into_main, from_main = self._joins.main_regions
        is_usual = start.position in into_main and end.position in from_main
        return is_usual or end.position in self._joins.reached_from(start.position)

    def _blamed(self, stops: Sequence[_Stop], leg: int) -> list[tuple[int, str, np.ndarray]]:
        """Return the ends of a leg that should move, what is wrong with each, and a mask of what would do.

        If an id is cut off, or the map has no main part, a place has to move towards the other end itself.
        """
        start, end = stops[leg : leg + 2]
        into_main, from_main = regions = self._joins.main_regions
        has_main, are_places = self._joins.has_main_part, [start.landing is not None, end.landing is not None]
        blames = [start.position not in into_main, has_main and end.position not in from_main]
        if not (has_main and np.greater_equal(are_places, blames).all()):
            if all(are_places) and self._snap == "street":
                return []
            blames = blames if are_places[0] == are_places[1] else are_places
            if not all(blames):
                regions = self._joins.reaching(end.position), self._joins.reached_from(start.position)
        failings = f"cannot reach {self._name(end)}", f"cannot be reached from {self._name(start)}"
        blamed = []
        for side in np.flatnonzero(blames).tolist():
            index, fits = leg + side, regions[side].mask(self._snap)
            if 0 < index < len(stops) - 1:  # a stop is left as well as reached
                both = fits & into_main.mask(self._snap) & from_main.mask(self._snap)
                fits = both if both.any() else fits
            if self._snap == "node" and are_places[side] and not all(blames):
                fits[stops[leg + 1 - side].position] = False  # a trip that goes nowhere is no answer
            blamed.append((index, failings[side], fits))
        return blamed

    def _move(self, stop: _Stop, failing: str, fits: np.ndarray) -> tuple[_Stop | None, str]:
        """An id never moves, but its sentence too tells of the nearest that would do."""
        graph, landing, name = self._graph, stop.landing, self._name(stop)
        where = f", the nearest to {landing.place}," if landing and self._snap == "node" else ""
        text = f"{name[0].upper()}{name[1:]}{where} {failing}."
        at = np.array([(landing.x, landing.y)]) if landing else points_at(graph, [stop.position])
        for reach in () if np.isnan(at).any() else (self._farthest, np.inf):
            if (found := int(snapped(graph, at, self._snap, reach, fits)[0])) != NOWHERE:
                gap = distance_text(distances_to(graph, at, [found])[0], in_degrees(graph))
                nearest = "a street" if self._snap == "street" else f"node {id_at(graph, found)!r},"
                if landing is None or reach > self._farthest:
                    return None, f"{text} The nearest that can is {nearest} {gap} away."
                moved = _Stop(found, landing._replace(position=found, has_moved=True))
                return moved, f"{text} The place moved to {nearest} {gap} away."
        return None, text

    def _name(self, stop: _Stop) -> str:
        if stop.landing and self._snap == "street":
            return f"the street at {stop.landing.place}"
        return f"node {id_at(self._graph, stop.position)!r}"


# Many pairs.


class Pairing(NamedTuple):
    """Where each source and target lies for each of their pairs."""

    sources: np.ndarray  # for all but the exceptions
    targets: np.ndarray
    exceptions: np.ndarray  # rows of: the number of a source, that of a target, and their two positions


class Placed(NamedTuple):
    """One side's ends before any has moved."""

    positions: np.ndarray
    places: np.ndarray | None = None  # as they were given; NaN for an id


NO_EXCEPTIONS = np.empty((0, 4), np.int64)


def paired(graph: Graph, settings: Settings, sources: Placed, targets: Placed) -> Pairing:
    """Move places for each pair as `off_islands` would, except that none moves to the island of an id."""
    own = sources.positions, targets.positions
    moved = _on_main(graph, settings, sources, LEAVING), _on_main(graph, settings, targets, ENTERING)
    if all(map(np.array_equal, own, moved)):
        return Pairing(*own, NO_EXCEPTIONS)
    numbers = [np.flatnonzero(positions != NOWHERE) for positions in own]
    starts, stops = own[0][numbers[0]], own[1][numbers[1]]
    rows, others = connections(graph, None, is_opened=True).joined_off_main(starts, stops)
    found = np.column_stack([numbers[0][rows], numbers[1][others], starts[rows], stops[others]])
    if settings.snap == "node":
        found = np.vstack([found, _going_somewhere(graph, settings, sources, targets, moved)])
    found = found[np.unique(found[:, 0] << 32 | found[:, 1], return_index=True)[1]]
    for side in LEAVING, ENTERING:  # an end that stays for all its pairs has not moved
        stayers = found[found[:, 2 + side] == own[side][found[:, side]], side]
        is_still = np.bincount(stayers, minlength=len(own[side])) == len(numbers[1 - side])
        moved[side][is_still] = own[side][is_still]
    is_usual = (found[:, 2] == moved[0][found[:, 0]]) & (found[:, 3] == moved[1][found[:, 1]])
    return Pairing(*moved, found[~is_usual])


def _on_main(graph: Graph, settings: Settings, ends: Placed, side: int) -> np.ndarray:
    """Return the positions with each place that is cut off from the main part on it, if that is near."""
    positions = ends.positions.copy()
    if ends.places is not None:
        region = connections(graph, None, is_opened=True).main_regions[side]
        rows = np.flatnonzero(~np.isnan(ends.places[:, 0]) & (positions != NOWHERE))
        if len(rows := rows[~region.holds(positions[rows])]):
            fits = region.mask(settings.snap)
            found = snapped(
                graph_arrays(graph), ends.places[rows], settings.snap, settings.snap_distance, fits
            )
            positions[rows[found != NOWHERE]] = found[found != NOWHERE]
    return positions


def _going_somewhere(
    graph: Graph, settings: Settings, sources: Placed, targets: Placed, moved: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Return the exceptions in which a place would move to the very node of the other, and so does not."""
    sides, found = (sources, targets), []
    for side, (ends, others) in enumerate([sides, sides[::-1]]):
        if ends.places is None or others.places is None:
            continue
        movers, stays = np.flatnonzero(ends.positions != moved[side]), others.positions == moved[1 - side]
        nodes = np.where(stays & ~np.isnan(others.places[:, 0]), others.positions, NOWHERE)
        for mover in movers[np.isin(moved[side][movers], nodes)].tolist():
            met = np.flatnonzero(nodes == moved[side][mover])
            names = [Place(*ends.places[mover].tolist()), graph.nodes[moved[side][mover]]][:: 1 - 2 * side]
            positions = off_islands(graph, settings, Trip(*names))[0].required
            found += [(*(mover, other)[:: 1 - 2 * side], *positions) for other in met.tolist()]
    return np.array(found, np.int64).reshape(-1, 4)
