"""Exact multi-objective routing."""

from typing import TYPE_CHECKING

from mosp_filters._lazy import lazy_exports

__version__ = "0.1.0"

__all__ = [
    "BatchItem",
    "Graph",
    "Query",
    "Route",
    "Routes",
    "SearchProgress",
    "SearchStats",
    "TableFormat",
    "find_routes",
    "load_nyc",
    "load_routes",
    "plot_combination",
    "plot_frontier",
    "plot_frontier_3d",
    "plot_overview",
    "plot_parallel",
    "plot_routes",
    "plot_scatter_matrix",
    "read_dimacs",
    "read_edge_list",
    "read_graphml",
    "read_queries",
    "run_batch",
    "sample_city",
]

if TYPE_CHECKING:
    from mosp._batch.queries import Query, read_queries
    from mosp._batch.running import BatchItem, run_batch
    from mosp._graph import Graph
    from mosp._graph_files import read_edge_list, read_graphml
    from mosp._limits import SearchProgress
    from mosp._loading import load_nyc, read_dimacs, sample_city
    from mosp._plots.frontiers import (
        plot_combination,
        plot_frontier,
        plot_frontier_3d,
        plot_parallel,
        plot_scatter_matrix,
    )
    from mosp._plots.maps import plot_routes
    from mosp._plots.overview import plot_overview
    from mosp._routes import Route, Routes, SearchStats
    from mosp._routing import find_routes
    from mosp._saving import load_routes
    from mosp._tables.dialect import TableFormat
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "._batch.queries": ["Query", "read_queries"],
            "._batch.running": ["BatchItem", "run_batch"],
            "._graph": ["Graph"],
            "._graph_files": ["read_edge_list", "read_graphml"],
            "._limits": ["SearchProgress"],
            "._loading": ["load_nyc", "read_dimacs", "sample_city"],
            "._plots.frontiers": [
                "plot_combination",
                "plot_frontier",
                "plot_frontier_3d",
                "plot_parallel",
                "plot_scatter_matrix",
            ],
            "._plots.maps": ["plot_routes"],
            "._plots.overview": ["plot_overview"],
            "._routes": ["Route", "Routes", "SearchStats"],
            "._routing": ["find_routes"],
            "._saving": ["load_routes"],
            "._tables.dialect": ["TableFormat"],
        },
    )
