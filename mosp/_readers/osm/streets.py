"""An extract's streets as the arcs that one traveller may take, and what each costs.

A *segment* joins two nodes that follow each other on a way, and gives an arc for each direction that is open.
Ways are many but their sets of tags are few, so the rules run once for each set, and the rest is NumPy.
docs/openstreetmap.md lists the speeds and the other defaults.
"""

import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mosp._graph.arrays import Column
from mosp._graph.coordinates import distances
from mosp._readers.osm.access import CLOSED, OPEN, SIDES, Mode, Traveller, node_access, way_access
from mosp._readers.osm.extract import Extract, TagPairs, Way


class Streets:
    """The arcs and nodes, with the access to each."""

    def __init__(self, extract: Extract, traveller: Traveller) -> None:
        ways = [*extract.ways.values(), *extract.outlines]
        facts_of = functools.cache(functools.partial(_facts, traveller))
        rows = np.array([facts_of(way.tags) for way in ways], np.float64)
        facts = _Facts(*rows.reshape(-1, len(_Facts._fields)).T)
        starts, owners, ends = _segments(ways, extract.ids)
        self._first_segments = dict(zip(extract.ways, starts.tolist(), strict=False))
        self.conditional_count = int(np.sum(facts.is_conditional))

        # The arcs. A segment that leaves the extract is closed in both directions.
        is_whole = ends.min(axis=0, initial=0) >= 0
        verdicts = np.column_stack([facts.forward, facts.backward])[owners] * is_whole[:, None]
        opened = np.flatnonzero(verdicts != CLOSED)
        self.verdicts = verdicts.reshape(-1)[opened]  # by arc: LOCAL or OPEN
        self._arc_of = np.full(verdicts.shape, -1)
        self._arc_of.reshape(-1)[opened] = np.arange(len(opened))
        segments, self._is_backward = opened >> 1, opened & 1
        self._ways, self._owners = ways, owners[segments]
        self._facts = _Facts(*(np.asarray(column)[self._owners] for column in facts))

        # The nodes, which are only those that some arc uses.
        arc_ends = [ends[self._is_backward, segments], ends[1 - self._is_backward, segments]]
        used, numbers = np.unique(arc_ends, return_inverse=True)
        self.tails, self.heads = numbers.reshape(2, -1).astype(np.int32)
        self.ids, self.places = extract.ids[used], extract.places[used]
        self._node_tags = [
            (node, dict(extract.node_tags[id_]))
            for node, id_ in enumerate(self.ids.tolist())
            if id_ in extract.node_tags
        ]
        self.passing = np.full(len(used), OPEN)  # by node: the access through it
        for node, own in self._node_tags:
            self.passing[node] = node_access(own, traveller)

        lengths = (
            distances(extract.places[ends[0]], extract.places[ends[1]], True) if len(used) else 0.0 * owners
        )
        self._lengths = lengths[segments].round(3)
        # A ferry that leaves the extract has no whole length to share its time over.
        self._way_lengths = np.bincount(owners, np.where(is_whole, lengths, np.nan), len(ways))[self._owners]

    @property
    def road_classes(self) -> np.ndarray:
        return np.asarray(self._facts.road_class).astype(np.int8)

    def arc(self, way: int, segment: int, is_backward: bool) -> int:
        """Return the arc along a way's segment, or -1 if there is none."""
        return int(self._arc_of[self._first_segments[way] + segment, int(is_backward)])

    def attributes(self, keys: Sequence[str]) -> dict[str, Column]:
        used, codes = np.unique(self._owners, return_inverse=True)
        ways, kinds = [self._ways[way] for way in used.tolist()], dict[TagPairs, int]()
        kind_of = np.array([kinds.setdefault(way.labels, len(kinds)) for way in ways], np.int32)[codes]
        labels = list(map(dict, kinds))
        return {
            "way_id": Column.of_numbers(np.array([way.id for way in ways]), codes),
            **{key: Column.of([own.get(key) for own in labels]).take(kind_of) for key in keys},
            "reversed": Column.of_numbers(self._is_backward > 0),
        }

    def costs(self) -> dict[str, np.ndarray]:
        """Return every objective that an extract has, by name."""
        facts, length = self._facts, self._lengths
        speeds = np.where(self._is_backward, facts.backward_kmh, facts.forward_kmh)
        is_timed = (facts.duration > 0) & (self._way_lengths > 0)
        crossing = facts.duration * length / np.where(is_timed, self._way_lengths, 1)
        lights = np.zeros(len(self.ids), np.int8)
        for node, own in self._node_tags:
            lights[node] = _SIGNALS.index(_signal_kind(own))
        signals = lights[self.heads]
        own_side = _SIGNALS.index("forward") + self._is_backward
        faces = (signals == _SIGNALS.index("both")) | (signals == own_side)
        return {
            "length": length,
            "travel_time": np.where(is_timed, crossing, 3.6 * length / speeds).round(3),
            "major_roads": length * (facts.road_class > 0),
            # On a road, a junction's crossings would count its light several times over.
            "traffic_signals": np.where(facts.is_road, faces, signals > 0).astype(np.int64),
            "unlit": length * facts.is_unlit,
            "unpaved": length * facts.is_unpaved,
            "turns": np.zeros(len(length), np.int64),  # they lie between arcs
            "ferry": length * facts.is_ferry,
        }


def _segments(ways: list[Way], ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each way's first segment, and each segment's way and two ends in `ids`; -1 if not there."""
    sizes = np.array([len(way.nodes) for way in ways], np.int64)
    refs = np.fromiter(itertools.chain.from_iterable(way.nodes for way in ways), np.int64, sizes.sum())
    nodes = np.searchsorted(ids, refs)
    nodes[np.append(ids, 0)[nodes] != refs] = -1
    nodes[nodes == len(ids)] = -1
    owners = np.arange(len(ways)).repeat(sizes)
    within, counts = np.flatnonzero(owners[1:] == owners[:-1]), np.maximum(0, sizes - 1)
    return np.cumsum(counts) - counts, owners[within], np.array([nodes[within], nodes[within + 1]])


# What a way's tags say.


_CLASSES = {"motorway": 2, "trunk": 2, "primary": 1, "secondary": 1}
_ROADS = {*_CLASSES, "tertiary", "unclassified", "residential", "living_street", "service", "road", "busway"}
_TRAILS = {"track", "path", "bridleway", "trail"}
_UNPAVED = {
    *("unpaved", "compacted", "fine_gravel", "gravel", "pebblestone", "shells", "rock", "ground", "dirt"),
    *("earth", "soil", "clay", "grass", "grass_paver", "mud", "sand", "woodchips", "snow", "ice", "salt"),
}


class _Facts(NamedTuple):
    """What one set of tags says. As an array, each is a column."""

    forward: int
    backward: int
    forward_kmh: float
    backward_kmh: float
    road_class: int
    is_road: bool
    is_unlit: bool
    is_unpaved: bool
    is_ferry: bool
    duration: float  # of the whole way; 0 if unknown
    is_conditional: bool


def _facts(traveller: Traveller, listed: TagPairs) -> _Facts:
    own = dict(listed)
    highway, is_ferry = own.get("highway", ""), own.get("route") == "ferry"
    access = way_access(own, traveller)
    always = {key: value for key, value in listed if not key.endswith(":conditional")}
    return _Facts(
        *access,
        _speed_kmh(traveller.mode, own, SIDES[0]),
        _speed_kmh(traveller.mode, own, SIDES[1]),
        _road_class(highway),
        _is_road(highway),
        not is_ferry and _is_unlit(own.get("lit", "")),
        _is_unpaved(highway, own.get("surface", "")),
        is_ferry,
        (is_ferry and _seconds(own.get("duration", ""))) or 0,
        len(always) < len(own) and access != way_access(always, traveller),
    )


def _road_class(highway: str) -> int:
    """0 for a street, and above that a major road."""
    return _CLASSES.get(highway.removesuffix("_link"), 0)


def _is_road(highway: str) -> bool:
    return highway.removesuffix("_link") in _ROADS


def _is_unlit(lit: str) -> bool:
    return lit in ("", "no", "disused")


def _is_unpaved(highway: str, surface: str) -> bool:
    return not _UNPAVED.isdisjoint(re.split(r"\s*[;:]\s*", surface)) if surface else highway in _TRAILS


def _seconds(text: str) -> float | None:
    """Read a duration in minutes, hh:mm, hh:mm:ss, or ISO 8601."""
    if clock := re.fullmatch(r"(?:(\d{1,4}):)?(\d{1,5})(?::(\d\d))?", text.strip()):
        return (3600 * int(clock[1] or 0) + 60 * int(clock[2]) + int(clock[3] or 0)) or None
    iso = re.fullmatch(r"P(?:(\d{1,3})D)?T?(?:(\d{1,4})H)?(?:(\d{1,5})M)?(?:(\d{1,7})S)?", text.strip())
    return iso and (
        sum(int(part or 0) * unit for part, unit in zip(iso.groups(), (86400, 3600, 60, 1), strict=True))
        or None
    )


# Speeds.


_KMH_PER = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_USUAL_KMH = {
    **{"motorway": 110, "trunk": 80, "primary": 60, "secondary": 50, "tertiary": 40, "unclassified": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40, "living_street": 10},
    **dict.fromkeys(("service", "track"), 15),
    **dict.fromkeys(("pedestrian", "path", "cycleway", "footway", "bridleway"), 10),
}
_OTHER_KMH = 30
_ZONE_KMH = {"walk": 7, "living_street": 10, "bicycle_road": 30, "urban": 50, "rural": 80}
# Where a country's limit of that name is another.
_NAMED_LIMITS = {
    "100": "de:rural at:rural at:trunk ch:trunk ro:trunk",
    "90": "cz:rural sk:rural pl:rural hu:rural it:rural es:rural pt:rural "
    "ro:rural ru:rural ua:rural be-wal:rural",
    "70": "be-vlg:rural se:rural",
    "60": "ru:urban",
    "20": "be:living_street ch:living_street ru:living_street",
    "110": "ru:motorway",
    "120": "be:motorway ch:motorway es:motorway fi:motorway pt:motorway",
    "130": "at:motorway cz:motorway dk:motorway fr:motorway hu:motorway it:motorway ro:motorway sk:motorway",
    "140": "pl:motorway",
    "30 mph": "gb:nsl_restricted uk:nsl_restricted gb:urban",
    "60 mph": "gb:nsl_single uk:nsl_single gb:rural",
    "70 mph": "gb:nsl_dual uk:nsl_dual gb:motorway uk:motorway",
}
_LIMIT_OF = {name: limit for limit, names in _NAMED_LIMITS.items() for name in names.split()}
_SPEED_KEYS = (
    "maxspeed:{side}",
    "maxspeed",
    "maxspeed:type",
    "zone:maxspeed",
    "source:maxspeed",
    "zone:traffic",
)
_TRUCK_KMH, _FERRY_KMH = 80, 20
_CYCLING_KMH, _ROUGH_CYCLING_KMH, _WALKING_KMH, _STEPS_KMH = 15, 10, 5, 2.5


def _speed_kmh(mode: Mode, tags: Mapping[str, str], side: str) -> float:
    highway = tags.get("highway")
    if highway is None:
        return _FERRY_KMH
    if not mode.is_motor:
        if highway == "steps":
            return _STEPS_KMH
        if not mode.is_vehicle or tags.get("bicycle") == "dismount":
            return _WALKING_KMH
        return _ROUGH_CYCLING_KMH if _is_unpaved(highway, tags.get("surface", "")) else _CYCLING_KMH
    limits = (_limit_kmh(tags.get(key.format(side=side), "")) for key in _SPEED_KEYS)
    speed = next(filter(None, limits), _USUAL_KMH.get(highway, _OTHER_KMH))
    if mode.keys[0] == "hgv":
        return min(speed, _limit_kmh(tags.get("maxspeed:hgv", "")) or _TRUCK_KMH)
    return speed


def _limit_kmh(text: str) -> float | None:
    """Return the lowest of the limits in a tag, which may have one for each lane."""
    limits = map(_one_limit_kmh, re.split("[;|]", text.lower())) if text else ()
    return min(filter(None, limits), default=None)


def _one_limit_kmh(text: str) -> float | None:
    # A country may come first, as in FI:urban and DE:zone:30.
    country, _, text = _LIMIT_OF.get(text.strip(), text.strip()).rpartition(":")
    match = re.fullmatch(r"(?:zone)?([1-9][0-9]{0,2}(?:\.[0-9]+)?)\s*(km/h|kmh|kph|mph|knots|)", text)
    unit = match and (match[2] or "mph" * country.startswith(("gb", "uk", "us")))
    return float(match[1]) * _KMH_PER[unit or ""] if match else _ZONE_KMH.get(text)


# Traffic signals.


_SIGNALS = ("", "forward", "backward", "both", "crossing")


def _signal_kind(tags: dict[str, str]) -> str:
    """Return whom a node's light stops: "forward", "backward", "both", "crossing" or "" for nobody."""
    if tags.get("highway") == "traffic_signals":
        facing = tags.get("traffic_signals:direction", tags.get("direction"))
        return facing if facing in ("forward", "backward") else "both"
    is_crossing = tags.get("crossing") == "traffic_signals" or tags.get("crossing:signals") == "yes"
    return "crossing" if is_crossing else ""
