"""Isochrones: which parts of streets they have, how wide they are, and what they refuse."""

import itertools
import json
import math
import pickle
import random
import threading
from pathlib import Path

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

import mosp
from mosp._graph.attributes import CLOSED
from mosp._graph.graph import graph_arrays
from mosp._reach.isochrones import Wanted, isochrones_of
from mosp._reach.reach import reach_record
from tests.mosp.graphs import ticking, tuned
from tests.mosp.layers import made_up
from tests.mosp.readers.extracts import osm
from tests.scenarios import checks, generator, walks

COUNT = 45  # of scenarios
THIN = 1e-4  # a buffer that leaves only the streets themselves
ELLIPSOID = pyproj.Geod(ellps="WGS84")


def area_of(reach, objective, level, **more):
    return reach.isochrones(objective, [level], **more).geometry[0]


def with_probes(case, rng):
    """Places on the source's street, at rules and closures, and anywhere."""
    ruled = [*case.avoid_arcs, *(run[-1] for run in (*case.banned, *dict(case.turn_costs)))]
    pools = (
        [ends for label, *ends, _ in case.places if label == case.source],
        [case.arcs[arc][:2] for arc in ruled],
        [arc[:2] for arc in case.arcs if {*arc[:2]} & {*case.zones, *case.avoid}],
        *[[arc[:2] for arc in case.arcs]] * 2,
    )
    streets = [sorted(rng.choice(pool)) for pool in pools if pool]
    new = {(*ends, rng.choice([1, 2, 3])) for ends in streets if ends[0] != ends[1]}
    new -= {place[1:] for place in case.places}
    labels = itertools.count(walks.FIRST_LABEL + len(case.places))
    return case._replace(places=case.places + tuple((next(labels), *place) for place in sorted(new)))


def scenarios(count):
    (places,) = (each for each in generator.FEATURES if each.name == "places")
    for features, seed in itertools.islice(generator.recipes(5), count):
        wanted = [each for each in generator.FEATURES if each in features or each is places]
        yield wanted, seed


@pytest.mark.parametrize(("features", "seed"), list(scenarios(COUNT)), ids=range(COUNT))
def test_the_parts_of_streets_are_those_that_walks_get_to(features, seed, tmp_path):
    rng = random.Random(seed)
    case = with_probes(checks.for_many(generator.draw(features, seed))._replace(minimise=()), rng)
    options = checks.options_of(case, "minimise", "method", "search")
    graph, order = checks.graph_of(case, tmp_path), -1 if case.reverse else 1
    sources = [
        case.source,
        *(end for end in (case.target, case.ends[0]) if seed % 3 == 0 and end not in case.avoid),
    ]
    given = [checks.asked(case, end) for end in sources]
    reach = mosp.find_reach(graph, given if seed % 3 == 0 else given[0], reverse=case.reverse, **options)
    reach = checks.pickled(reach) if case.saves else reach
    fronts = {
        label: [
            cost for end in sources for cost in walks.front(checks.one_trip(case, *(end, label)[::order]))
        ]
        for label, *_ in case.places
    }

    # The limits are those of some routes, and just short of them.
    if not any(fronts.values()):
        return
    routes = rng.choices([cost for front in fronts.values() for cost in front], k=3)
    shown, other = rng.choice(case.objectives), rng.choice(case.objectives)
    levels = [cost[shown] - less for cost in routes for less in (0, 1)]
    levels = [level for level in levels if level >= 0 or shown in dict(case.signed)]
    further = {other: routes[0][other]} if rng.random() < 0.7 else {}
    areas = reach.isochrones(
        checks.name(shown),
        [checks.as_given(case, shown, level) for level in levels],
        bounds={checks.name(each): checks.as_given(case, each, most) for each, most in further.items()},
        buffer=THIN,
    ).geometry

    def is_met(front, level, gap=0):
        loose = set(case.objectives) - set(dict(case.bounds + case.signed))
        limits = [(shown, level), *further.items()]
        return any(all(cost[at] * (1 + gap * (at in loose)) <= most for at, most in limits) for cost in front)

    for label, *ends, quarters in case.places:
        start, stop = np.array(list(map(checks.coordinates, ends)))
        shares = quarters / 4 + np.array([0, -3, 3]) * THIN / math.dist(start, stop)
        points = start + np.outer(shares, stop - start)  # a step of a large cost is shorter than the buffer
        # A cost that is rounded from a half puts the point on the very edge.
        is_edge = any(
            cost[at] * quarters % 4 == 2
            for *nodes, cost in case.arcs
            for at in (shown, *further, *dict(case.bounds))
            if sorted(nodes) == ends
        )
        for level, area in zip(levels, areas, strict=True):
            is_inside = shapely.contains_xy(area, points)
            assert is_inside[0] or not is_met(fronts[label], level, reach.gap), (label, level)
            assert is_met(fronts[label], level) or is_edge or not is_inside.all(), (label, level)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A grid with signals, gates, one-way streets and streets for residents."""
    rng, side = random.Random(2), 6
    marks = ["", "", "", "highway=traffic_signals", "highway=traffic_signals", "barrier=bollard"]
    rules = ["", "", "", "oneway=yes", "access=destination", "access=destination"]
    nodes = {
        1 + at: (10 + at % side / 400, 50 + at // side / 600, rng.choice(marks)) for at in range(side * side)
    }
    links = [(at, at + 1) for at in nodes if at % side] + [(at, at + side) for at in list(nodes)[:-side]]
    ways = [(link, f"highway=residential {rng.choice(rules)}") for link in links]
    (path := tmp_path_factory.mktemp("town") / "town.osm").write_text(osm(nodes, ways))
    return mosp.read_graph(path, ["travel_time", "traffic_signals"])


@pytest.mark.filterwarnings("ignore:.*The place moved")
@pytest.mark.parametrize("reverse", [False, True])
def test_a_point_of_an_extract_is_inside_if_a_query_gets_there(town, reverse):
    rng, arrays = np.random.default_rng(1), graph_arrays(town)
    ends = town.coordinates[arrays.tails], town.coordinates[arrays.heads]
    points = (ends[0] + rng.uniform(0.05, 0.95, (town.arc_count, 1)) * (ends[1] - ends[0]))[::2]
    source = mosp.Place(*points[len(points) // 2])
    closed = {"avoid_areas": [shapely.box(10.0035, 50.0045, 10.004, 50.0055)]}
    reach = mosp.find_reach(town, source, reverse=reverse, **closed)
    trips = [(source, mosp.Place(*point))[:: -1 if reverse else 1] for point in points]
    found = [mosp.find_routes(town, *trip, **closed) for trip in trips]
    for level, signals in itertools.product([40, 90, 1000], [0, 1, 9]):
        area = area_of(reach, "travel_time", level, bounds={"traffic_signals": signals}, buffer=0.02)
        wanted = [
            not any(snap.moved for snap in routes.snaps)
            and (routes.costs <= (level, signals)).all(axis=1).any()
            for routes in found
        ]
        assert shapely.contains_xy(area, *points.T).tolist() == wanted
    assert len(points) / 2 < sum(wanted) < len(points)


def line(costs, points=((1000, 0), (2000, 0), (3000, 0)), **more):
    """One way along some points, with a time for each arc."""
    count = len(costs)
    places = dict(enumerate(points))
    return mosp.Graph.from_arcs(
        range(count), range(1, count + 1), costs, ["time"], coordinates=places, **more
    )


@pytest.mark.parametrize(
    ("costs", "level", "far"), [([100.0, 100.0], 125, 2250), ([10, 10], 12, 2250), ([10**15] * 2, 0, 1000)]
)
def test_a_part_is_rounded_as_a_query_rounds_it(costs, level, far):
    area = area_of(mosp.find_reach(line(costs), 0, bounds={"time": level}), "time", level)
    assert area.bounds == pytest.approx((950, -50, far + 50, 50), abs=0.01)


def test_turn_costs_lasting_closures_and_the_bounds_of_the_search_hold():
    def far_end(graph, source=0, **options):
        return area_of(mosp.find_reach(graph, source, **options), "time", 150, buffer=1).bounds[2] - 1

    graph = line([100.0, 100.0])
    ends = (
        far_end(graph.with_turns(costs={(0, 1): {"time": 30}})),
        far_end(graph.with_costs({"toll": [0.0, 10.0]}), bounds={"toll": 3}),
        far_end(line([100.0, 100.0], attributes={CLOSED: [False, True]})),
        far_end(graph, avoid=[1]),
        far_end(graph, 2),
    )
    assert ends == pytest.approx((2200, 2300, 2000, 2000, 3000), abs=0.1)


def test_a_signed_cost_may_be_met_only_further_on():
    reach = mosp.find_reach(line([-100.0, 200.0], signed=["time"]), 0)
    far, near = reach.isochrones("time", [-50, -200], buffer=1).geometry
    assert (far.bounds, near.is_empty) == (pytest.approx((1499, -1, 2251, 1), abs=0.01), True)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_curved_street_is_followed_from_either_end(tmp_path, reverse):
    bend = shapely.LineString([(1000, 0), (1000, 600), (1400, 600), (1400, 0)])
    (path := tmp_path / "links.csv").write_text(
        f'from,to,time,geometry\n1,2,160.5,"{bend}"\n2,1,321,"{bend.reverse()}"'
    )
    reach = mosp.find_reach(mosp.read_graph(path), 2, reverse=reverse)
    reached = shapely.LineString(
        [(1400, 0), (1400, 600), (1200, 600)] if reverse else [(1400, 0), (1400, 400)]
    )
    assert area_of(reach, "time", 80.25).hausdorff_distance(reached.buffer(50)) < 0.5


def test_rows_holes_and_the_credit(town):
    frame = mosp.find_reach(town, 1).isochrones("travel_time", np.array([1000, 0, 60]), buffer=20)
    assert (list(frame), frame.travel_time.tolist()) == (["travel_time", "geometry"], [1000, 0, 60])
    assert (frame.crs, frame.attrs["credit"]) == ("EPSG:4326", graph_arrays(town).credit)
    assert (frame.is_valid.all(), set(frame.geom_type)) == (True, {"MultiPolygon"})
    whole, dot, some = frame.geometry
    assert len(whole.geoms[0].interiors) > 10
    assert ELLIPSOID.geometry_area_perimeter(dot)[0] == pytest.approx(math.pi * 400, rel=0.01)
    assert whole.buffer(1e-9).covers(some)


@pytest.mark.parametrize(
    ("system", "start", "end"),
    [
        ("EPSG:4326", (20, 70), (20.05, 70.01)),
        ("EPSG:4326", (179.99, -17), (-179.98, -17.01)),
        ("EPSG:4326", (200, 20), (200.02, 20)),
        ("EPSG:4326", (0, 40), (0, 70)),
        ("EPSG:3857", (25, 60), (25.02, 60)),
        ("EPSG:2263", (-74, 40.7), (-73.99, 40.71)),  # in feet
        ("EPSG:3832", (179.99, -17), (-179.98, -17)),
    ],
)
def test_the_buffer_is_in_metres_on_the_ground(tmp_path, system, start, end):
    points = made_up.placed([start, end], system, "EPSG:4326")
    record = reach_record(mosp.find_reach(line([1.0], points, crs=system), 0))
    table = isochrones_of(record, Wanted.of(record.graph, "time", [1], None, 50)).table()
    frame, area = table.to_geodataframe(), 100 * ELLIPSOID.inv(*start, *end)[2] + math.pi * 50**2
    assert (frame.crs, shapely.contains_xy(frame.geometry[0], *points.T).all()) == (system, True)

    table.to_file(tmp_path / "areas.geojson")
    (feature,) = json.loads((tmp_path / "areas.geojson").read_text())["features"]
    written = shapely.geometry.shape(feature["geometry"])
    assert ELLIPSOID.geometry_area_perimeter(written)[0] == pytest.approx(area, rel=0.003)  # by its winding
    assert (len(written.geoms), max(map(abs, written.bounds)) <= 180) == (1 + (start[0] * end[0] < 0), True)


def test_a_raster_has_whole_cells(tmp_path):
    values = np.ones((5, 5))
    values[2, 3] = np.nan
    land = mosp.Graph.from_raster(
        {"cost": made_up.cells(tmp_path / "a.tif", values, (200, 200))}, neighbours=4
    )
    reach = mosp.find_reach(land, mosp.Place(500, -500))
    cells = shapely.box(400, -800, 600, -200) | shapely.box(200, -600, 600, -400)
    for buffer in 0, 50:
        assert area_of(reach, "length", 250, buffer=buffer).hausdorff_distance(cells.buffer(buffer)) < 0.5
    assert area_of(reach, "length", 9000, buffer=0).area == pytest.approx(24 * 200**2)


def test_a_reach_that_was_cut_short_has_those_up_to_its_horizon():
    graph = tuned(mosp.sample_city(2, nodes=400), **ticking(), first_effort=20)
    whole = mosp.find_reach(graph, 1)
    part = mosp.find_reach(graph, 1, time_limit=0.6 * whole.stats.seconds)
    column, most = reach_record(part).horizon
    name, other = graph.objectives[column], graph.objectives[1 - column]
    assert area_of(part, name, most).equals(area_of(whole, name, most))
    assert area_of(part, other, 10**9, bounds={name: most}).equals(area_of(whole, name, most))
    for objective, level in (name, most + 1), (other, 1):
        with pytest.raises(ValueError, match=r"incomplete.*every optimal route whose"):
            part.isochrones(objective, [level])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"objective": "noise"}, "unknown objective 'noise'"),
        ({"levels": [100, 150.5]}, "the level 150.5 is above the search's own bound of 150 on time"),
        *(({"levels": bad}, "levels is") for bad in ([], [-1], [math.nan], [math.inf], "300", [True], None)),
        *(({"buffer": bad}, "buffer is") for bad in (0, -1, math.nan, "50", 1e6, None)),
        ({"bounds": {"time": -1}}, "the bound on time"),
        ({"bounds": 5}, "bounds is 5"),
    ],
    ids=str,
)
def test_bad_arguments_are_named(arguments, cause):
    reach = mosp.find_reach(line([100.0, 100.0], crs="EPSG:3857"), 0, bounds={"time": 150})
    with pytest.raises(ValueError, match=cause):
        reach.isochrones(**{"objective": "time", "levels": [100]} | arguments)


def test_a_reach_that_holds_too_little_is_refused(tmp_path):
    graph, cancel = line([1.0, 1.0]), threading.Event()
    cancel.set()
    old = min(Path(__file__).parents[2].glob("release/*/town/reach-of-two.pickle"))
    for reach, cause in [
        (mosp.find_reach(graph, 0, [1, 2]), "without `targets`"),
        (checks.saved(mosp.find_reach(graph, 0), tmp_path), "a saved reach"),
        (pickle.loads(old.read_bytes()), "an earlier release"),
        (mosp.find_reach(graph, 0, epsilon=0.1, cancel=cancel), "incomplete"),
        (mosp.find_reach(mosp.Graph.from_arcs([0], [1], [1], ["time"]), 0), "no coordinates"),
    ]:
        with pytest.raises(ValueError, match=cause):
            reach.isochrones(reach.objectives[0], [1])


@pytest.mark.parametrize("others", [None, [0]])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_source_that_left_an_island_reaches_that_too(reverse, others):
    points = [(0, 0), (1000, 0), (2000, 0), (1000, 1000), (1300, 100), (1700, 100)]
    graph = made_up.streets(points, [(0, 1), (1, 2), (1, 3), (4, 5)], made_up.LOCAL)
    place = mosp.Place(1500, 90)
    with pytest.warns(UserWarning, match="moved"):
        reach = mosp.find_reach(graph, [*others, place] if others else place, reverse=reverse, snap="street")
    lines = [[(1400, 100), (1600, 100)], [(1400, 0), (1600, 0)], *[[(0, 0), (100, 0)]] * bool(others)]
    wanted = shapely.MultiLineString(lines).buffer(10)
    assert area_of(reach, "length", 100, buffer=10).hausdorff_distance(wanted) < 0.5


def test_streets_without_coordinates_are_counted():
    graph = line([100.0] * 3, [(1000, 0), (2000, 0), (math.nan, math.nan), (4000, 0)])
    with pytest.warns(UserWarning, match="leave out 2 of the reached streets"):
        area = area_of(mosp.find_reach(graph, 0), "time", 300)
    assert sorted(round(part.centroid.x) for part in area.geoms) == [1500, 4000]


def test_the_command_writes_and_draws_them(cli, town, tmp_path):
    town.save(tmp_path / "town.mospgraph")
    reach = "reach", 1, "--graph", "town.mospgraph", "--bound", "travel_time=90"
    wanted = mosp.find_reach(town, 1, bounds={"travel_time": 90}).isochrones(
        "travel_time", [90, 30.5], bounds={"traffic_signals": 1}, buffer=20
    )
    flags = (
        "--isochrones",
        "90,30.5",
        "--with-bound",
        "traffic_signals=1",
        "--buffer",
        20,
        "--save-isochrones",
    )
    for name, more in ("a.geojson", ()), ("a.gpkg", ("--plot", "a.svg")):
        assert cli(*reach, *flags, name, *more).code == 0
        written = geopandas.read_file(name)
        assert written.travel_time.tolist() == [90, 30.5]
        assert written.geom_equals_exact(wanted, 1e-9).all()
        assert wanted.attrs["credit"].encode() in (tmp_path / name).read_bytes().replace(
            b"\\u00a9", "©".encode()
        )
    assert "up to 30.5" in (tmp_path / "a.svg").read_text()

    ended = cli(*reach, *flags, "b.gpkg", "--memory-limit", 0)
    assert (ended.code, "No isochrones" in ended.err, (tmp_path / "b.gpkg").exists()) == (3, True, False)
    for more, cause in [
        (["--isochrones", "91", "--plot", "b.png"], "own bound"),
        (["--isochrones", "5 min", "--plot", "b.png"], "use numbers"),
        (["--isochrones", "5", "--plot", "b.png", "--buffer", 0], "--buffer is 0"),
        (["--isochrones", "5", "--save-isochrones", "b.csv"], ".geojson or .gpkg"),
        (["--buffer", 5], "need levels"),
    ]:
        ended = cli(*reach, *more)
        assert (ended.code != 0, cause in ended.err, ended.out) == (True, True, "")
