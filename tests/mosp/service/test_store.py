import pytest

import mosp
from mosp._results.arrays import RouteArrays
from mosp._results.routes import route_arrays
from mosp._service.schemas import Limits
from mosp._service.searches import Searches
from mosp._service.store import ResultStore


def test_old_results_make_room(city):
    store, routes = (
        ResultStore(100_000, Searches(city, Limits()).prepare()),
        route_arrays(mosp.find_routes(city, 1, 60)),
    )
    keys = [store.add(routes) for _ in range(100)]
    assert store.get(keys[-5], RouteArrays) is routes
    with pytest.raises(Exception, match="expired"):
        store.get(keys[0], RouteArrays)
    store.add(route_arrays(mosp.find_routes(city.with_objectives(["time"]), 1, 60)))  # counts its own graph
    with pytest.raises(Exception, match="expired"):
        store.get(keys[-1], RouteArrays)
