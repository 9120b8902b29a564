"""`Matrix`: the costs between many sources and many targets, as users see them."""

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mosp._graph.arrays import GraphArrays, read_only
from mosp._graph.display import in_notebook
from mosp._matrix.parts import Part, Parts
from mosp._reach.display import ADVICE
from mosp._reach.ends import Ends
from mosp._reach.tables import TABLE_VERSION
from mosp._reach.writing import ROWS_PER_PIECE, LongTable, Piece, with_costs
from mosp._results.display import STOPS, percent
from mosp._results.stats import SearchStats, stats_fields
from mosp._results.tabular import gap_to_json
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    import geopandas
    import pandas


@dataclasses.dataclass(frozen=True, eq=False)
class MatrixRecord:
    graph: GraphArrays
    sources: Ends
    targets: Ends
    is_reversed: bool  # whether it was searched from the targets
    parts: Parts
    stats: SearchStats
    minimise: dict[str, float] | None

    @property
    def sides(self) -> tuple[Ends, Ends]:
        """The one that was searched from, and the other."""
        return (self.targets, self.sources) if self.is_reversed else (self.sources, self.targets)

    @property
    def gap(self) -> float:
        return math.inf if self.stats.stopped_by else max(self.parts.gaps.values(), default=0.0)

    @property
    def reason(self) -> str | None:
        if self.stats.stopped_by is None:
            return None
        ends, side = self.sides[0].positions, "targets" if self.is_reversed else "sources"
        done, again = (
            np.isin(ends, list(self.parts.gaps)).sum(),
            " Run it again to go on." * bool(self.parts.folder),
        )
        holds = f"It has all the rows of {done:,} of the {len(ends):,} {side}, and none of the others."
        return f"The search {STOPS[self.stats.stopped_by]}. {holds}{again} {ADVICE}"

    def table(self) -> LongTable:
        about = {
            "format_version": TABLE_VERSION,
            "objectives": self.graph.objectives,
            "units": self.graph.known_units,
            "credit": self.graph.credit,
            "complete": self.stats.stopped_by is None,
            "gap": gap_to_json(self.gap),
            "minimise": self.minimise,
            "reason": self.reason,
            "notes": self.sources.notes + self.targets.notes,
            "stats": stats_fields(self.stats),
        }
        return LongTable(self.graph, self._pieces, about, "matrix")

    def _pieces(self) -> Iterator[Piece]:
        """End by end, joined until they are worth a piece."""
        (near, far), waiting, size = self.sides, list[tuple[np.ndarray, ...]](), 0
        places, labels = (
            np.unique(far.positions, return_inverse=True)[1],
            [side.labels(self.graph) for side in (self.sources, self.targets)],
        )
        for index, end in enumerate(near.positions.tolist()):
            if end in self.parts.gaps:
                waiting.append(_rows(index, self.parts[end], places))
                if (size := size + len(waiting[-1][0])) >= ROWS_PER_PIECE:
                    yield self._piece(waiting, labels)
                    waiting, size = [], 0
        none = Part(np.empty(0, np.int64), np.empty((0, len(self.graph.objectives)), np.int64), {})
        yield self._piece(waiting or [_rows(0, none, places[:0])], labels)

    def _piece(self, rows: list[tuple[np.ndarray, ...]], labels: list[np.ndarray]) -> Piece:
        near, far, units, is_missing = map(np.concatenate, zip(*rows, strict=True))
        sources, targets = (far, near) if self.is_reversed else (near, far)
        columns = with_costs(
            self.graph, {"source": labels[0][sources], "target": labels[1][targets]}, units, is_missing
        )
        return Piece(
            columns, np.column_stack([self.sources.positions[sources], self.targets.positions[targets]])
        )


def _rows(index: int, part: Part, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each row's two ends, its costs, and whether it stands for no route."""
    counts, starts = part.counts[places], (np.cumsum(part.counts) - part.counts)[places]
    sizes = np.maximum(counts, 1)
    others = np.arange(len(places)).repeat(sizes)
    rows, is_missing = (
        np.arange(len(others)) + (starts - np.cumsum(sizes) + sizes)[others],
        counts[others] == 0,
    )
    units = np.zeros((len(rows), part.units.shape[1]), np.int64)
    units[~is_missing] = part.units[rows[~is_missing]]
    return np.full(len(rows), index), others, units, is_missing


class Matrix:
    """The Pareto-optimal costs of every pair of a source and a target. `find_matrix` makes it."""

    _record: MatrixRecord

    @property
    def sources(self) -> np.ndarray:
        """Their node ids, in the order given."""
        return read_only(self._record.graph.ids.array[self._record.sources.positions])

    @property
    def targets(self) -> np.ndarray:
        """Their node ids, in the order given."""
        return read_only(self._record.graph.ids.array[self._record.targets.positions])

    @property
    def objectives(self) -> tuple[str, ...]:
        return self._record.graph.objectives

    @property
    def units(self) -> dict[str, str]:
        """The unit of each objective for which one is known."""
        return self._record.graph.known_units

    @property
    def complete(self) -> bool:
        """Whether every pair was searched to its end. Those that were not have no row."""
        return self.stats.stopped_by is None

    @property
    def gap(self) -> float:
        """As `Routes.gap`, for every pair."""
        return self._record.gap

    @property
    def reason(self) -> str | None:
        """Why it is incomplete, and what to try; None if it is complete."""
        return self._record.reason

    @property
    def notes(self) -> tuple[str, ...]:
        """In sentences: which places had to move."""
        return self._record.sources.notes + self._record.targets.notes

    @property
    def stats(self) -> SearchStats:
        """Of this run. Its `memory` is that of the largest search."""
        return self._record.stats

    def to_frame(self) -> "pandas.DataFrame":
        """Return `source`, `target` and the objectives, with a row for each cost of each pair.

        Ends go by their names, if they were given any. A pair with no route has one row of missing values.
        """
        return self._record.table().to_frame()

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """Return the table of `to_frame` with a straight line for each pair. It needs the `geo` extra."""
        return self._record.table().to_geodataframe()

    def to_file(self, path: FilePath) -> None:
        """Write the table of `to_frame` as .csv, .parquet, .geojson or .gpkg."""
        self._record.table().to_file(path)

    def __repr__(self) -> str:
        return f"<Matrix: {self._lines()[0]}>"

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        headline, *remarks = self._lines()
        return in_notebook(headline, remarks, "")

    def _lines(self) -> list[str]:
        sizes = (
            f"{len(self.sources):,} sources × {len(self.targets):,} targets, by {', '.join(self.objectives)}"
        )
        lines = [f"{'INCOMPLETE: ' * (not self.complete)}{sizes}", *self.notes, *filter(None, [self.reason])]
        if self.complete and self.gap:
            lines.append(f"Proven: each optimal cost has a row that is at most {percent(self.gap)} more.")
        return lines


def matrix_of(record: MatrixRecord) -> Matrix:
    matrix = Matrix()
    matrix._record = record
    return matrix


def matrix_record(matrix: Matrix) -> MatrixRecord:
    return matrix._record
