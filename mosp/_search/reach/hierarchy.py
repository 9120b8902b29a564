"""Moved to mosp._search.reach.upward_graph."""

from mosp._search.reach.upward_graph import Hierarchy as Hierarchy
from mosp._search.reach.upward_graph import hierarchy_of as hierarchy_of
