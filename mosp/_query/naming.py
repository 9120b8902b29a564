"""Moved to mosp._query.stops."""

from mosp._query.stops import named as named
