"""The statistics that come with a result."""

import math
from dataclasses import dataclass
from typing import Any, Literal

SHARED_FROM_CHOICES = 8  # from this many nodes in `via_any`, one search serves all the ways


@dataclass(frozen=True)
class SearchStats:
    """What a query took, and how it ended."""

    seconds: float
    """Time taken, without the graph's one-off preprocessing or any compiling."""
    labels: int
    """Labels expanded, on the contracted graph."""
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


def implied_gap(stopped_by: str | None, epsilon: Any) -> float:
    """For a result that was kept without a gap: if complete it proves its epsilon, and otherwise nothing."""
    return math.inf if stopped_by else epsilon
