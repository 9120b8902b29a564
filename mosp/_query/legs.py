"""Search the legs of a query. They get slices of time in turn, so that at a limit each has had its share."""

import functools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise

import numpy as np

from mosp._query.attaching import stubs_of_leg
from mosp._query.settings import Settings
from mosp._query.stops import Stops
from mosp._results.paths import Legs, legs_of
from mosp._search.algebra import mask_of, total_of
from mosp._search.limits import REPORT_SECONDS, Control, Steps
from mosp._search.paths import Found
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.searched_graph import End, Stubs
from mosp._search.strategies.choice import choose
from mosp._search.strategies.strategy import Leg, Strategy, Wanted, open_leg
from mosp_filters.kernels.jit import running_time
from mosp_filters.kernels.work import Work

_SHORTEST_SLICE, _LONGEST_SLICE = 0.02, 0.1
_MOST_WAITING = 32  # searches that keep their memory between slices
_SUMMING_SHARE = 0.2  # of the time, which "auto" leaves for combining several legs
_nothing_yet = functools.lru_cache(16)(Found.nothing)


class Job:
    """One leg, from its first step to its routes.

    Parking it frees its memory and keeps its routes; it then starts again if it gets more time.
    """

    def __init__(
        self, graph: Prepared, ends: tuple[End, End], wanted: Wanted, control: Control, threads: Work
    ) -> None:
        self._graph, self._ends, self.wanted = graph, ends, wanted
        self._control, self._threads = control, threads
        self.strategy: Strategy | None = None
        self._steps: Steps[None] | None = None
        self.found, self.found_by = _nothing_yet(len(wanted.bounds)), "bounds"
        self.ideal: np.ndarray | None = None  # once it is open, if it has a path
        self._extremes: list[Found] = []
        self.is_finished = self.is_out_of_memory = False
        self.was_crowded = False  # whether waiting legs have held memory since it last began
        self.standing = 0, math.inf  # routes and gap, as other threads may read them

    def open(self) -> Steps[Leg | None]:
        """Return None if there is no route."""
        leg = yield from open_leg(self._graph, self._ends, self.wanted, self._control, self._threads)
        self.ideal, self._extremes = leg.ideal if leg.has_path else None, leg.extremes
        return leg if leg.is_worth_searching else None

    @property
    def least(self) -> np.ndarray | None:
        """What is proven of each objective's least cost within the bounds; None if there is no route."""
        known = self.found if self.found.gap == 0 else self._extremes[0] if self._extremes else None
        if known is not None:
            return known.costs.min(axis=0) if len(known.costs) else None
        return np.zeros_like(self.wanted.bounds) if self.ideal is None else self.ideal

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
        if self.is_finished:
            self._close()
        control.count_seconds("search", started)

    def salvage(self, goes_on: Callable[[], bool]) -> None:
        if self.strategy is not None and goes_on():
            self._steps = self.strategy.salvage()
            self.work(goes_on)
        self.park()

    def park(self) -> None:
        started = running_time()
        self._close()
        self._control.count_seconds("search", started)

    def _close(self) -> None:
        if self.strategy is not None:
            self.strategy.close()
            found = self.strategy.found if self.is_finished else self.so_far()
            if found is not self.found:
                self.found, self.found_by = found, self.strategy.name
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


class RoundRobin:
    def __init__(
        self,
        graph: Prepared,
        settings: Settings,
        stops: Stops,
        stubs: Mapping[int, tuple[Stubs, Stubs]],
        control: Control,
        threads: int,
        only_if_easy: bool = False,
    ) -> None:
        """`stubs` has the exits and entries of each stop that is no node."""
        self._settings, self._stops, self._control = settings, stops, control
        legs, epsilon, is_summed = legs_of(stops.sequences), settings.epsilon, stops.has_many_legs
        if settings.optimal and (is_summed or settings.weights is not None):
            epsilon = 0  # a sum of optimal routes need not be optimal, unless it is from the whole fronts
        elif is_summed and epsilon != "auto":
            # Sums of covers are far denser than they need be, so some of epsilon is kept for thinning them.
            epsilon = float(f"{control.tuning.legs_share * epsilon:.12g}")
        self._shares_bounds = is_summed and not settings.is_unbounded.all()
        are_tied = is_summed and settings.ties_legs
        weights = settings.weights if settings.search == "auto" and not are_tied else None
        wanted = Wanted(
            settings.bounds,
            epsilon,
            settings.is_loose,
            weights,
            settings.search,
            settings.optimal,
            only_if_easy,
        )
        self._threads = min(threads, len(legs))
        within_leg = Work(threads // self._threads)
        self._jobs = {
            ends: Job(graph, _attached(ends, stubs) if stubs else ends, wanted, control, within_leg)
            for ends in legs
        }
        self._queue, self._lock = deque(self._jobs.values()), threading.Lock()
        self._waiting: set[Job] = set()
        self._most_waiting, self._reserve = _MOST_WAITING, 0.0
        if is_summed and epsilon == "auto":
            self._reserve = _SUMMING_SHARE * min(3600, control.seconds_left())

    @property
    def strategies(self) -> str:
        return _joined_names(frozenset([job.found_by for job in self._jobs.values()]))

    @property
    def ideals(self) -> dict[tuple[int, int], np.ndarray | None]:
        return {ends: job.ideal for ends, job in self._jobs.items()}

    def are_least(self, costs: np.ndarray) -> bool:
        """Whether the legs prove that no route costs less than the least of these, in any objective."""
        least, by_leg = costs.min(axis=0).tolist(), {ends: job.least for ends, job in self._jobs.items()}
        for sequence in self._stops.sequences:
            parts = [each for ends in pairwise(sequence) if (each := by_leg[ends]) is not None]
            if (
                len(parts) == len(sequence) - 1
                and (total_of(self._settings.worst, np.array(parts, object)) < least).any()
            ):
                return False
        return True

    def run(self, *, salvages: bool) -> Legs:
        """Search every leg, as far as the limits allow. Without `salvages`, a limit ends all work at once."""
        self._control.standing = self._standing
        try:
            if self._shares_bounds:
                self._share_out_bounds()
            self._on_threads(self._serve_queue)
            unfinished = [job for job in self._jobs.values() if not job.is_finished]
            if unfinished and salvages:
                self._salvage(unfinished)
            for job in unfinished:
                job.park()
                if not job.is_finished:
                    self._control.stop()
        finally:
            self._control.standing = None
            for job in self._jobs.values():
                job.discard()
        return {ends: job.found for ends, job in self._jobs.items()}

    def so_far(self) -> Legs:
        """While it runs, only for a query on one thread, from its `progress`."""
        return {ends: job.so_far() for ends, job in self._jobs.items()}

    def _standing(self) -> tuple[int, float]:
        counts, gaps = zip(*(job.standing for job in self._jobs.values()), strict=True)
        return sum(counts), max(gaps)

    def _seconds_left(self) -> float:
        return self._control.seconds_left(self._reserve)

    def _on_threads(self, work: Callable[[], None]) -> None:
        if self._threads == 1:
            return work()

        def abandon() -> None:
            self._control.is_abandoned = True

        # The first failure is the one that is raised, and the others only follow from it.
        Work(self._threads).run([(work,)] * self._threads, stop=abandon)

    def _next_job(self) -> Job | None:
        with self._lock:
            job = self._queue.popleft() if self._queue else None
            self._waiting.discard(job)
            return job

    def _serve_queue(self) -> None:
        while self._queue and self._seconds_left() > 0 and (job := self._next_job()):
            self._control.advance()
            job.was_crowded |= bool(self._waiting)
            job.work(self._slice())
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

    def _slice(self) -> Callable[[], bool]:
        """A leg that could not keep its memory between slices gets its whole share of the time at once."""
        if len(self._jobs) == 1:
            return lambda: self._seconds_left() > 0
        started = self._control.seconds
        share = max(_SHORTEST_SLICE, self._seconds_left() * self._threads / (len(self._queue) + 1))
        short = min(_LONGEST_SLICE, max(_SHORTEST_SLICE, share / 2))
        return lambda: (
            self._seconds_left() > 0
            and (not self._queue or self._control.seconds - started < (short if self._can_wait() else share))
        )

    def _recover(self, job: Job) -> None:
        """Try again without the memory of waiting legs, even of one that has ended since; or else give up."""
        with self._lock:
            others, self._waiting, self._most_waiting = self._waiting, set(), 0
            for other in others:
                other.park()
        if others or job.was_crowded:
            job.park()
            job.is_out_of_memory = job.was_crowded = False
            self._queue.appendleft(job)
        else:
            self._control.stop("memory_limit")
            self._span([job])

    def _span(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            job.salvage(lambda: self._seconds_left() > -self._control.tuning.spanning_grace)

    def _salvage(self, unfinished: list[Job]) -> None:
        """Get each leg a route, sequence by sequence, and then routes across its front."""
        tuning, has_stops = self._control.tuning, len(self._stops.required) + len(self._stops.choices) > 2
        if not has_stops and self._control.is_cancelled and unfinished[0].strategy is None:
            return
        grace = tuning.any_route_grace if has_stops else tuning.spanning_grace
        for sequence in self._stops.sequences:
            jobs = [self._jobs[ends] for ends in pairwise(sequence)]
            for job in jobs:
                self._find_first_route(job, grace)
            if all(job.has_route() for job in jobs):
                grace = tuning.first_route_grace
            if self._seconds_left() <= -grace:
                break
        started = [job for job in unfinished if job.strategy is not None]
        if len(started) == len(unfinished) or len(started) < _MOST_WAITING:  # or else most would go without
            pending = iter(started)
            self._on_threads(lambda: self._span(pending))

    def _find_first_route(self, job: Job, grace: float) -> None:
        def is_lacking() -> bool:
            return not job.has_route() and self._seconds_left() > -grace

        if not (job.is_finished or job.is_out_of_memory) and is_lacking():
            job.work(is_lacking)
            if job.is_out_of_memory:
                self._control.stop("memory_limit")
            if sum(other.strategy is not None for other in self._waiting) >= 2 * _MOST_WAITING:
                job.park()
            self._waiting.add(job)

    def _share_out_bounds(self) -> None:
        """A leg may use what the bounds leave when the other legs of a sequence cost their least."""
        ideals: dict[tuple[int, int], np.ndarray | None] = {}
        pending, bounds = iter(self._jobs.items()), self._settings.bounds
        is_whole = self._settings.is_unbounded | mask_of(self._settings.worst, len(bounds))  # for each leg
        deadline = self._seconds_left() / 2

        def steps() -> Steps[None]:
            for ends, job in pending:
                leg = yield from job.open()
                ideals[ends] = None if leg is None else leg.ideal
                yield

        def find_ideals() -> None:
            started = running_time()
            for _ in steps():
                self._control.advance()
                if self._seconds_left() < (deadline if deadline < math.inf else 0):
                    break
            self._control.count_seconds("search", started)

        self._on_threads(find_ideals)
        shares = {ends: np.full(len(bounds), -1) for ends in self._jobs}
        for sequence in self._stops.sequences:
            least = [
                ideal for ends in pairwise(sequence) if (ideal := ideals.get(ends, 0 * bounds)) is not None
            ]
            # The largest integer stands for no bound. A sum past it is for `combine` to refuse.
            spare = np.where(is_whole, 0, bounds.astype(object) - sum(each.astype(object) for each in least))
            if len(least) == len(sequence) - 1 and (spare >= 0).all():
                for ends, ideal in zip(pairwise(sequence), least, strict=True):
                    share = np.where(is_whole, bounds, ideal + spare.astype(np.int64))
                    shares[ends] = np.maximum(shares[ends], share)
        for ends, job in self._jobs.items():
            job.wanted = job.wanted._replace(bounds=shares[ends])


def _attached(leg: tuple[int, int], stubs: Mapping[int, tuple[Stubs, Stubs]]) -> tuple[End, End]:
    source, target = leg
    if source == target and source in stubs:
        return 0, 0  # the empty route is the same anywhere
    exits, entries = stubs_of_leg(leg, stubs)
    return source if exits is None else exits, target if entries is None else entries


@functools.cache
def _joined_names(found_by: frozenset[str]) -> str:
    """A leg that its lower bounds settled is not worth naming beside others."""
    names = {name for joined in found_by for name in joined.split("+")}
    return "+".join(sorted(names - {"bounds"} or names))
