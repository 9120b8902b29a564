"""The front of candidate pairs that arrive in batches, in memory that follows the front's size."""

import numpy as np

from mosp_filters._auto.front import unsieved_front
from mosp_filters._method import pair_sums
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.work import Work

_CANDIDATES_PER_MERGE = 1 << 20


class Merger:
    def __init__(self, a: np.ndarray, b: np.ndarray, front: np.ndarray, work: Work) -> None:
        self._a, self._b, self._work = a, b, work.part(0, 0)
        self.kept = front  # pair ids, as of the last merge
        self._waiting: list[np.ndarray] = []
        self._count = 0

    def add(self, ids: np.ndarray, patience: int = 0) -> bool:
        """Take pair ids, and say whether `kept` has changed. Up to `patience` may wait, memory allowing."""
        self._waiting.append(ids)
        self._count += len(ids)
        # Merging only once the candidates outnumber the front keeps its total cost linear.
        wanted = max(_CANDIDATES_PER_MERGE, 2 * len(self.kept), patience)
        if self._count <= self._work.batch_size(wanted, len(self.kept), self._a.shape[1]):
            return False
        self.kept = self.front(False, self._work)
        return True

    def front(self, in_order: bool, work: Work) -> np.ndarray:
        ids = np.concatenate([self.kept, *self._waiting])
        self._waiting, self._count = [], 0
        return ids.take(unsieved_front(keys_of(pair_sums(self._a, self._b, ids, work)), work, in_order, ids))
