import gzip
import json
from pathlib import Path

import pyproj
import pytest

import mosp

# From a to c by way of b, directly or round by d. Only buses and bicycles may go straight on at b.
NET = """<?xml version="1.0" encoding="UTF-8"?>
<!-- a made-up junction -->
<net version="1.20">
  <location netOffset="0.00,0.00" projParameter="!"/>
  <type id="lane"><restriction vClass="truck" speed="5"/></type>
  <edge id=":b_0" function="internal"><lane id=":b_0_0" index="0" speed="9" length="4"/></edge>
  <edge id="ab" from="a" to="b" name="High St" type="lane">
    <lane id="ab_0" index="0" allow="pedestrian" speed="2" length="50"/>
    <lane id="ab_1" index="1" allow="bus bicycle" speed="10" length="50"/>
    <lane id="ab_2" index="2" disallow="pedestrian bicycle" speed="10" length="50"/>
  </edge>
  <edge id="bc" from="b" to="c"><lane id="bc_0" index="0" speed="10" length="30"/></edge>
  <edge id="bd" from="b" to="d" shape="50,0 60,20,3 50,40">
    <lane id="bd_0" index="0" speed="10" length="40"/>
  </edge>
  <edge id="dc" from="d" to="c"><lane id="dc_0" index="0" allow="all" speed="25" length="50"/></edge>
  <edge id="ac" from="a" to="c"><lane id="ac_0" index="0" disallow="all" speed="30" length="1"/></edge>
  <junction id="a" x="0" y="0"/><junction id="b" x="50" y="0"/>
  <junction id="c" x="80" y="0"/><junction id="d" x="50" y="40"/>
  <connection from="ab" to="bc" fromLane="1" toLane="0" via=":b_0_0"/>
  <connection from="ab" to="bd" fromLane="2" toLane="0"/>
  <connection from="bd" to="dc" fromLane="0" toLane="0"/>
  <connection from=":b_0" to="bc" fromLane="0" toLane="0"/>
</net>"""


@pytest.mark.parametrize(
    ("mode", "nodes", "cost"),
    [
        (None, "abdc", (140, 11)),
        ("truck", "abdc", (140, 16)),
        ("bus", "abc", (80, 8)),
        ("cycling", "abc", (80, 14.4)),
        ("walking", "abc", (80, 57.6)),
    ],
)
def test_lanes_and_connections_by_mode(read, mode, nodes, cost):
    graph = read(NET, name="a.net.xml", mode=mode)
    (route,) = mosp.find_routes(graph, "a", "c")
    assert ("".join(route.nodes), route.cost, graph.units) == (
        nodes,
        cost,
        {"length": "m", "travel_time": "s"},
    )
    assert len(mosp.find_routes(graph, "c", "a")) == (mode == "walking")


@pytest.mark.parametrize("part", ['via=":b_0_0"', 'id=":b_0_0"'])
def test_a_connection_may_bar_a_class(read, part):
    graph = read(NET.replace(part, f'{part} disallow="bus"'), name="a.net.xml", mode="bus")
    assert mosp.find_routes(graph, "a", "c")[0].nodes == list("abdc")


def test_places_are_metres_or_in_the_stated_projection(read):
    graph = read(NET, name="a.net.xml")
    assert graph.nearest_node(75, 5, max_distance=8) == "c"
    assert mosp.find_routes(graph, "b", "d")[0].line.tolist() == [[50, 0], [60, 20], [50, 40]]
    placed = NET.replace("0.00,0.00", "-500000,-5500000").replace('"!"', '"+proj=utm +zone=32 +datum=WGS84"')
    Path("a.net.xml.gz").write_bytes(gzip.compress(placed.encode()))
    routes = mosp.find_routes(mosp.read_graph("a.net.xml.gz"), "a", "b")
    line = json.loads(routes.to_geojson())["features"][0]["geometry"]
    assert line["coordinates"][0] == pytest.approx(pyproj.Proj(32632)(500_000, 5_500_000, inverse=True))


@pytest.mark.parametrize(
    ("old", "new", "mode", "message"),
    [
        ("", "", "boat", "has no class 'boat'; `mode` takes bicycle, bus"),
        ("</net>", "", None, "is not valid XML"),
        (' length="30"', "", None, "its <edge> 'bc' lacks 'length'"),
        ('length="30"', 'length="-3"', None, "a lane has the length -3"),
        ('x="80"', 'x="inf"', None, "its <junction> 'c' is not valid"),
        ('id="d"', 'id="e"', None, "lacks the junction 'd'"),
    ],
)
def test_bad_networks(read, old, new, mode, message):
    with pytest.raises(ValueError, match=message):
        read(NET.replace(old, new), name="a.net.xml", mode=mode)
