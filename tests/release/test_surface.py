import json

import pytest

from tests.release import town
from tests.release.samples import samples
from tests.release.surface import breaks, surface


@pytest.fixture(scope="module")
def present():
    return surface([*samples().values(), *town.objects().values(), town.problem()])


@pytest.fixture
def released(release):
    return json.loads((release / "surface.json").read_text())


def test_every_export_parameter_flag_and_route_stays(released, present):
    assert breaks(released, present) == []


@pytest.mark.parametrize(
    ("name", "facts", "complaint"),
    [
        ("mosp.Routes.costs", None, "is gone"),
        ("mosp.Routes.stats", ["attribute"], "has lost: writable"),
        ("mosp route: -g", None, "is gone"),
        ("GET /nearest", None, "is gone"),
        ("POST /routes: reply stats.labels", None, "is gone"),
        ("mosp.find_routes: epsilon", ["default 0", "by name", "at 7"], "has lost: at 6"),
        ("mosp.run_batch: method", ["default None", "by name"], "has lost: default 'auto'"),
        ("mosp.find_routes: speed", ["required", "by name"], "is now required"),
        ("POST /routes: body speed", ["required"], "is now required"),
    ],
)
def test_each_kind_of_break_is_seen(released, present, name, facts, complaint):
    changed = {key: value for key, value in (present | {name: facts}).items() if value is not None}
    assert breaks(released, changed) == [f"{name} {complaint}"]
