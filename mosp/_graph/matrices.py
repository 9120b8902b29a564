"""Moved to mosp._graph.nodes."""

from mosp._graph.nodes import adjacency as adjacency
