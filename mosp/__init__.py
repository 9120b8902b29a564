"""Exact multi-objective routing."""

import lazy_loader

from mosp_filters.internal.pickles import follow_moves

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

follow_moves(
    __name__,
    {
        **dict.fromkeys(["_batch.seals", "_matrix.parts", "_reach.answers", "_reach.solving"], "_pickles"),
        "_fixed_point": "_graph.fixed_point",
        "_graph_files": "_readers.edge_list",
        "_limits": "_search.limits",
        "_loading": "_readers.built_in",
        "_nodes": "_graph.nodes",
        "_route_paths": "_results.paths",
        "_routes": "_results.routes",
        "_routing": "_query.routing",
        "_saving": "_results.saving",
    },
)
