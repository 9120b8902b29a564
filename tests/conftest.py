import gc
import io
import os
import signal
import warnings
from collections import namedtuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import mosp
from mosp._cli.main import run
from tests.processes import find_browser

pytest_plugins = ["tests.kernel_guard"]
pytest.register_assert_rewrite("tests.scenarios.checks")
gc.set_threshold(50_000)  # before the tests' modules import their libraries
os.environ["MPLBACKEND"] = "Agg"
# A shell's background job ignores Ctrl-C, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
Ended = namedtuple("Ended", "code out err")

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
    if hasattr(config, "workerinput"):  # long files go first, so that no worker ends alone with one
        long = {item.path for item in items if any(map(item.get_closest_marker, ("nyc", "process")))}
        items.sort(key=lambda item: item.path not in long and "scenarios" not in item.path.parts)


def pytest_collection_finish():
    """Collections would walk the objects of every library again and again."""
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("nyc") and not os.environ.get("MOSP_DATA_DIR"):
        lacking("set MOSP_DATA_DIR to the folder with the New York files")
    if item.get_closest_marker("browser") and not find_browser():
        lacking("install Chromium, or set MOSP_BROWSER to its program")


def lacking(reason):
    (pytest.fail if os.environ.get("MOSP_NO_SKIPS") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def city():
    return mosp.sample_city(3, nodes=2500)


@pytest.fixture(scope="session")
def hard_query():
    """A graph and two ends whose exact front would take hours."""
    rng, side = np.random.default_rng(0), 60
    cells = np.arange(side * side).reshape(side, side)
    tails = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
    heads = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    return mosp.Graph.from_arcs(tails, heads, rng.integers(1, 1000, (len(tails), 6))), 0, side * side - 1


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run `mosp` in an empty folder; return its exit code, output and notes."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, stdin=None):
        if stdin is not None:
            monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(stdin))))
        with (
            warnings.catch_warnings(action="always", category=UserWarning),
            pytest.raises(SystemExit) as ended,
        ):
            run(list(map(str, arguments)))
        return Ended(ended.value.code or 0, *capsys.readouterr())

    return call
