"""What the benchmarks check a reach by."""

import numpy as np

from mosp._reach.reach import Reach, reach_record
from mosp_filters.kernels.work import pieces


def cost_sums(reach: Reach) -> list[int]:
    """Each objective's sum over all routes, in fixed point."""
    fronts = reach_record(reach).fronts
    sums = [fronts.units_in_any_order(part).sum(axis=0) for part in pieces(len(reach), 2000)]
    return np.sum(sums, axis=0).tolist()
