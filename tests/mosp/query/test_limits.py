import collections
import copy
import itertools
import math
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest

import mosp
from mosp._graph.graph import prepared_graph
from mosp._query import combining, turns
from mosp._query import plan as planning
from mosp._query.plan import plan
from mosp._query.routing import Run
from mosp._search import limits
from mosp._search.labels.heuristic import Heuristic
from mosp._search.labels.storage import Storage
from mosp._search.legs.leg import Leg
from tests import oracles

pytestmark = pytest.mark.kernels


@pytest.fixture(scope="module")
def medium():
    graph = mosp.sample_city(5, nodes=4000)
    return graph, mosp.find_routes(graph, 1, 4000)


def test_routes_found_before_a_limit_are_optimal(medium):
    graph, whole = medium
    optimal = set(map(tuple, whole.costs.tolist()))
    for name, limit in ("time_limit", 0), ("memory_limit", whole.stats.memory * 2 // 3):
        part = mosp.find_routes(graph, 1, 4000, **{name: limit})
        assert (part.complete, part.stats.stopped_by) == (False, name)
        assert 'epsilon="auto"' in part.reason
        assert "bounds" in part.reason
        assert "INCOMPLETE" in str(part)
        assert set() < set(map(tuple, part.costs.tolist())) < optimal
        oracles.assert_real(part, graph.tails, graph.heads, graph.costs)


def test_an_exact_search_that_is_cut_short_spans_the_front(medium, monkeypatch):
    graph, whole = medium
    monkeypatch.setattr(turns, "_SPANNING_GRACE", 60)
    part = mosp.find_routes(graph, 1, 4000, time_limit=0)
    assert part.costs.min(axis=0).tolist() == whole.costs.min(axis=0).tolist()
    assert set(map(tuple, part.costs.tolist())) < set(map(tuple, whole.costs.tolist()))
    assert part.gap < 0.15
    oracles.assert_covers(part.costs, whole.costs, part.gap)


def test_auto_is_exact_if_that_fits_and_else_reports_a_falling_gap(medium, hard_query):
    graph, whole = medium
    routes = mosp.find_routes(graph, 1, 4000, epsilon="auto", time_limit=600)
    assert (routes.complete, routes.gap, routes.costs.tolist()) == (True, 0, whole.costs.tolist())

    gaps, cancel = [], threading.Event()

    def watch(progress):
        gaps.append(progress.gap)
        if len(set(gaps)) > 3:
            cancel.set()

    routes = mosp.find_routes(*hard_query, epsilon="auto", time_limit=600, progress=watch, cancel=cancel)
    assert gaps == sorted(gaps, reverse=True)
    assert 0 < routes.gap <= gaps[-1] < gaps[0]
    assert not routes.complete


@pytest.fixture
def ticks(monkeypatch):
    """A clock that moves on by a millisecond whenever a query reads it."""
    clock = itertools.count()
    monkeypatch.setattr(limits, "running_time", lambda: next(clock) / 1000)


def fans(stops, arcs):
    """From 0 to 1 through any one of some stops, on parallel arcs that all have one total."""
    middles = np.arange(2, stops + 2).repeat(arcs)
    costs = np.random.default_rng(0).integers(0, 10**6, (2 * len(middles), 5))
    costs[:, -1] = 4 * 10**6 - costs[:, :-1].sum(axis=1)
    return mosp.Graph.from_arcs(np.append(0 * middles, middles), np.append(middles, 0 * middles + 1), costs)


def test_a_large_union_keeps_to_the_memory_limit(monkeypatch):
    # Otherwise tracemalloc would count address space that is never touched.
    monkeypatch.setattr(Storage, "_reserve", lambda _, size: np.empty(size + 64, np.uint8))
    graph = fans(60, 220)
    mosp.find_routes(graph, 0, 1, via_any=range(2, 6), memory_limit=20_000_000)  # loads the kernels
    tracemalloc.start()
    routes = mosp.find_routes(graph, 0, 1, via_any=range(2, 62), memory_limit=20_000_000, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (routes.stats.stopped_by, len({route.via for route in routes})) == ("memory_limit", 60)
    assert peak < 40_000_000
    oracles.assert_real(routes[::500], graph.tails, graph.heads, graph.costs)
    oracles.assert_covers(routes.costs, graph.costs[:220:7] + graph.costs[13_200:13_420:7], routes.gap)


def test_sums_and_unions_look_at_the_time(monkeypatch):
    graph, calls = fans(4, 300), []
    for name in ("pareto_sum", "pareto_union"):
        clock, real = [0], getattr(combining, name)

        def late(*operands, real=real, clock=clock, **options):
            clock[0] = 100
            calls.append(sum(map(len, operands)))
            return real(*operands, **options)

        with monkeypatch.context() as patch:
            patch.setattr(limits, "running_time", lambda clock=clock: clock[0])
            patch.setattr(combining, name, late)
            calls.clear()
            routes = mosp.find_routes(graph, 0, 1, via_any=range(2, 6), time_limit=1)
        assert routes.stats.stopped_by == "time_limit"
        assert 0 < len(routes) < 60_000
        assert all(size < calls[0] / 2 for size in calls[1:])


@pytest.mark.parametrize("bounds", [None, {"time": 10**7}])
def test_many_stops_end_near_the_time_limit(city, ticks, monkeypatch, bounds):
    shared = mosp.find_routes(city, 700, 740, via_any=range(1, 2400), bounds=bounds, time_limit=1, threads=1)
    assert shared.costs.tolist() == mosp.find_routes(city, 700, 740).costs.tolist()
    monkeypatch.setattr(planning, "SHARED_FROM_CHOICES", math.inf)
    routes = mosp.find_routes(city, 700, 740, via_any=range(1, 2400), bounds=bounds, time_limit=1, threads=1)
    assert (routes.stats.stopped_by, routes.gap) == ("time_limit", math.inf)
    assert len(routes)
    assert routes.stats.seconds < 2


@pytest.mark.parametrize("seconds", [0.02, 0.001])
def test_a_long_list_of_stops_is_summed_within_the_limits(city, monkeypatch, seconds):
    via, clock, pairs = np.random.default_rng(0).integers(1, 2500, 100).tolist(), [0], []
    real = combining.pareto_sum

    def timed(a, b, **options):
        pairs.append(len(a) * len(b))
        clock[0] += 10 if len(pairs) == 1 else seconds
        return real(a, b, **options)

    monkeypatch.setattr(limits, "running_time", lambda: clock[0])
    monkeypatch.setattr(combining, "pareto_sum", timed)
    routes = mosp.find_routes(city, 1, 2500, via=via, time_limit=1, threads=1)
    assert (routes.stats.stopped_by, routes.gap < math.inf) == ("time_limit", seconds < 0.006)
    assert routes.stats.seconds < 10.7
    assert sum(pairs[1:]) < 400_000
    oracles.assert_real(routes[:: len(routes) // 5 + 1], city.tails, city.heads, city.costs)


@pytest.mark.parametrize("epsilon", [0, 0.001, "auto"])
def test_legs_share_the_time(hard_query, ticks, monkeypatch, epsilon):
    graph, source, target = hard_query
    steps, search = collections.Counter(), Leg.search

    def counted(leg, wanted):
        for _ in search(leg, wanted):
            steps[leg] += 1
            yield

    monkeypatch.setattr(Leg, "search", counted)
    routes = mosp.find_routes(
        graph, source, target, via_any=[1830, 1771], epsilon=epsilon, time_limit=1, threads=1
    )
    assert len(steps) == 4
    assert min(steps.values()) > max(steps.values()) / 2
    assert min(map(min, routes.stats.leg_sizes)) > 1


@pytest.mark.parametrize("epsilon", [0, 0.01, "auto"])
def test_a_via_query_that_is_cancelled_at_once_has_routes(hard_query, epsilon):
    graph, source, target = hard_query
    (cancel := threading.Event()).set()
    routes = mosp.find_routes(graph, source, target, via=[915, 1830, 2745], epsilon=epsilon, cancel=cancel)
    assert (routes.stats.stopped_by, len(routes) > 0) == ("cancel", True)
    oracles.assert_real(routes[:: len(routes) // 50 + 1], graph.tails, graph.heads, graph.costs)


def test_legs_that_wait_give_way_to_one_that_needs_their_memory(medium, ticks):
    graph = medium[0]
    alone = max(mosp.find_routes(graph, *ends).stats.memory for ends in [(1, 4000), (4000, 1)])
    control = limits.Control(None, alone, None, None)
    legs = turns.Turns(prepared_graph(graph), plan(graph, 1, 4000, [4000, 1], (), {}), control, 1)
    assert [found.gap for found in legs.run(salvages=True).values()] == [0, 0]
    assert (control.stopped_by, control.budget.used) == (None, 0)


@pytest.mark.parametrize(
    "stage",
    ["outline", "first_searches", "cover", "narrow", "corridor", "search_labels", "span"],
)
def test_each_stage_of_a_guide_stops_when_told(monkeypatch, stage):
    from mosp._search.guide import guide, outline, proof, spanning

    owner = {"outline": outline, "search_labels": proof, "span": spanning}.get(stage, guide.Guide)
    real, cancel, steps = getattr(owner, stage), threading.Event(), []

    def watched(*arguments):
        running = real(*arguments)
        try:
            while True:
                cancel.set()
                steps.append(next(running))
                yield
        except StopIteration as end:
            return end.value

    monkeypatch.setattr(owner, stage, watched)
    monkeypatch.setattr(proof, "_NARROW_FROM_ARCS", 0)
    few_routes = proof.usual_policy(0.01)._replace(most_routes=50)  # so that the later stages have work
    monkeypatch.setattr(proof, "usual_policy", lambda _: few_routes)
    for name in ("_FIRST_ROUTE_GRACE", "_SPANNING_GRACE"):
        monkeypatch.setattr(turns, name, 0)
    epsilon = 0 if stage == "span" else 0.01
    routes = mosp.find_routes(mosp.sample_city(5), 1, 10_000, epsilon=epsilon, cancel=cancel)
    assert (routes.stats.stopped_by, len(steps)) == ("cancel", 1)


@pytest.mark.parametrize("stage", ["corridor_of", "in_layers", "join"])
def test_halves_that_are_cut_short_leave_optimal_routes(medium, monkeypatch, stage):
    from mosp._search.guide import halves

    (graph, whole), real, cancel = medium, getattr(halves, stage), threading.Event()
    monkeypatch.setattr(halves, stage, lambda *arguments: cancel.set() or real(*arguments))
    monkeypatch.setattr(turns, "_SPANNING_GRACE", 60)
    run = Run(graph, plan(graph, 1, 4000, (), (), {}), 2, cancel=cancel)
    part = run.answer()
    assert (part.stats.stopped_by, run._control.budget.used) == ("cancel", 0)
    assert set() < set(map(tuple, part.costs.tolist())) < set(map(tuple, whole.costs.tolist()))
    assert part.gap < 0.15
    oracles.assert_covers(part.costs, whole.costs, part.gap)


def test_parallel_arcs_with_epsilon_fit_in_memory():
    tails, firsts = np.arange(2).repeat(3000), np.tile(np.arange(3000), 2)
    graph = mosp.Graph.from_arcs(tails, tails + 1, np.column_stack([firsts, 3000 - firsts]))
    routes = mosp.find_routes(graph, 0, 2, epsilon=0.05, memory_limit=10**9)
    assert routes.complete
    oracles.assert_covers(routes.costs, [[first, 6000 - first] for first in range(5999)], 0.05)

    graph = fans(1, 3000)
    routes = mosp.find_routes(graph, 0, 1, epsilon=0.2, memory_limit=10**8)
    assert routes.complete
    oracles.assert_covers(routes.costs, graph.costs[:3000:10] + graph.costs[3000::10], 0.2)


def test_the_plain_search_finishes_where_a_guide_drowns_in_zones(monkeypatch):
    tails = np.arange(14).repeat(3)
    graph = mosp.Graph.from_arcs(tails, tails + 1, np.random.default_rng(0).integers(1, 1000, (42, 6)))
    hedged = [mosp.find_routes(graph, 0, 14, epsilon=0.05, threads=threads) for threads in (1, 2)]
    graph._prepared = prepared_graph(graph)._replace(is_guided=False)
    plain = mosp.find_routes(graph, 0, 14, epsilon=0.05)
    assert hedged[0].stats.memory > plain.stats.memory  # so a guide did start
    assert hedged[0].costs.tolist() == hedged[1].costs.tolist() == plain.costs.tolist()


@pytest.mark.process
def test_compiling_without_a_cache_is_announced_and_not_counted():
    script = """if True:
        from numba.core import caching
        caching.CacheImpl._locator_classes = []
        import mosp, time
        graph = mosp.Graph.from_arcs([1, 1], [2, 2], [[1, 2], [2, 1]])
        graph.prepare()
        started = time.monotonic()
        routes = mosp.find_routes(graph, 1, 2, time_limit=5)
        assert routes.complete and routes.stats.seconds < (time.monotonic() - started) / 4
    """
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count("compiling kernels")) == (0, 1), ended.stderr


@pytest.mark.parametrize("epsilon", [0, 0.001])
def test_a_search_ends_near_its_memory_limit(hard_query, epsilon):
    routes = mosp.find_routes(*hard_query, epsilon=epsilon, memory_limit=8_000_000)
    assert routes.stats.stopped_by == "memory_limit"
    assert 7_000_000 < routes.stats.memory <= 8_000_000


def test_no_memory_at_all(city):
    routes = mosp.find_routes(city, 1, 2500, via=[9], memory_limit=0)
    assert (len(routes), routes.complete) == (0, False)


def test_the_default_limit_follows_free_memory(hard_query, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10_000_000)
    routes = mosp.find_routes(*hard_query)
    assert routes.stats.stopped_by == "memory_limit"
    assert routes.stats.memory <= 6_000_000
    assert limits.Budget._shared_use == 0


@pytest.mark.parametrize("limit", [{"time_limit": 0.2}, {"memory_limit": 6_000_000}])
def test_a_via_query_at_a_limit_still_has_real_routes(hard_query, limit):
    graph, source, target = hard_query
    routes = mosp.find_routes(graph, source, target, via_any=[1830, 1771], threads=1, **limit)
    assert not routes.complete
    assert len(routes)
    oracles.assert_real(routes[:: len(routes) // 50 + 1], graph.tails, graph.heads, graph.costs)


@pytest.mark.parametrize("via", [(), (1830,)])
def test_progress_cancel_and_interrupt(hard_query, via):
    cancel, reports = threading.Event(), []

    def watch(progress):
        reports.append(progress)
        if len(reports) == 2:
            cancel.set()

    assert mosp.find_routes(*hard_query, via, progress=watch, cancel=cancel).stats.stopped_by == "cancel"
    assert 0 < reports[0].labels < reports[1].labels

    def interrupt(progress):
        raise KeyboardInterrupt

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        mosp.find_routes(*hard_query, via, progress=interrupt, threads=2)
    assert threading.active_count() <= threads
    assert limits.Budget._shared_use == 0


def test_cancel_reaches_the_heuristic(monkeypatch):
    cancel, calls, reach = threading.Event(), [], Heuristic.reach
    monkeypatch.setattr(Heuristic, "reach", lambda *given: calls.append(cancel.set()) or reach(*given))
    routes = mosp.find_routes(mosp.sample_city(2, nodes=40_000), 1, 40_000, cancel=cancel)
    assert (len(calls), len(routes), routes.stats.stopped_by) == (1, 0, "cancel")


def test_bounds_prune_the_search(medium):
    graph, whole = medium
    limit = int(np.quantile(whole.costs[:, 1], 0.05))
    part = mosp.find_routes(graph, 1, 4000, bounds={"time": limit})
    assert np.array_equal(part.costs, whole.costs[whole.costs[:, 1] <= limit])
    assert part.stats.labels < whole.stats.labels / 2


def test_epsilon_merges_labels(medium):
    graph, whole = medium
    near = mosp.find_routes(graph, 1, 4000, epsilon=0.05)
    oracles.assert_covers(near.costs, whole.costs, 0.05)
    unguided = copy.copy(graph)
    unguided._prepared = prepared_graph(graph)._replace(is_guided=False)
    assert near.stats.labels < mosp.find_routes(unguided, 1, 4000).stats.labels / 5
