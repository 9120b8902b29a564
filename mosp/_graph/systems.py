"""Moved to mosp._graph.coordinates."""

from mosp._graph.coordinates import DEGREES as DEGREES
from mosp._graph.coordinates import EARTH_RADIUS as EARTH_RADIUS
from mosp._graph.coordinates import METRES_PER_DEGREE as METRES_PER_DEGREE
from mosp._graph.coordinates import are_degrees as are_degrees
from mosp._graph.coordinates import distance_text as distance_text
from mosp._graph.coordinates import distances as distances
from mosp._graph.coordinates import graph_system as graph_system
from mosp._graph.coordinates import in_degrees as in_degrees
from mosp._graph.coordinates import is_geographic as is_geographic
from mosp._graph.coordinates import is_plainly_degrees as is_plainly_degrees
from mosp._graph.coordinates import known_system as known_system
from mosp._graph.coordinates import system_of as system_of
from mosp._graph.coordinates import to_degrees as to_degrees
from mosp._graph.coordinates import transformed as transformed
