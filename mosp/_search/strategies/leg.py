"""Moved to mosp._search.strategies.strategy."""

from mosp._search.strategies.strategy import Leg as Leg
from mosp._search.strategies.strategy import Wanted as Wanted
from mosp._search.strategies.strategy import open_leg as open_leg
