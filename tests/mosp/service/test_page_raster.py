"""The service and its page on a graph of rasters."""

import gzip

import httpx
import numpy as np
import pytest

from tests.mosp.layers.made_up import cells
from tests.mosp.service.browsing import eventually, pixel_of, visit
from tests.mosp.service.ticking import ticking_server

pytestmark = [pytest.mark.process, pytest.mark.browser]

_COLOUR = """([x, y]) => {
    const canvas = document.getElementById("map");
    const { left, top } = canvas.getBoundingClientRect();
    const at = [x - left, y - top].map((pixel) => pixel * devicePixelRatio);
    return [...canvas.getContext("2d").getImageData(...at, 1, 1).data].slice(0, 3);
}"""


def test_the_map_is_the_relief_and_a_closed_cell_is_refused(page, tmp_path):
    heights = np.tile(100.0 - 10 * np.abs(np.arange(20) - 10), (20, 1))
    heights[2:7, 2:7] = np.nan
    with ticking_server("--graph", cells(tmp_path / "dem.tif", heights)) as server:
        with httpx.Client(base_url=server.url, trust_env=False) as client:
            assert np.frombuffer(gzip.decompress(client.get("/graph/streets").content), "<u4", 2)[1] == 0
            assert "closed cell" in client.post("/routes", json={"source": "45.0,-45.0", "target": 0}).text
        visit(page, server, "source=0&target=399")
        assert eventually(page, lambda: page.evaluate(_COLOUR, pixel_of(page, (35, -55))) == [178, 201, 221])
