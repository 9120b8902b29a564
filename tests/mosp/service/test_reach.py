"""A reach over HTTP, and on the page."""

import asyncio
import gzip
import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
import shapely

import mosp
from mosp._graph.geometry import map_points
from mosp._graph.graph import graph_arrays
from mosp._reach.reach import reach_record
from mosp._service.schemas import IsochroneQuery, Limits
from mosp._service.searches import Searches
from tests.mosp.graphs import tuned
from tests.mosp.service.browsing import address, click_at, eventually, expect, pixel_of, pixels, shows, visit
from tests.mosp.service.ticking import ticking_server
from tests.mosp.service.town import ISLAND, SIDE

pytestmark = pytest.mark.process

TWO = ["travel_time", "traffic_signals"]
NO_ROUTE, NEAREST, FARTHEST, LEAST_EXTRA = "#333333", "#d8e219", "#463480", "#f8df25"
SHADED = "#d4e1ef"  # by one isochrone


@pytest.fixture
def client(town_server):
    with httpx.Client(base_url=town_server.url, timeout=60, trust_env=False) as client:
        yield client


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reverse": True},
        {"bounds": {"travel_time": 200}},
        {"targets": [50, ISLAND, 7]},
        {"avoid": [2]},
        {"epsilon": 0.1},
    ],
    ids=str,
)
def test_a_reach_is_that_of_the_library(client, town, options):
    reply = client.post("/reach", json={"source": 1, "objectives": TWO, **options}).json()
    reach = mosp.find_reach(town.with_objectives(TWO), 1, **options)
    assert (reply["complete"], reply["gap"], reply["reached"]) == (True, reach.gap, len(reach))
    for name in "nodes", "counts", "least":
        assert reply[name] == getattr(reach, name).tolist()
    assert reply["greatest"] == reach.to_frame(fronts=True)[TWO].max().tolist()
    best = client.post(
        f"/reach/{reply['id']}/best", json={"objective": "travel_time", "bounds": {"traffic_signals": 1}}
    ).json()
    assert None in best["values"]
    np.testing.assert_array_equal(
        np.array(best["values"], float), reach.best("travel_time", {"traffic_signals": 1})
    )


def test_the_map_of_a_reach_has_a_value_for_each_point(tmp_path):
    links = [
        "from,to,time,toll,geometry",
        '1,2,5,0,"LINESTRING (0 0, 0.5 0.1, 1 0)"',
        '2,3,4,9,"LINESTRING (1 0, 1.5 0.1, 1.7 0.1, 2 0)"',
        '4,3,1,0,"LINESTRING (3 0, 2.5 0.1, 2 0)"',
    ]
    (path := tmp_path / "links.csv").write_text("\n".join(links))
    with ticking_server("-g", path) as server, httpx.Client(base_url=server.url, trust_env=False) as client:
        reply = client.post("/reach?nodes=false", json={"source": 1}).json()
        drawn = client.post(f"/reach/{reply['id']}/map", json={"objective": "time", "bounds": {"toll": 3}})
    assert ("nodes" in reply, reply["reached"]) == (False, 3)
    values = np.frombuffer(gzip.decompress(drawn.content), "<f4")
    eastwards = values[np.argsort(map_points(graph_arrays(mosp.read_graph(path)))[:, 0])]
    np.testing.assert_array_equal(eastwards, [0, 5, 5, np.inf, np.inf, np.inf, np.nan, np.nan])


def test_bad_requests_name_their_cause(client):
    for body, cause in [
        ({"source": 123456}, "unknown source"),
        ({"source": 1, "targets": "homes.csv"}, "targets"),
        ({"source": 1, "epsilon": "auto"}, "epsilon"),
        ({"source": 1, "via": [2]}, "via"),
        ({"source": 1, "time_limit": 1000}, "the limit is 10 s"),
        (
            {"source": 1, "objectives": ["travel_time"], "bounds": {"traffic_signals": 1}},
            "among the objectives",
        ),
    ]:
        reply = client.post("/reach", json=body)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)
    reach = client.post("/reach", json={"source": 1, "objectives": TWO}).json()["id"]
    assert "noise" in client.post(f"/reach/{reach}/best", json={"objective": "noise"}).json()["detail"]
    assert client.get(f"/routes/{reach}/paths").status_code == 404
    routes = client.post("/routes", json={"source": 1, "target": 2}).json()["id"]
    assert client.post(f"/reach/{routes}/best", json={"objective": "travel_time"}).status_code == 404


def test_isochrones_are_those_of_the_library(client, town):
    key = client.post("/reach", json={"source": 1, "objectives": TWO, "bounds": {TWO[0]: 200}}).json()["id"]
    asked = {"objective": TWO[0], "levels": [150, 60], "bounds": {TWO[1]: 1}, "buffer": 30}
    reply = client.post(f"/reach/{key}/isochrones", json=asked).json()
    wanted = mosp.find_reach(town.with_objectives(TWO), 1).isochrones(**asked)
    assert [feature["properties"] for feature in reply["features"]] == [{TWO[0]: 150}, {TWO[0]: 60}]
    assert wanted.geom_equals_exact(shapely.geometry.shape(reply["features"][1]["geometry"]), 1e-7)[1]
    assert reply["mosp"]["credit"] == wanted.attrs["credit"]
    for change, cause in (
        ({"levels": [201]}, "own bound"),
        ({"levels": [1] * 17}, "16"),
        ({"buffer": 0}, "buffer"),
    ):
        refusal = client.post(f"/reach/{key}/isochrones", json=asked | change)
        assert (refusal.status_code, cause in refusal.json()["detail"]) == (422, True)


def test_isochrones_stop_at_the_time_limit(town):
    reach = reach_record(mosp.find_reach(town, 1, bounds={TWO[0]: 100}))
    ticks = itertools.count()
    searches = Searches(tuned(town, thread_clock=lambda: next(ticks)), Limits(time_limit=3))
    query = IsochroneQuery(objective=TWO[0], levels=[20.0, 40.0, 60.0])
    with ThreadPoolExecutor(1) as aside, pytest.raises(ValueError, match="over 3 s, the limit"):
        aside.submit(
            asyncio.run, searches.isochrones(reach, query, True)
        ).result()  # a browser may hold this loop


def test_a_reach_stops_at_the_time_limit(large_server):
    status, reply = large_server.ask("/reach", {"source": 1, "time_limit": 0.05})
    assert (status, reply["complete"], reply["gap"], "Try bounds" in reply["reason"]) == (
        200,
        False,
        None,
        True,
    )


def asked_of(page):
    paths = []
    page.on("request", lambda sent: paths.append(sent.url.rpartition("/")[2]))
    return paths


@pytest.mark.browser
def test_one_click_shows_the_reach_and_a_slider_does_not_search(town_server, town, page):
    paths = asked_of(page)
    page.goto(f"{town_server.url}/")
    page.click("#show-reach")
    shows(page, "#message", "Click the map")
    page.select_option("#against", "traffic_signals")
    click_at(page, pixel_of(page, town.coordinates[list(town.nodes).index(1)]))
    source = address(page)["source"]
    shows(page, "#message", f"The start reaches {SIDE * SIDE} nodes")
    shows(page, "#reach-title", r"Least travel time \(min\)")
    assert eventually(page, lambda: pixels(page, NEAREST) and pixels(page, FARTHEST))
    assert not pixels(page, NO_ROUTE)

    page.focus("#against-most input")
    for key in "Home", "ArrowRight":
        page.keyboard.press(key)
    expect(page, "#against-most output").to_have_text("1")
    shows(page, "#reach-legend", "no route within both limits")
    assert eventually(page, lambda: pixels(page, NO_ROUTE))
    page.check("#extra")
    shows(page, "#reach-title", "Extra travel time")
    assert eventually(page, lambda: pixels(page, LEAST_EXTRA) and not pixels(page, NEAREST))
    page.focus("#shown-most input")
    page.keyboard.press("Home")
    assert eventually(page, lambda: not pixels(page, NO_ROUTE))
    assert paths.count("reach?nodes=false") == 1

    wanted = {"source": source, "show": "reach", "against": "traffic_signals", "extra": "1"}
    assert address(page) == wanted | {"slider.traffic_signals": "1", "slider.travel_time": "0"}
    page.reload()
    expect(page, "#against-most output").to_have_text("1")
    expect(page, "#extra").to_be_checked()
    page.click("#show-options")
    assert eventually(page, lambda: not pixels(page, LEAST_EXTRA))


@pytest.mark.browser
def test_isochrones_are_drawn_saved_and_turned_off(town_server, page):
    sliders = "slider.travel_time=180&slider.traffic_signals=2"
    page.goto(f"{town_server.url}/?source=1&show=reach&against=traffic_signals&{sliders}")
    expect(page, "#isochrones-legend li").to_have_text([f"up to {minutes} min" for minutes in (1, 2, 3)])
    with page.expect_download() as download:
        page.click("#export-isochrones")
    saved = json.loads(download.value.path().read_text())
    assert [feature["properties"]["travel_time"] for feature in saved["features"]] == [60, 120, 180]
    assert saved["mosp"]["bounds"] == {"traffic_signals": 2}

    assert eventually(page, lambda: pixels(page, SHADED) > 1000)
    page.uncheck("#has-areas")
    assert eventually(page, lambda: pixels(page, SHADED) < 10)
    assert address(page)["isochrones"] == "0"
    page.reload()
    shows(page, "#reach-title", "Least travel time")
    expect(page, "#has-areas").not_to_be_checked()


@pytest.mark.browser
def test_the_map_goes_from_a_trip_to_its_reach_and_back(town_server, town, page):
    corner = town.coordinates[list(town.nodes).index(SIDE * SIDE)]

    def sees_corner():
        return page.evaluate("async (at) => (await import('/page/map.js')).camera.sees(at)", corner.tolist())

    visit(page, town_server, f"source=1&target={SIDE + 2}")
    assert eventually(page, lambda: not sees_corner())
    page.click("#show-reach")
    assert eventually(page, sees_corner)
    page.click("#show-options")
    assert eventually(page, lambda: not sees_corner())


@pytest.mark.browser
def test_a_reach_by_name_outlives_its_expiry_and_a_lost_connection(town_server, phone):
    phone.goto(
        f"{town_server.url}/?source=Königstraße&show=reach&against=traffic_signals&most.travel_time=100"
    )
    shows(phone, "#reach-title", "Least travel time")
    assert int(phone.text_content("#message").split()[3]) < SIDE * SIDE
    assert phone.evaluate("document.documentElement.scrollWidth <= innerWidth")
    paths = asked_of(phone)
    for _ in range(130):
        town_server.ask("/routes", {"source": 1, "target": 2})
    phone.locator("#against-most input").fill("0")
    shows(phone, "#reach-legend", "no route within both limits")
    assert paths.count("reach?nodes=false") == 1

    phone.route("**/map", lambda route: route.abort())
    phone.locator("#against-most input").fill("1")
    shows(phone, "#notice", "connection to the server was lost")
    phone.unroute("**/map")
    phone.click("#remedy")
    shows(phone, "#reach-title", "Least travel time")
    expect(phone, "#notice").to_be_empty()
