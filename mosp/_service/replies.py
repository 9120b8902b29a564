"""The bodies of replies. Large ones are written in pieces, since one long `dumps` stalls every thread."""

import dataclasses
import gzip
import io
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.geometry import aspect, line_along, map_points, segments
from mosp._results.alternatives import OptionRow, alternatives, option_rows
from mosp._results.arrays import RouteArrays
from mosp._results.export import cost_rows, describe, route_table
from mosp._results.table import to_json_text
from mosp._service.searches import Answer

GEOJSON = "application/geo+json"
ROWS_PER_PIECE = 500
_STRAY_SHARE = 0.02
_MOST_STREETS = 3_000_000


def json_id(node: Hashable) -> Any:
    """JavaScript would round an integer past 2^53, so it goes as a string."""
    return str(node) if isinstance(node, int) and abs(node) > 2**53 else node


def place(graph: GraphArrays, node: Hashable) -> dict[str, Any]:
    position = graph.ids.position(node)
    x, y = (None, None) if graph.coordinates is None else nulled(graph.coordinates[position])
    return {"node": json_id(graph.nodes[position]), "x": x, "y": y}


def json_snaps(snaps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [snap | {"node": json_id(snap["node"])} for snap in snaps]


def street(graph: GraphArrays, arcs: list[int]) -> dict[str, Any]:
    if graph.coordinates is None:
        raise ValueError("this graph has no coordinates")
    lines = [nulled(line_along(graph, graph.tails[arc], np.array([arc]))) for arc in arcs]
    return {"arcs": arcs, "lines": lines}


def result_pieces(answer: Answer, key: str) -> Iterator[str]:
    routes, choices, unreachable = answer
    head = {"id": key, "snaps": [], **describe(routes), "choices": choices, "unreachable": unreachable}
    head["snaps"] = json_snaps(head["snaps"])
    head |= {"source": json_id(routes.source), "target": json_id(routes.target)}
    head["ways"] = [list(map(json_id, way)) for way in routes.ways]
    parts = [slice(start, start + ROWS_PER_PIECE) for start in range(0, len(routes), ROWS_PER_PIECE)]
    yield to_json_text(head)[:-1]
    yield from list_pieces("way", (routes.sequence_of[part].tolist() for part in parts))
    yield from list_pieces("costs", (cost_rows(routes.take(part)) for part in parts))
    yield "}"


def path_page(routes: RouteArrays, offset: int, limit: int, is_geojson: bool) -> str:
    page, stop = routes.take(slice(offset, offset + limit)), offset + limit
    head = {"total": len(routes), "next_offset": stop if stop < len(routes) else None}
    if is_geojson:
        head |= route_table(routes.take(slice(0))).feature_collection()
        del head["features"]
        tables = (route_table(page.take([row]), first_number=offset + row) for row in range(len(page)))
        items = (table.feature_collection()["features"] for table in tables)
    else:
        head |= {"objectives": routes.objectives}  # type: ignore[dict-item]
        items = ([_path(page, row, offset + row)] for row in range(len(page)))
    return "".join(
        [to_json_text(head)[:-1], *list_pieces("features" if is_geojson else "routes", items), "}"]
    )


def options(routes: RouteArrays, count: int, keep_best: bool, min_gain: float) -> str:
    rows = alternatives(routes, count, keep_best=keep_best, min_gain=min_gain)
    listed = zip(rows.tolist(), option_rows(routes, rows), strict=True)
    return to_json_text(
        {"options": [{"letter": row.letter, **_details(routes, index, row)} for index, row in listed]}
    )


def route_details(routes: RouteArrays, index: int) -> str:
    return to_json_text(_details(routes, index, option_rows(routes, _row(routes, index))[0]))


def route_file(routes: RouteArrays, index: int, kind: str, letter: str | None) -> str:
    route = routes.take(_row(routes, index))
    if letter is not None:
        route = dataclasses.replace(route, letters=np.array([ord(letter) - ord("A")]))
    return route_table(route, kind == "json", index).to_text(kind)


def _row(routes: RouteArrays, index: int) -> np.ndarray:
    if index >= len(routes):
        raise ValueError(f"index is {index}; the result's {len(routes):,} routes are numbered from 0")
    return np.array([index])


def _details(routes: RouteArrays, index: int, row: OptionRow) -> dict[str, Any]:
    texts = {"costs": row.costs, "over": row.over, "streets": row.streets}
    line = None if routes.graph.coordinates is None else nulled(routes.line(index))
    return {"index": index, **texts, "arcs": routes.arcs(index), "line": line}


def usage(routes: RouteArrays, ranges: dict[str, list[float]], with_shapes: bool) -> str:
    graph, is_kept, ways = _drawn(routes.graph, with_shapes), np.ones(len(routes), bool), []
    for name, (low, high) in ranges.items():
        costs = routes.costs[:, graph.column(name)]
        is_kept &= (low <= costs) & (costs <= high)
    for sequence in range(len(routes.ways)):
        uses, stubs = routes.uses(
            sequence, rows := np.flatnonzero(is_kept & (routes.sequence_of == sequence))
        )
        arcs = np.flatnonzero(uses)
        tails, heads, owners = segments(graph, arcs)
        listed = {"tails": tails.tolist(), "heads": heads.tolist(), "uses": uses[arcs[owners]].tolist()}
        parts = [{"line": nulled(line), "uses": count} for line, count in stubs]
        ways.append(to_json_text({"routes": len(rows), **listed, "parts": parts}))
    return f'{{"ways": [{", ".join(ways)}]}}'


def focus(places: np.ndarray) -> list[float]:
    """An extract may hold a few roads that run on far beyond it."""
    least, low, high, most = np.nanquantile(places, [0, _STRAY_SHARE, 1 - _STRAY_SHARE, 1], axis=0)
    margin = (high - low) / 10
    return [*np.maximum(least, low - margin).tolist(), *np.minimum(most, high + margin).tolist()]


def _drawn(graph: GraphArrays, with_shapes: bool) -> GraphArrays:
    return graph if with_shapes else dataclasses.replace(graph, shapes=None)


def streets(graph: GraphArrays, corner: np.ndarray, with_shapes: bool, is_main: bool) -> bytes:
    """Gzipped: the numbers of points and streets, the points' offsets from `corner`, the streets' ends."""
    graph = _drawn(graph, with_shapes)
    points, arcs = map_points(graph), np.arange(len(graph.tails) if graph.grid is None else 0)
    if is_main:
        arcs = arcs[:0] if graph.road_classes is None else arcs[graph.road_classes > 0]
    ends = np.sort(segments(graph, arcs)[:2], axis=0).astype(np.int64)
    if is_main:
        used, places = np.unique(ends, return_inverse=True)
        points, ends = points[used], places.reshape(ends.shape)
    pairs = np.sort(ends[0] << 32 | ends[1])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    pairs = pairs[:: len(pairs) // _MOST_STREETS + 1]
    counts = np.array([len(points), len(pairs)], "<u4")
    arrays = counts, (points - corner).astype("<f4"), pairs.astype("<u8")
    return gzip.compress(b"".join(array.tobytes() for array in arrays), 1)


def relief(graph: GraphArrays) -> bytes | None:
    """Return a raster's picture as a PNG."""
    if graph.grid is None or graph.coordinates is None:
        return None
    from matplotlib.image import imsave

    picture = graph.grid.picture(aspect(graph.coordinates, graph.crs))
    imsave(file := io.BytesIO(), picture, format="png", origin="upper")
    return file.getvalue()


def _path(routes: RouteArrays, row: int, index: int) -> dict[str, Any]:
    return {
        "index": index,
        "cost": routes.cost(row),
        "via": list(map(json_id, routes.via(row))),
        "nodes": list(map(json_id, routes.nodes(row))),
        "arcs": routes.arcs(row),
        "coordinates": None if routes.graph.coordinates is None else nulled(routes.coordinates(row)),
        "line": None if routes.graph.coordinates is None else nulled(routes.line(row)),
    }


def nulled(places: np.ndarray) -> list[Any]:
    is_unknown = np.isnan(places)
    return (np.where(is_unknown, None, places) if is_unknown.any() else places).tolist()  # type: ignore[call-overload]


def list_pieces(name: str, parts: Iterable[list[Any]], opening: str = ", ") -> Iterator[str]:
    """Add a member to an open object: the list that non-empty `parts` make up."""
    yield f'{opening}"{name}": ['
    for index, part in enumerate(parts):
        yield ", " * (index > 0) + to_json_text(part)[1:-1]
    yield "]"
