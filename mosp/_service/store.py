"""Recent results, kept within a number of bytes so that their paths can be fetched."""

import secrets
from collections import Counter, OrderedDict

from fastapi import HTTPException

from mosp._graph.graph import Graph, prepared_graph
from mosp._results.arrays import RouteArrays

_BYTES_PER_LEG = 4096  # Python's objects, and the empty room in small arrays


class ResultStore:
    def __init__(self, graph: Graph, limit: int) -> None:
        self._limit, self._bytes = limit, 0
        self._results: OrderedDict[str, RouteArrays] = OrderedDict()
        own = prepared_graph(graph).unpacker  # the server holds this anyway
        self._users = Counter([id(own.costs), id(own.halves)])

    def add(self, routes: RouteArrays) -> str:
        """Return the result's id. The newest result always stays, whatever its size."""
        key = secrets.token_hex(12)
        self._results[key] = routes
        self._count(routes, 1)
        while self._bytes > self._limit and len(self._results) > 1:
            self._count(self._results.popitem(last=False)[1], -1)
        return key

    def get(self, key: str) -> RouteArrays:
        if key not in self._results:
            raise HTTPException(404, "no result has this id, or it has expired; run the query again")
        self._results.move_to_end(key)
        return self._results[key]

    def _count(self, routes: RouteArrays, sign: int) -> None:
        graph, trees = routes.graph, routes.paths.legs.values()
        arrays = [routes.units, routes.costs, routes.chains, routes.parts]
        size = sum(array.nbytes for array in arrays)
        size += sum(tree.labels.nbytes + tree.ends.nbytes + _BYTES_PER_LEG for tree in trees)
        # A result keeps alive the costs for its choice of objectives, and the shortcuts for what it avoids.
        for shared in graph.costs.units, routes.paths.unpacker.halves:
            self._users[id(shared)] += sign
            if self._users[id(shared)] == (sign > 0):
                size += shared.nbytes
            if not self._users[id(shared)]:
                del self._users[id(shared)]
        self._bytes += sign * size
