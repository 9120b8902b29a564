"""The graph that routes are found on."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mosp._graph import building
from mosp._graph.arrays import GraphArrays, read_only
from mosp._graph.attributes import Attributes
from mosp._graph.columns import Column
from mosp._graph.fixed_point import FixedPoint
from mosp._graph.lines import Lines
from mosp._graph.nearest import nearest_node
from mosp._graph.nodes import NodeIds
from mosp._graph.places import DEFAULT_SNAP_DISTANCE
from mosp._graph.preparing import Closure, Depth, Preparation, Preparations
from mosp._graph.turns import Turns
from mosp._search.mapping import Searched
from mosp._search.steps import finish
from mosp._search.tuning import USUAL_TUNING, Tuning
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    import geopandas
    import pandas

    from mosp._search.preprocessing.prepared import Prepared


class Graph:
    """A directed graph with several non-negative costs on each arc.

    Make one with a `from_*` method or a loader. It never changes, and serves many threads at once.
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
        )
        self._preparations, self._tuning = Preparations(self._arrays), USUAL_TUNING

    @classmethod
    def from_arcs(
        cls,
        tails: ArrayLike | Sequence[Hashable],
        heads: ArrayLike | Sequence[Hashable],
        costs: ArrayLike,
        objectives: Sequence[str] | None = None,
        *,
        nodes: Iterable[Hashable] | None = None,
        coordinates: Mapping[Any, tuple[float, float]] | None = None,
        zones: Iterable[Hashable] | None = None,
        lines: Iterable[ArrayLike | None] | None = None,
        units: Mapping[str, str] | None = None,
        attributes: Mapping[str, Any] | None = None,
        crs: Any = None,
    ) -> "Graph":
        """Build a graph from each arc's tail, head and row of costs.

        If `costs` is a frame, its labels name the objectives, or `objectives` picks among them.
        `nodes` lists all ids, if some have no arc. `coordinates` maps ids to (x, y). A route may start
        or end at one of `zones`, but not pass through it. `lines` has the (x, y) points of each arc, or
        None for a straight one. `units` maps objectives to the names of their units. `attributes` maps
        names to a value for each arc, and `crs` is the system of coordinates that are not in degrees.

        >>> Graph.from_arcs(["a", "b"], ["b", "c"], [[2, 9], [6, 3]], ["km", "toll"])
        <Graph: 3 nodes, 2 arcs, objectives km, toll>
        """
        arrays = building.from_arcs(tails, heads, costs, objectives, nodes, coordinates)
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
    def from_networkx(cls, graph: Any, objectives: Sequence[str]) -> "Graph":
        """Build a graph from the named edge attributes of any of NetworkX's four graph classes.

        Arcs follow the order of `graph.edges`; an undirected edge gives two in a row, one each way.
        The node attributes `x` and `y`, as in OSMnx, become coordinates, an edge's `geometry` its shape,
        and its other data `attributes`. A graph from `to_networkx` comes back whole, in its own order.
        """
        from mosp._graph.networkx_graphs import from_networkx

        return graph_of(from_networkx(graph, objectives))

    @classmethod
    def from_scipy(
        cls, matrices: Sequence[Any] | Mapping[str, Any], objectives: Sequence[str] | None = None
    ) -> "Graph":
        """Build a graph on nodes 0 to n - 1 from one sparse n × n matrix per objective.

        An entry stored in any matrix is an arc, in row order; it costs 0 where it is not stored.
        """
        from mosp._graph.sparse_matrices import from_scipy

        return graph_of(from_scipy(matrices, objectives))

    def to_networkx(self) -> Any:
        """Return a `MultiDiGraph` with the objectives and attributes on edges, and `x` and `y` on nodes.

        A curved arc has a `geometry`. Zones, turns, units and the order of arcs are kept in attributes that
        start with `mosp_`, which NetworkX's own searches ignore.
        """
        from mosp._graph.networkx_graphs import to_networkx

        return to_networkx(self._arrays)

    def to_frame(self) -> "pandas.DataFrame":
        """Return a row for each arc, indexed by its position: `tail`, `head`, the costs and `attributes`."""
        from mosp._graph.frames import to_frame

        return to_frame(self._arrays)

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """Return the table of `to_frame` with each arc's line. It needs the `geo` extra."""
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
        return [] if zones is None else [self.nodes[position] for position in zones.tolist()]

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The node ids."""
        return self._arrays.nodes

    @property
    def node_count(self) -> int:
        return len(self._arrays.nodes)

    @property
    def arc_count(self) -> int:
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
        """A row of costs for each arc, as they are searched."""
        costs = self._arrays.costs
        return read_only(costs.to_user(costs.units))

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
        """Return the node nearest to a longitude and latitude, if it is within `max_distance` metres.

        On a graph with projected coordinates, the place and the distance are in its units.
        """
        return self.nodes[nearest_node(self._arrays, x, y, max_distance)]

    def with_objectives(self, objectives: Sequence[str]) -> "Graph":
        """Return the graph with only these objectives, in this order."""
        arrays, names = self._arrays, building.objective_names(objectives, len(objectives))
        if names == arrays.objectives:
            return self
        columns = [arrays.column(name) for name in names]
        turns = arrays.turns and arrays.turns._replace(costs=arrays.turns.costs[:, columns]).if_any()
        return graph_of(
            dataclasses.replace(arrays, costs=arrays.costs.select(columns), objectives=names, turns=turns)
        )

    def with_costs(self, costs: Mapping[str, Any], units: Mapping[str, str] | None = None) -> "Graph":
        """Return the graph with more objectives, or with other costs for those of the same name.

        Each has a number for each arc. A pandas Series goes by its index, which is that of `to_frame`.
        All else stays, such as the costs of turns. `units` maps objectives to their units.

        >>> Graph.from_arcs([1, 2], [2, 3], [2, 6], ["km"]).with_costs({"fords": [0, 1]})
        <Graph: 3 nodes, 2 arcs, objectives km, fords>
        """
        from mosp._graph.own_costs import with_costs

        return graph_of(with_costs(self._arrays, costs, units))

    def with_turns(
        self,
        banned: Iterable[Sequence[int]] | None = None,
        costs: Mapping[tuple[int, ...], Mapping[str, float]] | None = None,
        u_turns: bool | None = None,
    ) -> "Graph":
        """Return the graph with these turns, besides any that it has.

        A turn is a run of two or more arcs, by their positions in the input. No route holds a `banned`
        run, and a run of `costs` adds those each time. With `u_turns=False`, a route goes straight back
        to the node that it came from only where no other turn is allowed. A route may leave its source
        and each stop by any arc.

        >>> graph = Graph.from_arcs([1, 2, 2, 4], [2, 3, 4, 2], [1, 1, 1, 1], ["km"])
        >>> from mosp import find_routes
        >>> find_routes(graph.with_turns(banned=[(0, 1)]), 1, 3)[0].nodes
        [1, 2, 4, 2, 3]
        """
        from mosp._graph.turn_input import with_turns

        banned, costs = () if banned is None else banned, {} if costs is None else costs
        return graph_of(with_turns(self._arrays, banned, costs, u_turns))

    def prepare(self) -> None:
        """Do now the preprocessing that the first query would otherwise do."""
        prepared_graph(self)

    def save(self, path: FilePath) -> None:
        """Write the graph with its preprocessing, for `read_graph`. The usual ending is .mospgraph."""
        from mosp._graph.saving import save

        save(self._arrays, lambda: prepared_graph(self), path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, tuple(vars(self._arrays).values())

    def __repr__(self) -> str:
        sizes = f"{self.node_count:,} nodes, {self.arc_count:,} arcs"
        return f"<Graph: {sizes}, objectives {', '.join(self.objectives)}>"

    def _repr_html_(self) -> str:
        from mosp._graph.display import graph_as_html

        return graph_as_html(self._arrays)


# These are functions and not methods, so that they are no part of the public API.


def graph_of(arrays: GraphArrays, prepared: "Prepared | None" = None, tuning: Tuning = USUAL_TUNING) -> Graph:
    graph = Graph(**vars(arrays))
    preparation_of(graph).result, graph._tuning = prepared, tuning
    if prepared is not None:
        graph._preparations.mapped.searched = prepared.searched
    return graph


def graph_arrays(graph: Graph) -> GraphArrays:
    return graph._arrays


def checked_arrays(graph: Any) -> GraphArrays:
    """For a graph that a user gave."""
    if not isinstance(graph, Graph):
        raise ValueError(
            f"graph is a {type(graph).__module__}.{type(graph).__name__}; "
            "build a mosp.Graph first, such as with Graph.from_networkx"
        )
    return graph._arrays


def searched_graph(graph: Graph) -> Searched:
    return graph._preparations.mapped.searched


def tuning_of(graph: Graph) -> Tuning:
    return graph._tuning


def preparation_of(graph: Graph, closure: Closure | None = None, depth: Depth = Depth.USUAL) -> Preparation:
    return graph._preparations.of(closure, depth)


def prepared_graph(graph: Graph, closure: Closure | None = None, depth: Depth = Depth.USUAL) -> "Prepared":
    return finish(preparation_of(graph, closure, depth).steps())


def amended(graph: Graph, arrays: GraphArrays) -> Graph:
    """Return a graph that differs only in what the search does not use, and so shares the preprocessing."""
    return graph_of(arrays, preparation_of(graph).result)
