"""What all queries on a graph share. Nothing in it changes, so any thread may use it."""

from typing import NamedTuple

import numpy as np

from mosp._search.mapping import Searched
from mosp._search.paths import Unpacker, unpacker_of
from mosp._search.preprocessing.contraction import NO_ROUNDS, USUAL, Contraction, Schedule, contract
from mosp._search.steps import Steps


class Prepared(NamedTuple):
    searched: Searched
    contraction: Contraction
    totals: np.ndarray  # per objective, the sum of all arcs: no useful route costs more
    columns: np.ndarray  # the objectives in the order that the search uses

    @property
    def unpacker(self) -> Unpacker:
        return unpacker_of(self.searched, self.contraction.halves)


def prepare(
    graph: Searched, schedule: Schedule = USUAL, is_closed: np.ndarray | None = None
) -> Steps[Prepared]:
    """With no rounds, the graph is searched as it is given: its objectives also keep their order."""
    contraction = yield from contract(graph if is_closed is None else graph.without(is_closed), schedule)
    return prepared_from(graph, contraction, keeps_order=schedule is NO_ROUNDS)


def prepared_from(graph: Searched, contraction: Contraction, *, keeps_order: bool = False) -> Prepared:
    # Labels that tie in the first objective need sorting, so the one with most values leads.
    sample = np.sort(graph.costs[:: len(graph.costs) // 4096 + 1], axis=0)
    variety = np.count_nonzero(np.diff(sample, axis=0), axis=0)
    columns = np.argsort(0 * variety if keeps_order else -variety, kind="stable")
    totals = np.array([column.sum() for column in graph.costs.T])
    return Prepared(graph, contraction, totals, np.resize(columns, max(2, len(columns))))
