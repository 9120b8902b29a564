"""The statistics that come with a result."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

PREPROCESSING = "preprocessing"  # the strategy of a query that was stopped before any search began
_LATER_FIELDS = ("strategy", "generated", "phases", "fell_back")


@dataclass(frozen=True)
class SearchStats:
    """What a query took, and how it ended."""

    seconds: float
    """Time taken, without the graph's one-off preprocessing or any compiling."""
    labels: int
    """The same as `expanded`."""
    memory: int
    """The most bytes that the searches held at once."""
    stopped_by: str | None
    """"time_limit", "memory_limit" or "cancel" if the result is incomplete."""
    epsilon: float | Literal["auto"]
    """As it was asked for."""
    leg_sizes: tuple[tuple[int, ...], ...]
    """For each of `Routes.ways`, the number of routes on each leg.

    If one search served all the ways, this and `sum_sizes` count only what the result uses.
    """
    sum_sizes: tuple[int, ...]
    """For each of `Routes.ways`, the number of routes before the union."""
    strategy: str | None = None
    """What found the routes, such as "plain", "halves" or "cover"; several are joined by "+".

    This and the fields after it are None in a result that was saved without them.
    """
    generated: int | None = None
    """Labels made from expanded ones, one for each arc that leaves their node, before any is pruned."""
    phases: dict[str, float] | None = field(default=None, hash=False)
    """The seconds spent on "bounds", "search", "sums" and "union". Legs on several threads add up."""
    fell_back: bool | None = None
    """Whether a limit made it search in another way. A cover may then have other routes than usual."""

    @property
    def expanded(self) -> int:
        """Labels that left a queue and were not dominated, those at the target included, in all searches."""
        return self.labels


def stats_fields(stats: SearchStats) -> dict[str, Any]:
    """Return what it has recorded."""
    return {
        name: value for name, value in asdict(stats).items() if value is not None or name not in _LATER_FIELDS
    }


def implied_gap(stopped_by: str | None, epsilon: Any) -> float:
    """For a result that was kept without a gap: if complete it proves its epsilon, and otherwise nothing."""
    return math.inf if stopped_by else epsilon
