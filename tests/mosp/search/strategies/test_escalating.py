"""The races are built around a plain search that is already under way."""

import numpy as np
import pytest

import mosp
from mosp._search.strategies.strategy import Wanted
from tests.mosp.graphs import AT_ONCE, PLAIN_ONLY, strategy_for, tuned

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("thresholds", [PLAIN_ONLY, AT_ONCE], ids=["easy", "struggling"])
@pytest.mark.parametrize("epsilon", [0, 0.001])
def test_a_limit_at_any_step_spans_the_front_and_frees_all_memory(thresholds, epsilon):
    graph = tuned(mosp.sample_city(3, nodes=400), **thresholds, first_effort=3, step_seconds=0)
    bounds, best = np.full(3, 2**63 - 1), mosp.find_routes(graph, 1, 400).costs.min(axis=0)
    for steps in range(8):
        search = strategy_for(graph, (0, 399), Wanted(bounds, epsilon, bounds > 0))
        assert all(search.advance() for _ in range(steps))
        list(search.salvage())
        search.close()
        assert search.found.costs.min(axis=0).tolist() == best.tolist()
        assert search.leg.control.budget.used == 0
