"""Graphs from OpenStreetMap extracts. docs/openstreetmap.md states their rules for users.

`reading` calls the others in turn: `extract` reads the file, `streets` makes arcs and costs of the ways that
`access` leaves open, and `turns` finds the rules between those arcs.
"""
