"""Moved to mosp._search.scalarisation.bound_sets."""

from mosp._search.scalarisation.bound_sets import span as span
