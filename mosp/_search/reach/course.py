"""Moved to mosp._search.reach.upward_graph."""

from mosp._search.reach.upward_graph import Columns as Columns
from mosp._search.reach.upward_graph import UpwardGraph as Course  # noqa: F401
