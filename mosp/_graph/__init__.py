"""A graph: its record of arrays, its node ids and its fixed-point costs."""

from mosp._graph.graph import Graph  # the release's pickles look for it here

__all__ = ["Graph"]
