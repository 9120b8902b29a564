"""A gap that is not true is the worst fault of bound sets, so it is checked after every step."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mosp
from mosp._graph.graph import graph_arrays, prepared_graph
from mosp._query import combining
from mosp._results.routes import route_arrays
from mosp._search.limits import finish
from mosp._search.strategies.covers import Cover
from mosp._search.strategies.strategy import Wanted
from mosp_filters.kernels.work import Work
from tests import oracles
from tests.mosp.graphs import BOUNDED, HARD, contract_lightly, networks, strategy_for, ticking, tuned

pytestmark = pytest.mark.kernels

MANY = settings(max_examples=3 * settings().max_examples)
NO_BOUND = np.iinfo(np.int64).max


def true_gap(found, exact, is_loose=True):
    """The least gap that holds, in exact arithmetic."""

    def excess(cost, optimal):
        pairs = zip(cost, optimal, np.broadcast_to(is_loose, len(cost)), strict=True)
        return max(0 if a <= b else Fraction(a - b, b) if b and loose else math.inf for a, b, loose in pairs)

    if len(found) == 0 or len(exact) == 0:
        return math.inf if len(exact) else 0
    found, exact = np.asarray(found), np.asarray(exact)
    # Fractions are slow, so floats first pick the few pairs that could decide.
    over = found - exact[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        rough = np.where(over > 0, over / (exact[:, None] * np.asarray(is_loose)), 0).max(axis=2)
    closest = rough.min(axis=1)
    if closest.max() in (0, math.inf):
        return closest.max()
    return max(
        min(excess(cost, exact[row].tolist()) for cost in found[rough[row] <= closest[row] * 1.001].tolist())
        for row in np.flatnonzero(closest * 1.001 >= closest.max())
    )


def bounded(data, exact):
    """Draw bounds that some optimal routes meet; return them and those routes."""
    limits = np.full(len(exact[0]), NO_BOUND)
    for column in data.draw(st.sets(st.integers(0, len(limits) - 1), max_size=2) | st.just(())):
        limits[column] = data.draw(st.sampled_from(exact))[column]
    return limits, [cost for cost in exact if (cost <= limits).all()]


def assert_paths(found, graph, source, target):
    for route, cost in enumerate(found.costs):
        arcs = prepared_graph(graph).unpacker.arcs(found.paths, route)
        nodes = [source, *graph_arrays(graph).heads[arcs]]
        assert [*graph_arrays(graph).tails[arcs], target] == nodes
        assert len(set(nodes)) == len(nodes)
        assert (graph_arrays(graph).costs.fixed[arcs].sum(axis=0) == cost).all()


@MANY
@given(networks(), st.sampled_from([0, 1e-9, 0.01, 0.05, 0.3, 5, "auto"]), st.data())
def test_the_gap_is_true_after_every_step(network, epsilon, data):
    graph, arcs = tuned(network[0], **HARD), network[1]
    ends = 0, graph.node_count - 1
    limits, exact = bounded(data, oracles.route_costs(*arcs, *ends))
    wanted = Wanted(limits, epsilon, limits == NO_BOUND)
    search, checked = strategy_for(graph, ends, wanted), set()
    if search is None:
        assert exact == []
        return

    def check(found):
        if (key := (found.costs.tobytes(), found.gap)) not in checked:
            checked.add(key)
            assert true_gap(found.costs, exact, wanted.is_loose) <= found.gap
            assert (found.costs <= limits).all()
            assert epsilon != 0 or set(map(tuple, found.costs.tolist())) <= set(exact)

    while search.advance():
        check(search.found)
        assert search.gap == search.found.gap
    search.close()
    check(found := search.found)
    assert found.gap <= (0 if epsilon == "auto" else epsilon)
    assert_paths(found, graph, *ends)
    assert list(map(tuple, found.costs.tolist())) == oracles.pareto_set(map(tuple, found.costs.tolist()))


@MANY
@given(networks(), st.sampled_from([0.02, 0.2]), st.integers(0, 3), st.booleans())
def test_labels_alone_finish_a_proof(network, epsilon, most_routes, has_few_boxes):
    graph, arcs = tuned(network[0], **HARD), network[1]
    graph = tuned(graph, most_levels=0, most_chosen_routes=most_routes)
    graph = tuned(graph, most_boxes=most_routes) if has_few_boxes else graph
    routes = mosp.find_routes(graph, graph.nodes[0], graph.nodes[-1], epsilon=epsilon)
    assert routes.complete
    assert (
        true_gap(route_arrays(routes).fixed, oracles.route_costs(*arcs, 0, graph.node_count - 1))
        <= routes.gap
        <= epsilon
    )


@MANY
@given(networks(), st.sampled_from([0, 0.05, 5, "auto"]), st.integers(0, 30), st.data())
def test_a_search_that_is_cut_short_spans_the_front(network, epsilon, steps, data):
    graph, arcs = tuned(network[0], **HARD), network[1]
    ends = 0, graph.node_count - 1
    limits, exact = bounded(data, oracles.route_costs(*arcs, *ends))
    optimal = data.draw(st.booleans())
    search = strategy_for(graph, ends, Wanted(limits, epsilon, limits == NO_BOUND, optimal=optimal))
    if search is None:
        assert exact == []
        return
    if all(search.advance() for _ in range(steps)):
        list(search.salvage())
    search.close()
    found = search.found
    assert true_gap(found.costs, exact, limits == NO_BOUND) <= found.gap
    assert_paths(found, graph, *ends)
    assert (epsilon != 0 and not optimal) or set(map(tuple, found.costs.tolist())) <= set(exact)
    if epsilon != "auto" and (limits == NO_BOUND).all():
        assert found.costs.min(axis=0).tolist() == np.min(exact, axis=0).tolist()


def test_a_cover_that_is_cut_short_proves_nothing_closer_than_its_epsilon():
    """Pruning for a wide epsilon drops arcs that optimal routes need."""
    graph = tuned(mosp.sample_city(3, nodes=400), **HARD, head_start=math.inf, cover_head_start=math.inf)
    exact, limits = mosp.find_routes(graph, 1, 400).costs.tolist(), np.full(3, NO_BOUND)
    for steps in range(0, 400, 7):
        search = strategy_for(graph, (0, 399), Wanted(limits, 0.03, limits == NO_BOUND))
        if all(search.advance() for _ in range(steps)):
            list(search.salvage())
        search.close()
        assert true_gap(search.found.costs, exact) <= search.found.gap < math.inf


class CancelAfter:
    def __init__(self, looks):
        self._looks = itertools.count(-looks)

    def is_set(self):
        return next(self._looks) >= 0


@MANY
@given(networks(), st.sampled_from([0, 0.05, 0.5, "auto"]), st.integers(0, 300), st.booleans(), st.data())
def test_the_gap_of_a_via_query_is_true(network, epsilon, looks, is_thinned, data):
    graph, arcs = tuned(network[0], **HARD), network[1]
    node, last = st.integers(0, graph.node_count - 1), graph.node_count - 1
    via, via_any = data.draw(st.lists(node, max_size=1)), data.draw(st.lists(node, min_size=1, max_size=2))
    sequences = [[*via[:gap], stop, *via[gap:]] for stop in via_any for gap in range(len(via) + 1)]
    exact = oracles.pareto_set(
        cost for sequence in sequences for cost in oracles.through(arcs, [0, *sequence, last])
    )
    is_float = graph.costs.dtype.kind == "f"
    limits, exact = bounded(data, exact) if exact and not is_float else (np.array([NO_BOUND]), exact)
    bounds = {graph.objectives[column]: int(limit) for column, limit in enumerate(limits) if limit < NO_BOUND}
    stops = (
        [graph.nodes[position] for position in (0, last)],
        *([graph.nodes[at] for at in each] for each in (via, via_any)),
    )
    if is_thinned:
        graph = tuned(graph, quick_pairs=4, least_pairs=4, summing_grace=-1, thin_from_routes=3)
    graph = tuned(graph, **ticking())
    routes = mosp.find_routes(
        graph, *stops[0], *stops[1:], bounds, epsilon, threads=1, cancel=CancelAfter(looks)
    )
    assert true_gap(route_arrays(routes).fixed, exact, limits == NO_BOUND) <= routes.gap
    assert not routes.complete or routes.gap <= (0 if epsilon == "auto" else epsilon)
    assert len(routes) or not exact or bounds
    oracles.assert_real(routes, graph.tails, graph.heads, graph.costs)


@MANY
@given(st.integers(0, 2**32), st.integers(2, 4), st.sampled_from([0, 0.5]), st.sampled_from([4, 30, 10**6]))
def test_thinning_widens_the_gap_by_what_it_loses(seed, width, epsilon, pairs):
    tails = np.arange(3).repeat(8)
    costs = np.random.default_rng(seed).integers(100, 300, (len(tails), width))
    graph, real = mosp.Graph.from_arcs(tails, tails + 1, costs), combining.pareto_sum

    def without_memory(*operands, progress, **options):
        if progress is not None and pairs < 10**6:
            raise MemoryError
        return real(*operands, **options)

    graph = tuned(graph, **HARD, quick_pairs=pairs, least_pairs=4, thin_from_routes=1, legs_share=0.01)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(combining, "pareto_sum", without_memory)
        routes = mosp.find_routes(graph, 0, 3, via=[1, 2], epsilon=epsilon)
    assert true_gap(routes.costs, oracles.route_costs(tails, tails + 1, costs, 0, 3)) <= routes.gap < math.inf
    assert not routes.complete or routes.gap <= epsilon
    oracles.assert_real(routes, tails, tails + 1, costs)


@pytest.mark.parametrize("variant", ["random", "plateau", "correlated"])
def test_a_city_against_its_exact_front(variant):
    graph = tuned(mosp.sample_city(5, variant, nodes=2500), **HARD)
    exact = mosp.find_routes(graph, 1, 2500)
    for epsilon in 0.005, 0.05:
        near = mosp.find_routes(graph, 1, 2500, epsilon=epsilon)
        assert (near.complete, exact.gap) == (True, 0)
        assert near.gap <= epsilon
        assert len(near) < len(exact)
        oracles.assert_covers(near.costs, exact.costs, near.gap)
        oracles.assert_real(near, graph.tails, graph.heads, graph.costs)
        assert list(near) == list(mosp.find_routes(graph, 1, 2500, epsilon=epsilon, threads=1))


def test_a_route_in_a_duality_gap_is_found():
    """No weighted sum prefers the middle route, and no crossover leads to it."""
    costs = [[100, 1000], [1000, 100], [350, 350], [350, 350]]
    graph = tuned(mosp.Graph.from_arcs([0, 0, 0, 1], [2, 2, 1, 2], costs), **HARD)
    assert mosp.find_routes(graph, 0, 2, epsilon=0.05).costs.tolist() == [
        [100, 1000],
        [700, 700],
        [1000, 100],
    ]


@pytest.mark.parametrize("seed", range(3))
def test_every_kind_of_branching_proves_the_same_cover_on_any_threads(seed, monkeypatch):
    """Few and uneven choices leave duality gaps in the front."""
    from mosp._search.scalarisation import branching

    kinds = set()

    def watch(name, kind):
        real = getattr(branching, name)
        monkeypatch.setattr(
            branching, name, lambda *given: (result := real(*given), kinds.add(kind(given, result)))[0]
        )

    watch("spatial_order", lambda given, boxes: len(boxes) > 200 and "halves")
    watch("_set_group_apart", lambda given, count: count < len(given[-1].left) and "gap")
    watch("_part_routes", lambda given, count: count > 0 and "arcs")
    graph, exact = uneven_choices(seed)
    one, three = (mosp.find_routes(graph, 0, 7, epsilon=0.05, threads=threads) for threads in (1, 3))
    assert (list(one), one.gap <= 0.05, kinds) == (list(three), True, {False, "halves", "gap", "arcs"})
    assert (one.costs[:, None] <= 1.05 * exact).all(axis=2).any(axis=0).all()
    oracles.assert_real(one, graph.tails, graph.heads, graph.costs)


def uneven_choices(seed):
    rng, tails = np.random.default_rng(seed), np.arange(7).repeat(3)
    costs = 1000 * rng.dirichlet([0.5] * 4, len(tails)) * rng.integers(1, 9, 7).repeat(3)[:, None]
    contract_lightly(graph := mosp.Graph.from_arcs(tails, tails + 1, costs.astype(int)), 0)
    large = {"refinement_effort": 10**6, "turn_work": 10**6, "crowded_from_boxes": 200, "most_levels": 60}
    return tuned(graph, **BOUNDED | large), mosp.find_routes(graph, 0, 7, search="textbook").costs


def cover_of(graph, threads):
    wanted = Wanted(np.full(4, NO_BOUND), 0.05, np.ones(4, np.bool_))
    return strategy_for(graph, (0, 7), wanted, threads, lambda leg: Cover(leg, 0.05))


def test_a_race_sees_the_same_steps_of_a_cover_on_any_threads_and_clock():
    graph, seen = uneven_choices(0)[0], []
    for cover in cover_of(graph, 1), cover_of(graph, 3), cover_of(tuned(graph, **ticking()), 1):
        seen.append([(cover.work, cover.route_count) for _ in iter(cover.advance, False)])
    assert seen[0] == seen[1] == seen[2]


@pytest.mark.parametrize("seed", range(3))
def test_no_gap_is_proven_without_a_subproblem_that_ran_out_of_memory(seed, monkeypatch):
    from mosp._search.scalarisation.subproblems import SubproblemBounds

    (graph, exact), bound, calls = uneven_choices(seed), SubproblemBounds.bound, itertools.count()

    def fail_once(*given):
        if next(calls) == 0:
            raise MemoryError
        return bound(*given)

    monkeypatch.setattr(SubproblemBounds, "bound", fail_once)
    cover = cover_of(tuned(graph, turn_work=1e12, step_seconds=1e6), 3)
    with pytest.raises(MemoryError):
        list(iter(cover.advance, False))
    assert 0.05 < true_gap(cover.found.costs, exact) <= cover.gap


def test_the_gap_narrows_all_through_a_branch_and_bound():
    """The widest subproblem goes first, so a cover that is cut short is not only good in one corner."""
    graph = tuned(
        mosp.sample_city(5, nodes=2500), **BOUNDED | {"crowded_from_boxes": 8000, "most_levels": 60}
    )
    graph, limits = tuned(graph, refinement_effort=10**6), np.full(5, NO_BOUND)
    search, stages = strategy_for(graph, (0, 2499), Wanted(limits, 0.005, limits == NO_BOUND)), []
    while search.advance():
        stages.append((search.work, search.gap))
    work, gaps = np.array(stages).T
    assert (gaps[1:] <= gaps[:-1]).all()
    assert gaps[work.searchsorted(work[-1] / 2)] < 2.5 * 0.005 < gaps[work.searchsorted(work[-1] / 50)]


@pytest.mark.parametrize("count", [1, 3, 4, 5, 16, 21, 64, 300])
def test_the_tree_of_thresholds_finds_a_box_just_when_there_is_one(count):
    from mosp._search.labels.region_checks import indexed
    from mosp._search.scalarisation.arc_pruning import useful_arcs
    from mosp._search.scalarisation.subgraph import subgraph_of
    from mosp._search.scalarisation.weighted_sums import no_trees

    rng, ends = np.random.default_rng(count), np.zeros(500, np.int32)
    costs, rows = rng.integers(0, 100, (500, 3)), np.zeros((2 * count, 32), np.float32)
    subgraph = subgraph_of(2, ends, ends + 1, costs, ends, 0, 1)[0]
    trees = no_trees(subgraph, 2)._replace(size=32)
    trees.bounds[:], lanes = 0, [0, 15, 31]
    for column, lane in enumerate(lanes):
        trees.weights[lane // 16, column, lane % 16] = 1
    rows[:, lanes], boxes = 150 * rng.dirichlet([3] * 3, len(rows)), rng.permutation(len(rows))[:count]
    expected = (costs[:, None] <= rows[boxes][:, lanes]).all(axis=2).any(axis=1)
    assert 0 < expected.sum() < len(expected)
    assert (finish(useful_arcs(subgraph, trees, indexed(rows, boxes), Work())) == expected).all()
