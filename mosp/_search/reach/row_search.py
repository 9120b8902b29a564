"""Moved to mosp._search.reach.label_setting."""

from mosp._search.reach.label_setting import RowGraph as RowGraph
