"""Moved to mosp._search.searched_graph."""

from mosp._search.searched_graph import NO_ARC as NO_ARC
from mosp._search.searched_graph import Searched as Searched
from mosp._search.searched_graph import original_arcs as original_arcs
