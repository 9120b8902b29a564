import itertools

import numpy as np
import pytest

import mosp
from mosp.costs import slope
from tests.mosp.layers.made_up import SYSTEMS, halved, placed, raster, streets, town

approx = pytest.approx
FINE = {"box": (-50, -100, 150, 100), "cells": 400}


def row(step, stop=120):
    return [(east, 0) for east in range(0, stop + 1, step)]


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_ramp_of_short_arcs_has_its_slope_to_both_ends(tmp_path, system):
    graph, ground = streets(row(3), system=system), raster(tmp_path / "a.tif", lambda x, y: 0.1 * x)
    assert slope(graph, ground).tolist() == [10, 0] * 40
    assert slope(graph, ground, downhill=True).tolist() == [10, 10] * 40


def test_a_kerb_is_no_wall(tmp_path):
    ground = raster(tmp_path / "a.tif", lambda x, y: 0.3 * (x > 60), **FINE)
    assert slope(streets(row(1)), ground).max() == 1
    assert slope(streets(row(1)), ground, over=3).max() == 10
    assert slope(streets([(59, 0), (61, 0)]), ground).tolist() == [1, 0]


def test_the_window_goes_straight_across_junctions_and_not_round_their_corners(tmp_path):
    """A street runs up the hill, with a level one to its left at each node."""
    points = row(3) + [(east, 40) for east, _ in row(3)]
    links = [*itertools.pairwise(range(41)), *((at, at + 41) for at in range(1, 40))]
    found = slope(streets(points, links), raster(tmp_path / "a.tif", lambda x, y: 0.1 * x))
    assert found.tolist() == [10, 0] * 40 + [0, 0] * 39


def test_a_street_that_is_left_over_at_a_fork_ends_there(tmp_path):
    ground = raster(tmp_path / "a.tif", lambda x, y: 0.2 * np.minimum(x, 60), **FINE)
    graph = streets([(0, 0), (60, 0), (120, 5), (120, -30)], [(0, 1), (1, 2), (1, 3)])
    assert slope(graph, ground)[::2] == approx([20, 10, 0], abs=0.11)


@pytest.mark.parametrize("is_ring", [False, True])
@pytest.mark.parametrize("over", [7, 30, 2000])
def test_rough_ground_agrees_with_dense_samples(tmp_path, over, is_ring):
    from scipy.ndimage import map_coordinates

    rng = np.random.default_rng(over)
    noise, steps = rng.normal(0, 2, (200, 200)), rng.normal(0, 1, (40, 2)) * rng.choice([2, 25], (40, 1))
    line = np.cumsum(steps, axis=0)[[*range(40), *[0] * is_ring]]
    marks = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))

    def height(along):
        east, north = (np.interp(along % marks[-1] if is_ring else along, marks, axis) for axis in line.T)
        return map_coordinates(noise, [(500 - north) / 5 - 0.5, (east + 500) / 10 - 0.5], order=1)

    links, expected = [], []
    for at in rng.permutation(len(line) - 1):  # in any order, and drawn in either direction
        back, way = np.linspace(marks[at], marks[at + 1], 5000) - over / 2, rng.choice([1, -1])
        back = back if is_ring else back.clip(0, max(0, marks[-1] - over))
        percents = 100 * (height(back + over) - height(back)) / over
        links.append((at, (at + 1) % 40)[::way])
        expected += [max(0, percents.max()), max(0, -percents.min())][::way]
    found = slope(streets(line[:40], links), raster(tmp_path / "a.tif", lambda *_: noise), over=over)
    assert found == approx(expected, abs=0.12)


def test_splitting_streets_changes_nothing(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).normal(0, 2, (200, 200))
    ground, (points, links) = raster(tmp_path / "a.tif", lambda *_: noise), town(0)
    links = sorted({tuple(sorted(link)) for link in links})
    whole = slope(streets(points, links), ground)
    monkeypatch.setattr("mosp._layers.slope._PARTS_AT_ONCE", 200)
    halves = slope(streets(*halved(points, links)), ground)
    assert halves.reshape(-1, 2, 2).max(axis=1).ravel() == approx(whole, abs=0.11)
    assert whole.min() > 1


def test_bends_within_arcs_are_followed_both_ways(tmp_path):
    line, ground = placed([(0, 0), (0, 100), (10, 100), (10, 200)]), tmp_path / "a.tif"
    graph = mosp.Graph.from_arcs([1, 2], [2, 1], [1, 1], lines=[line, line[::-1]])
    assert slope(graph, raster(ground, lambda x, y: 0.3 * x)).tolist() == [10, 0]


def test_bridges_run_straight_and_ferries_are_level(tmp_path):
    ground = raster(tmp_path / "a.tif", lambda x, y: 0.02 * x - 50 * (np.abs(x - 300) < 60))
    points = [(0, 0), (200, 0), (300, 0), (400, 0), (600, 0)]
    assert slope(streets(points, bridge=[0, 1, 1, 0]), ground).tolist() == [2, 0] * 4
    found = slope(streets(points, route=[None, "ferry", "ferry", None]), ground)
    assert found.tolist() == [2, 0, 0, 0, 0, 0, 2, 0]
    assert slope(streets(points), ground).max() > 100


def test_ground_without_data_is_flat_and_warns(tmp_path):
    ground = raster(tmp_path / "a.tif", lambda x, y: np.where(x > 400, np.nan, 100 + 0.05 * x))
    with pytest.warns(UserWarning, match="counts as flat") as caught:
        found = slope(streets([(0, 0), (500, 0), (1000, 0), (9000, 0)]), ground)
    assert found.tolist() == [5, 0, 0, 0, 0, 0]
    assert caught[0].filename == __file__


def test_loops_and_arcs_of_no_length_do_not_cut_a_street(tmp_path):
    graph = streets([(0, 0), (20, 0), (20, 0), (40, 0)], [(0, 1), (1, 1), (1, 2), (2, 3)])
    assert slope(graph, raster(tmp_path / "a.tif", lambda x, y: 0.1 * x))[::2].tolist() == [10, 0, 10, 10]


@pytest.mark.parametrize("given", [{"over": 0}, {"over": "30"}, {"over": np.inf}, {"downhill": "no"}])
def test_bad_options_are_named(given):
    with pytest.raises(ValueError, match=f"^{next(iter(given))} is"):
        slope(streets(row(60)), "unread.tif", **given)
