"""`find_reach` and its `Reach`: the fronts between one node, or any of several, and many."""

from __future__ import annotations

import functools
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from mosp._graph.arrays import read_only
from mosp._graph.checks import geo_library
from mosp._graph.graph import Graph
from mosp._graph.spots import ids_at
from mosp._query.options import Kind, Options, taking_options
from mosp._query.settings import Settings
from mosp._reach import display
from mosp._reach.question import ReachSearch, answering
from mosp._reach.record import ReachRecord
from mosp._reach.saving import reach_archive
from mosp._reach.sources import are_several
from mosp._results import archives
from mosp._results.result import Result
from mosp._results.routes import Routes, routes_of
from mosp._results.snaps import Snap, snaps_of
from mosp._search.limits import SearchProgress
from mosp_datasets.internal.files import FilePath
from mosp_filters.kernels.work import thread_count

if TYPE_CHECKING:
    import geopandas
    import pandas


@taking_options(Kind.REACH)
def find_reach(
    graph: Graph,
    source: Any,
    targets: Any = None,
    *,
    reverse: bool = False,
    threads: int | None = None,
    progress: Callable[[SearchProgress], object] | None = None,
    cancel: threading.Event | None = None,
    **options: Unpack[Options],
) -> Reach:
    """Return the Pareto-optimal routes from one node, or from any of several, to all within the bounds.

    Without bounds or an epsilon, the fronts can be huge.

    Parameters
    ----------
    graph : Graph
    source : node id or Place; or list, dict, frame or path
        Several are given as `targets` are, and each node then has one front, of its routes from any of them.
        A tuple is one node's id. Text is a file's name only if it is no id or place, and that file exists.
    targets : list, dict, frame or path, optional
        Only these: ids and places, a dict of those by name, or a table or GIS file of them.
    reverse : bool
        Find the routes to the source.
    **options
    threads : int, optional
        By default all cores. Only a few targets of one source, which get a query each, use more than one.
    progress : callable, optional
        It gets a `SearchProgress` about ten times a second.
    cancel : threading.Event, optional
        Once it is set, the query ends as it would at a limit.

    Returns
    -------
    Reach
        At a limit, its `reason` says what it covers.

    Raises
    ------
    ValueError
        If a node is unknown, a place is too far from the map, or an option is not valid.

    Notes
    -----
    A label-setting search goes up a contraction hierarchy, and one sweep down it merges the fronts, as
    PHAST does for a single cost (Delling, Goldberg, Nowatzyk and Werneck, "PHAST: Hardware-accelerated
    shortest path trees", 2013).

    Examples
    --------
    >>> graph = Graph.from_arcs([1, 1, 2], [2, 2, 3], [[2, 9], [6, 3], [1, 1]], ["km", "toll"])
    >>> reach = find_reach(graph, 1)
    >>> reach.nodes.tolist(), reach.counts.tolist(), reach.best("km", {"toll": 3}).tolist()
    ([1, 2, 3], [1, 2, 2], [0.0, 6.0, nan])
    >>> [(route.source_name, route.cost) for route in find_reach(graph, {"mill": 1, "quay": 2})[3]]
    [('quay', (1, 1))]
    """
    settings = Settings(graph, options, Kind.REACH)
    search = ReachSearch(graph, settings, source, targets, reverse, are_several=are_several(graph, source))
    for note in search.notes:
        warnings.warn(note, stacklevel=2)
    return reach_of(search.run(thread_count(threads), progress, cancel))


class Reach(Result):
    """The Pareto-optimal routes between one node, or any of several, and many. `find_reach` makes it.

    `reach[node]` is the `Routes` of one, and so is `reach[place]`. Their paths are unpacked then.
    `in`, `len` and iteration go by `nodes`.
    """

    _record: ReachRecord

    @property
    def source(self) -> Hashable:
        """Where all routes start; or end, if it is `reverse`. None if there are several sources."""
        return self._record.source_id

    @property
    def sources(self) -> np.ndarray:
        """The id of each source, in the order given; None if it was skipped. `ends` has their names."""
        ids = ids_at(self._record.graph, self._record.source_positions)
        return read_only(np.fromiter(ids.tolist(), object, len(ids)) if np.ma.is_masked(ids) else ids)

    @property
    def snaps(self) -> tuple[Snap, ...]:
        """Where each source went, if it was a `Place`. `ends` has the targets' too."""
        return snaps_of(self._record.graph, self._record.landings)

    @property
    def reverse(self) -> bool:
        """Whether the routes lead to the source."""
        return self._record.is_reversed

    @functools.cached_property
    def nodes(self) -> np.ndarray:
        """The ids of those with a route within the bounds, in the order of the graph or of the targets.

        A target inside a street goes by the nearer end of its arc, so an id may repeat.
        """
        return read_only(ids_at(self._record.graph, self._record.positions))

    @functools.cached_property
    def counts(self) -> np.ndarray:
        """The size of each one's front."""
        return read_only(self._record.fronts.counts())

    @functools.cached_property
    def least(self) -> np.ndarray:
        """A row for each of `nodes`, with its least cost in every objective, to within `gap`."""
        return read_only(self._record.graph.costs.to_user(self._record.least))

    def best(self, objective: str, bounds: Mapping[str, float] | None = None) -> np.ndarray:
        """Return each node's least cost in one objective. It does not search again.

        With an epsilon, it is the least among the routes found: within `gap` of the true one, unless there
        are further `bounds`.

        Parameters
        ----------
        objective : str
        bounds : mapping, optional
            Count only the routes within these. With an epsilon, one just within a new bound may be missing.

        Returns
        -------
        numpy.ndarray
            A float for each of `nodes`; NaN where no route meets the bounds.
        """
        return self._record.best(objective, bounds)

    def isochrones(
        self,
        objective: str,
        levels: float | Iterable[float],
        *,
        bounds: Mapping[str, float] | None = None,
        buffer: float = 50,
    ) -> geopandas.GeoDataFrame:
        """Return for each level the area around the streets that are reached within it.

        A point of a street is reached if a route to it from any source meets the level, `bounds` and the
        search's own bounds. It needs the `geo` extra.

        Parameters
        ----------
        objective : str
        levels : float or iterable of float
            The most that a route may cost in that objective, in its unit.
        bounds : mapping, optional
            Count only the routes within these.
        buffer : float
            Metres on the ground around the reached parts of streets, or the reached cells of a raster. If the
            graph's coordinates have no system, it is in their unit.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each level, in their order and in the graph's system: the level, in a column named
            as the objective, and a MultiPolygon. Each area includes those of lower levels.

        Raises
        ------
        ValueError
            If a level is above the search's own bound, or past what an incomplete reach covers; or if the
            reach has `targets`, was loaded from a file, or has no coordinates.

        Notes
        -----
        With an epsilon, an area has only what is truly reached, and all that is reached within the level
        and `bounds` divided by 1 + `gap`.

        Examples
        --------
        >>> places = {1: (1000, 0), 2: (2000, 0)}
        >>> graph = Graph.from_arcs([1], [2], [100.0], ["time"], coordinates=places)
        >>> find_reach(graph, 1).isochrones("time", [30, 60]).bounds.round()["maxx"].tolist()
        [1350.0, 1650.0]
        """
        from mosp._reach.isochrones import Wanted, isochrones_of

        geo_library("geopandas", "isochrones")
        found = isochrones_of(self._record, Wanted.of(self._record.graph, objective, levels, bounds, buffer))
        for note in found.notes:
            warnings.warn(note, stacklevel=2)
        return found.table().to_geodataframe()

    def to_frame(self, *, fronts: bool = False) -> pandas.DataFrame:
        """Return a table with a row for each node: `node`, `routes` and its least costs.

        Parameters
        ----------
        fronts : bool
            A row for each route, and not for each node.

        Returns
        -------
        pandas.DataFrame
            Every target has a row, with missing values if it has no route, and its `name` if it has one.
            Where a name stands for several targets, `id` tells them apart, as it does in `ends`.
            With several sources, `source` names that of each route. A node's row has such a column for each
            objective, such as `km_source`, which names the source of its least cost in that.
        """
        return self._record.table(fronts).to_frame()

    def ends(self) -> pandas.DataFrame:
        """Return a table of where the sources lie, and then the targets if there are any.

        Returns
        -------
        pandas.DataFrame
            With the columns of `Matrix.ends`.
        """
        return self._record.ends_table().to_frame().infer_objects()

    def to_geodataframe(self, *, fronts: bool = False) -> geopandas.GeoDataFrame:
        """Return the table of `to_frame` with each node's point. It needs the `geo` extra.

        Parameters
        ----------
        fronts : bool
            A row for each route, and not for each node.

        Returns
        -------
        geopandas.GeoDataFrame
        """
        return self._record.table(fronts).to_geodataframe()

    def to_csv(self, path: FilePath | None = None, *, fronts: bool = False) -> str:
        """Return the table of `to_frame` as CSV. For a very large one use `to_file`, which holds no copy.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the text to this file.
        fronts : bool
            A row for each route, and not for each node.

        Returns
        -------
        str
        """
        return self._record.table(fronts).to_text("csv", path)

    def to_file(self, path: FilePath, *, fronts: bool = False) -> None:
        """Write the table of `to_frame` in the format that the file's ending names.

        Parameters
        ----------
        path : str or path-like
            It ends in .csv, .parquet, .geojson or .gpkg.
        fronts : bool
            A row for each route, and not for each node.
        """
        self._record.table(fronts).to_file(path)

    def save(self, path: FilePath) -> None:
        """Write every route's costs and the streets around them, for `mosp.load`.

        The paths and the streets' own costs are left out, so the loaded reach does everything but
        `reach[node]` and `isochrones`.

        Parameters
        ----------
        path : str or path-like
            Any name; by custom it ends in .mosp.

        Raises
        ------
        ValueError
            If it takes over 4 GiB, or an id or a name is no number, string or tuple of them.
        """
        archives.save(reach_archive(self._record), path)

    def __getitem__(self, node: Hashable) -> Routes:
        return routes_of(answering(self._record, node).routes(node))

    def __contains__(self, node: object) -> bool:
        return self._record.located(node)[1] >= 0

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
