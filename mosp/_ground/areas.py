"""Moved to mosp._layers.areas."""

from mosp._layers.areas import arcs_touching as arcs_touching
from mosp._layers.areas import with_areas_closed as with_areas_closed
