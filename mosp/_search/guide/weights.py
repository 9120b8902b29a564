"""Weightings in whole numbers. Their sums are exact up to `FAR`, and stop there."""

import itertools
from typing import NamedTuple

import numpy as np

from mosp._search.preprocessing.dijkstra import FAR
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain

_STEPS = 2**14  # of the weight of the objective with the largest values
_LARGEST_SUM = 2.0**57
_RUN = 1024


class Weighting(NamedTuple):
    weights: np.ndarray
    caps: np.ndarray  # per objective, a cost that weighs `FAR` or more


def weighting_of(weights: np.ndarray) -> Weighting:
    return Weighting(weights, FAR // np.maximum(weights, 1) + 1)


def whole_weights(shares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return weights under which each objective has its share of a cost like `sizes`."""
    largest = sizes.max(where=shares > 1 / _STEPS, initial=1)
    weights = np.rint(shares * min(_LARGEST_SUM, _STEPS * largest) / sizes)
    return np.minimum(weights, FAR).astype(np.int64)


def even_weights(ideal: np.ndarray) -> np.ndarray:
    """Weights for a compromise. It keeps to a least cost of 0 or so, where one unit is a large step."""
    return whole_weights(np.full(len(ideal), 1 / len(ideal)), np.where(ideal < 20, 0.02, 1) * (ideal + 0.5))


def spread_shares(width: int, count: int) -> list[np.ndarray]:
    """Up to `count` ways to share the weight between two objectives: evenly, and then unevenly."""
    units = np.eye(width)
    mixes = (
        share * one + (1 - share) * other
        for share in (0.5, 0.8, 0.2, 0.95, 0.05, 0.65, 0.35)
        for one, other in itertools.combinations(units, 2)
    )
    return list(itertools.islice(mixes, max(0, count)))


def weighed(weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return what costs weigh that have a row for each objective."""
    totals = np.zeros(columns.shape[1], np.int64)
    _weigh_columns(weighting_of(weights), columns, totals)
    return totals


@inline
def weigh(weighting: Weighting, costs: np.ndarray, row: int) -> int:
    total = int64(0)
    for column in range(len(weighting.weights)):
        keep_plain()
        cost = min(costs[np.uint64(row), column], weighting.caps[column])
        total = min(FAR, total + cost * weighting.weights[column])
    return total


@kernel
def _weigh_columns(weighting: Weighting, columns: np.ndarray, totals: np.ndarray) -> None:
    for start in range(0, len(totals), _RUN):
        run = totals[start : start + _RUN]
        for column in range(len(columns)):
            costs, weight, cap = columns[column][start:], weighting.weights[column], weighting.caps[column]
            for arc in range(len(run) if weight else 0):
                run[arc] = min(FAR, run[arc] + min(costs[arc], cap) * weight)
