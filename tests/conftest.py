import os

import pytest
from hypothesis import HealthCheck, settings

# No deadline: the first example of a test may compile kernels.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", parent=settings.get_profile("seeded"), derandomize=False, max_examples=2000
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that take minutes")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_runtest_setup(item):
    if item.get_closest_marker("nyc") and not os.environ.get("MOSP_DATA_DIR"):
        if os.environ.get("MOSP_REQUIRE_DATA"):
            pytest.fail("MOSP_REQUIRE_DATA is set, but MOSP_DATA_DIR is not")
        pytest.skip("set MOSP_DATA_DIR to the folder with the New York files")
