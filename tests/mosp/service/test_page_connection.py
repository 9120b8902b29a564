"""The page when the server is lost, busy or forgetful."""

from urllib.parse import urlsplit

import pytest

from tests.mosp.service.browsing import LIT, card_button, eventually, expect, pixels, saved, shows, visit
from tests.mosp.service.town import ACROSS

pytestmark = [pytest.mark.process, pytest.mark.browser]


def test_a_lost_connection_keeps_what_was_shown(town_server, page):
    visit(page, town_server, ACROSS)
    page.click(".card >> nth=1")
    cards = page.inner_text("#cards")
    page.context.set_offline(True)
    card_button(page, "A", "GPX").click()
    shows(page, "#notice", "^Nothing was saved. The connection to the server was lost")
    page.click("#search")
    shows(page, "#message", "^The connection to the server was lost. Still shown")
    assert (page.inner_text("#cards"), pixels(page, LIT) > 500) == (cards, True)
    page.context.set_offline(False)
    page.click("#again")
    shows(page, "#message", "found in")
    shows(page, ".card.chosen .letter", "B")


def test_an_expired_result_is_searched_again_with_its_choice(town_server, page):
    with page.expect_request("**/options?*") as asked:
        visit(page, town_server, ACROSS)
    page.click(".card >> nth=1")
    for _ in range(150):  # each counts as 4 KB at least
        town_server.ask("/routes", {"source": 1, "target": 2})
    assert town_server.ask(urlsplit(asked.value.url).path)[0] == 404
    card_button(page, "B", "GPX").click()
    shows(page, "#notice", "^Nothing was saved. These routes have expired")
    page.get_by_role("button", name="Search again").click()
    shows(page, ".card.chosen .letter", "B")
    assert saved(page, card_button(page, "B", "GPX").click)[0] == "option-B.gpx"
    expect(page, "#notice").to_be_empty()


def test_slow_or_failing_options_say_so(town_server, page):
    held = []
    page.route("**/options?*", lambda route: held.append(route))
    page.goto(f"{town_server.url}/?{ACROSS}")
    shows(page, "#advice", "^Loading the options")
    assert eventually(page, lambda: held)
    held[0].fulfill(status=429, json={"detail": "the queue is full"})
    shows(page, "#notice", "^The server is busy")
    page.unroute("**/options?*")
    page.click("#remedy")
    expect(page, ".card >> nth=2").to_be_visible()
    expect(page, "#notice").to_be_empty()


def test_streets_that_fail_to_load_can_be_tried_again(town_server, page):
    page.context.route("**/graph/streets?*", lambda route: route.abort())
    page.goto(town_server.url)
    shows(page, "#notice", "^The map's streets could not be loaded")
    page.context.unroute("**/graph/streets?*")
    page.click("#remedy")
    assert eventually(page, lambda: pixels(page, "#aab3bc") > 500)
