"""Moved to mosp._search.scalarisation.bound_sets."""

from mosp._search.scalarisation.bound_sets import BoundSets as Guide  # noqa: F401
