import bz2
import gzip
import sys
from pathlib import Path

import pytest

import mosp
from tests.mosp.graphs import arcs_of

STEP = 111.195  # metres in a thousandth of a degree of latitude
ALL = ["length", "travel_time", "major_roads", "traffic_signals", "unlit", "unpaved"]


def extract(*ways, node_tags=None, missing=()):
    """Nodes 1 to 9 lie on a line to the north. As in an answer of Overpass, the ways come first."""

    def tags(listed):
        return "".join(
            f'<tag k="{key}" v="{value}"/>'
            for key, value in (pair.split("=") for pair in listed.split(",") if pair)
        )

    text = "".join(
        f'<way id="{90 - index}">{"".join(f"<nd ref={node!r}/>" for node in nodes)}{tags(listed)}</way>\n'
        for index, (nodes, listed) in enumerate(ways)
    )
    for node in sorted({*range(1, 10)} - {*missing}, reverse=True):
        text += (
            f'<node id="{node}" lon="25" lat="60.00{node}">{tags((node_tags or {}).get(node, ""))}</node>\n'
        )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{text}</osm>'


def pairs(graph):
    return sorted(f"{tail}{head}" for tail, head, *_ in arcs_of(graph))


@pytest.mark.parametrize(
    ("mode", "expected"),
    [(None, "12 23 43 78"), ("cycling", "12 23 32 43 78"), ("walk", "12 21 23 32 34 43 45 54 78 87")],
)
def test_access_and_one_way_rules(read, mode, expected):
    text = extract(
        ("12", "highway=residential,oneway=yes"),
        ("23", "highway=residential,oneway=yes,oneway:bicycle=no"),
        ("34", "highway=residential,oneway=-1"),
        ("45", "highway=footway"),
        ("56", "highway=residential,access=private"),
        ("67", "railway=rail"),
        ("78", "highway=tertiary,junction=roundabout"),
    )
    assert pairs(read(text, name="map.osm", mode=mode)) == expected.split()


@pytest.mark.parametrize(
    ("mode", "tags", "kmh", "major", "unlit", "unpaved"),
    [
        ("driving", "highway=primary,maxspeed=70,lit=yes", 70, 1, 0, 0),
        ("driving", "highway=primary_link,maxspeed=20 mph,lit=no", 32.18688, 1, 1, 0),
        ("driving", "highway=motorway,maxspeed=none", 110, 1, 1, 0),
        ("driving", "highway=residential,maxspeed=FI:urban,surface=gravel", 50, 0, 1, 1),
        ("driving", "highway=residential,maxspeed=50,maxspeed:forward=20;40", 20, 0, 1, 0),
        ("driving", "highway=residential,maxspeed=0,maxspeed:backward=90", 30, 0, 1, 0),
        ("cycling", "highway=track,lit=24/7", 10, 0, 0, 1),
        ("cycling", "highway=path,surface=asphalt", 15, 0, 1, 0),
        ("walking", "highway=steps", 2.5, 0, 1, 0),
    ],
)
def test_costs_and_their_defaults(read, mode, tags, kmh, major, unlit, unpaved):
    graph = read(extract(("12", tags)), 6, name="map.osm", mode=mode)
    expected = [STEP, STEP / kmh * 3.6, STEP * major, 0, STEP * unlit, STEP * unpaved]
    assert mosp.find_routes(graph, 1, 2)[0].cost == pytest.approx(expected, abs=0.002)
    assert graph.units == dict(zip(ALL, ["m", "s", "m", "count", "m", "m"], strict=True))


def test_signals_count_for_those_who_face_them(read):
    lights = {
        2: "highway=traffic_signals",
        3: "highway=traffic_signals,direction=backward",
        4: "crossing=traffic_signals",
    }
    for kind, counts in ("residential", [1, 2]), ("footway", [3, 3]):
        text = extract(("12345", f"highway={kind}"), node_tags=lights)
        graph = read(text, ["traffic_signals"], name="map.osm", mode="walking")
        assert [mosp.find_routes(graph, *ends).costs[0, 0] for ends in ((1, 5), (5, 1))] == counts


def test_a_street_that_leaves_the_extract_is_not_bridged(read):
    graph = read(extract(("12345", "highway=residential,oneway=yes"), missing=[3]), name="map.osm")
    assert pairs(graph) == ["12", "45"]


def test_an_editors_file(read):
    text = extract(("12", "highway=residential,oneway=yes"), ("23", "highway=residential"))
    text = (
        text.replace('<way id="89"', "<way id='89' action='delete'")
        .replace('id="1"', 'id="-1"')
        .replace("'1'", "'-1'")
    )
    assert pairs(read(text, name="map.xml")) == ["-12"]


@pytest.mark.parametrize(("name", "packing"), [("map.osm.gz", gzip.compress), ("map.osm.bz2", bz2.compress)])
def test_compressed_xml(tmp_path, name, packing):
    (tmp_path / name).write_bytes(packing(extract(("12", "highway=residential")).encode()))
    assert pairs(mosp.read_graph(tmp_path / name)) == ["12", "21"]


def test_refusals(cli, monkeypatch):
    Path("map.osm").write_text(extract(("12", "highway=footway")))
    Path("cut.osm").write_text(extract(("12", "highway=residential"))[:-20])
    Path("bad.osm.pbf").write_bytes(b"\0\0\0\x0d\n\tOSMHeader\x18")
    for flags, message in {
        "map.osm": "has no streets for driving",
        "map.osm --mode sailing": "unknown mode 'sailing'; choose driving, cycling or walking",
        "map.osm -d lenght": "unknown objective 'lenght'; choose from length, travel_time, major_roads",
        "cut.osm": "is not valid OpenStreetMap XML",
        "bad.osm.pbf": "is not a usable OpenStreetMap extract",
    }.items():
        assert message in cli("route", 1, 2, "-g", *flags.split()).err
    monkeypatch.setitem(sys.modules, "osmium", None)
    assert (
        'is an OpenStreetMap extract; install mosp with its extra, as in pip install ".[osm]"'
        in cli("route", 1, 2, "-g", "map.osm").err
    )
