"""Moved to mosp._graph.places."""

from mosp._graph.places import PlaceIndex as PlaceIndex
from mosp._graph.places import nearest_node as nearest_node
from mosp._graph.places import nearest_street as nearest_street
from mosp._graph.places import node_index as node_index
