"""The chart of all routes, and a choice while closer results arrive."""

import json

import numpy as np
import pytest

import mosp
from tests.mosp.service.browsing import (
    LIT,
    HeldStream,
    address,
    at,
    drag,
    eventually,
    expect,
    lit_costs,
    pixels,
    record_texts,
    saved,
    shown_count,
    shows,
    slide,
    touch,
    visit,
)
from tests.mosp.service.ticking import ticking_server

pytestmark = [pytest.mark.process, pytest.mark.browser]

TRIP = {"source": 3000, "target": 5040}
OPTIONS = "source=3000&target=5040"
ALL = f"{OPTIONS}&show=all"


@pytest.fixture(scope="module")
def server():
    with ticking_server("--graph", "city", "-d", 4, "--time-limit", 60) as server:
        yield server


@pytest.fixture(scope="module")
def routes():
    return mosp.find_routes(mosp.sample_city(4), **TRIP)


@pytest.fixture(scope="module")
def covers(server):
    """Ever closer results, as a search sends them."""
    return [server.ask("/routes", {**TRIP, "epsilon": epsilon})[1] for epsilon in (0.3, 0.02, 0)]


def chosen_costs(page):
    return list(map(float, address(page)["choice"].split(",")))


def choose_row(page, row):
    page.press("#chart", "Home")
    for _ in range(row):
        page.keyboard.press("ArrowRight")


@pytest.mark.parametrize("view", ["parallel", "scatter"])
def test_a_click_chooses_the_route_that_is_pointed_at(server, page, view):
    visit(page, server, ALL)
    page.select_option("#view", view)
    chosen = set()
    for x, y in np.random.default_rng(0).uniform((0.15, 0.4), (0.7, 0.9), (25, 2)):
        page.mouse.move(*at(page, "#chart", x, y))
        if page.text_content("#route b").startswith("No route"):
            continue
        pointed = lit_costs(page)
        page.mouse.down()
        page.mouse.up()
        assert chosen_costs(page) == lit_costs(page) == pointed
        chosen.add(tuple(pointed))
    assert len(chosen) > 5


@pytest.mark.parametrize("ending", ["result", "stop"])
def test_a_choice_survives_closer_results_and_the_end(server, page, covers, ending):
    first, closer, exact = covers
    stream = HeldStream(page)
    page.goto(f"{server.url}/?{OPTIONS}")
    stream.send(draft=first)
    page.click(".card >> nth=0")
    row = server.ask(f"/routes/{first['id']}/options")[1]["options"][0]["index"]
    arcs = server.ask(f"/routes/{first['id']}/route?index={row}")[1]["arcs"]
    stream.send(draft=closer)
    shows(page, "#show-all", f"All {len(closer['costs'])} routes")
    if ending == "stop":
        page.click("#stop")
        shows(page, "#message", f"^Stopped with {len(closer['costs'])} routes, proven within 2%")
    else:
        stream.send(result=exact)
        shows(page, "#message", f"^{len(exact['costs']):,} routes, found")
    expect(page, ".card.chosen").to_have_count(1)
    page.click("#show-all")
    assert chosen_costs(page) == lit_costs(page) == first["costs"][row]
    assert json.loads(saved(page, lambda: page.click("#export-json"))[1])["routes"][0]["arcs"] == arcs
    assert pixels(page, LIT) > 500


def test_a_choice_that_is_later_beaten_stays_and_says_so(server, page, covers):
    """A route by way of a far corner stands for a poor first answer."""
    poor = server.ask("/routes", {**TRIP, "via": [9000], "epsilon": 0.3})[1]
    stream = HeldStream(page)
    page.goto(f"{server.url}/?{OPTIONS}")
    stream.send(draft=poor)
    page.click(".card >> nth=0")
    before = chosen_costs(page)
    stream.send(result=covers[-1])
    shows(page, ".card.chosen", "Your choice")
    assert chosen_costs(page) == before
    page.get_by_role("button", name="Choose that").click()
    assert chosen_costs(page) in covers[-1]["costs"]
    assert (np.array(chosen_costs(page)) <= before).all()


def test_the_address_holds_any_choice(server, page, routes):
    visit(page, server, ALL)
    choose_row(page, 7)
    page.reload()
    shows(page, "#route", "^Route 7: ")
    assert lit_costs(page) == routes.costs[7].tolist()
    page.click("#show-options")
    shows(page, ".card.chosen", "Your choice")
    page.click("#search")
    shows(page, ".card.chosen", "Your choice")
    assert chosen_costs(page) == routes.costs[7].tolist()

    visit(page, server, f"{ALL}&choice={','.join(map(str, routes.costs[7] + [1, 0, 0, 0]))}")
    shows(page, "#notice", "did not find the very route")
    assert lit_costs(page) == routes.costs[7].tolist()


def test_a_slip_is_a_click_and_a_level_drag_a_range(server, page, routes):
    visit(page, server, ALL)
    page.select_option("#view", "parallel")
    x, y = at(page, "#chart", 0.3, 0.7)
    page.mouse.move(x, y)
    pointed = lit_costs(page)
    slide(page, (x, y), (x + 5, y + 5))
    assert (chosen_costs(page), shown_count(page)) == (pointed, len(routes))
    for view in "parallel", "scatter":
        page.select_option("#view", view)
        drag(page, "#chart", (0.2, 0.7), (0.4, 0.7))
        assert 0 < shown_count(page) < len(routes)
        assert chosen_costs(page) == pointed
        page.click("#unbrush")
    drag(page, "#chart", (0.005, 0.01), (0.05, 0.1))
    assert (chosen_costs(page), shown_count(page)) == (pointed, len(routes))


def test_a_swipe_on_the_chart_scrolls_and_a_tap_chooses(server, phone, routes):
    visit(phone, server, ALL)
    phone.select_option("#view", "parallel")
    phone.locator("#chart").evaluate("(chart) => chart.scrollIntoView({ block: 'end' })")
    phone.touchscreen.tap(*at(phone, "#chart", 0.3, 0.7))
    phone.wait_for_url("**choice=*")
    chosen, scrolled = chosen_costs(phone), phone.evaluate("scrollY")
    touch(phone, (at(phone, "#chart", 0.2, 0.7), at(phone, "#chart", 0.6, 0.7)))
    narrowed = shown_count(phone)
    assert 0 < narrowed < len(routes)
    touch(phone, (at(phone, "#chart", 0.5, 0.2), at(phone, "#chart", 0.5, 0.8)))
    assert eventually(phone, lambda: phone.evaluate("scrollY") < scrolled - 50)
    assert (chosen_costs(phone), shown_count(phone)) == (chosen, narrowed)


def test_narrowing_zooms_the_axes_and_marks_the_best(server, page, routes):
    texts = record_texts(page)
    visit(page, server, ALL)
    page.select_option("#y", "time")
    choose_row(page, 12)
    page.keyboard.press("<")
    kept = routes.costs[routes.costs[:, 0] <= routes.costs[12, 0]]
    assert shown_count(page) == len(kept)
    # The kept route with the most distance was near the left edge, and is now at the right one.
    share = ((kept[12, 1] - kept[:, 1].min()) / np.ptp(kept[:, 1]) + 0.03) / 1.06
    for column, name in enumerate(routes.objectives):
        page.get_by_role("button", name=f"Choose the least {name}").click()
        assert lit_costs(page)[column] == kept[:, column].min()
    box = page.locator("#chart").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 36, box["y"] + (box["height"] - 26) * (1 - share) + 12 * share)
    assert lit_costs(page) == kept[12].tolist()
    assert {f"least {name}" for name in routes.objectives} <= texts("chart")
    page.press("#chart", "Escape")
    assert shown_count(page) == len(routes)


def test_keys_go_along_the_charts_axes_and_export_saves_the_choice(server, page, routes):
    visit(page, server, ALL)
    page.select_option("#x", "time")
    page.select_option("#y", "extra4")
    times, others = np.sort(routes.costs[:, 1]), np.sort(routes.costs[:, 3])
    for key, place in ("End", -1), ("ArrowRight", -1), ("ArrowLeft", -2), ("Home", 0), ("ArrowRight", 1):
        page.press("#chart", key)
        assert lit_costs(page)[1] == times[place]
    place = np.searchsorted(others, lit_costs(page)[3])
    page.keyboard.press("ArrowDown")
    assert lit_costs(page)[3] == others[place - 1]

    page.select_option("#view", "parallel")
    page.mouse.move(*at(page, "#chart", 0.3, 0.7))
    shown = lit_costs(page)
    document = json.loads(saved(page, lambda: page.press("#export-json", "Enter"))[1])
    assert document["routes"][0]["cost"] == chosen_costs(page) != shown
    page.press("#chart", "Home")
    document = json.loads(saved(page, lambda: page.press("#export-json", "Enter"))[1])
    assert document["routes"][0]["cost"] == lit_costs(page) == chosen_costs(page)
    assert lit_costs(page)[1] == times[0]


def test_a_slow_or_failing_path_never_leaves_the_old_route_lit(server, page, routes):
    visit(page, server, ALL)
    choose_row(page, 1)
    assert eventually(page, lambda: pixels(page, LIT) > 500)
    held = []
    page.route("**/route?*", lambda route: held.append(route))
    page.keyboard.press("ArrowRight")
    shows(page, "#route-note", "Loading")
    assert (lit_costs(page), pixels(page, LIT)) == (routes.costs[2].tolist(), 0)
    assert eventually(page, lambda: held)
    held[0].abort()
    shows(page, "#notice", "connection to the server was lost")
    assert pixels(page, LIT) == 0
    page.unroute("**/route?*")
    page.click("#show-options")
    page.click(".card.chosen")
    expect(page, "#notice").to_be_empty()
    assert eventually(page, lambda: pixels(page, LIT) > 500)


@pytest.mark.parametrize("fault", ["cut", "silent"])
def test_a_lost_stream_keeps_the_routes_and_their_gap(server, page, covers, fault):
    stream = HeldStream(page)
    page.clock.install()
    page.goto(f"{server.url}/?{OPTIONS}")
    stream.send(draft=covers[1])
    page.click(".card >> nth=0")
    cards = page.inner_text("#cards")
    stream.cut() if fault == "cut" else page.clock.fast_forward(31_000)
    count = len(covers[1]["costs"])
    shows(
        page,
        "#message",
        f"^The connection to the server was lost. Still shown: {count} routes, proven within 2%",
    )
    assert (page.inner_text("#cards"), page.is_visible("#again")) == (cards, True)


@pytest.mark.parametrize(("seconds", "advice"), [(59, "allow more seconds"), (60, "tick fewer things")])
def test_advice_can_be_followed(server, page, covers, seconds, advice):
    stream = HeldStream(page)
    page.goto(f"{server.url}/?{OPTIONS}&time_limit={seconds}")
    stats = {**covers[0]["stats"], "epsilon": "auto", "stopped_by": "time_limit"}
    stream.send(result={**covers[0], "complete": False, "stats": stats})
    shows(page, "#message", f"of the best possible. To get closer, {advice}")


def test_a_notice_outlasts_the_progress_of_a_search(server, page, covers):
    stream = HeldStream(page)
    page.goto(f"{server.url}/?{OPTIONS}")
    stream.send(draft=covers[0])
    for path in "snap", "nearest":
        page.route(f"**/{path}?*", lambda route: route.continue_(url=f"{route.request.url}&x=9&y=9"))
    page.select_option("#click", "via")
    page.mouse.click(*at(page, "#map", 0.05, 0.05))
    notice = shows(page, "#notice", "from the nearest street. Choose one closer")
    stream.send(progress={"seconds": 1.5})
    shows(page, "#message", "^Searching: 1.5 of")
    stream.send(result=covers[-1])
    shows(page, "#message", "found in")
    assert page.text_content("#notice") == notice
    page.click("#dismiss")
    expect(page, "#notice").to_be_empty()
