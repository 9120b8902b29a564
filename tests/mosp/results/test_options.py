import csv
import io
import itertools
import json
import pickle
from xml.etree import ElementTree

import geopandas
import gpxpy
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import mosp
from mosp._results.alternatives import letter
from mosp._results.words import amount, told_apart
from tests.mosp.graph.test_attributes import EXTRACT

NASTY = '=1+1 <b>&"$x$"\x07'


@pytest.fixture(scope="module")
def routes():
    """All take the first street. Then two are near twins on the way north, and one goes south."""
    places = {1: (8, 50), 2: (8.01, 50), 3: (8.02, 50.01), 4: (8.03, 50), 5: (8.02, 49.99), 6: (1e-7, 50)}
    arcs = [
        (1, 2, 200.25, 30, NASTY),
        (2, 3, 1500, 690, "007"),
        (3, 4, 100, 10, "007"),
        (3, 4, 101, 9, None),
        (2, 5, 1000, 100, "South Road"),
        (5, 4, 1100.0422139438877, 200, "Last Lane"),
    ]
    tails, heads, lengths, times, names = zip(*arcs, strict=True)
    graph = mosp.Graph.from_arcs(
        tails,
        heads,
        list(zip(lengths, times, strict=True)),
        ["length", "time"],
        coordinates=places,
        units={"length": "m", "time": "s"},
        attributes={"name": names},
    )
    return mosp.find_routes(graph, 1, 4)


def overlap(lengths, first, second):
    return lengths[list(set(first.arcs) & set(second.arcs))].sum() / min(
        lengths[route.arcs].sum() for route in (first, second)
    )


def check_choice(routes, lengths, count, most):
    options = routes.alternatives(count, most)
    assert options[0] == routes[0]
    assert set(options) <= set(routes)
    assert len(options) <= count
    assert [route.letter for route in options] == list("ABCDEF"[: len(options)])
    assert all(overlap(lengths, *pair) <= most + 1e-6 for pair in itertools.combinations(options, 2))
    for other in set(routes) - set(options):
        is_apart = all(overlap(lengths, other, option) < most - 1e-6 for option in options)
        assert not is_apart or len(options) == count
        # A best route that would have fitted is left out only for other best ones.
        if (
            is_apart
            and (other.cost == routes.costs.min(axis=0))[
                options.costs.min(axis=0) > routes.costs.min(axis=0)
            ].any()
        ):
            assert (options.costs == routes.costs.min(axis=0)).any(axis=1).all()
    return options


@given(st.integers(1, 2500), st.integers(1, 2500), st.integers(1, 6), st.sampled_from([0.2, 0.6, 0.9, 1]))
def test_options_differ_enough_and_none_that_would_is_left_out(city, source, target, count, most):
    if source != target:
        check_choice(mosp.find_routes(city, source, target, epsilon=0.01), city.costs[:, 0], count, most)


@pytest.mark.parametrize(
    "query", [{}, {"via_any": [1230, 1270]}, {"via_any": range(1200, 1290, 9)}, {"epsilon": 0.02}]
)
def test_options_with_stops_turns_and_after_saving(city, query, tmp_path):
    for graph in city, city.with_turns(u_turns=False):
        routes = mosp.find_routes(graph, 520, 1980, **query)
        options = check_choice(routes, city.costs[:, 0], 5, 0.7)
        routes.save(tmp_path / "r.mosp")
        assert len(options) > 2
        assert list(mosp.load_routes(tmp_path / "r.mosp").alternatives(5, 0.7)) == list(options)


def test_a_loop_that_turns_ask_for_counts_in_a_saved_result(tmp_path):
    costs = [[5, 0], [1, 0], [10, 0], [10, 0], [30, 0], [0, 9]]
    graph = mosp.Graph.from_arcs([1, 2, 2, 4, 4, 2], [2, 3, 4, 2, 3, 3], costs, ["length", "toll"])
    routes = mosp.find_routes(graph.with_turns([(0, 1)], {(3, 1): {"toll": 1}}), 1, 3)
    routes.save(tmp_path / "r.mosp")
    for each in routes[1:], mosp.load_routes(tmp_path / "r.mosp")[1:]:
        assert [route.arcs for route in each] == [[0, 2, 3, 1], [0, 2, 4]]
        assert [len(each.alternatives(2, most)) for most in (15 / 26 - 0.01, 15 / 26)] == [1, 2]


@given(st.integers(1, 2500), st.integers(1, 2500), st.sampled_from([0, 0.6]))
def test_each_best_is_kept_on_request_and_the_others_still_differ(city, source, target, most):
    routes = mosp.find_routes(city, source, target, epsilon=0.01)
    options = routes.alternatives(6, most, keep_best=True)
    assert options.costs.min(axis=0).tolist() == routes.costs.min(axis=0).tolist()
    assert len(set(options)) == len(options)
    for route in options:
        if source != target and (route.cost > routes.costs.min(axis=0)).all():
            assert all(overlap(city.costs[:, 0], route, o) <= most + 1e-6 for o in options if o != route)


def side_by_side(costs, names=("length", "noise")):
    return mosp.find_routes(mosp.Graph.from_arcs([1] * len(costs), [2] * len(costs), costs, names), 1, 2)


@pytest.mark.parametrize("keep_best", [False, True])
def test_a_long_way_round_has_to_gain_enough(keep_best):
    def kept(costs, **more):
        return side_by_side(costs, **more).alternatives(keep_best=keep_best, min_gain=0.05).costs.tolist()

    assert kept([[100, 1000], [105, 220], [150, 0]]) == [[100, 1000], [105, 220]]
    assert len(kept([[100, 1000], [105, 230], [150, 0]])) == 3
    assert [len(kept([[100, 1000], [length, 0]])) for length in (290, 310)] == [2, 1]
    assert len(kept([[100, 1000], [109, 999]])) == 2
    assert kept([[100, 1000], [111, 999]]) == [[100, 1000]]
    assert kept([[999, 111], [1000, 100]], names=["noise", "length"]) == [[1000, 100]]
    assert len(kept([[100, 1000], [150, 999]], names=["toll", "noise"])) == 2
    with pytest.raises(ValueError, match="min_gain is 5"):
        side_by_side([[1, 2]]).alternatives(min_gain=5)


def test_a_best_that_overlaps_has_to_gain_enough():
    costs = [[1000, 0, 0], [10, 101, 50], [11, 100, 50], [12, 200, 0]]
    graph = mosp.Graph.from_arcs([1, 2, 2, 2], [2, 3, 3, 3], costs, ["length", "time", "noise"])
    routes = mosp.find_routes(graph, 1, 3)
    kept = [routes.alternatives(keep_best=True, min_gain=gain).costs[:, 1].tolist() for gain in (0, 0.02)]
    assert (len(routes.alternatives()), kept) == (1, [[101, 100, 200], [101, 200]])


def test_without_lengths_arcs_count():
    graph = mosp.Graph.from_arcs([1, 2, 2], [2, 3, 3], [[900, 900], [1, 2], [2, 1]], ["time", "toll"])
    routes = mosp.find_routes(graph, 1, 3)
    assert [len(routes.alternatives(4, most)) for most in (0.49, 0.5)] == [1, 2]
    assert (
        routes[0].streets,
        len(mosp.find_routes(graph, 3, 1).alternatives()),
        len(mosp.find_routes(graph, 1, 1).alternatives()),
    ) == ([], 0, 1)
    for arguments, message in (
        ((0,), "count is 0"),
        ((2, 60), "max_overlap is 60"),
        ((2, "a"), "max_overlap is 'a'"),
    ):
        with pytest.raises(ValueError, match=message):
            routes.alternatives(*arguments)


def test_the_table_is_rounded_and_measured_against_the_whole_front(routes, tmp_path):
    options = routes.alternatives()
    options.save(tmp_path / "r.mosp")
    for copy in options, mosp.load_routes(tmp_path / "r.mosp"), pickle.loads(pickle.dumps(options)):
        lines = [" ".join(line.split()) for line in str(copy).splitlines()]
        assert lines[0] == "2 options among 3 Pareto-optimal routes from 1 to 4"
        assert lines[3].startswith("A 1.8 km (best) 12 min (+6.7 min, 121%) =1+1")
        assert "\x07" not in lines[3]
        assert str(copy[1:]).split("\n")[3].split()[:8] == [
            "B",
            "2.3",
            "km",
            "(+500",
            "m,",
            "28%)",
            "5.5",
            "min",
        ]
        assert copy[1].streets == [(NASTY, 200.25), ("South Road", 1000), ("Last Lane", 1100.042)]
    assert options[0].streets[1:] == [("007", 1600)]
    assert repr(options[0]) == "<Route A: length 1.8 km, time 12 min>"
    routes[1:].save(tmp_path / "r.mosp")
    for subset in routes[1:], mosp.load_routes(tmp_path / "r.mosp"):
        assert str(subset).startswith("2 of 3 Pareto")
        assert "least time" in str(subset)
        assert "least length" not in str(subset)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (180.0422139438877, "m", "180 m"),
        (999.7, "m", "1.0 km"),
        (123_456, "m", "123 km"),
        (0.04, "m", "0.04 m"),
        (59.7, "s", "1 min"),
        (3590, "s", "1 h"),
        (4000, "s", "1 h 7 min"),
        (1234567, None, "1,234,567"),
        (0.000123456, "dB", "0.000123 dB"),
        (0.0, "count", "0"),
    ],
)
def test_amounts(value, unit, text):
    assert amount(value, unit) == text


def test_rounding_keeps_routes_apart_and_letters_go_on():
    assert told_apart([180.0422139438877, 2.5]) == ["180", "2.5"]
    assert told_apart([180.0422, 180.0431]) == ["180.042", "180.043"]
    assert list(map(letter, [0, 25, 26, 701, 702])) == ["A", "Z", "AA", "ZZ", "AAA"]


def test_exports_keep_every_digit_and_names_stay_text(routes):
    options = routes.alternatives()
    cost, streets = options[1].cost[0], f"{NASTY}, South Road, Last Lane"
    assert cost == pytest.approx(2300.2922139438877, abs=1e-9)
    row = list(csv.DictReader(io.StringIO(options.to_csv())))[1]
    assert row == {"option": "B", "length": repr(cost), "time": "330", "streets": f"'{streets}"}
    wanted = {"option": "B", "length": cost, "time": 330, "streets": streets}
    for frame in (
        options.to_geodataframe(),
        geopandas.GeoDataFrame.from_features(options),
        options[1].to_geodataframe(),
    ):
        assert frame.drop(columns="geometry").iloc[-1].to_dict() == wanted
        assert (
            frame.geometry.iloc[-1]
            == shapely.geometry.shape(options[1])
            == shapely.LineString(options[1].line)
        )
    assert json.loads(options[1].to_geojson())["features"][0]["properties"] == wanted
    assert json.loads(options.to_json())["routes"][1]["option"] == "B"
    track = gpxpy.parse(options.to_gpx()).tracks[1]
    assert (track.name, repr(cost) in track.description) == (
        f"Option B: {streets}".replace("\x07", r"\x07"),
        True,
    )
    assert [[point.longitude, point.latitude] for point in track.segments[0].points] == options[
        1
    ].line.tolist()
    assert list(routes.to_frame()) == ["length", "time"]


def test_gpx_has_the_credit_and_degrees(tmp_path):
    (tmp_path / "a.osm").write_text(EXTRACT, "utf-8")
    mosp.find_routes(mosp.read_graph(tmp_path / "a.osm"), 3, 4)[0].to_gpx(tmp_path / "a.gpx")
    document = gpxpy.parse((tmp_path / "a.gpx").read_text("utf-8"))
    assert (document.version, document.copyright_author, document.tracks[0].name) == (
        "1.1",
        "OpenStreetMap contributors",
        "Route: Große Straße",
    )
    projected = {"tails": [1], "heads": [2], "costs": [1], "coordinates": {1: (0.01, 0), 2: (111319.4908, 0)}}
    text = mosp.find_routes(mosp.Graph.from_arcs(**projected, crs=3857), 1, 2).to_gpx()
    assert gpxpy.parse(text).tracks[0].segments[0].points[1].longitude == pytest.approx(1)
    assert 'lon="0.0000000898' in text
    with pytest.raises(ValueError, match=r"GPX needs longitudes and latitudes.*crs"):
        mosp.find_routes(mosp.Graph.from_arcs(**projected), 1, 2).to_gpx()
    assert not hasattr(mosp.find_routes(mosp.Graph.from_arcs([1], [2], [1]), 1, 2), "__geo_interface__")


def test_one_letter_and_colour_on_the_map_in_the_chart_and_in_the_table(routes):
    options = routes.alternatives(3, 1)
    figure = mosp.plot_overview(options[1:], Figure())
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == 3
    for ax in figure.axes:
        marks = {tuple(line.get_xydata()[0]): to_hex(line.get_color()) for line in ax.lines}
        badges = {
            text.get_text(): marks[text.get_position()] for text in ax.texts if len(text.get_text()) == 1
        }
        assert badges == {"B": "#d55e00", "C": "#009e73"}
    drawn = [
        each
        for each in mosp.plot_routes(options, Figure().add_subplot()).collections
        if isinstance(each, LineCollection)
    ]
    first, second, third = (each.get_linewidths() for each in drawn)
    assert first[0] > second[0] > third[0] == third[1]


def test_the_chart_above_the_table_has_its_units(routes):
    options = routes.alternatives(2)
    chart = mosp.plot_overview(options, Figure(), objectives=["time", "length"]).axes[-1]
    assert (chart.get_xlabel(), chart.get_ylabel()) == ("time (min)", "length (km)")
    assert chart.texts[0].get_position() == pytest.approx((730 / 60, 1.80025))
    assert mosp.plot_frontier(options, Figure().add_subplot()).get_xlabel() == "length (m)"


@pytest.mark.parametrize("draw", ["plot_routes", "plot_frontier", "plot_parallel", "plot_scatter_matrix"])
def test_one_route_plots_and_saves(routes, draw, tmp_path):
    for route in routes[1], routes.alternatives()[1]:
        ax = getattr(mosp, draw)(route, Figure().add_subplot())
        assert ax.lines or ax.child_axes
        route.save(tmp_path / "r.mosp")
        assert [(each, each.letter) for each in mosp.load_routes(tmp_path / "r.mosp")] == [
            (route, route.letter)
        ]


def test_notebooks_get_tables_in_which_text_stays_text(routes):
    graph = mosp.Graph.from_arcs([1], [2], [1.5], ["<i>"], attributes={"<b>": [1]})
    pages = [ElementTree.fromstring(each._repr_html_()) for each in (routes.alternatives(), routes[0], graph)]
    assert [len(page.findall(".//polyline")) for page in pages] == [2, 1, 0]
    assert pages[0].findall(".//tr")[1][-1].text.startswith("=1+1 <b>&")
    assert [cell.text for cell in pages[2].findall(".//td")] == ["<i>", None, "1.5", "1.5", "1.5"]


def test_the_commands(cli, tmp_path, routes):
    trip = "route", 520, 1980, "--graph", "city", "--nodes", 2500
    assert (
        cli(*trip, "--alternatives", 3, "--output", "r.gpx", "--save", "r.mosp", "--plot", "r.png").code == 0
    )
    whole = mosp.load_routes("r.mosp")
    assert [track.name for track in gpxpy.parse((tmp_path / "r.gpx").read_text()).tracks] == [
        "Option A",
        "Option B",
        "Option C",
    ]
    assert cli(*trip, "--alternatives", 3, "--via", 1230, "--paths", "--output", "r.gpkg").code == 0
    frame = geopandas.read_file("r.gpkg")
    assert (list(frame)[:2], frame.crs.to_epsg(), frame["nodes"][0][:4]) == (
        ["option", "distance"],
        4326,
        "520 ",
    )
    assert cli(*trip, "--alternatives", 3).out == f"{whole.alternatives(3)}\n"
    ended = cli("plot", "r.mosp", "-o", "o.svg", "--alternatives", 99)
    assert (ended.code, f"Only {len(whole.alternatives(99))} of the routes differ" in ended.err) == (0, True)
    for flags, message in [
        (["--output", "r.xyz"], "use .txt, .csv, .json, .geojson, .gpx, .gpkg"),
        (["--format", "gpkg"], "needs a file"),
        (["--max-overlap", 0.5], "--alternatives"),
    ]:
        assert message in cli(*trip, *flags).err
    assert not (tmp_path / "r.xyz").exists()
    assert np.array_equal(whole.costs, mosp.find_routes(mosp.sample_city(3, nodes=2500), 520, 1980).costs)


def test_letters_stay_apart_where_no_option_has_a_street_to_itself():
    """Two diamonds in a row give four routes, and each side of one is shared by two."""
    places = {0: (0, 0), 1: (1, 1), 2: (1, -1), 3: (2, 0), 4: (3, 1), 5: (3, -1), 6: (4, 0)}
    tails, heads = [0, 1, 0, 2, 3, 4, 3, 5], [1, 3, 2, 3, 4, 6, 5, 6]
    costs = [[1, 0], [0, 0], [0, 1], [0, 0], [2, 0], [0, 0], [0, 2], [0, 0]]
    graph = mosp.Graph.from_arcs(tails, heads, costs, coordinates=places)
    ax = mosp.plot_routes(mosp.find_routes(graph, 0, 6).alternatives(4), Figure().subplots())
    sites = {text.get_position() for text in ax.texts if text.get_text() in "ABCD"}
    assert len(sites) == 4
