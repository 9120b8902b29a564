"""Moved to mosp._graph.geometry."""

from mosp._graph.geometry import arc_lines as arc_lines
from mosp._graph.geometry import aspect as aspect
from mosp._graph.geometry import drawn_points as drawn_points
from mosp._graph.geometry import line_along as line_along
from mosp._graph.geometry import map_points as map_points
from mosp._graph.geometry import segments as segments
from mosp._graph.geometry import streets_around as streets_around
