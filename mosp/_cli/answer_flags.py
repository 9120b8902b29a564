"""The flags by which `mosp matrix` gives an answer for each source, and not all the costs."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from mosp._cli.flags import Group
from mosp._query.option_values import bounds_in

if TYPE_CHECKING:
    import numpy as np

    from mosp._matrix.finding import MatrixQuestion
    from mosp._matrix.record import MatrixRecord
    from mosp._results.table import ResultTable


def _flag(*names: str, **options: Any) -> Any:
    return Option(*names, **options, rich_help_panel="An answer for each source")


@dataclass(frozen=True)
class AnswerFlags:
    wide: Annotated[bool, _flag("--wide", help="A column for its cost to each target.")] = False
    nearest: Annotated[int | None, _flag(metavar="K", min=1, help="Its K nearest targets.")] = None
    best: Annotated[str | None, _flag(metavar="NAME", help="The objective of --wide and --nearest.")] = None
    access: Annotated[
        list[str] | None,
        _flag(
            metavar="COLUMN", help="The sum of this column over the targets that it reaches. Repeat for more."
        ),
    ] = None
    count: Annotated[bool, _flag("--count", help="The number of targets that it reaches.")] = False
    with_bound: Annotated[
        list[str] | None,
        _flag(metavar="NAME=MAX", help="A further bound. With --access or --count it adds a column."),
    ] = None
    missing: Annotated[
        float | None, _flag(metavar="NUMBER", help="What a missing weight counts as, such as 0.")
    ] = None
    plot: Annotated[
        Path | None, _flag(metavar="FILE", help="Map the access, and draw how it grows with a bound.")
    ] = None
    by: Annotated[
        str | None,
        _flag(metavar="NAME", help="The objective of that bound; by default that of --with-bound."),
    ] = None
    source_weights: Annotated[
        str | None, _flag(metavar="COLUMN", help="Weigh the sources in that curve, as by their residents.")
    ] = None

    def __post_init__(self) -> None:
        if self.wide + (self.nearest is not None) + (self.access is not None) + self.count > 1:
            raise ValueError("--wide, --nearest, --access and --count each make their own table; give one")
        for flag, value, is_used, needed in (
            ("--best", self.best, self._is_least, "--wide or --nearest"),
            (
                "--with-bound",
                self._further or None,
                self._is_least or self._is_access,
                "--wide, --nearest, --access or --count",
            ),
            ("--missing", self.missing, self._is_access, "--access"),
            ("--plot", self.plot, self._is_access, "--access or --count"),
            ("--by", self.by, self.plot, "--plot"),
            ("--source-weights", self.source_weights, self.plot, "--plot"),
        ):
            if value is not None and not is_used:
                raise ValueError(f"{flag} needs {needed}")
        if self.plot is not None and len(self._weights) > 1:
            raise ValueError("--plot draws one column; give --access once")

    @property
    def _weights(self) -> list[str | None]:
        return [*self.access] if self.access else [None]

    @property
    def _is_least(self) -> bool:
        return self.wide or self.nearest is not None

    @property
    def _is_access(self) -> bool:
        return self.count or self.access is not None

    @property
    def _further(self) -> dict[str, float]:
        return bounds_in(self.with_bound or ())

    def _by(self, minimise: dict[str, float] | None, objectives: tuple[str, ...]) -> str:
        return self.by or next(iter(self._further or minimise or objectives))

    def check(self, question: "MatrixQuestion", output: Path | None) -> None:
        """Refuse before the search what would be refused after it."""
        from mosp._graph.graph import graph_arrays
        from mosp._matrix.answers import Scope
        from mosp._matrix.weights import Weighed
        from mosp._results.table import kind_of

        graph, settings = graph_arrays(question.graph), question.settings
        (scope := Scope(graph, settings.bounds, settings.minimise)).limits(self._further)
        if self.wide:
            scope.column(self.best, "best")
            if kind_of(output) not in ("csv", "parquet"):
                raise ValueError("--wide has too many columns for a map; write a .csv or .parquet file")
        if self.nearest is not None:
            scope.check_ranks_by(scope.column(self.best, "best"))
        if self.plot is not None:
            scope.check_has_fronts(graph.column(self._by(settings.minimise, graph.objectives)))
        weights = ("source", [self.source_weights]), ("target", self._weights)
        for (role, names), ends, columns in zip(weights, question.pairs[:2], question.columns, strict=True):
            for name in filter(None, names):
                Weighed.of(graph, ends, role, columns).weights(name, self.missing)

    def table(self, record: "MatrixRecord") -> "ResultTable | None":
        """None if it would need the pairs that a limit left out."""
        from mosp._matrix import answers

        if not (self._is_least or self._is_access):
            return record.table()
        if not record.ending.is_complete:
            return None
        if self._is_access:
            return answers.access_table(record, self._sums(record))
        question = answers.Question.of(record, self.best, self._further)
        return answers.wide_table(question) if self.wide else answers.nearest_table(question, self.nearest)

    def draw(self, record: "MatrixRecord", path: Path) -> None:
        from mosp._plots.access import access_figure
        from mosp._plots.overview import save_figure

        by = self._by(record.minimise, record.graph.objectives)
        curve = {"weights": self._weights[0], "source_weights": self.source_weights, "missing": self.missing}
        save_figure(access_figure(record, self._sums(record), self._further, by, **curve), path)

    def _sums(self, record: "MatrixRecord") -> "dict[str, np.ndarray]":
        """By the names of their columns."""
        from mosp._matrix.matrix import matrix_of

        access, cases = matrix_of(record).access, [("", {}), ("_with_bound", self._further)]
        return {
            f"{name or 'targets'}{ending}": access(name, bounds=bounds, missing=self.missing)
            for name in self._weights
            for ending, bounds in cases[: 1 + bool(self._further)]
        }


AnswerGroup = Annotated[AnswerFlags, Group.of(AnswerFlags)]
