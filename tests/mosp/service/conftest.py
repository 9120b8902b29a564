import contextlib

import pytest

import mosp
from tests.mosp.service.browsing import DESKTOP, PHONE
from tests.mosp.service.ticking import ticking_server
from tests.mosp.service.town import write_town
from tests.processes import find_browser

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def large_server(tmp_path):
    """No machine finishes an exact search across this city."""
    mosp.sample_city(5, nodes=40_000).save(tmp_path / "city.mospgraph")
    with ticking_server("--graph", tmp_path / "city.mospgraph", "--time-limit", 60) as server:
        yield server


@pytest.fixture(scope="session")
def town_file(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town") / "town.osm")


@pytest.fixture(scope="session")
def town(town_file):
    return mosp.read_graph(town_file)


@pytest.fixture(scope="session")
def town_server(town_file):
    """It keeps few results, so that a test can make one expire."""
    with ticking_server("--graph", town_file, "--keep", "500KB") as server:
        yield server
        assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright holds this thread's event loop."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=OFFLINE)
        yield browser
        browser.close()


@contextlib.contextmanager
def opened(browser, device):
    with browser.new_context(**device) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
        yield page
    assert not faults


@pytest.fixture
def page(browser):
    with opened(browser, DESKTOP) as page:
        yield page


@pytest.fixture
def phone(browser):
    with opened(browser, PHONE) as page:
        yield page
