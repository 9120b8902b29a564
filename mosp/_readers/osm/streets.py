"""An extract's streets as the arcs that one traveller may take, and what each costs."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._graph.arrays import Column
from mosp._graph.coordinates import distances
from mosp._readers.osm import tags
from mosp._readers.osm.access import CLOSED, OPEN, SIDES, node_access, way_access
from mosp._readers.osm.extract import Extract, Tags, Way
from mosp._readers.osm.measures import seconds
from mosp._readers.osm.modes import Traveller

_SIGNALS = ("", "forward", "backward", "both", "crossing")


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


class Streets:
    """A *piece* joins two nodes that follow each other on a way. It gives an arc for each open direction."""

    def __init__(self, extract: Extract, traveller: Traveller) -> None:
        ways = [*extract.ways.values(), *extract.outlines]
        facts_of = functools.cache(functools.partial(_facts, traveller))
        facts = _Facts(
            *np.array([facts_of(way.tags) for way in ways], np.float64).reshape(-1, len(_Facts._fields)).T
        )
        starts, owners, ends = _pieces(ways, extract.ids)
        self._first_pieces = dict(zip(extract.ways, starts.tolist(), strict=False))

        verdicts = (
            np.column_stack([facts.forward, facts.backward])[owners]
            * (ends.min(axis=0, initial=0) >= 0)[:, None]
        )
        opened = np.flatnonzero(verdicts != CLOSED)
        self._arc_of = np.full(verdicts.shape, -1)
        self._arc_of.reshape(-1)[opened] = np.arange(len(opened))
        pieces, self._is_backward = opened >> 1, opened & 1
        used, numbers = np.unique(
            [ends[self._is_backward, pieces], ends[1 - self._is_backward, pieces]], return_inverse=True
        )
        self.tails, self.heads = numbers.reshape(2, -1).astype(np.int32)
        self.ids, self.places = extract.ids[used], extract.places[used]
        self._facts = _Facts(*(np.asarray(column)[owners[pieces]] for column in facts))
        self._ways, self._owners = ways, owners[pieces]
        self.conditional_count = int(np.sum(facts.is_conditional))

        lengths = (
            distances(extract.places[ends[0]], extract.places[ends[1]], True) if len(used) else 0.0 * owners
        )
        self._lengths = lengths[pieces].round(3)
        # A ferry that leaves the extract has no whole length to share its time over.
        wholes = np.bincount(owners, np.where((ends >= 0).all(axis=0), lengths, np.nan), len(ways))
        self._way_lengths = wholes[owners[pieces]]
        self._node_tags = [
            (node, dict(extract.node_tags[id_]))
            for node, id_ in enumerate(self.ids.tolist())
            if id_ in extract.node_tags
        ]
        self.passing = np.full(len(used), OPEN)  # by node
        for node, own in self._node_tags:
            self.passing[node] = node_access(own, traveller)
        self.verdicts = verdicts.reshape(-1)[opened]  # by arc

    @property
    def road_classes(self) -> np.ndarray:
        return np.asarray(self._facts.road_class).astype(np.int8)

    def arc(self, way: int, piece: int, is_backward: bool) -> int:
        """Return -1 if there is none."""
        return int(self._arc_of[self._first_pieces[way] + piece, int(is_backward)])

    def attributes(self, keys: Sequence[str]) -> dict[str, Column]:
        used, codes = np.unique(self._owners, return_inverse=True)
        ways, kinds = [self._ways[way] for way in used.tolist()], dict[Tags, int]()
        kind_of = np.array([kinds.setdefault(way.labels, len(kinds)) for way in ways], np.int32)[codes]
        labels = list(map(dict, kinds))
        return {
            "way_id": Column.of_numbers(np.array([way.id for way in ways]), codes),
            **{key: Column.of([own.get(key) for own in labels]).take(kind_of) for key in keys},
            "reversed": Column.of_numbers(self._is_backward > 0),
        }

    def costs(self) -> dict[str, np.ndarray]:
        facts, length = self._facts, self._lengths
        speeds = np.where(self._is_backward, facts.backward_kmh, facts.forward_kmh)
        is_timed = (facts.duration > 0) & (self._way_lengths > 0)
        crossing = facts.duration * length / np.where(is_timed, self._way_lengths, 1)
        lights = np.zeros(len(self.ids), np.int8)
        for node, own in self._node_tags:
            lights[node] = _SIGNALS.index(tags.signal_kind(own))
        signals = lights[self.heads]
        faces = (signals == _SIGNALS.index("both")) | (
            signals == _SIGNALS.index("forward") + self._is_backward
        )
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


def _facts(traveller: Traveller, listed: Tags) -> _Facts:
    own = dict(listed)
    highway, is_ferry = own.get("highway", ""), own.get("route") == "ferry"
    access = way_access(own, traveller)
    always = {key: value for key, value in listed if not key.endswith(":conditional")}
    return _Facts(
        *access,
        tags.speed_kmh(traveller.mode, own, SIDES[0]),
        tags.speed_kmh(traveller.mode, own, SIDES[1]),
        tags.road_class(highway),
        tags.is_road(highway),
        not is_ferry and tags.is_unlit(own.get("lit", "")),
        tags.is_unpaved(highway, own.get("surface", "")),
        is_ferry,
        (is_ferry and seconds(own.get("duration", ""))) or 0,
        len(always) < len(own) and access != way_access(always, traveller),
    )


def _pieces(ways: list[Way], ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each way's first piece, each piece's way, and its two ends in `ids`; -1 where they lack one."""
    sizes = np.array([len(way.nodes) for way in ways], np.int64)
    refs = np.fromiter(itertools.chain.from_iterable(way.nodes for way in ways), np.int64, sizes.sum())
    nodes = np.searchsorted(ids, refs)
    nodes[np.append(ids, 0)[nodes] != refs] = -1
    nodes[nodes == len(ids)] = -1
    owners = np.arange(len(ways)).repeat(sizes)
    within, counts = np.flatnonzero(owners[1:] == owners[:-1]), np.maximum(0, sizes - 1)
    return np.cumsum(counts) - counts, owners[within], np.array([nodes[within], nodes[within + 1]])
