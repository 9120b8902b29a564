"""Moved to mosp._search.labels.namoa."""

from mosp._search.labels.namoa import search_exactly as search_exactly
