"""What a batch or a matrix hands out to threads, processes and Dask's workers, and what comes back."""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, Protocol, Self

from mosp._graph.graph import Graph
from mosp._query.settings import Settings
from mosp._search.limits import Steps


class Outcome(NamedTuple):
    answer: Any  # a batch's is a zip, and a matrix's some parts; None if there is none
    error: str | None = None
    is_cancelled: bool = False

    @staticmethod
    def of_failure(error: BaseException) -> "Outcome":
        return Outcome(
            None, str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        )


Jobs = Sequence[tuple[int, Any]]  # each with its number
Outcomes = Generator[tuple[int, Outcome], None, None]
CANCELLED = Outcome(None, "cancelled", is_cancelled=True)


class Task(Protocol):
    """What some jobs share, and how each is done. A job is a query of a batch, or some ends of a matrix."""

    @property
    def settings(self) -> Settings: ...

    def _replace(self, *, settings: Settings) -> Self: ...

    def preparing(self, graph: Graph) -> Steps[Any]:
        """The preprocessing that all the jobs need, which counts against no one job's limits."""

    def solve(self, graph: Graph, job: Any, cancel: Any, /) -> Outcome:
        """`cancel` needs only an `is_set`."""
