"""What every strategy is. To add one, write `steps` in a file of its own, and name it in `choice`."""

import math

import numpy as np

from mosp._search.found import Found
from mosp._search.steps import Steps
from mosp._search.strategies.leg import Leg


class Strategy:
    """A way to search a leg. It knows no other strategy.

    `steps` searches, and calls `keep` with what it finds. It claims its memory from the leg's budget,
    which raises MemoryError at the limit. A race goes by `work`, `is_struggling` and `share_done`, so
    these may change only at points that the clock does not decide.
    """

    name = ""  # for `stats.strategy`
    work: float = 0.0  # roughly the nanoseconds that it has taken, by counting
    is_struggling = False  # whether another strategy deserves a chance
    is_finished = False
    _running: Steps[None] | None = None
    _kept: Found | None = None

    def __init__(self, leg: Leg) -> None:
        self.leg = leg

    def steps(self) -> Steps[None]:
        raise NotImplementedError

    def keep(self, found: Found) -> None:
        self._kept = found

    @property
    def found(self) -> Found:
        """The routes that it can hand over now."""
        return self._kept or Found.nothing(len(self.leg.ideal))

    @property
    def gap(self) -> float:
        """This and the next two are cheap to ask for, unlike `found`."""
        return self._kept.gap if self._kept else math.inf

    @property
    def costs(self) -> np.ndarray:
        return self.found.costs

    @property
    def route_count(self) -> int:
        return len(self.costs)

    def share_done(self, costs: np.ndarray) -> float:
        """A guess, which may go by the costs of some routes from across the front."""
        return 0.0

    def release(self, keeps: bool) -> None:
        """Free what outlives `steps`. If it `keeps`, first keep the routes that are in it."""

    def salvage(self) -> Steps[None]:
        """In place of the other steps, make the most of the moment after a limit."""
        yield from ()

    # The rest is for whoever runs a strategy.

    @property
    def is_running(self) -> bool:
        return self._running is not None

    def advance(self) -> bool:
        """Take one step, and return whether there is another. Once closed, it starts again."""
        self._running = self._running or self.steps()
        self.is_finished = next(self._running, True) is not None
        return not self.is_finished

    def close(self, *, keeps: bool = True) -> None:
        """Free all memory. Only if it `keeps` does `found` still have the routes."""
        if self._running is not None:
            self._running.close()
            self._running = None
        self.release(keeps)
        self._kept = self._kept if keeps else None
