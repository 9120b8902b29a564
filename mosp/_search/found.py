"""Moved to mosp._search.paths."""

from mosp._search.paths import Found as Found
