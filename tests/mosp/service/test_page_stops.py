"""Ends and stops on the page: those clicked, typed, moved and out of reach."""

import json
import re

import numpy as np
import pytest

import mosp
from tests.mosp.service.browsing import (
    address,
    card_button,
    click_at,
    eventually,
    expect,
    pixel_of,
    pixels,
    record_texts,
    saved,
    shows,
    visit,
)
from tests.mosp.service.town import ISLAND, place_of

pytestmark = [pytest.mark.process, pytest.mark.browser]


LINK = "#5b21b6"
ON_ISLAND = 10.0503, 50.0101


def beside(town, one, other, metres=30):
    """North of the middle of a street."""
    return (place_of(town, one) + place_of(town, other)) / 2 + (0, metres / 111_200)


def click_place(page, tool, place):
    page.select_option("#click", tool)
    click_at(page, pixel_of(page, place))


def answer(page):
    """All that tells one answer from another."""
    shows(page, "#message", "found in")
    expect(page, ".card >> nth=0").to_be_attached()
    fields = [page.input_value(field) for field in ("#source", "#target", "#via", "#via_any")]
    return address(page), fields, page.inner_text("#cards"), page.inner_text("#conditions")


def becomes(page, expected):
    return eventually(page, lambda: answer(page) == expected)


def test_a_click_stays_where_it_was_and_is_linked_to_its_street(town_server, page, town):
    visit(page, town_server, "source=58&target=47")
    assert (pixels(page, LINK), page.inner_text("#source-gap")) == (0, "")
    click_place(page, "source", clicked := beside(town, 44, 45, 50))
    place = mosp.Place(*map(float, address(page)["source"].split(",")))
    assert np.allclose((place.x, place.y), clicked, atol=3e-5, rtol=0)
    routes = mosp.find_routes(town, place, 47)
    gap = f"^{routes.snaps[0].distance:.0f} m from street"
    shows(page, "#source-gap", gap)
    expect(page, "#source").to_have_value("Königstraße")
    assert eventually(page, lambda: pixels(page, LINK) > 20)
    (feature,) = json.loads(saved(page, card_button(page, "A", "GeoJSON").click)[1])["features"]
    assert feature["geometry"]["coordinates"][0] == pytest.approx(routes.snaps[0].point, abs=1e-7)
    page.click("#show-reach")
    shows(page, "#message", "^The start reaches")
    shows(page, "#source-gap", gap)
    assert eventually(page, lambda: pixels(page, LINK))


def test_a_stop_that_moved_gives_the_same_routes_after_a_reload_and_back(town_server, page):
    visit(page, town_server, "source=1&target=70&via_any=20")
    page.click("#zoom-all")
    click_place(page, "via", ON_ISLAND)
    notice = shows(page, "#notice", r"^Stop 1 on Island Road is cut off, so routes use [A-Z].+, \d+ m away.$")
    assert np.allclose(json.loads(f"[{address(page)['via'][1:-1]}]"), ON_ISLAND, atol=2e-4, rtol=0)
    before = answer(page)
    page.reload()
    assert becomes(page, before)
    shows(page, "#notice", notice)
    page.get_by_role("button", name="Remove: Stop 1: Island Road").click()
    expect(page, "#notice").to_be_empty()
    page.go_back()
    assert becomes(page, before)


def test_an_address_with_a_stop_on_a_node_that_is_cut_off_has_routes(town_server, page):
    visit(page, town_server, f"source=1&target=70&via_any=20,21&via={ISLAND}")
    shows(page, "#notice", "^Stop 1 on Island Road is cut off")
    assert (address(page)["via"], address(page)["via_any"]) == (str(ISLAND), "20,21")


@pytest.mark.parametrize("field", ["target", "via"])
def test_closing_the_street_at_a_stop_and_opening_it_moves_nothing(town_server, page, town, field):
    visit(page, town_server, "source=58&target=48")
    click_place(page, field, beside(town, 46, 47, 5))
    before = answer(page)
    click_place(page, "avoid_arcs", 0.8 * place_of(town, 46) + 0.2 * place_of(town, 47))
    shows(page, "#message", "^No route: every way .* is closed")
    assert address(page)[field] == before[0][field]
    page.get_by_role("button", name="Remove: Closed streets").click()
    assert becomes(page, before)


def test_a_stop_that_no_route_can_visit_is_named_and_the_kinds_differ(town_server, page):
    texts, written = record_texts(page), set()
    visit(page, town_server, f"source=1&target=48&via=17&via_any={ISLAND},45")
    shows(page, "#notice", "^No route can visit the stop on Island Road: it is cut off or closed.$")
    shows(
        page,
        "#conditions",
        "^Stop 1: [^×]*Row 1.*×Any one stop: Island Road, cannot be reached ×Any one stop: [^,]*×$",
    )
    assert eventually(
        page, lambda: written.update(texts("map")) or {"Stop 1", "Any one", "Cannot be reached"} <= written
    )
    page.click("#show-all")
    assert not re.search(r"\b(17|45)\b(?!\))", shows(page, "#legend", "via .*Königstraße"))


def test_streets_are_found_by_other_spellings_addresses_and_as_stops(town_server, page):
    page.goto(f"{town_server.url}/?source=Koenigstrasse")
    expect(page, "#source").to_have_value(re.compile("^Königstraße & "))
    page.fill("#target", "Row 5 12a")
    page.press("#target", "Enter")
    shows(page, "#notice", "^The map has no house numbers, so this is the middle of Row 5")
    page.click("#more")
    page.fill("#via", "bold & avenue 4")
    page.press("#via", "Enter")
    expect(page, "#via").to_have_value("<b>Bold</b> Lane & Avenue 4")
    page.press("#via", "End")
    page.keyboard.type(", high")
    page.press("#via", "Enter")
    shows(page, "#message", "^Several streets match “high”")
    page.locator("#via-streets [role=option]").first.click()
    shows(page, "#conditions", "Stop 1: <b>Bold</b> Lane & Avenue 4.*Stop 2: High Street")
    shows(page, "#message", "found in")
    assert address(page)["via"] in ("89, 7", "89, 8")


def test_an_end_that_is_cut_off_is_told_by_its_streets(town_server, page):
    page.goto(f"{town_server.url}/?source=1&target={ISLAND}")
    told = "The end on Island Road cannot be reached from the start on [A-Z].*is a point on [A-Z].* m away"
    assert not re.search("node|901", shows(page, "#message", told), re.IGNORECASE)
    page.click("#move")
    shows(page, "#notice", "^The end on Island Road is cut off")
    assert address(page)["target"] == "10.05,50.01"
