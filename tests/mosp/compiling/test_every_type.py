"""Each feature with each type of input. The guard in `kernel_guard` sees that `warm` has all their kernels.

Most tests try one type, and another can need a signature of its own.
"""

import pickle

import numpy as np
import pytest

import mosp
import mosp_filters as filters
from tests.mosp.graphs import AS_IF_LARGE, BOUNDED, HARD, grid, ticking, tuned

SCALES = (1, 2**20, 2**40)  # kernels run in 32 bits where they can, and pack two small costs in a word


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(bytearray(b"\0" + array.tobytes()), array.dtype, offset=1).reshape(array.shape)


FORMS = {
    "large": lambda array: array * 2**40,
    "negative": lambda array: array - 5_000.0,
    "int32": lambda array: array.astype(np.int32),
    "uint64": lambda array: array.astype(np.uint64),
    "float32": lambda array: array.astype(np.float32),
    "read-only": read_only,
    "read-only floats": lambda array: read_only(array * 1.0),
    "by columns": np.asfortranarray,
    "floats by columns": lambda array: np.asfortranarray(array * 1.0),
    "strided": lambda array: array.repeat(2, axis=1)[:, ::2],
    "unaligned": unaligned,
    "unaligned floats": lambda array: unaligned(array * 1.0),
}


def near_a_plane(count, width):
    random = np.random.default_rng(0)
    points = random.integers(0, 10_000, (count, width))
    points[:, 0] += 10_000 * width - points.sum(axis=1) + random.integers(0, 500, count)
    return points


def filtered(points):
    """What each filter makes of some points. Only their order counts, so every form gives the same."""
    a, b, small = points[:200], points[200:400], points[:400]
    archive = filters.ParetoArchive()
    for part in a, b, small[::3]:
        archive.add(part)
    found = [
        archive.front,
        filters.pareto_sum(a, b),
        filters.pareto_sum(a[:20], b[:20], a[:20], b[:20]),
        filters.pareto_sum(a[:40], b[:40], keep_duplicates=True),
        filters.pareto_front(points, maximise=True),
        filters.pareto_front(points, keep_duplicates=True),
        filters.pareto_union(points, a, b),
        *(filters.pareto_front(small, method=name) for name in filters.methods("front")),
        *(filters.pareto_union(a, b, method=name) for name in filters.methods("union")),
        *(filters.pareto_sum(a[:20], b[:20], method=name) for name in filters.methods("sum")),
    ]
    ranks = filters.pareto_rank(points[:3_000]), filters.pareto_rank(small, max_rank=np.int32(2))
    return [front.origin.tolist() for front in found], [each.tolist() for each in ranks]


@pytest.mark.parametrize("width", [1, 2, 3, 4, 9])
def test_the_filters_take_every_form_of_array(width):
    points = near_a_plane(6_000, width)
    expected = filtered(points)
    for name, form in FORMS.items():
        assert filtered(form(points)) == expected, name


@pytest.mark.parametrize("width", [2, 3, 5])
def test_the_filters_take_large_sets_of_every_form(width):
    for points in near_a_plane(70_000, width), np.random.default_rng(0).integers(0, 9_999, (140_000, width)):
        expected = filters.is_nondominated(points, threads=1)
        for name, form in FORMS.items():
            assert (filters.is_nondominated(form(points), threads=2) == expected).all(), name


@pytest.mark.parametrize("kind", [filters.NDPlusTree, filters.QNDPlusTree, filters.TNDPlusTree])
def test_the_trees_take_every_form_of_array(kind):
    points = filters.pareto_front(near_a_plane(300, 4)).points
    for name, form in FORMS.items():
        tree = kind(form(points[:100]))
        tree.insert(form(points[100:]))
        assert tree.dominated(form(points + 1)).all(), name


def network(width, scale):
    random = np.random.default_rng(0)
    tails, heads = grid(random, 8)
    costs, places = (
        random.integers(1, 100, (len(tails), width)) * scale,
        {at: divmod(at, 8) for at in range(24)},
    )
    return mosp.Graph.from_arcs(tails, heads, costs, coordinates=places)


def stored(graph, tmp_path):
    graph.save(tmp_path / "saved.mospgraph")
    return mosp.read_graph(tmp_path / "saved.mospgraph")


def versions(graph, tmp_path):
    graph.prepare()
    return graph, stored(graph, tmp_path), pickle.loads(pickle.dumps(graph))


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_routes_with_costs_of_every_size(width, scale, tmp_path):
    for graph in versions(network(width, scale), tmp_path):
        first, last = graph.objectives[0], graph.objectives[-1]
        exact = mosp.find_routes(graph, 0, 23)
        bounds = {last: exact.knee().cost[-1]}
        for each in graph, tuned(graph, **HARD), tuned(graph, **BOUNDED, most_chosen_routes=2):
            for options in {}, {"epsilon": np.float32(0.01)}, {"bounds": bounds}, {"search": "textbook"}:
                routes = mosp.find_routes(each, 0, 23, **options)
                assert routes.complete
                assert [route.nodes[-1] for route in routes.alternatives(np.int32(3))][:1] == [23]
            assert mosp.find_routes(each, 0, 23, minimise=first).costs[0, 0] == exact.costs[:, 0].min()
            assert len(mosp.find_routes(each, 0, 23, minimise=first, bounds=bounds)) == 1
            assert mosp.find_routes(each, 0, 23, [10], epsilon=0.1, avoid=[4])[0].via == (10,)
            anywhere = mosp.find_routes(each, 0, 23, via_any=range(12, 15))
            assert anywhere.costs.tolist() == exact.costs.tolist()
        assert mosp.find_routes(graph, 0, 23, via_any=range(6, 18)).costs.tolist() == exact.costs.tolist()
        exact.save(tmp_path / "routes.npz")
        for again in mosp.load_routes(tmp_path / "routes.npz"), pickle.loads(pickle.dumps(exact)):
            assert [route.arcs for route in again.alternatives()] == [r.arcs for r in exact.alternatives()]


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_reach_and_matrices_with_costs_of_every_size(width, scale, tmp_path):
    for graph in versions(network(width, scale), tmp_path):
        first, bounds = graph.objectives[0], {graph.objectives[-1]: 2_000 * scale}
        least = mosp.find_routes(graph, 0, 23).costs[:, 0].min()
        swept = tuned(graph, swept_from_targets=(1, 1))
        for options in {}, {"bounds": bounds}, {"epsilon": 0.1}, {"avoid": [4]}:
            for targets in None, [5, 23]:
                for reverse in False, True:
                    reach = mosp.find_reach(swept, 0, targets, reverse=reverse, **options)
                    assert reach.best(first, bounds).tolist() == reach.least[:, 0].tolist()
                    assert {reach[23][0].nodes[0], reach[23].alternatives()[0].nodes[-1]} == {0, 23}
            several = mosp.find_reach(graph, [0, 23], **options)
            assert several.to_frame().set_index("node").loc[23, f"{first}_source"] == 23
        for each in graph, swept, tuned(swept, **AS_IF_LARGE):
            for options in {}, {"minimise": first}, {"minimise": first, "bounds": bounds}:
                table = mosp.find_matrix(each, [0, 1], [22, 23], **options).to_frame()
                assert table.query("source == 0 and target == 23")[first].min() == least


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("width", [1, 2, 3])
def test_places_with_costs_of_every_size(width, scale, tmp_path):
    source, target, options = mosp.Place(0, 0.5), mosp.Place(1.5, 7), {"snap": "street", "snap_distance": 9e4}
    for graph in versions(network(width, scale), tmp_path):
        exact, swept = (
            mosp.find_routes(graph, source, target, **options),
            tuned(graph, swept_from_targets=(1, 1)),
        )
        for each in exact, pickle.loads(pickle.dumps(exact)):
            assert each.alternatives()[0].line[0].tolist() == pytest.approx([0, 0.5])
        for more in {}, {"epsilon": 1e-9}, {"avoid_arcs": [graph.arc_count // 2]}:
            reach = mosp.find_reach(swept, source, [target], **options, **more)
            assert (
                reach[target].costs.tolist()
                == mosp.find_routes(graph, source, target, **options, **more).costs.tolist()
            )
            assert len(mosp.find_reach(swept, target, reverse=True, **options, **more)) == 24


@pytest.mark.parametrize("scale", SCALES)
def test_worst_arcs_and_signed_costs_of_every_size(scale, tmp_path):
    plain = network(3, scale)
    falls = plain.costs[:, 1] + (plain.tails - plain.heads) * 50 * scale
    ruled = plain.with_costs({"cost2": falls}, combine={"cost1": "max"}, signed=["cost2"])
    for graph in versions(ruled, tmp_path):
        exact, swept = mosp.find_routes(graph, 0, 23), tuned(graph, swept_from_targets=(1, 1), **HARD)
        for options in {}, {"epsilon": 0.1}, {"via_any": range(6, 18)}, {"via": [10], "via_any": [10]}:
            routes = mosp.find_routes(swept, 0, 23, **options).thin(0.1)
            assert (routes.costs.min(axis=0) >= exact.costs.min(axis=0)).all()
        for name in graph.objectives:
            best = mosp.find_routes(graph, 0, 23, minimise=name, bounds={"cost1": exact.knee().cost[0]})
            assert best[0].cost in [route.cost for route in exact]
        falling = tuned(graph.with_objectives(["cost2", "cost3"]), swept_from_targets=(1, 1))
        for bounds in {}, {"cost3": 0}:  # the second leaves a single route
            assert mosp.find_reach(falling, 0, bounds=bounds).least[0].tolist() == [0, 0]
        assert list(mosp.find_reach(swept, 0, [23])[23].costs.flat) == list(exact.costs.flat)


@pytest.mark.parametrize("scale", [1, 2**30])
def test_a_reach_that_is_long_enough_to_prune_by_its_targets(city, scale):
    graph, targets = mosp.Graph.from_arcs(city.tails, city.heads, city.costs * scale), [900, 1275]
    reach = mosp.find_reach(tuned(graph, swept_from_targets=(1, 1), **AS_IF_LARGE, **ticking()), 1, targets)
    for target in targets:
        assert reach[target].costs.tolist() == (mosp.find_routes(city, 1, target).costs * scale).tolist()
