"""Moved to mosp._search.reach.label_setting."""

from mosp._search.reach.label_setting import LabelsByNode as Groups  # noqa: F401
from mosp._search.reach.label_setting import SettledLabels as Log  # noqa: F401
