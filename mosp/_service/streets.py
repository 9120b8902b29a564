"""Streets by their names, and the names of the streets at a node."""

import functools
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import Coded
from mosp._graph.coordinates import METRES_PER_DEGREE, in_degrees
from mosp._graph.geometry import aspect, map_points, segments
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import PlaceIndex
from mosp._query.connectivity import connections

_SAME_STREET_METRES = 300  # a name goes on past a gap of this size, such as a square
_NEAR_METRES = 300
_MOST_CROSSED = 200  # names that are tried against a second one
# Letters that are no accented form of another, as people type them.
_PLAIN_LETTERS = str.maketrans(
    {"æ": "a", "œ": "o", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "\u0131": "i"}
)
_SHORT_FORMS = {"rd": "road", "ln": "lane", "blvd": "boulevard", "sankt": "st", "saint": "st"}
_HOUSE_NUMBER = r"\d+ ?[a-z]?(?: ?[-/] ?\d+[a-z]?)?"


class Match(NamedTuple):
    position: int  # of a node in the middle of the street
    streets: list[str]  # the street, then any that meet it there
    is_exact: bool
    is_connected: bool  # with the main part of the map


def _folded(text: str) -> str:
    """Without case, accents and punctuation, so that "konigstr." finds Königstraße."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(re.findall(r"\w+", "".join(each for each in letters if not unicodedata.combining(each))))


def _loosened(text: str) -> str:
    """Folded further, so that "Roemer" is Römer and "Mill Rd" is Mill Road."""
    words = _folded(text).translate(_PLAIN_LETTERS).split()
    return re.sub(r"(?<=[aou])e+|(?<=a)a", "", " ".join(_SHORT_FORMS.get(word, word) for word in words))


def _streets_of_address(text: str) -> list[str]:
    """What may be its street, with ever less of a town and a house number."""
    parts = [part.strip() for part in text.casefold().split(",")]
    street = next((part for part in parts if not re.fullmatch(_HOUSE_NUMBER, part)), "")
    cuts = rf"^{_HOUSE_NUMBER} ", rf"{_HOUSE_NUMBER}$", r"\s\d.*"
    names = dict.fromkeys([street, *(re.sub(cut, "", street) for cut in cuts)])
    return [name for name in names if any(map(str.isalpha, name))]


class StreetFinder:
    def __init__(self, whole: Graph, names: Coded) -> None:
        graph = graph_arrays(whole)
        self._whole, self._graph, self._names = whole, graph, names
        self._folded = [_folded(name or "") for name in names.values]
        self._sizes = np.bincount(names.codes, minlength=len(names.values))
        self._arcs_by_name = np.argsort(names.codes, kind="stable")
        self._first_arc = np.cumsum(self._sizes) - self._sizes
        named = np.flatnonzero(names.values.astype(np.bool_)[names.codes])
        ends = np.concatenate([graph.tails[named], graph.heads[named]]).astype(np.int64)
        self._nodes, self._codes = np.divmod(np.unique(ends << 32 | np.tile(names.codes[named], 2)), 2**32)
        places = graph.coordinates
        self._metres = np.ones(2)  # in a unit of x and of y
        if places is not None and in_degrees(graph):
            self._metres = METRES_PER_DEGREE / np.array([aspect(places), 1])

    def streets_at(self, position: int, first: tuple[int, ...] = ()) -> list[str]:
        codes = self._codes[slice(*np.searchsorted(self._nodes, [position, position + 1]))].tolist()
        codes.sort(key=lambda code: -self._sizes[code])
        return [self._names.values[code] for code in dict.fromkeys([*first, *codes])]

    def street_near(self, position: int) -> str | None:
        """For a node on a path with no name."""
        places = self._graph.coordinates
        if places is None or np.isnan(places[position]).any():
            return None
        found, _ = self._named_places.nearest(places[position], _NEAR_METRES)
        return None if found < 0 else self._names.values[self._codes[found]]

    def find(self, text: str, most: int, near: int | None) -> list[Match]:
        """The likeliest come first. "A & B" is where two streets meet, unless one street has that name.

        An address stands for its street, since a graph has no house numbers.
        """
        one, _, other = text.partition("&")
        readings = [islice(self._streets(text, near), 2 * most), islice(self._crossings(one, other), most)]
        if not other:
            readings += [islice(self._streets(part, near), 2 * most) for part in _streets_of_address(text)]
        matches: list[Match] = next(filter(None, map(list, readings)), [])
        return sorted(matches, key=lambda match: (not match.is_exact, not match.is_connected))[:most]

    @functools.cached_property
    def _loose(self) -> list[str]:
        """Without spaces, since few know which names are one word."""
        return [_loosened(name).replace(" ", "") for name in self._folded]

    @functools.cached_property
    def _named_places(self) -> PlaceIndex:
        return PlaceIndex(np.asarray(self._graph.coordinates)[self._nodes], in_degrees(self._graph))

    @functools.cached_property
    def _is_connected(self) -> np.ndarray:
        is_main = np.logical_and(*connections(self._whole, None).main_part)
        return is_main if is_main.any() else ~is_main

    def _match(self, nodes: np.ndarray, codes: tuple[int, ...], is_exact: bool) -> Match:
        """At a node from which trips can be made, and at a junction, if there are such."""
        counts = np.searchsorted(self._nodes, nodes, "right") - np.searchsorted(self._nodes, nodes)
        merits = 2 * self._is_connected[nodes] + (counts > 1)
        node = self._middle(nodes, nodes[merits == merits.max()])
        return Match(node, self.streets_at(node, codes), is_exact, bool(self._is_connected[node]))

    def _matching(self, text: str) -> dict[int, bool]:
        """Names, the likeliest first, and whether each was given whole. Other spellings are a last resort."""
        return self._containing(self._folded, _folded(text).split(), " ") or self._containing(
            self._loose, _loosened(text).split(), ""
        )

    def _containing(self, names: list[str], words: list[str], space: str) -> dict[int, bool]:
        wanted = space.join(words)

        def rank(code: int) -> tuple[bool, bool, bool, int]:
            name = names[code]
            starts_words = all(f" {word}" in f" {name}" for word in words)
            return name != wanted, not name.startswith(wanted), not starts_words, -self._sizes[code]

        codes = (code for code, name in enumerate(names) if all(word in name for word in words))
        return {code: names[code] == wanted for code in sorted(codes, key=rank)} if words else {}

    def _streets(self, text: str, near: int | None) -> Iterator[Match]:
        for code, is_exact in self._matching(text).items():
            for nodes in sorted(self._stretches(code), key=lambda nodes: self._gaps(nodes, near).min()):
                yield self._match(nodes, (code,), is_exact)

    def _crossings(self, one: str, other: str) -> Iterator[Match]:
        others = self._matching(other)
        for code, is_exact in islice(self._matching(one).items(), _MOST_CROSSED) if others else ():
            meets = np.isin(self._nodes, self._ends(code)) & (self._codes != code)
            met = set(self._codes[meets].tolist())
            for crossing in (each for each in others if each in met):
                for nodes in self._grouped(self._nodes[meets & (self._codes == crossing)]):
                    yield self._match(nodes, (code, crossing), is_exact and others[crossing])

    def _gaps(self, nodes: np.ndarray, other: int | None) -> np.ndarray:
        """Infinite where a place is unknown."""
        places = self._graph.coordinates
        if places is None or other is None:
            return np.full(len(nodes), np.inf)
        return np.nan_to_num(np.hypot(*((places[nodes] - places[other]) * self._metres).T), nan=np.inf)

    def _ends(self, code: int) -> np.ndarray:
        arcs = self._arcs_by_name[self._first_arc[code] :][: self._sizes[code]]
        return np.column_stack([self._graph.tails[arcs], self._graph.heads[arcs]])

    def _stretches(self, code: int) -> list[np.ndarray]:
        """Many a village has its High Street."""
        nodes, links = np.unique(self._ends(code), return_inverse=True)
        return self._grouped(nodes, links.reshape(-1, 2))

    def _grouped(self, nodes: np.ndarray, links: np.ndarray | None = None) -> list[np.ndarray]:
        """Nodes that are linked or near each other go together. The largest group comes first."""
        from scipy import sparse, spatial

        pairs = [np.empty((0, 2), np.int64) if links is None else links]
        if self._graph.coordinates is not None:
            places = self._graph.coordinates[nodes] * self._metres
            known = np.flatnonzero(~np.isnan(places[:, 0]))
            # One node stands for each cell, which bounds the pairs however dense the nodes are.
            cells = np.floor(places[known] / (_SAME_STREET_METRES / 3))
            cells, firsts, owners = np.unique(cells, axis=0, return_index=True, return_inverse=True)
            pairs.append(np.column_stack([known, known[firsts[owners.ravel()]]]))
            pairs.append(known[firsts[spatial.KDTree(cells).query_pairs(3, output_type="ndarray")]])
        ones, others = np.concatenate(pairs).T
        joins = sparse.coo_matrix((np.ones(len(ones)), (ones, others)), (len(nodes),) * 2)
        groups = sparse.csgraph.connected_components(joins, directed=False)[1]
        parts = np.split(nodes[np.argsort(groups, kind="stable")], np.cumsum(np.bincount(groups))[:-1])
        return sorted(parts, key=len, reverse=True)

    def _middle(self, nodes: np.ndarray, allowed: np.ndarray) -> int:
        places = self._graph.coordinates
        if places is None or np.isnan(places[allowed]).all():
            return int(allowed[len(allowed) // 2])
        offsets = (places[allowed] - np.nanmean(places[nodes], axis=0)) * self._metres
        return int(allowed[np.nanargmin(np.hypot(*offsets.T))])


# Where to write the names of the main streets in a part of the map.


MOST_LABELS = 150
_MAIN_WEIGHT = 4  # a main road counts as this many times its length
_EDGE = 0.04  # of the box, where a name would be cut


class StreetLabels:
    def __init__(self, graph: GraphArrays, names: Coded) -> None:
        points, self._values = map_points(graph), names.values
        named = np.flatnonzero(names.values.astype(np.bool_)[names.codes])
        starts, stops, owners = segments(graph, named)
        middles = (points[starts] + points[stops]) / 2
        # Both directions of a street have the same pieces.
        pieces = np.unique(middles[:, 0] + 1j * middles[:, 1], return_index=True)[1]
        pieces = pieces[~np.isnan(middles[pieces, 0])]
        arcs, self._squeeze = named[owners[pieces]], np.array([1 / aspect(points), 1])
        self._middles, self._codes = middles[pieces], names.codes[arcs]
        self._steps = (points[stops[pieces]] - points[starts[pieces]]) * self._squeeze
        self._is_main = (
            np.zeros(len(arcs), bool) if graph.road_classes is None else graph.road_classes[arcs] > 0
        )

    def within(self, low: np.ndarray, high: np.ndarray) -> list[dict[str, Any]]:
        """One for each street in a box, the most important first."""
        inner_low, inner_high = low * (1 - _EDGE) + high * _EDGE, high * (1 - _EDGE) + low * _EDGE
        pieces = np.flatnonzero(((inner_low <= self._middles) & (self._middles <= inner_high)).all(axis=1))
        codes, lengths = self._codes[pieces], np.hypot(*self._steps[pieces].T)
        weights = np.bincount(codes, lengths * np.where(self._is_main[pieces], _MAIN_WEIGHT, 1))
        chosen = np.argsort(-weights, kind="stable")[: min(MOST_LABELS, np.count_nonzero(weights))]
        is_chosen = np.isin(codes, chosen)
        pieces, codes = pieces[is_chosen], codes[is_chosen]
        return [self._label(code, pieces[codes == code]) for code in chosen.tolist()]

    def _label(self, code: int, pieces: np.ndarray) -> dict[str, Any]:
        places, steps = self._middles[pieces] * self._squeeze, self._steps[pieces] @ [1, 1j]
        lengths = np.abs(steps)
        middle = np.hypot(*(places - np.average(places, 0, lengths)).T).argmin()
        gaps = np.hypot(*(places - places[middle]).T)
        # Streets of one name may lie far apart, so only what is within its own length counts.
        length = lengths[gaps <= lengths.sum() / 2].sum()
        # Squaring doubles the angles, so that a piece and its reverse agree.
        angle = np.angle(np.square(steps[gaps <= length / 8]).sum()) / 2
        x, y = self._middles[pieces[middle]].tolist()
        return {"name": self._values[code], "x": x, "y": y, "angle": float(angle), "length": float(length)}
