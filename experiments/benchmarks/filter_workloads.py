"""The inputs and the rivals of the filter benchmark."""

import functools
import importlib.util
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import mosp
import mosp_filters
from experiments.sampling import sample
from mosp_datasets.internal.point_sets import draw
from mosp_datasets.internal.random import SplitMix64

FAMILIES = ("URS", "plateau", "correlated", "mostly dominated", "NYC")
DEGENERATE = ("all equal", "all on plateaus", "sorted", "timestamps")
# Source, intermediate node and target whose two legs have over 1,000 routes each; 2 objectives have fewer.
_NYC_TRIPS = {2: (40851, 4310, 175312), 3: (35044, 5537, 220444), 5: (44994, 46523, 37058)}


class Workload(NamedTuple):
    section: str
    operation: str
    family: str
    width: int
    size: int  # of each operand; 0 for whole NYC legs


CALLS: dict[str, Any] = {
    "front": mosp_filters.pareto_front,
    "union": mosp_filters.pareto_union,
    "sum": mosp_filters.pareto_sum,
}
HEADLINE_SUMS = [
    *(Workload("headline", "sum", "URS", width, 1_000) for width in (3, 4, 5, 6, 8, 10)),
    *(Workload("headline", "sum", "NYC", width, 1_000) for width in (3, 5)),
]


@functools.cache
def nyc_legs(width: int) -> list[np.ndarray]:
    graph, (source, middle, target) = mosp.load_nyc(width), _NYC_TRIPS[width]
    return [np.array(mosp.find_routes(graph, *ends).costs) for ends in ((source, middle), (middle, target))]


def operands(workload: Workload) -> list[np.ndarray]:
    _, operation, family, width, size = workload
    if family != "NYC":
        return [_cloud(family, size, width, seed) for seed in range(1 if operation == "front" else 2)]
    if operation == "sum":
        return [sample(leg, size or len(leg)) for leg in nyc_legs(width)]
    return [stacked("sum", [sample(leg, math.isqrt(size)) for leg in nyc_legs(width)])]


def stacked(operation: str, sets: list[np.ndarray]) -> np.ndarray:
    """What a plain filter has to be given."""
    return (
        (sets[0][:, None] + sets[1]).reshape(-1, sets[0].shape[1])
        if operation == "sum"
        else np.concatenate(sets)
    )


def _cloud(family: str, count: int, width: int, seed: int) -> np.ndarray:
    random = SplitMix64(seed)
    if family == "mostly dominated":
        return random.uniform(count, width)
    points = draw(count, width, random, 0, 2 if family == "plateau" else 0, family == "correlated")
    if family == "all equal":
        return np.ones_like(points)
    if family == "all on plateaus":
        return np.round(points * 8)
    if family == "timestamps":
        return 1.7e9 + 1000 * points
    return points[np.argsort(points[:, 0])] if family == "sorted" else points


def _moocore(points: np.ndarray) -> np.ndarray:
    import moocore

    return moocore.is_nondominated(points)


def _paretoset(points: np.ndarray) -> np.ndarray:
    from paretoset import paretoset

    return paretoset(points)


def _pymoo(points: np.ndarray) -> np.ndarray:
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

    return NonDominatedSorting().do(points, only_non_dominated_front=True)


def _pygmo(points: np.ndarray) -> np.ndarray:
    import pygmo

    return (
        pygmo.non_dominated_front_2d(points)
        if points.shape[1] == 2
        else pygmo.fast_non_dominated_sorting(points)[0][0]
    )


def installed_peers() -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """Each takes float64 points and returns a mask or the rows of their front."""
    peers = {"moocore": _moocore, "paretoset": _paretoset, "pymoo": _pymoo, "pygmo": _pygmo}
    return {name: peer for name, peer in peers.items() if importlib.util.find_spec(name)}
