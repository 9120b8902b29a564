"""Routes under turn rules by brute force over walks. It shares no code with the product."""

import itertools
from typing import NamedTuple

from tests.oracles import pareto_set


class Rules(NamedTuple):
    tails: list
    heads: list
    costs: list
    banned: list
    prices: dict  # by run, a cost in each objective
    u_turns: bool = True
    zones: tuple = ()
    closed: tuple = ()

    def is_banned(self, walk):
        return any(tuple(walk[-len(run) :]) == tuple(run) for run in self.banned)

    def may_go_on(self, walk, arc):
        if walk and (self.heads[walk[-1]] != self.tails[arc] or self.tails[arc] in self.zones):
            return False
        if walk and not self.u_turns and self.heads[arc] == (back := self.tails[walk[-1]]):
            others = (other for other, tail in enumerate(self.tails) if tail == self.tails[arc])
            if any(self.heads[other] != back and not self.is_banned((*walk, other)) for other in others):
                return False
        return arc not in self.closed and not self.is_banned((*walk, arc))

    def plus_last(self, cost, walk):
        added = [
            self.costs[walk[-1]],
            *(price for run, price in self.prices.items() if walk[-len(run) :] == run),
        ]
        return tuple(map(sum, zip(cost, *added, strict=True)))

    def front(self, source, target):
        """Two walks that end alike can go on alike, so only the unbeaten ones for each ending are kept."""
        zero, memory = (0,) * len(self.costs[0]), max(map(len, [(0, 0), *self.banned, *self.prices])) - 1
        fronts, pending = {}, [((), zero)]
        while pending:
            walk, cost = pending.pop(0)
            for arc, tail in enumerate(self.tails):
                if (walk or tail == source) and self.may_go_on(walk, arc):
                    ending, further = (*walk, arc)[-memory:], self.plus_last(cost, (*walk, arc))
                    known = fronts.get(ending, [])
                    if further not in known and further in (merged := pareto_set([*known, further])):
                        fronts[ending] = merged
                        pending.append((ending, further))
        arrived = [
            cost for ending, costs in fronts.items() if self.heads[ending[-1]] == target for cost in costs
        ]
        return [zero] if source == target else pareto_set(arrived)

    def every_way(self, source, target, via, via_any):
        costs = []
        for way in [[*via[:gap], node, *via[gap:]] for node in via_any for gap in range(len(via) + 1)] or [
            via
        ]:
            legs = [self.front(*leg) for leg in itertools.pairwise([source, *way, target])]
            costs += [tuple(map(sum, zip(*parts, strict=True))) for parts in itertools.product(*legs)]
        return pareto_set(costs)

    def readings(self, arcs, stops):
        """The costs that a route has, for each way to cut it into legal legs between the stops."""
        if len(stops) == 1:
            return set() if arcs else {(0,) * len(self.costs[0])}
        found, cost, node = set(), (0,) * len(self.costs[0]), stops[0]
        for length in range(len(arcs) + 1):
            if node == stops[1]:
                found |= {
                    tuple(map(sum, zip(cost, rest, strict=True)))
                    for rest in self.readings(arcs[length:], stops[1:])
                }
            if (
                length == len(arcs)
                or self.tails[arcs[length]] != node
                or not self.may_go_on(arcs[:length], arcs[length])
            ):
                return found
            cost, node = self.plus_last(cost, arcs[: length + 1]), self.heads[arcs[length]]

    def assert_legal(self, routes):
        for route in routes:
            assert route.cost in self.readings(tuple(route.arcs), (routes.source, *route.via, routes.target))
            assert route.nodes == [routes.source, *(self.heads[arc] for arc in route.arcs)]
