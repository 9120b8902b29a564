"""Whole routes, as the parts of their legs."""

from typing import NamedTuple

import numpy as np

from mosp._search.found import Found

Legs = dict[tuple[int, int], Found]


class Combined(NamedTuple):
    costs: np.ndarray
    chains: np.ndarray  # each route's way
    parts: np.ndarray  # each route's place in each leg of that way
    sum_sizes: tuple[int, ...]
    gap: float

    def take(self, rows: np.ndarray, factor: float) -> "Combined":
        gap = widened(self.gap, factor)
        return Combined(self.costs[rows], self.chains[rows], self.parts[rows], self.sum_sizes, gap)

    def best(self, weights: tuple[int, ...]) -> "Combined":
        """Keep the first route of the least weighted sum, if there is any."""
        values = self.costs.astype(object) @ np.array(weights, object)
        return self.take(np.argsort(values, kind="stable")[:1], 1)


def widened(gap: float, factor: float) -> float:
    return gap if factor == 1 else (1 + gap) * factor * (1 + 1e-12) - 1


def of_one_leg(legs: Legs) -> Combined:
    ((costs, _, gap),) = legs.values()
    return Combined(
        costs, np.zeros(len(costs), np.int64), np.arange(len(costs)).reshape(-1, 1), (len(costs),), gap
    )
