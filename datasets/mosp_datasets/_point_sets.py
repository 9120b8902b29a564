"""Synthetic Pareto sets, after the four families of Karathanasis, Kontogiannis and Zaroliagis.

The paper gives no amounts for the noise or the plateau values, so those are ours.
"""

import numbers

import numpy as np

from mosp_datasets.internal.clouds import draw
from mosp_datasets.internal.random import SplitMix64
from mosp_filters import is_nondominated

MAX_DRAWN_VALUES = 200_000_000


def urs(count: int, width: int, *, seed: int = 0) -> np.ndarray:
    """Points drawn uniformly from the unit cube and projected on the unit sphere."""
    return _generate(count, width, seed, None, plateaus=0, correlated=False)


def ursp(count: int, width: int, *, seed: int = 0, layout_seed: int | None = None) -> np.ndarray:
    """URS in which, for half of the columns, a fifth of the drawn points take the median value.

    Sets with the same `layout_seed`, by default `seed`, have their special columns in common.
    """
    return _generate(count, width, seed, layout_seed, plateaus=2, correlated=False)


def ursc(count: int, width: int, *, seed: int = 0, layout_seed: int | None = None) -> np.ndarray:
    """URS in which one column is proportional to another and a third inversely so, within 5%."""
    return _generate(count, width, seed, layout_seed, plateaus=0, correlated=True)


def urspc(count: int, width: int, *, seed: int = 0, layout_seed: int | None = None) -> np.ndarray:
    """URSC with plateaus in a third of the columns."""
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
