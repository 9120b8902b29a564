"""The page on a phone."""

import pytest

from tests.mosp.service.browsing import (
    LIT,
    address,
    at,
    eventually,
    expect,
    pixel_of,
    pixels,
    shown_count,
    shows,
    touch,
    visit,
)
from tests.mosp.service.town import ACROSS, place_of

pytestmark = [pytest.mark.process, pytest.mark.browser]


@pytest.mark.parametrize("field", ["#limit-1", "#time_limit"])
def test_an_invalid_field_unfolds_on_a_phone(town_server, phone, field):
    visit(phone, town_server, ACROSS)
    phone.tap("#more")
    phone.fill(field, "-5")
    phone.tap("#more")
    expect(phone, field).to_be_hidden()
    phone.tap("#search")
    shows(phone, "#message", "is “-5”. Use a")
    expect(phone, field).to_be_focused()
    expect(phone, field).to_be_in_viewport()
    expect(phone, "#message").to_be_in_viewport()


def test_a_phone_has_the_map_and_the_cards_in_reach(town_server, phone, town):
    visit(phone, town_server, ACROSS)
    assert phone.evaluate("document.documentElement.scrollWidth") <= 375
    touch(phone, ((200, 720), (200, 300)))
    assert eventually(phone, lambda: phone.evaluate("scrollY") > 200)
    phone.tap(".card >> nth=-1")
    expect(phone, ".card.chosen").to_be_in_viewport(ratio=0.9)
    expect(phone, "#map").to_be_in_viewport(ratio=1)
    assert pixels(phone, LIT) > 300

    def width():
        return pixel_of(phone, place_of(town, 14))[0] - pixel_of(phone, place_of(town, 1))[0]

    before = width()
    touch(
        phone,
        *(
            (at(phone, "#map", 0.5 + side, 0.5), at(phone, "#map", 0.5 + 2 * side, 0.5))
            for side in (-0.1, 0.1)
        ),
    )
    assert eventually(phone, lambda: 1.6 < width() / before < 2.4)
    assert "via_any" not in address(phone)


def test_an_area_is_drawn_by_touch(town_server, phone):
    visit(phone, town_server, ACROSS)
    phone.select_option("#click", "areas")
    for count, corner in enumerate([(0.35, 0.4), (0.65, 0.4), (0.5, 0.75)], 1):
        phone.touchscreen.tap(*at(phone, "#map", *corner))
        shows(phone, "#corners", f"^{count} corner")
    phone.tap("#finish-area")
    assert len(address(phone)["avoid_area"].split()) == 3
    phone.get_by_role("button", name="Remove: Avoided area 1").tap()
    assert "avoid_area" not in address(phone)


def test_a_finger_drags_a_range_along_a_parallel_axis(town_server, phone):
    visit(phone, town_server, f"{ACROSS}&show=all")
    phone.select_option("#view", "parallel")
    phone.locator("#chart").evaluate("(chart) => chart.scrollIntoView({ block: 'end' })")
    count, scrolled = shown_count(phone), phone.evaluate("scrollY")
    with phone.expect_request("**/usage") as asked:
        touch(phone, (at(phone, "#chart", 3 / 8, 0.3), at(phone, "#chart", 3 / 8, 0.8)))
    assert list(asked.value.post_data_json["ranges"]) == ["travel_time"]
    assert 0 < shown_count(phone) < count
    assert phone.evaluate("scrollY") == scrolled > 0
