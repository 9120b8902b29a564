"""`find_routes`: search each leg, then combine the legs by Pareto sum and union."""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mosp._graph import Graph
from mosp._limits import AbandonedError, Control, SearchProgress
from mosp._query import Plan, check_limits, plan
from mosp._route_paths import RoutePaths, legs_of
from mosp._routes import Routes, SearchStats
from mosp._search.leg import Leg, LegResult, Prepared
from mosp_filters._api import Front, MethodChoice, pareto_sum, pareto_union
from mosp_filters._work import Work, thread_count

_SUMS_AFTER_A_LIMIT = 50_000
_SUM_GRACE_SECONDS = 0.25


def find_routes(
    graph: Graph,
    source: Hashable,
    target: Hashable,
    via: Iterable[Hashable] = (),
    via_any: Iterable[Hashable] = (),
    bounds: Mapping[str, float] | None = None,
    epsilon: float = 0,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    method: MethodChoice = "auto",
    threads: int | None = None,
    *,
    progress: Callable[[SearchProgress], object] | None = None,
    cancel: threading.Event | None = None,
) -> Routes:
    """Return one route for each Pareto-optimal cost vector, in lexicographic order.

    Routes visit all of `via` in order, and at least one of `via_any`; `method` is the filter that
    combines their legs. `bounds` holds inclusive limits on whole routes. With `epsilon`, every
    Pareto-optimal cost c has a returned route that costs at most (1 + epsilon) * c.

    At `time_limit` seconds, at `memory_limit` bytes (by default 60% of what is free), or once
    `cancel` is set, the routes found so far come back with `complete=False`. `progress` is called
    about ten times a second, from any of the query's threads.

    >>> graph = Graph.from_arcs([1, 1, 1], [2, 2, 2], [[2, 9], [6, 3], [7, 9]])
    >>> [(route.cost, route.arcs) for route in find_routes(graph, 1, 2)]
    [((2, 9), [0]), ((6, 3), [1])]
    """
    query = plan(graph, source, target, via, via_any, bounds, epsilon, method)
    limits, threads = check_limits(time_limit, memory_limit), thread_count(threads)
    prepared = graph._prepare()
    control = Control(*limits, progress, cancel)
    legs = _search_legs(prepared, query, control, threads)
    sums = [
        _sum_legs([legs[leg].costs for leg in pairwise(chain)], query, control, threads)
        for chain in query.chains
    ]
    costs, chains, parts = _unite(sums, query, control, threads)
    stats = SearchStats(
        seconds=control.seconds,
        labels=control.labels,
        memory=control.budget.peak,
        stopped_by=control.stopped_by,
        epsilon=float(epsilon),
        leg_sizes=tuple(tuple(len(legs[leg].costs) for leg in pairwise(chain)) for chain in query.chains),
        sum_sizes=tuple(map(len, sums)),
    )
    paths = RoutePaths(prepared.unpacker, query.chains, {leg: result.paths for leg, result in legs.items()})
    return Routes(graph, paths, costs, chains, parts, stats)


def _search_legs(
    graph: Prepared, query: Plan, control: Control, threads: int
) -> dict[tuple[int, int], LegResult]:
    legs = legs_of(query.chains)
    within_leg = Work(max(1, threads // len(legs)))

    def on_each_leg(job: Callable[[Leg, tuple[int, int]], Any]) -> dict[tuple[int, int], Any]:
        def guarded(ends: tuple[int, int]) -> Any:
            try:
                return job(Leg(graph, *ends, control, within_leg), ends)
            except AbandonedError:
                return None
            except BaseException:
                control.is_abandoned = True
                raise

        return dict(zip(legs, Work(threads).run([(guarded, ends) for ends in legs]), strict=True))

    try:
        bounds = dict.fromkeys(legs, query.bounds)
        if len(query.chains[0]) > 2 and query.bounds.min() < np.iinfo(np.int64).max:
            bounds = _leg_bounds(query, on_each_leg(lambda leg, _: leg.ideal()))
        return on_each_leg(lambda leg, ends: leg.solve(bounds[ends], query.epsilons))
    except BaseException:
        control.is_abandoned = True
        raise


def _leg_bounds(
    query: Plan, ideals: dict[tuple[int, int], np.ndarray | None]
) -> dict[tuple[int, int], np.ndarray]:
    """A leg may use what the bounds leave when the other legs of a chain cost their least."""
    bounds = {leg: np.full(len(query.bounds), -1) for leg in ideals}
    for chain in query.chains:
        least = [ideal for leg in pairwise(chain) if (ideal := ideals[leg]) is not None]
        spare = query.bounds.astype(object) - sum(ideal.astype(object) for ideal in least)
        if len(least) == len(chain) - 1 and (spare >= 0).all():
            for leg, ideal in zip(pairwise(chain), least, strict=True):
                bounds[leg] = np.maximum(bounds[leg], ideal + spare.astype(np.int64))
    return bounds


class _OutOfTimeError(Exception):
    pass


def _sum_legs(legs: Sequence[np.ndarray], query: Plan, control: Control, threads: int) -> Front:
    total = Front(legs[0], np.arange(len(legs[0]))[:, None])
    for leg in legs[1:]:
        step = _sum_two(total.points, leg, query, control, threads)
        kept = (step.points <= query.bounds).all(axis=1)
        total = Front(
            step.points[kept], np.column_stack([total.origin[step.origin[kept, 0]], step.origin[kept, 1]])
        )
    return total


def _sum_two(a: np.ndarray, b: np.ndarray, query: Plan, control: Control, threads: int) -> Front:
    """The Pareto sum; or, past a limit, that of an even sample of both sets, which is quick."""

    def watch(fraction: float) -> None:
        control.advance()
        if control.must_stop(_SUM_GRACE_SECONDS):
            raise _OutOfTimeError

    if len(a) * len(b) > _SUMS_AFTER_A_LIMIT:
        try:
            memory = max(1, control.budget.limit)
            return pareto_sum(
                a,
                b,
                assume_pareto=True,
                method=query.sum_method,
                threads=threads,
                progress=watch,
                memory_limit=memory,
            )
        except MemoryError:
            control.stop("memory_limit")
        except _OutOfTimeError:
            pass
        share = (_SUMS_AFTER_A_LIMIT / (len(a) * len(b))) ** 0.5
        rows_a, rows_b = (
            np.linspace(0, len(x) - 1, max(1, int(len(x) * share))).astype(np.int64) for x in (a, b)
        )
        step = pareto_sum(a[rows_a], b[rows_b], threads=threads)
        return Front(step.points, np.column_stack([rows_a[step.origin[:, 0]], rows_b[step.origin[:, 1]]]))
    return pareto_sum(a, b, assume_pareto=True, method=query.sum_method, threads=threads)


def _unite(
    sums: list[Front], query: Plan, control: Control, threads: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each route's cost, its chain, and its place in each leg of that chain."""
    if len(sums) == 1:
        return sums[0].points, np.zeros(len(sums[0]), np.int64), sums[0].origin
    method = "auto" if control.stopped_by else query.union_method
    union = pareto_union(
        *sums, assume_pareto=True, method=method, threads=threads, progress=lambda _: control.advance()
    )
    starts = np.cumsum([0, *map(len, sums)])
    parts = np.concatenate([front.origin for front in sums])[starts[union.origin[:, 0]] + union.origin[:, 1]]
    return union.points, union.origin[:, 0], parts
