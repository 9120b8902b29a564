"""The page on a town with named streets: its options, its form and its map."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

import mosp
from mosp._graph.arrays import OSM_CREDIT
from mosp._results.alternatives import option_rows
from mosp._results.routes import route_arrays
from tests.mosp.service.browsing import (
    address,
    assert_whole_costs_and_titles,
    at,
    card_button,
    click_at,
    click_map,
    eventually,
    expect,
    pixel_of,
    pixels,
    record_texts,
    saved,
    shows,
    slide,
    visit,
)
from tests.mosp.service.town import ACROSS, ISLAND, TRIP, place_of

pytestmark = [pytest.mark.process, pytest.mark.browser]


@pytest.fixture(scope="module")
def options(town):
    options = mosp.find_routes(town, **TRIP).alternatives(4, keep_best=True, min_gain=0.01)
    assert len(options) >= 3
    return options


def test_the_page_opens_on_options_that_match_the_tables(town_server, page, options):
    texts = record_texts(page)
    visit(page, town_server, ACROSS)
    rows = option_rows(route_arrays(options))
    expect(page, ".card").to_have_count(len(rows))
    for row, card in zip(rows, page.locator(".card").all(), strict=True):
        assert card.locator(".letter").inner_text() == row.letter
        assert [text.strip() for text in card.locator("dd span").all_text_contents()] == row.costs
        assert card.locator("dd small").all_text_contents() == row.over
        assert all(street in card.locator(".streets").inner_text() for street in row.streets)
        assert card.evaluate("(card) => card.style.getPropertyValue('--colour')") == row.colour
        assert pixels(page, row.colour) > 500
    assert {row.letter for row in rows} <= texts("map")
    assert not re.search("pareto|frontier|epsilon", page.inner_text("body"), re.IGNORECASE)
    assert not page.is_visible("#chart")
    page.click("#show-all")
    assert page.is_visible("#chart")
    assert eventually(page, lambda: {row.letter for row in rows} <= texts("chart"))


def card_costs(page, column):
    return [card.locator("dd span").nth(column).inner_text().strip() for card in page.locator(".card").all()]


def test_the_calmest_route_has_a_card_though_it_overlaps(town_server, page, town):
    routes = mosp.find_routes(town.with_objectives(["length", "major_roads"]), 16, 11)
    assert routes.alternatives().costs[:, 1].min() > routes.costs[:, 1].min() == 0
    visit(page, town_server, "source=16&target=11&objective=length&objective=major_roads")
    assert card_costs(page, 1) == ["383 m", "0 m"]
    assert page.locator(".card .title").all_inner_texts() == ["Least length", "Least major roads"]


def test_no_card_goes_a_long_way_round_for_nothing(town_server, page, town):
    assert mosp.find_routes(town, 16, 4).alternatives().costs[:, 0].max() > 1100
    visit(page, town_server, "source=16&target=4")
    assert card_costs(page, 0) == ["630 m", "659 m", "691 m"]


def test_the_chosen_route_is_saved_while_another_is_pointed_at(town_server, page, options):
    visit(page, town_server, f"{ACROSS}&show=all")
    page.select_option("#view", "parallel")
    page.mouse.move(*at(page, "#chart", 0.5, 0.5))
    pointed = shows(page, "#route b", r"^Route \d+")
    expect(page, "#export-gpx").to_be_disabled()
    page.press("#chart", "Home")
    page.mouse.move(*at(page, "#chart", 0.5, 0.5), steps=2)
    shows(page, "#route b", pointed)
    name, text = saved(page, lambda: page.press("#export-gpx", "Enter"))
    assert (name, len(ElementTree.fromstring(text).findall(".//{*}trkpt"))) == (
        "option-A.gpx",
        len(options[0].line),
    )


def test_the_chart_opens_on_a_trade_off_in_plain_words(town_server, page, town):
    """Along one row, length and time rise together."""
    routes, texts = mosp.find_routes(town, 1, 9), record_texts(page)
    assert np.corrcoef(routes.costs.T)[0].argmin() == 2
    visit(page, town_server, "source=1&target=9&show=all")
    shows(page, "#y-title", "^↑ major roads")
    assert eventually(page, lambda: texts("points"))
    page.select_option("#y", "travel_time")
    ticks = set()
    assert eventually(page, lambda: ticks.update(texts("points")) or ticks)
    assert all(re.fullmatch(r"1?\d(\.\d)?", tick) for tick in ticks)
    assert (page.inner_text("#y-title"), page.inner_text("#titles")) == (
        "↑ travel time (min)",
        "length (km) →",
    )
    page.press("#chart", "Home")
    shows(page, "#route", "length 1.81 km +travel time 1.81 min")
    assert "_" not in page.inner_text("body")


def test_a_street_that_all_options_share_shows_each_colour(town_server, page, town):
    """With one street out of the first corner closed, all leave by the other."""
    (closed,) = np.flatnonzero((np.array(town.tails) == 1) & (np.array(town.heads) == 15))
    options = mosp.find_routes(town, **TRIP, avoid_arcs=[closed]).alternatives(
        4, keep_best=True, min_gain=0.01
    )
    visit(page, town_server, f"{ACROSS}&avoid_arcs={closed}")
    middle = (place_of(town, 1) + place_of(town, 2)) / 2
    slide(page, pixel_of(page, middle), at(page, "#map", 0.5, 0.5))
    page.click("#zoom-in", click_count=6)
    assert pixel_of(page, place_of(town, 1))[0] < 0
    assert min(pixels(page, row.colour) for row in option_rows(route_arrays(options))) > 500


def test_a_card_saves_its_own_route(town_server, page, options):
    visit(page, town_server, ACROSS)
    page.click(".card >> nth=0")
    name, text = saved(page, card_button(page, "B", "GPX").click)
    points = ElementTree.fromstring(text).findall(".//{*}trkpt")
    assert [[float(point.get("lon")), float(point.get("lat"))] for point in points] == options[
        1
    ].line.tolist()
    assert (name, "<name>Option B" in text, OSM_CREDIT in text) == ("option-B.gpx", True, True)
    name, text = saved(page, card_button(page, "C", "GeoJSON").click)
    (feature,) = json.loads(text)["features"]
    assert (name, feature["geometry"]["coordinates"]) == ("option-C.geojson", options[2].line.tolist())


def test_a_json_export_has_units_and_the_credit_and_no_paging(town_server, page, town, options):
    visit(page, town_server, f"{ACROSS}&show=all")
    page.press("#chart", "Home")
    document = json.loads(saved(page, lambda: page.click("#export-json"))[1])
    assert (document["units"], document["credit"]) == (town.units, OSM_CREDIT)
    assert [route["nodes"] for route in document["routes"]] == [options[0].nodes]
    shapes = json.loads(saved(page, lambda: page.click("#export-geojson"))[1])
    assert not {"total", "next_offset"} & {*document, *shapes}


def test_a_choice_by_card_or_on_the_map_is_in_the_address(town_server, page, options):
    visit(page, town_server, ACROSS)
    page.click(".card >> nth=1")
    page.reload()
    shows(page, ".card.chosen .letter", "B")
    others = {node for index, route in enumerate(options) if index != 2 for node in route.nodes}
    own = [node not in others for node in options[2].nodes]
    click_at(page, pixel_of(page, options[2].coordinates[own][sum(own) // 2]))
    shows(page, ".card.chosen .letter", "C")
    assert address(page).keys() == {"source", "target", "choice"}


def test_ends_are_picked_by_street_name(town_server, page):
    page.goto(town_server.url)
    page.fill("#source", "konigstr")
    page.get_by_role("option", name="Königstraße").click()
    expect(page, "#source").to_have_value(re.compile("^Königstraße & Avenue"))
    assert 43 <= int(address(page)["source"]) <= 56
    page.fill("#target", "bold & avenue 12")
    page.press("#target", "Enter")
    expect(page, "#target").to_have_value("<b>Bold</b> Lane & Avenue 12")
    shows(page, "#message", "found in")
    assert address(page)["target"] == "97"

    page.fill("#target", "High Street")
    page.click("#search")
    shows(page, "#message", "^Several streets match “High Street”")
    expect(page, "#target-streets [role=option]").to_have_count(2)
    page.fill("#target", "Nowhere")
    page.click("#search")
    shows(page, "#message", "^The map has no street or node “Nowhere”")
    assert page.locator(".card").count() == 0


def test_the_map_names_its_main_streets(town_server, page):
    texts, seen = record_texts(page), set()
    page.goto(town_server.url)
    assert eventually(page, lambda: seen.update(texts("map")) or len(seen) > 5)
    assert (
        len(seen & {"Königstraße", "<b>Bold</b> Lane", *(f"Avenue {index}" for index in (0, 3, 6, 9, 12))})
        > 3
    )


def test_no_route_says_which_cause(town_server, page, options):
    least = f"{options.costs[0, 0]:,} m"
    for fields, message in {
        f"source=1&target={ISLAND}": "^No route: the trip is cut off",
        f"{ACROSS}&avoid=2,15": "^No route: every way from the start to the end is closed",
        f"{ACROSS}&most.length=100": f"^No route is within your limits: the least possible length is {least}",
    }.items():
        page.goto(f"{town_server.url}/?{fields}")
        shows(page, "#message", message)
    page.get_by_role("button", name="Remove: length ≤ 100 m").click()
    expect(page, ".card").to_have_count(len(options))


def test_a_click_beside_the_lit_route_closes_its_street_and_a_mark_goes(town_server, page, town, options):
    """Two pixels to one side, close to a junction, the crossing street is nearer."""
    visit(page, town_server, ACROSS)
    page.click(".card >> nth=0")
    page.select_option("#click", "avoid_arcs")
    route = options[0]
    start, end = (np.array(pixel_of(page, place)) for place in route.coordinates[5:7])
    along = (end - start) / np.hypot(*(end - start))
    crossing = [
        np.array(pixel_of(page, place_of(town, route.nodes[5] + step))) - start for step in (-14, -1, 1, 14)
    ]
    aside = next(way for way in crossing if abs(way @ along) < 0.6 * np.hypot(*way) and way @ along > 0)
    click_at(page, start + 2 * aside / np.hypot(*aside) + 0.3 * along)
    assert str(route.arcs[5]) in address(page)["avoid_arcs"].split(", ")
    assert eventually(page, lambda: pixels(page, "#c2181b") > 30)
    click_at(page, (start + end) / 2 + (3, 4))
    assert "avoid_arcs" not in address(page)

    page.select_option("#click", "via_any")
    click_at(page, stop := np.array(pixel_of(page, place_of(town, 60))))
    shows(page, "#conditions", "Any one stop: ")
    page.mouse.wheel(0, 2000)
    assert eventually(page, lambda: np.hypot(*(pixel_of(page, place_of(town, 61)) - stop)) < 25)
    click_at(page, (stop[0] + 9, stop[1]))
    assert "via_any" not in address(page)


def test_a_click_keeps_its_meaning(town_server, page):
    visit(page, town_server, ACROSS)
    page.select_option("#click", "avoid_arcs")
    click_map(page, 0.3, 0.3)
    for step, place in (lambda: page.click("#search"), (0.7, 0.7)), (page.go_back, (0.25, 0.6)):
        step()
        shows(page, "#message", "found in")
        click_map(page, *place)
        assert (len(address(page)["avoid_arcs"].split(",")), "via_any" in address(page)) == (4, False)


def test_a_limit_shows_all_its_digits_and_a_bad_one_stops_the_search(town_server, page):
    visit(page, town_server, ACROSS)
    limit = page.get_by_label("Most length")
    for text in "1200000", "1200000000000.25":
        limit.fill(text)
        assert limit.evaluate("(input) => input.scrollWidth <= input.clientWidth")
    searches = []
    page.on("request", lambda sent: sent.url.endswith("/stream") and searches.append(sent))
    limit.fill("290000-")
    click_map(page, 0.1, 0.1)
    shows(page, "#message", "^The limit on length is “290000-”")
    assert (searches, page.locator(".card").count(), limit.get_attribute("aria-invalid")) == ([], 0, "true")


def test_errors_are_in_the_pages_words(town_server, page):
    for fields, message in {
        "via_any=5000": "^The map has no stop '5000'",
        "via=5000": "^The map has no stop '5000'",
        "avoid=5000": "^The map has no closed node '5000'",
        "avoid=1": "^The start is also a closed node",
        "avoid_arcs=x": "^Closed streets has “x”",
        "avoid_arcs=999999": "^Closed streets has “999999”",
        "via_any=2,3,4,5,6,7,8,9,10": "^There are 9 stops, and this server takes 8",
        "time_limit=11": "^Seconds is “11”. Use a number from 0 to 10",
        "minimise=length&objective=travel_time": "^To find the least length, tick it",
    }.items():
        page.goto(f"{town_server.url}/?{ACROSS}&{fields}")
        assert not re.search("via|avoid|_", shows(page, "#message", message))
        expect(page, f"#{fields.partition('=')[0]}").to_be_focused()


@pytest.mark.parametrize("device", ["page", "phone"])
def test_every_cost_and_title_is_whole(town_server, request, town, device):
    page = request.getfixturevalue(device)
    visit(page, town_server, f"{ACROSS}&show=all")
    page.select_option("#view", "parallel")
    page.press("#chart", "End")
    assert_whole_costs_and_titles(page, town.objectives)


def test_an_area_is_drawn_avoided_and_removed(town_server, page, town):
    visit(page, town_server, ACROSS)
    whole = page.inner_text("#show-all")
    page.select_option("#click", "areas")
    for corner in (0.4, 0.4), (0.6, 0.4), (0.62, 0.62), (0.4, 0.6):
        page.mouse.click(*at(page, "#map", *corner))
    click_map(page, 0.4, 0.4)
    area = shapely.Polygon([corner.split(",") for corner in address(page)["avoid_area"].split()])
    assert np.allclose(pixel_of(page, area.exterior.coords[2]), at(page, "#map", 0.62, 0.62), atol=0.5)
    routes = mosp.find_routes(town, **TRIP, avoid_areas=[area])
    page.reload()
    assert shows(page, "#show-all", f"^All {len(routes)} routes") != whole
    (feature,) = json.loads(saved(page, card_button(page, "A", "GeoJSON").click)[1])["features"]
    assert not shapely.geometry.shape(feature["geometry"]).intersects(area)
    click_at(page, pixel_of(page, np.mean(area.exterior.coords[:-1], axis=0)))
    shows(page, "#show-all", whole)
    assert "avoid_area" not in address(page)
