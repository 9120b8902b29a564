"""Labels with ideal-point bounds alone: exact, or merged within an epsilon."""

import math

import numpy as np

from mosp._search.found import Found
from mosp._search.labels.search import LabelSearch
from mosp._search.labels.storage import MAX_LABELS
from mosp._search.steps import Steps
from mosp._search.strategies.leg import Leg
from mosp._search.strategies.strategy import Strategy

_LEAST_SHARE_LEFT = 0.25  # a search that seems all but done may still be far from it
_LONGER_FOR_FEW_ARCS = 8
_LEAST_LABELS = 1000  # between two looks at how it is going


class Plain(Strategy):
    name = "plain"
    _labels: LabelSearch | None = None
    _settled = 0  # every route that costs less than this in the leading objective is found

    def __init__(self, leg: Leg, epsilon: float = 0, *, is_struggling: bool = False) -> None:
        self.leg, self._epsilon, self.is_struggling, self._limits = leg, epsilon, is_struggling, leg.limits

    def steps(self) -> Steps[None]:
        leg = self.leg
        epsilons = np.where(leg.wanted.is_loose, self._epsilon, 0.0) if self._epsilon else None
        self._labels = LabelSearch(
            leg.overlay, leg.heuristic, leg.graph.columns, self._limits, epsilons, leg.control
        )
        count = _LEAST_LABELS if self.is_struggling else max(1, self._hard_from())
        while not (yield from self._labels.finish(math.ceil(min(count, MAX_LABELS + 1)))):
            self.work, self._settled = self._labels.work, self._labels.first_cost
            self.is_struggling = self.is_struggling or self._is_hard(self._labels)
            count = self._labels.label_count * 9 // 8 + _LEAST_LABELS
            yield
        self._harvest(self._epsilon)

    @property
    def route_count(self) -> int:
        return len(self.costs) if self._labels is None else self._labels.route_count

    def share_done(self, costs: np.ndarray) -> float:
        return float(np.mean(costs[:, self.leg.graph.columns[0]] < self._settled)) if len(costs) else 0.0

    def release(self, keeps: bool) -> None:
        if self._labels is not None and keeps:
            self._harvest(math.inf)
        elif self._labels is not None:
            self._labels.discard()
            self._labels = None

    def _hard_from(self) -> float:
        tuning, scans = self.leg.control.tuning, self.leg.heuristic.scans
        return tuning.hard_from_labels / len(self._limits) ** 2 + tuning.hard_labels_per_scan * scans

    def _is_hard(self, labels: LabelSearch) -> bool:
        """Whether a guide would pay."""
        least = self._hard_from() / max(_LEAST_SHARE_LEFT, labels.share_left) ** 2
        if (
            self.leg.is_exact
            and labels.route_count
            and len(labels.path(0)) < self.leg.control.tuning.few_arcs
        ):
            least = _LONGER_FOR_FEW_ARCS * self._hard_from() / _LEAST_SHARE_LEFT**2
        return labels.label_count >= least

    def _harvest(self, gap: float) -> None:
        assert self._labels is not None
        found, self._labels = Found(*self._labels.close(), float(gap)), None
        self.keep(
            found.without_cycles(self.leg.graph.unpacker).filtered() if self._epsilon else found.in_order()
        )
