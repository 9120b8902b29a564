"""Draw scenarios: a ring with chords, perhaps with bends in its streets, and several features at once.

A feature is a function that returns the fields to change. Features are added in the order of this file,
and most aim at a route that is optimal so far, since a rule that no good route meets tests nothing.
"""

import itertools
import random
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from mosp._search.tuning import SHARED_FROM_CHOICES
from mosp_filters import methods
from tests.scenarios import walks
from tests.scenarios.scenario import Scenario


class Feature(NamedTuple):
    name: str
    group: str  # a scenario has at most one feature of a group
    chance: float
    occurs: Callable  # judges by the scenario alone, so that the quotas see what was really drawn
    changes: Callable


FEATURES = []
_BENDS_EVERY = 6  # scenarios
# Many features lead past branch and bound and the supported routes, so some scenarios go without those.
_AIMS, _AIMS_EVERY = {0: ("epsilon", "strategy=guided"), 14: ("cut_short", "strategy=guided")}, 28
_BYPASSES = {"worst_arcs", "minimise", "search", "via_any", "method", "sharing", "epsilon", "cut_short"}


def feature(chance, occurs, group=None):
    def register(changes):
        FEATURES.append(Feature(changes.__name__, group or changes.__name__, chance, occurs, changes))
        return changes

    return register


def one_of(field, values, chance, needs=lambda case, rng: {}):
    """A feature for each value of a field. `chance` is that of any of them."""
    for value in values:
        FEATURES.append(
            Feature(
                f"{field}={value}",
                field,
                chance / len(values),
                lambda case, value=value: getattr(case, field) == value,
                lambda case, rng, value=value: {field: value, **needs(case, rng)},
            )
        )


def recipes(seed):
    """Yield without end the arguments of `draw`. Every other one has features that have not met yet."""
    rng, missing = random.Random(seed), pairs_of(FEATURES)
    for index in itertools.count():
        wanted = []
        if missing and index % 2:
            first = rng.choice(rng.choice(sorted(missing)))
            partners = [each.name for each in FEATURES if tuple(sorted([first, each.name])) in missing]
            wanted = [first, *rng.sample(partners, min(4, len(partners)))]
        aim = _AIMS.get(index % _AIMS_EVERY, ())
        chosen = [
            each
            for each in _chosen(rng, [*wanted, *aim])
            if not aim or each.name in aim or each.group not in _BYPASSES
        ]
        missing -= pairs_of(chosen)
        yield chosen, rng.getrandbits(64)


def draw(features, seed):
    case = ring_with_chords(rng := random.Random(seed))
    while not 5 <= len(walks.front(case)) <= 25:  # enough to choose among, and few enough for brute force
        case = ring_with_chords(rng)
    if seed % _BENDS_EVERY == 0:
        case = with_bends(case, rng)
    for each in features:
        case = case._replace(**each.changes(case, rng))
    if case.epsilon:  # these mean nothing without one, so they need no quota of pairs
        is_optimal, is_listed = rng.random() < 0.35 and case.search != "own", rng.random() < 0.4
        case = case._replace(optimal=is_optimal, lists_remainder=is_listed and case.strategy == "guided")
    return case


def features_of(case):
    return [each for each in FEATURES if each.occurs(case)]


def pairs_of(features):
    pairs = itertools.combinations(features, 2)
    return {tuple(sorted([one.name, other.name])) for one, other in pairs if one.group != other.group}


def _chosen(rng, wanted):
    for _, members in itertools.groupby(FEATURES, lambda each: each.group):
        group = list(members)
        chances = [each.chance for each in group]
        drawn = rng.choices([*group, None], [*chances, 1 - sum(chances)])
        yield from [each for each in group if each.name in wanted][:1] or filter(None, drawn)


def ring_with_chords(rng):
    """The ends lie about opposite. Ids are not positions, and arcs come in no order."""
    nodes = rng.sample(range(100), size := rng.randint(12, 25))
    width, top = rng.choice([2, 2, 2, 3, 3, 4]), rng.choice([4, 10, 100])  # small costs tie often
    ring = [(at, 1) for at in range(size)]
    chords = [(rng.randrange(size), rng.choice([2, 2, 2, 3, 3, 4])) for _ in range(size * 3 // 4)]
    arcs = []
    for start, span in ring + chords:
        ends = [nodes[start], nodes[(start + span) % size]]
        ways = [ends, ends[::-1]] if span == 1 or rng.random() < 0.5 else [rng.sample(ends, 2)]
        arcs += [(*way, _trade_off(rng, width, top * span)) for way in ways]
    rng.shuffle(arcs)
    source, target = nodes[0], nodes[size // 2 + rng.randint(-2, 2)]
    return Scenario(
        tuple(sorted(nodes, key=str)), tuple(arcs), source, target, (target, *rng.sample(nodes, 2))
    )


def with_bends(case, rng):
    """Streets get nodes in their middle, as on a map, and some ends move on to those."""
    nodes, arcs, good = (
        list(case.nodes),
        list(case.arcs),
        [case.arcs[arc][:2] for arc in _good_walk(case, rng)],
    )
    pairs = Counter(arc[:2] for arc in arcs)
    streets = [
        (tail, head)
        for tail, head in [*good[:2], *good[-2:], *rng.sample(sorted(pairs), 10)]
        if tail != head and pairs[tail, head] == pairs[head, tail] == 1
    ]
    for street in dict.fromkeys(tuple(sorted(street)) for street in streets):
        nodes += (inner := [max(nodes) + 1 + step for step in range(rng.choice([1, 2, 2, 3]))])
        for line in [street[0], *inner, street[1]], [street[1], *inner[::-1], street[0]]:
            at = next(at for at, arc in enumerate(arcs) if arc[:2] == (line[0], line[-1]))
            share = tuple(value // len(line) for value in arcs[at][2])
            rest = tuple(value - len(inner) * part for value, part in zip(arcs[at][2], share, strict=True))
            arcs[at] = (*line[:2], rest)
            arcs += [(*ends, share) for ends in itertools.pairwise(line[1:])]

    def moved(node):
        near = [head for tail, head, _ in arcs if tail == node and head not in case.nodes]
        return rng.choice(near) if near and rng.random() < 0.7 else node

    source, target = moved(case.source), moved(case.target)
    ends = target, *map(moved, case.ends[1:]), *rng.sample(nodes[len(case.nodes) :] or nodes, 1)
    return case._replace(nodes=tuple(nodes), arcs=tuple(arcs), source=source, target=target, ends=ends)


def _trade_off(rng, width, top):
    """What is cheap in one objective tends to be dear in the next."""
    cost = [rng.randint(1, top) for _ in range(width)]
    return cost[0], top + 1 - cost[0] + cost[1] // 6, *cost[2:]


def _good_walk(case, rng):
    """An optimal walk of one of the legs; or, if there is none to speak of, any two arcs in a row."""
    rules = walks.rules_of(case)
    leg = rng.choice(list(itertools.pairwise(rng.choice(walks.stop_sequences(case)))))
    good = [walk for walk in rules.front(*leg).values() if len(walk) > 1]
    arc = rng.randrange(len(case.arcs))
    return rng.choice(good or [(arc, rng.choice(rules.leaving(case.arcs[arc][1])))])


def _good_nodes(case, rng):
    return [case.arcs[arc][0] for arc in _good_walk(case, rng)[1:]]


def _good_runs(case, rng):
    """Up to three parts of one walk, which may overlap."""
    walk = _good_walk(case, rng)
    starts = [rng.randrange(len(walk) - 1) for _ in range(rng.randint(1, 3))]
    return [walk[start : start + rng.choice([2, 2, 3, 4])] for start in starts]


def _with_costs(case, change):
    return {
        "arcs": tuple((tail, head, change(cost)) for tail, head, cost in case.arcs),
        "turn_costs": tuple((run, change(cost)) for run, cost in case.turn_costs),
    }


def _scaled(case, rng, factor, divisor):
    """Some objectives get more digits, and all of those count."""
    chosen = sorted(rng.sample(case.objectives, rng.randint(1, len(case.objectives))))

    def change(cost):
        return tuple(
            value * factor + rng.randrange(factor) if value and each in chosen else value
            for each, value in enumerate(cost)
        )

    return _with_costs(case, change) | {"divisors": tuple((each, divisor) for each in chosen if divisor > 1)}


# The graph.


@feature(0.03, lambda case: len(case.objectives) == 1, "width")
def one_objective(case, rng):
    return _with_costs(case, lambda cost: cost[:1])


@feature(0.1, lambda case: len(case.objectives) > 4, "width")
def many_objectives(case, rng):
    """They follow the first two, or else the fronts would be too large for the plain search."""
    extra = range(rng.randint(3, 6))
    return _with_costs(case, lambda cost: (*cost[:2], *(cost[at % 2] + rng.randint(0, 2) for at in extra)))


@feature(0.35, lambda case: len({arc[:2] for arc in case.arcs}) < len(case.arcs))
def parallel_arcs(case, rng):
    """Some cost the same as the arc beside them."""
    twins = [case.arcs[arc] for arc in (*_good_walk(case, rng)[:3], *rng.sample(range(len(case.arcs)), 3))]
    return {"arcs": (*case.arcs, *((*ends, tuple(rng.sample(cost, len(cost)))) for *ends, cost in twins))}


@feature(0.15, lambda case: any(tail == head for tail, head, _ in case.arcs))
def loops(case, rng):
    return {"arcs": (*case.arcs, *((node, node, case.arcs[0][2]) for node in _good_nodes(case, rng)))}


@feature(0.3, lambda case: any(0 in cost for *_, cost in case.arcs))
def zero_costs(case, rng):
    """A street that is free both ways is a cycle that costs nothing."""
    free, share = [set(arc[:2]) for arc in rng.sample(case.arcs, 2)], rng.choice([0, 0, 0.05, 0.3])
    return {
        "arcs": tuple(
            (*ends, tuple(0 if set(ends) in free or rng.random() < share else value for value in cost))
            for *ends, cost in case.arcs
        )
    }


@feature(0.22, lambda case: case.worst)
def worst_arcs(case, rng):
    """Most have one. It may come first, where it settles ties."""
    count = min(len(case.objectives), rng.choice([1, 1, 1, 2, 3]))
    return {"worst": tuple(sorted(rng.sample(case.objectives, count)))}


# The stops.


@feature(0.02, lambda case: case.source == case.target)
def round_trip(case, rng):
    return {"target": case.source, "via": (case.target,) * (rng.random() < 0.8)}


@feature(0.3, lambda case: case.via)
def via(case, rng):
    return {"via": tuple(rng.choices(case.nodes, k=rng.choice([1, 1, 1, 2])))}


def _choices(case, rng, count):
    """A choice on an optimal route costs nothing, so in half of the cases those come last."""
    nodes = rng.sample(case.nodes, len(case.nodes))
    if rng.random() < 0.5:
        good = walks.rules_of(case).front(case.source, case.target).values()
        passed = {node for walk in good for arc in walk for node in case.arcs[arc][:2]}
        nodes.sort(key=passed.__contains__)
    return {"via_any": tuple(nodes[:count])}


@feature(0.2, lambda case: 0 < len(case.via_any) < SHARED_FROM_CHOICES, "via_any")
def few_choices(case, rng):
    return _choices(case, rng, rng.choice([1, 2, 2, 3, 4, SHARED_FROM_CHOICES - 1]))


@feature(0.25, lambda case: len(case.via_any) >= SHARED_FROM_CHOICES, "via_any")
def many_choices(case, rng):
    return _choices(case, rng, SHARED_FROM_CHOICES + rng.choice([0, 0, 1, 2]))


def _something_to_combine(case, rng):
    return {} if case.via_any else _choices(case, rng, 2)


_NAMED_METHODS = sorted({*methods("sum"), *methods("union")} - {"auto"})
one_of("method", _NAMED_METHODS, 0.1, _something_to_combine)
one_of("sharing", ["always", "never"], 0.2, _something_to_combine)

# The rules. A zone or a turn at a stop is no obstacle to the route that stops there.


@feature(0.3, lambda case: case.zones)
def zones(case, rng):
    nodes = [rng.choice(_good_nodes(case, rng)), rng.choice([*case.ends, *case.via, *case.via_any])]
    return {"zones": tuple(sorted(set(nodes[: rng.randint(1, 2)])))}


@feature(0.35, lambda case: case.banned)
def bans(case, rng):
    return {"banned": tuple(dict.fromkeys(run for _ in range(2) for run in _good_runs(case, rng)))}


@feature(0.3, lambda case: case.turn_costs)
def turn_costs(case, rng):
    runs = dict.fromkeys(run for _ in range(2) for run in _good_runs(case, rng))
    return {"turn_costs": tuple((run, rng.choice(case.arcs)[2]) for run in runs)}


@feature(0.3, lambda case: not case.u_turns)
def no_turning_round(case, rng):
    """It matters only where turning round gets past a ban. So there is one, beside a short side street."""
    walk, side, short = _good_walk(case, rng), max(case.nodes) + 1, (1,) * len(case.objectives)
    at = rng.randrange(len(walk) - 1)
    corner = case.arcs[walk[at]][1]
    way_out = [(side, case.source, short)] * (rng.random() < 0.8)  # a dead end allows turning round
    return {
        "u_turns": False,
        "nodes": (*case.nodes, side),
        "arcs": (*case.arcs, (corner, side, short), (side, corner, short), *way_out),
        "banned": (*case.banned, walk[at : at + 2]),
    }


# The numbers.


@feature(0.15, lambda case: any(divisor in (10, 40) for _, divisor in case.divisors), "numbers")
def decimals(case, rng):
    """0.1 + 0.2 has to tie with 0.3."""
    return _scaled(case, rng, 1, 10)


@feature(0.15, lambda case: any(divisor > 40 for _, divisor in case.divisors), "numbers")
def rounded_floats(case, rng):
    """They have more digits than mosp keeps, and too many for different arcs to tie by chance."""
    return _scaled(case, rng, 10**6, 7 * 10**6)


@feature(0.2, lambda case: not case.divisors and max(max(cost) for *_, cost in case.arcs) > 2**20, "numbers")
def large_integers(case, rng):
    """Kernels run in 32 bits where they can, and pack two small costs in a word."""
    return _scaled(case, rng, rng.choice([2**20, 2**24, 2**28, 2**41]), 1)


# The question.


@feature(0.3, lambda case: case.avoid_arcs)
def closed_arcs(case, rng):
    arcs = {rng.choice(_good_walk(case, rng)), *rng.sample(range(len(case.arcs)), rng.choice([0, 1, 2, 6]))}
    return {"avoid_arcs": tuple(sorted(arcs))}


@feature(0.2, lambda case: case.avoid)
def closed_nodes(case, rng):
    nodes = [rng.choice(_good_nodes(case, rng)), *rng.sample(case.nodes, 5)]
    allowed = [node for node in nodes if node not in (case.source, case.target, *case.via, *case.via_any[:1])]
    return {"avoid": tuple(dict.fromkeys(allowed[: rng.randint(1, 2)]))}


@feature(0.3, lambda case: case.places)
def places(case, rng):
    """Most stops go on to a street at their node. Some share one, and some lie at a rule or a closure."""
    ruled = [*case.avoid_arcs, *(arc for run in (*case.banned, *dict(case.turn_costs)) for arc in run)]
    labels = {}

    def placed(node):
        near = [arc[:2] for arc in case.arcs if node in arc[:2]]
        others = [case.arcs[arc][:2] for arc in ruled] if rng.random() < 0.6 else [key[:2] for key in labels]
        tail, head = sorted(rng.choice(others if others and rng.random() < 0.25 else near))
        if tail == head or rng.random() < 0.2:
            return node
        return labels.setdefault((tail, head, rng.choice([1, 3])), walks.FIRST_LABEL + len(labels))

    moved = {node: placed(node) for node in (case.source, case.target, *case.via, *case.via_any, *case.ends)}
    stops = {field: tuple(map(moved.get, getattr(case, field))) for field in ("via", "via_any", "ends")}
    stops["ends"] += (placed(case.source),)
    # A quarter of a float is exact, while that of a whole number is rounded.
    floats = dict(case.divisors)
    return _with_costs(
        case, lambda cost: tuple(each * (4 if at in floats else 1) for at, each in enumerate(cost))
    ) | {
        "divisors": tuple((each, 4 * divisor) for each, divisor in case.divisors),
        "places": tuple((label, *where) for where, label in labels.items()),
        "source": moved[case.source],
        "target": moved[case.target],
        **stops,
    }


@feature(0.2, lambda case: case.signed)
def signed(case, rng):
    """Their costs are multiples of 4, since a part of an arc is otherwise right only to a step."""
    taken = {*case.worst, *(each for each, by in case.divisors if by > 40)}
    sums = [each for each in case.objectives if each not in taken] or case.objectives
    chosen = sorted(rng.sample(sums, min(len(sums), rng.choice([1, 1, 2]) if not taken else 1)))
    tops = (rng.choice([1, 3]) * max(cost[each] for *_, cost in case.arcs) for each in chosen)
    return _with_costs(
        case, lambda cost: tuple(value * 4 ** (at in chosen) for at, value in enumerate(cost))
    ) | {
        "signed": tuple(zip(chosen, tops, strict=True)),
        "worst": tuple(each for each in case.worst if each not in chosen),
        # A rounded rise would part routes that tie.
        "divisors": tuple((each, by) for each, by in case.divisors if by <= 40 or each not in chosen),
    }


@feature(0.35, lambda case: case.bounds)
def bounds(case, rng):
    """Each is exactly a route's cost, or just under it."""
    costs = rng.choices(walks.front(case) or [case.arcs[0][2]], k=rng.choice([1, 3, 4, 5]))
    chosen = sorted(rng.sample(case.objectives, min(len(case.objectives), rng.choice([1, 1, 2, 3]))))
    limits = (max(cost[each] for cost in costs) - (rng.random() < 0.3) for each in chosen)
    limits = (
        most if each in dict(case.signed) else max(0, most) for each, most in zip(chosen, limits, strict=True)
    )
    return {"bounds": tuple(zip(chosen, limits, strict=True))}


@feature(0.13, lambda case: case.minimise)
def minimise(case, rng):
    weights = [1, *rng.choices([0, 1, 1, 1, 3, 0.1, 1 / 3, 1e-9, 1e30], k=len(case.objectives) - 1)]
    weighted = tuple(enumerate(rng.sample(weights, len(weights))))
    alone = ((rng.choice(case.objectives), 1),)
    weighted = tuple((each, weight) for each, weight in weighted if each not in case.worst)
    return {"minimise": rng.choice([weighted if any(dict(weighted).values()) else alone, alone])}


@feature(0.3, lambda case: case.epsilon not in (0, "auto"), "epsilon")
def epsilon(case, rng):
    return {"epsilon": rng.choice([0.01, 0.05, 0.1, 0.2, 0.5, 3])}


one_of("epsilon", ["auto"], 0.08)


@feature(0.12, lambda case: case.ticks is not None)
def cut_short(case, rng):
    return {"ticks": rng.choice([0, rng.randrange(30), rng.randrange(200)])}


one_of("reverse", [True], 0.4)

# How it is searched. None of these may change the answer.

one_of("copy", ["saved", "pickled", "networkx", "graphml", "reordered"], 0.35)
one_of("saves", [True], 0.35)
one_of("rounds", [0, 1, 2], 0.6)
one_of("search", ["plain", "textbook", "own"], 0.18)
one_of("strategy", ["unguided", "guided", "raced"], 0.6)
one_of("sweeps", [True], 0.6)
one_of("thins", [True], 0.3)
one_of("threads", [2, 3], 0.3)
