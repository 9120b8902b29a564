"""Moved to mosp_filters.kernels.cache."""

from mosp_filters.kernels.cache import PORTABLE_VARIABLES as PORTABLE_VARIABLES
