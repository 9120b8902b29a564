"""From the routes of each leg to whole ones: a Pareto sum along each sequence of stops, and their union.

A Pareto sum is the non-dominated part of a Minkowski sum. The filters compute both it and the union. Where a
limit leaves no room for every pair, the operands are thinned first, and the gap grows by what that costs.
"""

import contextlib
import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from mosp._query.settings import Settings
from mosp._query.stops import Stops
from mosp._results.paths import Combined, Legs, widened
from mosp._search.algebra import combined_rows, mask_of, total_of
from mosp._search.limits import Control, OutOfTimeError
from mosp._search.thinning import slack_between, slack_used, small_cover, thinned_to
from mosp_filters import Front, pareto_front, pareto_sum, pareto_union
from mosp_filters.kernels.jit import running_time
from mosp_filters.kernels.work import filtering_bytes

_STEPS_AT_FULL_SIZE = 4  # a sequence with more stops shares out the pairs among its sums
_LEAST_MEMORY = 4_000_000  # bytes that a sum's origins may always take
_MORE_PAIRS = 6  # in each of the attempts of "auto"
_EASY_SHARE = 0.25  # of epsilon, which the sums of easy legs may lose
_THINNED_SHARE = 0.15  # of the gap, which "auto" gives up for a smaller set


def combine(legs: Legs, settings: Settings, stops: Stops, control: Control, threads: int) -> Combined:
    """Combine all the routes; or, at a limit, as many from each leg as there is time for."""
    tuning = control.tuning

    def attempt(pairs: float, grace: float) -> Combined | None:
        watch = _watching(control, grace)
        try:
            return _Combination(legs, settings, stops, control, threads, pairs, watch).run()
        except (OutOfTimeError, MemoryError) as error:
            control.stop("memory_limit" if isinstance(error, MemoryError) else None)
            return None

    def quickly() -> Combined:
        deadline = min(0, control.seconds_left()) - tuning.thinned_grace
        return combine_quickly(legs, settings, stops, control, lambda: control.seconds_left() <= deadline)

    every_pair = sum(
        math.prod(len(legs[leg].costs) for leg in pairwise(sequence)) for sequence in stops.sequences
    )
    if settings.epsilon != "auto" or every_pair <= tuning.quick_pairs:
        whole = attempt(
            math.inf, tuning.summing_grace + (every_pair <= tuning.quick_pairs) * tuning.thinned_grace
        )
        return whole or quickly()
    best, pairs = quickly(), float(tuning.quick_pairs)
    while pairs < math.inf:
        pairs = pairs * _MORE_PAIRS if pairs * _MORE_PAIRS**2 < min(every_pair, 2**62) else math.inf
        if (better := attempt(pairs, 0)) is None:
            break
        best = better
    return best


def _watching(control: Control, grace: float) -> Callable[[float], None]:
    """Return a progress callback that stops a filter once it is `grace` seconds past a limit."""

    def watch(fraction: float) -> None:
        control.advance()
        if control.seconds_left() <= -grace:
            raise OutOfTimeError

    return watch


def combine_easily(
    legs: Legs, settings: Settings, stops: Stops, control: Control, threads: int
) -> Combined | None:
    """Combine exact legs for a cover; or return None if that takes long, or loses too much of epsilon."""
    pairs, watch = control.tuning.easy_pairs, _watching(control, control.tuning.summing_grace)
    with contextlib.suppress(OutOfTimeError, MemoryError):
        combined = _Combination(legs, settings, stops, control, threads, pairs, watch).run()
        # Thinning the legs may lose an optimal route, or one that is the best within the bounds.
        may_lose = settings.is_unbounded.all() and not settings.optimal
        if combined.gap <= may_lose * _EASY_SHARE * settings.epsilon:
            return combined
    return None


def thinned(combined: Combined, settings: Settings, control: Control) -> Combined:
    """Spend what is left of epsilon on fewer routes. Each objective's best stays."""
    costs, is_loose = combined.costs, settings.is_loose
    if settings.epsilon != "auto":
        slack = slack_between(combined.gap, settings.epsilon)
    else:
        slack = _THINNED_SHARE * combined.gap * (len(costs) > control.tuning.thin_from_routes)
    if not slack > 0:
        return combined
    try:
        steps = small_cover(costs, slack, is_loose, costs.argmin(axis=0))
        rows = control.in_time(steps, max(0, -control.seconds_left()) + control.tuning.thinned_grace)
    except OutOfTimeError:
        control.stop()
        return combined
    return combined.thinned(rows, slack_used(costs, rows, slack, is_loose))


def combine_quickly(
    legs: Legs, settings: Settings, stops: Stops, control: Control, is_late: Callable[[], bool]
) -> Combined:
    """Combine a few routes from each leg, and leave out the sequences that come once `is_late`."""
    pairs = min(control.tuning.quick_pairs, control.budget.limit // filtering_bytes(len(settings.bounds)))
    return _Combination(legs, settings, stops, control, 1, pairs, None).run(is_late)


def _checked_total(worst: int, costs: list[np.ndarray], points: np.ndarray) -> np.ndarray:
    total = total_of(worst, np.array(costs, object))
    if (total + points.max(axis=0, initial=0).astype(object) > np.iinfo(np.int64).max).any():
        raise ValueError("route costs outgrew 64 bits; use smaller costs or fewer stops")
    return total.astype(np.int64)


class _Combination:
    """One attempt, which sums about `pairs` pairs in each step of all the sequences together."""

    def __init__(
        self,
        legs: Legs,
        settings: Settings,
        stops: Stops,
        control: Control,
        threads: int,
        pairs: float,
        watch: Callable[[float], None] | None,
    ) -> None:
        self._legs, self._settings, self._stops = legs, settings, stops
        self._control, self._watch = control, watch
        self._memory = math.inf if watch is None else max(1, control.budget.limit)
        self._options = {"assume_pareto": True, "threads": threads, "progress": watch}
        self._methods = ("auto", "auto") if watch is None else settings.filters()
        self._live = [
            index
            for index, sequence in enumerate(stops.sequences)
            if all(len(legs[leg].costs) for leg in pairwise(sequence))
        ]
        steps = max(1, len(self._live)) * max(1, (len(stops.sequences[0]) - 2) / _STEPS_AT_FULL_SIZE)
        self._pairs = max(control.tuning.least_pairs, pairs / steps)

    def run(self, is_late: Callable[[], bool] = lambda: False) -> Combined:
        sequences, width = self._stops.sequences, len(self._settings.bounds)
        gaps, sizes = [self._gap_of(sequence) for sequence in sequences], [0] * len(sequences)
        fronts: list[Front] = []  # a route's origin is its sequence, then its place in each leg
        room = max(self._memory / filtering_bytes(width), self._control.tuning.quick_pairs)
        for index in self._live:
            if fronts and is_late():
                gaps[index] = math.inf
                continue
            started = running_time()
            front, factor = self._sum([self._legs[leg].costs for leg in pairwise(sequences[index])], is_late)
            self._control.count_seconds("sums", started)
            gaps[index], sizes[index] = widened(gaps[index], factor - 1), len(front)
            if sum(map(len, fronts)) + len(front) > room and fronts:
                fronts = [self._union(fronts)]
                if len(fronts[0]) + len(front) > room - len(fronts[0]) // 4:
                    raise MemoryError
            fronts.append(Front(front.points, np.column_stack([np.full(len(front), index), front.origin])))
        empty = Front(np.empty((0, width), np.int64), np.empty((0, len(sequences[0])), np.int64))
        whole = self._union(fronts or [empty])
        return Combined(whole.points, whole.origin[:, 0], whole.origin[:, 1:], tuple(sizes), max(gaps))

    def _gap_of(self, sequence: tuple[int, ...]) -> float:
        legs = [self._legs[leg] for leg in pairwise(sequence)]
        is_impassable = any(len(leg.costs) == 0 and leg.gap < math.inf for leg in legs)
        return 0.0 if is_impassable else max(leg.gap for leg in legs)

    def _sum(self, legs: list[np.ndarray], is_late: Callable[[], bool]) -> tuple[Front, float]:
        """Return the sum, and the factor that thinning has cost. Legs that come late give one route each."""
        points, factor, held = legs[0], 1.0, 0
        steps: list[np.ndarray] = []  # the origins of each sum
        for leg in legs[1:]:
            if steps and is_late():
                break
            step, lost = self._sum_two(points, leg)
            kept, factor = (step.points <= self._settings.bounds).all(axis=1), factor * lost
            points = step.points[kept]
            steps.append(step.origin[kept])
            held += steps[-1].nbytes
            if held + 8 * len(points) * len(legs) > max(self._memory, _LEAST_MEMORY):
                raise MemoryError
        rows, origin = np.arange(len(points)), np.zeros((len(points), len(legs)), np.int64)
        for index in range(len(steps), 0, -1):
            rows, origin[:, index] = steps[index - 1][rows].T
        origin[:, 0] = rows
        if late := legs[len(steps) + 1 :]:
            worst = self._settings.worst
            points = combined_rows(worst, points, _checked_total(worst, [leg[0] for leg in late], points))
            kept = (points <= self._settings.bounds).all(axis=1)
            return Front(points[kept], origin[kept]), math.inf
        return Front(points, origin), factor

    def _sum_two(self, a: np.ndarray, b: np.ndarray) -> tuple[Front, float]:
        if self._watch is not None:
            self._watch(0)
        if len(a) * len(b) <= self._pairs:
            return self._pareto_sum(a, b, is_limited=len(a) * len(b) > self._control.tuning.quick_pairs), 1.0
        most = int(max(math.sqrt(self._pairs), self._pairs / min(len(a), len(b))))
        (rows_a, lost_a), (rows_b, lost_b) = (thinned_to(x, most, self._settings.is_loose) for x in (a, b))
        step = self._pareto_sum(a[rows_a], b[rows_b], is_limited=True)
        origin = np.column_stack([rows_a[step.origin[:, 0]], rows_b[step.origin[:, 1]]])
        return Front(step.points, origin), max(lost_a, lost_b)

    def _pareto_sum(self, a: np.ndarray, b: np.ndarray, *, is_limited: bool) -> Front:
        memory = self._memory if is_limited and self._memory < math.inf else None
        options: dict[str, Any] = {"method": self._methods[0], "memory_limit": memory, **self._options}
        if not (self._settings.worst and len(a) and len(b)):
            return pareto_sum(a, b, **options)
        # Among the routes of `a` that have the same worst arcs, only the sums differ. So `b` is raised to
        # that level, and the rest is a Pareto sum. The levels' sums are then united.
        is_worst, fronts = mask_of(self._settings.worst, a.shape[1]), list[Front]()
        levels, level_of = np.unique(a * is_worst, axis=0, return_inverse=True)
        for index, level in enumerate(levels):
            rows = np.flatnonzero(level_of.reshape(-1) == index)
            raised = pareto_front(np.maximum(b, level), threads=1)
            step = pareto_sum(a[rows] - level, raised.points, **options)
            origin = np.column_stack([rows[step.origin[:, 0]], raised.origin[step.origin[:, 1]]])
            fronts.append(Front(step.points, origin))
        return self._united(fronts) if len(fronts) > 1 else fronts[0]

    def _union(self, fronts: list[Front]) -> Front:
        if len(fronts) == 1:
            return fronts[0]
        started, union = running_time(), self._united(fronts)
        self._control.count_seconds("union", started)
        return union

    def _united(self, fronts: list[Front]) -> Front:
        union = pareto_union(*fronts, method=self._methods[1], **self._options)  # type: ignore[arg-type]
        rows = np.cumsum([0, *map(len, fronts)])[union.origin[:, 0]] + union.origin[:, 1]
        return Front(union.points, np.concatenate([front.origin for front in fronts])[rows])
