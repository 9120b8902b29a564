"""Moved to mosp._results.result."""

from mosp._results.result import _LATER_FIELDS as _LATER_FIELDS
from mosp._results.result import PREPROCESSING as PREPROCESSING
from mosp._results.result import SearchStats as SearchStats
from mosp._results.result import implied_gap as implied_gap
from mosp._results.result import stats_fields as stats_fields
