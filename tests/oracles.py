"""Slow, obvious answers that share no code with the product."""

import itertools
import operator
from fractions import Fraction

import numpy as np


def front_rows(points, maximise=False, keep_duplicates=False):
    """Rows on the front, by comparing all pairs, sorted by point and then by row."""
    points = np.asarray(points)
    flip = np.broadcast_to(maximise, points.shape[1])
    kept = []
    for row, point in enumerate(points):
        as_good = np.where(flip, points >= point, points <= point).all(axis=1)
        equal = (points == point).all(axis=1)
        if not (as_good & ~equal).any() and (keep_duplicates or not equal[:row].any()):
            kept.append(row)
    return sorted(kept, key=lambda row: (points[row].tolist(), row))


def union(operands, **options):
    origins = [[index, row] for index, operand in enumerate(operands) for row in range(len(operand))]
    points = np.concatenate(operands)
    rows = front_rows(points, **options)
    return points[rows].tolist(), [origins[row] for row in rows]


def minkowski(operands, **options):
    origins = np.array(list(itertools.product(*(range(len(operand)) for operand in operands))), int)
    origins = origins.reshape(-1, len(operands))
    points = operands[0][origins[:, 0]]
    with np.errstate(over="ignore"):
        for index, operand in enumerate(operands[1:], 1):
            points = points + operand[origins[:, index]]
    rows = front_rows(points, **options)
    return points[rows].tolist(), origins[rows].tolist()


def greedy_cover(front, epsilon):
    """Rows of a sorted front: each column's least, and then always the first that covers most of the rest."""
    front, (up, down) = np.asarray(front), (1 + Fraction(str(epsilon))).as_integer_ratio()
    covers = np.where(front < 0, front[:, None] * up <= front * down, front[:, None] * down <= front * up)
    covers, kept = covers.all(axis=2), set(front.argmin(axis=0).tolist())
    while (left := ~covers[list(kept)].any(axis=0)).any():
        kept.add(int(covers[:, left].sum(axis=1).argmax()))
    return sorted(kept)


def pareto_set(costs):
    """The distinct non-dominated tuples, sorted."""
    kept, costs = [], sorted(set(costs))
    if len(costs) > 200:  # the same, with NumPy's comparisons
        rows, left = np.arange(len(costs)), np.array(costs).T
        while len(rows):
            kept.append(costs[rows[0]])
            rows, left = rows[is_left := (left < left[:, :1]).any(axis=0)], left.compress(is_left, axis=1)
        return kept
    for cost in costs:
        if not any(all(map(operator.le, other, cost)) for other in reversed(kept)):
            kept.append(cost)
    return kept


def route_costs(tails, heads, costs, source, target):
    """The Pareto-optimal costs from source to target, by relaxing arcs until nothing changes."""
    costs = np.asarray(costs)
    leaving = {}
    for tail, head, cost in zip(list(tails), list(heads), costs.tolist(), strict=True):
        leaving.setdefault(tail, []).append((head, cost))
    fronts = {source: [(0,) * costs.shape[1]]}
    changed = [source]
    while changed:
        node = changed.pop(0)
        for head, cost in leaving.get(node, []):
            extended = [tuple(a + b for a, b in zip(label, cost, strict=True)) for label in fronts[node]]
            merged = pareto_set(fronts.get(head, []) + extended)
            if merged != fronts.get(head):
                fronts[head] = merged
                if head not in changed:
                    changed.append(head)
    return fronts.get(target, [])


def through(arcs, stops):
    """The Pareto-optimal costs by way of all the stops."""
    legs = [route_costs(*arcs, *leg) for leg in itertools.pairwise(stops)]
    total = legs[0]
    for leg in legs[1:]:
        total = pareto_set(tuple(np.add(a, b).tolist()) for a in total for b in leg)
    return total


def assert_real(routes, tails, heads, costs):
    """Every route is a connected path from source to target whose arcs add up to its cost."""
    tails, heads, costs = np.asarray(tails), np.asarray(heads), np.asarray(costs)
    for route, cost in zip(routes, routes.costs, strict=True):
        nodes, arcs = route.nodes, np.array(route.arcs, int)
        assert (nodes[0], nodes[-1]) == (routes.source, routes.target)
        assert tails[arcs].tolist() == nodes[:-1]
        assert heads[arcs].tolist() == nodes[1:]
        total = costs[arcs].sum(axis=0)
        assert (
            np.allclose(total, cost, rtol=1e-9, atol=0) if cost.dtype.kind == "f" else (total == cost).all()
        )
        position = 0
        for stop in route.via:
            position = nodes.index(stop, position)
        if not route.via:
            assert len(set(nodes)) == len(nodes)


def assert_covers(found, exact, epsilon):
    if epsilon < np.inf and len(exact):
        allowed = np.ascontiguousarray((1 + epsilon) * np.transpose(exact))  # a column for each cost
        for cost in np.asarray(found):
            allowed = allowed.compress((cost[:, None] > allowed).any(axis=0), axis=1)
        assert allowed.size == 0, f"no route costs at most {allowed[:, 0]}"


def namoa(tails, heads, costs, source, target):
    """NAMOA* with full and eager dominance checks: the front, and the labels expanded and generated."""
    arcs = [
        arc
        for arc in zip(list(tails), list(heads), np.asarray(costs).tolist(), strict=True)
        if arc[0] != arc[1]
    ]
    zero = (0,) * np.shape(costs)[1]
    ahead = {target: zero}
    for _ in arcs:
        for tail, head, cost in arcs:
            if head in ahead:
                further = _plus(cost, ahead[head])
                ahead[tail] = tuple(map(min, further, ahead.get(tail, further)))
    waiting, closed = {(source, zero)} if source in ahead else set(), set()
    front, generated = [], 0
    while waiting:
        node, cost = label = min(waiting, key=lambda label: _plus(label[1], ahead[label[0]]))
        waiting.remove(label)
        closed.add(label)
        if node == target:
            front.append(cost)
            waiting = {(at, other) for at, other in waiting if not _covers(cost, _plus(other, ahead[at]))}
            continue
        for head, further in [(head, _plus(cost, step)) for tail, head, step in arcs if tail == node]:
            generated += 1
            if head not in ahead or any(_covers(found, _plus(further, ahead[head])) for found in front):
                continue
            if not any(at == head and _covers(other, further) for at, other in waiting | closed):
                waiting = {(at, other) for at, other in waiting if at != head or not _covers(further, other)}
                waiting.add((head, further))
    return front, len(closed), generated


def _plus(a, b):
    return tuple(x + y for x, y in zip(a, b, strict=True))


def _covers(a, b):
    return all(x <= y for x, y in zip(a, b, strict=True))
