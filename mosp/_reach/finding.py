"""Moved to mosp._reach.reach."""

from mosp._reach.reach import ReachSearch as ReachSearch
from mosp._reach.reach import find_reach as find_reach
