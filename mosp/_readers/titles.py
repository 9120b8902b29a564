"""Moved to mosp._tables.dialect."""

from mosp._tables.dialect import has_title as has_title
