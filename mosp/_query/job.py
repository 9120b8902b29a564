"""One leg of a query, from its first step to its routes."""

import math
from collections.abc import Callable

import numpy as np

from mosp._search.found import Found
from mosp._search.limits import REPORT_SECONDS, Control
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.steps import Steps
from mosp._search.strategies.choice import choose
from mosp._search.strategies.leg import Leg, Wanted, open_leg
from mosp._search.strategies.strategy import Strategy
from mosp_filters.kernels.jit import running_time
from mosp_filters.kernels.work import Work


class Job:
    """Parking it frees its memory and keeps its routes; it then starts again if it gets more time."""

    def __init__(
        self, graph: Prepared, ends: tuple[int, int], wanted: Wanted, control: Control, threads: Work
    ) -> None:
        self._graph, self._ends, self.wanted, self._control, self._threads = (
            graph,
            ends,
            wanted,
            control,
            threads,
        )
        self.strategy: Strategy | None = None
        self._steps: Steps[None] | None = None
        self.found, self.found_by = Found.nothing(len(wanted.bounds)), "bounds"
        self.ideal: np.ndarray | None = None  # once it is open, if it has a path
        self.is_finished = self.is_out_of_memory = False
        self.standing = 0, math.inf  # routes and gap, as other threads may read them

    def open(self) -> Steps[Leg | None]:
        """Return None if there is no route."""
        leg = yield from open_leg(self._graph, self._ends, self.wanted, self._control, self._threads)
        self.ideal = leg.ideal if leg.has_path else None
        return leg if leg.is_worth_searching else None

    def has_route(self) -> bool:
        return len(self.found.costs) > 0 or (self.strategy is not None and self.strategy.route_count > 0)

    def so_far(self) -> Found:
        if self.strategy is None:
            return self.found
        return min(self.strategy.found, self.found, key=lambda each: (each.gap, -len(each.costs)))

    def work(self, goes_on: Callable[[], bool]) -> None:
        """Take steps while `goes_on`, and until they end or run out of memory."""
        control, stock_due, started = self._control, 0.0, running_time()
        self._steps = self._steps or self._search()
        try:
            for _ in self._steps:
                if control.is_watched and self.strategy and control.seconds >= stock_due:
                    self.standing = self.strategy.route_count, min(self.found.gap, self.strategy.gap)
                    stock_due = control.seconds + REPORT_SECONDS / 2
                control.advance()
                if not goes_on():
                    break
        except MemoryError:
            self.is_out_of_memory = True
        control.count_seconds("search", started)
        if self.is_finished:
            self.park()

    def salvage(self, goes_on: Callable[[], bool]) -> None:
        if self.strategy is not None and goes_on():
            self._steps = self.strategy.salvage()
            self.work(goes_on)
        self.park()

    def park(self) -> None:
        if self.strategy is not None:
            started = running_time()
            self.strategy.close()
            found = self.strategy.found if self.is_finished else self.so_far()
            if found is not self.found:
                self.found, self.found_by = found, self.strategy.name
            self._control.count_seconds("search", started)
        self.strategy = self._steps = None
        self.standing = len(self.found.costs), self.found.gap

    def discard(self) -> None:
        if self.strategy is not None:
            self.strategy.close(keeps=False)
        self.strategy = self._steps = None

    def _search(self) -> Steps[None]:
        if (leg := (yield from self.open())) is None:
            self.found = self.found._replace(gap=0.0)
        else:
            self.strategy = strategy = choose(leg)
            while strategy.advance():
                yield
        self.is_finished = True
