"""Many queries on one graph, with results kept in a folder as they finish."""
