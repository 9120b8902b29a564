"""Put a scenario's question to every entry point, and hold what comes back to the search over walks."""

import csv
import math
import pickle
import random
from dataclasses import astuple
from fractions import Fraction

import networkx
import numpy as np

import mosp
from tests import oracles
from tests.mosp.graphs import (
    AS_IF_LARGE,
    BOUNDED,
    HARD,
    PLAIN_ONLY,
    REMAINDER,
    contract_lightly,
    ticking,
    tuned,
)
from tests.own_search import labels
from tests.scenarios import walks

THRESHOLDS = {
    ("strategy", "unguided"): PLAIN_ONLY,
    ("strategy", "guided"): BOUNDED,
    ("strategy", "raced"): HARD,
    ("lists_remainder", True): REMAINDER,
    ("sharing", "always"): {"shared_from_choices": 1},
    ("sharing", "never"): {"shared_memory_share": 0},
    ("sweeps", True): {"swept_from_targets": (0, 0)},
    ("thins", True): {"thin_from_routes": 0},
}
MEMORY = 300_000_000  # so that a search that runs away fails, and soon
ROUNDING = Fraction(1, 10**10)  # of a gap, and of floats with many digits


def check(case, folder):
    """Return the names of the strategies that found the answers."""
    graph = graph_of(case, folder)
    results = [entry(case, graph, folder) for entry in (check_routes, check_batch, check_reach, check_matrix)]
    if len(case.arcs) % 7 == 0:
        check_reach_of_several(case, graph, folder)
    if case.sweeps:  # a matrix of best routes has a search of its own, unless another objective has a bound
        minimise = case.minimise or ((case.objectives[-1], 1),)
        bounds = tuple(bound for bound in case.bounds if [bound[0]] == [each for each, _ in minimise])
        best = case._replace(minimise=minimise, bounds=bounds, saves=case.saves and not case.minimise)
        (folder / "best").mkdir()
        results.append(check_matrix(best, graph, folder / "best"))
    return {name for result in results if result is not None for name in result.stats.strategy.split("+")}


def name(objective):
    return f"cost{objective + 1}"


def as_given(case, objective, value):
    return value if case.divisor(objective) == 1 else value / case.divisor(objective)


def as_drawn(case, cost):
    """From mosp's costs back to the scenario's whole numbers."""
    drawn = []
    for each, value in enumerate(cost):
        if (divisor := case.divisor(each)) == 1:
            drawn.append(int(value))  # a table's text has to be a whole number too
        else:
            drawn.append(round(float(value) * divisor))
        assert math.isclose(drawn[-1], float(value) * divisor, rel_tol=ROUNDING), cost
    return tuple(drawn)


def coordinates(node):
    """Scattered, so that no two streets cross at a place."""
    rng = random.Random(node)
    return rng.uniform(1000, 2000), rng.uniform(1000, 2000)


def asked(case, stop):
    """A node's id, or the place that has this label."""
    for label, *ends, quarters in case.places:
        if label == stop:
            return mosp.Place(*np.average(list(map(coordinates, ends)), 0, [4 - quarters, quarters]).tolist())
    return stop


def shown(case, stop):
    """The id that stands for a stop."""
    return next((ends[quarters > 2] for label, *ends, quarters in case.places if label == stop), stop)


def question_of(case):
    via, via_any = ([asked(case, stop) for stop in stops] for stops in (case.via, case.via_any))
    return asked(case, case.source), asked(case, case.target), via, via_any


def graph_of(case, folder):
    def given(cost):
        return {name(each): as_given(case, each, value) for each, value in enumerate(cost)}

    tails, heads, _ = zip(*case.arcs, strict=True)
    rows = [list(given(walks.with_rise(case, *arc)).values()) for arc in case.arcs]
    rules = {
        "combine": {name(each): "max" for each in case.worst},
        "signed": [name(each) for each, _ in case.signed],
    }
    places = {node: coordinates(node) for node in case.nodes} if case.places else None
    old = first_new_arc(case)
    graph = mosp.Graph.from_arcs(
        tails[:old], heads[:old], rows[:old], nodes=case.nodes, zones=case.zones, coordinates=places, **rules
    )
    if case.banned or case.turn_costs or not case.u_turns:
        graph = graph.with_turns(case.banned[::2], {run: given(cost) for run, cost in case.turn_costs})
        graph = graph.with_turns(case.banned[1::2], u_turns=case.u_turns)
    if old < len(rows):
        graph = graph.with_arcs(tails[old:], heads[old:], rows[old:])
    if case.copy not in (None, "saved"):
        graph = copied(graph, case.copy, folder)
    if case.rounds is not None:  # the usual contraction leaves little of a small graph to search
        contract_lightly(graph, case.rounds)
    if case.copy == "saved":  # with its contraction
        graph.save(folder / "graph.mospgraph")
        graph = mosp.read_graph(folder / "graph.mospgraph")
    forced = [each for (field, value), each in THRESHOLDS.items() if getattr(case, field) == value]
    return tuned(graph, **{name: value for each in forced for name, value in each.items()})


def first_new_arc(case):
    """Some graphs get their last few arcs from `with_arcs`, but none that a turn has or a place is on."""
    streets = [set(ends) for _, *ends, _ in case.places]
    needed = [arc for run in (*case.banned, *(run for run, _ in case.turn_costs)) for arc in run]
    needed += [arc for arc, (*ends, _) in enumerate(case.arcs) if set(ends) in streets]
    return max(max(needed, default=0) + 1, len(case.arcs) - len(case.arcs) % 3 * 4)


def copied(graph, how, folder):
    match how:
        case "pickled":
            return pickled(graph)
        case "networkx":
            return mosp.Graph.from_networkx(graph.to_networkx(), graph.objectives)
        case "graphml":
            networkx.write_graphml(graph.to_networkx(), folder / "graph.graphml")
            return mosp.read_graph(folder / "graph.graphml", graph.objectives)
        case "reordered":
            return graph.with_objectives(graph.objectives[::-1]).with_objectives(graph.objectives)


def options_of(case, *left_out):
    options = {
        "avoid": case.avoid,
        "avoid_arcs": case.avoid_arcs,
        "bounds": {name(each): as_given(case, each, most) for each, most in case.bounds},
        "minimise": {name(each): weight for each, weight in case.minimise} or None,
        "epsilon": case.epsilon,
        "optimal": case.optimal,
        "time_limit": math.inf if case.epsilon == "auto" else None,
        "memory_limit": MEMORY,
        "method": case.method,
        "search": labels if case.search == "own" else case.search,
        "threads": case.threads,
    }
    if case.places:  # they lie on their streets, and may not move
        options |= {"snap": "street", "snap_distance": 1e-6}
    return {option: value for option, value in options.items() if option not in left_out}


def check_routes(case, graph, folder):
    question, options = question_of(case), options_of(case)
    if case.ticks is not None:
        graph = tuned(graph, **ticking(), spanning_grace=math.inf)
        options["time_limit"] = case.ticks / 1000
    routes = mosp.find_routes(graph, *question, **options)
    assert_routes(case, routes)
    assert_promises(case, routes)
    if case.ticks is None and case.threads > 1:
        assert list(routes) == list(mosp.find_routes(graph, *question, **options | {"threads": 1}))
    if case.saves:
        routes.save(path := folder / "routes.mosp")
        mosp.load_routes(path).save(path)
        assert all_of(mosp.load_routes(path)) == all_of(pickled(routes)) == all_of(routes)
    return routes


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


def saved(result, folder):
    result.save(folder / "result.mosp")
    loaded = mosp.load(folder / "result.mosp")
    assert (type(loaded), loaded.gap, loaded.stats) == (type(result), result.gap, result.stats)
    return loaded


def all_of(routes):
    paths = [(route.cost, route.via, route.arcs, route.nodes, route.source_name) for route in routes]
    lines = [route.line.round(6).tolist() for route in routes] if routes.snaps else None
    return (
        paths,
        lines,
        [(snap.place, snap.node) for snap in routes.snaps],
        routes.complete,
        routes.gap,
        routes.has_best,
        routes.no_route,
        routes.ways,
        routes.minimise,
    )


def check_batch(case, graph, folder):
    cases = [case._replace(ticks=None), *[one_trip(case, case.target, case.source)] * case.saves]
    queries, counts = [mosp.Query(*question_of(each)) for each in cases], []
    if case.saves:
        mosp.run_batch(graph, queries[1:], folder / "batch", **options_of(case))
    items = mosp.run_batch(
        graph, queries, folder / "batch", **options_of(case), progress=lambda done, _: counts.append(done)
    )
    routes, done = None, 0
    for each, item in zip(cases, items, strict=True):
        if has_place(each) and walks.why_no_route(each) == "cut off":
            assert (item.status, "The trip is cut off" in item.message) == ("failed", True)
            continue
        assert_routes(each, routes := item.load())
        assert_promises(each, routes)
        assert (item.status, item.route_count, item.has_best) == ("complete", len(routes), routes.has_best)
        done += item.query in queries[1:]
    assert counts[0] == done  # those were done already
    return routes


def has_place(case):
    return max(case.source, case.target, *case.via, *case.via_any) >= walks.FIRST_LABEL


def one_trip(case, source, target):
    return case._replace(source=source, target=target, via=(), via_any=(), ticks=None)


def for_many(case):
    """Reaches and matrices have their own searches, and take only a number for epsilon."""
    return case._replace(search="auto", epsilon=0 if case.epsilon == "auto" else case.epsilon)


def check_reach(case, graph, folder):
    case = for_many(case)._replace(minimise=())
    options = options_of(case, "minimise", "method", "search")
    for targets in {str(end): asked(case, end) for end in case.ends}, None:
        reach = mosp.find_reach(graph, asked(case, case.source), targets, reverse=case.reverse, **options)
        reach = pickled(reach) if case.saves else reach
        trips = {
            node: one_trip(case, *(case.source, node)[:: -1 if case.reverse else 1])
            for node in (case.ends if targets else graph.nodes)
        }
        reached = [node for node, trip in trips.items() if walks.front(trip)]
        assert (reach.complete, reach.gap <= case.epsilon) == (True, True)
        assert reach.nodes.tolist() == [shown(case, node) for node in reached]
        reach.to_file(folder / "reach.csv", fronts=True)
        rows = costs_in(folder / "reach.csv", case, "name" if targets else "node")
        fronts = [rows[(str(node),)] for node in reached]
        for node, costs in zip(reached, fronts, strict=True):
            assert_costs(trips[node], costs, reach.gap)
        assert_summaries(case, reach, fronts)
        if case.saves:
            assert_summaries(case, loaded := saved(reach, folder), fronts)
            assert loaded.to_csv(fronts=True) == (folder / "reach.csv").read_text()
        for node in case.ends:
            trip = one_trip(case, *(case.source, node)[:: -1 if case.reverse else 1])
            assert_routes(trip, reach[asked(case, node)])
            assert (asked(case, node) in reach) == (node in reached)
    return reach


def check_reach_of_several(case, graph, folder):
    """A front is the Pareto union of those of the sources, and each route is one of its own source's."""
    case, order = for_many(case)._replace(minimise=()), -1 if case.reverse else 1
    sources = {f"s{end}": end for end in (case.source, case.ends[-1], case.target) if end not in case.avoid}
    targets = {str(end): asked(case, end) for end in case.ends} if len(case.nodes) % 2 else None
    given = {label: asked(case, end) for label, end in sources.items()}
    options = options_of(case, "minimise", "method", "search")
    reach = mosp.find_reach(graph, given, targets, reverse=case.reverse, **options)
    reach = pickled(reach) if case.saves else reach
    assert (reach.complete, reach.gap <= case.epsilon) == (True, True)

    def trips(node):
        return {label: one_trip(case, *(end, node)[::order]) for label, end in sources.items()}

    def front(node):
        return walks.unbeaten([cost for trip in trips(node).values() for cost in walks.front(trip)])

    reach.to_file(path := folder / "several.csv", fronts=True)
    key, nodes = ("name", list(dict.fromkeys(case.ends))) if targets else ("node", graph.nodes)
    rows, reached = costs_in(path, case, key), list(filter(front, nodes))
    assert reach.nodes.tolist() == [shown(case, node) for node in reached]
    for node in reached:
        assert_costs(case, rows[(str(node),)], reach.gap, front(node))
    by_source = costs_in(path, case, key, "source")
    for (node, label), costs in by_source.items():
        assert all(walks.is_covered(cost, walks.front(trips(int(node))[label])) for cost in costs)
    assert_summaries(case, reach, [rows[(str(node),)] for node in reached])
    if case.saves:
        assert saved(reach, folder).to_csv(fronts=True) == path.read_text()
    for node in case.ends:
        routes = reach[asked(case, node)]
        costs = [as_drawn(case, route.cost) for route in routes]
        assert_costs(case, costs, routes.gap, front(node))
        causes = [walks.why_no_route(trip) for trip in trips(node).values()]
        assert routes.no_route == min(causes, key=[None, "out of bounds", "closed", "cut off"].index)
        for route, cost in zip(routes, costs, strict=True):
            assert_route(trips(node)[route.source_name], route)
            assert routes.gap or node not in nodes or cost in by_source[str(node), route.source_name]
        if case.saves and node == case.ends[0]:
            assert all_of(saved(routes, folder)) == all_of(routes)


def assert_summaries(case, reach, fronts):
    """`counts`, `least` and `best` agree with the fronts."""
    assert reach.counts.tolist() == list(map(len, fronts))
    for least, front in zip(reach.least.tolist(), fronts, strict=True):
        assert as_drawn(case, least) == tuple(map(min, zip(*front, strict=True)))
    last = case.objectives[-1]
    most = sorted(cost[0] for front in fronts for cost in front)[len(fronts) // 2] if fronts else 0
    best = [min((cost[last] for cost in front if cost[0] <= most), default=math.nan) for front in fronts]
    found = reach.best(name(last), {name(0): as_given(case, 0, most)})
    np.testing.assert_allclose(found * case.divisor(last), best, rtol=1e-10)


def check_matrix(case, graph, folder):
    case = for_many(case)
    sides = [dict(enumerate(side)) for side in ((case.source, case.ends[-1]), case.ends)]
    sources, targets = sides[:: -1 if case.reverse else 1]  # it searches from the smaller side
    options = options_of(case, "method", "search")
    given = [{name: asked(case, end) for name, end in side.items()} for side in (sources, targets)]
    if len(case.arcs) % 2:
        graph = tuned(graph, **AS_IF_LARGE)
    matrix = mosp.find_matrix(graph, *given, **options)
    assert (matrix.complete, matrix.gap <= case.epsilon) == (True, True)
    (pickled(matrix) if case.saves else matrix).to_file(folder / "matrix.csv")
    rows = costs_in(folder / "matrix.csv", case, "source", "target")
    assert len(rows) == len(sources) * len(targets)
    for (source, target), costs in rows.items():
        assert_costs(one_trip(case, sources[int(source)], targets[int(target)]), costs, matrix.gap)
    fronts = [[rows[str(source), str(target)] for target in targets] for source in sources]
    assert_answers(case, matrix, fronts)
    if case.saves:
        assert saved(matrix, folder).to_csv() == (folder / "matrix.csv").read_text()
    for _ in ("written", "resumed") if case.saves else ():
        mosp.find_matrix(graph, *given, **options, output=folder / "parts.csv")
        assert (folder / "parts.csv").read_text() == (folder / "matrix.csv").read_text()
    return matrix


def assert_answers(case, matrix, fronts):
    """`to_numpy`, `access` and `nearest` agree with the fronts, within any further bound."""
    last, firsts = case.objectives[-1], sorted(cost[0] for row in fronts for front in row for cost in front)
    last = max(case.minimise, key=lambda weighed: weighed[1])[0] if case.minimise else last
    most = firsts[len(firsts) // 2] if firsts and not (case.minimise or matrix.gap) else math.inf
    bounds = {name(0): as_given(case, 0, most)}
    least = np.array(
        [
            [min((cost[last] for cost in front if cost[0] <= most), default=math.nan) for front in row]
            for row in fronts
        ]
    )
    np.testing.assert_allclose(
        matrix.to_numpy(name(last), bounds=bounds) * case.divisor(last), least, rtol=1e-10
    )
    weights = 2 ** np.arange(least.shape[1])
    assert matrix.access(weights, bounds=bounds).tolist() == (~np.isnan(least) @ weights).tolist()
    if case.saves:
        nearest = matrix.nearest(1, name(last), bounds=bounds)[name(last)] * case.divisor(last)
        np.testing.assert_allclose(nearest, np.fmin.reduce(least, axis=1), rtol=1e-10)


def costs_in(path, case, *keys):
    """The costs of a table's rows, by the text in some of its columns."""
    grouped = {}
    for row in csv.DictReader(path.read_text().splitlines()):
        costs, cells = (
            grouped.setdefault(tuple(map(row.get, keys)), []),
            map(row.get, map(name, case.objectives)),
        )
        if row[name(0)]:
            costs.append(as_drawn(case, cells))
    return grouped


def assert_route(case, route):
    rules, cost = walks.rules_of(case), as_drawn(case, route.cost)
    arcs = tuple(route.arcs)
    assert any(
        tuple(shown(case, stop) for stop in stops[1:-1]) == route.via
        and walks.with_rise(case, case.target, case.source, cost) in rules.readings(arcs, stops)
        for stops in walks.stop_sequences(case)
    ), f"{route} may not take the arcs {arcs} at that cost"
    first = case.arcs[arcs[0]][0] if arcs else shown(case, case.source)
    assert route.nodes == [first, *(case.arcs[arc][1] for arc in arcs)]
    if has_place(case):
        ends = [
            coordinates(end) if end in case.nodes else astuple(asked(case, end))
            for end in (case.source, case.target)
        ]
        np.testing.assert_allclose(route.line[[0, -1]], ends)
    elif not (route.via or case.banned or case.turn_costs or not case.u_turns):
        assert len(set(route.nodes)) == len(route.nodes)


def assert_routes(case, routes):
    costs = [as_drawn(case, route.cost) for route in routes]
    assert (routes.source, routes.target) == (shown(case, case.source), shown(case, case.target))
    for route in routes:
        assert_route(case, route)
    assert routes.complete or case.ticks is not None, routes.reason
    if routes.has_best and costs:
        assert np.min(costs, axis=0).tolist() == np.min(walks.front(case), axis=0).tolist()
    if not routes.complete:
        assert_costs(case, costs, routes.gap)
        if case.epsilon == 0 and not (case.via or case.via_any or case.minimise):
            assert set(costs) <= set(walks.front(case))
    elif case.search == "own":  # mosp proves nothing of it, but it is exact
        assert routes.gap == math.inf or (not costs and routes.no_route == walks.why_no_route(case))
        assert_costs(case, costs, 0)
    else:
        assert routes.gap <= (0 if case.epsilon == "auto" or not costs else case.epsilon)
        assert routes.no_route == walks.why_no_route(case)
        assert_costs(case, costs, routes.gap)


def assert_promises(case, routes):
    """Those of a query of its own, which the routes of a reach do not make."""
    front, costs = walks.front(case), [as_drawn(case, route.cost) for route in routes]
    if case.minimise or case.search == "own" or not costs:
        return
    assert routes.has_best or not routes.complete
    is_greedy = case.strategy in (None, "unguided") and case.search == "auto" and routes.complete
    if (
        is_greedy
        and case.epsilon not in (0, "auto")
        and not (case.bounds or case.signed or case.via or case.via_any)
    ):
        # mosp leaves a margin for rounding.
        rows = oracles.greedy_cover(np.array(front, object), case.epsilon * (1 - 1e-9))
        assert costs == [front[row] for row in rows]
    thin = routes.thin(0.2)
    assert (thin.has_best, thin.gap <= (1 + routes.gap) * 1.2001 - 1) == (routes.has_best, True)
    if not case.bounds:  # thinning spares no objective
        assert_costs(case, [as_drawn(case, route.cost) for route in thin], thin.gap)


def assert_costs(case, costs, gap, front=None):
    """They are within the bounds, none is too good to be true, and they are as close as `gap` says."""
    front, answer = (walks.front(case), walks.answer(case)) if front is None else (front, front)
    if gap == 0 and (not case.minimise or (case.epsilon in (0, "auto") and case.ticks is None)):
        assert costs == answer, f"the costs are {costs}, and should be {answer}"
        return
    assert costs == walks.unbeaten(costs)
    assert all(walks.meets_bounds(case, cost) and walks.is_covered(cost, front) for cost in costs), costs
    assert len(costs) <= 1 or not case.minimise
    if case.optimal and (case.ticks is None or not (case.via or case.via_any or case.minimise)):
        assert set(costs) <= set(front), "a route is not optimal"
    if gap == math.inf:
        return
    factor, bounded = (1 + Fraction(gap)) * (1 + ROUNDING), dict(case.bounds + case.signed)
    if case.minimise:  # only the value is promised, and not how ties are settled
        assert len(costs) == len(answer)
        for value, least in (
            [walks.value_of(case, cost) for cost in pair] for pair in zip(costs, answer, strict=True)
        ):
            is_signed = any(dict(case.minimise).get(each) for each, _ in case.signed)
            assert value <= (least if is_signed else factor * least)
    else:
        for cost in front:
            allowed = [
                value if each in bounded else math.floor(factor * value) for each, value in enumerate(cost)
            ]
            assert walks.is_covered(allowed, costs), f"nothing is within {gap} of {cost}"
