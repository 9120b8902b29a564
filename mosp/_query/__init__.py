"""A query: its options and plan, its legs' turns, and their sums and union."""
