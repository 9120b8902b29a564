"""A graph's attributes as users see them, and what mosp reads from them: marks, street names and lengths."""

from collections.abc import Container, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import NUMBERS, OSM_CREDIT, Column, GraphArrays, read_only
from mosp._graph.coordinates import distances, in_degrees
from mosp._graph.geometry import map_points, segments

CLOSED = "mosp_closed"  # arcs that no query on this graph may take
ADDED = "mosp_added"  # those of `with_arcs`, on which no place lies
_NAME_COLUMNS = ("name", "street_name", "road_name", "street", "fullname", "ref")
_FALSE = {"", "no", "n", "false", "f", "0", "0.0", "none", "nan"}
_LENGTH_NAMES = ("length", "distance", "length_m", "metres", "meters", "km", "miles")
_METRES_IN = {
    "m": 1,
    "km": 1000,
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
    **dict.fromkeys(("ft", "feet"), 0.3048),
}


class Attributes(Mapping[str, np.ndarray]):
    """What `Graph.attributes` returns. Each array is unpacked when it is asked for."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._columns = columns

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._columns:
            raise KeyError(f"no attribute is named {name!r}; the graph has {', '.join(self) or 'none'}")
        return read_only(self._columns[name].array())

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<Attributes: {', '.join(self) or 'none'}>"


def attribute(graph: GraphArrays, name: str) -> Column | None:
    """Find an attribute whose name is given in lower case. GIS files may have it in any case."""
    columns = graph.attributes
    return columns.get(name) or next((columns[own] for own in columns if own.casefold() == name), None)


def is_marked(graph: GraphArrays, name: str) -> np.ndarray:
    """Return which arcs have an attribute such as `bridge` with any value but a no."""
    column = attribute(graph, name)
    if column is None:
        return np.zeros(len(graph.tails), np.bool_)
    values = column.distinct()
    if column.kind == NUMBERS:
        marks = np.nan_to_num(values) != 0
    else:
        marks = np.array([(_label(value) or "").casefold() not in _FALSE for value in values], np.bool_)
    return marks if column.codes is None else marks[column.codes]


def has_value(graph: GraphArrays, name: str, wanted: Container[str]) -> np.ndarray:
    """Return which arcs have one of some texts, which are given in lower case, as an attribute."""
    column = attribute(graph, name)
    if column is None or column.kind == NUMBERS:
        return np.zeros(len(graph.tails), np.bool_)
    labels = ((_label(value) or "").casefold().split(" / ") for value in column.distinct())
    return np.array([any(part in wanted for part in parts) for parts in labels], np.bool_)[column.codes]


def is_ferry(graph: GraphArrays) -> np.ndarray:
    """Return the arcs on which a traveller is carried, by a ferry or a shuttle train."""
    is_carried = has_value(graph, "route", {"ferry", "shuttle_train"}) | has_value(
        graph, "highway", {"ferry"}
    )
    # Extracts that were saved without the attribute had no other ways that are no highways.
    return is_carried if "route" in graph.attributes else is_carried | lacks_highway(graph)


def lacks_highway(graph: GraphArrays) -> np.ndarray:
    """Return an extract's arcs that are no streets or paths: its ferries, piers and platforms."""
    is_extract = graph.credit == OSM_CREDIT and {"way_id", "highway"} <= graph.attributes.keys()
    return ~is_marked(graph, "highway") & ~is_marked(graph, ADDED) & is_extract


# The names of streets.


class Coded(NamedTuple):
    """A dictionary-encoded text for each arc."""

    values: np.ndarray  # distinct texts, or None
    codes: np.ndarray  # by arc


def street_names(graph: GraphArrays, arcs: np.ndarray | None = None) -> Coded | None:
    """Return the names of some arcs, or of all. A street without one goes by its number, such as B 37."""
    arcs = np.arange(len(graph.tails)) if arcs is None else arcs
    numbers: dict[str | None, int] = {None: 0}
    codes = np.zeros(len(arcs), np.int32)
    for column in _name_columns(graph):
        if column.codes is not None and not codes.all():
            used, places = np.unique(column.codes[arcs[codes == 0]], return_inverse=True)
            own = [numbers.setdefault(_label(value), len(numbers)) for value in column.distinct(used)]
            codes[codes == 0] = np.array(own, np.int32)[places]
    return Coded(np.fromiter(numbers, object, len(numbers)), codes) if codes.any() else None


def has_street_names(graph: GraphArrays) -> bool:
    return bool(_name_columns(graph))


def _name_columns(graph: GraphArrays) -> list[Column]:
    columns = (attribute(graph, name) for name in _NAME_COLUMNS)
    return [column for column in columns if column is not None and column.kind != NUMBERS]


def _label(value: Any) -> str | None:
    """Return a value as text. It may be a list, since OSMnx lists those of the ways that it has joined."""
    parts = value if isinstance(value, list) else [value]
    return " / ".join(text for part in parts if part is not None and (text := str(part).strip())) or None


# How long arcs are, whatever the objectives.


def arc_lengths(graph: GraphArrays, arcs: np.ndarray | None = None) -> np.ndarray | None:
    """Return lengths in any one unit, for comparing; None without lengths or coordinates."""
    arcs = np.arange(len(graph.tails)) if arcs is None else arcs
    stated = stated_lengths(graph, arcs)
    return _measured(graph, arcs) if stated is None else stated[1].astype(np.float64)


def arc_metres(graph: GraphArrays, arcs: np.ndarray) -> np.ndarray:
    """Return metres, or the graph's own unit where nothing tells what that is; NaN if it has no lengths."""
    stated = stated_lengths(graph, arcs)
    scale = stated and _METRES_IN.get(graph.known_units.get(stated[0], stated[0]).casefold())
    lengths = _measured(graph, arcs) if not scale and in_degrees(graph) else arc_lengths(graph, arcs)
    return np.full(len(arcs), np.nan) if lengths is None else lengths * (scale or 1)


def stated_lengths(graph: GraphArrays, arcs: np.ndarray) -> tuple[str, np.ndarray] | None:
    """Return the objective or attribute that its name shows to be a length, for some arcs."""
    has_costs = graph.costs.fixed.shape[1] > 0  # a loaded result has none
    for wanted in _LENGTH_NAMES:
        for name in graph.objectives if has_costs else ():
            if name.casefold() == wanted:
                index = graph.column(name)
                return name, graph.costs.column_to_user(graph.costs.fixed[arcs, index], index)
        for name, column in graph.attributes.items():
            if name.casefold() == wanted and column.kind == NUMBERS and (column.values >= 0).all():
                return name, column.take(arcs).array()
    return None


def _measured(graph: GraphArrays, arcs: np.ndarray) -> np.ndarray | None:
    if graph.coordinates is None:
        return None
    (starts, stops, owners), points = segments(graph, arcs), map_points(graph)
    steps = distances(points[starts], points[stops], in_degrees(graph))
    return np.bincount(owners, np.nan_to_num(steps), len(arcs))
