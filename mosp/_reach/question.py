"""A reach's question: its ends at their nodes and spots, and the search that answers it."""

import dataclasses
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from mosp._graph.graph import Graph
from mosp._graph.places import Place
from mosp._graph.spots import FIRST_SPOT, NOWHERE
from mosp._query.settings import Settings
from mosp._reach.ends import Ends, Listed, ends_of, pairs_of
from mosp._reach.fronts import PickedFronts
from mosp._reach.record import ReachRecord
from mosp._reach.searching import JointSolver, Solver
from mosp._reach.sources import apart_from, with_roles_swapped
from mosp._results.snaps import Landing
from mosp._search.limits import SearchProgress


class ReachSearch:
    """A checked query."""

    def __init__(
        self,
        graph: Graph,
        settings: Settings,
        source: Any,
        targets: Any,
        reverse: bool,
        *,
        are_several: bool = False,
    ) -> None:
        """Only if they `are_several` is `source` read as targets are. It may then be `Ends` too."""
        if not isinstance(reverse, bool | np.bool_):
            raise ValueError(f"reverse is {reverse!r}; use True or False")
        near, far = (1, 0) if reverse else (0, 1)
        roles = ("source", "target")[:: 1 if are_several else far - near]
        if not are_several:
            start = ends_of(graph, Listed([source]), roles[0], settings.but(off_map=None))
        else:
            start = source if isinstance(source, Ends) else ends_of(graph, source, roles[0], settings)
        if len(numbers := np.flatnonzero(start.positions != NOWHERE)) == 0:
            cause = "all are blank or too far from the map" if len(start.positions) else "there is none"
            raise ValueError(f"a reach needs a source, and {cause}")
        for own in np.intersect1d(start.positions, settings.closure[0]) if settings.closure else ():
            raise ValueError(f"the source {graph.nodes[int(own)]!r} is also in avoid; a route cannot do both")
        self._unmoved = start.positions if are_several else None
        if targets is not None:
            others = ends_of(graph, targets, roles[1], settings)
        else:  # only a place has to know them
            others = Ends(np.arange(0 if start.places is None else graph.node_count), None)
        pairs = pairs_of(graph, settings, *(start, others)[:: far - near])
        (start, others), (exceptions, self.notes) = pairs[:2][:: far - near], pairs[2:]
        if are_several and reverse:
            self.notes = tuple(map(with_roles_swapped, self.notes))
        self._source, self._targets = int(start.positions[numbers[0]]), None if targets is None else others
        self._sources, self._landings = start, _landings(start)
        self._pairs, self._pair_of_row, self._apart, keys = None, others.positions[:0], None, None
        if len(numbers) == 1:
            others.positions[exceptions[:, far]] = exceptions[:, 2 + far]
            if (exceptions[:, 2 + near] != self._source).any():
                keys = np.full(len(others.positions), self._source), others.positions
                keys[0][exceptions[:, far]] = exceptions[:, 2 + near]
        elif len(exceptions):
            exceptions = exceptions[:, [near, far, 2 + near, 2 + far]]
            self._apart = apart = apart_from(start.positions, others.positions, exceptions)
            keys = apart.case_of >= 0, np.where(apart.case_of >= 0, apart.case_of, others.positions)
        if keys is not None:
            self._pairs, self._pair_of_row = _distinct(np.column_stack(keys))
        if max(each.max(initial=0) for each in (start.positions, exceptions, others.positions)) >= FIRST_SPOT:
            graph, settings = settings.for_spots(graph)
        self._graph, self.settings = graph, settings
        distinct = None if targets is None else _distinct(others.positions[:, None])[0][:, 0]
        self.solver = (Solver if len(numbers) == 1 else JointSolver)(graph, settings, distinct, bool(reverse))

    def run(
        self,
        threads: int,
        progress: Callable[[SearchProgress], object] | None,
        cancel: threading.Event | None,
        salvages: bool = True,
    ) -> ReachRecord:
        if isinstance(self.solver, JointSolver):
            found = self.solver.solve_all(self._sources.positions, progress, cancel, self._apart, self._pairs)
        else:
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
            sources=None if self._unmoved is None else self._sources,
            unmoved=self._unmoved,
        )


def answering(reach: ReachRecord, end: Any) -> ReachRecord:
    """Return the reach that has an end's routes.

    A place that is no target may lie inside a street, or move for some sources, so it gets its own search.
    """
    is_new = isinstance(end, Place) and reach.targets is None and reach.ending.is_complete
    if not (is_new and reach.is_joint and reach.question and reach.sources):
        return reach
    graph, settings = reach.question
    sources = reach.sources._replace(positions=np.array(reach.unmoved), moved=None)
    settings = settings.but(time_limit=None, memory_limit=None, off_map=None)
    return ReachSearch(graph, settings, sources, [end], reach.is_reversed, are_several=True).run(
        1, None, None
    )


def _landings(sources: Ends) -> tuple[Landing, ...]:
    if sources.places is None:
        return ()
    moved = set(() if sources.moved is None else sources.moved.tolist())
    return tuple(
        Landing("source", number, x, y, sources.snap, position, number in moved)
        for number, ((x, y), position) in enumerate(
            zip(sources.places.tolist(), sources.positions.tolist(), strict=True)
        )
        if position != NOWHERE and not np.isnan(x)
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
