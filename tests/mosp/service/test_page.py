import contextlib
import json
import re

import networkx as nx
import numpy as np
import pytest

import mosp
from mosp._graph.arrays import OSM_CREDIT
from tests.mosp.service.browsing import (
    LIT,
    HeldStream,
    address,
    assert_whole_costs_and_titles,
    at,
    click_at,
    click_map,
    drag,
    eventually,
    lit_costs,
    pixel_of,
    pixels,
    shows,
    visit,
)
from tests.mosp.service.ticking import ticking_server
from tests.processes import wait_until

pytestmark = [pytest.mark.process, pytest.mark.browser]


CITY = "--graph", "city", "-d", 5, "--time-limit", 60, "--searches", 1


@pytest.fixture(scope="module")
def server():
    with ticking_server(*CITY) as server:
        yield server


@pytest.fixture
def server_without_a_queue():
    """Not for every test: it refuses a click that comes before the last one's search has stopped."""
    with ticking_server(*CITY, "--queue", 0) as server:
        yield server


def wait_until_idle(server):
    wait_until(lambda: server.ask("/health")[1]["running"] == 0)


def places_in(text):
    return np.array(re.findall(r"[-\d.e]+", text), float).reshape(-1, 2)


def test_curved_streets_closures_and_islands(page, tmp_path):
    """A straight street and a longer one that bends north join 1 and 2; 3 lies apart, in the south."""
    streets = nx.MultiGraph(created_with="OSMnx 2")
    streets.add_nodes_from([(1, {"x": 0, "y": 0}), (2, {"x": 0.02, "y": 0}), (3, {"x": 0.01, "y": -0.01})])
    streets.add_edge(1, 2, length=5)
    streets.add_edge(1, 2, length=9, geometry="LINESTRING (0 0, 0 0.01, 0.02 0.01, 0.02 0)")
    mosp.Graph.from_networkx(streets, ["length"]).save(tmp_path / "g.mospgraph")
    with ticking_server("--graph", tmp_path / "g.mospgraph") as server:
        page.goto(f"{server.url}/?source=1&target=2&show=all")
        shows(page, "#message", "^1 route, found in .* No other is better")
        assert (page.inner_text("#credit"), "length (m)" in page.inner_text("#objectives")) == (
            OSM_CREDIT,
            True,
        )
        page.select_option("#click", "avoid_arcs")
        for avoided, cost in ("0, 1", 9), ("", 5):
            page.click("#zoom-all")
            click_map(page, 0.5, 0.49)
            assert page.input_value("#avoid_arcs") == avoided
            shows(page, "#shown", "1 of 1")
            page.press("#chart", "ArrowRight")
            shows(page, "#route", f"length {cost} m")

        key = server.ask("/routes", {"source": "1", "target": 2, "avoid_arcs": [0]})[1]["id"]
        (path,) = server.ask(f"/routes/{key}/paths")[1]["routes"]
        assert (path["arcs"], len(path["coordinates"]), path["line"][1]) == ([2], 2, [0, 0.01])
        usages = (
            server.ask(f"/routes/{key}/usage", {"shapes": shapes})[1]["ways"][0] for shapes in (False, True)
        )
        assert [usage["heads"] for usage in usages] == [[1], [3, 4, 1]]
        assert server.ask("/nearest/street?x=0.01&y=0.009")[1]["arcs"] == [2, 3]
        assert server.ask("/routes", {"source": 1, "target": 2, "avoid": ["2"]})[0] == 422

        page.goto(f"{server.url}/?source=1&target=3")
        shows(
            page, "#message", "cut off.* Node 3 cannot be reached from node 1. The nearest that can is node"
        )


def test_a_click_on_an_island_moves_and_a_ban_holds(page, tmp_path):
    """The turn from 1 by 2 to 3 is banned, so the route goes on to 4 and back. 5 lies apart, near 3."""
    places = {1: (0, 0), 2: (0.01, 0), 3: (0.01, 0.004), 4: (0.02, 0), 5: (0.01, 0.005), 6: (0.01, -0.005)}
    graph = mosp.Graph.from_arcs(
        [1, 2, 2, 4], [2, 3, 4, 2], [1] * 4, ["km"], nodes=places, coordinates=places
    )
    graph.with_turns([(0, 1)]).save(tmp_path / "g.mospgraph")
    with ticking_server("--graph", tmp_path / "g.mospgraph") as server:
        reply = server.ask("/routes", {"source": "0,0", "target": "0.01,0.005"})[1]
        assert (reply["source"], reply["target"], reply["costs"], len(reply["notes"])) == (1, 3, [[4]], 1)
        assert server.ask(f"/routes/{reply['id']}/paths")[1]["routes"][0]["nodes"] == [1, 2, 4, 2, 3]
        assert server.ask(f"/routes/{reply['id']}/usage", {})[1]["ways"][0]["uses"] == [1] * 4
        page.goto(f"{server.url}/?source=1")
        shows(page, "#message", "set the end")
        page.click("#zoom-all")
        click_at(page, pixel_of(page, places[5]))
        shows(page, "#notice", r"^The end at [\d.,]+ is cut off, so routes use node 3, 11\d m away")
        assert np.allclose(places_in(address(page)["target"]), places[5], atol=3e-5)
        page.goto(f"{server.url}/?source=1&target=5")
        shows(page, "#message", "cut off.* The nearest that can is node 3, 111 m away")
        page.click("#move")
        shows(page, "#message", "^1 route")
        assert address(page)["target"] == "0.01,0.005"
        page.goto(f"{server.url}/?source=1&target=3&most.km=2")
        shows(page, "#message", "the least possible km is 4")


def test_clicking_through_a_via_query(server, page):
    page.goto(f"{server.url}/?show=all")
    for name in ("extra4", "extra5"):
        page.get_by_role("checkbox", name=name).uncheck()
    for place in (0.33, 0.62), (0.68, 0.4), (0.45, 0.42), (0.55, 0.58):
        click_map(page, *place)
    clicked = places_in(" ".join(page.input_value(field) for field in ("#source", "#target", "#via_any")))
    source, target, *choices = (mosp.Place(*place) for place in clicked.tolist())
    routes = mosp.find_routes(mosp.sample_city(3), source, target, via_any=choices)
    shows(page, "#legend", f"via {choices[0]}.*via {choices[1]}")
    page.select_option("#y", "time")
    shows(page, "#message", f"^{len(routes):,} routes, found in .* no route beats it")

    # The first route has the least distance and the most time of its neighbours: it is at the far left.
    assert pixels(page, LIT) == 0
    low, high = routes.costs[:, 1].min(), routes.costs[:, 1].max()
    share = ((routes.costs[0, 1] - low) / (high - low) + 0.03) / 1.06
    box = page.locator("#chart").bounding_box()
    point = box["x"] + 76, box["y"] + (box["height"] - 26) * (1 - share) + 12 * share
    page.mouse.move(*point)
    shows(page, "#route", r"^(Route \d+|Option A): distance")
    row = routes.costs.tolist().index(lit_costs(page))
    assert routes.costs[row, 0] < np.quantile(routes.costs[:, 0], 0.25)
    assert eventually(page, lambda: pixels(page, LIT) > 500)

    page.mouse.click(*point)
    with page.expect_download() as download:
        page.click("#export-geojson")
    (feature,) = json.loads(download.value.path().read_text())["features"]
    assert feature["geometry"]["coordinates"] == routes[row].coordinates.tolist()

    with page.expect_request("**/usage") as asked:
        drag(page, "#chart", (0.02, 0.02), (0.5, 0.98))
    assert set(asked.value.post_data_json["ranges"]) == {"distance", "time"}
    assert 0 < int(shows(page, "#shown", " of ").split()[0].replace(",", "")) < len(routes)
    page.click("#unbrush")
    page.select_option("#view", "parallel")
    drag(page, "#chart", (0.16, 0.5), (0.16, 0.98))
    assert 0 < int(shows(page, "#shown", " of ").split()[0].replace(",", "")) < len(routes)

    page.reload()
    shows(page, "#shown", f"^{len(routes):,} of {len(routes):,} routes")


def test_the_best_route_within_a_bound(server, page):
    page.goto(f"{server.url}/?source=3000&target=5040&most.hazmat=150")
    page.click("#more")
    page.select_option("#minimise", "time")
    page.click("#search")
    shows(page, "#message", "^A route with the least time")
    best = mosp.find_routes(mosp.sample_city(5), 3000, 5040, bounds={"hazmat": 150}, minimise="time")
    shows(page, ".card.chosen", f"Least time.*time {best.costs[0, 1]:,} ")
    assert eventually(page, lambda: pixels(page, LIT) > 500)
    page.click("#show-all")
    shows(page, "#shown", "^1 of 1 ")
    assert (lit_costs(page), address(page)["minimise"]) == (best.costs[0].tolist(), "time")


def test_pan_and_zoom_move_the_map(server, page):
    page.goto(server.url)
    shows(page, "#message", "set the start")
    graph, places = mosp.sample_city(2), []

    def scroll():
        before = pixel_of(page, graph.coordinates[0])
        page.mouse.wheel(0, -600)
        assert eventually(page, lambda: pixel_of(page, graph.coordinates[0]) != before)

    for move in (
        lambda: None,
        scroll,
        lambda: drag(page, "#map", (0.7, 0.5), (0.3, 0.5)),
    ):
        page.mouse.move(*at(page, "#map", 0.5, 0.5))
        move()
        page.select_option("#click", "source")
        click_map(page, 0.6, 0.5)
        places.append(places_in(page.input_value("#source"))[0, 0])
    assert places[1] < places[0] < places[2]


def test_progress_the_approximate_offer_and_errors(server, page):
    page.goto(f"{server.url}/?source=1&target=10000&time_limit=60&epsilon=0")
    shows(page, "#message", r"^Searching: [\d.]+ of 60 s")
    page.click("#stop")
    wait_until_idle(server)
    page.goto(f"{server.url}/?source=1&target=10000&time_limit=1&epsilon=0")
    shows(page, "#message", "^Incomplete: stopped at the time limit")
    page.click("#approximate")
    shows(page, "#message", r"^[\d,]+ routes, proven within [\d.]+% of the best possible. .* more seconds")
    assert "epsilon" not in address(page)
    page.click("#more")
    page.fill("#target", "2020")
    page.fill("#time_limit", "")
    page.fill("#epsilon", "0.02")
    page.click("#search")
    shows(page, "#message", "routes, proven within 2% of the best possible, found in")
    page.fill("#epsilon", "roughly")
    page.click("#search")
    shows(page, "#message", "^Tolerance is “roughly”")
    page.fill("#epsilon", "")
    page.fill("#source", "<b>x</b>")
    page.click("#search")
    shows(page, "#message", "^The map has no start '<b>x</b>'")


def test_a_first_answer_is_drawn_and_then_tightened(large_server, page):
    page.set_viewport_size({"width": 375, "height": 740})
    page.goto(f"{large_server.url}/?source=1&target=40000&time_limit=60&show=all")

    def gap():
        return float(
            re.search(r"([\d.]+)%", shows(page, "#message", "^Searching.* so far, proven within"))[1]
        )

    first = gap()
    shows(page, "#shown", r"^[\d,]+ of [\d,]+ routes")
    assert eventually(page, lambda: gap() < first)
    page.click("#stop")
    shows(page, "#message", r"^Stopped with [\d,]+ routes, proven within")
    page.press("#chart", "ArrowRight")
    assert eventually(page, lambda: pixels(page, LIT) > 100)
    assert not page.is_visible("#epsilon")
    page.click("#more")
    assert page.is_visible("#epsilon")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_names_stay_text_on_a_graph_without_coordinates(page, tmp_path):
    (tmp_path / "g.csv").write_text('u,v,<i>km</i>\na,"<i>b, c</i>",1.5\n"<i>b, c</i>",z,1\n')
    with ticking_server("--graph", tmp_path / "g.csv") as server:
        page.goto(f'{server.url}/?source=a&target=z&via="<i>b, c</i>"')
        shows(page, ".card", "<i>km</i> 2.5")
        shows(page, "#conditions", "Stop 1: <i>b, c</i>")
        page.click("#show-all")
        shows(page, "#legend", r"via <i>b, c</i> \(1\)")
        page.press("#chart", "ArrowRight")
        shows(page, "#route", "Option A: <i>km</i> 2.5")


def test_nothing_changes_the_query_or_hides_a_warning_silently(server, page):
    page.goto(f"{server.url}/?source=1&target=9&most.distance=1,000")
    shows(page, "#message", "^The limit on distance is “1,000”")
    for field in "most.height=3", "objective=height", "method=best", "avoid_area=1,2", "choice=B":
        page.goto(f"{server.url}/?source=1&target=9&{field}")
        shows(page, "#message", f"^The address has {field},")
        assert page.url.endswith(field)
    page.route("**/routes/*/*", lambda route: route.fulfill(status=404, json={"detail": "expired"}))
    page.goto(f"{server.url}/?source=1&target=10000&time_limit=0&epsilon=0&show=all")
    shows(page, "#message", "^Incomplete")
    page.press("#chart", "ArrowRight")
    shows(page, "#notice", "expired")
    assert page.inner_text("#message").startswith("Incomplete")
    page.click("#reset")
    page.get_by_role("checkbox", name="time").uncheck()
    assert page.get_by_label("Most time").is_disabled()
    page.fill("#source", "5050")
    page.mouse.click(*at(page, "#map", 0.5, 0.52))
    page.wait_for_url("**target=*")
    assert (page.input_value("#source"), page.input_value("#via_any")) == ("5050", "")


def test_a_full_queue_says_so_and_keeps_the_routes(server_without_a_queue, page):
    server = server_without_a_queue
    visit(page, server, "source=3000&target=3020")
    cards = page.inner_text("#cards")
    with contextlib.closing(server.connect()) as other:
        other.request(
            "POST", "/routes", '{"source": 1, "target": 10000}', {"Content-Type": "application/json"}
        )
        wait_until(lambda: server.ask("/health")[1]["running"] == 1)
        page.fill("#source", "1")
        page.fill("#target", "10000")
        page.click("#search")
        shows(page, "#message", "^The server is busy.* The routes shown answer your earlier search")
        assert page.inner_text("#cards") == cards
    wait_until_idle(server)
    page.click("#again")
    shows(page, "#message", "routes.*, proven within")
    assert "earlier" not in page.inner_text("#advice")
    page.goto("about:blank")
    wait_until_idle(server)


def test_long_numbers_stay_whole(server, page):
    result, stream = server.ask("/routes", {"source": 3000, "target": 3020})[1], HeldStream(page)
    page.goto(f"{server.url}/?source=3000&target=3020&show=all")
    stream.send(result={**result, "costs": (np.array(result["costs"]) * 1000).tolist()})
    shows(page, "#shown", " of ")
    page.select_option("#view", "parallel")
    page.press("#chart", "End")
    assert max(lit_costs(page)) > 10**7
    assert_whole_costs_and_titles(page, mosp.sample_city(5).objectives)
