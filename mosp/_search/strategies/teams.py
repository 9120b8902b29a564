"""Strategies made of strategies: one after another, or side by side."""

import functools
import math
from collections.abc import Callable

import numpy as np

from mosp._search.found import Found
from mosp._search.steps import Steps
from mosp._search.strategies.strategy import Strategy


class Team(Strategy):
    """It has the routes of the member that won, and until then the best that they have together."""

    winner: Strategy | None = None
    _held = 0  # the bytes of the routes that dropped members left

    def __init__(self, *members: Strategy) -> None:
        self.leg, self.members = members[0].leg, members

    def useful(self) -> list[Strategy]:
        if self.winner is not None:
            return [self.winner]
        closest = min(self.members, key=lambda member: member.gap)
        return list(self.members) if self.leg.is_exact or closest.gap == math.inf else [closest]

    @property
    def name(self) -> str:  # type: ignore[override]
        if self.winner is not None:
            return self.winner.name
        useful = self.useful()
        return "+".join([member.name for member in useful if member.route_count] or [useful[0].name])

    @property
    def found(self) -> Found:
        if self.winner is not None:
            return self.winner.found
        parts = [found for member in self.useful() if len((found := member.found).costs)]
        found = (
            functools.reduce(Found.joined, parts).filtered() if len(parts) > 1 else (*parts, super().found)[0]
        )
        return found._replace(gap=self.gap)

    @property
    def gap(self) -> float:
        return min(member.gap for member in self.useful())

    @property
    def costs(self) -> np.ndarray:
        return np.concatenate([member.costs for member in self.useful()])

    @property
    def route_count(self) -> int:
        return max(member.route_count for member in self.useful())

    @property
    def work(self) -> float:  # type: ignore[override]
        return sum(member.work for member in self.members)

    @property
    def is_struggling(self) -> bool:  # type: ignore[override]
        return self.members[0].is_struggling

    def share_done(self, costs: np.ndarray) -> float:
        return max(member.share_done(costs) for member in self.members)

    def release(self, keeps: bool) -> None:
        if self._held:
            self.leg.control.budget.release(self._held)
        useful, self._held = self.useful() if keeps else [], 0
        for member in self.members:
            if member.is_running:
                member.close(keeps=member in useful)

    def advance_member(self, member: Strategy) -> bool:
        """Take one of its steps, and return whether it had the memory for that."""
        try:
            member.advance()
        except MemoryError:
            return False
        return True

    def drop(self, member: Strategy) -> None:
        """Give its memory to the others. Routes that prove no gap would take up much of that."""
        member.close(keeps=member.gap < math.inf)
        self.leg.control.has_fallen_back = True
        self.leg.control.budget.claim(size := member.found.paths.labels.nbytes)
        self._held += size


class Fallback(Team):
    """If the first runs out of memory, and the second `is_worth_trying`, that one has all the memory."""

    def __init__(self, first: Strategy, second: Strategy, is_worth_trying: Callable[[], bool]) -> None:
        super().__init__(first, second)
        self._is_worth_trying = is_worth_trying

    def steps(self) -> Steps[None]:
        first, second = self.members
        while self.advance_member(first):
            if first.is_finished:
                self.winner = first
                return
            yield
        if not self._is_worth_trying():
            raise MemoryError
        self.drop(first)
        while second.advance():
            yield
        self.winner = second


class Race(Team):
    """The first runs alone until it struggles. Then both run, until one ends or runs out of memory."""

    can_second_win = True  # or else its end leaves the first to go on
    was_first_crowded_out = False

    def is_second_due(self) -> bool:
        raise NotImplementedError

    def steps(self) -> Steps[None]:
        first, second = self.members
        running = [first, second]
        while True:
            is_second = len(running) == 2 and first.is_struggling and self.is_second_due()
            runner = second if is_second else running[0]
            if not self.advance_member(runner):
                if len(running) == 1 or (runner is first and not second.is_running):
                    raise MemoryError
                self.was_first_crowded_out = runner is first
                running.remove(runner)
                self.drop(runner)
            elif runner.is_finished:
                if runner is first or self.can_second_win:
                    self.winner = runner
                    return
                running.remove(second)
                second.close()
                if not running:
                    raise MemoryError
            yield
