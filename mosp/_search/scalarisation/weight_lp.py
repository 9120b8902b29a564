"""The linear program that picks the next weight vector.

Given the supported routes so far and a cost u, it finds the weights w, with w·u = 1, that make the lightest
of those routes as heavy as possible. If that is over 1, and a search under w finds no lighter route, then w
proves that no route is as good as u. This is the master problem of Kelley's cutting-plane method ("The
Cutting-Plane Method for Solving Convex Programs", 1960), and a small matrix game.

We solve its dual by the revised simplex method, with a bounded number of pivots. The result only steers the
search, so neither that bound nor rounding can make an answer wrong.
"""

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import keep_plain

_TOLERANCE = 1e-9
_LEAST_PAYOFF = 1e-7  # keeps the program bounded when a route costs nothing
_LEAST_FRACTION = 1e-4
_PIVOTS_PER_OBJECTIVE = 8


def new_tableau(width: int) -> np.ndarray:
    return np.empty((width + 1, width + 3))


def best_shares(routes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return each objective's share of the weight of `sizes`, which is the cost u. This is for Python."""
    shares = np.empty(len(sizes))
    _solve(routes, sizes, new_tableau(len(sizes)), shares)
    return shares


@kernel
def _solve(routes: np.ndarray, sizes: np.ndarray, tableau: np.ndarray, shares: np.ndarray) -> None:
    solve_weight_lp(routes, sizes, tableau, shares)


@subroutine
def solve_weight_lp(routes: np.ndarray, sizes: np.ndarray, tableau: np.ndarray, shares: np.ndarray) -> float:
    """Write each objective's share, and return what the lightest route then weighs if `sizes` weighs 1.

    The dual packs as many routes as it can, in fractions, into `sizes`. The tableau's columns hold the
    inverse of the basis, the fractions, the entering column, and which route each row stands for. Its last
    row holds the prices.
    """
    width = len(sizes)
    for row in range(width + 1):
        tableau[row, width + 2] = -1
        for column in range(width + 1):
            keep_plain()
            tableau[row, column] = row < width and (column in (row, width))
    for _ in range(_PIVOTS_PER_OBJECTIVE * width):
        if not _enter(routes, sizes, tableau, shares) or not _pivot(tableau):
            break
    total = _TOLERANCE
    for column in range(width):
        keep_plain()
        shares[column] = max(0.0, tableau[width, column])
        total += shares[column]
    for column in range(width):
        keep_plain()
        shares[column] /= total
    return 1 / total if total > 2 * _TOLERANCE else 0.0


@inline
def mixed_route(tableau: np.ndarray, row: int) -> int:
    """Return one of the routes whose mixture comes nearest to u, by its row of a solved tableau; or -1."""
    width = len(tableau) - 1
    return max(-1, int64(tableau[row, width + 2])) if tableau[row, width] > _LEAST_FRACTION else -1


@inline
def _enter(routes: np.ndarray, sizes: np.ndarray, tableau: np.ndarray, prices: np.ndarray) -> bool:
    """Write the entering column, of the route or slack variable that gains most. Return whether any gains."""
    width, entering, lowest = len(sizes), int64(0), 0.0
    for column in range(width):
        keep_plain()
        prices[column] = tableau[width, column] / sizes[column]
        if tableau[width, column] < lowest:
            entering, lowest = ~column, tableau[width, column]
    for route in range(len(routes)):
        price = -1.0
        for column in range(width):
            keep_plain()
            price += prices[column] * routes[route, column]
        if price < lowest:
            entering, lowest = route, price
    for row in range(width):
        value = tableau[row, ~entering] if entering < 0 else 0.0
        for column in range(width if entering >= 0 else 0):
            keep_plain()
            value += tableau[row, column] * max(_LEAST_PAYOFF, routes[entering, column] / sizes[column])
        tableau[row, width + 1] = value
    tableau[width, width + 1], tableau[width, width + 2] = lowest, entering
    return lowest < -1e3 * _TOLERANCE


@inline
def _pivot(tableau: np.ndarray) -> bool:
    """Choose the leaving row by the ratio test, and pivot. Return False if there is none."""
    width, leaving, least = len(tableau) - 1, int64(-1), np.inf
    for row in range(width):
        keep_plain()
        if tableau[row, width + 1] > _TOLERANCE and tableau[row, width] < least * tableau[row, width + 1]:
            leaving, least = row, tableau[row, width] / tableau[row, width + 1]
    if leaving < 0:
        return False
    tableau[leaving, width + 2] = tableau[width, width + 2]
    for column in range(width + 1):
        tableau[leaving, column] /= tableau[leaving, width + 1]
        for row in range(width + 1):
            keep_plain()
            if row != leaving:
                tableau[row, column] -= tableau[row, width + 1] * tableau[leaving, column]
    return True
