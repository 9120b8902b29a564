"""Moved to mosp._search.limits."""

from mosp._search.limits import Steps as Steps
from mosp._search.limits import Value as Value
from mosp._search.limits import finish as finish
