"""Synthetic Pareto sets: uniform-random (URS), with plateaus (URSP), correlations (URSC) or both (URSPC).

After Karathanasis, Kontogiannis and Zaroliagis, "Improved Dominance Filtering for Unions and Minkowski Sums
of Pareto Sets", ESA 2025. The paper gives no amounts for the noise or the plateau values, so those are ours.

The four generators are public. The benchmarks also use `draw`, which keeps the dominated points.
"""

from __future__ import annotations

import numbers

import numpy as np

from mosp_datasets.internal.random import SplitMix64, check_seed
from mosp_filters import is_nondominated

MAX_DRAWN_VALUES = 200_000_000
_NOISE = 0.05
_PLATEAU_SHARE = 5  # one point in so many is on a column's plateau


def urs(count: int, width: int, *, seed: int = 0) -> np.ndarray:
    """Draw a uniform-random Pareto set.

    The points are uniform in the unit cube, and then projected on the unit sphere. So a union of such sets
    loses none.

    Parameters
    ----------
    count : int
        The number of points.
    width : int
        The number of columns, from 2 up.
    seed : int, default 0
        From 0 to 2**64 - 1.

    Returns
    -------
    ndarray of float64, shape (count, width)
        No point dominates another.

    Raises
    ------
    ValueError
        If an argument is not valid, or if so many such points would take over 200,000,000 random values.

    Notes
    -----
    After Karathanasis, Kontogiannis and Zaroliagis (ESA 2025). Ever more points are drawn and filtered until
    enough are left, so the time is that of `is_nondominated` on those.

    Examples
    --------
    >>> points = urs(100, 3)
    >>> points.shape, np.allclose(np.linalg.norm(points, axis=1), 1)
    ((100, 3), True)
    """
    return _generate(count, width, seed, None, plateaus=0, correlated=False)


def ursp(count: int, width: int, *, seed: int = 0, layout_seed: int | None = None) -> np.ndarray:
    """Draw a uniform-random Pareto set with plateaus.

    As `urs`, but in half of the columns a fifth of the drawn points take the median value.

    Parameters
    ----------
    count : int
        The number of points.
    width : int
        The number of columns, from 2 up.
    seed : int, default 0
        From 0 to 2**64 - 1.
    layout_seed : int, optional
        Chooses the special columns, so that several sets can have the same ones. By default `seed`.

    Returns
    -------
    ndarray of float64, shape (count, width)
        No point dominates another.

    Raises
    ------
    ValueError
        If an argument is not valid, or if so many such points would take over 200,000,000 random values.

    Notes
    -----
    After Karathanasis, Kontogiannis and Zaroliagis (ESA 2025). Ever more points are drawn and filtered until
    enough are left, so the time is that of `is_nondominated` on those.

    Examples
    --------
    >>> [len(set(column)) < 100 for column in ursp(100, 4).T].count(True)
    2
    """
    return _generate(count, width, seed, layout_seed, plateaus=2, correlated=False)


def ursc(count: int, width: int, *, seed: int = 0, layout_seed: int | None = None) -> np.ndarray:
    """Draw a uniform-random Pareto set with correlations.

    As `urs`, but one column is proportional to another and a third inversely so, within 5%.

    Parameters
    ----------
    count : int
        The number of points.
    width : int
        The number of columns, from 3 up.
    seed : int, default 0
        From 0 to 2**64 - 1.
    layout_seed : int, optional
        Chooses the special columns, so that several sets can have the same ones. By default `seed`.

    Returns
    -------
    ndarray of float64, shape (count, width)
        No point dominates another.

    Raises
    ------
    ValueError
        If an argument is not valid, or if so many such points would take over 200,000,000 random values.

    Notes
    -----
    After Karathanasis, Kontogiannis and Zaroliagis (ESA 2025). Ever more points are drawn and filtered until
    enough are left, so the time is that of `is_nondominated` on those.

    Examples
    --------
    >>> ursc(100, 4, seed=1, layout_seed=0).shape
    (100, 4)
    """
    return _generate(count, width, seed, layout_seed, plateaus=0, correlated=True)


def urspc(count: int, width: int, *, seed: int = 0, layout_seed: int | None = None) -> np.ndarray:
    """Draw a uniform-random Pareto set with plateaus and correlations.

    As `ursc`, with the plateaus of `ursp` in a third of the columns.

    Parameters
    ----------
    count : int
        The number of points.
    width : int
        The number of columns, from 3 up.
    seed : int, default 0
        From 0 to 2**64 - 1.
    layout_seed : int, optional
        Chooses the special columns, so that several sets can have the same ones. By default `seed`.

    Returns
    -------
    ndarray of float64, shape (count, width)
        No point dominates another.

    Raises
    ------
    ValueError
        If an argument is not valid, or if so many such points would take over 200,000,000 random values.

    Notes
    -----
    After Karathanasis, Kontogiannis and Zaroliagis (ESA 2025). Ever more points are drawn and filtered until
    enough are left, so the time is that of `is_nondominated` on those.

    Examples
    --------
    >>> urspc(100, 6, seed=1, layout_seed=0).shape
    (100, 6)
    """
    return _generate(count, width, seed, layout_seed, plateaus=3, correlated=True)


def _generate(
    count: int, width: int, seed: int, layout_seed: int | None, plateaus: int, correlated: bool
) -> np.ndarray:
    """Draw ever more points until `count` of them are non-dominated. One column in `plateaus` has one."""
    for name, value, least in ("count", count, 0), ("width", width, 3 if correlated else 2):
        if not isinstance(value, numbers.Integral) or value < least:
            raise ValueError(f"{name} is {value!r}; use a whole number from {least} up")
    random, drawn = SplitMix64(seed), count + 8
    while drawn * width <= MAX_DRAWN_VALUES:
        points = draw(
            drawn, width, random, seed if layout_seed is None else layout_seed, plateaus, correlated
        )
        front = points[is_nondominated(points)]
        if len(front) >= count:
            return front[:count].copy()
        drawn = int(drawn * max(1.2, (count / len(front)) ** 1.5))
    raise ValueError(
        f"{count:,} such points in {width} columns are out of reach: "
        f"it would take over {MAX_DRAWN_VALUES:,} random values"
    )


def draw(
    count: int, width: int, random: SplitMix64, layout_seed: int, plateaus: int, correlated: bool
) -> np.ndarray:
    """Return a family's points before the dominated ones are removed."""
    layout = SplitMix64(check_seed(layout_seed) ^ 0x1A707)
    linked = layout.permutation(width)[:3]
    flat = layout.permutation(width)[: width // plateaus if plateaus else 0]
    points = 1 - random.uniform(count, width)
    points /= np.sqrt((points * points).sum(axis=1, keepdims=True))
    if correlated:
        base, noise = points[:, linked[0]], 1 + _NOISE * (2 * random.uniform(2, count) - 1)
        points[:, linked[1]], points[:, linked[2]] = base * noise[0], noise[1] / base
    for column in flat:
        points[random.permutation(count)[: count // _PLATEAU_SHARE], column] = np.median(points[:, column])
    return points
