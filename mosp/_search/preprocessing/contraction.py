"""Moved to mosp._search.preprocessing.contraction_hierarchy."""

from mosp._search.adjacency import Arcs as Arcs
