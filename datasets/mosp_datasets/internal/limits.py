"""The largest graph that any loader accepts."""

MAX_NODES = 50_000_000
MAX_ARCS = 100_000_000
