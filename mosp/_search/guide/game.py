"""The weighting with the best hope of closing a box, as a small matrix game.

It makes the lightest of the trees' routes as heavy as can be, beside the box's reach. It only
steers the search, so its rounding does no harm.
"""

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import keep_plain

_TOLERANCE = 1e-9
_LEAST_PAYOFF = 1e-7  # keeps the programme bounded when a route costs nothing
_PIVOTS_PER_OBJECTIVE = 8


def new_tableau(width: int) -> np.ndarray:
    return np.empty((width + 1, width + 2))


def shares_for(routes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`best_shares`, for Python."""
    shares = np.empty(len(sizes))
    _play(routes, sizes, new_tableau(len(sizes)), shares)
    return shares


@kernel
def _play(routes: np.ndarray, sizes: np.ndarray, tableau: np.ndarray, shares: np.ndarray) -> None:
    best_shares(routes, sizes, tableau, shares)


@subroutine
def best_shares(routes: np.ndarray, sizes: np.ndarray, tableau: np.ndarray, shares: np.ndarray) -> float:
    """Find each objective's share, and return what the lightest route then weighs if `sizes` weighs 1.

    This is the revised simplex method on: most routes, in fractions, that together fit in `sizes`.
    The tableau holds the inverse of the basis, the fractions and the entering column, above the prices.
    """
    width = len(sizes)
    for row in range(width + 1):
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
def _enter(routes: np.ndarray, sizes: np.ndarray, tableau: np.ndarray, prices: np.ndarray) -> bool:
    """Write the column that gains most, of a route or of a slack, if any gains."""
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
    tableau[width, width + 1] = lowest
    return lowest < -1e3 * _TOLERANCE


@inline
def _pivot(tableau: np.ndarray) -> bool:
    width, leaving, least = len(tableau) - 1, int64(-1), np.inf
    for row in range(width):
        keep_plain()
        if tableau[row, width + 1] > _TOLERANCE and tableau[row, width] < least * tableau[row, width + 1]:
            leaving, least = row, tableau[row, width] / tableau[row, width + 1]
    if leaving < 0:
        return False
    for column in range(width + 1):
        tableau[leaving, column] /= tableau[leaving, width + 1]
        for row in range(width + 1):
            keep_plain()
            if row != leaving:
                tableau[row, column] -= tableau[row, width + 1] * tableau[leaving, column]
    return True
