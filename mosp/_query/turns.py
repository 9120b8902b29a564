"""The legs of a query take turns on its threads, so that at a limit each has had its share."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from mosp._query.plan import Plan
from mosp._results.paths import legs_of
from mosp._search.found import Found
from mosp._search.legs.leg import Leg, Wanted
from mosp._search.limits import REPORT_SECONDS, Control
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.steps import Steps
from mosp_filters.kernels.work import Work

Ends = tuple[int, int]
_SHORTEST_TURN, _LONGEST_TURN = 0.02, 0.1
_MOST_WAITING = 32  # searches that keep their memory between turns
# Seconds past a limit: for every leg's first route, for routes across the front, and for any route at all.
_FIRST_ROUTE_GRACE, _SPANNING_GRACE, _LAST_GRACE = 0.15, 0.35, 3.0
_SUMMING_SHARE = 0.2  # of the time, which "auto" leaves for combining several legs


class _Job:
    """One leg. Parking it frees its memory and keeps its routes; it then starts again if it gets a turn."""

    def __init__(self, ends: Ends, wanted: Wanted) -> None:
        self.ends, self.wanted = ends, wanted
        self.leg: Leg | None = None
        self.steps: Steps[None] | None = None
        self.found = Found.nothing(len(wanted.bounds))
        self.is_finished = self.is_out_of_memory = False
        self.standing = 0, math.inf  # routes and gap, as other threads may read them

    def has_route(self) -> bool:
        return len(self.found.costs) > 0 or (self.leg is not None and self.leg.route_count() > 0)

    def take_stock(self) -> None:
        if self.leg is not None:
            self.standing = self.leg.route_count(), min(self.found.gap, self.leg.gap())

    def so_far(self) -> Found:
        return self.found if self.leg is None else self._better(self.leg.so_far())

    def park(self) -> None:
        if self.leg is not None:
            self.end_steps()
            leg, self.leg = self.leg, None
            self.is_finished = leg.is_finished
            self.found = leg.close() if leg.is_finished else self._better(leg.close())
            self.standing = len(self.found.costs), self.found.gap

    def end_steps(self) -> None:
        if self.steps is not None:
            self.steps.close()
            self.steps = None

    def _better(self, found: Found) -> Found:
        return min(found, self.found, key=lambda each: (each.gap, -len(each.costs)))


class Turns:
    def __init__(self, graph: Prepared, query: Plan, control: Control, threads: int) -> None:
        self._graph, self._query, self._control = graph, query, control
        self._has_stops = len(query.stops) + len(query.choices) > 2
        # Bounds tie the legs together, so that no leg has one best route of its own.
        weights = query.weights if len(query.chains[0]) == 2 or query.is_loose.all() else None
        wanted = Wanted(query.bounds, query.leg_epsilon, query.is_loose, weights)
        self._jobs = {ends: _Job(ends, wanted) for ends in legs_of(query.chains)}
        self._threads = min(threads, len(self._jobs))
        self._within_leg = Work(threads // self._threads)
        self._queue, self._lock = deque(self._jobs.values()), threading.Lock()
        self._waiting: set[_Job] = set()
        self._most_waiting = _MOST_WAITING
        is_summed = query.epsilon == "auto" and len(query.chains[0]) > 2
        self._reserve = _SUMMING_SHARE * min(3600, control.seconds_left()) if is_summed else 0
        control.standing = self._standing

    def run(self, *, salvages: bool) -> dict[Ends, Found]:
        """Search every leg, as far as the limits allow. Without `salvages`, a limit ends all work at once."""
        try:
            if len(self._query.chains[0]) > 2 and not self._query.is_loose.all():
                self._share_out_bounds()
            self._on_threads(self._take_turns)
            unfinished = [job for job in self._jobs.values() if not job.is_finished]
            if unfinished and salvages:
                self._salvage(unfinished)
            for job in unfinished:
                job.park()
                if not job.is_finished:
                    self._control.stop()
        finally:
            for job in self._jobs.values():
                if job.leg is not None:
                    job.end_steps()
                    job.leg.discard()
        return {ends: job.found for ends, job in self._jobs.items()}

    def so_far(self) -> dict[Ends, Found]:
        """Only for a query on one thread, from its `progress`."""
        return {ends: job.so_far() for ends, job in self._jobs.items()}

    def _standing(self) -> tuple[int, float]:
        counts, gaps = zip(*(job.standing for job in self._jobs.values()), strict=True)
        return sum(counts), max(gaps)

    def _seconds_left(self) -> float:
        return self._control.seconds_left(self._reserve)

    def _on_threads(self, work: Callable[[], None]) -> None:
        def abandon() -> None:
            self._control.is_abandoned = True

        # The first failure is the one that is raised, and the others only follow from it.
        Work(self._threads).run([(work,)] * self._threads, stop=abandon) if self._threads > 1 else work()

    def _next_job(self) -> _Job | None:
        with self._lock:
            job = self._queue.popleft() if self._queue else None
            self._waiting.discard(job)
            return job

    def _new_leg(self, job: _Job) -> Leg:
        if job.wanted.weights is None:
            return Leg(self._graph, *job.ends, self._control, self._within_leg)
        from mosp._search.legs.best import BestLeg

        return BestLeg(self._graph, *job.ends, self._control, self._within_leg)

    def _work_on(self, job: _Job, goes_on: Callable[[], bool]) -> None:
        """Take the job's steps while `goes_on`. A job that ends, or runs out of memory, has no steps left."""
        if job.leg is None:
            job.leg = self._new_leg(job)
            job.steps = job.leg.search(job.wanted)
        control, stock_due = self._control, 0.0
        try:
            for _ in job.steps or ():
                if control.is_watched and control.seconds >= stock_due:
                    job.take_stock()
                    stock_due = control.seconds + REPORT_SECONDS / 2
                control.advance()
                if not goes_on():
                    return
        except MemoryError:
            job.is_out_of_memory = True
        job.steps = None
        if job.leg.is_finished:
            job.park()

    def _take_turns(self) -> None:
        while self._seconds_left() > 0 and (job := self._next_job()):
            self._control.advance()
            self._work_on(job, self._turn())
            if job.is_out_of_memory:
                self._recover(job)
            elif not job.is_finished:
                with self._lock:
                    if self._can_wait() or self._seconds_left() <= 0:
                        self._waiting.add(job)
                    else:
                        job.park()
                    self._queue.append(job)

    def _can_wait(self) -> bool:
        budget = self._control.budget
        return len(self._waiting) < self._most_waiting and 2 * budget.used <= budget.limit

    def _turn(self) -> Callable[[], bool]:
        """A leg that could not keep its memory between turns gets its whole share of the time at once."""
        started = self._control.seconds
        share = max(_SHORTEST_TURN, self._seconds_left() * self._threads / (len(self._queue) + 1))
        short = min(_LONGEST_TURN, max(_SHORTEST_TURN, share / 2))
        return lambda: (
            self._seconds_left() > 0
            and (not self._queue or self._control.seconds - started < (short if self._can_wait() else share))
        )

    def _recover(self, job: _Job) -> None:
        """Try again without the memory of the waiting legs, if there are any; or else give up on this leg."""
        with self._lock:
            others, self._waiting, self._most_waiting = self._waiting, set(), 0
            for other in others:
                other.park()
        if others:
            job.park()
            job.is_out_of_memory = False
            self._queue.appendleft(job)
        else:
            self._control.stop("memory_limit")
            self._span(job)
            job.park()

    def _span(self, job: _Job) -> None:
        if job.leg is not None and self._seconds_left() > -_SPANNING_GRACE:
            job.end_steps()
            job.steps = job.leg.salvage()
            self._work_on(job, lambda: self._seconds_left() > -_SPANNING_GRACE)

    def _salvage(self, unfinished: list[_Job]) -> None:
        """Get each leg a route, way by way, and then routes across its front."""
        leg = unfinished[0].leg
        if not self._has_stops and self._control.is_cancelled and not (leg and leg.has_started):
            return
        grace = _LAST_GRACE if self._has_stops else _SPANNING_GRACE
        for chain in self._query.chains:
            jobs = [self._jobs[ends] for ends in pairwise(chain)]
            for job in jobs:
                self._find_first_route(job, grace)
            if all(job.has_route() for job in jobs):
                grace = _FIRST_ROUTE_GRACE
            if self._seconds_left() <= -grace:
                break
        started = [job for job in unfinished if job.leg is not None]
        if len(started) == len(unfinished) or len(started) < _MOST_WAITING:  # or else most would go without
            pending = iter(started)
            self._on_threads(lambda: self._span_each(pending))

    def _find_first_route(self, job: _Job, grace: float) -> None:
        def is_lacking() -> bool:
            return not job.has_route() and self._seconds_left() > -grace

        if not (job.is_finished or job.is_out_of_memory) and is_lacking():
            self._work_on(job, is_lacking)
            if job.is_out_of_memory:
                self._control.stop("memory_limit")
            if sum(other.leg is not None for other in self._waiting) >= 2 * _MOST_WAITING:
                job.park()
            self._waiting.add(job)

    def _span_each(self, jobs: Iterable[_Job]) -> None:
        for job in jobs:
            self._span(job)
            job.park()

    def _share_out_bounds(self) -> None:
        """A leg may use what the bounds leave when the other legs of a chain cost their least."""
        ideals: dict[Ends, np.ndarray | None] = {}
        pending, bounds = iter(self._jobs.values()), self._query.bounds
        deadline = self._seconds_left() / 2

        def find_ideal(job: _Job) -> Steps[None]:
            ideals[job.ends] = yield from self._new_leg(job).ideal()
            yield

        def find_ideals() -> None:
            for job in pending:
                for _ in find_ideal(job):
                    self._control.advance()
                    if self._seconds_left() < (deadline if deadline < math.inf else 0):
                        return

        self._on_threads(find_ideals)
        shares = {ends: np.full(len(bounds), -1) for ends in self._jobs}
        for chain in self._query.chains:
            least = [ideal for ends in pairwise(chain) if (ideal := ideals.get(ends, 0 * bounds)) is not None]
            spare = bounds.astype(object) - sum(ideal.astype(object) for ideal in least)
            if len(least) == len(chain) - 1 and (spare >= 0).all():
                for ends, ideal in zip(pairwise(chain), least, strict=True):
                    shares[ends] = np.maximum(shares[ends], ideal + spare.astype(np.int64))
        for ends, job in self._jobs.items():
            job.wanted = job.wanted._replace(bounds=shares[ends])
