"""Put a scenario's question to every entry point, and hold what comes back to the search over walks."""

import csv
import math
import pickle
from fractions import Fraction

import networkx
import numpy as np

import mosp
from tests.mosp.graphs import BOUNDED, HARD, PLAIN_ONLY, contract_lightly, ticking, tuned
from tests.own_search import labels
from tests.scenarios import walks

THRESHOLDS = {
    ("strategy", "unguided"): PLAIN_ONLY,
    ("strategy", "guided"): BOUNDED,
    ("strategy", "raced"): HARD,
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
    return {name for result in results for name in result.stats.strategy.split("+")}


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


def graph_of(case, folder):
    def given(cost):
        return {name(each): as_given(case, each, value) for each, value in enumerate(cost)}

    tails, heads, costs = zip(*case.arcs, strict=True)
    rows = [list(given(cost).values()) for cost in costs]
    graph = mosp.Graph.from_arcs(tails, heads, rows, nodes=case.nodes, zones=case.zones)
    if case.banned or case.turn_costs or not case.u_turns:
        graph = graph.with_turns(case.banned[::2], {run: given(cost) for run, cost in case.turn_costs})
        graph = graph.with_turns(case.banned[1::2], u_turns=case.u_turns)
    if case.copy not in (None, "saved"):
        graph = copied(graph, case.copy, folder)
    if case.rounds is not None:  # the usual contraction leaves little of a small graph to search
        contract_lightly(graph, case.rounds)
    if case.copy == "saved":  # with its contraction
        graph.save(folder / "graph.mospgraph")
        graph = mosp.read_graph(folder / "graph.mospgraph")
    forced = [each for (field, value), each in THRESHOLDS.items() if getattr(case, field) == value]
    return tuned(graph, **{name: value for each in forced for name, value in each.items()})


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
        "time_limit": math.inf if case.epsilon == "auto" else None,
        "memory_limit": MEMORY,
        "method": case.method,
        "search": labels if case.search == "own" else case.search,
        "threads": case.threads,
    }
    return {option: value for option, value in options.items() if option not in left_out}


def check_routes(case, graph, folder):
    question, options = (case.source, case.target, case.via, case.via_any), options_of(case)
    if case.ticks is not None:
        graph = tuned(graph, **ticking(), spanning_grace=math.inf)
        options["time_limit"] = case.ticks / 1000
    routes = mosp.find_routes(graph, *question, **options)
    assert_routes(case, routes)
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
    paths = [(route.cost, route.via, route.arcs, route.nodes) for route in routes]
    return paths, routes.complete, routes.gap, routes.no_route, routes.ways, routes.minimise


def check_batch(case, graph, folder):
    cases = [case._replace(ticks=None), *[one_trip(case, case.target, case.source)] * case.saves]
    queries, counts = [mosp.Query(each.source, each.target, each.via, each.via_any) for each in cases], []
    if case.saves:
        mosp.run_batch(graph, queries[1:], folder / "batch", **options_of(case))
    items = mosp.run_batch(
        graph, queries, folder / "batch", **options_of(case), progress=lambda done, _: counts.append(done)
    )
    assert counts[0] == sum(query in queries[1:] for query in queries)  # those were done already
    for each, item in zip(cases, items, strict=True):
        assert_routes(each, routes := item.load())
        assert (item.status, item.route_count) == ("complete", len(routes))
    return routes


def one_trip(case, source, target):
    return case._replace(source=source, target=target, via=(), via_any=(), ticks=None)


def for_many(case):
    """Reaches and matrices have their own searches, and take only a number for epsilon."""
    return case._replace(search="auto", epsilon=0 if case.epsilon == "auto" else case.epsilon)


def check_reach(case, graph, folder):
    case = for_many(case)._replace(minimise=())
    options = options_of(case, "minimise", "method", "search")
    for targets in dict(enumerate(case.ends)), None:
        reach = mosp.find_reach(graph, case.source, targets, reverse=case.reverse, **options)
        reach = pickled(reach) if case.saves else reach
        trips = {
            node: one_trip(case, *(case.source, node)[:: -1 if case.reverse else 1])
            for node in (case.ends if targets else graph.nodes)
        }
        reached = [node for node, trip in trips.items() if walks.front(trip)]
        assert (reach.complete, reach.gap <= case.epsilon, reach.nodes.tolist()) == (True, True, reached)
        reach.to_file(folder / "reach.csv", fronts=True)
        rows = {
            node: costs for (node, _), costs in costs_in(folder / "reach.csv", case, "node", "name").items()
        }
        fronts = [rows[str(node)] for node in reached]
        for node, costs in zip(reached, fronts, strict=True):
            assert_costs(trips[node], costs, reach.gap)
        assert_summaries(case, reach, fronts)
        if case.saves:
            assert_summaries(case, loaded := saved(reach, folder), fronts)
            assert loaded.to_csv(fronts=True) == (folder / "reach.csv").read_text()
        for node in case.ends:
            assert_routes(trips[node], reach[node])
            assert (node in reach) == (node in reached)
    return reach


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
    matrix = mosp.find_matrix(graph, sources, targets, **options)
    assert (matrix.complete, matrix.gap <= case.epsilon) == (True, True)
    (pickled(matrix) if case.saves else matrix).to_file(folder / "matrix.csv")
    rows = costs_in(folder / "matrix.csv", case, "source", "target")
    assert len(rows) == len(sources) * len(targets)
    for (source, target), costs in rows.items():
        assert_costs(one_trip(case, sources[int(source)], targets[int(target)]), costs, matrix.gap)
    if case.saves:
        assert saved(matrix, folder).to_csv() == (folder / "matrix.csv").read_text()
    for _ in ("written", "resumed") if case.saves else ():
        mosp.find_matrix(graph, sources, targets, **options, output=folder / "parts.csv")
        assert (folder / "parts.csv").read_text() == (folder / "matrix.csv").read_text()
    return matrix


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


def assert_routes(case, routes):
    rules, costs = walks.rules_of(case), [as_drawn(case, route.cost) for route in routes]
    assert (routes.source, routes.target) == (case.source, case.target)
    for route, cost in zip(routes, costs, strict=True):
        stops, arcs = (case.source, *route.via, case.target), tuple(route.arcs)
        assert stops in walks.stop_sequences(case)
        assert cost in rules.readings(arcs, stops), f"{route} may not take the arcs {arcs} at that cost"
        assert route.nodes == [case.source, *(case.arcs[arc][1] for arc in arcs)]
        if len(stops) == 2 and not (case.banned or case.turn_costs or not case.u_turns):
            assert len(set(route.nodes)) == len(route.nodes)
    assert routes.complete or case.ticks is not None, routes.reason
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


def assert_costs(case, costs, gap):
    """They are within the bounds, none is too good to be true, and they are as close as `gap` says."""
    front, answer = walks.front(case), walks.answer(case)
    if gap == 0 and (not case.minimise or (case.epsilon in (0, "auto") and case.ticks is None)):
        assert costs == answer, f"the costs are {costs}, and should be {answer}"
        return
    assert costs == walks.unbeaten(costs)
    assert all(walks.meets_bounds(case, cost) and walks.is_covered(cost, front) for cost in costs), costs
    assert len(costs) <= 1 or not case.minimise
    if gap == math.inf:
        return
    factor, bounded = (1 + Fraction(gap)) * (1 + ROUNDING), dict(case.bounds)
    if case.minimise:  # only the value is promised, and not how ties are settled
        assert len(costs) == len(answer)
        assert not costs or walks.value_of(case, costs[0]) <= factor * walks.value_of(case, answer[0])
    else:
        for cost in front:
            allowed = [
                value if each in bounded else math.floor(factor * value) for each, value in enumerate(cost)
            ]
            assert walks.is_covered(allowed, costs), f"nothing is within {gap} of {cost}"
