import collections
import math
import subprocess
import sys
import threading

import numpy as np
import pytest

import mosp
from mosp._graph.graph import prepared_graph, tuning_of
from mosp._query import combining
from mosp._query.legs import Job, RoundRobin
from mosp._query.routing import Run
from mosp._query.settings import Settings
from mosp._query.stops import Stops, Trip
from mosp._search import limits, memory
from mosp._search.labels.heuristic import Heuristic
from mosp._search.strategies.strategy import Wanted
from tests import oracles
from tests.mosp.graphs import AT_ONCE, REMAINDER, fans, grid, strategy_for, ticking, tuned

pytestmark = pytest.mark.kernels


@pytest.fixture(scope="module")
def medium():
    graph = mosp.sample_city(5, nodes=4000)
    return graph, mosp.find_routes(graph, 1, 4000)


def test_routes_found_before_a_limit_are_optimal(medium):
    graph, whole = medium
    optimal = set(map(tuple, whole.costs.tolist()))
    for name, limit in ("time_limit", 0), ("memory_limit", whole.stats.memory * 2 // 3):
        part = mosp.find_routes(tuned(graph, **ticking()), 1, 4000, threads=1, **{name: limit})
        assert (part.complete, part.stats.stopped_by) == (False, name)
        assert 'epsilon="auto"' in part.reason
        assert "bounds" in part.reason
        assert "INCOMPLETE" in str(part)
        assert set() < set(map(tuple, part.costs.tolist())) < optimal
        oracles.assert_real(part, graph.tails, graph.heads, graph.costs)


def test_an_exact_search_that_is_cut_short_spans_the_front(medium):
    graph, whole = medium
    part = mosp.find_routes(tuned(graph, **ticking(), spanning_grace=60), 1, 4000, time_limit=0)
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

    graph = tuned(hard_query[0], **ticking())
    routes = mosp.find_routes(
        graph, *hard_query[1:], epsilon="auto", time_limit=600, progress=watch, cancel=cancel
    )
    assert gaps == sorted(gaps, reverse=True)
    assert 0 < routes.gap <= gaps[-1] < gaps[0]
    assert not routes.complete


def test_a_union_that_is_too_large_for_the_memory_keeps_every_way():
    graph = fans(60, 220)
    routes = mosp.find_routes(
        tuned(graph, clock=lambda: 0), 0, 1, via_any=range(2, 62), memory_limit=20_000_000, threads=1
    )
    assert (routes.stats.stopped_by, len({route.via for route in routes})) == ("memory_limit", 60)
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
            patch.setattr(combining, name, late)
            calls.clear()
            timed = tuned(graph, clock=lambda clock=clock: clock[0])
            routes = mosp.find_routes(timed, 0, 1, via_any=range(2, 6), time_limit=1)
        assert routes.stats.stopped_by == "time_limit"
        assert 0 < len(routes) < 60_000
        assert all(size < calls[0] / 2 for size in calls[1:])


@pytest.mark.parametrize("bounds", [None, {"time": 10**7}])
def test_many_stops_end_near_the_time_limit(city, bounds):
    city = tuned(city, **ticking())
    shared = mosp.find_routes(city, 700, 740, via_any=range(1, 2400), bounds=bounds, time_limit=1, threads=1)
    assert shared.costs.tolist() == mosp.find_routes(city, 700, 740).costs.tolist()
    city = tuned(city, shared_from_choices=math.inf)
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

    city = tuned(city, clock=lambda: clock[0])
    monkeypatch.setattr(combining, "pareto_sum", timed)
    routes = mosp.find_routes(city, 1, 2500, via=via, time_limit=1, threads=1)
    assert (routes.stats.stopped_by, routes.gap < math.inf) == ("time_limit", seconds < 0.006)
    assert routes.stats.seconds < 10.7
    assert sum(pairs[1:]) < 400_000
    oracles.assert_real(routes[:: len(routes) // 5 + 1], city.tails, city.heads, city.costs)


@pytest.mark.parametrize("epsilon", [0, 0.001, "auto"])
def test_legs_share_the_time(hard_query, monkeypatch, epsilon):
    graph, source, target = tuned(hard_query[0], **ticking()), *hard_query[1:]
    steps, work = collections.Counter(), Job.work
    monkeypatch.setattr(Job, "work", lambda job, goes_on: work(job, lambda: steps.update([job]) or goes_on()))
    method = "NonDomDC" if epsilon == 0.001 else "auto"  # or else one search would serve all the legs
    routes = mosp.find_routes(
        graph, source, target, via_any=[1830, 1771], epsilon=epsilon, time_limit=1, method=method, threads=1
    )
    assert len(steps) == 4
    assert min(steps.values()) > max(steps.values()) / 2
    assert min(map(min, routes.stats.leg_sizes)) > 1


@pytest.mark.parametrize("epsilon", [0, 0.01, "auto"])
def test_a_via_query_that_is_cancelled_at_once_has_routes(hard_query, epsilon):
    graph, source, target = tuned(hard_query[0], **ticking()), *hard_query[1:]
    (cancel := threading.Event()).set()
    routes = mosp.find_routes(graph, source, target, via=[915, 1830, 2745], epsilon=epsilon, cancel=cancel)
    assert (routes.stats.stopped_by, len(routes) > 0) == ("cancel", True)
    oracles.assert_real(routes[:: len(routes) // 50 + 1], graph.tails, graph.heads, graph.costs)


def test_legs_that_wait_give_way_to_one_that_needs_their_memory(medium):
    graph = tuned(medium[0], **ticking())
    alone = max(mosp.find_routes(graph, *ends).stats.memory for ends in [(1, 4000), (4000, 1)])
    stops = Trip(1, 4000, [4000, 1]).stops(graph, settings := Settings(graph, {}))
    control = limits.Control(None, alone, tuning=tuning_of(graph))
    legs = RoundRobin(prepared_graph(graph), settings, stops, {}, control, 1)
    assert [found.gap for found in legs.run(salvages=True).values()] == [0, 0]
    assert (control.stopped_by, control.budget.used) == (None, 0)


@pytest.mark.parametrize(
    "stage",
    [
        "first_subgraph",
        "first_searches",
        "cover",
        "narrow",
        "bound",
        "branch",
        "search_labels",
        "span",
    ],
)
def test_each_stage_of_bound_sets_stops_when_told(monkeypatch, stage):
    from mosp._search.scalarisation import astar, bound_sets, branch_and_bound, subproblems

    owner = {
        "first_subgraph": astar,
        "bound": subproblems.SubproblemBounds,
        "branch": branch_and_bound,
        "search_labels": branch_and_bound,
        "span": bound_sets,
    }.get(stage, bound_sets.BoundSets)
    real, cancel, steps = getattr(owner, stage), threading.Event(), []

    def watched(*arguments):
        running = real(*arguments)
        try:
            while True:
                steps.append(next(running))
                cancel.set()
                yield
        except StopIteration as end:
            return end.value

    monkeypatch.setattr(owner, stage, watched)
    # With few routes, the later stages have work.
    thresholds = {"prune_from_arcs": 0, "most_chosen_routes": 50, "first_route_grace": 0, "spanning_grace": 0}
    graph = tuned(mosp.sample_city(5), **thresholds, **ticking(), most_levels=2)
    epsilon = 0 if stage == "span" else 0.01
    routes = mosp.find_routes(graph, 1, 10_000, epsilon=epsilon, cancel=cancel, threads=1)
    assert (routes.stats.stopped_by, len(steps)) == ("cancel", 1)


@pytest.mark.parametrize("stage", ["prune_subgraph", "in_layers", "join"])
def test_a_bidirectional_search_that_is_cut_short_leaves_optimal_routes(medium, monkeypatch, stage):
    from mosp._search.scalarisation import bidirectional

    (graph, whole), real, cancel = medium, getattr(bidirectional, stage), threading.Event()
    monkeypatch.setattr(bidirectional, stage, lambda *arguments: cancel.set() or real(*arguments))
    graph = tuned(graph, **ticking(), spanning_grace=60)
    run = Run(graph, Settings(graph, {}), Stops.of((0, 3999)), 2, cancel=cancel)
    part = run.answer()
    assert (part.ending.stats.stopped_by, run._control.budget.used) == ("cancel", 0)
    assert set() < set(map(tuple, part.costs.tolist())) < set(map(tuple, whole.costs.tolist()))
    assert part.ending.gap < 0.15
    oracles.assert_covers(part.costs, whole.costs, part.ending.gap)


def test_an_optimal_cover_that_is_cut_short_does_not_wait_for_its_join():
    tails, heads = grid(rng := np.random.default_rng(1), 8)
    graph = mosp.Graph.from_arcs(tails, heads, rng.integers(1, 100, (len(tails), 3)))
    slow = tuned(graph, **REMAINDER, **ticking(), spanning_grace=5)
    part = mosp.find_routes(slow, 0, 23, epsilon=0.01, optimal=True, time_limit=0.01)
    assert (part.complete, len(part) > 0, part.stats.seconds < 1) == (False, True, True)  # by its own clock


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


def test_a_cover_is_finished_where_branch_and_bound_drowns_in_boxes():
    tails = np.arange(11).repeat(3)
    graph = mosp.Graph.from_arcs(tails, tails + 1, np.random.default_rng(0).integers(1, 1000, (33, 6)))
    one, two = (
        mosp.find_routes(tuned(graph, **AT_ONCE), 0, 11, epsilon=0.05, threads=threads) for threads in (1, 2)
    )
    assert (one.complete, one.stats.strategy, list(one)) == (True, "halves", list(two))
    oracles.assert_covers(one.costs, mosp.find_routes(graph, 0, 11).costs[::5], one.gap)


@pytest.mark.process
@pytest.mark.compiles
def test_compiling_without_a_cache_is_announced_and_not_counted():
    script = """if True:
        import mosp, time
        from numba.core import caching, event
        from mosp._search.labels.namoa import search_exactly
        from mosp_filters.kernels.cache import _folders, cache_folder
        graph = mosp.Graph.from_arcs([1, 1], [2, 2], [[1, 2], [2, 1]])
        graph.prepare()
        cache_folder(search_exactly.py_func)  # the slowest to compile keep the folder that they have found
        del _folders[mosp._search.__path__[0]]  # so the kernels of `paths` find none
        caching.CacheImpl._locator_classes = []
        # A clock on which each compilation takes an hour, and nothing else any time.
        hours = [0]
        time.monotonic = lambda: 3600.0 * hours[0]
        class Slow(event.Listener):
            def on_start(self, _): hours[0] += 1
            def on_end(self, _): pass
        event.register("numba:compile", Slow())
        routes = mosp.find_routes(graph, 1, 2, time_limit=5)
        assert routes.complete and routes.stats.seconds < 1 <= hours[0]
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
    monkeypatch.setattr(memory, "available_memory", lambda: 10_000_000)
    routes = mosp.find_routes(*hard_query)
    assert routes.stats.stopped_by == "memory_limit"
    assert routes.stats.memory <= 6_000_000
    assert memory.Budget._shared_use == 0


@pytest.mark.parametrize("limit", [{"time_limit": 0.2}, {"memory_limit": 6_000_000}])
def test_a_via_query_at_a_limit_still_has_real_routes(hard_query, limit):
    graph, source, target = tuned(hard_query[0], **ticking()), *hard_query[1:]
    routes = mosp.find_routes(graph, source, target, via_any=[1830, 1771], threads=1, **limit)
    assert not routes.complete
    assert len(routes)
    oracles.assert_real(routes[:: len(routes) // 50 + 1], graph.tails, graph.heads, graph.costs)


@pytest.mark.parametrize("via", [(), (1830,)])
def test_progress_cancel_and_interrupt(hard_query, via):
    cancel, reports = threading.Event(), []
    hard_query = tuned(hard_query[0], **ticking()), *hard_query[1:]

    def watch(progress):
        reports.append(progress)
        if progress.labels > reports[0].labels or len(reports) > 1000:
            cancel.set()

    assert mosp.find_routes(*hard_query, via, progress=watch, cancel=cancel).stats.stopped_by == "cancel"
    assert 0 < reports[0].labels < reports[-1].labels

    def interrupt(progress):
        raise KeyboardInterrupt

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        mosp.find_routes(*hard_query, via, progress=interrupt, threads=2)
    assert threading.active_count() <= threads
    assert memory.Budget._shared_use == 0


def test_cancel_reaches_the_heuristic(monkeypatch):
    cancel, calls, reach = threading.Event(), [], Heuristic.reach
    monkeypatch.setattr(Heuristic, "reach", lambda *given: calls.append(cancel.set()) or reach(*given))
    routes = mosp.find_routes(mosp.sample_city(3, nodes=40_000), 1, 40_000, cancel=cancel)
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
    assert near.stats.labels < mosp.find_routes(graph, 1, 4000, search="plain").stats.labels / 5


def test_a_cover_says_when_its_memory_made_it_another():
    graph = tuned(mosp.sample_city(5), hard_from_labels=150_000)  # so the plain search holds some memory
    usual = mosp.find_routes(graph, 1, 10_000, epsilon=0.05)
    assert (usual.stats.strategy, usual.stats.fell_back, "fall back" in str(usual)) == ("cover", False, False)
    kinds = set()
    for limit in 20e6, 12e6, usual.stats.memory - 1, 0.95 * usual.stats.memory:
        routes = mosp.find_routes(graph, 1, 10_000, epsilon=0.05, memory_limit=limit)
        if routes.complete:
            kinds.add(is_same := list(routes) == list(usual))
            assert is_same or (routes.stats.fell_back and "fall back" in str(routes))
    assert kinds == {True, False}


@pytest.mark.parametrize("via", [(), (40,)])
@pytest.mark.parametrize("search", ["auto", "textbook"])
def test_preprocessing_for_a_closure_counts_stops_and_goes_on(city, via, search):
    graph, query = tuned(city, **ticking(), closure_grace=0), {"via": via, "avoid": [52], "search": search}
    (cancel := threading.Event()).set()
    cancelled = mosp.find_routes(graph, 1, 160, **query, cancel=cancel)
    assert (len(cancelled), cancelled.stats.stopped_by, cancelled.gap) == (0, "cancel", math.inf)
    assert "preprocessed for its closures" in cancelled.reason
    tries = [mosp.find_routes(graph, 1, 160, **query, time_limit=0.0025, threads=1).stats for _ in range(60)]
    assert tries[0].strategy == "preprocessing" != tries[-1].strategy
    assert (tries[0].stopped_by, tries[0].seconds >= 0.0025) == ("time_limit", True)
    assert list(mosp.find_routes(graph, 1, 160, **query)) == list(mosp.find_routes(city, 1, 160, **query))


def test_a_batch_prepares_its_closure_before_any_limit(city, tmp_path):
    graph = tuned(city, **ticking(), closure_grace=0)
    (item,) = mosp.run_batch(graph, [(1, 1)], tmp_path, avoid=[52], time_limit=0.015, threads=1)
    assert item.status == "complete"


def test_building_layers_stops_when_told(city, monkeypatch):
    from mosp._search.preprocessing import layered_graph

    cancel, tie = threading.Event(), layered_graph.connect_stops
    monkeypatch.setattr(layered_graph, "connect_stops", lambda *arguments: cancel.set() or tie(*arguments))
    monkeypatch.delattr(layered_graph, "contract")  # the stage after the copies
    graph = tuned(city, **ticking(), first_route_grace=0)
    routes = mosp.find_routes(graph, 1, 2500, [7, 900], range(1200, 1210), cancel=cancel, threads=1)
    assert (routes.stats.stopped_by, len(routes) > 0) == ("cancel", True)


def test_no_step_of_bound_sets_is_long_with_many_objectives():
    """One route can split thousands of boxes, each in twelve."""
    tails = np.arange(14).repeat(3)
    graph = mosp.Graph.from_arcs(tails, tails + 1, np.random.default_rng(0).integers(1, 1000, (42, 12)))
    bounds = np.full(12, 2**63 - 1)
    search = strategy_for(
        tuned(graph, **AT_ONCE, head_start=math.inf, cover_head_start=math.inf, most_levels=0),
        (0, 14),
        Wanted(bounds, 0.05, bounds > 0),
    )
    works = [0]
    while works[-1] < 500e6 and search.advance():
        works.append(search.work)
    search.close()
    assert works[-1] >= 500e6
    assert np.diff(works).max() < 20e6
