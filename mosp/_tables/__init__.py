"""Delimited text as people save it: its dialect, its cells, its numbers, and CSV output."""
