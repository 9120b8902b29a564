"""The figures' colours, and text that stays text in them."""

from mosp._plots.common import literal
from mosp._results.alternatives import colour

__all__ = ["colour", "literal"]
