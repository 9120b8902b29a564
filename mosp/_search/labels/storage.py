"""Moved to mosp._search.memory."""

from mosp._search.memory import Storage as Storage
