import threading

import numpy as np
import pytest

import mosp
from mosp import _limits
from mosp._memory import available_memory
from mosp._search.heuristic import Heuristic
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
        assert "epsilon" in part.reason
        assert "bounds" in part.reason
        assert "INCOMPLETE" in str(part)
        assert set() < set(map(tuple, part.costs.tolist())) < optimal
        oracles.assert_real(part, graph.tails, graph.heads, graph.costs)


@pytest.mark.parametrize("epsilon", [0, 0.001])
def test_a_search_ends_near_its_memory_limit(hard_query, epsilon):
    routes = mosp.find_routes(*hard_query, epsilon=epsilon, memory_limit=8_000_000)
    assert routes.stats.stopped_by == "memory_limit"
    assert 7_000_000 < routes.stats.memory <= 8_000_000


def test_no_memory_at_all(city):
    routes = mosp.find_routes(city, 1, 2500, via=[9], memory_limit=0)
    assert (len(routes), routes.complete) == (0, False)


def test_the_default_limit_follows_free_memory(hard_query, monkeypatch):
    monkeypatch.setattr(_limits, "available_memory", lambda: 10_000_000)
    routes = mosp.find_routes(*hard_query)
    assert routes.stats.stopped_by == "memory_limit"
    assert routes.stats.memory <= 6_000_000
    assert _limits.Budget._shared_use == 0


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
    assert _limits.Budget._shared_use == 0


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
    assert near.stats.labels < whole.stats.labels / 5


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"memory.max": "max"}, 8_192_000),
        (
            "0::/a/b",
            {"a/memory.max": "5000", "a/memory.current": "3000", "a/memory.stat": "inactive_file 500"},
            2500,
        ),
        (
            "4:memory:/docker/x",
            {"memory/memory.limit_in_bytes": "7000", "memory/memory.usage_in_bytes": "1000"},
            6000,
        ),
    ],
)
def test_container_limits(tmp_path, membership, files, expected):
    for name, text in {"self/cgroup": membership, "meminfo": "MemAvailable: 8000 kB", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert available_memory(tmp_path, tmp_path) == expected
