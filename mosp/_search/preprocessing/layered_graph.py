"""A query with stops as one search, on a layered (product) graph.

There is a copy of the graph for each state of having visited the stops, and arcs of no cost at the stops lead
from layer to layer. All the stop sequences then share their labels, and prune each other's.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._search.algebra import combined
from mosp._search.limits import Steps
from mosp._search.paths import ARC, PARENT, LabelTree
from mosp._search.preprocessing.contraction_hierarchy import contract
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.preprocessing.query_graph import connect_stops
from mosp._search.searched_graph import MAX_TOTAL_COST, NO_ARC, Searched, Stubs
from mosp._search.tuning import NO_ROUNDS
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.simd import keep_plain

_NO_STOP = -1
_ARCS_PER_STOP = 100  # about how many connect it to the core


class Pieces(NamedTuple):
    """Routes cut at their stops. All but `labels` have a row for each route, and an entry for each leg."""

    labels: np.ndarray  # the tree of all the legs, in the arcs of the graph itself
    ends: np.ndarray
    costs: np.ndarray
    stops: np.ndarray  # where each leg ends


class Layers(NamedTuple):
    graph: Prepared  # its original arcs are the arcs and shortcuts of the graph itself
    source: int
    target: int
    # For each of the last arcs, which cost nothing: the stop where it ends a leg; then the target.
    stops: np.ndarray
    leg_count: int

    def cut(self, paths: LabelTree) -> Pieces:
        """Cut the layered graph's routes into their legs."""
        shape, layered = (len(paths.ends), self.leg_count), self.graph.searched
        pieces = Pieces(
            paths.labels.copy(),
            np.zeros(shape, np.int32),
            np.zeros((*shape, layered.costs.shape[1]), np.int64),
            np.full(shape, self.stops[-1]),
        )
        _cut(paths, layered.originals, self.stops, layered.costs, layered.worst, pieces)
        return pieces


def arcs_in_layers(graph: Prepared, stops: tuple[int, ...], choices: list[int]) -> float:
    """Return about how many arcs `build_layers` makes; infinity if their costs could overflow."""
    if int(graph.totals.max()) * len(stops) > MAX_TOTAL_COST:
        return np.inf
    arcs = len(graph.contraction.forward.ids) + _ARCS_PER_STOP * (len(stops) + len(choices))
    return (len(stops) - 1) * (2 if choices else 1) * arcs


def build_layers(
    graph: Prepared, stops: tuple[int, ...], choices: list[int], stubs: Mapping[int, tuple[Stubs, Stubs]]
) -> Steps[Layers]:
    """Routes visit `stops` in order, and one of `choices` if there are any. A stop with `stubs` is a spot."""
    nodes, core, legs = list(dict.fromkeys([*stops, *choices])), graph.contraction.forward, len(stops) - 1
    sides = [
        stubs.get(node) or (graph.searched.departure(node), graph.searched.arrival(node)) for node in nodes
    ]
    connections = connect_stops(graph.contraction, graph.unpacker, *zip(*sides, strict=True))
    exits, entries = (
        dict(zip(nodes, side, strict=True)) for side in connections.stops.reshape(2, -1).tolist()
    )
    tails, heads, ids = map(
        np.concatenate, zip((core.ends(), core.other, core.ids), connections.arcs.T, strict=True)
    )
    costs = np.concatenate([core.costs, connections.costs])
    size = connections.node_count
    layers = legs * (1 + bool(choices))

    changes = [(layer, layer + 1, stops[leg]) for layer in range(layers) if (leg := layer % legs + 1) < legs]
    changes += [(layer, layer + legs, choice) for layer in range(legs) for choice in choices]
    free = [(old * size + entries[node], new * size + exits[node], node) for old, new, node in changes]
    # A leg from a stop to itself is empty.
    parted = [node for node in nodes if exits[node] != entries[node]]
    free += [
        (at * size + exits[node], at * size + entries[node], _NO_STOP)
        for at in range(layers)
        for node in parted
    ]
    leaves, enters, places = np.array(free, np.int64).reshape(-1, 3).T

    # Until it has visited a choice, a route has to change layer at the first one that it meets. That does not
    # hold if a choice is left at another node than it is entered at: stopping there gets past a zone or a
    # turn rule, so a route may have to save its stop for later.
    unpassable = [entries[choice] for choice in choices] if set(parted).isdisjoint(choices) else []
    onward = np.where(np.isin(tails, unpassable), tails, heads)
    count = layers * len(ids)
    ends, originals = np.empty((2, count + len(free)), np.int32), np.full(count + len(free), NO_ARC, np.int32)
    zeros = np.zeros((len(originals), costs.shape[1]), np.int64)
    layered = Searched(layers * size, ends[0], ends[1], zeros, None, originals, worst=graph.searched.worst)
    ends[:, count:] = leaves, enters
    for layer in range(layers):
        yield
        own = slice(layer * len(ids), (layer + 1) * len(ids))
        ends[:, own] = tails + layer * size, (onward if layer < layers - legs else heads) + layer * size
        layered.costs[own], originals[own] = costs, ids
    contraction, leg_count = (yield from contract(layered, NO_ROUNDS)), legs + bool(choices)
    prepared = Prepared(layered, contraction, graph.totals * leg_count, graph.columns)
    target = (layers - 1) * size + entries[stops[-1]]
    return Layers(prepared, exits[stops[0]], target, np.append(places, stops[-1]), leg_count)


@kernel
def _cut(
    paths: LabelTree, originals: Any, stops: np.ndarray, costs: np.ndarray, worst: int, pieces: Pieces
) -> None:
    labels, first_free = paths.labels, len(originals) - len(stops) + 1
    for route in range(len(paths.ends)):
        label, leg = paths.ends[route], pieces.ends.shape[1] - 1
        while label:
            arc = labels[label, ARC]
            if arc < first_free:
                pieces.ends[route, leg] = max(label, pieces.ends[route, leg])
                for column in range(costs.shape[1]):
                    keep_plain()
                    so_far = pieces.costs[route, leg, column]
                    pieces.costs[route, leg, column] = combined(worst, column, so_far, costs[arc, column])
            elif stops[arc - first_free] != _NO_STOP:
                leg -= 1
                pieces.stops[route, leg] = stops[arc - first_free]
            label = labels[label, PARENT]
    for label in range(1, len(labels)):
        pieces.labels[label, ARC] = max(0, originals[labels[label, ARC]])
        if labels[labels[label, PARENT], ARC] >= first_free:
            pieces.labels[label, PARENT] = 0
