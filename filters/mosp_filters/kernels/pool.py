"""Moved to mosp_filters.kernels.work."""

from mosp_filters.kernels.work import retire_helpers as retire_helpers
