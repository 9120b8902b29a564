"""Moved to mosp._graph.editing."""

from mosp._graph.editing import in_arc_order as in_arc_order
from mosp._graph.editing import with_costs as with_costs
