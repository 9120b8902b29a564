"""The races that go by counted work."""

import math

import numpy as np

from mosp._search.steps import Steps
from mosp._search.strategies.strategy import Strategy
from mosp._search.strategies.teams import Race

_LEAST_SHARE, _MOST_SHARE = 0.05, 2.0  # of the guided search's work, for the plain one
_HOPE = 3.0  # the plain search goes on while it seems to need at most this many times the other's work
_GUIDED_GAIN = 10  # about how much quicker a guided search is, until it can tell how far it has come


class Hedged(Race):
    """A guide helps little where boxes multiply, so the plain search goes on beside the guided one.

    The clock has no say in it, so the same query always has the same answer.
    """

    def is_second_due(self) -> bool:
        plain, guided = self.members
        work = guided.work - self.leg.control.tuning.head_start
        if not _LEAST_SHARE * work <= plain.work < _MOST_SHARE * work:
            return plain.work >= _LEAST_SHARE * work
        share = plain.share_done(guided.costs) ** 2 if guided.is_struggling else 0  # later routes take longer
        return plain.work * (1 - share) >= _HOPE * work * share

    def share_done(self, costs: np.ndarray) -> float:
        plain, guided = self.members
        return guided.share_done(costs) or min(1, _GUIDED_GAIN * plain.share_done(costs))


class Spanned(Race):
    """A search, and a span in case it is cut short. An exact search gets one ahead of any limit."""

    can_second_win = False

    def is_second_due(self) -> bool:
        """Once half the time is gone, or once it costs little beside the search."""
        (search, span), control = self.members, self.leg.control
        if not self.leg.is_exact:
            return False
        cost = control.tuning.span_from_work + control.tuning.span_work_per_scan * self.leg.heuristic.scans
        return span.is_running or search.work >= cost or control.seconds_left() < control.seconds

    def drop(self, member: Strategy) -> None:
        """Without its span, the search still gives the same answer."""
        member.close()

    def salvage(self) -> Steps[None]:
        search, span = self.members
        search.close()
        if not span.is_finished and (self.leg.is_exact or search.gap == math.inf):
            while span.advance():
                yield
