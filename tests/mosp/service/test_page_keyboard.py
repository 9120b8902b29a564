"""The page with the keyboard alone."""

import pytest

from tests.mosp.service.browsing import address, at, expect, saved, shows, visit
from tests.mosp.service.town import ACROSS

pytestmark = [pytest.mark.process, pytest.mark.browser]


def tab_to(page, selector):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"the Tab key never reaches {selector}")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_the_keyboard_alone_does_it_all_and_the_choice_is_announced(town_server, page):
    page.goto(town_server.url)
    shows(page, "#message", "set the start")
    for field, text in ("#source", "high & avenue 0"), ("#target", "row 11 & avenue 13"):
        tab_to(page, field)
        page.keyboard.type(text, delay=0)
        shows(page, f"{field}-streets [role=option] >> nth=0", f"at Avenue {text.split()[-1]}(,|$)")
        press(page, "ArrowDown")
        assert page.get_attribute(field, "aria-activedescendant") == page.get_attribute(
            "[aria-selected=true]", "id"
        )
        press(page, "Enter")
    shows(page, "#spoken-search", "routes, found in")
    expect(page, ".card >> nth=1").to_be_attached()
    tab_to(page, "[type=radio]")
    press(page, "ArrowDown")
    shows(page, "#spoken-choice[role=status]", r"^Option B is chosen: length [\d.]+ km, travel time")
    tab_to(page, ".chosen button")
    assert saved(page, lambda: press(page, "Enter"))[0] == "option-B.gpx"

    tab_to(page, "#click")
    page.keyboard.type("draws")
    tab_to(page, "#map")
    press(page, "Enter", "ArrowRight", "Enter", "ArrowUp", "Enter", "Enter")
    assert len(address(page)["avoid_area"].split()) == 3
    press(page, "ArrowUp", "ArrowUp", "ArrowUp", "+", "Shift+Tab")
    page.keyboard.type("closes a s")
    press(page, "Tab", "Enter")
    page.wait_for_url("**avoid_arcs=*")
    tab_to(page, "#conditions button")
    press(page, "Enter", "Enter")
    assert address(page).keys() == {"source", "target"}
    expect(page, "#show-options").to_be_focused()


@pytest.mark.parametrize("device", ["page", "phone"])
def test_the_charts_help_leaves_all_of_it_in_sight(town_server, request, device):
    page = request.getfixturevalue(device)
    visit(page, town_server, f"{ACROSS}&show=all")
    page.focus("#y")
    press(page, "Tab", "End")
    for part in "#chart-keys", "#y-title", "#chart", "#titles":
        expect(page, part).to_be_in_viewport(ratio=0.99)
    keys, title = (page.locator(part).bounding_box() for part in ("#chart-keys", "#y-title"))
    assert keys["y"] + keys["height"] <= title["y"]
    assert (
        page.evaluate("([x, y]) => document.elementFromPoint(x, y).id", at(page, "#chart", 0.5, 0.01))
        == "chart"
    )
