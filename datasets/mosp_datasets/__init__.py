"""Road networks and synthetic Pareto sets, as plain arrays."""

import lazy_loader

from mosp_filters.internal.pickles import follow_moves

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

follow_moves(
    __name__, {"_download": "_nyc", "_files": "internal.files", "_point_sets": "internal.point_sets"}
)
