"""Moved to mosp._search.tuning."""

from mosp._search.tuning import DEEP as DEEP
from mosp._search.tuning import MOST_DEEP_ARCS as MOST_DEEP_ARCS
from mosp._search.tuning import NO_ROUNDS as NO_ROUNDS
from mosp._search.tuning import USUAL as USUAL
from mosp._search.tuning import Schedule as Schedule
from mosp._search.tuning import usual_schedule as usual_schedule
