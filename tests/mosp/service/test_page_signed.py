"""The page, on a graph with a worst arc and with energy that comes back."""

import numpy as np
import pytest

import mosp
from tests.mosp.service.browsing import shows, visit
from tests.mosp.service.ticking import ticking_server

pytestmark = [pytest.mark.process, pytest.mark.browser]


def test_limits_and_a_reach_go_below_zero(page, tmp_path):
    places = {1: (8.0, 50.0), 2: (8.01, 50.01), 3: (8.02, 50.0)}
    costs = np.array([[4, 10], [2, -40], [3, -10]])
    graph = mosp.Graph.from_arcs(
        [1, 2, 1], [2, 3, 3], costs, ["slope", "energy"], coordinates=places, signed=["energy"]
    )
    graph.save(tmp_path / "g.mospgraph")
    with ticking_server("--graph", tmp_path / "g.mospgraph", "--worst", "slope") as server:
        visit(page, server, "source=1&target=3")
        shows(page, "body", "Least slope.*3.*-10.*Least energy.*4.*-30")
        page.evaluate("document.querySelector('#limit-1').closest('details')?.setAttribute('open', '')")
        page.fill("#limit-1", "-20")
        page.press("#limit-1", "Enter")
        shows(page, "#conditions", "energy ≤ -20")
        shows(page, "body", "The best route")

        page.goto(f"{server.url}/?source=1&show=reach&colour=energy&slider.energy=-20")
        shows(page, "#shown-most", "energy up to.*-20")
        shows(page, "#reach-legend", "^-30 to -26")
