"""Moved to mosp._layers.vectors."""

from mosp._layers.vectors import Layer as Layer
from mosp._layers.vectors import NoShapeError as NoShapeError
from mosp._layers.vectors import Reading as Reading
from mosp._layers.vectors import is_table as is_table
from mosp._layers.vectors import read_layer as read_layer
