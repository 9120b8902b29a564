"""A query's options once they are checked, in the graph's terms. Its ends are no part of them."""

import copy
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import check_number
from mosp._graph.graph import Graph, checked_arrays, finer_graph, graph_arrays
from mosp._graph.nodes import plain
from mosp._graph.places import Place
from mosp._graph.preparing import Closure, Depth
from mosp._query.options import AUTO_SECONDS, OPTIONS, OPTIONS_OF, Kind
from mosp._search.algebra import bits_of

_DEFAULTS = {name: option.default for name, option in OPTIONS.items()}
_NO_BOUND = np.array(2**63 - 1)  # an array is quicker to compare with than a number


class Settings:
    """It has an attribute for each row of the table of options. Those below differ from what was given."""

    bounds: np.ndarray  # in fixed point, for every objective
    is_unbounded: np.ndarray  # by objective
    is_loose: np.ndarray  # by objective: whether epsilon applies to it
    worst: int  # how the objectives combine, as in `algebra`
    minimise: dict[str, float] | None  # the weights as they were given, less those of 0
    weights: tuple[int, ...] | None  # in the same proportion, for the fixed-point costs
    closure: Closure | None  # all that is avoided; it takes the place of the three options that say so
    depth: Depth  # how far the search wants the graph contracted
    snap: str  # never None

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __init__(self, graph: Graph, options: Mapping[str, Any], kind: Kind = Kind.ROUTES) -> None:
        self.__dict__ = values = _DEFAULTS.copy()
        arrays, taken = checked_arrays(graph), OPTIONS_OF[kind]
        if kind is not Kind.ROUTES and isinstance(epsilon := options.get("epsilon"), str):
            raise ValueError(f"epsilon is {epsilon!r}; with many targets it needs a number, such as 0.05")
        for name, value in options.items():
            if name not in taken:
                raise TypeError(f"unexpected keyword argument {name!r}; a query takes {', '.join(taken)}")
            if value is not _DEFAULTS[name]:
                values[name] = check(value, name) if (check := taken[name].check) else value

        if self.epsilon != "auto":
            values["epsilon"] = float(self.epsilon)
        elif self.time_limit is None:
            values["time_limit"] = AUTO_SECONDS
        if self.optimal and callable(self.search):
            raise ValueError("optimal cannot be promised of your own `search`; leave out one of the two")
        if self.memory_limit is not None:
            values["memory_limit"] = int(min(2**62, self.memory_limit))
        self._given_bounds = dict(self.bounds) if isinstance(self.bounds, Mapping) else self.bounds
        self.snap = self.snap or arrays.snap
        values.update(self._in_steps_of(arrays))
        nodes, arcs, areas = values.pop("avoid"), values.pop("avoid_arcs"), values.pop("avoid_areas")
        self.closure = None
        if nodes is not None or arcs is not None or areas is not None:
            self.closure = closure_of(arrays, nodes_of(graph, nodes, self.snap_distance), arcs, areas)
        self.depth = Depth.USUAL if self.search in ("auto", "plain") else Depth.NONE
        if self.time_limit is not None or self.method is not _DEFAULTS["method"]:
            self.filters()

    def _in_steps_of(self, graph: GraphArrays) -> dict[str, Any]:
        """Return the attributes that depend on the steps of a graph's fixed-point costs."""
        bounds, (minimise, weights) = fixed_bounds(graph, self._given_bounds), _weights(graph, self.minimise)
        # Epsilon is only for the unbounded: a route that stands for others may break a bound that they meet.
        is_loose = is_unbounded = bounds == _NO_BOUND
        if graph.costs.signed:  # no factor measures those
            is_loose = is_unbounded & ~graph.costs.is_signed
        return {
            "bounds": bounds,
            "is_unbounded": is_unbounded,
            "is_loose": is_loose,
            "worst": bits_of(graph.costs.worst) if graph.costs.worst else 0,
            "minimise": minimise,
            "weights": weights,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A reach's pickle may be older than an option.
        vars(self).update(
            _DEFAULTS | {"snap": "node", "is_loose": state.get("is_unbounded"), "worst": 0} | state
        )

    @property
    def given_bounds(self) -> Any:
        return self._given_bounds

    def for_spots(self, graph: Graph) -> tuple[Graph, "Settings"]:
        """Return the graph and the settings for a query with an end inside an arc."""
        if (finer := finer_graph(graph)) is graph:
            return graph, self
        return finer, self.but(**self._in_steps_of(graph_arrays(finer)))

    def reduced(self, offsets: np.ndarray) -> "Settings":
        """Return it for a search whose costs are less than the true ones by these."""
        bounds = np.clip(self.bounds.astype(object) - offsets, -1, int(_NO_BOUND) - 1).astype(np.int64)
        return self.but(bounds=np.where(self.is_unbounded, self.bounds, bounds))

    def weighs(self, columns: Iterable[int]) -> bool:
        return self.weights is not None and any(self.weights[column] for column in columns)

    @property
    def ties_legs(self) -> bool:
        """Whether the best route through stops need not be made of each leg's best."""
        return bool(self.worst) or not self.is_unbounded.all()

    @property
    def is_cover(self) -> bool:
        """Whether the answer is a few routes within an epsilon that is given."""
        is_close = self.epsilon not in (0, "auto") and bool(self.is_loose.any())
        return is_close and self.weights is None and self.search in ("auto", "plain")

    def can_share(self) -> bool:
        """Whether one search may serve all the legs, which it does with no search or filter of the user's."""
        return self.search == "auto" and all(method.name == "auto" for method in self.filters())

    def but(self, **changes: Any) -> "Settings":
        """Return a copy with other values, which are not checked."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def filters(self) -> tuple[Any, Any]:
        """Return the methods for sums and for unions; "auto" stands in where `method` has none.

        The first call imports the filters, which takes longer than a short query. So a query that may need
        them calls this before its clock starts.
        """
        from mosp_filters.internal.methods import resolve

        chosen = resolve(self.method, None)
        for_sums, for_unions = (
            chosen if operation in chosen.operations else resolve("auto", operation)
            for operation in ("sum", "union")
        )
        return for_sums, for_unions


def node_of(graph: Graph, name: Any, snap_distance: float) -> Hashable:
    """An id stays as it is, and a place gives its nearest node."""
    return graph.nearest_node(name.x, name.y, max_distance=snap_distance) if isinstance(name, Place) else name


def nodes_of(graph: Graph, names: Any, snap_distance: float) -> Any:
    """Anything but a list is left for `positions_of` to refuse."""
    if names is None or isinstance(names, str | bytes) or not isinstance(names, Iterable):
        return names
    return [node_of(graph, name, snap_distance) for name in names]


def fixed_bounds(graph: GraphArrays, bounds: Any) -> np.ndarray:
    limits = _NO_BOUND.repeat(len(graph.objectives))
    if bounds is None:
        return limits
    if not isinstance(bounds, Mapping):
        raise ValueError(f"bounds is {bounds!r}; it needs a dict such as {{{graph.objectives[0]!r}: 5000}}")
    for name, value in bounds.items():
        column = graph.column(name)
        if column not in graph.costs.signed:
            check_number(value, f"the bound on {name}", "a number from 0 up", infinite=True)
        elif not (isinstance(value, numbers.Real) and value < 0):
            check_number(value, f"the bound on {name}", "a number", infinite=True)
        limits[column] = graph.costs.floor(value, column)
    return limits


def _weights(graph: GraphArrays, minimise: Any) -> tuple[dict[str, float] | None, tuple[int, ...] | None]:
    if minimise is None:
        return None, None
    given = {minimise: 1} if isinstance(minimise, str) else minimise
    if not isinstance(given, Mapping):
        name = graph.objectives[0]
        raise ValueError(
            f"minimise is {minimise!r}; use a name such as {name!r}, or a dict such as {{{name!r}: 2}}"
        )
    exact = [Fraction(0)] * len(graph.objectives)
    for name, weight in given.items():
        column = graph.column(name)
        check_number(weight, f"the weight of {name}", "a finite number from 0 up")
        if weight and not 1e-30 <= weight <= 1e30:
            raise ValueError(f"the weight of {name} is out of range; use 0, or from 1e-30 to 1e30")
        exact[column] = Fraction(str(weight)) / Fraction(10) ** (graph.costs.decimals[column] or 0)
    if not any(exact):
        raise ValueError("minimise has no weight above 0; at least one must be positive")
    for column in graph.costs.worst:
        if exact[column] and sum(map(bool, exact)) > 1:
            raise ValueError(
                f"minimise weighs {graph.objectives[column]} with other objectives, but a worst arc does not "
                "add up with them; minimise it alone, or put it in `bounds`"
            )
    scale = math.lcm(*(weight.denominator for weight in exact))
    whole = [int(weight * scale) for weight in exact]
    named = {name: _plain_weight(given[name]) for name in graph.objectives if given.get(name)}
    return named, tuple(weight // math.gcd(*whole) for weight in whole)


def _plain_weight(weight: Any) -> float:
    return int(weight) if isinstance(weight, numbers.Integral) else float(Fraction(str(weight)))


def closure_of(graph: GraphArrays, avoid: Any, avoid_arcs: Any, avoid_areas: Any = None) -> Closure | None:
    nodes, arcs = positions_of(graph, avoid, "avoid"), [] if avoid_arcs is None else _arcs(graph, avoid_arcs)
    if avoid_areas is not None:
        from mosp._layers.areas import arcs_touching

        arcs += arcs_touching(graph, avoid_areas).tolist()
    return (tuple(sorted(set(nodes))), tuple(sorted(set(arcs)))) if nodes or arcs else None


def positions_of(graph: GraphArrays, nodes: Any, name: str) -> list[int]:
    if nodes is None or (type(nodes) is tuple and not nodes):
        return []
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise ValueError(f"{name} is {nodes!r}; it needs a list of nodes, such as [{nodes!r}]")
    return [graph.ids.position(node, f"{name} node") for node in nodes]


def _arcs(graph: GraphArrays, given: Any) -> list[int]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise ValueError(
            f"avoid_arcs is {given!r}; it needs a list of positions of arcs, such as [5], or a mask"
        )
    arcs = given.tolist() if hasattr(given, "tolist") else list(given)
    if not set(map(type, arcs)) <= {int, bool}:
        arcs = list(map(plain, arcs))
    if set(map(type, arcs)) == {bool}:
        from mosp._graph.editing import in_arc_order

        mask = in_arc_order(graph, given if hasattr(given, "iloc") else arcs, "the mask avoid_arcs")
        return np.flatnonzero(np.asarray(mask, np.bool_)).tolist()
    for arc in arcs:
        if type(arc) is not int or not 0 <= arc < len(graph.tails):
            if bool in map(type, arcs):
                odd = next(at for at, each in enumerate(arcs) if type(each) is not bool)
                raise ValueError(
                    f"avoid_arcs has {arcs[odd]!r} at {odd}; a mask needs true or false for each arc"
                )
            raise ValueError(
                f"avoid_arcs has {arc!r}; the graph's {len(graph.tails):,} arcs are numbered from 0"
            )
    return arcs
