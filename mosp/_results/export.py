"""Routes for other programs: as a table, and as the documents JSON and GPX."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from mosp._graph.arrays import OSM_CREDIT
from mosp._graph.attributes import has_street_names
from mosp._graph.coordinates import to_degrees
from mosp._graph.frames import unused_name
from mosp._results.alternatives import letters
from mosp._results.arrays import RouteArrays
from mosp._results.display import costs_in_words, headline, remarks
from mosp._results.snaps import described_snaps
from mosp._results.table import EXPORT_VERSION, Piece, ResultTable, to_json_text
from mosp._results.words import printable

_GPX_NAMESPACE = "http://www.topografix.com/GPX/1/1"
_OSM_LICENCE = "https://opendatacommons.org/licenses/odbl/"


def route_table(routes: RouteArrays, with_paths: bool = False, first_number: int = 0) -> ResultTable:
    def pieces(with_shapes: bool) -> Iterator[Piece]:
        lines = _placed_lines(routes) if with_shapes else None
        yield Piece(_columns(routes, with_paths, with_streets=with_shapes), lines)

    (stats, gap, _), graph = routes.ending, routes.graph
    attrs: dict[str, Any] = {
        "complete": routes.ending.is_complete,
        "epsilon": stats.epsilon,
        "gap": gap,
        "minimise": routes.minimise,
    }
    summary = describe(routes)
    attrs |= {name: summary[name] for name in ("units", "credit", "snaps") if summary.get(name)}
    documents = {"json": lambda: _as_json(routes, with_paths), "gpx": lambda: _as_gpx(routes)}
    return ResultTable(graph, pieces, summary, "routes", attrs, ("route", first_number), documents)


def describe(routes: RouteArrays) -> dict[str, Any]:
    return routes.described(
        format_version=EXPORT_VERSION,
        source=routes.source,
        target=routes.target,
        has_best=routes.has_best,
        minimise=routes.minimise,
        no_route=routes.no_route,
        ways=routes.ways,
        **described_snaps(routes.graph, routes.landings),
    )


def cost_rows(routes: RouteArrays) -> list[list[Any]]:
    return [list(row) for row in zip(*routes.graph.costs.columns(routes.fixed), strict=True)]


def _columns(routes: RouteArrays, with_paths: bool, *, with_streets: bool) -> dict[str, Any]:
    """Alternatives always have their streets."""
    names, columns, rows = letters(routes), dict[str, Any](), range(len(routes))
    if names is not None:
        columns[unused_name("option", routes.objectives)] = names
    for index, objective in enumerate(routes.objectives):
        columns[objective] = routes.graph.costs.column_to_user(routes.fixed[:, index], index)

    def add(name: str, values: list[Any]) -> None:
        columns[unused_name(name, columns)] = values  # an objective may have this name

    if routes.sources is not None:
        add("source_name", list(map(routes.source_name, rows)))
    if any(routes.ways):
        ways = [way[0] if len(way) == 1 else list(way) for way in routes.ways]
        add("via", [ways[sequence] for sequence in routes.sequence_of.tolist()])
    if (with_streets or names is not None) and has_street_names(routes.graph):
        add("streets", [", ".join(routes.main_streets(row)) for row in rows])
    if with_paths:
        add("nodes", list(map(routes.nodes, rows)))
        add("arcs", list(map(routes.arcs, rows)))
    return columns


def _placed_lines(routes: RouteArrays) -> list[np.ndarray]:
    routes.places()
    lines = [routes.line(row) for row in range(len(routes))]
    for row, line in enumerate(lines):
        if np.isnan(line).any():
            node = routes.nodes(row)[int(np.argmax(np.isnan(routes.coordinates(row)[:, 0])))]
            raise ValueError(f"node {node!r} has no coordinates")
    return lines


def _as_json(routes: RouteArrays, with_paths: bool) -> str:
    listed: list[dict[str, Any]] = [
        {"cost": cost, "via": routes.via(row)} for row, cost in enumerate(cost_rows(routes))
    ]
    for row, route in enumerate(listed if routes.sources else ()):
        route.update(source_name=routes.source_name(row))
    for row, name in enumerate(letters(routes) or ()):
        listed[row].update(option=name, streets=routes.main_streets(row))
    for row, route in enumerate(listed if with_paths else ()):
        route.update(nodes=routes.nodes(row), arcs=routes.arcs(row))
    return to_json_text({**describe(routes), "routes": listed}) + "\n"


def _as_gpx(routes: RouteArrays) -> str:
    """GPX 1.1, for phones and bicycle computers."""
    lines = _placed_lines(routes)
    lines = list(map(to_degrees(routes.graph, "GPX"), lines))
    root = Element("gpx", version="1.1", creator="mosp", xmlns=_GPX_NAMESPACE)
    about, credit = SubElement(root, "metadata"), routes.graph.credit
    _add_text(about, "name", headline(routes))
    _add_text(about, "desc", " ".join([*remarks(routes), credit or ""]).strip())
    if credit:
        rights = SubElement(about, "copyright", author=printable(credit.removeprefix("© ")))
        _add_text(rights, "license", _OSM_LICENCE * (credit == OSM_CREDIT))
    own_letters = letters(routes)
    for row, line in enumerate(lines):
        track, streets = SubElement(root, "trk"), ", ".join(routes.main_streets(row))
        name = f"Option {own_letters[row]}" if own_letters else f"Route {row}" if len(lines) > 1 else "Route"
        _add_text(track, "name", f"{name}: {streets}" if streets else name)
        _add_text(track, "cmt", costs_in_words(routes, row))
        exact = zip(routes.graph.labels, routes.cost(row), strict=True)
        _add_text(track, "desc", "; ".join(f"{label} = {value}" for label, value in exact))
        _add_text(track, "src", credit or "")
        segment = SubElement(track, "trkseg")
        for x, y in line.tolist():
            SubElement(segment, "trkpt", lat=_decimal(y), lon=_decimal(-180.0 if x == 180 else x))
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _add_text(parent: Element, tag: str, text: str) -> None:
    if text:
        SubElement(parent, tag).text = printable(text)


def _decimal(value: float) -> str:
    """The schema allows no exponent."""
    return text if "e" not in (text := repr(value)) else np.format_float_positional(value)
