"""The right answers, by one plain search over walks. It shares no code with the product."""

import functools
import heapq
import operator
import random
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise

import numpy as np

FIRST_LABEL = 1000  # of a place; the nodes have lower ids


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
    """Which walks are legs, and what they cost. A walk is a tuple of arcs' positions.

    `wholes` has for each arc the position, tail and head of the one that it is a piece of.
    """

    def __init__(self, arcs, zones, banned, turn_costs, u_turns, closed, wholes, worst):
        self.wholes = wholes
        self.combining = [max if each in worst else operator.add for each in range(len(arcs[0][2]))]
        self.arcs, self.zones, self.closed, self.zero = arcs, zones, closed, (0,) * len(arcs[0][2])
        self.banned, self.turn_costs, self.u_turns = banned, turn_costs, u_turns
        runs = [*banned, *(run for run, _ in turn_costs)]
        self.beginnings = {run[:length] for run in runs for length in range(2, len(run))}
        for name in "leaving", "steps", "fronts_from", "through", "readings":
            setattr(self, name, functools.cache(getattr(self, name)))

    def plus(self, one, other):
        return tuple(map(operator.call, self.combining, one, other))

    def leaving(self, node):
        return [arc for arc, (tail, _, _) in enumerate(self.arcs) if tail == node]

    def is_banned(self, walk):
        return any(walk[-len(run) :] == run for run in self.banned)

    def may_take(self, walk, arc):
        """`arc` leaves the node where the walk ends."""
        node, head = self.arcs[arc][0], self.wholes[arc][2]
        if arc in self.closed or self.is_banned((*walk, arc)) or (walk and node in self.zones):
            return False
        if self.u_turns or not walk or head != self.wholes[walk[-1]][1]:
            return True
        return all(
            self.wholes[other][2] == head or self.is_banned((*walk, other)) for other in self.leaving(node)
        )

    def last_cost(self, walk):
        turning = (cost for run, cost in self.turn_costs if walk[-len(run) :] == run)
        return functools.reduce(self.plus, turning, self.arcs[walk[-1]][2])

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
                    heapq.heappush(queue, (self.plus(cost, step), (*walk, arc), after, self.arcs[arc][1]))
        return fronts

    def front(self, source, target):
        return self.fronts_from(source)[target]

    def through(self, stops):
        """The Pareto-optimal costs by way of all the stops, in order."""
        if len(stops) == 2:
            return list(self.front(*stops))
        before, last = self.through(stops[:-1]), self.through(stops[-2:])
        if not (before and last):
            return []
        pairs = np.array(before)[:, None], np.array(last)
        joined = np.where([each is max for each in self.combining], np.maximum(*pairs), np.add(*pairs))
        return unbeaten(joined.reshape(-1, len(self.zero)))

    def readings(self, listed, stops, walk=(), street=None):
        """The costs of a route with these whole arcs, for each way to cut it into legs between the stops.

        `walk` is the leg so far. `street` has the two nodes of the arc that the route is in the middle of.
        """
        if len(stops) == 1:
            return set() if listed else {self.zero}
        node = self.arcs[walk[-1]][1] if walk else stops[0]
        found = self.readings(listed, stops[1:], (), street) if node == stops[1] else set()
        for arc in self.leaving(node):
            whole, ends = self.wholes[arc][0], self.wholes[arc][1:]
            is_listed = whole is not None and ends != street
            if self.may_take(walk, arc) and (not is_listed or listed[:1] == (whole,)):
                after = street if whole is None else None if self.arcs[arc][1] == ends[1] else ends
                if whole is not None or not walk or self.wholes[walk[-1]][0] is not None:
                    rests = self.readings(listed[is_listed:], stops, (*walk, arc), after)
                    found |= {self.plus(self.last_cost((*walk, arc)), rest) for rest in rests}
        return found


_shared_rules = functools.lru_cache(maxsize=4)(Rules)


@functools.lru_cache(maxsize=16)
def rules_of(case):
    """On a copy of the graph, in which each arc with places on it is cut into pieces.

    The first piece keeps the arc's position. A place is a zone, with free links to and from its cut in each
    arc.
    """
    arcs, wholes = list(case.arcs), [(arc, *ends) for arc, (*ends, _) in enumerate(case.arcs)]
    pieces, zero = {arc: (arc,) for arc in range(len(arcs))}, (0,) * len(case.objectives)
    for arc, (tail, head, cost) in enumerate(case.arcs if case.places else ()):
        cuts = sorted(
            (quarters if start == tail else 4 - quarters, label, FIRST_LABEL * (arc + 2) + label)
            for label, start, end, quarters in case.places
            if {start, end} == {tail, head}
        )
        nodes = [tail, *(node for *_, node in cuts), head]
        so_far = [
            [round(Fraction(each * quarters, 4)) for each in cost] for quarters, *_ in [[0], *cuts, [4]]
        ]
        first, *others = (
            (*ends, tuple(cost[at] if at in case.worst else after[at] - before[at] for at in case.objectives))
            for ends, (before, after) in zip(pairwise(nodes), pairwise(so_far), strict=True)
        )
        arcs[arc], pieces[arc] = first, (arc, *range(len(arcs), len(arcs) + len(others)))
        links = [(*ends, zero) for _, label, node in cuts for ends in ((label, node), (node, label))]
        arcs += others + links
        wholes += [wholes[arc]] * len(others) + [(None, *ends) for *ends, _ in links]

    def in_pieces(run):
        return pieces[run[0]][-1], *(piece for arc in run[1:-1] for piece in pieces[arc]), run[-1]

    closed = frozenset(
        arc
        for arc, (tail, head, _) in enumerate(arcs)
        if tail in case.avoid or head in case.avoid or wholes[arc][0] in case.avoid_arcs
    )
    return _shared_rules(
        tuple(arcs),
        (*case.zones, *(label for label, *_ in case.places)),
        tuple(map(in_pieces, case.banned)),
        tuple((in_pieces(run), cost) for run, cost in case.turn_costs),
        case.u_turns,
        closed,
        tuple(wholes),
        case.worst,
    )


def height(case, stop, top):
    """A multiple of 4 at a node, so that it is whole at a place too."""
    for label, tail, head, quarters in case.places:
        if label == stop:
            return (height(case, tail, top) * (4 - quarters) + height(case, head, top) * quarters) // 4
    return 4 * _drawn_height(stop, top)


@functools.cache
def _drawn_height(node, top):
    return random.Random(node).randint(0, top)


def with_rise(case, start, end, cost):
    """Any walk between two stops rises as much as any other, so the search over walks can leave that out."""
    rises = {each: height(case, end, top) - height(case, start, top) for each, top in case.signed}
    return tuple(value + rises.get(each, 0) for each, value in enumerate(cost)) if rises else cost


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
    costs = (with_rise(case, case.source, case.target, cost) for cost in costs)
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
