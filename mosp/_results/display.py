"""Routes as people read them: a headline, remarks and a table, for terminals and notebooks."""

import html
import math

import numpy as np

from mosp._graph.frames import as_html_table, in_notebook
from mosp._graph.geometry import aspect
from mosp._graph.spots import FIRST_SPOT
from mosp._results.alternatives import colour, letter, option_rows
from mosp._results.arrays import RouteArrays
from mosp._results.snaps import snaps_in_words, stop_name
from mosp._results.words import aligned, amount, percent, printable, told_apart
from mosp._search.tuning import SHARED_FROM_CHOICES

_LIST_ALL_UP_TO = 12
_SKETCH_PIXELS = 320
_FELL_BACK = "A limit made it fall back on another way to search, so a higher one may give other routes."


def way_heading(routes: RouteArrays) -> str:
    """Return the word that leads up to `stops_in_words`, or none if the routes do not differ in those."""
    if routes.sources is not None:
        return "to" if routes.sources.are_last else "from"
    return "via" * any(routes.ways)


def stops_in_words(routes: RouteArrays, sequence: int) -> str:
    """Return a sequence's intermediate stops, or which of a reach's sources it has."""
    if routes.sources is not None:
        return printable(routes.sources.names[sequence])
    stops = routes.paths.sequences[sequence][1:-1]
    names = [stop_name(routes.graph, routes.landings, stop, "via") for stop in stops]
    return ("; " if any(stop >= FIRST_SPOT for stop in stops) else ", ").join(names)


def _gap_in_words(gap: float) -> str:
    if gap == math.inf:
        return "Nothing is proven of how close these routes come to the optimal ones."
    if gap == 0:
        return "Proven: no optimal route is missing."
    return (
        f"Proven: for every optimal route, one of these costs at most {percent(gap)} more in each objective."
    )


def _value_in_words(weights: dict[str, float]) -> str:
    terms = [
        printable(name) if weight == 1 else f"{weight:g} × {printable(name)}"
        for name, weight in weights.items()
    ]
    return " + ".join(terms)


def _proof(routes: RouteArrays) -> str:
    if routes.minimise is None:
        return _gap_in_words(routes.ending.gap)
    value = _value_in_words(routes.minimise)
    if routes.ending.gap == math.inf:
        return f"Nothing is proven of how close this route comes to the least {value}."
    return f"Proven: its {value} is " + (
        f"at most {percent(routes.ending.gap)} above the least." if routes.ending.gap else "the least."
    )


def costs_in_words(routes: RouteArrays, row: int) -> str:
    units, costs = routes.graph.known_units, zip(routes.objectives, routes.cost(row), strict=True)
    return ", ".join(f"{name} {amount(value, units.get(name))}" for name, value in costs)


def headline(routes: RouteArrays) -> str:
    size = routes.taken_from.size if routes.taken_from else len(routes)
    epsilon, kind = routes.ending.stats.epsilon, "route" if size == 1 else "routes"
    if routes.minimise is not None:
        is_least = routes.ending.gap == 0 or len(routes) == 0
        kind = f"{kind} with {'the least' if is_least else 'a low'} {_value_in_words(routes.minimise)}"
    elif epsilon not in (0, "auto"):
        kind = f"{kind} (epsilon {epsilon:g})"
    elif routes.ending.is_complete and routes.ending.gap == 0:
        kind = f"Pareto-optimal {kind}"
    elif routes.ending.gap < math.inf:
        kind = f"{kind} (gap {percent(routes.ending.gap)})"
    count = f"{len(routes):,} of {size:,}" if len(routes) < size else f"{len(routes):,}"
    if routes.letters is not None and len(routes):
        count = f"{len(routes):,} option{'s' * (len(routes) > 1)} among {size:,}"
    source, *_, target = routes.paths.sequences[0]
    ends = [
        stop_name(routes.graph, routes.landings, *end) for end in ((source, "source"), (target, "target"))
    ]
    if routes.sources is not None:
        used, total = np.unique(routes.sequence_of).tolist(), routes.sources.total
        some = f"{len(used) or 'any'} of {total:,} sources"
        is_one = len(used) == 1 or total == 1
        ends[routes.sources.are_last] = stops_in_words(routes, min(used, default=0)) if is_one else some
    text = f"{count} {kind} from {' to '.join(ends)}"
    text += f" ({routes.no_route})" if routes.no_route else ""
    return text if routes.ending.is_normal else f"INCOMPLETE: {text}"


def remarks(routes: RouteArrays) -> list[str]:
    """What a reader has to know of any result but a complete exact one between ids."""
    has_gap = len(routes) > 0 and (routes.ending.gap > 0 or not routes.ending.is_complete)
    is_unusual = routes.ending.is_complete and routes.ending.gap > 0 and routes.ending.stats.fell_back
    return [*snaps_in_words(routes.graph, routes.landings), *map(printable, routes.ending.notes)] + [
        text for text in (routes.reason, has_gap and _proof(routes), is_unusual and _FELL_BACK) if text
    ]


def _summary_notes(routes: RouteArrays) -> list[str]:
    notes = remarks(routes)
    if routes.ending.is_complete and not routes.no_route and not sum(routes.ending.stats.sum_sizes):
        is_proven = routes.ending.gap < math.inf
        notes.append(
            "No route reaches the target, or none meets the bounds."
            if is_proven
            else "The search gave no route within the bounds."
        )
    kept = np.bincount(routes.sequence_of, minlength=len(routes.ways))
    if routes.minimise is not None or routes.taken_from is not None or routes.sources is not None:
        return notes
    ways = routes.ways
    if len(ways) >= SHARED_FROM_CHOICES:
        busiest = [
            sequence for sequence in np.argsort(-kept, kind="stable")[:_LIST_ALL_UP_TO] if kept[sequence]
        ]
        return notes + [
            f"via {stops_in_words(routes, sequence)}: {kept[sequence]:,} of the routes"
            for sequence in busiest
        ]
    for sequence, way in enumerate(ways):
        if way:
            legs = " and ".join(f"{size:,}" for size in routes.ending.stats.leg_sizes[sequence])
            union = f", {kept[sequence]:,} of them in the union" if len(routes.ways) > 1 else ""
            notes.append(
                f"via {stops_in_words(routes, sequence)}: legs of {legs} routes, "
                f"a sum of {routes.ending.stats.sum_sizes[sequence]:,}{union}"
            )
    return notes


def as_text(routes: RouteArrays) -> str:
    lines, table = [headline(routes), *_summary_notes(routes)], _table(routes)
    return "\n".join(
        [*lines, *[""] * bool(table), *aligned(table, str.rjust if routes.letters is None else str.ljust)]
    )


def as_html(routes: RouteArrays) -> str:
    colours = [] if routes.letters is None else list(map(colour, routes.letters.tolist()))
    table = as_html_table(_table(routes), colours)
    credit = [routes.graph.credit] if routes.graph.credit else []
    return in_notebook(headline(routes), [*_summary_notes(routes), *credit], table + _sketch(routes))


def _alternatives_table(routes: RouteArrays) -> list[list[str]]:
    options, has_via = option_rows(routes), bool(heading := way_heading(routes))
    has_streets = any(option.streets for option in options)
    table = [
        ["option", *map(printable, routes.objectives), *[heading] * has_via, "main streets" * has_streets]
    ]
    for row, option in enumerate(options):
        costs = (printable(f"{cost} ({over})") for cost, over in zip(option.costs, option.over, strict=True))
        via = [stops_in_words(routes, routes.sequence_of[row])] * has_via
        table.append([option.letter, *costs, *via, printable(", ".join(option.streets))])
    return table


def _table(routes: RouteArrays) -> list[list[str]]:
    """The header, then every route if there are few, and otherwise the notable ones."""
    if len(routes) == 0:
        return []
    if routes.letters is not None:
        return _alternatives_table(routes)
    tags = _notable(routes)
    rows, has_via = sorted(tags), bool(heading := way_heading(routes))
    costs = zip(*map(told_apart, routes.graph.costs.columns(routes.fixed[rows])), strict=True)
    table = [["route", *map(printable, routes.graph.labels), "arcs", *[heading] * has_via, ""]]
    for row, cells in zip(rows, costs, strict=True):
        via = [stops_in_words(routes, routes.sequence_of[row])] * has_via
        table.append([str(row), *cells, str(len(routes.arcs(row))), *via, ", ".join(tags[row])])
    return table


def _notable(routes: RouteArrays) -> dict[int, list[str]]:
    """A subset's own best are shown too, but only those of the whole front are called so."""
    whole = routes.whole
    tags: dict[int, list[str]] = {
        row: [] for row in range(len(routes) if len(routes) <= _LIST_ALL_UP_TO else 0)
    }
    for column, row in enumerate(routes.fixed.argmin(axis=0).tolist()):
        is_least = whole.size > 1 and routes.fixed[row, column] == whole.least[column]
        tag = f"least {printable(routes.objectives[column])}{'' if routes.has_best else ' found'}"
        tags.setdefault(row, []).extend([tag] * int(is_least))
    for row in np.flatnonzero((routes.fixed == whole.knee).all(axis=1))[: int(whole.size > 2)].tolist():
        tags.setdefault(row, []).append("knee")
    return tags


def _sketch(routes: RouteArrays) -> str:
    """The lines of alternatives, or of one route. Earlier ones are wider, so that all show."""
    if routes.graph.coordinates is None or not (
        len(routes) == 1 or (routes.letters is not None and len(routes))
    ):
        return ""
    stretch = 1, -aspect(routes.graph.coordinates)
    lines = [routes.line(row) * stretch for row in range(len(routes))]
    points = np.concatenate(lines)
    if np.isnan(points).any() or not (extent := np.ptp(points, axis=0)).any():
        return ""
    scale, drawn = _SKETCH_PIXELS / extent.max(), []
    for row, line in enumerate(lines):
        index = 0 if routes.letters is None else int(routes.letters[row])
        pixels = " ".join(f"{x:.0f},{y:.0f}" for x, y in (line - points.min(axis=0)) * scale + 8)
        width = 2 + 8 * (len(lines) - 1 - row) / max(3, len(lines) - 1)
        name = "" if routes.letters is None else f"<title>{html.escape(letter(index))}</title>"
        drawn.append(
            f'<polyline points="{pixels}" stroke="{colour(index)}" stroke-width="{width:.1f}">'
            f"{name}</polyline>"
        )
    width, height = extent * scale + 16
    style = 'fill="none" stroke-linejoin="round" stroke-linecap="round" role="img" aria-label="The routes"'
    return f'<svg width="{width:.0f}" height="{height:.0f}" {style}>{"".join(drawn)}</svg>'
