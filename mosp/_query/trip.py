"""A query as it was asked: its nodes may be places."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from mosp._graph.checks import at_most, check_number
from mosp._graph.graph import Graph, checked_arrays, graph_arrays
from mosp._graph.places import DEFAULT_SNAP_DISTANCE, Place
from mosp._query.closures import as_options, closure_of
from mosp._query.islands import Islands, Stop, node_of, nodes_of
from mosp._query.options import Options
from mosp._query.plan import MAX_LEGS, Plan, plan
from mosp._results.arrays import CLOSED, CUT_OFF
from mosp._results.routes import Routes, route_arrays, routes_of


class Trip(NamedTuple):
    source: Any
    target: Any
    via: Any = ()
    via_any: Any = ()
    snap_distance: float = DEFAULT_SNAP_DISTANCE

    def answer(self, graph: Graph, options: Options, run: Callable[[Plan], Routes]) -> Routes:
        """The result's notes start with those on its places."""
        trip = self._replace(via=_listed(self.via, "via"), via_any=_listed(self.via_any, "via_any"))
        query = trip.plan(graph, options)
        if not trip.has_place():
            return run(query)
        # A search finds out at once that its one leg is cut off. With more, the others could take long.
        routes = None if query.has_stops else run(query)
        if routes is not None and routes.no_route not in (CUT_OFF, CLOSED):
            return routes
        given = trip.stops(graph)
        stops, choices, notes = Islands(graph, query.closure).moved(*given, trip.snap_distance)
        (source, *via, target), via_any = (
            [graph.nodes[stop.position] for stop in some] for some in (stops, choices)
        )
        if routes is None or (stops, choices) != given:
            closed = as_options(graph_arrays(graph), query.closure)
            routes = run(plan(graph, source, target, via, via_any, {**options, **closed}))
        arrays = route_arrays(routes)
        return routes_of(dataclasses.replace(arrays, notes=(*notes, *arrays.notes)))

    def plan(self, graph: Graph, options: Options) -> Plan:
        """With each place at its nearest node."""
        checked_arrays(graph)
        source, target, via, via_any, reach = self
        if reach is not DEFAULT_SNAP_DISTANCE:
            check_number(reach, "snap_distance", "metres from 0 up", infinite=True)
        if options.get("avoid") is not None:
            options = {**options, "avoid": nodes_of(graph, options["avoid"], reach)}
        if self.has_place():
            source, target = node_of(graph, source, reach), node_of(graph, target, reach)
            via, via_any = nodes_of(graph, via, reach), nodes_of(graph, via_any, reach)
        return plan(graph, source, target, via, via_any, options)

    @staticmethod
    def options_only(graph: Graph, options: Options, snap_distance: float) -> Plan:
        """For many trips with the same options. Its stops mean nothing."""
        arrays, node = checked_arrays(graph), next(iter(graph.nodes), None)
        avoid = nodes_of(graph, options.get("avoid"), snap_distance)
        closure = closure_of(arrays, avoid, options.get("avoid_arcs"), options.get("avoid_areas"))
        return plan(graph, node, node, (), (), options | as_options(arrays, None))._replace(closure=closure)

    def has_place(self) -> bool:
        if type(self.source) is Place or type(self.target) is Place:
            return True
        for names in self.via, self.via_any:
            if isinstance(names, (list, tuple)) and Place in map(type, names):
                return True
        return False

    def stops(self, graph: Graph) -> tuple[list[Stop], list[Stop]]:
        """Return those from the source to the target, and those of `via_any`."""

        def stop(name: Any) -> Stop:
            position = graph_arrays(graph).ids.position(node_of(graph, name, self.snap_distance))
            return Stop(position, name if isinstance(name, Place) else None)

        return list(map(stop, [self.source, *(self.via or ()), self.target])), list(
            map(stop, self.via_any or ())
        )


def _listed(names: Any, role: str) -> Any:
    """An iterator can be read only once, and an array has no truth."""
    names = at_most(MAX_LEGS, names, role)
    is_kept = isinstance(names, (tuple, str, bytes)) or not isinstance(names, Iterable)
    return names if is_kept else list(names)
