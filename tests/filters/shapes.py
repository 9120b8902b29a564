"""Large point sets of many shapes, and their fronts according to moocore."""

import moocore
import numpy as np


def shaped(shape, count, width, seed):
    points = np.random.default_rng(seed).random((count, width))
    sphere = points / np.linalg.norm(points, axis=1, keepdims=True)
    return {
        "sphere": sphere - 0.5,
        "cube": points,
        "ties": np.round(sphere * 12).astype(np.int64),
        "wide": np.round(sphere * 40).astype(np.int64) * 2**33,
        "sparse": (points > 0.3) * np.round(points * 3),
        "timestamps": 1.7e9 + np.round(sphere, 3),
        "line": np.sort(points[:, :1], axis=0) * (-1) ** np.arange(width),
        "single precision": sphere.astype(np.float32),
    }[shape]


SHAPES = ["sphere", "cube", "ties", "wide", "sparse", "timestamps", "line", "single precision"]


def moocore_rows(points):
    """The first row of each front point, in lexicographic order."""
    order = np.lexsort(points.T[::-1])  # it is stable, and far quicker than `unique` by rows
    firsts = order[np.append(True, (points[order[1:]] != points[order[:-1]]).any(axis=1))]
    return firsts[moocore.is_nondominated(points[firsts].astype(float))]
