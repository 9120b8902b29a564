"""Searches that are bounded by weighted sums of the objectives. Begin with `bound_sets`."""
