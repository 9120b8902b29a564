"""The right answers, by one plain search over walks. It shares no code with the product."""

import functools
import heapq
import operator
from collections import defaultdict
from fractions import Fraction

import numpy as np


def plus(*costs):
    return tuple(map(sum, zip(*costs, strict=True)))


def is_covered(cost, others):
    for other in reversed(others):  # noqa: SIM110 - the innermost loop, where a generator is slow
        if all(map(operator.le, other, cost)):
            return True
    return False


def unbeaten(costs):
    """The distinct Pareto-optimal ones, sorted."""
    kept, left = [], np.array(costs, np.int64).T  # a column for each cost
    left = left.take(np.lexsort(left[::-1]), axis=1) if left.size else left
    while left.size:
        kept.append(tuple(left[:, 0].tolist()))
        left = left.compress((left < left[:, :1]).any(axis=0), axis=1)
    return kept


class Rules:
    """Which walks are legs, and what they cost. A walk is a tuple of arcs' positions."""

    def __init__(self, arcs, zones, banned, turn_costs, u_turns, closed):
        self.arcs, self.zones, self.closed, self.zero = arcs, zones, closed, (0,) * len(arcs[0][2])
        self.banned, self.turn_costs, self.u_turns = banned, turn_costs, u_turns
        runs = [*banned, *(run for run, _ in turn_costs)]
        self.beginnings = {run[:length] for run in runs for length in range(2, len(run))}
        for name in "leaving", "steps", "fronts_from", "through":
            setattr(self, name, functools.cache(getattr(self, name)))

    def leaving(self, node):
        return [arc for arc, (tail, _, _) in enumerate(self.arcs) if tail == node]

    def is_banned(self, walk):
        return any(walk[-len(run) :] == run for run in self.banned)

    def may_take(self, walk, arc):
        """`arc` leaves the node where the walk ends."""
        node, head, _ = self.arcs[arc]
        if arc in self.closed or self.is_banned((*walk, arc)) or (walk and node in self.zones):
            return False
        if self.u_turns or not walk or head != self.arcs[walk[-1]][0]:
            return True
        return all(
            self.arcs[other][1] == head or self.is_banned((*walk, other)) for other in self.leaving(node)
        )

    def last_cost(self, walk):
        turning = (cost for run, cost in self.turn_costs if walk[-len(run) :] == run)
        return plus(self.arcs[walk[-1]][2], *turning)

    def ending_of(self, walk):
        """All of it that a rule could still ask about."""
        return next((walk[at:] for at in range(len(walk)) if walk[at:] in self.beginnings), walk[-1:])

    def steps(self, node, ending):
        walks = [(*ending, arc) for arc in self.leaving(node) if self.may_take(ending, arc)]
        return tuple((walk[-1], self.ending_of(walk), self.last_cost(walk)) for walk in walks)

    def fronts_from(self, source):
        """By node, a walk for each Pareto-optimal cost. Walks compete if they may go on in the same ways."""
        fronts, settled, queue = defaultdict(dict), defaultdict(list), [(self.zero, (), (), source)]
        while queue:
            cost, walk, ending, node = heapq.heappop(queue)
            if not is_covered(cost, rivals := settled[node, (steps := self.steps(node, ending))]):
                rivals.append(cost)
                if not is_covered(cost, fronts[node]):
                    fronts[node][cost] = walk
                for arc, after, step in steps:
                    further = tuple(map(operator.add, cost, step))
                    heapq.heappush(queue, (further, (*walk, arc), after, self.arcs[arc][1]))
        return fronts

    def front(self, source, target):
        return self.fronts_from(source)[target]

    def through(self, stops):
        """The Pareto-optimal costs by way of all the stops, in order."""
        if len(stops) == 2:
            return list(self.front(*stops))
        before, last = self.through(stops[:-1]), self.through(stops[-2:])
        return before and last and unbeaten(np.concatenate([np.add(before, cost) for cost in last]))

    def readings(self, walk, stops):
        """The costs that a walk has, for each way to cut it into legs between the stops."""
        if len(stops) == 1:
            return set() if walk else {self.zero}
        found, cost, node = set(), self.zero, stops[0]
        for length in range(len(walk) + 1):
            if node == stops[1]:
                found |= {plus(cost, rest) for rest in self.readings(walk[length:], stops[1:])}
            arc = walk[length] if length < len(walk) else None
            if arc is None or self.arcs[arc][0] != node or not self.may_take(walk[:length], arc):
                return found
            cost, node = plus(cost, self.last_cost(walk[: length + 1])), self.arcs[arc][1]


_shared_rules = functools.lru_cache(maxsize=4)(Rules)


def rules_of(case):
    touching = (
        arc for arc, (tail, head, _) in enumerate(case.arcs) if tail in case.avoid or head in case.avoid
    )
    closed = frozenset([*case.avoid_arcs, *touching])
    return _shared_rules(case.arcs, case.zones, case.banned, case.turn_costs, case.u_turns, closed)


def stop_sequences(case):
    """A node of `via_any` may come before, between or after those of `via`."""
    via = case.via
    middles = [(*via[:gap], node, *via[gap:]) for node in case.via_any for gap in range(len(via) + 1)]
    return [(case.source, *middle, case.target) for middle in middles or [via]]


def meets_bounds(case, cost):
    return all(cost[objective] <= most for objective, most in case.bounds)


def value_of(case, cost):
    """What `minimise` minimises."""
    return sum(Fraction(str(weight)) * cost[each] / case.divisor(each) for each, weight in case.minimise)


@functools.lru_cache(maxsize=256)
def front(case):
    """The Pareto-optimal costs within the bounds."""
    costs = (cost for stops in stop_sequences(case) for cost in rules_of(case).through(stops))
    return unbeaten([cost for cost in costs if meets_bounds(case, cost)])


def answer(case):
    """The front, or with `minimise` its one best cost."""
    costs = front(case)
    return sorted(costs, key=lambda cost: value_of(case, cost))[:1] if case.minimise else costs


def why_no_route(case):
    if front(case):
        return None
    if front(case := case._replace(bounds=())):
        return "out of bounds"
    return "closed" if front(case._replace(avoid=(), avoid_arcs=())) else "cut off"
