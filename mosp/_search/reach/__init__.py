"""The fronts from one node to many, by a multi-objective PHAST. Begin with `search`."""
