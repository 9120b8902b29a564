import pkgutil

import numpy as np
import pandas as pd
import pytest

import mosp
from mosp_filters import pareto_front, pareto_union


def test_a_float_bound_admits_the_route_that_has_it():
    for costs in [0.1, 0.7], [2 / 3], *np.random.default_rng(0).random((30, 10)).tolist():
        graph = mosp.Graph.from_arcs(range(len(costs)), range(1, len(costs) + 1), [[1, x] for x in costs])
        for share, count in (1, 1), (1 - 1e-9, 0):
            bounds = {"cost2": sum(costs) * share}
            assert (
                len(mosp.find_routes(graph.with_objectives(["cost2"]), 0, len(costs), bounds=bounds)) == count
            )
    graph = mosp.Graph.from_arcs([0], [1], [1e12 + 1])
    assert len(mosp.find_routes(graph, 0, 1, bounds={"cost1": 1e12})) == 0


def test_pandas_labels_count():
    costs = pd.DataFrame({"km": [1, 1, 9], "t": [5, 5, 1]})
    routes = mosp.find_routes(mosp.Graph.from_arcs([1, 2, 1], [2, 3, 3], costs, ["t", "km"]), 1, 3)
    assert routes.costs.tolist() == [[1, 9], [10, 2]]
    assert routes.best(pd.Series({"km": 1, "t": 0})).cost == (10, 2)
    assert pareto_union(costs, costs[["t", "km"]]).points.tolist() == [[1, 5], [9, 1]]
    assert pareto_front(costs, maximise=pd.Series({"t": True, "km": False})).points.tolist() == [[1, 5]]
    with pytest.raises(ValueError, match="arc 0 has a masked cost"):
        mosp.Graph.from_arcs([1], [2], np.ma.array([[0, 1]], mask=[[1, 0]]))


@pytest.mark.parametrize(
    "kind", [list, np.array, pd.Series, lambda ids: pd.array(ids, "string"), pd.Categorical]
)
def test_a_missing_id_joins_nothing(kind):
    with pytest.raises(ValueError, match=r"the head of arc 0 is .*; every arc needs a tail and a head"):
        mosp.Graph.from_arcs(kind(["a", None]), kind([None, "z"]), [1, 1])


@pytest.mark.parametrize(
    "tails", [pd.array([1, None], "Int64"), np.ma.masked_array([1, 2], [0, 1]), [1, pd.NaT]]
)
def test_a_missing_number_is_no_node(tails):
    with pytest.raises(ValueError, match="the tail of arc 1 is"):
        mosp.Graph.from_arcs(tails, [2, 3], [1, 1])


@pytest.mark.parametrize("kind", ["pandas.DataFrame", "polars.DataFrame", "pyarrow.table"])
def test_costs_in_a_frame_are_taken_by_label(kind):
    frame = pkgutil.resolve_name(kind)
    arcs = frame({"from": ["a"], "to": ["b"], "time": [1.5], "price": [2**53 + 1]})
    graph = mosp.Graph.from_arcs(arcs["from"], arcs["to"], arcs, objectives=["price", "time"])
    (route,) = mosp.find_routes(graph, "a", "b")
    assert (list(route.nodes), tuple(route.cost)) == (["a", "b"], (2**53 + 1, 1.5))
    assert mosp.Graph.from_arcs([0], [1], frame({"time": [1], "price": [9]})).objectives == ("time", "price")
    with pytest.raises(ValueError, match="'time' would meet another column"):
        mosp.Graph.from_arcs([0], [1], frame({"time": [1], "price": [9]}), objectives=["cost", "time"])
