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


def prepare(
    node_count: int, tails: np.ndarray, heads: np.ndarray, costs: np.ndarray, schedule: Schedule | None = None
) -> Prepared:
    contraction = contract(node_count, tails, heads, costs, schedule or USUAL)
    # Labels that tie in the first objective need sorting, so the one with most values leads.
    sample = np.sort(costs[:: len(costs) // 4096 + 1], axis=0)
    variety = np.count_nonzero(np.diff(sample, axis=0), axis=0)
    columns = np.argsort(-variety, kind="stable")
    totals = np.array([column.sum() for column in costs.T])
    return Prepared(
        contraction,
        Unpacker(tails, heads, costs, contraction.halves, node_count),
        totals,
        np.resize(columns, max(2, len(columns))),
    )
