"""Exact Pareto filtering of point sets, their unions and their Minkowski sums."""

import lazy_loader

from mosp_filters.internal.pickles import follow_moves

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

follow_moves(
    __name__,
    {
        "_blocks": "kernels.blocks",
        "_front": "_types",
        "_header": "_input",
        "_nd_index": "_nd_plus",
        "_nd_nodes": "_nd_plus",
        "_paper.index": "_nd_plus",
        "_paper.nodes": "_nd_plus",
        "_paper.trees": "_trees",
        "_plugins": "_types",
        "_protocols": "_types",
        "_work": "kernels.work",
    },
)
