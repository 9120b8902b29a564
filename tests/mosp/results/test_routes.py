import dataclasses
import io
import json

import numpy as np
import pandas as pd
import pytest

import mosp
from mosp._results.words import percent
from tests.mosp.graphs import ticking, tuned


def parallel(costs, objectives=None):
    return mosp.find_routes(mosp.Graph.from_arcs([1] * len(costs), [2] * len(costs), costs, objectives), 1, 2)


def test_exports_agree(routes, tmp_path):
    frame, table = routes.to_frame(paths=True), pd.read_csv(io.StringIO(routes.to_csv(paths=True)))
    document, shapes = json.loads(routes.to_json(paths=True)), json.loads(routes.to_geojson(tmp_path / "r"))
    assert json.loads((tmp_path / "r").read_text()) == shapes
    assert (document["format_version"], document["complete"]) == (1, True)
    assert len(routes) == len(frame) == len(table) == len(document["routes"]) == len(shapes["features"]) > 20
    for row, route in enumerate(routes):
        cost, feature = list(route.cost), shapes["features"][row]
        assert list(frame.iloc[row]) == [*cost, *route.via, route.nodes, route.arcs]
        assert list(table.iloc[row, :5]) == [*cost, *route.via, " ".join(map(str, route.nodes))]
        assert document["routes"][row] == {
            "cost": cost,
            "via": list(route.via),
            "nodes": route.nodes,
            "arcs": route.arcs,
        }
        assert list(feature["properties"].values()) == [*cost, *route.via]
        assert feature["geometry"]["coordinates"] == route.coordinates.tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"epsilon": 0.05}, "one of these costs at most 5% more in each objective"),
        ({"epsilon": "auto", "time_limit": 1}, "Proven: for every optimal route"),
        ({"time_limit": 0}, 'Try epsilon="auto"'),
        ({"memory_limit": 0}, "INCOMPLETE"),
    ],
)
def test_the_gap_goes_wherever_a_result_does(tmp_path, options, words):
    routes = mosp.find_routes(tuned(mosp.sample_city(5), **ticking()), 1, 10_000, **options)
    routes.save(tmp_path / "r.mosp")
    loaded, gap = mosp.load_routes(tmp_path / "r.mosp"), routes.gap
    assert 0 < gap == loaded.gap == routes[:1].gap == routes.to_frame().attrs["gap"]
    documents = json.loads(routes.to_json()), json.loads(routes[:1].to_geojson())["mosp"]
    assert [document["gap"] for document in documents] == [gap if gap < np.inf else None] * 2
    assert words in str(loaded)


@pytest.mark.parametrize(
    ("gap", "text"),
    [
        (0.05, "5%"),
        (0.04101, "4.2%"),
        (1.234, "130%"),
        (0, "0%"),
        (1e307, "1e+309%"),
        (1e-320, "1e-318%"),
        (1e-6, "0.0001%"),
    ],
)
def test_a_printed_gap_is_rounded_up(gap, text):
    assert percent(gap) == text


def test_choosing_among_routes():
    routes = parallel([[0, 1000], [1, 990], [3, 300], [9, 10], [10, 0]], ["km", "toll"])
    assert routes.best({"km": 1}).cost == (0, 1000)
    assert routes.best([1, 1]).cost == (10, 0)
    assert routes.best([1, 1], normalise=True).cost == routes.knee().cost == (3, 300)
    assert routes.diverse(3).costs.tolist() == [[0, 1000], [3, 300], [10, 0]]
    assert len(routes.diverse(99)) == 5
    with pytest.raises(ValueError, match="unknown objective 'tiem'; choose from km, toll"):
        routes.best({"tiem": 1})
    with pytest.raises(ValueError, match="no route to choose"):
        routes[:0].knee()


def test_names_stay_text():
    routes = parallel([[1, 2, 3]], ["=cmd()", "<script>", "\x1b[2J"])
    assert routes.to_csv().startswith("'=cmd(),")
    assert "<script>" not in routes._repr_html_()
    assert "&lt;script&gt;" in routes._repr_html_()
    assert "\x1b" not in str(routes)


def test_what_is_assigned_is_used():
    routes = parallel([[1, 9], [9, 1]])
    routes.stats = dataclasses.replace(routes.stats, stopped_by="cancel")
    routes.costs = routes.costs * [1000, 1]
    assert (routes.complete, json.loads(routes.to_json())["complete"]) == (False, False)
    assert routes.best([1, 2]).cost == (1, 9)
