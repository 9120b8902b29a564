"""A reach's question: its ends at their nodes and spots, and the search that answers it."""

import dataclasses
import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from mosp._graph.graph import Graph
from mosp._graph.spots import FIRST_SPOT, NOWHERE
from mosp._query.settings import Settings
from mosp._reach.ends import Ends, Listed, ends_of, pairs_of
from mosp._reach.fronts import PickedFronts
from mosp._reach.record import ReachRecord
from mosp._reach.searching import Solver
from mosp._results.snaps import Landing
from mosp._search.limits import SearchProgress


class ReachSearch:
    """A checked query."""

    def __init__(
        self, graph: Graph, settings: Settings, source: Hashable, targets: Any, reverse: bool
    ) -> None:
        if not isinstance(reverse, bool | np.bool_):
            raise ValueError(f"reverse is {reverse!r}; use True or False")
        roles, (near, far) = ("source", "target"), (1, 0) if reverse else (0, 1)
        start = ends_of(graph, Listed([source]), roles[near], settings.but(off_map=None))
        if settings.closure is not None and (own := int(start.positions[0])) in settings.closure[0]:
            raise ValueError(f"the source {graph.nodes[own]!r} is also in avoid; a route cannot do both")
        if targets is not None:
            others = ends_of(graph, targets, roles[far], settings)
        else:  # only a place has to know them
            others = Ends(np.arange(0 if start.places is None else graph.node_count), None)
        pairs = pairs_of(graph, settings, *(start, others)[:: far - near])
        (start, others), (exceptions, self.notes) = pairs[:2][:: far - near], pairs[2:]
        others.positions[exceptions[:, far]] = exceptions[:, 2 + far]
        self._source, self._targets = int(start.positions[0]), None if targets is None else others
        self._landings = tuple(
            Landing("source", 0, x, y, settings.snap, self._source, start.moved is not None)
            for x, y in ([] if start.places is None else start.places.tolist())
        )
        self._pairs, self._pair_of_row = None, others.positions[:0]
        if (exceptions[:, 2 + near] != self._source).any():
            starts = np.full(len(others.positions), self._source)
            starts[exceptions[:, far]] = exceptions[:, 2 + near]
            self._pairs, self._pair_of_row = _distinct(np.column_stack([starts, others.positions]))
        if max(self._source, exceptions.max(initial=0), others.positions.max(initial=0)) >= FIRST_SPOT:
            graph, settings = settings.for_spots(graph)
        self._graph, self.settings = graph, settings
        distinct = None if targets is None else _distinct(others.positions[:, None])[0][:, 0]
        self.solver = Solver(graph, settings, distinct, bool(reverse))

    def run(
        self,
        threads: int,
        progress: Callable[[SearchProgress], object] | None,
        cancel: threading.Event | None,
        salvages: bool = True,
    ) -> ReachRecord:
        found = self.solver.solve(self._source, threads, progress, cancel, salvages, self._pairs)
        places = None
        if isinstance(found.fronts, PickedFronts) and self._targets is not None:
            places = np.append(found.fronts.places, -1)[self._pair_of_row]
        return dataclasses.replace(
            found,
            ending=found.ending._replace(notes=self.notes),
            targets=self._targets,
            question=(self._graph, self.settings),
            landings=self._landings,
            picked=places,
        )


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows in the order given, and each row's place among them; -1 if it is skipped."""
    keys = rows[:, -1]
    if rows.shape[1] > 1:  # sorting numbers is far quicker than sorting rows
        keys = np.unique(rows[:, 0], return_inverse=True)[1] << 32 | np.unique(keys, return_inverse=True)[1]
    _, firsts, owners = np.unique(keys, return_index=True, return_inverse=True)
    is_kept = np.zeros(len(rows), np.bool_)
    is_kept[firsts] = rows[firsts, -1] != NOWHERE
    return rows[is_kept], np.where(is_kept, np.cumsum(is_kept) - 1, -1)[firsts[owners]]
