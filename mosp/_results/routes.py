"""The result of a route query, as users see it."""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from mosp._graph.coordinates import DEGREES, graph_system
from mosp._graph.cost_rules import CostRules
from mosp._graph.graph import Graph, graph_arrays
from mosp._results import alternatives, archives, choosing, display, saving
from mosp._results.alternatives import USUAL_OVERLAP
from mosp._results.arrays import RouteArrays
from mosp._results.export import route_table
from mosp._results.paths import RoutePaths
from mosp._results.result import Ending, Result, SearchStats, implied_gap
from mosp._results.snaps import Snap, snaps_of
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    import geopandas
    import pandas


# The first releases pickled the arguments of `Routes` one by one. The first has neither of the last two.
_FORMER_STATE = (
    "_graph",
    "_paths",
    "_units",
    "_chains",
    "_parts",
    "stats",
    "_original_arcs",
    "_gap",
    "minimise",
)


class _Exporting:
    """The ways out that one route and many have in common."""

    __slots__ = ()

    def _as_arrays(self) -> RouteArrays:
        raise NotImplementedError

    def to_frame(self, *, paths: bool = False) -> pandas.DataFrame:
        """Return a table with a row for each route.

        Parameters
        ----------
        paths : bool
            Add each route's `nodes` and `arcs`.

        Returns
        -------
        pandas.DataFrame
            A column for each objective, and `via` if the query had stops. Alternatives also have their
            letter in `option`, and their main `streets`. Those of a reach with several sources have
            `source_name`.
        """
        return route_table(self._as_arrays(), paths).to_frame()

    def to_geodataframe(self, *, paths: bool = False) -> geopandas.GeoDataFrame:
        """Return the table of `to_frame` with each route's line. It needs the `geo` extra.

        Parameters
        ----------
        paths : bool
            Add each route's `nodes` and `arcs`.

        Returns
        -------
        geopandas.GeoDataFrame
            In the graph's own system of coordinates.
        """
        return route_table(self._as_arrays(), paths).to_geodataframe()

    def to_csv(self, path: FilePath | None = None, *, paths: bool = False) -> str:
        """Return the table of `to_frame` as CSV.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the text to this file.
        paths : bool
            Add each route's `nodes` and `arcs`.

        Returns
        -------
        str
        """
        return route_table(self._as_arrays(), paths).to_text("csv", path)

    def to_json(self, path: FilePath | None = None, *, paths: bool = False) -> str:
        """Return the query, its statistics and the routes as JSON.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the text to this file.
        paths : bool
            Add each route's `nodes` and `arcs`.

        Returns
        -------
        str
        """
        return route_table(self._as_arrays(), paths).to_text("json", path)

    def to_geojson(self, path: FilePath | None = None) -> str:
        """Return GeoJSON with a line for each route.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the text to this file.

        Returns
        -------
        str

        Raises
        ------
        ValueError
            If the graph has no coordinates, or they cannot be turned into longitudes and latitudes.
        """
        return route_table(self._as_arrays()).to_text("geojson", path)

    def to_gpx(self, path: FilePath | None = None) -> str:
        """Return GPX 1.1 with a named track for each route.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the text to this file.

        Returns
        -------
        str

        Raises
        ------
        ValueError
            If the graph has no coordinates, or they cannot be turned into longitudes and latitudes.
        """
        return route_table(self._as_arrays()).to_text("gpx", path)

    def to_file(self, path: FilePath, *, paths: bool = False) -> None:
        """Write the routes in the format that the file's ending names.

        Parameters
        ----------
        path : str or path-like
            It ends in .csv, .parquet, .geojson, .gpkg, .json or .gpx.
        paths : bool
            Add each route's `nodes` and `arcs`, except in GPX.
        """
        route_table(self._as_arrays(), paths).to_file(path)

    def save(self, path: FilePath) -> None:
        """Write the whole result, with its paths and the streets around them, for `mosp.load`.

        Parameters
        ----------
        path : str or path-like
            Any name; by custom it ends in .mosp.
        """
        archives.save(saving.routes_archive(self._as_arrays(), with_streets=True), path)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        routes = self._as_arrays()
        if routes.graph.coordinates is None:
            raise AttributeError("these routes have no coordinates, and so no __geo_interface__")
        return route_table(routes).feature_collection(in_degrees=graph_system(routes.graph) == DEGREES)

    def _repr_html_(self) -> str:
        return display.as_html(self._as_arrays())


class Route(_Exporting):
    """One route. Its path is unpacked when asked for. It exports and plots as `Routes` do."""

    __slots__ = ("_index", "_routes")

    def __init__(self, routes: Routes, index: int) -> None:
        self._routes, self._index = routes, index

    @property
    def cost(self) -> tuple[Any, ...]:
        """One value per objective: an int where the costs were integers."""
        return self._routes._record.cost(self._index)

    @property
    def costs(self) -> dict[str, Any]:
        """The same by the objectives' names."""
        return dict(zip(self._routes.objectives, self.cost, strict=True))

    @property
    def letter(self) -> str | None:
        """Its letter, if it is one of `Routes.alternatives`."""
        letters = self._routes._record.letters
        return None if letters is None else alternatives.letter(int(letters[self._index]))

    @property
    def streets(self) -> list[tuple[str, float]]:
        """The named streets in order, each with the metres on it."""
        return self._routes._record.streets(self._index)

    @property
    def via(self) -> tuple[Hashable, ...]:
        """The intermediate nodes of the query that this route goes through, in order."""
        return self._routes._record.via(self._index)

    @property
    def source_name(self) -> Hashable:
        """Which of a reach's several sources it has, by name or else by id; otherwise None.

        It starts there, or ends there if the reach is `reverse`.
        """
        return self._routes._record.source_name(self._index)

    @property
    def nodes(self) -> list[Hashable]:
        """The node ids from source to target. Of an arc with an end inside it, both nodes are listed."""
        return self._routes._record.nodes(self._index)

    @property
    def arcs(self) -> list[int]:
        """The arcs' positions in the input, from 0. The first and the last may be used only in part."""
        return self._routes._record.arcs(self._index)

    @property
    def edges(self) -> list[tuple[Hashable, ...]]:
        """(tail, head) for each arc; with the key as well if the graph was a NetworkX multigraph."""
        return self._routes._record.edges(self._index)

    @property
    def coordinates(self) -> np.ndarray:
        """(x, y) of each node."""
        return self._routes._record.coordinates(self._index)

    @property
    def line(self) -> np.ndarray:
        """(x, y) of each point from the start to the end: the nodes, and the bends between them."""
        return self._routes._record.line(self._index)

    def _as_arrays(self) -> RouteArrays:
        return self._routes._record.take([self._index])

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return super().__geo_interface__["features"][0]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Route) and (self.cost, self.via, self.arcs) == (
            other.cost,
            other.via,
            other.arcs,
        )

    def __hash__(self) -> int:
        return hash(self.cost)

    def __repr__(self) -> str:
        name = f"Route {self.letter or ''}".strip()
        costs = display.costs_in_words(self._routes._record, self._index)
        return f"<{name}: {costs}{f'; via {list(self.via)}' if self.via else ''}>"


class Routes(_Exporting, Result, Sequence[Route]):
    """Routes in lexicographic order of cost. `find_routes` makes them.

    Index with a number for one `Route`, and with a slice, a mask or a list for a subset.

    Examples
    --------
    >>> import mosp
    >>> graph = mosp.Graph.from_arcs([1, 1], [2, 2], [[2, 9], [6, 3]], ["km", "toll"])
    >>> routes = mosp.find_routes(graph, 1, 2)
    >>> routes.costs.tolist(), routes.best({"toll": 1}).arcs, routes.complete
    ([[2, 9], [6, 3]], [1], True)
    """

    _record: RouteArrays

    def __init__(
        self,
        graph: Graph,
        paths: RoutePaths,
        units: np.ndarray,
        chains: np.ndarray,
        parts: np.ndarray,
        stats: SearchStats,
        original_arcs: np.ndarray | None = None,
        gap: float | None = None,
        minimise: dict[str, float] | None = None,
    ) -> None:
        gap = float(implied_gap(stats.stopped_by, stats.epsilon)) if gap is None else gap
        self._record = RouteArrays(
            graph_arrays(graph),
            Ending(stats, gap),
            paths,
            units,
            chains,
            parts,
            minimise,
            None,
            original_arcs,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_arrays" in state:
            state["_record"] = state.pop("_arrays")
        elif "_record" not in state:
            Routes.__init__(self, *(state.pop(name, None) for name in _FORMER_STATE))
        vars(self).update(state)

    @functools.cached_property
    def costs(self) -> np.ndarray:
        """A row for each route: int64, or float64 if any objective has float costs."""
        return self._record.costs

    def __mosp_points__(self) -> tuple[np.ndarray, Sequence[str]]:
        """What the filters take routes for: their costs, with the objectives as labels."""
        return self.costs, self.objectives

    def __mosp_worst__(self) -> list[str]:
        """The labels that the filters must not add up."""
        return CostRules.of(self._record.graph).worst

    @property
    def source(self) -> Hashable:
        """The id of the node where every route starts; inside a street, of the nearer end of that arc.

        It is None for routes from different sources of a reach, and so is `target` for routes to those.
        """
        return self._record.source

    @property
    def target(self) -> Hashable:
        """The id of the node where every route ends, or likewise of the nearer one."""
        return self._record.target

    @property
    def ways(self) -> list[tuple[Hashable, ...]]:
        """Each sequence of intermediate nodes that the query allowed. Of a reach, an empty one by source."""
        return self._record.ways

    @property
    def snaps(self) -> tuple[Snap, ...]:
        """Where each `Place` went, in the order source, `via`, `via_any`, target. Ids have none."""
        return snaps_of(self._record.graph, self._record.landings)

    @property
    def minimise(self) -> dict[str, float] | None:
        """The weights, by objective, if the query asked for the one best route."""
        return self._record.minimise

    @minimise.setter
    def minimise(self, minimise: dict[str, float] | None) -> None:
        self._record = dataclasses.replace(self._record, minimise=minimise)

    @property
    def stats(self) -> SearchStats:
        """What the query took, and how it ended."""
        return self._record.ending.stats

    @stats.setter
    def stats(self, stats: SearchStats) -> None:
        self._record = dataclasses.replace(self._record, ending=self._record.ending._replace(stats=stats))

    @property
    def no_route(self) -> str | None:
        """If it is proven that there is none, why: "cut off", "closed" or "out of bounds"."""
        return self._record.no_route

    @property
    def has_best(self) -> bool:
        """Whether it is proven to hold each objective's best route within the bounds.

        A complete front or cover does. A subset says this of the result that it was taken from.
        """
        return self._record.has_best

    def __len__(self) -> int:
        return len(self._record)

    def __iter__(self) -> Iterator[Route]:
        return (Route(self, index) for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Route: ...
    @overload
    def __getitem__(self, index: slice | np.ndarray | list[int]) -> Routes: ...
    def __getitem__(self, index: Any) -> Route | Routes:
        if isinstance(index, slice) or np.ndim(index) == 1:
            return routes_of(self._record.take(index))
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no route {index}; the result has {len(self):,}")
        return Route(self, operator.index(index) % len(self))

    def best(self, weights: Mapping[str, float] | Sequence[float], *, normalise: bool = False) -> Route:
        """Return the one of these routes with the least weighted sum of costs.

        Parameters
        ----------
        weights : mapping or sequence of float
            By objective, from 0 up. An objective that a mapping leaves out weighs 0.
        normalise : bool
            First scale each objective to run from 0 to 1 over these routes.

        Returns
        -------
        Route

        Raises
        ------
        ValueError
            If there is no route, or no weight above 0.
        """
        return self[choosing.best(self.costs, self.objectives, weights, normalise)]

    def knee(self) -> Route:
        """Return the best compromise: the route nearest to the ideal point, with objectives scaled 0 to 1.

        Returns
        -------
        Route

        Raises
        ------
        ValueError
            If there is no route.
        """
        return self[choosing.knee(self.costs)]

    def diverse(self, count: int) -> Routes:
        """Return routes whose costs spread over the front.

        Parameters
        ----------
        count : int
            The most to return.

        Returns
        -------
        Routes

        Notes
        -----
        This is a farthest-first traversal from the knee, in O(count * n * d) for n routes and d objectives.
        """
        return self[choosing.diverse(self.costs, count)]

    def thin(self, epsilon: float) -> Routes:
        """Return a few of these routes that come within a factor of all of them: their greedy cover.

        Parameters
        ----------
        epsilon : float
            For each of these routes, one that is kept costs at most (1 + epsilon) times as much in each
            objective.

        Returns
        -------
        Routes
            Each objective's best is among them. Their `gap` is wider by what the thinning lost.

        See Also
        --------
        mosp_filters.pareto_thin : The same for points. Its notes give the method.
        """
        return routes_of(self._record.thinned(epsilon))

    def alternatives(
        self,
        count: int = 4,
        max_overlap: float = USUAL_OVERLAP,
        *,
        keep_best: bool = False,
        min_gain: float = 0,
    ) -> Routes:
        """Return options that differ on the map, lettered from A in order of cost.

        They are the first objective's best route, then the other objectives' best, then good compromises.

        Parameters
        ----------
        count : int
            The most to return. There are fewer if no more differ enough.
        max_overlap : float
            The most that two may share, as a share of the shorter one's length.
        keep_best : bool
            Keep each objective's best route, however much it overlaps another.
        min_gain : float
            Leave out a route that is over a tenth longer than others, unless it beats them all in some
            objective: by this share of its greatest cost, for each tenth of the shortest route's length that
            it adds. `keep_best` then also passes over a route that gains less than this share of the range.

        Returns
        -------
        Routes
        """
        rows = alternatives.alternatives(
            self._record, count, max_overlap, keep_best=keep_best, min_gain=min_gain
        )
        return routes_of(alternatives.lettered(self._record, rows))

    def _as_arrays(self) -> RouteArrays:
        return self._record

    def __repr__(self) -> str:
        return f"<Routes: {display.headline(self._record)}>"

    def __str__(self) -> str:
        return display.as_text(self._record)


def load_routes(path: FilePath) -> Routes:
    """Read routes that `Routes.save` or a batch wrote. It needs no graph, and runs no code.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Routes

    Raises
    ------
    ValueError
        If the file is missing, damaged, from a later release, or holds something else.

    See Also
    --------
    load : Opens a saved reach or matrix too.
    """
    return routes_of(saving.read_routes(path))


# These are functions and not methods, so that they are no part of the public API.


def routes_of(arrays: RouteArrays) -> Routes:
    routes = Routes.__new__(Routes)
    routes._record = arrays
    return routes


def route_arrays(routes: Route | Routes) -> RouteArrays:
    return routes._as_arrays()
