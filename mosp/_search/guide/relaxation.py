"""Lower bounds on the best route within some limits, from weightings that trade its value against them.

A route's *value* is the weighted sum that is to be least. All of this is in exact arithmetic.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mosp._search.guide.game import shares_for
from mosp._search.preprocessing.dijkstra import FAR

_WEIGHT_OF_A_ROUTE = 2**59  # about; as far above rounding as `FAR` allows
_LEAST_SIZE = 0.01  # stands in for a limit of 0


def _dot(weights: Sequence[int], cost: list[int]) -> int:
    return sum(weight * units for weight, units in zip(weights, cost, strict=True))


class Goal(NamedTuple):
    weights: tuple[int, ...]  # of the value; they may be of any size
    limits: dict[int, int]  # by objective
    ideal: list[int]  # the least cost in each objective that has a weight or a limit

    def value(self, cost: list[int]) -> int:
        return _dot(self.weights, cost)

    def allows(self, cost: list[int]) -> bool:
        return all(cost[column] <= limit for column, limit in self.limits.items())

    def relaxed(self, shares: list[float], value: int) -> "Relaxation":
        """Share out the weight of a route of about this value: to the value, and then to each limit."""
        factor = Fraction(int(shares[0] * _WEIGHT_OF_A_ROUTE), max(1, value))
        rests = [weight * factor.numerator % factor.denominator for weight in self.weights]
        weights = [weight * factor.numerator // factor.denominator for weight in self.weights]
        # Rounding the weights down takes at least this much off any route.
        spare = -(_dot(rests, self.ideal) // factor.denominator)
        for share, (column, limit) in zip(shares[1:], self.limits.items(), strict=True):
            price = int(share * _WEIGHT_OF_A_ROUTE / max(_LEAST_SIZE, limit))
            weights[column], spare = weights[column] + price, spare + price * limit
        return Relaxation(np.array([min(FAR, weight) for weight in weights]), factor, spare)

    def best_shares(self, costs: list[list[int]], value: int) -> list[float]:
        """Return the shares with the best hope of ruling out this value, given some routes."""
        value = max(1, value)
        routes = [
            [min(self.value(cost), value << 64) / value, *(cost[column] for column in self.limits)]
            for cost in costs
        ]
        sizes = [1, *(max(_LEAST_SIZE, limit) for limit in self.limits.values())]
        return shares_for(np.array(routes, np.float64), np.array(sizes, np.float64)).tolist()


class Relaxation(NamedTuple):
    """A route within the limits weighs at most `factor` times its value, plus `spare`."""

    weights: np.ndarray
    factor: Fraction
    spare: int

    def allowance(self, value: int) -> int:
        return math.floor(self.factor * value) + self.spare

    def least_value(self, lightest: list[int]) -> float:
        """What the lightest route's cost proves: a whole number, or infinity if nothing meets the limits."""
        excess = min(FAR, _dot(self.weights.tolist(), lightest)) - self.spare
        if excess <= 0:
            return 0
        return math.ceil(excess / self.factor) if self.factor else math.inf
