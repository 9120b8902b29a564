"""The several sources of a reach: telling them from one, where they lie, and why none has a route."""

import dataclasses
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.graph import Graph, graph_arrays, searched_graph
from mosp._graph.places import Place
from mosp._graph.spots import NOWHERE
from mosp._query.connectivity import connections
from mosp._query.settings import Settings
from mosp._query.stops import named
from mosp._reach.ends import Listed
from mosp._results.arrays import CLOSED, CUT_OFF, OUT_OF_BOUNDS, RouteArrays
from mosp._results.paths import RoutePaths
from mosp._results.result import Ending
from mosp._search.paths import LabelTree, unpacker_of


def are_several(graph: Graph, given: Any) -> bool:
    """A node's id comes first. Other text is a file's name only if there is such a file."""
    if isinstance(given, Listed):
        return True
    if graph_arrays(graph).ids.find(node := named(graph, given)) is not None:
        return False
    if isinstance(node, Place | tuple | bytes):
        return False
    if isinstance(given, str):
        return os.path.isfile(given)
    return isinstance(given, os.PathLike | Iterable) or hasattr(given, "columns")


def with_roles_swapped(note: str) -> str:
    """The sources of a reverse reach are the targets of its pairs."""
    return re.sub("source|target", lambda word: "target" if word[0] == "source" else "source", note)


class Apart(NamedTuple):
    """The far ends for which some source lies elsewhere, or which do for some source, and their searches.

    Far ends that are alike in that are one *case*.
    """

    searches: list[tuple[np.ndarray, np.ndarray]]  # where each source lies, or NOWHERE; and far positions
    cases: list[tuple[tuple[int, int], ...]]  # each unites some fronts: those of a search at a far position
    case_of: np.ndarray  # by far end, or -1


def apart_from(sources: np.ndarray, others: np.ndarray, exceptions: np.ndarray) -> Apart:
    """`exceptions` are as in `Pairing`, with the near end first. Ends on one island share their searches."""
    by_end = defaultdict[int, list[tuple[int, int, int]]](list)
    for source, other, start, stop in exceptions.tolist():
        by_end[other].append((source, start, stop))
    numbers, stops = dict[Any, int](), defaultdict[int, set[int]](set)
    cases, case_of = dict[tuple[tuple[int, int], ...], int](), np.full(len(others), -1)
    for other, pairs in by_end.items():
        usual, case = int(others[other]), []
        for far in dict.fromkeys([usual, *(stop for *_, stop in pairs)]):
            # All other sources lie as usual, and so does the far end for them.
            changes = {source: start if stop == far else NOWHERE for source, start, stop in pairs}
            number = numbers.setdefault((far == usual, tuple(changes.items())), len(numbers))
            stops[number].add(far)
            case.append((number, far))
        case_of[other] = cases.setdefault(tuple(case), len(cases))
    searches = []
    for (has_others, changed), number in numbers.items():
        starts = sources.copy() if has_others else np.full_like(sources, NOWHERE)
        starts[[source for source, _ in changed]] = [start for _, start in changed]
        searches.append((starts, np.array(sorted(stops[number]))))
    return Apart(searches, list(cases), case_of)


def no_routes(
    graph: Graph, settings: Settings, ending: Ending, sources: np.ndarray, far: int, is_reversed: bool
) -> RouteArrays:
    """Return those of a far end that a complete search did not get to, with the cause."""

    def is_joined(closure: Any) -> bool:
        joins = connections(graph, closure)
        return bool((joins.reached_from if is_reversed else joins.reaching)(far).holds(sources).any())

    trip = f"{'to' if is_reversed else 'from'} any of the sources"
    if is_joined(settings.closure):
        kind, note = OUT_OF_BOUNDS, f"No route {trip} meets the bounds."
    elif is_joined(None):
        kind, note = CLOSED, f"Every route {trip} is closed by avoid, avoid_arcs or avoid_areas."
    else:
        kind, note = CUT_OFF, f"The trip is cut off: the graph has no path {trip}."
    leg = (far, int(sources[0])) if is_reversed else (int(sources[0]), far)
    searched, none = searched_graph(graph), np.empty(0, np.int64)
    paths = RoutePaths(unpacker_of(searched), [leg], {leg: LabelTree.of_paths([])}, searched.originals)
    ending = Ending(dataclasses.replace(ending.stats, leg_sizes=((0,),), sum_sizes=(0,)), 0.0, (note,))
    fixed = none.reshape(0, len(graph.objectives))
    return RouteArrays(graph_arrays(graph), ending, paths, fixed, none, none[:, None], no_route=kind)
