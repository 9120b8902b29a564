"""Join two halves: the union, over the nodes of the cut, of the Pareto sums of their labels there."""

import numpy as np

from mosp._search.labels.region_search import Arrivals
from mosp._search.limits import Control
from mosp._search.steps import Steps
from mosp_filters.internal.methods import union_of_sums
from mosp_filters.kernels.work import Work


class _OutOfTimeError(Exception):
    pass


def join(
    first: Arrivals, second: Arrivals, control: Control, threads: int
) -> Steps[tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]]:
    """Return the front's costs in lexicographic order, and the row of each in either half."""
    shared = np.intersect1d(first.nodes, second.nodes)
    if len(shared) == 0:
        return first.costs[:0], (shared, shared)
    (rows_a, groups_a), (rows_b, groups_b) = _by_node(first.nodes, shared), _by_node(second.nodes, shared)
    a, b = first.costs[rows_a], second.costs[rows_b]
    a, b = a - a.min(axis=0), b - b.min(axis=0)
    if (a.max(axis=0) + b.max(axis=0) < np.iinfo(np.int32).max).all():
        a, b = a.astype(np.int32), b.astype(np.int32)

    def watch(fraction: float) -> None:
        control.advance()
        if control.seconds_left() <= 0:
            raise _OutOfTimeError

    while True:  # a join that is cut short starts again, if its leg gets more time
        try:
            work = Work(threads, watch, control.budget.limit)
            places = np.divmod(union_of_sums(a, b, groups_a, groups_b, work), len(b))
            break
        except _OutOfTimeError:
            yield
    rows = rows_a[places[0]], rows_b[places[1]]
    return first.costs[rows[0]] + second.costs[rows[1]], rows


def _by_node(nodes: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows at the shared nodes, node by node, and where each node's rows start."""
    rows = np.flatnonzero(np.isin(nodes, shared))
    rows = rows[np.argsort(nodes[rows], kind="stable")]
    return rows, np.append(np.searchsorted(nodes[rows], shared), len(rows))
