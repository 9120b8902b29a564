"""A reach's isochrones: for each of some levels, the area around all that is reached within it."""

import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import check_number
from mosp._graph.graph import Graph
from mosp._graph.spots import Segments, points_at
from mosp._query.settings import Settings, fixed_bounds
from mosp._reach.buffering import Buffered, is_in_metres
from mosp._reach.parts import Parts, StreetFronts
from mosp._reach.record import ReachRecord
from mosp._results.table import EXPORT_VERSION, Piece, ResultTable
from mosp._search.reach.fronts import NONE

_NARROWEST, _WIDEST = 0.01, 100_000  # buffers, in metres


class Wanted(NamedTuple):
    """The arguments of `Reach.isochrones`, once they are checked."""

    objective: str
    levels: list[float]
    bounds: dict[str, float]
    buffer: float

    @staticmethod
    def of(graph: GraphArrays, objective: str, levels: Any, bounds: Any, buffer: Any) -> "Wanted":
        is_signed = graph.column(objective) in graph.costs.signed
        fixed_bounds(graph, bounds)
        listed = (
            list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str | bytes) else [levels]
        )
        if not listed or not all(_is_level(level, is_signed) for level in listed):
            raise ValueError(
                f"levels is {reprlib.repr(levels)}; use finite numbers{' from 0 up' * (not is_signed)}, "
                "such as [300, 600]"
            )
        # A cell has a width of its own.
        least, most = (_NARROWEST, _WIDEST) if is_in_metres(graph) else (math.ulp(0), math.inf)
        valid = f"from {least} to {most:,} metres" if most < math.inf else "a number above 0"
        if not least <= check_number(buffer, "buffer", valid) <= most and (buffer or graph.grid is None):
            raise ValueError(f"buffer is {buffer!r}; use {valid}")
        finite = {name: _as_number(most) for name, most in (bounds or {}).items() if most < math.inf}
        return Wanted(objective, list(map(_as_number, listed)), finite, _as_number(buffer))

    def limits(self, graph: GraphArrays, level: float) -> np.ndarray:
        return np.minimum(fixed_bounds(graph, self.bounds), fixed_bounds(graph, {self.objective: level}))

    def check_within(self, bounds: Mapping[str, float] | None) -> None:
        """Refuse a level that a search with these bounds does not get to."""
        if (level := max(self.levels)) > (most := (bounds or {}).get(self.objective, math.inf)):
            raise ValueError(
                f"the level {level} is above the search's own bound of {most} on {self.objective}; "
                "search with a higher bound"
            )


def _is_level(level: Any, is_signed: bool) -> bool:
    is_number = isinstance(level, numbers.Real) and not isinstance(level, bool)
    return is_number and -math.inf < level < math.inf and (is_signed or level >= 0)


def _as_number(value: Any) -> float:
    """Through its text, so that a float32 means what it does as a bound."""
    return int(value) if isinstance(value, numbers.Integral) else float(Fraction(str(value)))


class Isochrones(NamedTuple):
    reach: ReachRecord
    wanted: Wanted
    areas: np.ndarray  # Shapely's, for each level
    notes: tuple[str, ...]

    def table(self) -> ResultTable:
        objective, levels, bounds, buffer = self.wanted
        about = self.reach.summary(format_version=EXPORT_VERSION)
        about |= {"notes": (*about["notes"], *self.notes), "bounds": bounds, "buffer": buffer}
        piece = Piece({objective: levels}, self.areas)
        return ResultTable(self.reach.graph, lambda _: iter([piece]), about, "isochrones")


def isochrones_of(
    reach: ReachRecord, wanted: Wanted, check: Callable[[], object] = lambda: None
) -> Isochrones:
    """`check` is called now and then, and may raise."""
    graph, (searched, settings) = reach.graph, _question(reach, wanted)
    sources = reach.source_positions[reach.source_numbers]  # which may be no nodes
    points = points_at(graph, np.append(reach.positions, sources))
    is_placed = ~np.isnan(points[:, 0])
    growing = Buffered(graph, points[is_placed][:: len(points) // 1000 + 1], wanted.buffer, check)
    streets = StreetFronts(reach, searched, settings) if graph.grid is None else None
    areas, parts = {}, Parts.union([])
    for level in sorted(set(wanted.levels)):
        limits = np.minimum(wanted.limits(graph, level), settings.bounds)
        is_within = np.append(reach.fronts.least(0, limits) < NONE, [(limits >= 0).all()] * len(sources))
        reached = points[is_within & is_placed]
        if streets is None:
            assert graph.grid is not None
            growing.add_cells(graph.grid, reached)
        else:
            whole = parts.streets[parts.stops - parts.starts == 1]  # the area has those already
            parts = streets.parts(wanted.limits(streets.fine, level), check)
            growing.add_streets(*_segments(graph, parts.take(~np.isin(parts.streets, whole))), reached)
        areas[level] = growing.area()
    ends = points_at(graph, np.array([graph.tails[parts.streets], graph.heads[parts.streets]]).ravel())
    lost = len(np.unique(np.tile(parts.streets, 2)[np.isnan(ends[:, 0])]))
    note = f"The isochrones leave out {lost:,} of the reached streets, for a node without coordinates."
    return Isochrones(reach, wanted, np.fromiter(map(areas.get, wanted.levels), object), (note,) * bool(lost))


def _question(reach: ReachRecord, wanted: Wanted) -> tuple[Graph, Settings]:
    """Return the reach's question, unless it has too little for these isochrones."""
    if reach.targets is not None:
        raise ValueError("isochrones need a reach of all nodes; find it without `targets`")
    if reach.question is None:
        raise ValueError(
            "a saved reach has no isochrones, since it lacks the costs of its streets; find it again"
        )
    wanted.check_within(reach.question[1].given_bounds)
    if not reach.ending.is_complete:
        limits = np.minimum(wanted.limits(reach.graph, max(wanted.levels)), reach.question[1].bounds)
        if reach.horizon is None or limits[reach.horizon[0]] > reach.horizon[1]:
            raise ValueError(
                f"the reach is incomplete, so these isochrones could be too small. {reach.reason}"
            )
    return reach.question


def _segments(graph: GraphArrays, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """Return the two ends of each straight piece of some parts, less those at a node with no place."""
    starts, steps, owners, before, after, _ = Segments.of(graph, parts.streets)
    shares = np.array([parts.starts[owners], parts.stops[owners]]).clip(before, after)
    kept = shares[0] < shares[1]
    fractions = (shares - before)[:, kept] / (after - before)[kept]
    first, last = starts[kept] + fractions[..., None] * steps[kept]
    return first, last
