"""The result of a query, as users see it."""

import dataclasses
import functools
import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np

from mosp._graph.graph import Graph, graph_arrays
from mosp._results import choosing, display, options, saving, streets, tables
from mosp._results.alternatives import USUAL_OVERLAP, alternatives
from mosp._results.arrays import RouteArrays
from mosp._results.exporting import Exporting
from mosp._results.paths import RoutePaths
from mosp._results.stats import SearchStats, implied_gap
from mosp_datasets.internal.files import FilePath

# Earlier releases pickled the arguments of `Routes` one by one. The first has neither of the last two.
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


class Route(Exporting):
    """One route. Its path is unpacked when asked for. It exports and plots as `Routes` do."""

    __slots__ = ("_index", "_routes")

    def __init__(self, routes: "Routes", index: int) -> None:
        self._routes, self._index = routes, index

    @property
    def cost(self) -> tuple[Any, ...]:
        """One value per objective: an int where the costs were integers."""
        return self._routes._arrays.cost(self._index)

    @property
    def costs(self) -> dict[str, Any]:
        """The same by the objectives' names."""
        return dict(zip(self._routes.objectives, self.cost, strict=True))

    @property
    def letter(self) -> str | None:
        """Its letter, if it is one of `Routes.alternatives`."""
        letters = self._routes._arrays.letters
        return None if letters is None else options.letter(int(letters[self._index]))

    @property
    def streets(self) -> list[tuple[str, float]]:
        """The named streets in order, each with the metres on it."""
        return streets.streets(self._routes._arrays, self._index)

    @property
    def via(self) -> tuple[Hashable, ...]:
        """The intermediate nodes of the query that this route goes through, in order."""
        return self._routes._arrays.via(self._index)

    @property
    def nodes(self) -> list[Hashable]:
        """The node ids from source to target."""
        return self._routes._arrays.nodes(self._index)

    @property
    def arcs(self) -> list[int]:
        """The arcs' positions in the input, from 0."""
        return self._routes._arrays.arcs(self._index)

    @property
    def edges(self) -> list[tuple[Hashable, ...]]:
        """(tail, head) for each arc; with the key as well if the graph was a NetworkX multigraph."""
        return self._routes._arrays.edges(self._index)

    @property
    def coordinates(self) -> np.ndarray:
        """(x, y) of each node."""
        return self._routes._arrays.coordinates(self._index)

    @property
    def line(self) -> np.ndarray:
        """(x, y) of each point on the way: the nodes, and the bends of the streets between them."""
        return self._routes._arrays.line(self._index)

    def _as_arrays(self) -> RouteArrays:
        return self._routes._arrays.take([self._index])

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
        name, costs = (
            f"Route {self.letter or ''}".strip(),
            display.costs_in_words(self._routes._arrays, self._index),
        )
        return f"<{name}: {costs}{f'; via {list(self.via)}' if self.via else ''}>"


class Routes(Exporting, Sequence[Route]):
    """Routes in lexicographic order of cost. Index with a slice, mask or list for a subset."""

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
        self._arrays = RouteArrays(
            graph_arrays(graph), paths, units, chains, parts, stats, original_arcs, gap, minimise
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_arrays" not in state:
            Routes.__init__(self, *(state.pop(name, None) for name in _FORMER_STATE))
        vars(self).update(state)

    @functools.cached_property
    def costs(self) -> np.ndarray:
        """A row for each route: int64, or float64 if any objective has float costs."""
        return self._arrays.costs

    @property
    def objectives(self) -> tuple[str, ...]:
        """The names of the columns of `costs`."""
        return self._arrays.objectives

    @property
    def units(self) -> dict[str, str]:
        """The unit of each objective for which one is known."""
        return self._arrays.graph.known_units

    @property
    def source(self) -> Hashable:
        return self._arrays.source

    @property
    def target(self) -> Hashable:
        return self._arrays.target

    @property
    def ways(self) -> list[tuple[Hashable, ...]]:
        """Each sequence of intermediate nodes that the query allowed."""
        return self._arrays.ways

    @property
    def minimise(self) -> dict[str, float] | None:
        """The weights, by objective, if the query asked for the one best route."""
        return self._arrays.minimise

    @minimise.setter
    def minimise(self, minimise: dict[str, float] | None) -> None:
        self._arrays = dataclasses.replace(self._arrays, minimise=minimise)

    @property
    def stats(self) -> SearchStats:
        return self._arrays.stats

    @stats.setter
    def stats(self, stats: SearchStats) -> None:
        self._arrays = dataclasses.replace(self._arrays, stats=stats)

    @property
    def complete(self) -> bool:
        """Whether the query ran to its end, and not into a limit."""
        return self._arrays.complete

    @property
    def gap(self) -> float:
        """Proven: every Pareto-optimal cost c has a route here that costs at most (1 + gap) * c.

        It is 0 for a complete exact result, at most epsilon for a complete approximate one, and
        infinite if nothing is proven. A subset keeps the gap of the result that it was taken from.
        With `minimise`, it says the same of the one value that is minimised.
        """
        return self._arrays.gap

    @property
    def reason(self) -> str | None:
        """Why the result is incomplete, and what to try; None if it is complete."""
        return display.reason(self._arrays)

    @property
    def no_route(self) -> str | None:
        """If it is proven that there is none, why: "cut off", "closed" or "out of bounds"."""
        return self._arrays.no_route

    @property
    def notes(self) -> tuple[str, ...]:
        """In sentences: which places had to move, and why there is no route."""
        return self._arrays.notes

    def __len__(self) -> int:
        return len(self._arrays)

    def __iter__(self) -> Iterator[Route]:
        return (Route(self, index) for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Route: ...
    @overload
    def __getitem__(self, index: slice | np.ndarray | list[int]) -> "Routes": ...
    def __getitem__(self, index: Any) -> "Route | Routes":
        if isinstance(index, slice) or np.ndim(index) == 1:
            return routes_of(self._arrays.take(index))
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no route {index}; the result has {len(self):,}")
        return Route(self, operator.index(index) % len(self))

    def best(self, weights: Mapping[str, float] | Sequence[float], *, normalise: bool = False) -> Route:
        """Return the route with the least weighted sum of costs. An objective left out weighs 0.

        With `normalise`, each objective is first scaled to run from 0 to 1 over these routes.
        """
        return self[choosing.best(self.costs, self.objectives, weights, normalise)]

    def knee(self) -> Route:
        """Return the best compromise: the route nearest to the ideal, with objectives scaled 0 to 1."""
        return self[choosing.knee(self.costs)]

    def diverse(self, count: int) -> "Routes":
        """Return up to `count` routes whose costs spread over the front, starting from the knee."""
        return self[choosing.diverse(self.costs, count)]

    def alternatives(self, count: int = 4, max_overlap: float = USUAL_OVERLAP) -> "Routes":
        """Return up to `count` options that differ on the map, lettered from A in order of cost.

        They are the first objective's best route, then the other objectives' best, then good compromises.
        No two share more than `max_overlap` of the shorter one's length, so there may be fewer.
        """
        return routes_of(options.lettered(self._arrays, alternatives(self._arrays, count, max_overlap)))

    def _as_arrays(self) -> RouteArrays:
        return self._arrays

    def __repr__(self) -> str:
        return f"<Routes: {display.headline(self._arrays)}>"

    def __str__(self) -> str:
        return tables.as_text(self._arrays)


def load_routes(path: FilePath) -> Routes:
    """Read a result that `Routes.save` or a batch wrote. It needs no graph, and runs no code."""
    return routes_of(saving.load(path))


# These are functions and not methods, so that they are no part of the public API.


def routes_of(arrays: RouteArrays) -> Routes:
    routes = Routes.__new__(Routes)
    routes._arrays = arrays
    return routes


def route_arrays(routes: Route | Routes) -> RouteArrays:
    return routes._as_arrays()
