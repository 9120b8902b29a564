"""The graph that routes are found on."""

import numbers
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mosp._fixed_point import FixedPoint, to_fixed_point
from mosp._nodes import DEFAULT_SNAP_DISTANCE, NodeIds, nearest, number_nodes
from mosp_datasets._network import MAX_ARCS, MAX_NODES, Network

if TYPE_CHECKING:
    from mosp._search.prepared import Prepared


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
    ) -> None:
        self._ids, self._tails, self._heads, self._costs, self._objectives = (
            ids,
            tails,
            heads,
            costs,
            objectives,
        )
        self._coordinates, self._road_classes, self._edge_keys = coordinates, road_classes, edge_keys
        self._prepared: Prepared | None = None
        self._preparing = threading.Lock()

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
    ) -> "Graph":
        """Build a graph from each arc's tail, head and row of costs.

        `nodes` lists all ids, if some have no arc. `coordinates` maps ids to (x, y).

        >>> Graph.from_arcs(["a", "b"], ["b", "c"], [[2, 9], [6, 3]], ["km", "toll"])
        <Graph: 3 nodes, 2 arcs, objectives km, toll>
        """
        ids, tail_positions, head_positions = number_nodes(tails, heads, nodes)
        if (
            objectives is None
            and hasattr(costs, "columns")
            and all(isinstance(name, str) for name in costs.columns)
        ):
            objectives = list(costs.columns)
        columns = _cost_columns(costs, len(tail_positions), objectives)
        return assemble(ids, tail_positions, head_positions, columns, objectives, places_of(ids, coordinates))

    @classmethod
    def from_networkx(cls, graph: Any, objectives: Sequence[str]) -> "Graph":
        """Build a graph from the named edge attributes of any of NetworkX's four graph classes.

        Arcs follow the order of `graph.edges`; an undirected edge gives two in a row, one each way.
        The node attributes `x` and `y`, as in OSMnx, become coordinates.
        """
        from mosp._interchange import from_networkx

        return from_networkx(graph, objectives)

    @classmethod
    def from_scipy(
        cls, matrices: Sequence[Any] | Mapping[str, Any], objectives: Sequence[str] | None = None
    ) -> "Graph":
        """Build a graph on nodes 0 to n - 1 from one sparse n × n matrix per objective.

        An entry stored in any matrix is an arc, in row order; it costs 0 where it is not stored.
        """
        from mosp._interchange import from_scipy

        return from_scipy(matrices, objectives)

    def to_networkx(self) -> Any:
        """Return a `MultiDiGraph` with the objectives as edge attributes, and `x` and `y` on nodes."""
        from mosp._interchange import to_networkx

        return to_networkx(self)

    @property
    def objectives(self) -> tuple[str, ...]:
        return self._objectives

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The node ids."""
        return self._ids.ids

    @property
    def node_count(self) -> int:
        return len(self._ids.ids)

    @property
    def arc_count(self) -> int:
        return len(self._tails)

    @property
    def tails(self) -> np.ndarray:
        """The id of the node that each arc leaves."""
        return self._ids.array[self._tails]

    @property
    def heads(self) -> np.ndarray:
        """The id of the node that each arc enters."""
        return self._ids.array[self._heads]

    @property
    def costs(self) -> np.ndarray:
        """A row of costs for each arc, as they are searched."""
        return read_only(self._costs.to_user(self._costs.units))

    @property
    def resolution(self) -> tuple[float, ...]:
        """For each objective, the step that its costs are whole multiples of."""
        return tuple(float(f"1e{-(places or 0)}") for places in self._costs.decimals)

    @property
    def coordinates(self) -> np.ndarray | None:
        """(x, y) for each of `nodes`, which is longitude and latitude on a map; NaN if unknown."""
        return None if self._coordinates is None else read_only(self._coordinates)

    def nearest_node(self, x: float, y: float, *, max_distance: float = DEFAULT_SNAP_DISTANCE) -> Hashable:
        """Return the node nearest to a longitude and latitude, if it is within `max_distance` metres.

        On a graph with projected coordinates, the place and the distance are in its units.
        """
        if self._coordinates is None:
            raise ValueError("this graph has no coordinates, so name nodes by their ids")
        return self.nodes[nearest(self._coordinates, x, y, max_distance)]

    def with_objectives(self, objectives: Sequence[str]) -> "Graph":
        """Return the graph with only these objectives, in this order."""
        names = objective_names(objectives, len(objectives))
        if names == self._objectives:
            return self
        columns = [self._column(name) for name in names]
        costs = self._costs.select(columns)
        return Graph(
            self._ids,
            self._tails,
            self._heads,
            costs,
            names,
            self._coordinates,
            self._road_classes,
            self._edge_keys,
        )

    def prepare(self) -> None:
        """Do now the preprocessing that the first query would otherwise do."""
        self._prepare()

    def _prepare(self) -> "Prepared":
        from mosp._search.prepared import prepare

        with self._preparing:
            if self._prepared is None:
                self._prepared = prepare(self.node_count, self._tails, self._heads, self._costs.units)
            return self._prepared

    def _column(self, name: str) -> int:
        if name not in self._objectives:
            raise ValueError(f"unknown objective {name!r}; choose from {', '.join(self._objectives)}")
        return self._objectives.index(name)

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = (
            self._tails,
            self._heads,
            self._costs,
            self._objectives,
            self._coordinates,
            self._road_classes,
        )
        return Graph, (NodeIds(self._ids.ids), *arrays, self._edge_keys)

    def __repr__(self) -> str:
        sizes = f"{self.node_count:,} nodes, {self.arc_count:,} arcs"
        return f"<Graph: {sizes}, objectives {', '.join(self._objectives)}>"


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def assemble(
    ids: NodeIds,
    tails: np.ndarray,
    heads: np.ndarray,
    columns: Sequence[np.ndarray],
    objectives: Sequence[str] | None,
    coordinates: np.ndarray | None = None,
    road_classes: np.ndarray | None = None,
    edge_keys: Sequence[Hashable] | None = None,
) -> Graph:
    """Check and scale a graph's costs. `tails` and `heads` are int32 positions in `ids`."""
    if len(ids.ids) > MAX_NODES or len(tails) > MAX_ARCS:
        raise ValueError(
            f"the graph has {len(ids.ids):,} nodes and {len(tails):,} arcs; "
            f"the limits are {MAX_NODES:,} and {MAX_ARCS:,}"
        )
    names = objective_names(objectives, len(columns))
    costs = to_fixed_point(
        columns, names, lambda arc: f"arc {arc} ({ids.ids[tails[arc]]!r} -> {ids.ids[heads[arc]]!r})"
    )
    return Graph(ids, tails, heads, costs, names, coordinates, road_classes, edge_keys)


def from_network(network: Network, objectives: Sequence[str] | None = None) -> Graph:
    ids, names = (
        NodeIds(range(1, network.node_count + 1)),
        network.objectives if objectives is None else objectives,
    )
    return assemble(
        ids,
        network.tails - 1,
        network.heads - 1,
        list(network.costs.T),
        names,
        network.coordinates,
        network.road_classes,
    )


def objective_names(objectives: Sequence[str] | None, count: int) -> tuple[str, ...]:
    names = tuple(f"cost{index + 1}" for index in range(count)) if objectives is None else tuple(objectives)
    if isinstance(objectives, str) or not names or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"objectives is {objectives!r}; it needs a list of one or more names")
    if len(names) != count:
        raise ValueError(f"there are {count} cost columns but {len(names)} names: {', '.join(names)}")
    if len(set(names)) < count:
        raise ValueError(f"the objective {max(names, key=names.count)!r} is named twice")
    return tuple(map(str, names))


def _cost_columns(costs: Any, arc_count: int, objectives: Sequence[str] | None) -> list[np.ndarray]:
    if isinstance(costs, np.ma.MaskedArray) and np.ma.is_masked(costs):
        raise ValueError(f"arc {np.argwhere(np.ma.getmaskarray(costs))[0, 0]} has a masked cost")
    if hasattr(costs, "iloc") and costs.ndim == 2:
        if objectives is not None and all(name in costs.columns for name in objectives):
            costs = costs[list(objectives)]
        columns = [np.asarray(costs.iloc[:, column]) for column in range(costs.shape[1])]
    else:
        table = np.asarray(costs) if hasattr(costs, "__array__") else np.array(costs, dtype=object)
        if table.ndim == 1:
            table = table.reshape(len(table), 1 if len(table) or objectives is None else len(objectives))
        if table.ndim != 2 or table.shape[1] == 0:
            raise ValueError(
                f"costs has shape {table.shape}; it needs a row for each arc and a column for each objective"
            )
        columns = list(table.T)
    if len(columns[0]) != arc_count:
        raise ValueError(f"costs has {len(columns[0])} rows but there are {arc_count} arcs")
    return [
        column if column.dtype.kind in "biuf" else number_column(column.tolist(), lambda arc: f"arc {arc}")
        for column in columns
    ]


def number_column(values: list[Any], describe_arc: Callable[[int], str], name: str = "cost") -> np.ndarray:
    """Return integers if all the values are, and otherwise floats."""
    kinds = set(map(type, values))
    if all(issubclass(kind, numbers.Integral | np.bool_) for kind in kinds):
        try:
            return np.array(values, np.int64)
        except OverflowError:
            return np.array(values, object)  # for the range check to name
    if len(kinds) == 1 and issubclass(next(iter(kinds)), np.floating):
        return np.array(values)
    for kind in kinds:
        if not issubclass(kind, numbers.Real | Decimal):
            arc = list(map(type, values)).index(kind)
            raise ValueError(f"{describe_arc(arc)} has the {name} {values[arc]!r}, which is not a number")
    return np.array(values, np.float64)


def places_of(ids: NodeIds, coordinates: Mapping[Any, tuple[float, float]] | None) -> np.ndarray | None:
    if coordinates is None:
        return None
    try:
        places = np.array([coordinates.get(node, (np.nan, np.nan)) for node in ids.ids], np.float64).reshape(
            len(ids.ids), 2
        )
    except (AttributeError, TypeError, ValueError):
        raise ValueError("coordinates must map node ids to (x, y) pairs of numbers") from None
    places[~np.isfinite(places).all(axis=1)] = np.nan
    return None if np.isnan(places).all() else places
