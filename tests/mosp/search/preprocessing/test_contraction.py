import numpy as np

import mosp
from mosp._search.limits import finish
from mosp._search.preprocessing import contraction_hierarchy
from mosp._search.searched_graph import Searched
from mosp._search.tuning import DEEP, USUAL


def core_size(graph, schedule):
    return len(finish(contraction_hierarchy.contract(graph, schedule)).forward.first)


def test_deep_rounds_are_for_roads_and_not_for_open_terrain(monkeypatch):
    monkeypatch.setattr(contraction_hierarchy, "_SMALL_CORE", 0)
    cells, rng = np.arange(40 * 40, dtype=np.int32).reshape(40, 40), np.random.default_rng(0)
    steps = (cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])
    diagonals = (cells[:-1, :-1], cells[1:, 1:]), (cells[:-1, 1:], cells[1:, :-1])
    one, other = (
        np.concatenate([each.ravel() for each in side]) for side in zip(*steps, *diagonals, strict=True)
    )
    ends = np.append(one, other), np.append(other, one)
    terrain = Searched(cells.size, *ends, rng.integers(50, 100, (2 * len(one), 2)))
    assert core_size(terrain, DEEP) > 1.5 * core_size(terrain, DEEP._replace(free_rounds=99))
    city = mosp.sample_city(2, nodes=10_000)
    roads = Searched(10_001, city.tails.astype(np.int32), city.heads.astype(np.int32), np.array(city.costs))
    assert core_size(roads, DEEP) == core_size(roads, DEEP._replace(free_rounds=99)) < core_size(roads, USUAL)
