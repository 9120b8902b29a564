"""The bidirectional search, with every query taken for a hard one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mosp
import mosp_filters
from mosp._search.scalarisation import bidirectional
from mosp_filters._auto.sums import union_of_sums
from mosp_filters.kernels.work import Work
from tests import oracles
from tests.mosp.graphs import BOUNDED, PLAIN_ONLY, contract_lightly, networks, tuned

pytestmark = pytest.mark.kernels

MANY = settings(max_examples=3 * settings().max_examples)


def any_side(rng):
    def choose(pruned):
        is_source_side = rng.random(pruned.subgraph.node_count) < rng.random()
        is_source_side[pruned.subgraph.source], is_source_side[pruned.subgraph.target] = True, False
        return is_source_side

    return choose


@MANY
@given(networks(), st.integers(0, 2**32), st.sampled_from([None, 0, 1, 4]), st.data())
def test_any_separator_and_any_bound_sets_give_the_whole_front(network, seed, most_routes, data):
    """A random set of nodes is a separator that routes cross again and again."""
    graph, arcs = network
    whole = oracles.route_costs(*arcs, 0, graph.node_count - 1)
    columns = data.draw(st.sets(st.integers(0, len(graph.objectives) - 1), max_size=2))
    limits = {column: data.draw(st.sampled_from(whole))[column] for column in columns}
    graph = mosp.Graph.from_arcs(*arcs, nodes=range(graph.node_count))
    contract_lightly(graph, seed % 3)
    bounds = {graph.objectives[column]: limit for column, limit in limits.items()}
    graph = tuned(graph, **BOUNDED, **{} if most_routes is None else {"most_chosen_routes": most_routes})
    with pytest.MonkeyPatch.context() as patch:
        if seed % 4:
            patch.setattr(bidirectional, "choose_separator", any_side(np.random.default_rng(seed)))
        routes = mosp.find_routes(graph, 0, graph.node_count - 1, bounds=bounds, threads=1 + seed % 2)
    within = [cost for cost in whole if all(cost[column] <= limit for column, limit in limits.items())]
    assert (routes.complete, routes.gap, [route.cost for route in routes]) == (True, 0, within)
    oracles.assert_real(routes, *arcs)


@pytest.mark.parametrize("width", [2, 3, 5])
def test_routes_that_all_zigzag_over_the_separator(monkeypatch, width):
    """Every other node of a chain is on the source's side, so each route crosses eleven times."""
    tails = np.arange(11).repeat(2)
    costs = np.random.default_rng(width).integers(0, 1000, (len(tails), width))
    graph, sizes = mosp.Graph.from_arcs(tails, tails + 1, costs), []
    contract_lightly(graph, 0)

    def alternate(pruned):
        sizes.append(pruned.subgraph.node_count)
        return np.arange(pruned.subgraph.node_count) % 2 == 0

    monkeypatch.setattr(bidirectional, "choose_separator", alternate)
    routes = mosp.find_routes(tuned(graph, **BOUNDED), 0, 11)
    assert sizes == [12]
    assert [route.cost for route in routes] == oracles.route_costs(tails, tails + 1, costs, 0, 11)
    oracles.assert_real(routes, tails, tails + 1, costs)


@pytest.mark.parametrize("width", [2, 3, 5])
def test_threads_change_nothing_even_among_ties(monkeypatch, width):
    city, joins, join = mosp.sample_city(width, nodes=2500 if width < 5 else 700), [], bidirectional.join
    graph = mosp.Graph.from_arcs(city.tails, city.heads, 1 + 6 * city.costs // city.costs.max(axis=0))
    graph = tuned(graph, **BOUNDED)
    monkeypatch.setattr(
        bidirectional, "join", lambda *arguments: joins.append(arguments[-1]) or join(*arguments)
    )
    one, two, three = (mosp.find_routes(graph, 1, graph.node_count, threads=count) for count in (1, 2, 3))
    assert joins == [1, 2, 3]
    assert list(one) == list(two) == list(three)
    assert one.stats.labels == two.stats.labels
    graph = tuned(graph, **PLAIN_ONLY)
    assert np.array_equal(one.costs, mosp.find_routes(graph, 1, graph.node_count).costs)


def test_an_objective_that_can_be_0_does_not_stall_the_refinement():
    rng, cells = np.random.default_rng(1), np.arange(900).reshape(30, 30)
    one, other = np.append(cells[:, :-1], cells[:-1]), np.append(cells[:, 1:], cells[1:])
    costs = rng.integers(1, 1000, (2 * len(one), 3))
    costs[:, -1] *= rng.random(len(costs)) < 0.2
    graph = mosp.Graph.from_arcs(np.append(one, other), np.append(other, one), costs)
    bounded = mosp.find_routes(tuned(graph, **BOUNDED), 0, 899)
    graph = tuned(graph, **PLAIN_ONLY)
    plain = mosp.find_routes(graph, 0, 899)
    assert (bounded.costs[:, -1].min(), bounded.costs.tolist()) == (0, plain.costs.tolist())
    assert bounded.stats.labels < plain.stats.labels / 2


def test_without_memory_for_the_join_the_plain_search_finishes(monkeypatch):
    def refuse(*_):
        raise MemoryError

    graph = tuned(mosp.sample_city(3, nodes=130), **BOUNDED)
    monkeypatch.setattr(bidirectional, "join", refuse)
    routes = mosp.find_routes(graph, 1, 130)
    assert (routes.complete, routes.stats.strategy, routes.stats.fell_back) == (True, "plain", True)
    assert [route.cost for route in routes] == oracles.route_costs(
        graph.tails, graph.heads, graph.costs, 1, 130
    )


@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 12), st.sampled_from([3, 50, 10_000]))
def test_a_union_of_sums(seed, width, count, top):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([1, 2, 5, 17, 70], (2, count))
    a, b = (rng.integers(0, top, (side.sum(), width)) for side in sizes)
    for points in (a, b) if seed % 2 and width > 1 else ():
        points[:, 0] += top * width - points.sum(axis=1)
    groups = [np.append(0, np.cumsum(side)) for side in sizes]
    owners = [np.arange(count).repeat(side) for side in sizes]
    ids = np.flatnonzero(owners[0][:, None] == owners[1])
    sums = a[ids // len(b)] + b[ids % len(b)]
    expected = ids[mosp_filters.pareto_front(sums, method="PlainND").origin]
    assert union_of_sums(a, b, *groups, Work(1 + seed % 2)).tolist() == expected.tolist()
