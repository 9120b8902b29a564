"""One search from a source to a target. It starts plainly, and takes a guide if it proves hard."""

import math
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from mosp._search.found import Found
from mosp._search.labels.heuristic import Heuristic
from mosp._search.labels.search import LabelSearch
from mosp._search.legs.hardness import FOR_A_COVER, hard_from, try_exactly, try_plainly
from mosp._search.legs.hedging import hedge
from mosp._search.limits import Control
from mosp._search.preprocessing.overlay import build_overlay
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.steps import Steps
from mosp_filters.kernels.work import Work

if TYPE_CHECKING:
    from mosp._search.guide.guide import Guide
    from mosp._search.guide.halves import Halves
    from mosp._search.guide.region import Region

_SPAN_FROM_LABELS_PER_SCAN = 40  # over the objectives' count
_MANY_ZONES = 4_000  # with fewer, a guide nearly always beats the plain search

_WEAK_FROM_GAP = 0.5  # halves with a guide that proves no more than this often lose to the plain search
_HALVES_PER_LABEL = 4  # for when to span: the halves end that much sooner than their labels suggest
_HALVES_GAIN = 10  # about how much quicker they are, for "auto" to judge them by before they start


class Wanted(NamedTuple):
    bounds: np.ndarray
    epsilon: float | Literal["auto"]
    is_loose: np.ndarray  # per objective: whether epsilon applies
    weights: tuple[int, ...] | None = None  # with these, only the best route


class Leg:
    def __init__(self, graph: Prepared, source: int, target: int, control: Control, work: Work) -> None:
        self._graph, self._control, self._work = graph, control, work
        if graph.zones is not None and source != target:
            target = graph.arrival(target)
        self._overlay = build_overlay(graph.contraction, graph.unpacker, source, target)
        self._heuristic = Heuristic(self._overlay, work)
        self._labels: LabelSearch | None = None
        self._region: Region | None = None
        self._guide: Guide | None = None
        self._halves: Halves | None = None
        self._kept = Found.nothing(len(graph.totals))  # what searches that have ended left behind
        self._is_exact = False  # whether only optimal routes may be returned
        self.has_started = self.is_finished = False

    def ideal(self) -> Steps[np.ndarray | None]:
        """Return the least cost in each objective, or None if there is no route."""
        yield from self._heuristic.reach(self._overlay.source)
        ideal = self._heuristic.distances.plus_one[:, self._overlay.source] - 1
        return ideal if ideal[0] >= 0 else None

    def search(self, wanted: Wanted) -> Steps[None]:
        ideal = yield from self.ideal()
        if ideal is None or (ideal > wanted.bounds).any():
            self._kept = self._kept._replace(gap=0.0)
        else:
            self._ideal, self._limits = ideal, np.minimum(wanted.bounds, self._graph.totals)
            self._is_loose, self.has_started = wanted.is_loose, True
            if wanted.epsilon == 0 or not wanted.is_loose.any():
                yield from self._search_exactly()
            elif wanted.epsilon == "auto":
                yield from self._tighten()
            else:
                yield from self._approximate(wanted.epsilon)
        self.is_finished = True

    def salvage(self) -> Steps[None]:
        """Give a search that was cut short routes from across its front."""
        self._keep_labels()
        if self.has_started and (self._is_exact or self.gap() == math.inf):
            yield from self._span()

    def route_count(self) -> int:
        counts = self._labels and self._labels.route_count, self._guide and self._guide.route_count
        return max(len(self._kept.costs), *(count or 0 for count in counts))

    def gap(self) -> float:
        return min(self._kept.gap, self._guide.gap() if self._guide else math.inf)

    def so_far(self) -> Found:
        """The routes outside any label search that is still running."""
        if self._guide is None or (not self._is_exact and self._kept.gap < self._guide.gap()):
            return self._kept
        guided = self._guide.found(only_optimal=self._is_exact).without_cycles(self._graph.unpacker)
        return (self._kept.joined(guided) if self._is_exact or guided.gap == math.inf else guided).filtered()

    def close(self) -> Found:
        """Free all memory, and return what was found."""
        try:
            self._keep_labels()
            return self._kept if self.is_finished else self.so_far()
        finally:
            self.discard()

    def discard(self) -> None:
        if self._labels is not None:
            self._labels.discard()
        if self._guide is not None:
            self._guide.release()
        self._labels = self._guide = None

    def _search_exactly(self) -> Steps[None]:
        self._is_exact, labels = True, self._start_labels(0)
        if (yield from try_exactly(labels)):
            return self._finish_labels(0)
        steps = self._finish_exactly(labels)
        try:
            for _ in steps:
                yield
                if self._should_span(labels):
                    try:
                        yield from self._span()
                    except MemoryError:
                        yield
                    self._keep_guide()
                    yield from steps
        finally:
            steps.close()

    def _finish_exactly(self, labels: LabelSearch) -> Steps[None]:
        """Search in two halves, with the plain search beside them."""

        def halves() -> Steps[None]:
            from mosp._search.guide.halves import Halves

            self._halves = Halves(
                (yield from self._new_guide()), self._graph.columns, self._control, self._work
            )
            self._kept = yield from self._halves.run()

        def hope() -> float:
            return 1 - labels.share_left if self._halves and self._halves.gap > _WEAK_FROM_GAP else 0

        if self._graph.is_guided and self._overlay.source != self._overlay.target:
            try:
                if not (
                    yield from hedge(halves(), lambda: self._halves.work if self._halves else 0, labels, hope)
                ):
                    return self.discard()
            except MemoryError:  # a guide's tables can outweigh a search of middling size
                labels = labels if labels.is_running else self._start_labels(0)
            finally:
                self._halves = None
        yield from labels.finish()
        self._finish_labels(0)

    def _should_span(self, labels: LabelSearch) -> bool:
        """Ahead of being cut short: once half the time is gone, or once it costs little beside the search."""
        count = labels.label_count + (self._halves.label_count // _HALVES_PER_LABEL if self._halves else 0)
        is_cheap = count * labels.width >= _SPAN_FROM_LABELS_PER_SCAN * labels.scans
        is_late = self._control.seconds_left() < self._control.seconds
        return is_late or (is_cheap and count >= hard_from(labels, 8))

    def _approximate(self, epsilon: float) -> Steps[None]:
        labels = self._start_labels(epsilon)
        is_finished = (
            yield from try_plainly(labels, FOR_A_COVER) if self._graph.is_guided else labels.finish()
        )
        if not is_finished:
            try:
                if not (yield from self._race(epsilon, labels)):
                    return self.discard()
            except MemoryError:  # a guide's tables can outweigh a search of middling size
                self._keep_guide()
                yield from (labels if labels.is_running else self._start_labels(epsilon)).finish()
        self._finish_labels(epsilon)

    def _tighten(self) -> Steps[None]:
        from mosp._search.legs.tightening import Tightening

        labels = self._start_labels(0)

        def exact() -> Steps[None]:
            try:
                yield from self._finish_exactly(labels)
            except MemoryError:
                self._keep_labels()
                raise

        def share_done() -> float:
            if self._halves is not None and self._halves.label_count:
                return self._halves.share_done()
            return min(1, _HALVES_GAIN * self._share_done(labels))

        def cover(epsilon: float) -> Steps[None]:
            plain = self._new_labels(epsilon)
            try:
                if (yield from self._race(epsilon, plain)):
                    self._keep_guide()
                    self._kept = min(self._kept, self._harvest(plain, epsilon), key=lambda found: found.gap)
            except MemoryError:
                self._keep_guide()
                raise
            finally:
                plain.discard()

        if (yield from try_plainly(labels, FOR_A_COVER)):
            return self._finish_labels(0)
        yield from Tightening(len(self._ideal), self._control).run(cover, exact(), share_done)

    def _race(self, epsilon: float, plain: LabelSearch) -> Steps[bool]:
        """Return whether the plain search finished before a guided cover did."""

        def hope() -> float:
            return self._share_done(plain) if self._guide and self._guide.zone_count >= _MANY_ZONES else 0

        return hedge(self._cover(epsilon), lambda: self._guide.work if self._guide else 0, plain, hope)

    def _share_done(self, labels: LabelSearch) -> float:
        """How many of a cover's routes the label search has passed."""
        costs, guide = self._kept.costs, self._guide
        if len(costs) == 0 and guide is not None:
            costs = guide.known.costs[guide.chosen]
        return float(np.mean(costs[:, self._graph.columns[0]] < labels.first_cost)) if len(costs) else 0

    def _new_labels(self, epsilon: float) -> LabelSearch:
        epsilons = np.where(self._is_loose, float(epsilon), 0.0) if epsilon else None
        arguments = self._graph.columns, self._limits, epsilons, self._control
        return LabelSearch(self._overlay, self._heuristic, *arguments)

    def _start_labels(self, epsilon: float) -> LabelSearch:
        self._labels = self._new_labels(epsilon)
        return self._labels

    def _harvest(self, labels: LabelSearch, gap: float) -> Found:
        found = Found(*labels.close(), float(gap))
        return found.without_cycles(self._graph.unpacker).filtered() if labels.merges else found.in_order()

    def _finish_labels(self, epsilon: float) -> None:
        assert self._labels is not None
        self._kept = self._harvest(self._labels, epsilon)
        self.discard()

    def _keep_labels(self) -> None:
        """End the label search. Its routes lie at one end of the front, so a cover does without them."""
        if self._labels is None:
            return
        labels, self._labels = self._labels, None
        if self._is_exact or self.gap() == math.inf:
            found = self._harvest(labels, math.inf)
            self._kept = self._kept.joined(found).filtered() if len(self._kept.costs) else found
        else:
            labels.discard()

    def _keep_guide(self) -> None:
        if self._guide is not None:
            self._kept = self.so_far()
            self._guide.release()
            self._guide = None

    def start_guide(self) -> Steps["Guide"]:
        self._guide = yield from self._new_guide()
        return self._guide

    def _new_guide(self) -> Steps["Guide"]:
        from mosp._search.guide.guide import Guide
        from mosp._search.guide.outline import outline
        from mosp._search.guide.zones import Scope

        if self._region is None:
            self._region = yield from outline(
                self._overlay, self._heuristic.distances, self._ideal, self._limits
            )
        return Guide(self._region, Scope(self._ideal, self._limits, self._is_loose), self._control.budget)

    def _cover(self, epsilon: float) -> Steps[None]:
        from mosp._search.guide.proof import prove

        yield from prove((yield from self.start_guide()), epsilon, self._graph.columns, self._control)
        self._keep_guide()
        self._kept = self._kept._replace(gap=min(epsilon, self._kept.gap))

    def _span(self) -> Steps[None]:
        from mosp._search.guide.spanning import span

        if self._guide is not None and self._guide.is_narrowed:
            self._keep_guide()
        if self._kept.gap == math.inf:
            yield from span(self._guide or (yield from self.start_guide()))
