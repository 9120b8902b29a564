"""Moved to mosp._search.scalarisation.bidirectional."""

from mosp._search.scalarisation.bidirectional import BidirectionalSearch as Halves  # noqa: F401
