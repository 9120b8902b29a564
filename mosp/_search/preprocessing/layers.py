"""A query with stops as one search, on a graph with a layer for each state of having visited them.

Free arcs at the stops lead from layer to layer. All the ways then share their labels, and prune
each other's.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.costs import MAX_TOTAL_COST
from mosp._search.paths import ARC, PARENT, LabelTree
from mosp._search.preprocessing.contraction import Schedule
from mosp._search.preprocessing.overlay import tie_stops
from mosp._search.preprocessing.prepared import Prepared, prepare
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.lanes import keep_plain

_TIES_PER_STOP = 100  # arcs, about


class Pieces(NamedTuple):
    """Routes cut at their stops. All but `labels` have a row for each route, and an entry for each leg."""

    labels: np.ndarray  # the tree of all the legs, in the arcs of the graph itself
    ends: np.ndarray
    costs: np.ndarray
    stops: np.ndarray  # where each leg ends


class Layers(NamedTuple):
    graph: Prepared
    source: int
    target: int
    ids: np.ndarray  # in the graph itself, of each arc but the last few, which change layer
    stops: np.ndarray  # the position in the graph itself of each of those few; and last of the target
    leg_count: int

    def cut(self, paths: LabelTree) -> Pieces:
        shape, costs = (len(paths.ends), self.leg_count), self.graph.unpacker.costs
        pieces = Pieces(
            paths.labels.copy(),
            np.zeros(shape, np.int32),
            np.zeros((*shape, costs.shape[1]), np.int64),
            np.full(shape, self.stops[-1]),
        )
        _cut(paths, self.ids, self.stops, costs, pieces)
        return pieces


def arcs_in_layers(graph: Prepared, stops: tuple[int, ...], choices: list[int]) -> float:
    """About how many `build_layers` makes; infinite if it cannot serve these stops."""
    if int(graph.totals.max()) * len(stops) > MAX_TOTAL_COST:
        return np.inf
    if graph.zones is not None and np.isin([*stops[1:-1], *choices], graph.zones).any():
        return np.inf  # a route would have to leave by another node than it came to
    arcs = len(graph.contraction.forward.ids) + _TIES_PER_STOP * (len(stops) + len(choices))
    return (len(stops) - 1) * (2 if choices else 1) * arcs


def build_layers(graph: Prepared, stops: tuple[int, ...], choices: list[int]) -> Layers:
    """Routes visit `stops` in order, and one of `choices` if there are any."""
    ties, core = (
        tie_stops(
            graph.contraction, graph.unpacker, [stops[0], *choices, *stops[1:-1], graph.arrival(stops[-1])]
        ),
        graph.contraction.forward,
    )
    chosen, ordered = ties.stops[1 : 1 + len(choices)], np.delete(ties.stops, np.s_[1 : 1 + len(choices)])
    tails, heads, ids = map(
        np.concatenate, zip((core.ends(), core.other, core.ids), ties.arcs.T, strict=True)
    )
    costs, size, legs = np.concatenate([core.costs, ties.costs]), ties.node_count, len(stops) - 1

    # Until it has visited a choice, a route changes layer at the first that it meets.
    everything = slice(None)
    kept = [np.flatnonzero(~np.isin(tails, chosen))] * (legs if choices else 0) + [everything] * legs
    changes = [
        (layer * size + ordered[leg], (layer + 1) * size + ordered[leg], stops[leg])
        for layer in range(len(kept))
        if (leg := layer % legs + 1) < legs
    ] + [
        (layer * size + node, (layer + legs) * size + node, choice)
        for layer in range(legs)
        for node, choice in zip(chosen.tolist(), choices, strict=True)
    ]
    leaves, enters, places = np.array(changes, np.int32).reshape(-1, 3).T
    layered = prepare(
        len(kept) * size,
        np.concatenate([*(tails[arcs] + layer * size for layer, arcs in enumerate(kept)), leaves]),
        np.concatenate([*(heads[arcs] + layer * size for layer, arcs in enumerate(kept)), enters]),
        np.concatenate([*(costs[arcs] for arcs in kept), np.zeros((len(changes), costs.shape[1]), np.int64)]),
        Schedule(()),
    )
    leg_count = legs + bool(choices)
    return Layers(
        layered._replace(totals=graph.totals * leg_count, columns=graph.columns),
        int(ordered[0]),
        (len(kept) - 1) * size + int(ordered[-1]),
        np.concatenate([ids[arcs] for arcs in kept]),
        np.append(places, stops[-1]),
        leg_count,
    )


@kernel
def _cut(paths: LabelTree, ids: np.ndarray, stops: np.ndarray, costs: np.ndarray, pieces: Pieces) -> None:
    labels = paths.labels
    for route in range(len(paths.ends)):
        label, leg = paths.ends[route], pieces.ends.shape[1] - 1
        while label:
            arc = labels[label, ARC]
            if arc >= len(ids):
                leg -= 1
                pieces.stops[route, leg] = stops[arc - len(ids)]
            else:
                pieces.ends[route, leg] = max(label, pieces.ends[route, leg])
                for column in range(costs.shape[1]):
                    keep_plain()
                    pieces.costs[route, leg, column] += costs[arc, column]
            label = labels[label, PARENT]
    for label in range(1, len(labels)):
        arc, parent = labels[label, ARC], labels[label, PARENT]
        pieces.labels[label, ARC] = ids[arc] if arc < len(ids) else 0
        if labels[parent, ARC] >= len(ids):
            pieces.labels[label, PARENT] = 0
