"""Moved to mosp._cli.tables."""

from mosp._cli.tables import plot as plot
