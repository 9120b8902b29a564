"""A preprocessed graph: all that its queries share. Nothing in it changes, so any thread may use it."""

import dataclasses
import functools

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.algebra import lexicographic_columns, mask_of
from mosp._search.dijkstra import bucket_shifts
from mosp._search.limits import Steps
from mosp._search.paths import Unpacker, unpacker_of
from mosp._search.preprocessing.contraction_hierarchy import Contraction, contract
from mosp._search.searched_graph import MAX_TOTAL_COST, Searched
from mosp._search.tuning import NO_ROUNDS, Schedule

_SMALL_REPAIR, _REPAIRED_SHARE = 10_000, 0.2  # a repair may add so many arcs, plus this share of the core's


@dataclasses.dataclass(frozen=True, eq=False)
class Prepared:
    searched: Searched
    contraction: Contraction
    totals: np.ndarray  # per objective, the sum of all arcs: no useful route costs more
    columns: np.ndarray  # the objectives in the order that the search uses

    @functools.cached_property
    def unpacker(self) -> Unpacker:
        return unpacker_of(self.searched, self.contraction.halves)

    def can_weigh(self, weights: tuple[int, ...]) -> bool:
        """Whether a weighted sum of the objectives fits in fixed point."""
        pairs = zip(weights, self.totals.tolist(), strict=True)
        return sum(weight * max(1, total) for weight, total in pairs) <= MAX_TOTAL_COST


def prepare(graph: Searched, schedule: Schedule) -> Steps[Prepared]:
    """Contract a graph. With `NO_ROUNDS` it is searched as given, and its objectives keep their order."""
    return prepared_from(graph, (yield from contract(graph, schedule)), keeps_order=schedule is NO_ROUNDS)


def core_in_order(core: Arcs, weights: tuple[int, ...]) -> Searched:
    """Return a core as a graph of its own, whose costs are the columns of one order."""
    return Searched(
        len(core.first) - 1, core.ends(), core.other, core.costs @ lexicographic_columns(weights).T
    )


def with_closed(graph: Prepared, schedule: Schedule, is_closed: np.ndarray) -> Steps[Prepared]:
    """Close some arcs: repair the contraction, or make a new one if repair would leave a much larger core."""
    from mosp._search.preprocessing.repair import repaired

    searched = graph.searched
    most_added = _SMALL_REPAIR + _REPAIRED_SHARE * len(graph.contraction.forward.ids)
    contraction = yield from repaired(
        graph.contraction, graph.unpacker, searched.marked(is_closed), most_added
    )
    contraction = contraction or (yield from contract(searched.without(is_closed), schedule))
    return dataclasses.replace(graph, contraction=contraction)


def scaled(graph: Prepared, searched: Searched, factors: np.ndarray) -> Prepared:
    """Return the same contraction for a graph whose costs are these multiples of its own."""
    forward, backward = graph.contraction[:2]
    backward = backward._replace(lengths=backward.lengths * factors[:, None])
    contraction = graph.contraction._replace(
        forward=forward._replace(costs=forward.costs * factors),
        backward=backward,
        shifts=bucket_shifts(backward.lengths),
    )
    return Prepared(searched, contraction, graph.totals * factors, graph.columns)


def prepared_from(graph: Searched, contraction: Contraction, *, keeps_order: bool = False) -> Prepared:
    """Choose the order of the objectives. A lone objective is searched as two equal ones."""
    # Labels that tie in the first objective need sorting, so the one with most values leads.
    sample = np.sort(graph.costs[:: len(graph.costs) // 4096 + 1], axis=0)
    variety = np.count_nonzero(np.diff(sample, axis=0), axis=0)
    variety[mask_of(graph.worst, len(variety))] = -1  # many routes share their worst arc
    columns = np.argsort(0 * variety if keeps_order else -variety, kind="stable")
    return Prepared(graph, contraction, graph.totals(), np.resize(columns, max(2, len(columns))))
