"""Ever closer covers, taking turns with the exact search that would end them."""

import math
from collections.abc import Callable

from mosp._search.limits import Control
from mosp._search.steps import Steps
from mosp_filters.kernels.jit import running_time

_FIRST_EPSILON, _LEAST_EPSILON = 0.1, 1e-4
_SMALLEST_STEP, _LARGEST_STEP = 0.88, 0.6
_LEAST_SHARE, _HOPEFUL_SHARE = 0.1, 0.8  # of the time, for the exact search
_HOPE = 2.0  # it is hopeful if it seems to need at most this many times what is left


class Tightening:
    def __init__(self, width: int, control: Control) -> None:
        self._width, self._control, self._started = width, control, control.seconds
        self._covering = self._searching = 0.0  # seconds
        self._rounds = 0

    def run(
        self, cover: Callable[[float], Steps[None]], exact: Steps[None], share_done: Callable[[], float]
    ) -> Steps[None]:
        """End when `exact` does. Raise MemoryError once both kinds of search have run out of memory."""
        covers = self._covers(cover)
        can_cover = can_search = True
        try:
            while can_cover or can_search:
                is_exact = can_search and (not can_cover or self._is_turn_of_exact(share_done()))
                started = running_time()
                try:
                    next(exact if is_exact else covers)
                except (StopIteration, MemoryError) as end:
                    if is_exact and isinstance(end, StopIteration):
                        return
                    can_cover, can_search = can_cover and is_exact, can_search and not is_exact
                if is_exact:
                    self._searching += running_time() - started
                else:
                    self._covering += running_time() - started
                yield
            raise MemoryError
        finally:
            covers.close()
            exact.close()

    def _seconds_left(self) -> float:
        """For this leg, if it goes on getting the same share of the query's time."""
        share = (self._covering + self._searching) / max(1e-9, self._control.seconds - self._started)
        return max(1e-3, self._control.seconds_left()) * max(1e-3, share)

    def _is_turn_of_exact(self, share_done: float) -> bool:
        if self._rounds < 2:
            return False
        left = min(self._seconds_left(), 4 * self._covering + 10)
        is_hopeful = self._searching * (1 - share_done) < _HOPE * left * share_done
        share = _HOPEFUL_SHARE if is_hopeful else _LEAST_SHARE
        return self._searching < share * (self._covering + self._searching)

    def _covers(self, cover: Callable[[float], Steps[None]]) -> Steps[None]:
        epsilon = _FIRST_EPSILON
        while epsilon >= _LEAST_EPSILON:
            before = self._covering
            yield from cover(epsilon)
            yield
            self._rounds += 1
            # The next round should fit in half of what is left. Time grows as a power of 1 / epsilon.
            room = self._seconds_left() / 2 / max(1e-6, self._covering - before)
            epsilon *= min(_SMALLEST_STEP, max(_LARGEST_STEP, math.pow(room, -0.75 / self._width)))
