"""Moved to mosp._search.preprocessing.query_graph."""

from mosp._search.preprocessing.query_graph import ForwardArcs as Side  # noqa: F401
from mosp._search.preprocessing.query_graph import QueryGraph as Overlay  # noqa: F401
