"""Graphs from files and data sets: a module for each kind, and `choice` to pick one by name."""
