import os
import subprocess

import numpy as np
import pytest

import mosp
from mosp_filters import _registry, methods, pareto_front, pareto_sum, pareto_union, register_method
from tests import oracles
from tests.processes import MOSP


class Pairwise:
    name, calls = "Pairwise", 0

    def front(self, points):
        self.calls += 1
        return (points[:, None] <= points).all(axis=2).sum(axis=0) == 1


class Crosswise:
    name = "Crosswise"

    def union(self, a, b):
        return ~(b[:, None] <= a).all(axis=2).any(axis=0), ~(a[:, None] <= b).all(axis=2).any(axis=0)


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(_registry, "_methods", dict(_registry._methods))


@pytest.mark.parametrize("options", [{}, {"maximise": [True, False, True], "keep_duplicates": True}])
def test_a_method_from_outside_keeps_the_whole_contract(options):
    sets = list(np.random.default_rng(0).integers(0, 5, (3, 12, 3)))
    for function, method in (pareto_union, Pairwise()), (pareto_union, Crosswise()), (pareto_sum, Pairwise()):
        ours, theirs = function(*sets, **options), function(*sets, **options, method=method)
        assert (ours.points.tolist(), ours.origin.tolist()) == (
            theirs.points.tolist(),
            theirs.origin.tolist(),
        )
    rows = pareto_front(sets[0], **options, method=Pairwise()).origin
    assert rows.tolist() == list(oracles.front_rows(sets[0], **options))


def test_a_registered_name_works_in_routes(city):
    register_method(method := Pairwise())
    register_method(Crosswise())
    assert ("Crosswise" in methods("union"), "Crosswise" in methods("sum")) == (True, False)
    results = [
        list(mosp.find_routes(city, 1, 160, via_any=[55, 60], method=name))
        for name in ("auto", "PAIRWISE", "crosswise")
    ]
    assert results[0] == results[1] == results[2]
    assert method.calls == 3
    with pytest.raises(ValueError, match="'Pairwise' is taken"):
        register_method(Pairwise())


def test_a_wrong_mask_is_an_error(monkeypatch):
    monkeypatch.setattr(Pairwise, "front", lambda self, points: [0])
    with pytest.raises(ValueError, match="'Pairwise' returned int64 of shape"):
        pareto_front([[1, 2]], method=Pairwise())


@pytest.mark.process
def test_an_installed_package_adds_its_method_to_the_command_line(tmp_path):
    (tmp_path / "theirs.py").write_text(
        "class First:\n name = 'First'\n def front(self, points): return points[:, 0] == points[0, 0]"
    )
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mosp.filters]\nbroken = missing:Thing\nfirst = theirs:First\n")
    ended = subprocess.run(
        [*MOSP, "front", "--method", "first"],
        input="1 5\n4 2\n",
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
    )
    assert ended.stdout == "1,5\n"
    assert "missing:Thing could not be loaded" in ended.stderr
