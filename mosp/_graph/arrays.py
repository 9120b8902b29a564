"""What a `Graph` holds: `GraphArrays`, and the compact forms of its arcs' shapes and attributes.

`Graph` is only the public face, and everything else works on this record. Nodes and arcs are known by their
positions in its arrays. Pickles hold these classes, so their names and the order of their fields stay.
"""

import json
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.fixed_point import FixedPoint, check_named
from mosp._graph.grid import Grid
from mosp._graph.nodes import NodeIds, plain
from mosp._graph.turns import Turns
from mosp_filters.kernels.work import pieces

OSM_CREDIT = "© OpenStreetMap contributors"
OSM_UNITS = {"length": "m", "travel_time": "s"}


@dataclass(frozen=True, eq=False)
class GraphArrays:
    """It never changes. It is hashed by identity, so that caches can be tied to it."""

    ids: NodeIds
    tails: np.ndarray  # by arc: an int32 position in `ids`
    heads: np.ndarray
    costs: FixedPoint
    objectives: tuple[str, ...]
    coordinates: np.ndarray | None = None  # by node: x and y, or NaN
    road_classes: np.ndarray | None = None  # by arc: 0 for a street, and more for a major road
    edge_keys: Sequence[Hashable] | None = None  # by arc: its key in NetworkX's multigraph
    zones: np.ndarray | None = None  # the rising positions of the nodes that no route passes through
    shapes: "Lines | None" = None  # by arc: the points between its ends; only with coordinates
    unit_names: Mapping[str, str] | None = None  # by objective, where they are known
    credit: str | None = None  # for the data, to be shown on maps
    notes: tuple[str, ...] = ()  # how its file was read
    turns: Turns | None = None
    attributes: Mapping[str, "Column"] = field(default_factory=dict)
    crs: str | None = None  # the system of the coordinates, if it was stated
    snap: str = "node"  # or "street": where a place goes, unless a query says otherwise
    grid: Grid | None = None  # if it was made of rasters

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"attributes": {}, "snap": "node", **state})  # earlier releases pickled neither

    @property
    def nodes(self) -> Sequence[Hashable]:
        return self.ids.ids

    @property
    def known_units(self) -> dict[str, str]:
        units = self.unit_names or {}
        return {name: units[name] for name in self.objectives if name in units}

    @property
    def labels(self) -> list[str]:
        """The objectives' names, each with its unit if that is known."""
        units = self.known_units
        return [f"{name} ({units[name]})" if name in units else name for name in self.objectives]

    def column(self, name: str) -> int:
        """Return an objective's position."""
        check_named([name], self.objectives)
        return self.objectives.index(name)


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


# The arcs' shapes.


class Lines(NamedTuple):
    """Polylines in two arrays. Line i is `points[first[i] : first[i + 1]]`, which may be empty."""

    first: np.ndarray
    points: np.ndarray

    @staticmethod
    def of(sizes: Any, points: Any) -> "Lines":
        first = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
        return Lines(first, np.asarray(points, np.float64).reshape(-1, 2))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.first)

    def owners(self) -> np.ndarray:
        """Return the line of each point."""
        return np.arange(len(self.first) - 1).repeat(self.sizes)

    def tips(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each line's first and last point; NaN if it has none."""
        padded, has_points = np.concatenate([self.points, [[np.nan, np.nan]]]), self.sizes > 0
        starts, stops = np.where(has_points, [self.first[:-1], self.first[1:] - 1], -1)
        return padded.take(starts, axis=0), padded.take(stops, axis=0)

    def point_numbers(self, lines: np.ndarray, is_reversed: np.ndarray | None = None) -> np.ndarray:
        """Return the positions in `points` of these lines' points, one line after another."""
        starts, stops = self.first[lines], self.first[lines + 1]
        sizes = stops - starts
        steps = np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes).repeat(sizes)
        if is_reversed is None:
            return starts.repeat(sizes) + steps
        return np.where(
            is_reversed.repeat(sizes), stops.repeat(sizes) - 1 - steps, starts.repeat(sizes) + steps
        )

    def take(self, lines: np.ndarray, is_reversed: np.ndarray | None = None) -> "Lines":
        sizes = self.first[lines + 1] - self.first[lines]
        return Lines.of(sizes, self.points.take(self.point_numbers(lines, is_reversed), axis=0))

    def keeping(self, is_kept: np.ndarray) -> "Lines":
        """Return the same lines with only the marked points."""
        return Lines(np.concatenate([[0], np.cumsum(is_kept)])[self.first], self.points[is_kept])


# The arcs' attributes.


# What a column's `values` hold. Texts and JSON are in UTF-8. Each ends with a byte that UTF-8 never uses,
# and another such byte stands for a missing one.
NUMBERS, TEXTS, JSON = KINDS = "numbers", "texts", "json"
_END, _MISSING = b"\xff", b"\xfe"
_VALUES_PER_PIECE = 1 << 15  # most floats that do not fit 32 bits show that in the first piece
_INTEGERS = (np.int8, np.int16, np.int32, np.int64)


class Column(NamedTuple):
    """An attribute's value for each arc. Numbers are narrowed, and texts dictionary-encoded."""

    kind: str
    values: np.ndarray
    codes: np.ndarray | None = None  # each arc's position among the values; None if each has its own

    @staticmethod
    def of_numbers(values: np.ndarray, codes: np.ndarray | None = None) -> "Column":
        values, codes = _narrowed(values), None if codes is None else _narrowed(codes)
        if codes is not None and codes.itemsize >= values.itemsize:  # the codes would save nothing
            return Column(NUMBERS, _narrowed(values[codes]))
        return Column(NUMBERS, values, codes)

    @staticmethod
    def of_texts(distinct: Sequence[str | None], codes: np.ndarray, kind: str = TEXTS) -> "Column":
        encoded = (_MISSING if text is None else text.encode(errors="replace") for text in distinct)
        return Column(kind, np.frombuffer(_END.join([*encoded, b""]), np.uint8), _narrowed(codes))

    @staticmethod
    def of(values: Sequence[Any]) -> "Column":
        """None is a missing value. Of anything that JSON cannot hold, the text is kept."""
        kinds = set(map(type, values))
        if not kinds <= {type(None), str, int, float, bool}:
            values = list(map(plain, values))
            kinds = set(map(type, values))
        if kinds in ({bool}, {int}, {float}, {float, type(None)}, {float, int}):
            numbers = np.array(values, np.float64 if type(None) in kinds else None)
            if numbers.dtype.kind in ("f" if float in kinds else "bi"):
                return Column.of_numbers(numbers)
        kind = TEXTS if kinds <= {str, type(None)} else JSON
        texts, places = values if kind == TEXTS else map(_as_json, values), dict[Any, int]()
        codes = np.fromiter((places.setdefault(text, len(places)) for text in texts), np.int64, len(values))
        return Column.of_texts(list(places), codes, kind)

    def distinct(self, codes: np.ndarray | None = None) -> np.ndarray:
        """Return all the values, or some. Numbers are wide again, so that no product overflows."""
        if self.kind == NUMBERS:
            values = self.values if codes is None else self.values[codes]
            return values.astype({"i": np.int64, "f": np.float64}.get(values.dtype.kind, np.bool_))
        parts = self.values.tobytes().split(_END)[:-1]
        parts = parts if codes is None else [parts[code] for code in codes.tolist()]
        decode: Any = json.loads if self.kind == JSON else bytes.decode
        return np.fromiter((None if part == _MISSING else decode(part) for part in parts), object, len(parts))

    def array(self) -> np.ndarray:
        """Return each arc's value."""
        return self.distinct() if self.codes is None else self.distinct()[self.codes]

    def take(self, arcs: np.ndarray) -> "Column":
        if self.codes is None:
            return self._replace(values=self.values[arcs])
        return self._replace(codes=self.codes[arcs])

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + (0 if self.codes is None else self.codes.nbytes)


def is_absent(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _narrowed(values: np.ndarray) -> np.ndarray:
    """Return the values in the smallest type that holds them exactly."""
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            parts = (values[part] for part in pieces(len(values), _VALUES_PER_PIECE))
            fits = all(np.array_equal(part.astype(np.float32), part, equal_nan=True) for part in parts)
        return values.astype(np.float32) if fits else values
    if values.dtype.kind != "i":
        return values
    low, high = values.min(initial=0), values.max(initial=0)
    return values.astype(
        next(kind for kind in _INTEGERS if np.iinfo(kind).min <= low <= high <= np.iinfo(kind).max)
    )


def _as_json(value: Any) -> str | None:
    def simple(part: Any) -> Any:
        return part.tolist() if isinstance(part, np.generic | np.ndarray) else str(part)

    try:
        return None if is_absent(value) else json.dumps(value, default=simple)
    except (TypeError, ValueError, RecursionError):
        return json.dumps(str(value))
