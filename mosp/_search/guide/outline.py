"""The first region: all that a route can use, if it is to beat one good compromise in any objective."""

import numpy as np

from mosp._search.guide.region import Region
from mosp._search.guide.sweeps import Sweeps
from mosp._search.guide.weights import even_weights
from mosp._search.labels.heuristic import Distances
from mosp._search.preprocessing.overlay import Overlay
from mosp._search.steps import Steps


def outline(overlay: Overlay, distances: Distances, ideal: np.ndarray, bounds: np.ndarray) -> Steps[Region]:
    """Return a region with a route for every Pareto-optimal cost within the bounds."""
    sweeps = Sweeps(overlay, distances)
    is_inside = sweeps.no_nodes()
    compromise, _ = yield from sweeps.best_route(even_weights(ideal), is_inside)
    # Every route within a bound that the compromise breaks beats it there.
    broken = np.flatnonzero(bounds < compromise)
    for column in broken[:1] if len(broken) else np.flatnonzero(ideal < compromise):
        limit = int(min(bounds[column], compromise[column] - 1))
        yield from sweeps.mark_within((np.arange(len(ideal)) == column).astype(np.int64), limit, is_inside)
    return sweeps.region(is_inside)
