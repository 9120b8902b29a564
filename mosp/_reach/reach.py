"""`Reach`: the fronts of many nodes, as users see them."""

import functools
from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from mosp._graph.arrays import read_only
from mosp._reach import display, tables
from mosp._reach.record import ReachRecord
from mosp._results.routes import Routes
from mosp._results.stats import SearchStats
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    import geopandas
    import pandas


class Reach:
    """The Pareto-optimal routes between one node and many. `find_reach` makes it.

    `reach[node]` is the `Routes` of one. Their paths are unpacked then.
    """

    _record: ReachRecord

    @property
    def source(self) -> Hashable:
        """Where all routes start; or end, if it is `reverse`."""
        return self._record.graph.nodes[self._record.source]

    @property
    def reverse(self) -> bool:
        return self._record.is_reversed

    @property
    def objectives(self) -> tuple[str, ...]:
        """The names of the columns of `least`."""
        return self._record.graph.objectives

    @property
    def units(self) -> dict[str, str]:
        """The unit of each objective for which one is known."""
        return self._record.graph.known_units

    @functools.cached_property
    def nodes(self) -> np.ndarray:
        """The ids of those with a route within the bounds, in the order of the graph or of the targets."""
        return read_only(self._record.graph.ids.array[self._record.positions])

    @functools.cached_property
    def counts(self) -> np.ndarray:
        """The size of each one's front."""
        return read_only(self._record.solved.answer.counts())

    @functools.cached_property
    def least(self) -> np.ndarray:
        """A row for each of `nodes`, with its least cost in every objective."""
        return read_only(self._record.graph.costs.to_user(self._record.least))

    @property
    def complete(self) -> bool:
        """Whether the search ran to its end, and not into a limit."""
        return self.stats.stopped_by is None

    @property
    def gap(self) -> float:
        """As `Routes.gap`, at every node."""
        return self._record.solved.gap

    @property
    def reason(self) -> str | None:
        """Why it is incomplete, what still holds, and what to try; None if it is complete."""
        return display.reason(self._record)

    @property
    def notes(self) -> tuple[str, ...]:
        """In sentences: which places had to move."""
        return self._record.notes

    @property
    def stats(self) -> SearchStats:
        return self._record.solved.stats

    def best(self, objective: str, bounds: Mapping[str, float] | None = None) -> np.ndarray:
        """Return each node's least cost in one objective, among its routes within `bounds`; else NaN.

        It does not search again. With an epsilon, a route just within a new bound may be missing.
        """
        return self._record.best(objective, bounds)

    def to_frame(self, *, fronts: bool = False) -> "pandas.DataFrame":
        """Return a row for each node: `node`, `routes` and its least costs; or with `fronts`, for each route.

        Every target has a row, with missing values if it has no route, and its `name` if it was given one.
        """
        return tables.table_of(self._record, fronts).to_frame()

    def to_geodataframe(self, *, fronts: bool = False) -> "geopandas.GeoDataFrame":
        """Return the table of `to_frame` with each node's point. It needs the `geo` extra."""
        return tables.table_of(self._record, fronts).to_geodataframe()

    def to_file(self, path: FilePath, *, fronts: bool = False) -> None:
        """Write the table of `to_frame` as .csv, .parquet, .geojson or .gpkg."""
        tables.table_of(self._record, fronts).to_file(path)

    def __getitem__(self, node: Hashable) -> Routes:
        return self._record.routes(node)

    def __contains__(self, node: object) -> bool:
        return self._record.place_of(self._record.graph.ids.find(node)) is not None

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.nodes.tolist())

    def __len__(self) -> int:
        return len(self._record.positions)

    def __repr__(self) -> str:
        return f"<Reach: {display.headline(self._record)}>"

    def __str__(self) -> str:
        return display.as_text(self._record)

    def _repr_html_(self) -> str:
        return display.as_html(self._record)


# These are functions and not methods, so that they are no part of the public API.


def reach_of(record: ReachRecord) -> Reach:
    reach = Reach()
    reach._record = record
    return reach


def reach_record(reach: Reach) -> ReachRecord:
    return reach._record
