"""The strategies for a cover: a few routes that come within 1 + ε of every optimal one.

A small cover starts as the greedy cover of routes that are quick to find. Two searches then race to prove it,
and add what it lacks. `Cover` branches on the boxes, and suits long trips. `Remainder` lists the optimal
routes in the boxes, which adds fewer routes, and takes about as long as the exact front at worst.

Those that use weighted-sum bounds import them when they run, since most queries end before that.
"""

import functools
from collections.abc import Callable

import numpy as np

from mosp._search.limits import Steps
from mosp._search.paths import Found
from mosp._search.strategies.portfolios import Portfolio, Race
from mosp._search.strategies.searches import Bidirectional, Plain, WithBoundSets
from mosp._search.strategies.strategy import Leg, Strategy

_SAMPLED_SHARE = 0.2  # of epsilon: how closely the first routes are sampled, and the margin for proving them
# A trip's size is the arcs on a route times the square of the number of objectives. The exact front takes
# about 0.1 s at the short size, and is soon out of reach past it.
_SHORT_SIZE, _STEEPNESS = 850, 12
# The excess that branch and bound allows a route rises with a trip's size over epsilon, as its work does.
_EXCESS_PER_SIZE, _LEAST_EXCESS, _MOST_EXCESS = 1.5e-6, 0.08, 0.4
_WORK_PER_PAIR, _WORK_PER_LABEL, _WORK_PER_STEP = 6, 100, 500_000


def _size_of_trip(found: Found) -> float:
    return float(found.paths.lengths().mean() * found.costs.shape[1] ** 2)


def extremes_of(leg: Leg) -> Steps[Found]:
    """Return each objective's best route within the bounds, as `minimise` finds it."""
    from mosp._search.strategies.best import best_route

    if not leg.extremes:
        routes, totals = [], leg.graph.totals.tolist()
        for column in range(len(totals)):
            weights, second = [0] * len(totals), int(column == 0)
            weights[column] = 1
            if (
                second < len(totals)
                and leg.wanted.is_loose.all()
                and not leg.is_worst[[column, second]].any()
            ):
                # Ties go to this objective in any case. Weighing it spares a search of all the tied routes.
                weights[column], weights[second] = totals[second] + 1, 1
            routes.append((yield from best_route(leg, weights, leg.wanted.bounds)))
        leg.extremes[:] = [functools.reduce(Found.joined, routes).filtered()]
    return leg.extremes[0]


class Extremes(Strategy):
    """Each objective's best route, for a search that is cut short and cannot have a `Span`."""

    name = "span"

    def steps(self) -> Steps[None]:
        self.keep((yield from extremes_of(self.leg)))


class WithExtremes(Portfolio):
    """A cover, and each objective's best route. An exact front has those already."""

    def steps(self) -> Steps[None]:
        (cover,) = self.members
        while cover.advance():
            yield
        if cover.gap > 0:
            yield from extremes_of(self.leg)

    @property
    def found(self) -> Found:
        found = self.members[0].found
        return found.joined(self.leg.extremes[0]).filtered() if self.leg.extremes and found.gap else found

    def salvage(self) -> Steps[None]:
        yield from self.members[0].salvage()
        yield from extremes_of(self.leg)


class Optimal(Strategy):
    """A cover, with each route replaced by a Pareto-optimal one that is as good in every objective.

    Until all are replaced, it hands over only the optimal ones, and nothing is proven of those.
    """

    start: Found  # each objective's best route, once it `is_struggling`

    def __init__(self, cover: Strategy) -> None:
        self.leg, self._cover = cover.leg, cover

    @property
    def name(self) -> str:  # type: ignore[override]
        return self._cover.name

    def steps(self) -> Steps[None]:
        while self._cover.advance():
            if self.leg.extremes:  # at a limit, the query would otherwise wait for a first route
                self.keep(self.leg.extremes[0])
            yield
        self._cover.close()
        if (found := self._cover.found).gap == 0:
            return self.keep(found)
        yield from self.salvage()
        self.start, self.is_struggling = self.found, True
        labels = (control := self.leg.control).generated
        for _ in self._replace_each(found.costs):
            self.work += _WORK_PER_STEP + _WORK_PER_LABEL * (control.generated - labels)
            yield
            labels = control.generated
        self.keep(self.found._replace(gap=found.gap))

    def _replace_each(self, costs: np.ndarray) -> Steps[None]:
        from mosp._search.scalarisation.weighted_sums import even_weights
        from mosp._search.strategies.best import best_route

        for cost in costs:
            if not (self.costs <= cost).all(axis=1).any():
                weights = np.maximum(1, even_weights(cost)) * ~self.leg.is_worst
                better = yield from best_route(self.leg, weights.tolist(), cost)
                self.keep(self.found.joined(better).filtered())

    def salvage(self) -> Steps[None]:
        if self._cover.is_running:
            self._cover.close(keeps=False)
        self.keep(self.found.joined((yield from extremes_of(self.leg))).filtered())

    def release(self, keeps: bool) -> None:
        if self._cover.is_running:
            self._cover.close(keeps=False)


class Easy(Plain):
    """The exact front if the plain search finds it at little cost, and otherwise no route and no proof."""

    def steps(self) -> Steps[None]:
        try:
            for _ in super().steps():
                if self.is_struggling:
                    break
                yield
        except MemoryError:
            pass
        self.release(False)


class Cover(WithBoundSets):
    """Routes that are proven to cover the front within 1 + epsilon, by branch and bound."""

    name = "cover"
    start: Found  # the routes that the proof begins with, once it `is_struggling`

    def __init__(self, leg: Leg, epsilon: float) -> None:
        self.leg, self._epsilon = leg, epsilon

    @property
    def found(self) -> Found:
        found = super().found
        if self.bound_sets is None:
            return found
        return found.joined(self.leg.extremes[0]).filtered()._replace(gap=self.gap)

    @property
    def gap(self) -> float:
        """The first routes will be thinned. Their gap allows for that, so that it never rises."""
        if self.bound_sets is None:
            return super().gap
        return self.bound_sets.gap_at(self._epsilon)

    def steps(self) -> Steps[None]:
        from mosp._search.scalarisation.branch_and_bound import prove_cover, start_greedily

        extremes = yield from extremes_of(self.leg)
        if len(extremes.costs) == 0:
            return self.keep(extremes._replace(gap=0.0))
        self.bound_sets = bound_sets = yield from self.leg.new_bound_sets(_SAMPLED_SHARE * self._epsilon)
        yield from bound_sets.first_searches()
        bound_sets.take_as_given(extremes.costs)
        yield from start_greedily(bound_sets, self._epsilon)
        self.start, self.is_struggling = self.found, True
        excess = max(_LEAST_EXCESS, _EXCESS_PER_SIZE * _size_of_trip(self.start) / self._epsilon)
        yield from prove_cover(bound_sets, self.leg.graph.columns, min(_MOST_EXCESS, excess))
        self.release(True)
        self.keep(self.found._replace(gap=min(self._epsilon, self.gap)))


class Remainder(Bidirectional):
    """Some routes, and a greedy cover of all the optimal ones that they leave uncovered."""

    def __init__(self, leg: Leg, epsilon: float, start: Callable[[], Found]) -> None:
        self.leg, self._epsilon, self._start = leg, epsilon, start

    @property
    def work(self) -> float:  # type: ignore[override]
        """The join is one long step, so it counts before it begins."""
        return super().work + (_WORK_PER_PAIR * self._search.pairs if self._search else 0)

    def steps(self) -> Steps[None]:
        from mosp._search.thinning import least_covered, small_cover, uncovered

        start, is_loose = self._start(), self.leg.wanted.is_loose
        rest = yield from self.search(least_covered(start.costs, self._epsilon, is_loose))
        if self.leg.wanted.optimal:  # a covered route may be dominated by one that the search left out
            rows = np.arange(len(rest.costs))
            rest = rest.only((yield from uncovered(rest.costs, rows, start.costs, self._epsilon, is_loose)))
        found = start.joined(rest)
        rows = yield from small_cover(found.costs, self._epsilon, is_loose, np.arange(len(start.costs)))
        self.keep(found.only(rows).filtered()._replace(gap=self._epsilon))


class Proving(Race):
    """A cover, and a `Remainder` from its first routes. The cover's head start grows with the trip."""

    def __init__(self, cover: Cover | Optimal, epsilon: float) -> None:
        super().__init__(cover, Remainder(cover.leg, epsilon, lambda: cover.start), needed=cover)
        self._cover = cover

    @property
    def is_struggling(self) -> bool:  # type: ignore[override]
        return self.members[1].is_struggling

    def is_second_due(self) -> bool:
        cover, remainder = self.members
        return cover.work >= max(self._head_start, self.leg.control.tuning.cover_share * remainder.work)

    def salvage(self) -> Steps[None]:
        self.members[1].close()
        return self._cover.salvage()

    @functools.cached_property
    def _head_start(self) -> float:
        difficulty = (_size_of_trip(self._cover.start) / _SHORT_SIZE) ** _STEEPNESS
        # With up to three objectives, the exact front is seldom slower than a search for each route.
        is_in_reach = isinstance(self._cover, Optimal) and len(self.leg.ideal) <= 3
        return self.leg.control.tuning.cover_head_start * (1 if is_in_reach else difficulty)
