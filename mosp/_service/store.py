"""Recent results, kept within a number of bytes so that more can be asked of them."""

import secrets
from collections import Counter, OrderedDict
from typing import TypeVar

import numpy as np
from fastapi import HTTPException

from mosp._reach.record import ReachRecord
from mosp._results.arrays import RouteArrays

_BYTES_PER_LEG = 4096  # Python's objects, and the empty room in small arrays
Result = RouteArrays | ReachRecord
Kept = TypeVar("Kept", RouteArrays, ReachRecord)


class ResultStore:
    def __init__(self, limit: int, held_anyway: list[np.ndarray]) -> None:
        self._limit, self._bytes = limit, 0
        self._results: OrderedDict[str, Result] = OrderedDict()
        self._users = Counter(map(id, held_anyway))

    def add(self, result: Result) -> str:
        """Return the result's id. The newest result always stays, whatever its size."""
        key = secrets.token_hex(12)
        self._results[key] = result
        self._count(result, 1)
        while self._bytes > self._limit and len(self._results) > 1:
            self._count(self._results.popitem(last=False)[1], -1)
        return key

    def get(self, key: str, kind: type[Kept]) -> Kept:
        if not isinstance(result := self._results.get(key), kind):
            raise HTTPException(404, "no result has this id, or it has expired; run the query again")
        self._results.move_to_end(key)
        return result

    def _count(self, result: Result, sign: int) -> None:
        size, preprocessed = _held_by(result)
        # A result keeps alive the costs for its choice of objectives, and the shortcuts for what it avoids.
        for shared in result.graph.costs.fixed, *preprocessed:
            self._users[id(shared)] += sign
            if self._users[id(shared)] == (sign > 0):
                size += shared.nbytes
            if not self._users[id(shared)]:
                del self._users[id(shared)]
        self._bytes += sign * size


def _held_by(result: Result) -> tuple[int, list[np.ndarray]]:
    """Its own bytes, and the arrays that other results may hold too."""
    if isinstance(result, ReachRecord):
        least = 8 * len(result.positions) * len(result.graph.objectives)  # kept once it is asked for
        return result.fronts.nbytes + least + _BYTES_PER_LEG, result.fronts.shared()
    arrays, trees = [result.fixed, result.costs, result.sequence_of, result.parts], result.paths.legs.values()
    size = sum(array.nbytes for array in arrays)
    size += sum(tree.labels.nbytes + tree.ends.nbytes + _BYTES_PER_LEG for tree in trees)
    return size, [result.paths.unpacker.halves]
