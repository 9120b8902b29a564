"""The synthetic families' points, dominated ones included."""

import numpy as np

from mosp_datasets.internal.random import SplitMix64, check_seed

_NOISE = 0.05
_PLATEAU_SHARE = 5


def draw(
    count: int, width: int, random: SplitMix64, layout_seed: int, plateaus: int, correlated: bool
) -> np.ndarray:
    """Return a family's points before the dominated ones are removed."""
    layout = SplitMix64(check_seed(layout_seed) ^ 0x1A707)
    linked, flat = (
        layout.permutation(width)[:3],
        layout.permutation(width)[: width // plateaus if plateaus else 0],
    )
    points = 1 - random.uniform(count, width)
    points /= np.sqrt((points * points).sum(axis=1, keepdims=True))
    if correlated:
        base, noise = points[:, linked[0]], 1 + _NOISE * (2 * random.uniform(2, count) - 1)
        points[:, linked[1]], points[:, linked[2]] = base * noise[0], noise[1] / base
    for column in flat:
        points[random.permutation(count)[: count // _PLATEAU_SHARE], column] = np.median(points[:, column])
    return points
