"""Graphs from a table with a row for each link, whatever file it came from."""
