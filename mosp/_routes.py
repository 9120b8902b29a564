"""The result of a query."""

import math
import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from mosp._graph import Graph, read_only
from mosp._route_paths import RoutePaths
from mosp_datasets._files import FilePath

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class SearchStats:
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


class Route:
    """One route. Its path is unpacked when asked for."""

    __slots__ = ("_index", "_routes")

    def __init__(self, routes: "Routes", index: int) -> None:
        self._routes, self._index = routes, index

    @property
    def cost(self) -> tuple[Any, ...]:
        """One value per objective: an int where the costs were integers."""
        return tuple(
            value for (value,) in self._routes._graph._costs.columns(self._routes._units[[self._index]])
        )

    @property
    def via(self) -> tuple[Hashable, ...]:
        """The intermediate nodes of the query that this route goes through, in order."""
        return self._routes._way(self._routes._chains[self._index])

    @property
    def nodes(self) -> list[Hashable]:
        """The node ids from source to target."""
        ids = self._routes._graph.nodes
        return [ids[position] for position in self._node_positions().tolist()]

    @property
    def arcs(self) -> list[int]:
        """The arcs' positions in the input, from 0."""
        positions, originals = self._arc_positions(), self._routes._original_arcs
        return (positions if originals is None else originals[positions]).tolist()

    @property
    def edges(self) -> list[tuple[Hashable, ...]]:
        """(tail, head) for each arc; with the key as well if the graph was a NetworkX multigraph."""
        nodes, keys = self.nodes, self._routes._graph._edge_keys
        columns = [nodes[:-1], nodes[1:]] + (
            [] if keys is None else [[keys[arc] for arc in self._arc_positions()]]
        )
        return list(zip(*columns, strict=True))

    @property
    def coordinates(self) -> np.ndarray:
        """(x, y) of each node."""
        return self._routes._places()[self._node_positions()]

    def _arc_positions(self) -> np.ndarray:
        return self._routes._paths.arcs(self._routes._chains[self._index], self._routes._parts[self._index])

    def _node_positions(self) -> np.ndarray:
        return self._routes._paths.nodes(self._routes._chains[self._index], self._routes._parts[self._index])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Route) and (self.cost, self.via, self.arcs) == (
            other.cost,
            other.via,
            other.arcs,
        )

    def __hash__(self) -> int:
        return hash(self.cost)

    def __repr__(self) -> str:
        costs = ", ".join(
            f"{name} {value}" for name, value in zip(self._routes.objectives, self.cost, strict=True)
        )
        return f"<Route: {costs}{f'; via {list(self.via)}' if self.via else ''}>"


class Routes(Sequence[Route]):
    """Routes in lexicographic order of cost. Index with a slice, mask or list for a subset."""

    _gap: float | None = None  # a result that an early release pickled has none
    minimise: dict[str, float] | None = None
    """The weights, by objective, if the query asked for the one best route."""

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
        self._graph, self._paths, self._units, self._chains, self._parts = graph, paths, units, chains, parts
        self._original_arcs = original_arcs  # a loaded result has only part of the graph
        self.stats, self._gap, self.minimise = stats, gap, minimise
        self.costs = read_only(graph._costs.to_user(units))
        """A row for each route: int64, or float64 if any objective has float costs."""

    @property
    def objectives(self) -> tuple[str, ...]:
        return self._graph.objectives

    @property
    def source(self) -> Hashable:
        return self._graph.nodes[self._paths.chains[0][0]]

    @property
    def target(self) -> Hashable:
        return self._graph.nodes[self._paths.chains[0][-1]]

    @property
    def ways(self) -> list[tuple[Hashable, ...]]:
        """Each sequence of intermediate nodes that the query allowed."""
        return [self._way(chain) for chain in range(len(self._paths.chains))]

    @property
    def complete(self) -> bool:
        return self.stats.stopped_by is None

    @property
    def gap(self) -> float:
        """Proven: every Pareto-optimal cost c has a route here that costs at most (1 + gap) * c.

        It is 0 for a complete exact result, at most epsilon for a complete approximate one, and
        infinite if nothing is proven. A subset keeps the gap of the result that it was taken from.
        With `minimise`, it says the same of the one value that is minimised.
        """
        if self._gap is not None:
            return self._gap
        return float(self.stats.epsilon) if self.complete else math.inf

    @property
    def reason(self) -> str | None:
        """Why the result is incomplete, and what to try; None if it is complete."""
        from mosp._display import reason

        return reason(self)

    def __len__(self) -> int:
        return len(self._units)

    def __iter__(self) -> Iterator[Route]:
        return (Route(self, index) for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Route: ...
    @overload
    def __getitem__(self, index: slice | np.ndarray | list[int]) -> "Routes": ...
    def __getitem__(self, index: Any) -> "Route | Routes":
        if isinstance(index, slice) or np.ndim(index) == 1:
            arrays = self._units[index], self._chains[index], self._parts[index]
            return Routes(
                self._graph, self._paths, *arrays, self.stats, self._original_arcs, self._gap, self.minimise
            )
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no route {index}; the result has {len(self):,}")
        return Route(self, operator.index(index) % len(self))

    def best(self, weights: Mapping[str, float] | Sequence[float], *, normalise: bool = False) -> Route:
        """Return the route with the least weighted sum of costs. An objective left out weighs 0.

        With `normalise`, each objective is first scaled to run from 0 to 1 over these routes.
        """
        from mosp._choosing import best

        return self[best(self.costs, self.objectives, weights, normalise)]

    def knee(self) -> Route:
        """Return the best compromise: the route nearest to the ideal, with objectives scaled 0 to 1."""
        from mosp._choosing import knee

        return self[knee(self.costs)]

    def diverse(self, count: int) -> "Routes":
        """Return up to `count` routes whose costs spread over the front, starting from the knee."""
        from mosp._choosing import diverse

        return self[diverse(self.costs, count)]

    def to_frame(self, *, paths: bool = False) -> "pandas.DataFrame":
        """Return a DataFrame with a column for each objective, `via`, and if asked `nodes` and `arcs`."""
        from mosp._export import to_frame

        return to_frame(self, paths)

    def to_csv(self, path: FilePath | None = None, *, paths: bool = False) -> str:
        """Return the table of `to_frame` as CSV, and write it to `path` if there is one."""
        from mosp._export import export

        return export(self, "csv", path, paths)

    def to_json(self, path: FilePath | None = None, *, paths: bool = False) -> str:
        """Return the query, statistics and routes as JSON, and write it to `path` if there is one."""
        from mosp._export import export

        return export(self, "json", path, paths)

    def to_geojson(self, path: FilePath | None = None) -> str:
        """Return a line for each route as GeoJSON, and write it to `path` if there is one."""
        from mosp._export import export

        return export(self, "geojson", path, True)

    def save(self, path: FilePath) -> None:
        """Write the whole result, paths included, for `load_routes`."""
        from mosp._saving import save_routes

        save_routes(self, path)

    def _way(self, chain: int) -> tuple[Hashable, ...]:
        return tuple(self._graph.nodes[position] for position in self._paths.chains[chain][1:-1])

    def _places(self) -> np.ndarray:
        if self._graph._coordinates is None:
            raise ValueError("these routes have no coordinates; load the graph with some")
        return self._graph._coordinates

    def __repr__(self) -> str:
        from mosp._display import headline

        return f"<Routes: {headline(self)}>"

    def __str__(self) -> str:
        from mosp._display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from mosp._display import as_html

        return as_html(self)
