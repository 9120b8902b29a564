"""Exact Pareto filtering of point sets, their unions and their Minkowski sums."""

import lazy_loader

from mosp_filters.internal.pickles import follow_moves

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

follow_moves(
    __name__,
    {
        "_blocks": "kernels.blocks",
        "_nd_index": "_paper.index",
        "_nd_nodes": "_paper.nodes",
        "_trees": "_paper.trees",
        "_work": "kernels.work",
    },
)
