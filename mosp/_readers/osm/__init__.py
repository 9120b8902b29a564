"""Graphs from OpenStreetMap extracts."""
