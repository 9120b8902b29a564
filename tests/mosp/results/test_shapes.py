import json
import pickle

import networkx as nx
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

import mosp
from tests.processes import ROOT

STRAIGHT, CURVED = [[8, 50], [8.1, 50]], [[8, 50], [8.02, 50.3], [8.08, 50.3], [8.1, 50]]


@pytest.fixture
def streets():
    streets = nx.MultiDiGraph(created_with="OSMnx 2.0")
    streets.add_nodes_from([(1, {"x": 8, "y": 50}), (2, {"x": 8.1, "y": 50})])
    streets.add_edge(1, 2, length=100, travel_time=9)
    streets.add_edge(1, 2, length=300, travel_time=5, geometry=shapely.LineString(CURVED))
    return streets


def copies(streets, folder):
    graph = mosp.Graph.from_networkx(streets, ["length", "travel_time"])
    graph.save(folder / "g.mospgraph")
    streets.edges[1, 2, 1]["geometry"] = streets.edges[1, 2, 1]["geometry"].wkt
    nx.write_graphml(streets, folder / "g.graphml")
    graphs = (
        graph,
        pickle.loads(pickle.dumps(graph)),
        *(mosp.read_graph(folder / name) for name in ("g.mospgraph", "g.graphml")),
    )
    yield from (mosp.find_routes(each, 1, 2) for each in graphs)
    mosp.find_routes(graph, 1, 2).save(folder / "r.mosp")
    mosp.load_routes(folder / "r.mosp").save(folder / "r.mosp")
    yield from map(mosp.load_routes, (folder / "r.mosp", ROOT / "tests/mosp/stored/routes-v4.mosp"))


def test_shapes_units_and_credit_are_everywhere(streets, tmp_path):
    for routes in copies(streets, tmp_path):
        features = json.loads(routes.to_geojson())["features"]
        assert [feature["geometry"]["coordinates"] for feature in features] == [STRAIGHT, CURVED]
        assert (routes[1].line.tolist(), routes[1].coordinates.tolist()) == (CURVED, STRAIGHT)
        assert "length (m)  travel_time (s)" in str(routes)
        assert json.loads(routes.to_json())["units"] == routes.units == {"length": "m", "travel_time": "s"}
        assert routes.to_csv().startswith("length,travel_time\n")

        on_map, chart = Figure().subplots(1, 2)
        mosp.plot_routes(routes[1:], on_map)
        assert [piece[0].tolist() for piece in on_map.collections[0].get_segments()] == CURVED[:-1]
        assert on_map.get_ylim()[1] > 50.3
        assert "© OpenStreetMap contributors" in [text.get_text() for text in on_map.texts]
        assert (
            mosp.plot_frontier(routes, chart, objectives=["travel_time", "length"]).get_xlabel()
            == "travel_time (s)"
        )


def test_shapes_go_back_to_networkx(streets):
    again = mosp.Graph.from_networkx(streets, ["length"]).to_networkx()
    assert list(again.edges(data="geometry")) == list(streets.edges(data="geometry"))


@pytest.mark.parametrize(
    ("points", "parts"),
    [
        ([(179, 10), (-177, 14)], [[[179, 10], [180, 11]], [[-180, 11], [-177, 14]]]),
        (
            [(-179, 0), (179, 2), (-179, 4)],
            [[[-179, 0], [-180, 1]], [[180, 1], [179, 2], [180, 3]], [[-180, 3], [-179, 4]]],
        ),
        ([(179, 0), (180, 1), (-179, 2)], [[[179, 0], [180, 1]], [[-180, 1], [-179, 2]]]),
        ([(180, 1), (-179, 2)], [[[-180, 1], [-179, 2]]]),
    ],
)
def test_geojson_is_cut_at_the_antimeridian(points, parts):
    last = len(points) - 1
    graph = mosp.Graph.from_arcs(
        range(last), range(1, last + 1), [1] * last, coordinates=dict(enumerate(points))
    )
    routes = mosp.find_routes(graph, 0, last)
    whole = (
        {"type": "MultiLineString", "coordinates": parts}
        if parts[1:]
        else {"type": "LineString", "coordinates": parts[0]}
    )
    assert json.loads(routes.to_geojson())["features"][0]["geometry"] == whole
    assert np.ptp(mosp.plot_routes(routes, Figure().subplots()).get_xlim()) < 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lines": [None, None]}, "there are 2 lines but 1 arcs"),
        ({"lines": [[(0, 0), (1, np.nan)]]}, "the line of arc 0 needs"),
        ({"units": {"time": "s"}}, "unknown objective 'time'"),
        ({"zones": [3]}, "unknown zone 3"),
    ],
)
def test_bad_descriptions(options, message):
    with pytest.raises(ValueError, match=message):
        mosp.Graph.from_arcs([1], [2], [1], **options)
