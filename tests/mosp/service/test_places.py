"""Places in the service's requests and replies."""

import httpx
import numpy as np
import pytest

import mosp
from tests.mosp.service.town import ISLAND

pytestmark = pytest.mark.process

HOME, SHOP, WORK, YARD = (10.0015, 50.0009), (10.0105, 50.0049), (10.0195, 50.0111), (10.0505, 50.0101)


@pytest.fixture
def client(town_server):
    with httpx.Client(base_url=town_server.url, timeout=60, trust_env=False) as client:
        yield client


def text(place):
    return str(mosp.Place(*place))


@pytest.mark.parametrize("snap", [None, "node"])
def test_a_trip_between_places_is_that_of_the_library(client, town, snap):
    result = client.post("/routes", json={"source": text(HOME), "target": text(WORK), "snap": snap}).json()
    routes = mosp.find_routes(town, mosp.Place(*HOME), mosp.Place(*WORK), snap=snap)
    assert result["costs"] == routes.costs.tolist()
    assert [each["point"] for each in result["snaps"]] == [list(each.point) for each in routes.snaps]
    (way,) = client.post(f"/routes/{result['id']}/usage", json={}).json()["ways"]
    assert sum(part["uses"] for part in way["parts"]) == (0 if snap else 2 * len(routes))
    if snap is None:
        alone = client.get("/snap", params=dict(zip("xy", HOME, strict=True))).json()
        assert result["snaps"][0] | {"near": None} == alone | {"role": "source", "index": 0}


def test_which_choices_the_ways_are_and_which_no_route_can_visit(client):
    choices = [text(YARD), 40, text(SHOP), ISLAND, 40, 100]
    result = client.post(
        "/routes", json={"source": 1, "target": 30, "via_any": choices, "avoid": [100]}
    ).json()
    assert (result["choices"], result["unreachable"]) == ([0, 1, 2, 3, 5], [0, 3, 5])
    assert [(each["role"], each["index"]) for each in result["snaps"]] == [("via_any", 0), ("via_any", 2)]
    assert client.post("/routes", json={"source": 1, "target": 30}).json()["snaps"] == []


def test_a_reach_between_places_may_skip_one(client, town):
    query = {"source": text(HOME), "targets": [text(WORK), "11,50"]}
    assert "off_map" in client.post("/reach", json=query).json()["detail"]
    result = client.post("/reach", json=query | {"off_map": "skip"}).json()
    routes = mosp.find_routes(town, mosp.Place(*HOME), mosp.Place(*WORK))
    assert (result["nodes"], result["least"]) == ([routes.target], [np.min(routes.costs, axis=0).tolist()])
    assert result["snaps"][0]["distance"] == pytest.approx(routes.snaps[0].distance, abs=0.001)
    assert (result["target_rows"], result["snap_distances"][1]) == ([0, None], None)
    assert client.post(f"/reach/{result['id']}/map", json={"objective": "length"}).status_code == 200
    assert client.get("/snap?x=11&y=50").status_code == 422
