"""Moved to mosp._graph.geometry."""

from mosp._graph.arrays import Lines as Lines  # pickled
from mosp._graph.geometry import joined_parts as joined_parts
from mosp._graph.geometry import lines_of as lines_of
from mosp._graph.geometry import parsed_geometries as parsed_geometries
from mosp._graph.geometry import stated_system as stated_system
