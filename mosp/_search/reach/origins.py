"""Which seed each route of a sweep began with.

The search does not carry that along, since it would have to break ties. One more pass down the hierarchy
finds it from the costs, and settles each tie as `Fronts.paths` does, so the two agree.
"""

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.algebra import combined
from mosp._search.paths import PARENT
from mosp._search.reach.fronts import Fronts
from mosp._search.reach.label_setting import NODE, LabelsByNode
from mosp_filters.kernels.jit import kernel, subroutine
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import pieces

_NODES_PER_CALL = 1 << 10


def first_seeds(fronts: Fronts) -> np.ndarray:
    """Return a seed's number for each row of the pool that is in a front."""
    hierarchy, found = fronts.graph.hierarchy, np.full(len(fronts.pool), -1, np.int32)
    slots, nodes = fronts.slots(np.arange(hierarchy.size)), fronts.reached.astype(np.int64)
    pool, spans, shifts, values = (
        np.ascontiguousarray(table, np.int64)
        for table in (fronts.pool, fronts.spans, fronts.shifts, fronts.settled.values)
    )
    graph = hierarchy.entering, int(hierarchy.core_size), int(fronts.graph.columns.worst)
    labels, probe = (fronts.own, values, _seeds_of_labels(fronts)), np.empty(pool.shape[1], np.int64)
    for some in pieces(len(nodes), _NODES_PER_CALL):
        _hand_down(nodes[some], *graph, slots, pool, spans, shifts, *labels, probe, found)
    return found


def _seeds_of_labels(fronts: Fronts) -> np.ndarray:
    (trail, values), seeds = fronts.settled, fronts.seeds
    assert seeds is not None
    listed = list(enumerate(map(tuple, np.column_stack([seeds.other, seeds.costs]).tolist())))
    numbers, found = {seed: number for number, seed in reversed(listed)}, np.zeros(len(trail), np.int32)
    firsts = np.flatnonzero(trail[:, PARENT] == 0)[1:]
    found[firsts] = [
        numbers[tuple(label)] for label in np.column_stack([trail[firsts, NODE], values[firsts]]).tolist()
    ]
    roots = np.where(trail[:, PARENT] == 0, np.arange(len(trail)), trail[:, PARENT])
    while ((further := roots[roots]) != roots).any():  # pointer jumping
        roots = further
    return found[roots]


@kernel
def _hand_down(
    nodes: np.ndarray,
    entering: Arcs,
    core_size: int,
    worst: int,
    slots: np.ndarray,
    pool: np.ndarray,
    spans: np.ndarray,
    shifts: np.ndarray,
    own: LabelsByNode,
    values: np.ndarray,
    label_seeds: np.ndarray,
    probe: np.ndarray,
    found: np.ndarray,
) -> None:
    for node in nodes:
        start, stop = spans[slots[node], 0], spans[slots[node], 1]
        if found[start] >= 0:  # it shares the front of a node above; any other has no shift
            continue
        for arc in range(entering.first[node], entering.first[node + (node >= core_size)]):
            above = slots[entering.other[arc]]
            for row in range(spans[above, 0], spans[above, 1]):
                for column in range(len(probe)):
                    keep_plain()
                    before = pool[row, column] + shifts[above, column]
                    probe[column] = combined(worst, column, before, entering.costs[arc, column])
                _mark(pool, start, stop, probe, found, found[row])
        for label in own.labels[own.spans[slots[node], 0] : own.spans[slots[node], 1]]:
            _mark(pool, start, stop, values[label], found, label_seeds[label])


@subroutine
def _mark(rows: np.ndarray, start: int, stop: int, wanted: np.ndarray, found: np.ndarray, seed: int) -> None:
    """Give the seed to the row with these costs, if a binary search finds one."""
    while start < stop:
        middle, column = (start + stop) >> 1, 0
        while column < len(wanted) and rows[middle, column] == wanted[column]:
            column += 1
        if column == len(wanted):
            found[middle] = seed
            return
        start, stop = (middle + 1, stop) if rows[middle, column] < wanted[column] else (start, middle)
