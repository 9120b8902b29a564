"""Graphs from files and data sets: a module for each kind, `kinds` to tell them apart, and `choice`."""
