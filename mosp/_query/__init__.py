"""A query: its options and plan, the running of its legs, and their sums and union."""
