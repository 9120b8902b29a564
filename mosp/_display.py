"""A result in a few lines, for terminals and notebooks."""

import html
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from mosp._routes import Routes

_LIST_ALL_UP_TO = 12


def printable(value: Any) -> str:
    """Text in which control characters cannot act on a terminal."""
    return "".join(
        letter if letter.isprintable() or (letter.isspace() and letter > "\x9f") else repr(letter)[1:-1]
        for letter in str(value)
    )


def way_name(way: tuple[Any, ...]) -> str:
    return ", ".join(map(printable, way))


def headline(routes: "Routes") -> str:
    epsilon, noun = routes.stats.epsilon, "route" if len(routes) == 1 else "routes"
    kind = (
        f"{noun} (epsilon {epsilon:g})" if epsilon else f"Pareto-optimal {noun}" if routes.complete else noun
    )
    text = f"{len(routes):,} {kind} from {printable(routes.source)} to {printable(routes.target)}"
    return text if routes.complete else f"INCOMPLETE: {text}"


def _notes(routes: "Routes") -> list[str]:
    notes = [routes.reason] if routes.reason else []
    if routes.complete and not sum(routes.stats.sum_sizes):
        notes.append("No route reaches the target, or none meets the bounds.")
    kept = np.bincount(routes._chains, minlength=len(routes.ways))
    for chain, way in enumerate(routes.ways[:_LIST_ALL_UP_TO]):
        if way:
            legs = " and ".join(f"{size:,}" for size in routes.stats.leg_sizes[chain])
            union = f", {kept[chain]:,} of them in the union" if len(routes.ways) > 1 else ""
            notes.append(
                f"via {way_name(way)}: legs of {legs} routes, "
                f"a sum of {routes.stats.sum_sizes[chain]:,}{union}"
            )
    return notes


def _table(routes: "Routes") -> list[list[str]]:
    """The header, then every route if there are few, and otherwise the notable ones."""
    if len(routes) == 0:
        return []
    remarks: dict[int, list[str]] = {
        row: [] for row in range(len(routes) if len(routes) <= _LIST_ALL_UP_TO else 0)
    }
    if len(routes) > 1:
        for name, row in zip(routes.objectives, routes.costs.argmin(axis=0).tolist(), strict=True):
            remarks.setdefault(row, []).append(f"least {printable(name)}")
    if len(routes) > 2:
        remarks.setdefault(routes.knee()._index, []).append("knee")
    has_via = any(routes.ways)
    table = [["route", *map(printable, routes.objectives), "arcs", *["via"] * has_via, ""]]
    for row in sorted(remarks):
        route = routes[row]
        cells = [str(row), *(f"{value:,}" for value in route.cost), str(len(route.arcs))]
        table.append([*cells, *[way_name(route.via)] * has_via, ", ".join(remarks[row])])
    return table


def as_text(routes: "Routes") -> str:
    lines, table = [headline(routes), *_notes(routes)], _table(routes)
    if table:
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        widths[-1] = 0
        lines += ["", *("  ".join(map(str.rjust, row, widths)).rstrip() for row in table)]
    return "\n".join(lines)


def as_html(routes: "Routes") -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = "".join(row(cells, "td" if index else "th") for index, cells in enumerate(_table(routes)))
    notes = "".join(f"<br>{html.escape(note)}" for note in _notes(routes))
    # The classes keep notebooks from reading dollar signs as mathematics.
    body = f"<p><b>{html.escape(headline(routes))}</b>{notes}</p><table>{rows}</table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
