import pytest

import mosp
from tests.mosp.service.ticking import ticking_server


@pytest.fixture
def large_server(tmp_path):
    """No machine finishes an exact search across this city."""
    mosp.sample_city(5, nodes=40_000).save(tmp_path / "city.mospgraph")
    with ticking_server("--graph", tmp_path / "city.mospgraph", "--time-limit", 60) as server:
        yield server
