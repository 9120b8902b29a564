"""Moved to mosp._search.preprocessing.layered_graph."""

from mosp._search.preprocessing.layered_graph import Layers as Layers
from mosp._search.preprocessing.layered_graph import arcs_in_layers as arcs_in_layers
from mosp._search.preprocessing.layered_graph import build_layers as build_layers
