"""Add arcs to a graph. All that it had keeps its number and its cost, so that the two can be compared."""

import dataclasses
import itertools
import math
import reprlib
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from mosp._graph.arrays import NUMBERS, Column, GraphArrays, Lines
from mosp._graph.attributes import ADDED, CLOSED, is_marked
from mosp._graph.building import cost_columns, with_nones
from mosp._graph.checks import at_most, check_number, check_size
from mosp._graph.coordinates import distance_text, in_degrees
from mosp._graph.editing import as_numbers, with_shared_scale
from mosp._graph.fixed_point import check_named
from mosp._graph.nodes import adjacency, plain
from mosp._graph.places import Place, distances_to, snapped, too_far
from mosp._graph.spots import NOWHERE
from mosp._graph.streets import shunned_arcs
from mosp._graph.turns import END, START
from mosp_datasets.internal.files import MAX_ARCS
from mosp_filters.internal.points import frame_of

_MAIN_FACTOR = 2  # a place takes the main part if that is at most so many times as far as an island


def with_arcs(
    graph: GraphArrays, tails: Any, heads: Any, costs: Any, two_way: Any, attributes: Any, snap_distance: Any
) -> GraphArrays:
    """A *link* is what the user lists. It gives one arc, or two in a row."""
    check_number(snap_distance, "snap_distance", "a number from 0 up, or math.inf", infinite=True)
    ends, note = _ends(graph, tails, heads, snap_distance)
    count, old = ends.shape[1], len(graph.tails)

    def describe(link: int) -> str:
        return "the new link {!r} -> {!r}".format(*(graph.nodes[node] for node in ends[:, link].tolist()))

    is_two_way = _for_each(two_way, count, "two_way")
    if not all(isinstance(each, bool) for each in is_two_way):
        raise ValueError(f"two_way is {reprlib.repr(two_way)}; use True or False, or a list of those")
    links = np.arange(count).repeat(1 + np.array(is_two_way, np.int64))
    is_back = np.diff(links, prepend=-1) == 0
    starts, stops = np.where(is_back, ends[::-1, links], ends[:, links])
    check_size(len(graph.nodes), old + len(links))
    columns = [column[links] for column in _cost_columns(graph, costs, count, describe)]
    if count == 0:
        return graph

    turns, shapes, classes, keys = graph.turns, graph.shapes, graph.road_classes, graph.edge_keys
    both = graph.costs
    if turns is not None:
        both = both._replace(fixed=np.concatenate([both.fixed, turns.costs]))
        if turns.access is not None:
            turns = turns._replace(
                access=np.append(turns.access, _access(graph, turns.access, starts, stops))
            )
    both = both.with_rows(
        old, columns, graph.objectives, lambda arc: describe(links[arc]), keeps_parts=graph.snap == "street"
    )
    added = dataclasses.replace(
        graph,
        tails=np.append(graph.tails, starts),
        heads=np.append(graph.heads, stops),
        shapes=shapes and Lines(np.pad(shapes.first, (0, len(links)), "edge"), shapes.points),
        road_classes=None if classes is None else np.pad(classes, (0, len(links))),
        edge_keys=None if keys is None else [*keys, *_edge_keys(graph, ends)[links].tolist()],
        attributes=_attributes(graph, attributes, links, is_back),
        notes=(*graph.notes, f"New arcs: {len(links):,}, numbered from {old}.{note}"),
    )
    return with_shared_scale(added, both, turns)


def _for_each(values: Any, count: int, name: str) -> list[Any]:
    """One value stands for all links. Several go by position."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        return [plain(values)] * count
    if isinstance(values, Mapping | Set):
        raise ValueError(f"{name} is {reprlib.repr(values)}; it needs one value, or a list of them")
    if len(listed := list(map(plain, with_nones(values)))) != count:
        raise ValueError(f"{name} has {len(listed):,} values, but the number of new links is {count:,}")
    return listed


# Their ends.


def _ends(graph: GraphArrays, tails: Any, heads: Any, reach: float) -> tuple[np.ndarray, str]:
    """Return a row of tails and a row of heads, and what to note of any places."""

    def listed(given: Any, role: str) -> list[Any]:
        if isinstance(given, Set | Mapping) and graph.ids.find(given) is None:
            raise ValueError(f"{role} is {reprlib.repr(given)}; it needs a list of nodes or places")
        is_one = isinstance(given, str | bytes) or not isinstance(given, Iterable)
        if is_one or graph.ids.find(given) is not None:
            return [given]
        return list(map(plain, at_most(MAX_ARCS, given, role)))

    sides = listed(tails, "tails"), listed(heads, "heads")
    if (count := len(sides[0])) != len(sides[1]):
        raise ValueError(f"there are {count} tails but {len(sides[1])} heads; each arc needs one of both")
    ends, note = np.zeros(2 * count, np.int32), ""
    places = {row: end for row, end in enumerate(itertools.chain(*sides)) if isinstance(end, Place)}
    for row, end in enumerate(itertools.chain(*sides)):
        if row not in places:
            ends[row] = graph.ids.position(end, "tail" if row < count else "head")
    if places:
        points = np.array([(place.x, place.y) for place in places.values()], np.float64)
        ends[list(places)] = nodes = _usable_nodes(graph, points, reach)
        for row, place in places.items():
            if ends[row] == ends[(row + count) % len(ends)]:
                raise ValueError(
                    f"both ends of the new link at {place} go to node {graph.nodes[ends[row]]!r}; "
                    "name its nodes by their ids"
                )
        farthest = distance_text(distances_to(graph, points, nodes).max(), in_degrees(graph))
        note = f" Their places went to nodes up to {farthest} away."
    return ends.reshape(2, count), note


def _usable_nodes(graph: GraphArrays, points: np.ndarray, reach: float) -> np.ndarray:
    """Return the node that a link from each place would be built to."""
    nearest = snapped(graph, points, "node", reach)
    for x, y in points[nearest == NOWHERE][:1].tolist():
        raise ValueError(too_far(graph, x, y, "node", reach))
    if graph.grid is not None:
        return nearest
    from scipy.sparse.csgraph import connected_components

    is_open, is_usable = ~is_marked(graph, CLOSED), np.zeros(len(graph.nodes), np.bool_)
    is_street = is_open & ~shunned_arcs(graph)
    is_usable[graph.tails[is_street]] = is_usable[graph.heads[is_street]] = True
    is_usable[[] if graph.zones is None else graph.zones] = False
    matrix = adjacency(graph.tails[is_open], graph.heads[is_open], len(graph.nodes))
    parts = connected_components(matrix, directed=False)[1]
    is_main = parts == np.bincount(parts).argmax()
    usable, main = (snapped(graph, points, "node", reach, fits) for fits in (is_usable, is_usable & is_main))
    is_as_near = distances_to(graph, points, main) <= _MAIN_FACTOR * distances_to(graph, points, usable)
    nodes = np.where(is_as_near, main, np.where(usable == NOWHERE, nearest, usable))
    for row in np.flatnonzero(~is_main[nodes])[:1].tolist():
        warnings.warn(
            f"The new link at {Place(*points[row].tolist())} joins node {graph.nodes[nodes[row]]!r}, "
            "which was cut off from the map's main part.",
            stacklevel=5,
        )
    return nodes


# What else they have.


def _cost_columns(
    graph: GraphArrays, given: Any, count: int, describe: Callable[[int], str]
) -> list[np.ndarray]:
    names = graph.objectives
    if hasattr(given, "to_dict") and getattr(given, "ndim", 0) == 1 and set(names) & set(given.index):
        given = {name: given[name] for name in names if name in given.index}  # one row of a frame
    elif (frame := frame_of(given)) is not None:
        given = {name: frame.column(at) for at, name in enumerate(frame.labels) if name in names}
    if not isinstance(given, Mapping):
        is_one_row = count == 1 and np.array(given, object).ndim < 2
        columns = cost_columns(np.array(given, object).reshape(1, -1) if is_one_row else given, count, names)
        if len(columns) != len(names):
            raise ValueError(f"costs has {len(columns)} for each link, but needs {', '.join(names)}")
        return columns
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"costs has no {missing[0]!r}; a new link needs each of {', '.join(names)}")
    check_named(given, names)
    values = [
        own
        if getattr(own := given[name], "shape", None) == (count,)
        else _for_each(own, count, f"the {name}")
        for name in names
    ]
    return [as_numbers(own, describe, name) for own, name in zip(values, names, strict=True)]


def _access(graph: GraphArrays, access: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """A new arc is public. Where only local roads lead to it, or from it, their routes may take it too."""
    may_start = ~np.isin(tails, graph.tails[access & START == 0])
    may_end = ~np.isin(heads, graph.heads[access & END == 0])
    return (START * may_start | END * may_end).astype(access.dtype)


def _edge_keys(graph: GraphArrays, ends: np.ndarray) -> np.ndarray:
    """Return for each link the least whole number that no edge between its nodes has, as NetworkX would."""
    assert graph.edge_keys is not None
    taken, keys = defaultdict[frozenset[int], set[Hashable]](set), []
    for arc in np.flatnonzero(np.isin(graph.tails, ends) & np.isin(graph.heads, ends)).tolist():
        taken[frozenset((int(graph.tails[arc]), int(graph.heads[arc])))].add(graph.edge_keys[arc])
    for pair in map(frozenset, ends.T.tolist()):
        keys.append(next(key for key in itertools.count() if key not in taken[pair]))
        taken[pair].add(keys[-1])
    return np.array(keys)


def _attributes(graph: GraphArrays, given: Any, links: np.ndarray, is_back: np.ndarray) -> dict[str, Column]:
    if given is not None and not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise ValueError(f"attributes is a {type(given).__name__}; it needs a dict, or a frame")
    old, new = len(graph.tails), dict[str, list[Any]]()
    if "reversed" in graph.attributes and graph.attributes["reversed"].values.dtype == np.bool_:
        new["reversed"] = is_back.tolist()
    for name in () if given is None else given if isinstance(given, Mapping) else given.columns:
        values = _for_each(given[name], int(links[-1]) + 1, f"the attribute {name!r}")
        new[str(name)] = [values[link] for link in links.tolist()]
    new[ADDED] = [True] * len(links)
    columns = dict(graph.attributes)
    for name in new:
        columns.setdefault(name, Column.of([False if name == ADDED else None]).take(np.zeros(old, np.int8)))
    return {name: _extended(column, new.get(name, [None] * len(links))) for name, column in columns.items()}


def _extended(column: Column, values: list[Any]) -> Column:
    """A missing value is False among marks, and NaN among numbers that a float can hold."""
    known = column.distinct()
    if column.kind == NUMBERS and not (known.dtype.kind == "i" and np.abs(known).max(initial=0) > 2**53):
        missing = False if known.dtype == np.bool_ else math.nan
        values = [missing if value is None else value for value in values]
    codes = np.arange(len(known)) if column.codes is None else column.codes
    return Column.of([*known.tolist(), *values]).take(np.append(codes, len(known) + np.arange(len(values))))
