"""A graph's turns: runs of arcs that are banned or cost more, and roads that are not for passing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# The bits of `access`. A route takes some arcs that may START it, then any that are not LOCAL. From the
# first LOCAL one after those, it takes only arcs that may END it.
START, END, LOCAL = 1, 2, 4


class Turns(NamedTuple):
    """The arcs of run i are `first[i]` to `first[i + 1]`. There are two or more, and each meets the next."""

    first: np.ndarray
    arcs: np.ndarray
    is_banned: np.ndarray
    costs: np.ndarray  # a row for each run, in the graph's fixed point
    u_turns: bool = True
    access: np.ndarray | None = None  # per arc of the graph

    @staticmethod
    def banning(runs: Sequence[Sequence[int]] | np.ndarray, width: int) -> "Turns":
        """`runs` may be an array with a row for each."""
        if isinstance(runs, np.ndarray):
            sizes, arcs = np.full(len(runs), runs.shape[1]), runs.astype(np.int32).reshape(-1)
        else:
            sizes = np.fromiter(map(len, runs), np.int64, len(runs))
            arcs = np.fromiter((arc for run in runs for arc in run), np.int32)
        first = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
        return Turns(first, arcs, np.ones(len(runs), np.bool_), np.zeros((len(runs), width), np.int64))

    @staticmethod
    def costing(runs: Sequence[Sequence[int]] | np.ndarray, costs: np.ndarray) -> "Turns":
        return Turns.banning(runs, 0)._replace(is_banned=np.zeros(len(runs), np.bool_), costs=costs)

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.first)

    def run(self, index: int) -> list[int]:
        return self.arcs[self.first[index] : self.first[index + 1]].tolist()

    def joined(self, other: "Turns") -> "Turns":
        """Add the runs of another."""
        return self._replace(
            first=np.concatenate([self.first, other.first[1:] + self.first[-1]]),
            arcs=np.concatenate([self.arcs, other.arcs]),
            is_banned=np.concatenate([self.is_banned, other.is_banned]),
            costs=np.concatenate([self.costs, other.costs]),
        )

    def keeping(self, is_kept: np.ndarray) -> "Turns":
        return self._replace(
            first=np.concatenate([[0], np.cumsum(self.sizes[is_kept])]),
            arcs=self.arcs[is_kept.repeat(self.sizes)],
            is_banned=self.is_banned[is_kept],
            costs=self.costs[is_kept],
        )

    def if_any(self) -> "Turns | None":
        """Without the runs that change nothing; None if nothing is left, so that it costs nothing."""
        turns = self.keeping(self.is_banned | self.costs.any(axis=1))
        return turns if len(turns.arcs) or not turns.u_turns or turns.access is not None else None

    def first_break(self, tails: np.ndarray, heads: np.ndarray) -> int | None:
        """Return the place in `arcs` of the first one that does not start where the one before it ends."""
        is_broken = heads[self.arcs[:-1]] != tails[self.arcs[1:]]
        is_broken[self.first[1:-1] - 1] = False
        return int(is_broken.argmax()) + 1 if is_broken.any() else None


def leaving(tails: np.ndarray, nodes: np.ndarray, node_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a pair for each arc out of each of `nodes`: the place in `nodes`, and the arc."""
    order, degrees = np.argsort(tails, kind="stable"), np.bincount(tails, minlength=node_count)
    sizes = degrees[nodes]
    owners = np.arange(len(nodes)).repeat(sizes)
    shifts = (np.cumsum(degrees) - degrees)[nodes] - (np.cumsum(sizes) - sizes)
    return owners, order[np.arange(len(owners)) + shifts[owners]]
