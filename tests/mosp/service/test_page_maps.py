"""The page on real maps."""

import os
from pathlib import Path

import numpy as np
import pytest

from tests.mosp.service.browsing import (
    assert_whole_costs_and_titles,
    at,
    click_at,
    eventually,
    expect,
    pixel_of,
    pixels,
    shows,
    visit,
)
from tests.mosp.service.ticking import ticking_server

pytestmark = [pytest.mark.process, pytest.mark.browser, pytest.mark.nyc]

_LETTERS = """async () => {
    const [{ routeLayer }, { camera }, { state }] =
        await Promise.all(["route-layer", "map", "state"].map((name) => import(`/page/${name}.js`)));
    const targets = routeLayer(new OffscreenCanvas(1, 1).getContext("2d"), camera, state);
    return targets.filter(({ at }) => at).map(({ at }) => at);
}"""


def test_heidelberg_by_bicycle(page):
    extract = Path(os.environ["MOSP_DATA_DIR"]).parent / "maps" / "heidelberg.osm.pbf"
    if not extract.exists():
        pytest.skip(f"put an extract of Heidelberg at {extract}")
    with ticking_server("--graph", extract, "--mode", "cycling") as server:
        visit(page, server, "source=3184333515&target=336242360")
        assert page.locator(".card").count() >= 3
        expect(page, ".card >> nth=-1").to_be_in_viewport(ratio=1)
        shows(page, ".card >> nth=0", r"Least length.* km .*Via \w+")
        page.click("#show-all")
        page.select_option("#view", "parallel")
        for x, y in np.random.default_rng(0).uniform((0.15, 0.6), (0.85, 0.95), (20, 2)):
            page.mouse.move(*at(page, "#chart", x, y))
            pointed = page.text_content("#route")
            page.mouse.down()
            page.mouse.up()
            page.mouse.move(0, 0)
            assert page.text_content("#route") == pointed
        assert_whole_costs_and_titles(page, server.ask("/graph")[1]["objectives"])
        page.fill("#target", "theodor-heuss-br")
        page.get_by_role("option", name="Theodor-Heuss-Brücke").first.click()
        shows(page, "#message", "found in")

        # The two options take the same streets, on the road and beside it.
        visit(page, server, "source=4577684803&target=697029334")
        shows(page, ".card >> nth=1", "Least major roads")
        letters = page.evaluate(_LETTERS)
        assert np.hypot(*np.subtract(*letters)) > 25


def test_new_york_from_afar_closes_the_lit_routes_street(page):
    trip = {"source": 6984, "target": 169159, "minimise": "distance"}
    with ticking_server("--graph", "nyc", "-d", 2) as server:
        (route,) = server.ask(f"/routes/{server.ask('/routes', trip)[1]['id']}/options")[1]["options"]
        for share in 0.2, 0.5, 0.8:
            visit(page, server, "&".join(f"{name}={value}" for name, value in trip.items()))
            page.route("**/routes/stream", lambda route: route.abort())
            page.select_option("#click", "avoid_arcs")
            x, y = pixel_of(page, route["line"][int(share * len(route["line"]))])
            click_at(page, (x + 2, y))
            assert set(map(int, page.input_value("#avoid_arcs").split(","))) & set(route["arcs"])
            assert eventually(page, lambda: pixels(page, "#c2181b") > 20)
            click_at(page, (x - 2, y + 2))
            assert page.input_value("#avoid_arcs") == ""
            page.unroute("**/routes/stream")
