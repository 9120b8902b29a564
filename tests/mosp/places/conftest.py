import pytest

import mosp
from tests.mosp.readers.extracts import osm


@pytest.fixture
def extract(tmp_path):
    """Read a small extract, by default for cars and by length. A way is residential unless it has tags."""

    def read(nodes, ways, relations=(), objectives=("length",), **options):
        tagged = [(way, "highway=residential") if isinstance(way, str) else way for way in ways]
        (tmp_path / "map.osm").write_text(osm(nodes, tagged, relations))
        return mosp.read_graph(tmp_path / "map.osm", objectives, **options)

    return read
