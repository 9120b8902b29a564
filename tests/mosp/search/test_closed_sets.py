import itertools

import numpy as np
import pytest

import mosp
from mosp._search.labels import search
from mosp._search.labels.closed_sets import UNFILTERED
from tests.mosp.graphs import chain

pytestmark = pytest.mark.kernels


def test_a_set_that_is_too_large_to_filter_in_one_step(monkeypatch):
    """All routes have one total, so each distinct cost is optimal."""
    graph, unfiltered, with_room = chain(15, 6, 2), [], search.with_room

    def watched(storage, state):
        unfiltered.append(state.closed.pool.state[UNFILTERED])
        return with_room(storage, state)

    monkeypatch.setattr(search, "with_room", watched)
    routes = mosp.find_routes(graph, 0, 15, search="textbook")
    choices = np.array(list(itertools.product((0, 1), repeat=15))) + 2 * np.arange(15)
    assert np.array_equal(routes.costs, np.unique(graph.costs[choices].sum(axis=1), axis=0))
    assert max(unfiltered) > 0
