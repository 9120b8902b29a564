"""Adjacency arrays (forward stars, or compressed sparse rows), built by counting sort."""

from typing import NamedTuple

import numpy as np

from mosp._search.limits import Steps, finish
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import pieces

ARCS_PER_STEP = 1 << 19


class Arcs(NamedTuple):
    """Arcs grouped by one end: those of node v are `first[v]` to `first[v + 1]`."""

    first: np.ndarray
    other: np.ndarray
    costs: np.ndarray
    ids: np.ndarray  # the input's positions, then shortcuts

    def ends(self) -> np.ndarray:
        """Return the end that each arc is grouped by."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))


class Links(NamedTuple):
    """Like `Arcs`, but laid out for a search in one objective at a time."""

    first: np.ndarray
    other: np.ndarray
    lengths: np.ndarray  # a row for each objective


def group_arcs(
    node_count: int, ends: np.ndarray, other: np.ndarray, costs: np.ndarray, ids: np.ndarray
) -> Arcs:
    """Do all of `grouping` at once."""
    return finish(grouping(node_count, ends, other, costs, ids))


def grouping(
    node_count: int, ends: np.ndarray, other: np.ndarray, costs: np.ndarray, ids: np.ndarray
) -> Steps[Arcs]:
    """Group arcs by `ends`, keeping their order and leaving out loops."""
    grouped = empty_arcs(node_count + 1, len(ends), costs.shape[1])
    _count_groups(ends, other, grouped.first)
    for part in pieces(len(ends), ARCS_PER_STEP):
        yield
        _fill_groups(ends[part], Arcs(grouped.first, other[part], costs[part], ids[part]), grouped)
    return Arcs(grouped.first[:-1], *(part[: grouped.first[-2]] for part in grouped[1:]))


def reversing(arcs: Arcs, ids: np.ndarray) -> Steps[Arcs]:
    """Group the arcs by their other end, with these ids and without their costs."""
    return grouping(len(arcs.first) - 1, arcs.other, arcs.ends(), np.empty((len(ids), 0), np.int64), ids)


def empty_arcs(nodes: int, arcs: int, width: int) -> Arcs:
    return Arcs(
        np.zeros(nodes + 1, np.int32),
        np.empty(arcs, np.int32),
        np.empty((arcs, width), np.int64),
        np.empty(arcs, np.int32),
    )


@kernel
def _count_groups(ends: np.ndarray, other: np.ndarray, first: np.ndarray) -> None:
    for arc in range(len(ends)):
        first[ends[arc] + 2] += ends[arc] != other[arc]
    for node in range(2, len(first)):
        first[node] += first[node - 1]


@kernel
def _fill_groups(ends: np.ndarray, arcs: Arcs, grouped: Arcs) -> None:
    for arc in range(len(ends)):
        if ends[arc] != arcs.other[arc]:
            place = grouped.first[ends[arc] + 1]
            grouped.first[ends[arc] + 1] += 1
            copy_arc(arcs, arc, grouped, int64(place))


@inline
def copy_arc(arcs: Arcs, arc: int, into: Arcs, place: int) -> None:
    source, target = np.uint64(arc), np.uint64(place)
    into.other[target], into.ids[target] = arcs.other[source], arcs.ids[source]
    for column in range(arcs.costs.shape[1]):
        keep_plain()
        into.costs[target, column] = arcs.costs[source, column]


def concatenated_ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the numbers of each range with this start and size, one range after another."""
    return np.arange(sizes.sum()) + (starts - np.cumsum(sizes) + sizes).repeat(sizes)
