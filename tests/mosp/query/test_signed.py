"""Objectives that may be negative, against a search that takes negative costs as they are."""

import re
import tracemalloc

import networkx
import numpy as np
import pytest
from scipy import sparse

import mosp
from mosp._graph.graph import searched_graph
from tests import oracles
from tests.mosp.graphs import grid, ticking, tuned

NAMES = ["time", "energy"]


def valley(rng, side, scale=1):
    """Downhill, a part of the energy comes back."""
    tails, heads = grid(rng, side)
    heights = rng.integers(0, 40, max(tails.max(), heads.max()) + 1)
    rises, times = heights[heads] - heights[tails], rng.integers(1, 20, len(tails))
    return tails, heads, np.column_stack([times, (20 - times) // 3 + 4 * rises + rises.clip(0)]) * scale


@pytest.mark.parametrize("seed", range(6))
def test_every_entry_point_has_the_true_costs(seed):
    arcs = valley(np.random.default_rng(seed), 8, 2 ** (8 * seed))
    graph, most = mosp.Graph.from_arcs(*arcs, NAMES, signed=["energy"]), -10 * 2 ** (8 * seed)
    assert (graph.signed, graph.costs.tolist()) == (("energy",), arcs[2].tolist())
    reaches = {source: mosp.find_reach(graph, source, bounds={"energy": most}) for source in (0, 9, 23)}
    for source, reach in reaches.items():
        for target in range(0, 24, 3):
            front = oracles.route_costs(*arcs, source, target)
            routes = mosp.find_routes(graph, source, target)
            assert [route.cost for route in routes] == front
            oracles.assert_real(routes, *arcs)
            assert [route.cost for route in reach[target]] == [cost for cost in front if cost[1] <= most]
    assert sum(map(len, reaches.values())) > 0


@pytest.mark.parametrize("seed", range(40))
def test_a_negative_cycle_is_found_if_there_is_one_and_is_listed(seed):
    rng = np.random.default_rng(seed)
    (tails, heads), costs = rng.integers(0, 30, (2, 60)), rng.integers(-4 - seed % 4, 12, 60)
    edges = networkx.DiGraph()
    edges.add_weighted_edges_from(sorted(zip(tails, heads, costs, strict=True), key=lambda arc: -arc[2]))
    if not networkx.negative_edge_cycle(edges):
        graph = mosp.Graph.from_arcs(tails, heads, costs, ["energy"], signed=["energy"])
        reach = mosp.find_reach(graph, tails[0])
        least = networkx.single_source_bellman_ford_path_length(edges, tails[0])
        assert dict(zip(reach.nodes.tolist(), reach.least[:, 0].tolist(), strict=True)) == least
        return
    with pytest.raises(ValueError, match="the energy has a negative cycle") as caught:
        mosp.Graph.from_arcs(tails, heads, costs, ["energy"], signed=["energy"])
    nodes, total = re.search(r"round (.*) costs (-\d+),", str(caught.value)).groups()
    nodes = list(map(int, nodes.split(" -> ")))
    assert nodes[0] == nodes[-1]
    assert networkx.path_weight(edges, nodes, "weight") <= int(total)


def test_a_long_cycle_is_listed_in_part():
    tails, costs = np.arange(5_000), [-0.5] + [0.0] * 4_999
    with pytest.raises(ValueError, match=r"(\d+ -> ){20}4,980 more -> \d+ costs -0.5,"):
        mosp.Graph.from_arcs(tails, np.roll(tails, 1), costs, signed=["cost1"])


def test_without_signed_a_negative_cost_stays_an_error():
    with pytest.raises(
        ValueError, match=r"arc 1 .* has the energy -2; .*not negative, unless `signed` names"
    ):
        mosp.Graph.from_arcs([1, 2], [2, 3], [[1, 1], [1, -2]], NAMES, signed=["time"])
    graph = mosp.Graph.from_arcs([1, 2], [2, 3], [[1, 1], [1, -2]], NAMES, signed=["energy"])
    with pytest.raises(ValueError, match=r"the energy -inf; costs must be finite$"):
        graph.with_costs({"energy": [1, -np.inf]})
    with pytest.raises(ValueError, match=r"turn \(0, 1\) has the energy -1; a turn's costs must be"):
        graph.with_turns(costs={(0, 1): {"energy": -1}})
    with pytest.raises(ValueError, match="the bound on time is -1; use a number from 0 up"):
        mosp.find_routes(graph, 1, 3, bounds={"time": -1})
    with pytest.raises(ValueError, match=r"the bound on energy is nan; use a number$"):
        mosp.find_routes(graph, 1, 3, bounds={"energy": np.nan})
    for bound in -2, -np.inf:
        none = mosp.find_routes(graph, 1, 3, bounds={"energy": bound})
        assert none.notes == ("No route meets the bounds: the least possible energy is -1.",)


def test_floats_lose_digits_where_potentials_would_overflow():
    """Many arcs leave the top of one long descent, so each is reduced by all of that."""
    falls = -np.random.default_rng(0).uniform(1, 9, 3_000)
    tails, heads = np.append(np.arange(3_000), [0] * 3_000), np.append(np.arange(1, 3_001), [3_000] * 3_000)
    costs = np.append(falls * 10.0 ** (np.arange(3_000) % 4), [1.5] * 3_000)
    graph = mosp.Graph.from_arcs(tails, heads, costs, ["energy"], signed=["energy"])
    (step,), (cost,) = graph.resolution, mosp.find_routes(graph, 0, 3_000)[0].cost
    assert mosp.Graph.from_arcs(tails, heads, np.abs(costs)).resolution[0] < step <= 1e-7
    assert 0 < cost - costs[:3_000].sum() < 3_000 * step
    with pytest.raises(ValueError, match="once it is made non-negative, the energy of all arcs adds up"):
        mosp.Graph.from_arcs(tails, heads, (costs * 1e10).astype(int), ["energy"], signed=["energy"])


def test_epsilon_leaves_it_exact(city):
    heights = np.random.default_rng(0).integers(0, 50_000, city.node_count + 1)
    energy = city.costs[:, 1].astype(int) + heights[city.heads] - heights[city.tails]
    graph = city.with_costs({"time": energy}, signed=["time"])
    exact = mosp.find_routes(graph, 1, 2500)
    for cover in mosp.find_routes(graph, 1, 2500, epsilon=0.2), exact.thin(0.2):
        assert len(cover) < len(exact) / 2
        allowed = exact.costs * [1 + cover.gap, 1, 1 + cover.gap]
        assert (cover.costs[:, None] <= allowed).all(axis=2).any(axis=0).all()
    best = mosp.find_routes(graph, 1, 2500, minimise={"time": 1, "distance": 1}, epsilon=3)
    assert (best.gap, best.costs[0, :2].sum()) == (0, exact.costs[:, :2].sum(axis=1).min())

    slow, bounds = tuned(graph, **ticking()), {"hazmat": exact.knee().cost[2]}
    parts = [
        mosp.find_routes(slow, 1, 2500, minimise="time", bounds=bounds, time_limit=at / 200)
        for at in range(20)
    ]
    assert {part.gap for part in parts if part} == {0, np.inf}


FILES = {
    "roads.csv": "from,to,time,energy\n1,2,3,5\n2,3,4,-7\n1,3,5,1\n",
    "both.csv": "source,target,time,reverse_time,energy,reverse_energy\n"
    "1,2,3,-1,5,\n3,2,9,4,8,-7\n1,3,5,-1,1,-1\n",
    "roads.graphml": None,
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_may_have_both_kinds(name, tmp_path, cli):
    if FILES[name]:
        (tmp_path / name).write_text(FILES[name])
    else:
        arcs = [(1, 2, 3, 5), (2, 3, 4, -7), (1, 3, 5, 1)]
        edges = networkx.DiGraph([(*arc[:2], dict(zip(NAMES, arc[2:], strict=True))) for arc in arcs])
        networkx.write_graphml(edges, tmp_path / name)
        graph = mosp.Graph.from_networkx(edges, NAMES, combine={"time": "max"}, signed=["energy"])
        assert mosp.find_routes(graph, 1, 3).costs.tolist() == [[4, -2]]
    graph = mosp.read_graph(tmp_path / name, NAMES, signed=["energy"])
    assert mosp.find_routes(graph, 1, 3).costs.tolist() == [[5, 1], [7, -2]]
    flags = "--graph", name, "-d", "time,energy", "--signed", "energy", "-f", "csv"
    assert cli("route", 1, 3, *flags, "--bound", "energy=-1").out.split() == ["time,energy", "7,-2"]
    assert cli("route", 1, 3, *flags, "--worst", "time").out.split() == ["time,energy", "4,-2"]
    if name != "both.csv":  # where a negative cost closes a direction
        assert "unless --signed names" in cli("route", 1, 3, *flags[:4]).err


def test_pgroutings_cost_and_files_of_numbers_may_be_signed(tmp_path):
    (tmp_path / "ways.csv").write_text("id,source,target,cost\n1,0,1,5\n2,1,2,-7\n")
    (tmp_path / "cost.gr").write_text("p sp 3 2\na 0 1 5\na 1 2 -7\n")
    sparse.save_npz(tmp_path / "cost.npz", sparse.csr_matrix(([5, -7], ([0, 1], [1, 2])), (3, 3)))
    for name in "ways.csv", "cost.gr", "cost.npz":
        assert mosp.find_routes(mosp.read_graph(tmp_path / name, signed=["cost"]), 0, 2)[0].cost == (-2,)


def test_negative_costs_in_words():
    costs, units = [[600, -1500.25], [900, -12_345.5]], {"time": "s", "energy": "Wh"}
    graph = mosp.Graph.from_arcs([1, 1], [2, 2], costs, NAMES, units=units, signed=["energy"])
    routes = mosp.find_routes(graph, 1, 2)
    assert repr(routes[1]) == "<Route: time 15 min, energy -12,346 Wh>"
    assert "-1,500 Wh (+10,845 Wh)" in str(routes.alternatives())


def test_rounding_is_named_in_a_cycle_and_allowed_for_in_a_bound():
    costs = np.array([1, 1, -2]) / 3
    with pytest.raises(ValueError, match=r"costs -1e-12.*only rounding; round the costs up"):
        mosp.Graph.from_arcs([1, 2, 3], [2, 3, 1], costs, signed=["cost1"])
    assert mosp.Graph.from_arcs([1, 2, 3], [2, 3, 1], np.ceil(1000 * costs) / 1000, signed=["cost1"]).signed
    graph = mosp.Graph.from_arcs([1, 2, 3], [2, 3, 4], 2 * costs, signed=["cost1"])
    assert [len(mosp.find_routes(graph, 1, 4, bounds={"cost1": most})) for most in (0, -1e-9)] == [1, 0]
    assert mosp.Graph.from_arcs([1], [2], np.int8([-128]), signed=["cost1"]).costs.tolist() == [[-128]]


def test_a_forgotten_or_misspelt_name_is_told(tmp_path):
    (path := tmp_path / "ways.csv").write_text("source,target,energy,reverse_energy\n1,2,-5,6\n2,3,2,-1\n")
    with pytest.warns(UserWarning, match=r"values such as -5, which close .* name energy in `signed`"):
        mosp.read_graph(path)
    for build in (
        lambda: mosp.read_graph(path, signed=["Energy"]),
        lambda: mosp.Graph.from_arcs([1], [2], [-1], ["energy"], signed=["Energy"]),
        lambda: mosp.Graph.from_arcs([1], [2], [1], ["energy"]).with_costs(
            {"energy": [-1]}, signed=["Energy"]
        ),
    ):
        with pytest.raises(ValueError, match="unknown objective 'Energy'; choose from energy"):
            build()


def test_a_reach_holds_no_more_than_without_signs(city):
    plain, sizes = city.with_objectives(["distance", "time"]), []
    for graph in plain, plain.with_costs({}, signed=["time"]):
        mosp.find_reach(graph, 1)
        tracemalloc.start()
        mosp.find_reach(graph, 1)
        sizes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert sizes[1] < 1.3 * sizes[0]


def test_potentials_follow_their_costs():
    arcs = valley(np.random.default_rng(0), 8)
    graph = mosp.Graph.from_arcs(*arcs, NAMES, signed=["energy"])
    turn = 0, int(np.argmax(arcs[0] == arcs[1][0]))
    finer = graph.with_turns(costs={turn: {"energy": 1e-3}})  # which rescales the whole column
    doubled = graph.with_costs({"energy": 2 * arcs[2][:, 1]})
    least = min(cost[1] for cost in oracles.route_costs(*arcs, 23, 0))
    for each, factor in (finer, 1), (doubled, 2), (graph.with_costs({}, signed=["time"]), 1):
        found = mosp.find_routes(each, 23, 0, minimise="energy")[0].cost[1]
        assert found == pytest.approx(factor * least, abs=2e-3)
        assert searched_graph(each).costs.min() >= 0
