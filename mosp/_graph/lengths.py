"""Moved to mosp._graph.attributes."""

from mosp._graph.attributes import arc_lengths as arc_lengths
from mosp._graph.attributes import arc_metres as arc_metres
from mosp._graph.attributes import stated_lengths as stated_lengths
