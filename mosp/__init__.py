"""Exact multi-objective routing."""

import lazy_loader

from mosp_filters.internal.pickles import follow_moves

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The modules that released pickles may name, and where their classes and functions are.
follow_moves(
    __name__,
    {
        "_batch.seals": "_pickles",
        "_batch.summary": "_batch.folder",
        "_fixed_point": "_graph.fixed_point",
        "_graph.columns": "_graph.arrays",
        "_graph.extras": "_graph.checks",
        "_graph.lines": "_graph.arrays",
        "_graph_files": "_readers.edge_list",
        "_limits": "_search.limits",
        "_loading": "_readers.dimacs",
        "_matrix.parts": "_pickles",
        "_nodes": "_graph.nodes",
        "_reach.answers": "_pickles",
        "_reach.finding": "_reach.reach",
        "_reach.solving": "_pickles",
        "_readers.built_in": "_readers.dimacs",
        "_results.stats": "_results.result",
        "_route_paths": "_results.paths",
        "_routes": "_results.routes",
        "_routing": "_query.routing",
        "_saving": "_results.saving",
        "_search.preprocessing.contraction": "_search.preprocessing.contraction_hierarchy",
        "_search.preprocessing.overlay": "_search.preprocessing.query_graph",
        "_search.reach.course": "_search.reach.upward_graph",
        "_search.reach.hierarchy": "_search.reach.upward_graph",
        "_search.reach.key_search": "_search.reach.bi_objective_dijkstra",
        "_search.reach.log": "_search.reach.label_setting",
        "_search.reach.row_search": "_search.reach.label_setting",
        "_search.strategies.problem": "_search.strategies.own",
    },
)


follow_moves("mosp_files", {"errors": "mosp_datasets.internal.files"})
