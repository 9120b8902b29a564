"""What a `Reach` holds. Its table, saving, figures and the service work on this record."""

import dataclasses
import functools
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mosp._graph.frames import unused_name
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import Place
from mosp._graph.spots import FIRST_SPOT, NOWHERE, id_at, ids_at, nearer_nodes, points_at
from mosp._query.routing import Run, answer_trip
from mosp._query.settings import Settings, fixed_bounds
from mosp._query.stops import Stops, Trip, landings_of
from mosp._reach.ends import Ends, ends_table
from mosp._reach.fronts import ListedFronts, NodeFronts, PickedFronts, SweptFronts
from mosp._reach.sources import no_routes
from mosp._results.arrays import RouteArrays, Sources
from mosp._results.result import PREPROCESSING, Ending, Record
from mosp._results.snaps import Landing, described_snaps
from mosp._results.table import EXPORT_VERSION, ROWS_PER_PIECE, Piece, ResultTable, with_costs
from mosp._search.reach.fronts import NONE

SWEEP, QUERIES = "sweep", "queries"  # the strategies
ADVICE = "Try bounds to narrow the search, an epsilon, or fewer objectives."


@dataclasses.dataclass(eq=False)
class ReachRecord(Record):
    source: int  # of several, any one
    is_reversed: bool
    fronts: NodeFronts
    horizon: tuple[int, int] | None = None  # at a limit: an objective, and the cost up to which it is whole
    targets: Ends | None = None
    question: tuple[Graph, Settings] | None = None  # to tell why a node has no route; a file has none
    landings: tuple[Landing, ...] = ()  # of the sources that were places
    # Each target's place among those reached, where its position does not tell: it may be reached twice.
    picked: np.ndarray | None = None
    sources: Ends | None = None  # if they were given as targets are, even if there is only one
    unmoved: np.ndarray | None = None  # their positions before any left an island; a file has none

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "solved" in state:  # a pickle of an earlier release
            (old, stats, gap, horizon), graph = state.pop("solved"), state.pop("searched")
            if hasattr(old, "found"):
                fronts: NodeFronts = ListedFronts.of(
                    dict(zip(old.positions, old.found, strict=True)), old.width
                )
            else:
                fronts = SweptFronts._make((*old, old.fronts.slots(old.ranks), None, None))
            ending, question = (
                Ending(stats, gap, state.pop("notes")),
                (graph, Settings(graph, state.pop("options"))),
            )
            state.update(
                graph=graph_arrays(graph), ending=ending, fronts=fronts, horizon=horizon, question=question
            )
        vars(self).update(state)

    @property
    def positions(self) -> np.ndarray:
        return self.fronts.positions

    @functools.cached_property
    def source_numbers(self) -> np.ndarray:
        """Those of the sources that were not skipped."""
        return np.flatnonzero(self.source_positions != NOWHERE)

    @property
    def source_positions(self) -> np.ndarray:
        return np.array([self.source]) if self.sources is None else self.sources.positions

    @property
    def is_joint(self) -> bool:
        """Whether it was searched from more than one source."""
        return len(self.source_numbers) > 1

    @property
    def source_id(self) -> Any:
        return None if self.is_joint else id_at(self.graph, self.source)

    def sources_of(self, places: np.ndarray) -> np.ndarray:
        """Return the number of the source of each route, in the order of `fronts.fixed`."""
        if self.is_joint:
            return self.fronts.sources_of(places)
        return self.source_numbers.repeat(self.fronts.counts()[places].sum())

    @functools.cached_property
    def least(self) -> np.ndarray:
        """In fixed point."""
        unbounded = np.full(len(self.graph.objectives), NONE)
        return np.column_stack([self.fronts.least(each, unbounded) for each in range(len(unbounded))])

    def best(self, objective: str, bounds: Mapping[str, float] | None) -> np.ndarray:
        column = self.graph.column(objective)
        fixed = self.fronts.least(column, fixed_bounds(self.graph, bounds))
        return np.where(fixed < NONE, self.graph.costs.column_to_user(fixed, column), np.nan)

    def places_of(self, positions: np.ndarray) -> np.ndarray:
        """Return each one's place among those reached, or -1."""
        order = self._order
        places = np.append(order, -1)[np.searchsorted(self.positions, positions, sorter=order)]
        return np.where(np.append(self.positions, -1)[places] == positions, places, -1)

    @functools.cached_property
    def target_places(self) -> np.ndarray:
        """Each target's place among those reached, or -1."""
        assert self.targets is not None
        return self.places_of(self.targets.positions) if self.picked is None else self.picked

    def rows_called(self, name: Any) -> np.ndarray:
        """Return the rows of the targets that are this place or node, or else go by this id.

        Those with a route come first.
        """
        position, targets = self.graph.ids.find(name), self.targets
        if targets is None or (targets.places is None and self.picked is None):
            return np.empty(0, np.int64)  # a position tells all
        if isinstance(name, Place) and targets.places is not None:
            rows = np.flatnonzero((targets.places == (name.x, name.y)).all(axis=1))
        elif len(rows := np.flatnonzero(targets.positions == position)) == 0:
            rows = np.flatnonzero(nearer_nodes(self.graph, targets.positions) == position)
        rows = rows[targets.positions[rows] != NOWHERE]
        return rows[np.argsort(self.target_places[rows] < 0, kind="stable")]

    def located(self, name: Any) -> tuple[int | None, int]:
        """Return a node's or a target's position, or None; and its place among those reached, or -1."""
        if self.targets is not None and len(rows := self.rows_called(name)):
            return int(self.targets.positions[rows[0]]), int(self.target_places[rows[0]])
        position = self.graph.ids.find(name)
        return position, -1 if position is None else int(self.places_of(np.array([position]))[0])

    def _as_given(self, name: Any) -> Any:
        """Return the place that an id stands for, if that is a target inside a street."""
        targets, rows = self.targets, self.rows_called(name)
        if isinstance(name, Place) or targets is None or targets.places is None or len(rows) == 0:
            return name
        if (count := len(np.unique(targets.positions[rows]))) > 1:
            warnings.warn(
                f"{count} targets go by the id {name!r}, and these are the routes of the first; "
                "index the reach by a target's Place",
                stacklevel=4,
            )
        return Place(*targets.places[rows[0]].tolist()) if targets.positions[rows[0]] >= FIRST_SPOT else name

    def routes(self, name: Any) -> RouteArrays:
        """With several sources, a place has to be a target; see `answering`."""
        routes = self._routes(self._as_given(name))
        if self.sources is None:
            return routes
        numbers = routes.sources.numbers if routes.sources else self.source_numbers[:1].tolist()
        names = self.sources.labels(self.graph)[numbers].tolist()
        sources = Sources(self.is_reversed, numbers, names, len(self.source_numbers))
        return dataclasses.replace(routes, sources=sources)

    def _routes(self, name: Any) -> RouteArrays:
        if self.question is None:
            raise ValueError(
                "a saved reach has no paths; to_frame(fronts=True) has its costs, "
                "and find_routes finds a node's routes"
            )
        (graph, settings), (position, place) = self.question, self.located(name)
        far = landings_of(self.graph, [("target", 0, name)], settings) if isinstance(name, Place) else ()
        if position is None:
            position = far[0].position if far else self.graph.ids.position(name)  # which refuses it
            place = int(self.places_of(np.array([position]))[0])
        # Where a source that has moved lies for another place depends on that place.
        has_moved = any(landing.has_moved for landing in self.landings)
        if place >= 0 and not (far and has_moved and self.targets is None and self.ending.is_complete):
            routes = self.fronts.routes(place, graph, self.source, self.is_reversed, self.ending)
            return self._landed(routes, settings, name)
        called = f"the place {name}" if position >= FIRST_SPOT else f"node {graph.nodes[position]!r}"
        if self.targets is not None and position not in self.targets.positions:
            raise KeyError(f"{called} is not among the targets")
        if not self.ending.is_complete:
            raise KeyError(f"the search did not get to {called} before its limit")
        # A query of its own finds the routes to a place that is no node, or tells why there is none.
        epsilon, order = settings.epsilon if far else 0.0, -1 if self.is_reversed else 1
        settings = settings.but(epsilon=epsilon, time_limit=None, memory_limit=None)
        if self.is_joint:
            starts = np.append(self.source_positions, np.array(self.unmoved))
            none = no_routes(
                graph, settings, self.ending, starts[starts != NOWHERE], position, self.is_reversed
            )
            return self._landed(none, settings, name)

        def search(stops: Stops) -> RouteArrays:
            return Run(graph, settings, stops).answer()

        if far:
            start = self.landings[0].place if self.landings else graph.nodes[self.source]
            return answer_trip(graph, settings, Trip(*(start, name)[::order]), search)
        start = self.source if not isinstance(self.fronts, PickedFronts) else self.fronts.start_for(position)
        return self._landed(search(Stops.of((start, position)[::order])), settings, name)

    def _landed(self, routes: RouteArrays, settings: Settings, name: Any) -> RouteArrays:
        """Add where the sources and the far end went for these routes, if they are places."""
        order, starts = -1 if self.is_reversed else 1, {each.number: each for each in self.landings}
        (near, far), went = ("source", "target")[::order], dict[tuple[str, int, int], Place]()
        numbers = routes.sources.numbers if routes.sources else self.source_numbers[:1].tolist()
        for number, leg in zip(numbers, routes.paths.sequences, strict=True):
            start, stop = leg[::order]
            if number in starts and (len(routes) or not self.is_joint):
                went[near, number, start] = starts[number].place
            if isinstance(name, Place):
                went[far, 0, stop] = name
        ends = sorted(went)
        snapped = landings_of(self.graph, [(*end[:2], went[end]) for end in ends], settings) if ends else ()
        landings = (
            landing._replace(position=position, has_moved=position != landing.position)
            for landing, (*_, position) in zip(snapped, ends, strict=True)
        )
        return dataclasses.replace(routes, landings=tuple(landings))

    def summary(self, **more: Any) -> dict[str, Any]:
        more |= described_snaps(self.graph, self.landings)
        return self.described(source=self.source_id, reverse=self.is_reversed, **more)

    def table(self, lists_fronts: bool, extra: Mapping[str, np.ndarray] | None = None) -> ResultTable:
        """`extra` has more columns, with a value or NaN for each node that is reached."""
        pieces = functools.partial(self._pieces, lists_fronts, extra or {})
        return ResultTable(self.graph, pieces, self.summary(format_version=EXPORT_VERSION), "reach")

    def ends_table(self) -> ResultTable:
        if self.sources is not None:
            return ends_table(self, self.sources, self.targets)
        source = Ends(np.array([self.source]), None)
        for landing in self.landings:
            source = source._replace(
                places=np.array([(landing.x, landing.y)]), moved=np.flatnonzero([landing.has_moved])
            )
        return ends_table(self, source, self.targets)

    def _pieces(
        self, lists_fronts: bool, extra: Mapping[str, np.ndarray], with_shapes: bool
    ) -> Iterator[Piece]:
        graph = self.graph
        positions, names = (self.positions, None) if self.targets is None else self.targets[:2]
        places = self.places_of(positions) if self.targets is None else self.target_places
        ids = self.targets.own_ids() if self.targets and self.targets.are_ambiguous(graph) else None
        tags = {} if self.sources is None else {"": self.sources.labels(graph)}
        if self.sources is not None and self.sources.are_ambiguous(graph):
            tags["_id"] = self.sources.own_ids()
        # At a limit, a target with no route so far may still have one.
        listed = np.flatnonzero((places >= 0) | self.ending.is_complete)
        counts = np.append(self.fronts.counts(), 0)[places]
        sizes = np.maximum(counts, 1) if lists_fronts else np.ones(len(counts), np.int64)
        for some in in_pieces(listed, sizes[listed]):
            rows, reached = some.repeat(sizes[some]), places[some][places[some] >= 0]
            is_missing, fixed = places[rows] < 0, np.zeros((len(rows), len(graph.objectives)), np.int64)
            fixed[~is_missing] = self.fronts.fixed(reached) if lists_fronts else self.least[reached]
            labels = {} if names is None else {"name": names[rows]}
            labels["node"] = ids_at(graph, positions[rows])
            if not lists_fronts:
                labels["routes"] = counts[rows]
            columns = with_costs(graph, labels, fixed, is_missing)
            for name, values in extra.items():
                columns[unused_name(name, columns)] = np.ma.masked_invalid(
                    np.append(values, np.nan)[places[rows]]
                )
            if ids is not None:
                columns[unused_name("id", columns)] = ids[rows]
            for name, numbers in self._source_columns(reached, lists_fronts).items() if tags else ():
                spread = np.full(len(rows), self.source_numbers[0])
                spread[~is_missing] = numbers
                for ending, values in tags.items():
                    columns[unused_name(name + ending, columns)] = np.ma.array(
                        values[spread], mask=is_missing
                    )
            yield Piece(columns, points_at(graph, positions[rows]) if with_shapes else None)

    def _source_columns(self, places: np.ndarray, lists_fronts: bool) -> dict[str, np.ndarray]:
        """The source of each route; or else, by objective, that of each node's first least one."""
        numbers = self.sources_of(places)
        if lists_fronts:
            return {"source": numbers}
        counts, columns = self.fronts.counts()[places], {}
        is_least = self.fronts.fixed(places) == self.least[places].repeat(counts, axis=0)
        for objective, rows in zip(self.graph.objectives, map(np.flatnonzero, is_least.T), strict=True):
            columns[f"{objective}_source"] = numbers[rows[rows.searchsorted(np.cumsum(counts) - counts)]]
        return columns

    def _why_incomplete(self) -> str:
        graph, stopped, strategy = self.graph, self.ending.stop_in_words, self.ending.stats.strategy
        if strategy == PREPROCESSING:
            return f"The query {stopped} while its closures were preprocessed. Allow more time."
        if self.horizon is not None:
            (column, cost), name = self.horizon, graph.objectives[self.horizon[0]]
            (value,) = graph.costs.column_to_user(np.array([cost]), column)
            most = f"{value:,} {graph.known_units.get(name, '')}"
            holds = f"It has every optimal route whose {name} is at most {most.strip()}, and no other."
        elif strategy == SWEEP:
            holds = "Nodes and routes may be missing."
        else:
            holds = "The targets that it has are whole, but others may have routes too."
        return f"The search {stopped}. {holds} {ADVICE}"

    @functools.cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.positions, kind="stable")


def in_pieces(nodes: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """Split nodes with so many rows each into runs of about a piece of a table."""
    return np.split(nodes, np.flatnonzero(np.diff(np.cumsum(sizes) // ROWS_PER_PIECE)) + 1)
