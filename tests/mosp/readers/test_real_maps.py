"""The real extracts, against a checker of their own and OSRM's lengths."""

import functools
import random

import pytest

import mosp
from experiments.benchmarks.streets import length_ratios, with_local_roads_open
from tests.known import known, known_file
from tests.street_checker import Checker

pytestmark = pytest.mark.nyc

MAPS = ["portland", "heidelberg", "helsinki-south", "liechtenstein"]


@functools.lru_cache(maxsize=4)
def load(name, **options):
    return mosp.read_graph(known_file(f"maps/{name}.osm.pbf"), **options)


def test_lengths_are_near_osrms_once_local_roads_are_open_as_they_are_there(tmp_path):
    ours, opened, table = [], [], known_file("maps/car-lengths.csv")
    for name in {row["map"] for row in known("maps/car-lengths.csv")}:
        path = known_file(f"maps/{name}")
        ours += length_ratios(path, table, name)
        opened += length_ratios(with_local_roads_open(path, tmp_path / name), table, name)
    near = [sum(ratio == pytest.approx(1, abs=0.01) for ratio in each) for each in (ours, opened)]
    assert (len(ours), near[0] >= 260, near[1] >= 282) == (300, True, True)
    assert all(strict is None or strict >= lax for strict, lax in zip(ours, opened, strict=True))


@pytest.mark.parametrize("share", [0.04, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("mode", ["driving", "truck", "cycling", "walking"])
@pytest.mark.parametrize("name", MAPS)
def test_no_route_of_any_front_is_illegal(name, mode, share):
    """Fronts of two objectives are small enough to check many."""
    graph, checker = load(name, mode=mode), Checker(known_file(f"maps/{name}.osm.pbf"), mode)
    draw, joined = random.Random(0), []
    for each, count in (graph, int(100 * share)), (graph.with_objectives(graph.objectives[:2]), 40):
        for _ in range(count):
            routes = mosp.find_routes(each, *draw.sample(graph.nodes, 2))
            assert [fault for route in routes for fault in checker.faults(route.nodes)] == []
            joined.append(len(routes) > 0)
    assert sum(joined) > 0.4 * len(joined)


def test_the_checker_sees_what_is_illegal():
    checker, graph = (
        Checker(known_file("maps/heidelberg.osm.pbf"), "driving"),
        load("heidelberg", mode="driving"),
    )
    lawless, draw = mosp.Graph.from_arcs(graph.tails, graph.heads, graph.costs[:, 0]), random.Random(0)
    routes = [route for _ in range(200) for route in mosp.find_routes(lawless, *draw.sample(graph.nodes, 2))]
    kinds = {kind.partition("_")[0] for route in routes for kind, _ in checker.faults(route.nodes)}
    assert kinds == {"barrier", "no", "only"}


def test_a_square_in_helsinki():
    graph = mosp.read_graph(known_file("networks/Helsinki.osm.pbf"), ["length"], mode="walking")
    assert mosp.find_routes(graph, 256205106, 5555352088)[0].cost[0] == pytest.approx(69, abs=1.5)


def test_an_extract_that_is_cut_off_or_damaged(tmp_path):
    data, path = known_file("maps/portland.osm.pbf").read_bytes(), tmp_path / "map.osm.pbf"
    for damaged in (
        data[:607_066],
        data[:300_000],
        data[:-1],
        data + b"\0\0",
        data[:9000] + bytes(50) + data[9050:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"map.osm.pbf: is not a usable OpenStreetMap extract"):
            mosp.read_graph(path)
