import json
from pathlib import Path

import pytest

from tests.release.samples import samples
from tests.release.surface import breaks, surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(scope="module")
def present():
    return surface(samples().values())


def released(name):
    return json.loads(Path(__file__).with_name(name).joinpath("surface.json").read_text())


@pytest.mark.parametrize("name", [folder.name for folder in RELEASES])
def test_every_export_parameter_flag_and_route_stays(present, name):
    assert breaks(released(name), present) == []


@pytest.mark.parametrize(
    ("name", "facts", "complaint"),
    [
        ("mosp.Routes.costs", None, "is gone"),
        ("mosp route: -g", None, "is gone"),
        ("GET /nearest", None, "is gone"),
        ("POST /routes: reply stats.labels", None, "is gone"),
        ("mosp.find_routes: epsilon", ["default 0", "by name", "at 7"], "has lost: at 6"),
        ("mosp.run_batch: method", ["default None", "by name"], "has lost: default 'auto'"),
        ("mosp.find_routes: speed", ["required", "by name"], "is now required"),
        ("POST /routes: body speed", ["required"], "is now required"),
    ],
)
def test_each_kind_of_break_is_seen(present, name, facts, complaint):
    changed = {key: value for key, value in (present | {name: facts}).items() if value is not None}
    assert breaks(released("1c8b53c"), changed) == [f"{name} {complaint}"]
