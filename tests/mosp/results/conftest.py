import pytest

import mosp


@pytest.fixture(scope="module")
def routes(city):
    return mosp.find_routes(city, 300, 2200, via_any=[1210, 1240])
