import numpy as np
import pyproj
import pytest
import shapely

import mosp
from mosp._graph.graph import graph_arrays
from mosp._graph.places import nearest_street


@pytest.mark.parametrize("west", [8, 179.9])
def test_the_nearest_node_is_the_same_before_and_after_the_tree(west):
    rng = np.random.default_rng(0)
    places, asked = (rng.uniform((west, 60), (west + 0.2, 60.1), (count, 2)) for count in (200, 60))
    places[:, 0], places[100:] = (places[:, 0] + 180) % 360 - 180, np.nan
    places[100:150] = places[:50]
    graph = mosp.Graph.from_arcs(
        [0], [1], [1], nodes=range(200), coordinates=dict(enumerate(places.tolist()))
    )
    for x, y in asked:
        metres = pyproj.Geod(a=6_371_008.8, f=0).inv(*places[:150].T.copy(), [x] * 150, [y] * 150)[2]
        assert graph.nearest_node(x, y, max_distance=1.001 * min(metres)) == np.argmin(metres)
        with pytest.raises(ValueError, match=f"is {min(metres):,.0f} m from the nearest node"):
            graph.nearest_node(x, y, max_distance=0.999 * min(metres))


@pytest.mark.parametrize("is_projected", [True, False])
def test_the_nearest_street_among_short_and_long_ones(is_projected):
    rng = np.random.default_rng(1)
    starts = rng.uniform(0, 5000, (300, 2))
    metres = np.stack([starts, starts + rng.normal(size=(300, 2)) * rng.lognormal(3, 1.5, (300, 1))], axis=1)
    scale = 1 if is_projected else 1 / 111_195.08
    places = dict(enumerate((metres.reshape(-1, 2) * scale).tolist()))
    graph = graph_arrays(
        mosp.Graph.from_arcs(range(0, 600, 2), range(1, 600, 2), [1] * 300, coordinates=places)
    )
    for place in rng.uniform(-500, 5500, (100, 2)):
        gaps = shapely.distance(shapely.linestrings(metres), shapely.Point(place))
        assert nearest_street(graph, *place * scale, 1.001 * gaps.min()).tolist() == [gaps.argmin()]
        with pytest.raises(ValueError, match="no street is within"):
            nearest_street(graph, *place * scale, 0.999 * gaps.min())
