"""Share the subproblems of a branch and bound among threads, with the same result on any number of them.

A few *solvers* take turns of equal counted work. What a turn finds is taken in only after all earlier turns,
and that solver's next turn is dealt at once. So each turn knows a fixed part of the others, however the turns
overlap in time. A step ends by that counted work too, so a race with another search has the same winner.

The subproblems with the widest gap are dealt first, so the proven gap narrows all the while.
"""

import contextlib
import copy
import heapq
import itertools
import threading
from collections import deque
from collections.abc import Callable

import numpy as np

from mosp._search.limits import Steps
from mosp._search.scalarisation.bound_sets import BoundSets
from mosp._search.scalarisation.branching import branch
from mosp._search.scalarisation.crossover import KnownRoutes
from mosp._search.scalarisation.search_region import APPLIED
from mosp._search.scalarisation.subproblems import Subproblem, SubproblemBounds

_SOLVERS = 4
_TURNS_PER_STEP = 2
_DEALT = 16  # subproblems for a turn, at most

Solve = Callable[[SubproblemBounds, Subproblem, list[Subproblem]], Steps[None]]  # it adds to the list


class Solver:
    """It solves the subproblems that it is dealt, one after another, and may end a turn within one."""

    def __init__(self, whole: BoundSets, solve: Solve) -> None:
        self._whole, self._solve = whole, solve
        self._steps: Steps[None] | None = None
        self.factor = 0.0  # the widest among its subproblems when this turn began
        self.in_hand = 0.0  # that of the one that it is solving, if any
        self.is_taken = False  # by a thread
        self.dealt: list[Subproblem] = []  # the last comes first
        self.others = whole.others  # for the bound sets of its subproblems
        # What it has done in this turn:
        self.work = 0.0
        self.children: list[Subproblem] = []
        self.routes: list[tuple[KnownRoutes, np.ndarray, np.ndarray]] = []  # for `choose_routes`

    @property
    def is_due(self) -> bool:
        return bool(self._steps or self.dealt) and self.work < self._whole.control.tuning.turn_work

    def advance(self, is_step_over: Callable[[], bool]) -> None:
        while self.is_due:
            self._steps = self._steps or self._solving(self.dealt.pop())
            if next(self._steps, True):
                self.close()
            if is_step_over():
                return

    def close(self) -> None:
        if self._steps is not None:
            self._steps.close()
        self._steps, self.in_hand = None, 0.0

    def branch_whole(self) -> None:
        self.factor = self.in_hand = 1 + self._whole.gap()
        whole = copy.copy(self._whole)  # so that its work is counted apart
        whole.known = whole.known._replace(state=whole.known.state.copy())
        # Subproblems name arcs by their places, since a stub has the same id as its whole arc.
        subgraph = whole.subgraph._replace(ids=np.arange(len(whole.subgraph.ids), dtype=np.int32))
        self._steps = self._watching(whole, branch(whole, subgraph, 0, self.factor, self.children))

    def _solving(self, subproblem: Subproblem) -> Steps[None]:
        self.in_hand, bounds = subproblem.factor, SubproblemBounds(self._whole, subproblem)
        try:
            yield from self._watching(bounds, self._solve(bounds, subproblem, self.children))
        finally:
            bounds.release()

    def _watching(self, bounds: BoundSets, steps: Steps[None]) -> Steps[None]:
        """Show the bound sets the others' routes before each step, and note their own after it."""
        with contextlib.closing(steps):
            while True:
                bounds.others, work, routes = self.others, bounds.work, bounds.route_count
                is_finished = next(steps, True)
                self.work += bounds.work - work
                if bounds.route_count > routes:
                    self.routes.append((bounds.known, bounds.chosen[routes:], bounds.subgraph.ids))
                if is_finished:
                    return
                yield


class Turns:
    """The waiting subproblems, and the solvers in the order of their turns."""

    def __init__(self, whole: BoundSets, solve: Solve) -> None:
        self._whole, self._solvers = whole, deque(Solver(whole, solve) for _ in range(_SOLVERS))
        self._waiting: list[tuple[float, int, Subproblem]] = []  # a heap; of equals, the latest comes first
        self._serials, self._change, self._held = itertools.count(0, -1), threading.Condition(), 0
        self._until = 0.0  # the work that ends this step
        self._first_other = int(whole.region.state[APPLIED])  # of the chosen routes
        self._others = whole.known.costs[whole.chosen[self._first_other :]]

    def run(self) -> Steps[None]:
        """Branch the whole problem, and solve all its subproblems."""
        tuning, threads = self._whole.control.tuning, self._whole.threads
        self._solvers[0].branch_whole()
        try:
            while any(solver.factor for solver in self._solvers):
                if self._whole.work >= self._until:
                    self._until = self._whole.work + _TURNS_PER_STEP * tuning.turn_work
                threads.run([(self._serve,)] * min(_SOLVERS, threads.threads))
                yield
        finally:
            self._whole.control.budget.release(self._held)
            for solver in self._solvers:
                solver.close()

    def _is_step_over(self) -> bool:
        return self._whole.work >= self._until or self._whole.control.is_stopping

    def _serve(self) -> None:
        """Work on turns until the step is over."""
        with self._change:
            try:
                while solver := self._take():
                    self._change.release()
                    try:
                        solver.advance(self._is_step_over)
                    finally:
                        self._change.acquire()
                    solver.is_taken = False
                    self._change.notify_all()
                    if self._is_step_over():
                        return
            except BaseException:
                self._until = (
                    0.0  # this solver stays taken, so no gap is proven without it; and none waits for it
                )
                raise
            finally:
                self._change.notify_all()

    def _take(self) -> Solver | None:
        """Take in the turns that are over. Return a solver that has work, or None if the step has no more."""
        solvers = self._solvers
        while self._whole.work < self._until:
            if not (solvers[0].is_taken or solvers[0].is_due) and any(each.factor for each in solvers):
                self._take_in(solvers[0])
                self._deal(solvers[0])
                solvers.rotate(-1)
                continue
            for solver in solvers:
                if not solver.is_taken and solver.is_due:
                    solver.is_taken = True
                    return solver
            if not any(solver.is_taken for solver in solvers):
                break
            self._change.wait()
        return None

    def _take_in(self, solver: Solver) -> None:
        whole = self._whole
        for routes in solver.routes:
            whole.choose_routes(*routes)
        if solver.routes:
            chosen = whole.chosen[self._first_other + len(self._others) :]
            self._others = np.concatenate([self._others, whole.known.costs[chosen]])
        self._hold(sum(each.nbytes for each in solver.dealt + solver.children))
        for subproblem in solver.dealt + solver.children:
            heapq.heappush(self._waiting, (-subproblem.factor, next(self._serials), subproblem))
        for part in solver.routes, solver.dealt, solver.children:
            part.clear()
        whole.work, solver.work = whole.work + solver.work, 0.0

    def _deal(self, solver: Solver) -> None:
        # While subproblems are scarce, they are left to the solvers that have none.
        count = min(_DEALT, (len(self._waiting) + (0 if solver.in_hand else _SOLVERS - 1)) // _SOLVERS)
        solver.dealt += [heapq.heappop(self._waiting)[-1] for _ in range(count)][::-1]
        self._hold(-sum(each.nbytes for each in solver.dealt))
        solver.others, solver.factor = (
            self._others,
            max([solver.in_hand, *(each.factor for each in solver.dealt)]),
        )
        widest = -self._waiting[0][0] if self._waiting else self._whole.region.factor
        self._whole.prove(max(widest, *(each.factor for each in self._solvers)))

    def _hold(self, size: int) -> None:
        self._whole.control.budget.claim(size)
        self._held += size
