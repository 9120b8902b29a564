"""Restriction relations as runs of arcs that are banned."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mosp._readers.osm.extract import Extract, Relation
from mosp._readers.osm.measures import values_at_times
from mosp._readers.osm.modes import Traveller
from mosp._readers.osm.streets import Streets

APPLIED, FOR_OTHERS, BROKEN = "applied", "for others", "broken"
_NO_ARC = -1
Run = tuple[int, ...]


class _BrokenError(Exception):
    """A member is missing, or does not touch the next."""


class Restrictions:
    def __init__(self, extract: Extract, streets: Streets, traveller: Traveller) -> None:
        self._ways, self._streets = extract.ways, streets
        self._by_tail = np.argsort(streets.tails, kind="stable")
        self._first_out = np.searchsorted(streets.tails[self._by_tail], np.arange(len(streets.ids) + 1))
        self.banned: list[Run] = []
        self.counts: Counter[str] = Counter()
        for relation in extract.restrictions:
            try:
                runs = [
                    run for kind in _kinds(relation.tags, traveller) for run in self._runs(relation, kind)
                ]
            except _BrokenError:
                self.counts[BROKEN] += 1
            else:
                self.banned += runs
                self.counts[APPLIED if _kinds(relation.tags, traveller) else FOR_OTHERS] += 1

    def _runs(self, relation: Relation, kind: str) -> Iterator[Run]:
        starts, stops = (self._ways_of(relation, role) for role in ("from", "to"))
        if not (kind.startswith(("no_", "only_")) and starts and stops):
            raise _BrokenError
        for start in starts:
            ways_through = [
                each
                for each in self._ways_through(relation, start)
                if all(each[2] in self._ways[stop].nodes for stop in stops)
            ]
            if not ways_through:
                raise _BrokenError
            for entry, via, last in ways_through:
                for arc in self._arcs_at(start, entry, is_inward=True):
                    run = (arc, *via)
                    onward = [
                        each
                        for stop in stops
                        for each in self._arcs_at(stop, last, is_inward=False)
                        if via
                        or stop != start
                        or self._is_back(arc, each) == kind.endswith("u_turn")
                        or not self._has_choice(start, last)
                    ]
                    yield from (
                        self._all_but(run, onward)
                        if kind.startswith("only_")
                        else ((*run, each) for each in onward if _NO_ARC not in run)
                    )

    def _ways_of(self, relation: Relation, role: str) -> list[int]:
        ways = [way for kind, way, own in relation.members if own == role and kind == "w"]
        if any(way not in self._ways or len(self._ways[way].nodes) < 2 for way in ways):
            raise _BrokenError
        return ways

    def _ways_through(self, relation: Relation, start: int) -> Iterator[tuple[int, list[int], int]]:
        """Yield the node at which `via` is entered from a way, its arcs, and the node at which it is left."""
        ways, nodes = self._ways_of(relation, "via"), self._ways[start].nodes
        if not ways:
            junctions = [node for kind, node, role in relation.members if role == "via" and kind == "n"]
            yield from ((node, [], node) for node in junctions[:1] if node in nodes)
            return
        for entry in dict.fromkeys((nodes[0], nodes[-1])):
            left, arcs, node = list(ways), [], entry
            # Members are often listed in no order.
            while (way := next((way for way in left if node in self._tips(way)), None)) is not None:
                first, last = self._tips(way)
                pieces = range(len(self._ways[way].nodes) - 1)
                arcs += [
                    self._streets.arc(way, piece, node != first)
                    for piece in (pieces if node == first else pieces[::-1])
                ]
                node = last if node == first else first
                left.remove(way)
            if not left:
                yield entry, arcs, node

    def _tips(self, way: int) -> tuple[int, int]:
        return self._ways[way].nodes[0], self._ways[way].nodes[-1]

    def _has_choice(self, way: int, node: int) -> bool:
        """Whether the way goes on at the node. It should end there, but is not always split."""
        return node in self._ways[way].nodes[1:-1] or self._tips(way) == (node, node)

    def _is_back(self, arc: int, other: int) -> bool:
        return bool(self._streets.tails[arc] == self._streets.heads[other])

    def _arcs_at(self, way: int, node: int, *, is_inward: bool) -> list[int]:
        nodes = self._ways[way].nodes
        arcs = [
            self._streets.arc(way, piece, (piece == index) == is_inward)
            for index, own in enumerate(nodes)
            for piece in (index - 1, index)
            if own == node and 0 <= piece < len(nodes) - 1
        ]
        return [arc for arc in arcs if arc != _NO_ARC]

    def _all_but(self, run: Run, onward: list[int]) -> Iterator[Run]:
        """Whoever has begun the run may not leave it."""
        for length in range(1, len(run) + 1):
            if run[length - 1] == _NO_ARC:
                return
            node, allowed = self._streets.heads[run[length - 1]], run[length : length + 1] or onward
            for arc in self._by_tail[self._first_out[node] : self._first_out[node + 1]].tolist():
                if arc not in allowed:
                    yield (*run[:length], arc)


def _kinds(tags: dict[str, str], traveller: Traveller) -> list[str]:
    """Return what a relation asks of this traveller. What it asks only at some times counts as always."""
    mode, kinds = traveller.mode, list[str]()
    if {part.strip() for part in tags.get("except", "").split(";")} & set(mode.keys):
        return []
    only_for = tags["type"].partition(":")[2]  # an older way to name the vehicle
    is_bound = only_for in mode.keys if only_for not in ("", "conditional") else mode.is_vehicle
    for key in [f"restriction:{key}" for key in mode.keys[:-1]] + ["restriction"] * is_bound:
        kinds += values_at_times(tags.get(f"{key}:conditional", ""), traveller.sizes)
        if key in tags:
            kinds.append(tags[key].strip())
            break
    return [
        kind
        for kind in dict.fromkeys(kinds)
        if kind not in ("none", "give_way", "stop") and not kind.endswith("_on_red")
    ]
