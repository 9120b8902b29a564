"""Moved to mosp._search.scalarisation."""
