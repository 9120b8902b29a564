"""Moved to mosp._graph.geometry."""

from mosp._graph.geometry import fit_lines as fit_lines
