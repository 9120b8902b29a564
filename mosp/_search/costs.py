"""Moved to mosp._search.searched_graph."""

from mosp._search.searched_graph import MAX_TOTAL_COST as MAX_TOTAL_COST
