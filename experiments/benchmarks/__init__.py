"""Time mosp beside its rivals and its earlier checkouts, with the answers compared."""
