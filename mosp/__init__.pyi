# The public API. lazy-loader reads this list, and imports each name when it is first used.

from . import costs as costs
from ._batch.folder import BatchItem as BatchItem
from ._batch.queries import Query as Query
from ._batch.queries import read_queries as read_queries
from ._batch.running import run_batch as run_batch
from ._compiling.warm import warm as warm
from ._fronts.comparing import compare as compare
from ._graph.graph import Graph as Graph
from ._graph.places import Place as Place
from ._load import load as load
from ._matrix.finding import find_matrix as find_matrix
from ._matrix.matrix import Matrix as Matrix
from ._plots.access import plot_access as plot_access
from ._plots.frontiers import plot_combination as plot_combination
from ._plots.frontiers import plot_frontier as plot_frontier
from ._plots.frontiers import plot_frontier_3d as plot_frontier_3d
from ._plots.frontiers import plot_parallel as plot_parallel
from ._plots.frontiers import plot_scatter_matrix as plot_scatter_matrix
from ._plots.maps import plot_routes as plot_routes
from ._plots.overview import plot_overview as plot_overview
from ._plots.reach import plot_reach as plot_reach
from ._plots.weights import plot_weights as plot_weights
from ._query.routing import find_routes as find_routes
from ._reach.reach import Reach as Reach
from ._reach.reach import find_reach as find_reach
from ._readers.choice import read_graph as read_graph
from ._readers.dimacs import load_nyc as load_nyc
from ._readers.dimacs import read_dimacs as read_dimacs
from ._readers.dimacs import sample_city as sample_city
from ._readers.edge_list import read_edge_list as read_edge_list
from ._readers.graphml import read_graphml as read_graphml
from ._results.result import SearchStats as SearchStats
from ._results.routes import Route as Route
from ._results.routes import Routes as Routes
from ._results.routes import load_routes as load_routes
from ._results.snaps import Snap as Snap
from ._search.limits import SearchProgress as SearchProgress
from ._search.strategies.own import Problem as Problem
from ._tables.dialect import TableFormat as TableFormat

__version__: str
