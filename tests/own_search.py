"""A search such as a user would pass to `search=`."""

import heapq
import operator


def labels(problem):
    """A plain label-setting search."""
    costs, ahead, closed = problem.costs.tolist(), problem.lower_bounds.tolist(), {}
    rules, bounds = (
        [max if rule == "max" else operator.add for rule in problem.combine],
        problem.bounds.tolist(),
    )
    queue = [((0,) * len(problem.bounds), problem.source, [])]
    while queue:
        cost, node, path = heapq.heappop(queue)
        is_beaten = any(all(map(int.__le__, other, cost)) for other in closed.get(node, ()))
        if not is_beaten and all(map(operator.le, map(operator.call, rules, cost, ahead[node]), bounds)):
            closed.setdefault(node, []).append(cost)
            if node == problem.target:
                yield path
            for arc in range(problem.first_out[node], problem.first_out[node + 1]):
                further = tuple(map(operator.call, rules, cost, costs[arc]))
                heapq.heappush(queue, (further, int(problem.heads[arc]), [*path, arc]))
