"""The graph of one query: the shared core, and the few arcs that tie the query's ends to it."""

from typing import NamedTuple

import numpy as np

from mosp._search.contraction import Arcs, Contraction
from mosp._search.dijkstra import Links, Network
from mosp._search.paths import Unpacker
from mosp_filters._jit import inline, int64


class Side(NamedTuple):
    """Arcs by their tail. Nodes past the core's exist in this query only."""

    parts: tuple[Arcs, Arcs]  # the core's arcs, and the query's
    extra_group: np.ndarray  # per node: its group in the query's arcs; group 0 is empty


class Overlay(NamedTuple):
    forward: Side
    backward: Network
    source: int
    target: int
    arc_count: int
    most_arcs_out: int
    most_arcs_in: int
    shifts: list[int]

    @property
    def node_count(self) -> int:
        return len(self.forward.extra_group)


@inline
def arc_range(side: Side, part: int, node: int) -> tuple[int, int]:
    first = side.parts[part].first
    group = int64(side.extra_group[node]) if part else node
    if group >= len(first) - 1:
        return 0, 0
    return first[group], first[group + 1]


def build_overlay(contraction: Contraction, unpacker: Unpacker, source: int, target: int) -> Overlay:
    core_count = len(contraction.forward.first) - 1
    added: dict[int, int] = {}

    def local(node: int) -> int:
        index = int(contraction.core_index[node])
        return index if index >= 0 else added.setdefault(node, core_count + len(added))

    ends = local(source), local(target)
    extra = [(local(node), local(head), arc) for node, head, arc in _climb(contraction, source, 0)]
    extra += [(local(tail), local(node), arc) for node, tail, arc in _climb(contraction, target, 1)]
    tails, heads, ids = np.array(extra, np.int32).reshape(-1, 3).T.copy()
    costs = unpacker.costs_of(ids)

    def grouped(own: np.ndarray, other: np.ndarray) -> tuple[Arcs, np.ndarray]:
        order = np.argsort(own, kind="stable")
        starts = np.flatnonzero(np.diff(own[order], prepend=-1))
        groups = np.zeros(core_count + len(added), np.int32)
        groups[own[order[starts]]] = np.arange(1, len(starts) + 1)
        first = np.concatenate([[0], starts, [len(own)]]).astype(np.int32)
        return Arcs(first, other[order], costs[order], ids[order]), groups

    (leaving, out_groups), (entering, in_groups) = grouped(tails, heads), grouped(heads, tails)
    return Overlay(
        Side((contraction.forward, leaving), out_groups),
        Network(
            contraction.backward, Links(*entering[:2], np.ascontiguousarray(entering.costs.T)), in_groups
        ),
        *ends,
        len(contraction.forward.ids) + len(ids),
        contraction.most_arcs_out + len(ids),
        contraction.most_arcs_in + len(ids),
        contraction.shifts,
    )


def _climb(contraction: Contraction, start: int, direction: int) -> list[tuple[int, int, int]]:
    """Follow removed nodes' arcs, out (0) or in (1), to the core; list (node, neighbour, arc)."""
    spans, arcs = contraction.removed
    found, reached, pending = [], {start}, [start]
    while pending:
        node = pending.pop()
        for neighbour, arc in arcs[spans[node, direction] : spans[node, direction + 1]].tolist():
            found.append((node, neighbour, arc))
            if neighbour not in reached:
                reached.add(neighbour)
                pending.append(neighbour)
    return found
