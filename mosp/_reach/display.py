"""A reach in a few lines."""

import math
from collections.abc import Mapping

import numpy as np

from mosp._graph.frames import as_html_table, in_notebook
from mosp._graph.spots import FIRST_SPOT, NOWHERE
from mosp._reach.record import ReachRecord
from mosp._results.snaps import distances_in_words, snaps_in_words, stop_name
from mosp._results.words import aligned, amount, percent, printable


def headline(reach: ReachRecord) -> str:
    stats, source = reach.ending.stats, stop_name(reach.graph, reach.landings, reach.source, "source")
    if reach.is_joint:
        source = f"{'any of ' * reach.is_reversed}{len(reach.source_numbers):,} sources"
    elif reach.sources is not None and reach.sources.names is not None:
        source = printable(reach.sources.names[reach.source_numbers[0]])
    wanted = "" if reach.targets is None else f" of {len(np.setdiff1d(reach.targets.positions, NOWHERE)):,}"
    noun = "places" if reach.targets and reach.targets.positions.max(initial=0) >= FIRST_SPOT else "nodes"
    nodes, routes = f"{len(reach.positions):,}{wanted} {noun}", f"{reach.fronts.counts().sum():,}"
    kind = f"routes (epsilon {stats.epsilon:g})" if stats.epsilon else "Pareto-optimal routes"
    verb = "reach" if reach.is_joint else "reaches"
    text = f"{nodes} reach {source}" if reach.is_reversed else f"{source} {verb} {nodes}"
    return f"{'INCOMPLETE: ' * bool(stats.stopped_by)}{text}, by {routes} {kind}"


def remarks(reach: ReachRecord) -> list[str]:
    gap, cause = reach.ending.gap, reach.reason
    proof = (
        gap
        and not cause
        and f"Proven: at every node, each optimal route has one that costs at most {percent(gap)} more."
    )
    places = [] if reach.sources else snaps_in_words(reach.graph, reach.landings)
    for role, ends in ("source", reach.sources), ("target", reach.targets):
        if ends is not None:
            places += distances_in_words(reach.graph, ends.distances_of_places(reach.graph), ends.snap, role)
    return [printable(text) for text in (*places, *reach.ending.notes, cause, proof) if text]


def as_text(reach: ReachRecord) -> str:
    table = _table(reach)
    return "\n".join([headline(reach), *remarks(reach), *[""] * bool(table), *aligned(table, str.ljust)])


def as_html(reach: ReachRecord) -> str:
    return in_notebook(headline(reach), remarks(reach), as_html_table(_table(reach)))


def bounds_in_words(reach: ReachRecord, bounds: Mapping[str, float] | None) -> str:
    units = reach.graph.known_units
    parts = [f"{name} up to {amount(most, units.get(name))}" for name, most in (bounds or {}).items()]
    return f" with {' and '.join(parts)}" if parts else ""


def least_in_words(reach: ReachRecord, objective: str, bounds: Mapping[str, float] | None = None) -> str:
    """With a gap, a route that is just within further bounds may be missing, however good it is."""
    gap = reach.ending.gap
    doubt = " found" if bounds or gap == math.inf else f" (within {percent(gap)})"
    return f"least {objective}{doubt * (gap > 0)}{bounds_in_words(reach, bounds)}"


def price_of_bounds(reach: ReachRecord, objective: str, bounds: Mapping[str, float]) -> str:
    """In a sentence: how many nodes further bounds leave, and what they add to an objective."""
    added, unit = (
        reach.best(objective, bounds) - reach.best(objective, None),
        reach.graph.known_units.get(objective),
    )
    left, dearer = np.count_nonzero(~np.isnan(added)), added[added > 0]
    text = f"{left:,} of the {len(added):,} nodes have a route{bounds_in_words(reach, bounds)}."
    if len(dearer):
        median, most = (amount(float(value), unit) for value in (np.median(dearer), dearer.max()))
        text += f" For {len(dearer):,} that adds {objective}: {median} at the median, and {most} at most."
    if reach.ending.gap:
        text += " That is among the routes found; one that is just within the bounds may be missing."
    return printable(text)


def _table(reach: ReachRecord) -> list[list[str]]:
    if len(reach.positions) == 0:
        return []
    graph, ranks = reach.graph, [(len(reach.positions) - 1) // 2, len(reach.positions) - 1]
    table = [
        ["at a node", "median", "most"],
        ["routes", *(f"{count:,}" for count in np.sort(reach.fronts.counts())[ranks])],
    ]
    for name, values in zip(
        graph.objectives, graph.costs.columns(np.sort(reach.least, axis=0)[ranks]), strict=True
    ):
        cells = least_in_words(reach, name), *(amount(value, graph.known_units.get(name)) for value in values)
        table.append(list(map(printable, cells)))
    return table
