"""What all queries on a graph share. Nothing in it changes, so any thread may use it."""

from typing import NamedTuple

import numpy as np

from mosp._search.paths import Unpacker
from mosp._search.preprocessing.contraction import USUAL, Contraction, Schedule, contract


class Prepared(NamedTuple):
    contraction: Contraction
    unpacker: Unpacker
    totals: np.ndarray  # per objective, the sum of all arcs: no useful route costs more
    columns: np.ndarray  # the objectives in the order that the search uses
    is_guided: bool = True  # whether a hard search may take a guide
    zones: np.ndarray | None = None  # see `entering`

    def arrival(self, node: int) -> int:
        """Return the node of the search at which a route to this one ends."""
        return int(entering(np.array([node]), self.zones, self.unpacker.node_limit)[0])


def entering(heads: np.ndarray, zones: np.ndarray | None, node_count: int) -> np.ndarray:
    """Arcs into a zone lead to a twin of it that no arc leaves. Twins are numbered on from `node_count`."""
    if zones is None:
        return heads
    ranks = np.minimum(np.searchsorted(zones, heads), len(zones) - 1)
    return np.where(zones[ranks] == heads, node_count + ranks, heads).astype(np.int32)


def prepare(
    node_count: int,
    tails: np.ndarray,
    heads: np.ndarray,
    costs: np.ndarray,
    schedule: Schedule | None = None,
    *,
    zones: np.ndarray | None = None,
    is_closed: np.ndarray | None = None,
) -> Prepared:
    arrivals = entering(heads, zones, node_count)
    if is_closed is not None:
        arrivals = np.where(is_closed, tails, arrivals)  # a loop is left out, and the others keep their ids
    twins = 0 if zones is None else len(zones)
    contraction = contract(node_count + twins, tails, arrivals, costs, schedule or USUAL)
    return prepared_from(contraction, Unpacker(tails, heads, costs, contraction.halves, node_count), zones)


def prepared_from(contraction: Contraction, unpacker: Unpacker, zones: np.ndarray | None) -> Prepared:
    costs = unpacker.costs
    # Labels that tie in the first objective need sorting, so the one with most values leads.
    sample = np.sort(costs[:: len(costs) // 4096 + 1], axis=0)
    variety = np.count_nonzero(np.diff(sample, axis=0), axis=0)
    columns = np.argsort(-variety, kind="stable")
    totals = np.array([column.sum() for column in costs.T])
    return Prepared(contraction, unpacker, totals, np.resize(columns, max(2, len(columns))), zones=zones)
