"""Moved to mosp_filters.kernels.cache."""

from mosp_filters.kernels.cache import Entry as Entry
from mosp_filters.kernels.cache import cache_folder as cache_folder
