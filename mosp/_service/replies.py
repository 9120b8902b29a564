"""The bodies of replies. Large ones are written in pieces, since one long `dumps` stalls every thread."""

import gzip
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from mosp._export import as_geojson, cost_rows, describe, to_json_text
from mosp._graph import Graph
from mosp._routes import Route, Routes

ROWS_PER_PIECE = 500
_MOST_STREETS = 3_000_000


def json_id(node: Hashable) -> Any:
    """JavaScript would round an integer past 2^53, so it goes as a string."""
    return str(node) if isinstance(node, int) and abs(node) > 2**53 else node


def place(graph: Graph, node: Hashable) -> dict[str, Any]:
    position = graph._ids.position(node)
    x, y = (None, None) if graph._coordinates is None else _nulled(graph._coordinates[position])
    return {"node": json_id(graph.nodes[position]), "x": x, "y": y}


def result_pieces(routes: Routes, key: str) -> Iterator[str]:
    head = {"id": key, **describe(routes)}
    head |= {"source": json_id(routes.source), "target": json_id(routes.target)}
    head["ways"] = [list(map(json_id, way)) for way in routes.ways]
    parts = [slice(start, start + ROWS_PER_PIECE) for start in range(0, len(routes), ROWS_PER_PIECE)]
    yield to_json_text(head)[:-1]
    yield from _list_pieces("way", (routes._chains[part].tolist() for part in parts))
    yield from _list_pieces("costs", (cost_rows(routes[part]) for part in parts))
    yield "}"


def path_page(routes: Routes, offset: int, limit: int, is_geojson: bool) -> str:
    page, stop = routes[offset : offset + limit], offset + limit
    head = {"total": len(routes), "next_offset": stop if stop < len(routes) else None}
    if is_geojson:
        head |= as_geojson(routes[:0])
        del head["features"]
        items = (as_geojson(page[row : row + 1], offset + row)["features"] for row in range(len(page)))
    else:
        head |= {"objectives": routes.objectives}  # type: ignore[dict-item]
        items = ([_path(route, offset + row)] for row, route in enumerate(page))
    return "".join(
        [to_json_text(head)[:-1], *_list_pieces("features" if is_geojson else "routes", items), "}"]
    )


def usage(routes: Routes, ranges: dict[str, list[float]]) -> str:
    graph, is_kept, ways = routes._graph, np.ones(len(routes), bool), []
    for name, (low, high) in ranges.items():
        costs = routes.costs[:, graph._column(name)]
        is_kept &= (low <= costs) & (costs <= high)
    for chain in range(len(routes.ways)):
        parts = routes._parts[is_kept & (routes._chains == chain)]
        uses = routes._paths.uses(chain, parts)
        arcs = np.flatnonzero(uses)
        columns = {"tails": graph._tails, "heads": graph._heads, "uses": uses}
        listed = {name: values[arcs].tolist() for name, values in columns.items()}
        ways.append(to_json_text({"routes": len(parts), **listed}))
    return f'{{"ways": [{", ".join(ways)}]}}'


def streets(graph: Graph, corner: np.ndarray) -> bytes:
    """Gzipped: the numbers of nodes and streets, the nodes' offsets from `corner`, the streets' ends."""
    assert graph._coordinates is not None
    ends = np.sort([graph._tails, graph._heads], axis=0).astype(np.int64)
    pairs = np.sort(ends[0] << 32 | ends[1])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    pairs = pairs[:: len(pairs) // _MOST_STREETS + 1]
    counts = np.array([graph.node_count, len(pairs)], "<u4")
    arrays = counts, (graph._coordinates - corner).astype("<f4"), pairs.astype("<u8")
    return gzip.compress(b"".join(array.tobytes() for array in arrays), 1)


def _path(route: Route, index: int) -> dict[str, Any]:
    has_places = route._routes._graph._coordinates is not None
    return {
        "index": index,
        "cost": route.cost,
        "via": list(map(json_id, route.via)),
        "nodes": list(map(json_id, route.nodes)),
        "arcs": route.arcs,
        "coordinates": _nulled(route.coordinates) if has_places else None,
    }


def _nulled(places: np.ndarray) -> list[Any]:
    is_unknown = np.isnan(places)
    return (np.where(is_unknown, None, places) if is_unknown.any() else places).tolist()  # type: ignore[call-overload]


def _list_pieces(name: str, parts: Iterable[list[Any]]) -> Iterator[str]:
    """Add a member to an open object: the list that non-empty `parts` make up."""
    yield f', "{name}": ['
    for index, part in enumerate(parts):
        yield ", " * (index > 0) + to_json_text(part)[1:-1]
    yield "]"
