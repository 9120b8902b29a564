"""`Graph`, the public face of `GraphArrays`, and the functions that hand its insides to the rest of mosp."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mosp._graph import building
from mosp._graph.arrays import Column, GraphArrays, Lines, read_only
from mosp._graph.attributes import Attributes
from mosp._graph.cost_rules import CostRules, with_rules
from mosp._graph.fixed_point import FixedPoint
from mosp._graph.grid import Grid
from mosp._graph.nodes import NodeIds
from mosp._graph.places import DEFAULT_SNAP_DISTANCE, nearest_node
from mosp._graph.preparing import Closure, Depth, Preparation, Preparations
from mosp._graph.turns import Turns
from mosp._search.limits import finish
from mosp._search.searched_graph import Searched
from mosp._search.tuning import USUAL_TUNING, Tuning
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    import geopandas
    import pandas

    from mosp._search.preprocessing.prepared import Prepared


class Graph:
    """A directed graph with several costs on each arc.

    Make one with `from_arcs`, `from_networkx`, `from_scipy` or `from_raster`, or load one with
    `mosp.read_graph`, and do not call the class itself. A graph never changes: the `with_` methods return a
    new one. It can be pickled, and serves many threads at once.

    Nodes are known by their ids, which may be anything hashable. Arcs are known by their positions in the
    input, from 0. Parallel arcs, loops and costs of zero are allowed.

    Notes
    -----
    Costs are searched in fixed point. Integers are exact, and floats are whole multiples of `resolution`.

    Examples
    --------
    >>> graph = Graph.from_arcs(["a", "a", "b"], ["c", "b", "c"], [[5, 9], [3, 1], [4, 1]], ["km", "toll"])
    >>> graph.nodes, graph.objectives
    (['a', 'b', 'c'], ('km', 'toll'))
    """

    def __init__(
        self,
        ids: NodeIds,
        tails: np.ndarray,
        heads: np.ndarray,
        costs: FixedPoint,
        objectives: tuple[str, ...],
        coordinates: np.ndarray | None = None,
        road_classes: np.ndarray | None = None,
        edge_keys: Sequence[Hashable] | None = None,
        zones: np.ndarray | None = None,
        shapes: Lines | None = None,
        unit_names: Mapping[str, str] | None = None,
        credit: str | None = None,
        notes: tuple[str, ...] = (),
        turns: Turns | None = None,
        attributes: Mapping[str, Column] | None = None,
        crs: str | None = None,
        snap: str = "node",
        grid: Grid | None = None,
    ) -> None:
        arcs = ids, tails, heads, costs, objectives
        self._arrays = GraphArrays(
            *arcs,
            coordinates,
            road_classes,
            edge_keys,
            zones,
            shapes,
            unit_names,
            credit,
            notes,
            turns,
            attributes or {},
            crs,
            snap,
            grid,
        )
        self._preparations, self._tuning = Preparations(self._arrays), USUAL_TUNING
        self._finer: Graph | Literal[False] | None = None  # False if it needs none

    @classmethod
    def from_arcs(
        cls,
        tails: ArrayLike | Sequence[Hashable],
        heads: ArrayLike | Sequence[Hashable],
        costs: ArrayLike,
        objectives: Sequence[str] | None = None,
        *,
        nodes: Iterable[Hashable] | None = None,
        coordinates: Mapping[Any, tuple[float, float]] | ArrayLike | None = None,
        zones: Iterable[Hashable] | None = None,
        lines: Iterable[ArrayLike | None] | None = None,
        units: Mapping[str, str] | None = None,
        attributes: Mapping[str, Any] | None = None,
        crs: Any = None,
        combine: Mapping[str, str] | None = None,
        signed: Sequence[str] | None = None,
    ) -> Graph:
        """Build a graph from each arc's tail, head and row of costs.

        Parameters
        ----------
        tails, heads : array-like of shape (m,)
            The ids of the node that each arc leaves, and of the one that it enters.
        costs : array-like or frame of shape (m, d) or (m,)
            Finite numbers, with a column for each objective. Only `signed` ones may be negative.
        objectives : sequence of str, optional
            The names of the columns. By default they are a frame's labels, or else cost1, cost2 and so on.
            Labels of a frame pick those columns.
        nodes : iterable, optional
            All ids, in the order that the graph keeps. It is needed if some have no arc.
        coordinates : mapping or array-like of shape (n, 2), optional
            The (x, y) of some or all ids, which is the longitude and latitude on a map. If the ids are 0 to
            n - 1 it may be an array, in which row i belongs to the id i.
        zones : iterable, optional
            The nodes that a route may start, stop or end at, but not pass through.
        lines : iterable, optional
            For each arc its (x, y) points or Shapely's line, or None if it is straight.
        units : mapping of str to str, optional
            The unit of some or all objectives, such as ``{"time": "s"}``.
        attributes : mapping or frame, optional
            By name, a value for each arc that is no cost, such as the street's name.
        crs : int, str or pyproj.CRS, optional
            The system of the coordinates, if they are not in degrees.
        combine : mapping of str to {"sum", "max"}, optional
            With "max", a route's cost in that objective is its worst arc's, as in ``{"slope": "max"}``.
        signed : sequence of str, optional
            The objectives whose costs may be negative. No cycle may add up to less than 0.

        Returns
        -------
        Graph

        Raises
        ------
        ValueError
            If the lengths differ, an id is missing or unknown, or a cost is negative or not finite; also if
            an objective's integers add up to more than 2**60, or its floats span too many digits, or a
            signed one has a negative cycle.

        Examples
        --------
        >>> Graph.from_arcs(["a", "b"], ["b", "c"], [[2, 9], [6, 3]], ["km", "toll"])
        <Graph: 3 nodes, 2 arcs, objectives km, toll>
        """
        rules = CostRules.checked(combine, signed)
        arrays = building.from_arcs(tails, heads, costs, objectives, nodes, coordinates, rules.signed)
        arrays = with_rules(arrays, rules)
        if zones is not None:
            arrays = building.with_zones(arrays, zones)
        if lines is not None:
            arrays = building.with_lines(arrays, building.checked_lines(lines, len(arrays.tails)))
        if attributes is not None:
            arrays = building.with_attributes(arrays, attributes)
        if crs is not None:
            arrays = building.with_system(arrays, crs)
        return graph_of(arrays if units is None else building.with_units(arrays, units))

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        objectives: Sequence[str],
        *,
        combine: Mapping[str, str] | None = None,
        signed: Sequence[str] | None = None,
    ) -> Graph:
        """Build a graph from the named edge attributes of a NetworkX graph.

        Parameters
        ----------
        graph : networkx.Graph, DiGraph, MultiGraph or MultiDiGraph
            The node attributes `x` and `y`, as in OSMnx, become coordinates. An edge's `geometry` becomes its
            shape, and its other data `attributes`.
        objectives : sequence of str
            The attributes that are costs. Every edge needs each, as a number or the text of one.
        combine : mapping of str to {"sum", "max"}, optional
            With "max", a route's cost in that objective is its worst arc's, as in ``{"slope": "max"}``.
        signed : sequence of str, optional
            The objectives whose costs may be negative. No cycle may add up to less than 0.

        Returns
        -------
        Graph
            Its arcs follow the order of `graph.edges`, and an undirected edge gives two in a row, one each
            way. A graph from `to_networkx` comes back whole, in its own order.

        Raises
        ------
        ValueError
            If an edge lacks a cost, or has one that is negative and not `signed`, or not finite.

        Examples
        --------
        >>> import networkx
        >>> Graph.from_networkx(networkx.Graph([("a", "b", {"km": 2, "toll": 9})]), ["km", "toll"])
        <Graph: 2 nodes, 2 arcs, objectives km, toll>
        """
        from mosp._graph.networkx_graphs import from_networkx

        return graph_of(from_networkx(graph, objectives, CostRules.checked(combine, signed)))

    @classmethod
    def from_scipy(
        cls, matrices: Sequence[Any] | Mapping[str, Any], objectives: Sequence[str] | None = None
    ) -> Graph:
        """Build a graph on the nodes 0 to n - 1 from a sparse matrix for each objective.

        Parameters
        ----------
        matrices : sequence or mapping of sparse matrices of shape (n, n)
            An entry that any of them stores is an arc. It costs 0 in those that do not store it.
        objectives : sequence of str, optional
            Their names. By default these are the mapping's keys, or else cost1, cost2 and so on.

        Returns
        -------
        Graph
            Its arcs are in the order of their rows, and then of their columns.

        Raises
        ------
        ValueError
            If the matrices are not sparse, square and of one size, or a cost is negative or not finite.

        Examples
        --------
        >>> from scipy.sparse import csr_array
        >>> Graph.from_scipy({"km": csr_array([[0, 2], [3, 0]]), "toll": csr_array([[0, 9], [0, 0]])}).costs
        array([[2, 9],
               [3, 0]])
        """
        return graph_of(building.from_scipy(matrices, objectives))

    @classmethod
    def from_raster(
        cls,
        layers: Mapping[str, FilePath | Sequence[FilePath]] | None = None,
        *,
        elevation: FilePath | Sequence[FilePath] | None = None,
        bbox: Sequence[float] | None = None,
        resolution: float | None = None,
        neighbours: int = 8,
        crs: Any = None,
        unit: str | None = None,
        bands: Mapping[str, int | str] | None = None,
    ) -> Graph:
        """Build a graph for routes across country, with a node for each cell. It needs the `geo` extra.

        The grid is the elevation's, or else the first layer's. Other rasters are averaged over its cells. A
        cell with no data in any raster is closed, and no arc cuts its corner.

        Parameters
        ----------
        layers : mapping of str to rasters, optional
            Each gives the objective of that name: an arc's metres in each cell, times the cell. A raster is
            a file such as a GeoTIFF or SRTM's .hgt, or its tiles: a zip, a folder, a pattern or a list.
        elevation : str, path, or a sequence of them, optional
            A raster of heights, which gives the objective `climb` and the relief on maps.
        bbox : sequence of four floats, optional
            The west, south, east and north edges of the part to read, in the grid's own coordinates.
        resolution : float, optional
            Join whole cells into larger ones, of about so many metres a side.
        neighbours : {4, 8, 16}, default 8
            The cells that each is joined to: by its sides, also by its corners, or also by a knight's move.
        crs : int, str or pyproj.CRS, optional
            The system of coordinates of the rasters that state none.
        unit : {"m", "ft", "us-ft", "dm", "cm"}, optional
            The unit of the heights, in place of any that `elevation` states.
        bands : mapping of str to int or str, optional
            By objective, the number or the name of the band, for rasters that have several.

        Returns
        -------
        Graph
            In the grid's system, with `length` in metres on the ground, `climb` if there is an elevation,
            and then the layers. A cell's id is its row times the number of columns, plus its column.

        Raises
        ------
        ValueError
            If a raster cannot be read or has no system, a layer has a negative cell, the rasters have no
            ground in common, or the graph would be too large.
        """
        from mosp._layers.grid_graphs import Layout, from_raster

        return graph_of(
            from_raster(layers, elevation, Layout(bbox, resolution, neighbours), crs, unit, bands)
        )

    def to_networkx(self) -> Any:
        """Return the graph as NetworkX's.

        Returns
        -------
        networkx.MultiDiGraph
            Edges have the objectives and attributes, and a `geometry` if they are curved. Nodes have `x` and
            `y`. Zones, turns, units, `combine`, `signed` and the order of arcs are in attributes that start
            with `mosp_`, which `from_networkx` reads and NetworkX's own searches ignore.
        """
        from mosp._graph.networkx_graphs import to_networkx

        return to_networkx(self._arrays)

    def to_frame(self) -> pandas.DataFrame:
        """Return the arcs as a table. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each arc, indexed by its position, with `tail`, `head`, the costs and `attributes`.
        """
        from mosp._graph.frames import to_frame

        return to_frame(self._arrays)

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """Return the table of `to_frame` with each arc's line. It needs the `geo` extra.

        Returns
        -------
        geopandas.GeoDataFrame
            In the graph's own system of coordinates.

        Raises
        ------
        ValueError
            If the graph has no coordinates.
        """
        from mosp._graph.frames import to_geodataframe

        return to_geodataframe(self._arrays)

    @property
    def attributes(self) -> Mapping[str, np.ndarray]:
        """What the source told of each arc besides its costs, by name. A missing value is None or NaN."""
        return Attributes(self._arrays.attributes)

    @property
    def objectives(self) -> tuple[str, ...]:
        """The names of the columns of `costs`."""
        return self._arrays.objectives

    @property
    def combine(self) -> dict[str, str]:
        """For each objective, "sum" if a route's costs add up, or "max" if only its worst arc counts."""
        return dict(CostRules.of(self._arrays).combine)

    @property
    def signed(self) -> tuple[str, ...]:
        """The objectives whose costs may be negative."""
        return CostRules.of(self._arrays).signed

    @property
    def units(self) -> dict[str, str]:
        """The unit of each objective for which one is known."""
        return self._arrays.known_units

    @property
    def notes(self) -> tuple[str, ...]:
        """How its file was read: which columns were taken, and for what. The commands print these."""
        return self._arrays.notes

    @property
    def zones(self) -> list[Hashable]:
        """The nodes that a route may start, stop or end at, but not pass through."""
        zones = self._arrays.zones
        return [] if zones is None else [self._arrays.nodes[position] for position in zones.tolist()]

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The node ids, in the order of the rows of `coordinates`."""
        return self._arrays.ids.listed

    @property
    def node_count(self) -> int:
        """The number of nodes."""
        return len(self._arrays.nodes)

    @property
    def arc_count(self) -> int:
        """The number of arcs."""
        return len(self._arrays.tails)

    @property
    def tails(self) -> np.ndarray:
        """The id of the node that each arc leaves."""
        return self._arrays.ids.array[self._arrays.tails]

    @property
    def heads(self) -> np.ndarray:
        """The id of the node that each arc enters."""
        return self._arrays.ids.array[self._arrays.heads]

    @property
    def costs(self) -> np.ndarray:
        """A row of costs for each arc, in whole steps of `resolution`."""
        costs = self._arrays.costs
        return read_only(costs.to_user(costs.fixed))

    @property
    def resolution(self) -> tuple[float, ...]:
        """For each objective, the step that its costs are whole multiples of."""
        return tuple(float(f"1e{-(places or 0)}") for places in self._arrays.costs.decimals)

    @property
    def coordinates(self) -> np.ndarray | None:
        """(x, y) for each of `nodes`, which is longitude and latitude on a map; NaN if unknown."""
        places = self._arrays.coordinates
        return None if places is None else read_only(places)

    def nearest_node(self, x: float, y: float, *, max_distance: float = DEFAULT_SNAP_DISTANCE) -> Hashable:
        """Return the id of the node nearest to a point.

        Parameters
        ----------
        x, y : float
            The longitude and latitude, or on a projected graph the point in its coordinates.
        max_distance : float, default 1000
            How far the node may be, in metres or a projected graph's units. It may be `math.inf`.

        Returns
        -------
        hashable
            Of several that are equally near, the first in `nodes`.

        Raises
        ------
        ValueError
            If the graph has no coordinates, or no node is that near.

        Notes
        -----
        The first few calls scan the nodes, and later ones search a k-d tree that the graph keeps.

        Examples
        --------
        >>> corners = {"mill": (8.670, 49.400), "bridge": (8.680, 49.410)}
        >>> Graph.from_arcs(["mill"], ["bridge"], [1.3], coordinates=corners).nearest_node(8.671, 49.401)
        'mill'
        """
        return self._arrays.nodes[nearest_node(self._arrays, x, y, max_distance)]

    def with_objectives(self, objectives: Sequence[str]) -> Graph:
        """Return the graph with only some of its objectives.

        Parameters
        ----------
        objectives : sequence of str
            Their names, in the order wanted.

        Returns
        -------
        Graph
            Unless nothing changes, it is preprocessed anew.

        Raises
        ------
        ValueError
            If a name is unknown or repeated, or there is none.
        """
        arrays, names = self._arrays, building.objective_names(objectives, len(objectives))
        if names == arrays.objectives:
            return self
        columns = [arrays.column(name) for name in names]
        turns = arrays.turns and arrays.turns._replace(costs=arrays.turns.costs[:, columns]).if_any()
        return graph_of(
            dataclasses.replace(arrays, costs=arrays.costs.select(columns), objectives=names, turns=turns)
        )

    def with_costs(
        self,
        costs: Mapping[str, Any],
        units: Mapping[str, str] | None = None,
        *,
        combine: Mapping[str, str] | None = None,
        signed: Sequence[str] | None = None,
    ) -> Graph:
        """Return the graph with more objectives, or with other costs for those of the same name.

        Parameters
        ----------
        costs : mapping or frame
            By name, a number for each arc. A pandas Series goes by its index, which is that of `to_frame`,
            and anything else by position.
        units : mapping of str to str, optional
            The units of some objectives.
        combine : mapping of str to {"sum", "max"}, optional
            With "max", a route's cost in that objective is its worst arc's, as in ``{"slope": "max"}``.
        signed : sequence of str, optional
            The objectives whose costs may be negative. No cycle may add up to less than 0.

        Returns
        -------
        Graph
            New objectives come last. All else stays, such as the costs of turns, and how a replaced
            objective combines.

        Raises
        ------
        ValueError
            If an arc has no value or several, or one that is negative and not `signed`, or not finite; also
            if a signed objective has a negative cycle, which the message lists.

        See Also
        --------
        mosp.costs.climb, mosp.costs.exposure : Costs from elevation and from the layers of a GIS.

        Examples
        --------
        >>> Graph.from_arcs([1, 2], [2, 3], [2, 6], ["km"]).with_costs({"fords": [0, 1]})
        <Graph: 3 nodes, 2 arcs, objectives km, fords>
        """
        from mosp._graph.editing import with_costs

        return graph_of(with_costs(self._arrays, costs, units, CostRules.checked(combine, signed)))

    def with_turns(
        self,
        banned: Iterable[Sequence[int]] | None = None,
        costs: Mapping[tuple[int, ...], Mapping[str, float]] | None = None,
        u_turns: bool | None = None,
    ) -> Graph:
        """Return the graph with these turns, besides any that it has.

        A turn is a run of two or more arcs, by their positions in the input. A route may leave its source
        and each stop by any arc.

        Parameters
        ----------
        banned : iterable of sequences of int, optional
            The runs that no route may hold.
        costs : mapping, optional
            From runs to what they add each time, by objective, as in ``{(5, 8): {"time": 20}}``.
        u_turns : bool, optional
            If False, a route goes straight back to the node that it came from only where no other turn is
            allowed. By default the graph's rule stays, and a new graph allows them.

        Returns
        -------
        Graph

        Raises
        ------
        ValueError
            If a run has an unknown arc, or one that does not start where the one before it ends; or if a
            cost is negative or of an unknown objective.

        Notes
        -----
        Searches run on a turn-expanded graph (Caldwell, 1961), which splits only the nodes that have a rule.
        Runs of more than two arcs are followed by an Aho–Corasick automaton.

        Examples
        --------
        >>> graph = Graph.from_arcs([1, 2, 2, 4], [2, 3, 4, 2], [1, 1, 1, 1], ["km"])
        >>> from mosp import find_routes
        >>> find_routes(graph.with_turns(banned=[(0, 1)]), 1, 3)[0].nodes
        [1, 2, 4, 2, 3]
        """
        from mosp._graph.editing import with_turns

        banned, costs = () if banned is None else banned, {} if costs is None else costs
        return graph_of(with_turns(self._arrays, banned, costs, u_turns))

    def with_arcs(
        self,
        tails: Any,
        heads: Any,
        costs: Any,
        *,
        two_way: bool | Sequence[bool] | np.ndarray = False,
        attributes: Mapping[str, Any] | None = None,
        snap_distance: float = DEFAULT_SNAP_DISTANCE,
    ) -> Graph:
        """Return the graph with new links between its nodes, to see what those would change.

        Parameters
        ----------
        tails, heads : node id or Place, or a sequence of them
            Where each link starts, and where it ends. No street is split, so a place goes to the nearest node
            of an open street that is no tunnel, motorway or ferry, and never to a zone; failing that, to the
            nearest of any. It passes over an island if the map's main part is at most twice as far.
        costs : array-like of shape (m, d) or (d,), mapping or frame
            Each link's cost in every objective: as rows, or by name. In a mapping, one number serves all.
        two_way : bool or sequence of bool, default False
            Also add an arc back, with the same costs.
        attributes : mapping or frame, optional
            By name, a value for all links or for each, as in ``{"name": "New bridge"}``.
        snap_distance : float, default 1000
            How far a place may be from its node, in metres or a projected graph's units.

        Returns
        -------
        Graph
            The old arcs keep their numbers and costs, and all else stays. The new ones follow in order, each
            with any arc back right after it. They are straight, and have the attribute `mosp_added`.

        Raises
        ------
        ValueError
            If a node is unknown, a place is too far from the map, or both ends of a link go to one node; or
            if a cost is missing, negative and not `signed`, or makes a negative cycle.

        Warns
        -----
        UserWarning
            If a place goes to an island.

        Notes
        -----
        A query's places never snap to a new arc, so they lie where they did in this graph, unless they had to
        leave an island. Turns on to and off a new arc are allowed and free, even beside an "only this turn"
        sign; `with_turns` adds rules. The rule on U-turns holds for it, so a dead end that it leads on from
        is no longer a place to turn round.

        Examples
        --------
        >>> graph = Graph.from_arcs(["a", "b"], ["b", "c"], [[2, 0], [6, 0]], ["km", "toll"])
        >>> from mosp import find_routes
        >>> bridged = graph.with_arcs("a", "c", {"km": 3, "toll": 5}, two_way=True)
        >>> [(route.cost, route.arcs) for route in find_routes(bridged, "a", "c")]
        [((3, 5), [2]), ((8, 0), [0, 1])]
        """
        from mosp._graph.adding import with_arcs

        return graph_of(with_arcs(self._arrays, tails, heads, costs, two_way, attributes, snap_distance))

    def prepare(self) -> None:
        """Do now the preprocessing that the first query would otherwise do."""
        prepared_graph(self)

    def save(self, path: FilePath) -> None:
        """Write the graph with its preprocessing, so that `mosp.read_graph` opens it quickly.

        Parameters
        ----------
        path : str or path
            The usual ending is .mospgraph. A file of that name is replaced only once the new one is whole.

        Raises
        ------
        ValueError
            If the file cannot be written or would hold over 4 GiB, or an id is not a number, a string or a
            tuple of them.
        """
        from mosp._graph.saving import save

        save(self._arrays, lambda: prepared_graph(self), path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, tuple(vars(self._arrays).values())

    def __repr__(self) -> str:
        sizes = f"{self.node_count:,} nodes, {self.arc_count:,} arcs"
        return f"<Graph: {sizes}, objectives {', '.join(self.objectives)}>"

    def _repr_html_(self) -> str:
        from mosp._graph.frames import graph_as_html

        return graph_as_html(self._arrays)


# These are functions and not methods, so that they are no part of the public API.


def graph_of(arrays: GraphArrays, prepared: Prepared | None = None, tuning: Tuning = USUAL_TUNING) -> Graph:
    """Wrap a record, with its preprocessing if that is at hand."""
    graph = Graph(**vars(arrays))
    preparation_of(graph).result, graph._tuning = prepared, tuning
    if prepared is not None:
        graph._preparations.mapped.searched = prepared.searched
    return graph


def graph_arrays(graph: Graph) -> GraphArrays:
    return graph._arrays


def checked_arrays(graph: Any) -> GraphArrays:
    """Return the record of what a user gave as a graph."""
    if not isinstance(graph, Graph):
        raise ValueError(
            f"graph is a {type(graph).__module__}.{type(graph).__name__}; "
            "build a mosp.Graph first, such as with Graph.from_networkx"
        )
    return graph._arrays


def searched_graph(graph: Graph, *, is_opened: bool = False) -> Searched:
    return graph._preparations.mapped.opened if is_opened else graph._preparations.mapped.searched


def finer_graph(graph: Graph) -> Graph:
    """Return the graph with costs in steps small enough for parts of arcs. Most have such already."""
    if graph._finer is None:
        arrays = graph._arrays
        totals = searched_graph(graph).totals()
        if arrays.costs.signed:  # the true costs must not overflow either
            totals = np.maximum(totals, np.abs(arrays.costs.fixed).sum(axis=0))
        factors = arrays.costs.finer_factors(totals)
        if factors.max() == 1:
            graph._finer = False
            return graph
        turns = arrays.turns and arrays.turns._replace(costs=arrays.turns.costs * factors)
        finer = graph_of(dataclasses.replace(arrays, costs=arrays.costs.scaled(factors), turns=turns))
        finer._preparations.follow(graph._preparations, factors)
        finer._tuning, finer._finer, graph._finer = graph._tuning, False, finer
    return graph._finer or graph


def tuning_of(graph: Graph) -> Tuning:
    return graph._tuning


def preparation_of(graph: Graph, closure: Closure | None = None, depth: Depth = Depth.USUAL) -> Preparation:
    return graph._preparations.of(closure, depth)


def prepared_graph(graph: Graph, closure: Closure | None = None, depth: Depth = Depth.USUAL) -> Prepared:
    return finish(preparation_of(graph, closure, depth).steps())


def under_rules(graph: Graph, rules: CostRules) -> Graph:
    """Return the graph itself, with its preprocessing, if it has these rules already."""
    return graph if (ruled := with_rules(graph._arrays, rules)) is graph._arrays else graph_of(ruled)


def amended(graph: Graph, arrays: GraphArrays) -> Graph:
    """Return a graph that differs only in what the search does not use, and so shares the preprocessing."""
    return graph_of(arrays, preparation_of(graph).result)
