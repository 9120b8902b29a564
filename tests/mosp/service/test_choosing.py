"""The service's routes for options, files and street names."""

import gzip
import json

import httpx
import numpy as np
import pytest

import mosp
from mosp._graph.graph import graph_arrays
from tests.mosp.service.town import SIDE, TRIP

pytestmark = pytest.mark.process


@pytest.fixture
def client(town_server):
    with httpx.Client(base_url=town_server.url, timeout=60, trust_env=False) as client:
        yield client


def test_options_and_files_are_those_of_the_library(client, town):
    routes = mosp.find_routes(town, **TRIP)
    path, expected = f"/routes/{client.post('/routes', json=TRIP).json()['id']}", routes.alternatives(3)
    options = client.get(f"{path}/options?count=3").json()["options"]
    assert [(option["letter"], option["arcs"]) for option in options] == [
        (letter, route.arcs) for letter, route in zip("ABC", expected, strict=True)
    ]
    index = options[1]["index"]
    assert {"letter": "B", **client.get(f"{path}/route?index={index}").json()} == options[1]
    for kind, text in {"gpx": expected[1].to_gpx(), "geojson": expected[1].to_geojson()}.items():
        reply = client.get(f"{path}/export?index={index}&letter=B&format={kind}")
        assert kind.removesuffix("json") in reply.headers["Content-Type"]
        if kind == "gpx":
            assert reply.text.partition("<trk>")[2] == text.partition("<trk>")[2] != ""
        else:
            assert reply.json()["features"] == [{**json.loads(text)["features"][0], "id": index}]
    for asked in (
        f"route?index={len(routes)}",
        "export?index=-1",
        "export?index=0&letter=b",
        "options?count=9",
        "options?min_gain=2",
        "options?min_gain=nan",
    ):
        assert client.get(f"{path}/{asked}").status_code == 422
    none = client.post("/routes", json={**TRIP, "bounds": {"length": 1}}).json()["id"]
    assert client.get(f"/routes/{none}/options").json() == {"options": []}


@pytest.mark.parametrize(
    ("target", "objectives", "choice"),
    [(11, ["length", "major_roads"], {"keep_best": True}), (4, None, {"min_gain": 0.02})],
)
def test_options_are_chosen_as_asked(client, town, target, objectives, choice):
    routes = mosp.find_routes(town.with_objectives(objectives or town.objectives), 16, target)
    key = client.post("/routes", json={"source": 16, "target": target, "objectives": objectives}).json()["id"]
    usual, chosen = (
        [option["arcs"] for option in client.get(f"/routes/{key}/options", params=fields).json()["options"]]
        for fields in ({}, choice)
    )
    assert usual == [route.arcs for route in routes.alternatives()]
    assert usual != chosen == [route.arcs for route in routes.alternatives(**choice)]


def test_streets_are_found_by_name(client):
    def found(name, **more):
        return client.get("/streets", params={"name": name, **more}).json()["streets"]

    for name in "KÖNIGSTRASSE", "konigstr.", "straße könig":
        (street,) = found(name)
        assert (street["streets"][0], street["exact"]) == ("Königstraße", name.isupper())
        assert street["node"] - 3 * SIDE in (7, 8)
    assert sorted((street["node"] - 1) // SIDE for street in found("high street")) == [0, SIDE - 1]
    for near in 1, SIDE * SIDE:
        assert abs(found("high street", near=near)[0]["node"] - near) < SIDE
    assert [street["streets"][0] for street in found("avenue 1")][:1] == ["Avenue 1"]
    assert [street["connected"] for street in found("island") + found("bold")] == [False, True]
    assert found("avenue 2 & avenue 3") == []
    assert [(street["node"], street["streets"]) for street in found("avenue 2 & könig")] == [
        (45, ["Avenue 2", "Königstraße"]),
        (55, ["Avenue 12", "Königstraße"]),
    ]
    assert (len(found("e")), found(" & "), found("")) == (8, [], [])
    assert client.get("/streets", params={"name": "x" * 201}).status_code == 422
    assert set(client.get("/node?id=45").json()["streets"]) == {"Avenue 2", "Königstraße"}


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("Koenigstrasse", "Königstraße"),
        ("Køenig Strasse", "Königstraße"),
        ("islandroad", "Island Road"),
        ("Island Rd.", "Island Road"),
        ("Königstraße 12", "Königstraße"),
        ("Königstraße12", "Königstraße"),
        ("Koenigstrasse 12 a", "Königstraße"),
        ("Königstraße 12-14, 69117 Heidelberg", "Königstraße"),
        ("Königstraße 12 69117 Heidelberg", "Königstraße"),
        ("221b Island Road", "Island Road"),
        ("7, Island Road, Town", "Island Road"),
        ("Avenue 3 40", "Avenue 3"),
        ("40 Avenue 3", "Avenue 3"),
        ("Koenigstrasse & Avenue 2", "Königstraße"),
    ],
)
def test_other_spellings_and_addresses_find_their_street(client, typed, name):
    first = client.get("/streets", params={"name": typed}).json()["streets"][0]
    assert (first["streets"][0], first["exact"]) == (name, True)


def test_an_address_on_no_street_finds_none(client):
    for typed in "Nowhere 12", "5000", "5000 12", "12, 14", ",":
        assert client.get("/streets", params={"name": typed}).json() == {"streets": []}


def test_labels_lie_along_their_streets_and_main_roads_come_first(client, town):
    box = dict(zip(["left", "bottom", "right", "top"], client.get("/graph").json()["extent"], strict=True))
    labels = {label["name"]: label for label in client.get("/graph/labels", params=box).json()["labels"]}
    names = town.attributes["name"]
    for name, label in labels.items():
        arcs = client.get("/nearest/street", params={"x": label["x"], "y": label["y"]}).json()["arcs"]
        assert names[arcs[0]] == name
        assert (abs(np.sin(label["angle"])) > 0.7) == name.startswith("Avenue")
    main = set(names[town.attributes["highway"] == "primary"]) & labels.keys()
    assert set(list(labels)[: len(main)]) == main
    assert len(main) > 6
    assert client.get("/graph/labels", params={**box, "left": 11, "right": 12}).json() == {"labels": []}

    counts = np.frombuffer(gzip.decompress(client.get("/graph/streets?main=true").content), "<u4", 2)
    assert counts[1] == (graph_arrays(town).road_classes > 0).sum() / 2
